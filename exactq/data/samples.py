"""Brings durations and scipy distributions into the one form that is fitted: rising values with weights."""

from typing import Any, NamedTuple

import numpy as np

from exactq import limits
from exactq.arrays import Array
from exactq.data.outliers import Outliers, outliers_in, values_needed
from exactq.errors import ModelError

# Of a larger sample, so many values are kept at even ranks, and as many at ranks that crowd towards each end.
_KEPT_VALUES = 100_000
_SORTED_AT_ONCE = 2**20  # values. A sorted copy of a whole column would double the memory
VALUES_AT_ONCE = 2**16  # in a pass over the data, which bounds the memory for what is computed from them

# A distribution is cut into slices that are even in log(p/(1 - p)), and so fine in both tails.
_SLICES = 20_000
_LARGEST_LOG_ODDS = 25  # leaves out a probability of about 1e-11 at each end

_BINS = 400  # the cost of a step of EM grows with these, and not with the sample
_ZERO_AS_SHARE_OF_LEAST = 1 / 4  # the middle of the times that round to 0, if the least value is the unit of rounding
_SHORTEST_TIME = 1e-100  # of the mean. No law tells shorter ones apart, and their ratios would overflow


class Sample(NamedTuple):
    """Data as they are fitted."""

    values: Array  # rising
    weights: Array  # they sum to 1
    below: Array  # P(X < value). The weights do not tell it, if values between these were left out
    at_most: Array  # P(X <= value)
    moments: tuple[float, ...]  # the first three
    measurements: int | None = None  # their number; None for a distribution
    outliers: Outliers | None = None

    @property
    def mean(self) -> float:
        return self.moments[0]

    @property
    def scv(self) -> float:
        return max(self.moments[1] / self.mean**2 - 1, 0)

    @property
    def size(self) -> int:
        return self.measurements or 0

    def number_up_to(self, value: float) -> int:
        kept = int(np.searchsorted(self.values, value, side="right"))
        return round(self.at_most[kept - 1] * self.size) if kept else 0

    def number_between(self, low: float, high: float) -> int:
        return self.number_up_to(high) - self.number_up_to(low)


def sample_of_durations(durations: Array) -> Sample:
    count = len(durations)
    if count < 2 or not limits.SMALLEST <= durations.max() <= limits.LARGEST:
        raise ModelError(
            f"data: needs two or more durations, with the longest between 1e-30 and 1e30; there are {count}"
        )
    parts = np.array_split(durations, 1 + count // _SORTED_AT_ONCE)
    kept = _KEPT_VALUES // len(parts)
    values = np.unique(np.concatenate([_thinned(np.sort(part), kept) for part in parts]))
    below = np.zeros(len(values), dtype=int)
    at_most = np.zeros(len(values), dtype=int)
    for ordered in map(np.sort, parts):
        below += np.searchsorted(ordered, values, side="left")
        at_most += np.searchsorted(ordered, values, side="right")

    least_of_longest = values[np.searchsorted(at_most, count - values_needed(count), side="right")]
    return Sample(
        values=values,
        weights=np.diff(at_most, prepend=0) / count,
        below=below / count,
        at_most=at_most / count,
        moments=tuple(_moment(durations, order) for order in (1, 2, 3)),
        measurements=count,
        outliers=outliers_in(durations, _longest(durations, least_of_longest)),
    )


def _thinned(ordered: Array, kept: int) -> Array:
    """A kept value stands for those just below it. That moves the cdf by about 1e-5, far less than `binned` does."""
    count = len(ordered)
    if count <= kept:
        return ordered
    even = np.linspace(0, count - 1, kept).astype(int)
    from_an_end = np.geomspace(1, count - 1, kept).astype(int)
    return ordered[np.concatenate([even, from_an_end, count - 1 - from_an_end])]


def _longest(durations: Array, least: float) -> Array:
    """Those that the search for outliers needs, in rising order. All of the rest may be equal to the `least`."""
    longer = np.sort(durations[durations > least])
    return np.append(np.full(max(values_needed(len(durations)) - len(longer), 0), least), longer)


def _moment(values: Array, order: int) -> float:
    starts = range(0, len(values), VALUES_AT_ONCE)
    sums = [np.sum(values[start : start + VALUES_AT_ONCE] ** order) for start in starts]
    return float(np.sum(sums) / len(values))


def sample_of_distribution(distribution: Any) -> Sample:
    """The quantiles of a frozen `scipy.stats` distribution, with its exact moments."""
    if not hasattr(distribution, "dist") or distribution.support()[0] < 0:
        raise ModelError("data: must be a frozen distribution, such as scipy.stats.gamma(2), with no negative values")
    mean, variance, skewness = map(float, distribution.stats("mvs"))
    second = variance + mean**2
    third = skewness * variance**1.5 + 3 * mean * variance + mean**3
    moments = (mean, second, third)
    if mean < limits.SMALLEST or limits.LARGEST < mean < np.inf:
        raise ModelError(f"data: the mean must be between 1e-30 and 1e30, not {mean:g}")
    if not np.isfinite(moments).all():
        raise ModelError("data: this distribution has no finite third moment; fit a truncated one, or a sample")
    edges = 1 / (1 + np.exp(np.linspace(_LARGEST_LOG_ODDS, -_LARGEST_LOG_ODDS, _SLICES + 1)))
    middles = (edges[1:] + edges[:-1]) / 2
    weights = np.diff(edges) / np.ptp(edges)
    at_most = np.cumsum(weights)
    return Sample(distribution.ppf(middles), weights, below=at_most - weights, at_most=at_most, moments=moments)


def binned(sample: Sample) -> tuple[Array, Array]:
    """Positive times and their weights, for the likelihood: narrow bins, each at the mean of its values."""
    least = sample.values[sample.values > 0][0]
    shortest = max(least * _ZERO_AS_SHARE_OF_LEAST, _SHORTEST_TIME * sample.moments[0])
    times = np.maximum(sample.values, shortest)
    if len(times) <= _BINS:
        return times, sample.weights
    # Half of the bins are even in probability, and half on a log scale, for the tails. Each scale runs up to 1.
    by_probability = sample.at_most
    by_logarithm = np.log(times / times[0]) / np.log(times[-1] / times[0])
    bins = ((by_probability + by_logarithm) * _BINS / 2).astype(int)
    _, bins = np.unique(bins, return_inverse=True)  # numbered again, without the empty ones
    weights = np.bincount(bins, sample.weights)
    means = np.bincount(bins, sample.weights * times) / weights
    return means, weights
