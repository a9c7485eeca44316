"""A log's times as whole numbers of ticks.

Logs round their times, so a departure often falls at the very instant of an arrival. It then goes first, and the
newcomer does not wait. In floating point, 0.1 + 0.2 is later than 0.3, and the newcomer would. So we look for a tick,
such as a millisecond, of which all the times are multiples. Floats add whole numbers exactly, up to 2^53.

Times that have no such tick, as those from a random generator, stay as they are. Two instants then count as one if
rounding can explain their distance.
"""

import math
from typing import NamedTuple

import numpy as np

from exactq import limits
from exactq.arrays import EPSILON, Array
from exactq.errors import ModelError

# The ticks in a unit that are tried: decimals of the unit, or of a second if the unit is a minute, an hour or a day.
_TICKS_PER_UNIT = sorted({seconds * 10**digits for seconds in (1, 60, 3600, 86400) for digits in range(16)})
_ROUNDING = 2 * EPSILON  # relative: of reading a decimal, changing its unit, and counting its ticks
_MOST_TICKS = 1e13  # with more, rounding is no longer far below a tick, and any time could pass for a multiple
_EXACT_UP_TO = 2.0**53
_SAMPLE = 100  # times, which rule out most ticks at no cost

# The slack for times without a tick, in steps from one float to the next.
_STEPS_OF_READING = 4  # at the size of the times as given: two arrivals, and the two ends of a duration
_STEPS_OF_ADDING = 64  # at the size of the log's span: the errors of some thousands of services in a row
_SURELY_APART = 1e-4  # this share of the mean duration is never put down to rounding


class Trace(NamedTuple):
    """The customers in their order of arrival. Times are in ticks."""

    arrivals: Array  # from the first
    durations: Array
    ticks_per_unit: float
    slack: float  # instants that are no further apart are one. It is 0 if the times are whole numbers


def in_ticks(arrivals: Array, durations: Array, error: float = 0.0) -> Trace:
    """`arrivals` must be in order. `error` is what they carry from any earlier subtraction."""
    for field, times in {"arrival": arrivals, "duration": durations}.items():
        if max(-times.min(), times.max()) > limits.LARGEST:
            raise ModelError(f"{field}: holds a time beyond the limit of {limits.LARGEST:g}; correct it")
    return _in_whole_ticks(arrivals, durations) or _with_slack(arrivals, durations, error)


def _in_whole_ticks(arrivals: Array, durations: Array) -> Trace | None:
    for_arrivals = _fewest_ticks_per_unit(arrivals)
    for_durations = _fewest_ticks_per_unit(durations)
    if for_arrivals is None or for_durations is None:
        return None
    common = math.lcm(for_arrivals, for_durations)

    # Unix times may have too many of the common ticks, until the first is taken off.
    since_first = np.rint(arrivals * float(for_arrivals))
    since_first -= since_first[0]
    since_first *= float(common // for_arrivals)
    if since_first[-1] >= _EXACT_UP_TO:
        return None
    lengths = np.rint(durations * float(for_durations))
    lengths *= float(common // for_durations)
    return Trace(since_first, lengths, float(common), slack=0.0)


def _fewest_ticks_per_unit(times: Array) -> int | None:
    """That make every time a whole number."""
    largest = max(-times.min(), times.max())
    if largest < _EXACT_UP_TO and np.array_equal(times, np.rint(times)):
        return 1
    telling = times[-_SAMPLE:]
    for ticks_per_unit in _TICKS_PER_UNIT:
        if largest * ticks_per_unit > _MOST_TICKS:
            break
        if len(_between_ticks(telling, ticks_per_unit)):
            continue
        telling = _between_ticks(times, ticks_per_unit)[:_SAMPLE]
        if not len(telling):
            return ticks_per_unit
    return None


def _between_ticks(times: Array, ticks_per_unit: int) -> Array:
    ticks = np.abs(times * float(ticks_per_unit))
    return times[np.abs(ticks - np.rint(ticks)) > _ROUNDING * ticks]


def _with_slack(arrivals: Array, durations: Array, error: float) -> Trace:
    since_first = arrivals - arrivals[0]
    of_reading = _STEPS_OF_READING * max(math.ulp(max(-arrivals[0], arrivals[-1])), error)
    of_adding = _STEPS_OF_ADDING * math.ulp(since_first[-1])
    slack = min(max(of_reading, of_adding), _SURELY_APART * float(durations.mean()))
    return Trace(since_first, np.array(durations), ticks_per_unit=1.0, slack=slack)
