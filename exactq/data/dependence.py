"""Tests whether the order of the values matters. For a model it must not: a model draws each one afresh.

If the values are independent and have one law, every order of them is as likely as any other, whatever the law. So
tests on ranks hold for long tails and for ties alike. There are two:

- The correlation of successive ranks (Wald and Wolfowitz) finds a short memory.
- The spread of the mean rank between stretches of the log (Kruskal and Wallis) finds trends, steps and bursts. It is
  taken for 2, 4, 8, ... stretches, since nobody knows their length.

A huge log shows the least deviation beyond doubt, so a finding must also be large enough to matter to a queue.
"""

from typing import NamedTuple

import numpy as np

from exactq.arrays import Array
from exactq.data.samples import VALUES_AT_ONCE, Sample

LEVEL = 0.003  # the chance of a false alarm from one test. Half a dozen are made on each log
LEAST_DRIFT = 0.05  # of the rate or the mean. A queue of 100 servers that is 90% busy feels 5% more work

_LEAST_CORRELATION = 0.1  # which changes the variance of a long sum by a fifth
_LEAST_EXCESS = 0.2  # of the variance of a stretch's sum, over that of independent values: the same fifth
_FEWEST_VALUES = 12  # below which the tests' limit laws do not hold
_SHORTEST_STRETCH = 6  # values, for the same reason
_MOST_HALVINGS = 16  # of the log into stretches, which bounds the memory
_RANK_CLASSES = 64  # ranks are that coarse, so that one takes a byte. The tests lose 0.03% of their efficiency
_LEAST_CV = 1e-4  # values that vary less may differ only by the rounding of floats


class Drift(NamedTuple):
    """How much the mean changes from one stretch of the log to another."""

    size: float  # its standard deviation over its mean, without the part that chance explains
    values: int  # in a stretch


class Dependence(NamedTuple):
    correlation: float | None = None  # of successive ranks
    drift: Drift | None = None


class _Ranks(NamedTuple):
    classes: Array  # for each value, in the log's order
    scores: Array  # for each class: its mean rank, scaled so that the values' scores have mean 0 and variance 1


def dependence_of(values: Array, sample: Sample, rounding_variance: float = 0.0) -> Dependence:
    """What is both beyond chance and large. `rounding_variance` is that of a timestamp, if the values are gaps."""
    if len(values) < _FEWEST_VALUES or sample.scv < _LEAST_CV**2:
        return Dependence()
    ranks = _ranks_of(values, sample)
    if ranks is None:
        return Dependence()
    # A timestamp that is rounded up lengthens one gap and shortens the next. Ranks may show twice as much of that.
    by_rounding = 2 * rounding_variance / (sample.scv * sample.mean**2)
    return Dependence(_correlation(ranks, by_rounding), _drift(values, ranks, sample))


def _ranks_of(values: Array, sample: Sample) -> _Ranks | None:
    """None if all values fall into one class."""
    quantiles = np.arange(1, _RANK_CLASSES) / _RANK_CLASSES
    last_in_class = np.unique(np.searchsorted(sample.at_most, quantiles))
    at_most = np.append(sample.at_most[last_in_class], 1)
    shares = np.diff(at_most, prepend=0)
    centred = at_most - shares / 2 - 1 / 2
    variance = shares @ centred**2
    if np.count_nonzero(shares) < 2:
        return None

    bounds = sample.values[last_in_class]
    classes = np.empty(len(values), dtype=np.uint8)
    for start in range(0, len(values), VALUES_AT_ONCE):
        part = slice(start, start + VALUES_AT_ONCE)
        classes[part] = np.searchsorted(bounds, values[part])
    return _Ranks(classes, centred / np.sqrt(variance))


def _correlation(ranks: _Ranks, by_rounding: float) -> float | None:
    """Over all orders of n values, it is nearly normal, with mean -1/n and variance 1/n."""
    from scipy.special import ndtri

    count = len(ranks.classes)
    products = 0.0
    for start in range(0, count, VALUES_AT_ONCE):
        scores = ranks.scores[ranks.classes[start : start + VALUES_AT_ONCE + 1]]
        products += float(scores[1:] @ scores[:-1])
    correlation = products / count

    least = max(_LEAST_CORRELATION, -ndtri(LEVEL / 2) / np.sqrt(count))
    is_within = abs(correlation + 1 / count) <= least + by_rounding
    return None if is_within else correlation


def _drift(values: Array, ranks: _Ranks, sample: Sample) -> Drift | None:
    """At the longest stretches that show most of it."""
    from scipy.special import chdtrc

    halvings = min(_MOST_HALVINGS, int(np.log2(len(values) / _SHORTEST_STRETCH)))
    edges = np.linspace(0, len(values), 2**halvings + 1).astype(int)
    lengths = np.diff(edges)
    sums = np.add.reduceat(values, edges[:-1]) / sample.mean
    rank_sums = _rank_sums(ranks, edges)

    found = []
    for _ in range(halvings):
        freedom = len(lengths) - 1
        chance = chdtrc(freedom, np.sum(rank_sums**2 / lengths))
        spread = np.sum((sums - lengths) ** 2 / lengths)
        excess = spread - freedom * sample.scv  # the second term is its mean over all orders
        is_large = excess > max(LEAST_DRIFT**2 * len(values), _LEAST_EXCESS * freedom * sample.scv)
        if is_large and chance < LEVEL / halvings:
            found.append(Drift(float(np.sqrt(excess / len(values))), int(lengths[0])))
        lengths, sums, rank_sums = map(_in_pairs, (lengths, sums, rank_sums))

    largest = max((drift.size for drift in found), default=0)
    return next((drift for drift in reversed(found) if drift.size**2 >= largest**2 / 2), None)


def _rank_sums(ranks: _Ranks, edges: Array) -> Array:
    """Between each edge and the next. Whole stretches are taken in batches of about `VALUES_AT_ONCE` values."""
    stretches_at_once = max(1, VALUES_AT_ONCE // int(edges[1]))
    sums = []
    for first in range(0, len(edges) - 1, stretches_at_once):
        batch = edges[first : first + stretches_at_once + 1]
        scores = ranks.scores[ranks.classes[batch[0] : batch[-1]]]
        sums.append(np.add.reduceat(scores, batch[:-1] - batch[0]))
    return np.concatenate(sums)


def _in_pairs(entries: Array) -> Array:
    return entries[0::2] + entries[1::2]
