"""A log's arrivals on the wall clock, cut into cells of equal length.

A rate is a number of arrivals over the time for which they were watched, the *exposure*. A log of timestamps watches
from its first arrival to its last, and the first only starts the watch. A log of counts watches during its intervals,
and not in between. So the first and the last cell of a log are usually covered in part.

Times are those that really passed. Only the cells' places follow the wall clock, so the hour that is repeated when
daylight saving ends is two cells, and the hour that is skipped is none.
"""

from typing import NamedTuple

import numpy as np

from exactq.arrays import Array
from exactq.data.arrivals import Arrivals
from exactq.data.units import DAY, HOUR, WEEK

SECONDS_IN_PERIOD = {"hour": HOUR, "day": DAY, "week": WEEK}
MOST_CELLS = 5_000_000  # which take some 300 MB

_MOST_CHANGES = 1000  # of the zone. More are no daylight saving, but rows from several places
_MANY_STEPS = 50  # in a cell, so that one more or less changes its rate by 2%
_OFF_A_STEP = 0.02
_HAIR = 1e-7  # of a cell. An arrival on an edge belongs to the later cell, even if floats put it so much before


class Clock(NamedTuple):
    """Operational time, which runs at the speed of the arrival rate. It is linear between the `edges`."""

    edges: Array
    readings: Array

    def at(self, times: Array) -> Array:
        return np.interp(times, self.edges, self.readings)


class Timeline(NamedTuple):
    """All times are in the data's unit."""

    times: Array  # rising, from 0: of the arrivals, or of the intervals' starts
    counts: Array | None  # in each interval
    step: float  # the length of an interval, or the tick of the timestamps, which may be 0
    seconds_in_unit: float
    has_wall_clock: bool  # if not, the 0 of the log's plain numbers stands for a Monday 00:00
    has_origin: bool  # whether that 0 is known. If not, the first time stands for it
    knows_weekday: bool
    changes: Array  # the times from which each offset holds. The first is 0
    offsets: Array  # the wall clock, since a Monday 00:00, less the time
    clock: Clock | None = None  # by which exposure is measured, once a profile is taken out

    @property
    def span(self) -> float:
        return float(self.times[-1] + (0 if self.counts is None else self.step))

    def length_of(self, period: str) -> float:
        return SECONDS_IN_PERIOD[period] / self.seconds_in_unit

    def can_be_cut(self, length: float) -> bool:
        """Whether cells of that length get equal shares of the steps, or nearly so."""
        if not self.step or length > _MANY_STEPS * self.step:
            return True
        steps = length / self.step
        is_whole = round(steps) > 0 and abs(steps - round(steps)) < _OFF_A_STEP
        return is_whole or (self.counts is not None and steps > 1)  # a count can be shared out

    def operational(self, times: Array) -> Array:
        return times if self.clock is None else self.clock.at(times)

    def interval_exposures(self) -> Array:
        return self.operational(self.times + self.step) - self.operational(self.times)


class Cells(NamedTuple):
    edges: Array  # one more than the cells
    numbers: Array  # each cell's place on the wall clock: so many cells' lengths after a Monday 00:00
    counts: Array
    exposures: Array

    def only(self, kept: Array) -> "Cells":
        """With no exposure and no arrivals in the other cells."""
        return self._replace(counts=self.counts * kept, exposures=self.exposures * kept)


def timeline_of(arrivals: Arrivals, seconds_in_unit: float) -> Timeline:
    """`seconds_in_unit` is assumed for plain numbers whose unit is not known."""
    seconds_in_unit = arrivals.seconds_in_unit or seconds_in_unit
    changes, shifts = _changes_of_zone(arrivals, seconds_in_unit)
    return Timeline(
        times=arrivals.times,
        counts=arrivals.counts,
        step=arrivals.interval or arrivals.resolution,
        seconds_in_unit=seconds_in_unit,
        has_wall_clock=arrivals.first_wall_clock is not None,
        has_origin=arrivals.first_number is not None,
        knows_weekday=arrivals.knows_weekday,
        changes=changes,
        offsets=((arrivals.first_wall_clock or 0) + shifts) / seconds_in_unit + (arrivals.first_number or 0),
    )


def _changes_of_zone(arrivals: Arrivals, seconds_in_unit: float) -> tuple[Array, Array]:
    """When each zone begins, and the seconds by which it is ahead of the first."""
    shifts = arrivals.zone_shifts
    if shifts is None or np.count_nonzero(shifts[1:] != shifts[:-1]) > _MOST_CHANGES:
        return np.zeros(1), np.zeros(1)
    first_in_zone = 1 + np.flatnonzero(shifts[1:] != shifts[:-1])
    changes = arrivals.times[first_in_zone]
    if arrivals.counts is None:
        # Clocks are changed on a full hour, at night. The middle of a long gap is at night too.
        before = arrivals.times[first_in_zone - 1]
        hour = SECONDS_IN_PERIOD["hour"] / seconds_in_unit
        offsets = (arrivals.first_wall_clock + shifts[first_in_zone - 1]) / seconds_in_unit
        full_hours = hour * np.round(((before + changes) / 2 + offsets) / hour) - offsets
        changes = np.clip(full_hours, before, changes)
    return np.append(0, changes), np.append(0, shifts[first_in_zone])


def cut(timeline: Timeline, length: float) -> Cells:
    """Into cells of that length on the wall clock. Each stretch between two changes of the zone is cut on its own."""
    ends = np.append(timeline.changes[1:], timeline.span)
    starts = []
    numbers = []
    for start, end, offset in zip(timeline.changes, ends, timeline.offsets, strict=True):
        first, last = np.floor((np.array([start, end]) + offset) / length + _HAIR).astype(int)
        numbers.append(np.arange(first, last + 1))
        starts.append(np.clip(numbers[-1] * length - offset, start, end))
        starts[-1][0] = start
    edges = np.append(np.concatenate(starts), timeline.span)

    if timeline.counts is None:
        arrived = np.searchsorted(timeline.times[1:], edges - _HAIR * length).astype(float)
        arrived[-1] = len(timeline.times) - 1
        watched = timeline.operational(edges)
    else:
        arrived = _accumulated(timeline, timeline.counts, edges)
        watched = _accumulated(timeline, timeline.interval_exposures(), edges)
    return Cells(edges, np.concatenate(numbers), np.diff(arrived), np.maximum(np.diff(watched), 0))


def _accumulated(timeline: Timeline, amounts: Array, times: Array) -> Array:
    """Up to each of the times, if each interval's amount is spread evenly over it."""
    interval = np.searchsorted(timeline.times, times, side="right") - 1
    share = np.clip((times - timeline.times[interval]) / timeline.step, 0, 1)
    is_on_an_edge = np.abs(share - np.round(share)) < _HAIR
    share[is_on_an_edge] = np.round(share[is_on_an_edge])
    before = np.append(0, np.cumsum(amounts))
    return before[interval] + share * amounts[interval]
