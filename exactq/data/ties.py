"""Finds values that repeat more often than rounding explains: zeros, arrivals in batches, and one dominant value.

Rounding makes ties in any log. What it cannot make is a heap on one value with few values nearby. So each test holds
the number of tied values against that of their neighbours, and asks whether a smooth law could give so many.
"""

from typing import NamedTuple

import numpy as np

from exactq.arrays import Array
from exactq.data.dependence import LEVEL
from exactq.data.samples import VALUES_AT_ONCE, Sample

_LEAST_SHARE = 0.1  # of the values. So many ties among Poisson arrivals raise the mean wait by a tenth
_LEAST_SHARE_OF_ZEROS = 0.05  # of durations. They are seldom real, so fewer are worth a word

# A gamma law has the shape 1/scv. With this margin, it has more of its mass near 0 than any other law in use.
_MARGIN_ON_SCV = 1.5
_LEAST_SHAPE = 0.1
_GREATEST_SHAPE = 0.5
_WINDOWS = (2, 10, 100)  # the neighbours of the short values are up to so many times as long
_TOGETHER = (0.001, 0.01)  # of the mean gap. Arrivals so close are one batch to a queue, whatever their timestamps
_FEWEST_BATCHES = 5  # of such arrivals. Beside one long pause, all the others are close

_NEARBY = 0.05  # relative, for the neighbours of a repeated value
_STEEPEST_PEAK = 4  # the most that a rounded law has on one tick, over the mean of the ticks nearby

_COARSE = 0.8  # ticks in the mean gap. With fewer, rounding adds more than a quarter to the scv of Poisson gaps

# What people round to: powers of ten; and seconds, minutes, quarters of an hour and so on, written in any unit.
_CLOCK_STEPS = np.array([1, 5, 10, 15, 30, 60, 300, 600, 900, 1800, 3600, 86_400])
_TICKS = np.unique([*10.0 ** np.arange(-9, 10), *np.outer(_CLOCK_STEPS, [1, 1 / 60, 1 / 3600, 1 / 86_400]).flat])
_OFF_THE_TICK = 0.01  # ticks. Minutes that were written in hours, with four decimals, are off by 0.003
_VALUES_THAT_SHOW_THE_TICK = 200

_BATCHES_COMPARED = 10_000  # gaps
_FEWEST_MULTIPLES = 12  # so many random sizes are all even once in 4,000 times


class Heap(NamedTuple):
    value: float  # for short values, the longest of them
    size: int


def tick_of(values: Array) -> float:
    """The largest round step of which all values are multiples, or 0 if they were not rounded."""
    some = values[:: 1 + len(values) // VALUES_AT_ONCE]
    some = np.unique(some[some > 0] if some.any() else values[values > 0])
    some = some[:: 1 + len(some) // _VALUES_THAT_SHOW_THE_TICK]
    multiples = some / _TICKS[:, None]
    nearest = np.maximum(np.round(multiples), 1)
    fitting = _TICKS[np.all(np.abs(multiples - nearest) < _OFF_THE_TICK, axis=1)]
    return float(fitting.max(initial=0))


def is_coarse(sample: Sample, tick: float) -> bool:
    return sample.mean < _COARSE * tick


def heap_of_zeros(sample: Sample, tick: float) -> Heap | None:
    """Zero durations, if they are many, and either unexplained or most of the data."""
    zeros = Heap(0.0, sample.number_up_to(0))
    if zeros.size < max(2, _LEAST_SHARE_OF_ZEROS * sample.size):
        return None
    return zeros if is_coarse(sample, tick) or _is_unexplained(sample, 0, tick, lost=1) else None


def heap_of_short_gaps(sample: Sample, tick: float) -> Heap | None:
    """The gaps within batches: zeros, or those that are tiny beside the mean."""
    for longest in (0, *(share * sample.mean for share in _TOGETHER)):
        short = Heap(longest, sample.number_up_to(longest))
        is_many = short.size >= max(2, _LEAST_SHARE * sample.size)
        has_batches = longest == 0 or sample.size - short.size >= _FEWEST_BATCHES
        if is_many and has_batches and _is_unexplained(sample, longest, tick, lost=1 / 2):
            return short
    return None


def _is_unexplained(sample: Sample, longest: float, tick: float, lost: float) -> bool:
    """Whether the values up to `longest` outnumber their neighbours by more than a steep gamma law allows.

    Before it was rounded, a value may have been longer by so many ticks as are `lost`.
    """
    from scipy.special import bdtrc, gammainc

    if not longest and not tick:
        return True  # exact ties in values that were never rounded
    shape = np.clip(1 / (_MARGIN_ON_SCV * max(sample.scv, 1)), _LEAST_SHAPE, _GREATEST_SHAPE)

    def number_and_chance(limit: float) -> tuple[int, float]:
        on_a_tick = tick * np.floor(limit / tick + _OFF_THE_TICK) if tick else limit
        chance = gammainc(shape, shape * (on_a_tick + lost * tick) / sample.mean)
        return sample.number_up_to(on_a_tick + tick / 2), chance

    short, chance_of_short = number_and_chance(longest)
    for window in _WINDOWS:
        with_neighbours, chance = number_and_chance(window * (longest + tick / 2))
        if bdtrc(short - 1, with_neighbours, min(chance_of_short / chance, 1)) < LEVEL / len(_WINDOWS):
            return True
    return False


def dominant_value(sample: Sample, tick: float) -> Heap | None:
    """The commonest positive value, if it towers over its neighbours, as a timeout or a default does."""
    from scipy.special import bdtrc

    shares = np.where(sample.values > 0, sample.at_most - sample.below, 0)
    value = float(sample.values[np.argmax(shares)])
    blur = max(tick / 2, value * 1e-9)  # differences of timestamps may miss each other by the rounding of floats
    heap = Heap(value, sample.number_between(value - blur, value + blur))
    if heap.size < max(3, _LEAST_SHARE * sample.size):
        return None
    if not tick:
        return heap

    ticks_each_side = max(1, int(_NEARBY * value / tick))
    reach = ticks_each_side * tick + blur
    with_neighbours = sample.number_between(value - reach, value + reach)
    largest_share = _STEEPEST_PEAK / (_STEEPEST_PEAK + 2 * ticks_each_side)
    return heap if bdtrc(heap.size - 1, with_neighbours, largest_share) < LEVEL else None


def are_regular_batches(gaps: Array, sample: Sample, tick: float) -> bool:
    """Whether ties are too orderly for rounded random arrivals, which differ in number and fill successive ticks."""
    sizes = np.diff(np.flatnonzero(gaps[:_BATCHES_COMPARED]))
    are_equal = len(sizes) > 2 and sizes[0] > 1 and bool(np.all(sizes == sizes[0]))
    are_multiples = len(sizes) >= _FEWEST_MULTIPLES and int(np.gcd.reduce(sizes)) > 1  # two batches may share a tick
    skip_ticks = is_coarse(sample, tick) and not sample.number_between(tick / 2, 3 * tick / 2)
    return are_equal or are_multiples or skip_ticks
