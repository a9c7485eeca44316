"""Where a run stands in the period of an arrival profile, and the two kinds of time that follow.

The sources' timers run in *operational time* Λ(t) = ∫ f, where f is the profile's factor. The calendar turns that into
real time and back. The end of a slice is no event: one step may pass through many slices, or many periods.

A moment on the border of two slices belongs to the earlier. So an arrival that is due just then counts in the slice
whose factor brought it, and none ever comes in a slice with the factor 0.
"""

import math
from typing import NamedTuple

import numpy as np

from exactq.arrays import Array
from exactq.models.profile import ArrivalProfile
from exactq.runtime.compiled import inlined
from exactq.simulation.records import Record, new_record
from exactq.simulation.spans import Passage
from exactq.simulation.ties import Borders


class _State(Record):
    periods: float  # that have passed. A whole number, which may be too large for an integer
    slice: int
    into: float  # the time since the slice began
    # Where the run is to stop:
    stop_periods: float
    stop_offset: float  # the time from the start of that period
    stopped: int


class Calendar(NamedTuple):
    period: float
    length: float  # of a slice
    factors: Array  # [slice]
    operational: Array  # [slice + 1]: Λ at its start
    borders: Borders
    state: _State


def new_calendar(profile: ArrivalProfile, borders: Borders) -> Calendar:
    """At time 0, with no stop in sight."""
    factors = np.array(profile.factors)
    operational = np.append(0, np.cumsum(factors)) * profile.slice_length
    state = new_record(_State, stop_periods=math.inf)
    return Calendar(profile.period, profile.slice_length, factors, operational, borders, state)


@inlined
def set_stop(calendar: Calendar, periods: float, offset: float) -> None:
    calendar.state.stop_periods = periods
    calendar.state.stop_offset = offset
    calendar.state.stopped = False


@inlined
def time_to_stop(calendar: Calendar) -> float:
    state = calendar.state
    offset = state.slice * calendar.length + state.into
    return max((state.stop_periods - state.periods) * calendar.period + (state.stop_offset - offset), 0.0)


@inlined
def real_time_for(calendar: Calendar, gap: float) -> float:
    """How long it takes from now, until so much operational time has passed."""
    state = calendar.state
    factor = calendar.factors[state.slice]
    slack = calendar.borders.operational_slack
    if gap < factor * (calendar.length - state.into) - slack:
        return gap / factor
    if gap <= slack:
        return 0.0
    if gap == np.inf:
        return gap

    whole_period = calendar.operational[-1]
    due = _operational_offset(calendar) + gap
    periods = np.ceil((due - slack) / whole_period) - 1
    due -= periods * whole_period
    last = last_below(calendar.operational, due - slack)
    into = calendar.length
    if due < calendar.operational[last + 1] - slack:
        into = max(due - calendar.operational[last], 0.0) / calendar.factors[last]
    return max(periods * calendar.period + (last - state.slice) * calendar.length + (into - state.into), 0.0)


@inlined
def _operational_offset(calendar: Calendar) -> float:
    """Since the period began."""
    state = calendar.state
    return calendar.operational[state.slice] + calendar.factors[state.slice] * state.into


@inlined
def last_below(rising: Array, value: float) -> int:
    """The i with rising[i] < value <= rising[i + 1], by bisection. Beyond either end, it is the nearest."""
    low = 0
    high = len(rising) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if rising[middle] < value:
            low = middle
        else:
            high = middle
    return low


@inlined
def turn_calendar(calendar: Calendar, time: float) -> Passage:
    """Lets so much real time pass."""
    state = calendar.state
    first = state.slice
    reached = state.into + time
    if reached <= calendar.length + calendar.borders.slack:
        state.into = min(reached, calendar.length)
        return Passage(calendar.factors[first] * time, first, time, False, 0.0, first, 0.0)

    head = calendar.length - state.into
    before = _operational_offset(calendar)
    borders = max(np.ceil((reached - calendar.borders.slack) / calendar.length) - 1, 1.0)
    periods = (first + borders) // len(calendar.factors)
    state.periods += periods
    state.slice = int((first + borders) % len(calendar.factors))
    state.into = min(max(reached - borders * calendar.length, 0.0), calendar.length)
    operational = max(periods * calendar.operational[-1] + (_operational_offset(calendar) - before), 0.0)
    return Passage(operational, first, head, True, periods, state.slice, state.into)
