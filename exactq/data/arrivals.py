"""When the arrivals of a log came, and how the clock on the wall stood then."""

from typing import NamedTuple

import numpy as np

from exactq.arrays import Array
from exactq.data.cells import CLOCK, NUMBER
from exactq.data.units import DAY, DIGITS_OF_A_SECOND, WEEK
from exactq.data.values import Values

_FIRST_MONDAY = 4 * DAY  # the 5th of January 1970, in Unix time

_STEPS_OF_CLOCKS = (DAY, 3600, 1800, 900, 600, 300, 60, 1, 0.1, 0.01, 1e-3, 1e-4, 1e-5, 1e-6)  # seconds
_STEPS_OF_NUMBERS = (1, 0.1, 0.01, 1e-3, 1e-4, 1e-5, 1e-6)
_TIMES_THAT_SHOW_THE_STEP = 10_000
_ROUNDING_OF_A_STEP = 1e-3  # relative


class Arrivals(NamedTuple):
    """All times are in one unit: the chosen one, or else that of the log's plain numbers."""

    times: Array  # rising, from 0 at the first
    counts: Array | None = None  # the number of arrivals in the interval that starts at each time
    interval: float | None = None  # the length of each. Intervals that the log leaves out were not observed
    seconds_in_unit: float | None = None  # None if the unit is not known
    resolution: float = 0.0  # the coarsest round step on which all times lie, or 0 if there is none
    first_number: float | None = None  # the first time as the log has it, if that is a plain number
    first_wall_clock: float | None = None  # see `wall_clock`
    zone_shifts: Array | None = None  # seconds by which each time's zone is ahead of the first's; None if by none
    knows_weekday: bool = False  # times of day without dates are put on a Monday

    @property
    def wall_clock(self) -> Array | None:
        """The local time of each, in seconds since a Monday at 00:00. None for plain numbers.

        Daylight saving does not shift a daily rhythm on this clock. Unix times are in UTC. The array is computed on
        each call, so that it takes no memory unless it is needed.
        """
        if self.first_wall_clock is None or self.seconds_in_unit is None:
            return None
        clock = self.times * self.seconds_in_unit
        clock += self.first_wall_clock
        if self.zone_shifts is not None:
            clock += self.zone_shifts
        return clock.round(DIGITS_OF_A_SECOND, out=clock)  # so that 9:00 sharp does not fall into the hour before


def arrivals_of(ordered: Values, seconds_in_unit: float | None) -> Arrivals:
    """It takes over the array of the values, which must be rising. With no unit, they stay in their own."""
    times = ordered.numbers
    first_wall_clock = _first_wall_clock(ordered) if len(times) else None
    first_number = _first_number(ordered, seconds_in_unit) if len(times) else None
    times -= times[:1].copy()
    resolution = _resolution(times, ordered.seconds_each if ordered.kind != NUMBER else None)
    ordered.convert(times, seconds_in_unit)
    times.flags.writeable = False
    return Arrivals(
        times,
        seconds_in_unit=ordered.seconds_each and (seconds_in_unit or ordered.seconds_each),
        resolution=float(ordered.convert(np.array(resolution), seconds_in_unit)),
        first_number=first_number,
        first_wall_clock=first_wall_clock,
        zone_shifts=_zone_shifts(ordered.offsets),
        knows_weekday=ordered.kind not in (NUMBER, CLOCK),
    )


def _first_number(ordered: Values, seconds_in_unit: float | None) -> float | None:
    if ordered.kind != NUMBER:
        return None
    return float(ordered.convert(np.array(ordered.numbers[0]), seconds_in_unit))


def _first_wall_clock(ordered: Values) -> float | None:
    if ordered.kind == NUMBER or ordered.seconds_each is None:
        return None
    since_origin = float(ordered.numbers[0]) * ordered.seconds_each
    if ordered.kind == CLOCK:
        return since_origin % WEEK
    offset = 0 if ordered.offsets is None else int(ordered.offsets[0])
    return ((ordered.origin + offset - _FIRST_MONDAY) % WEEK + since_origin) % WEEK


def _zone_shifts(offsets: Array | None) -> Array | None:
    if offsets is None or not len(offsets) or offsets.min() == offsets.max():
        return None
    return offsets - offsets[0]


def _resolution(times: Array, seconds_each: float | None) -> float:
    every = max(1, len(times) // _TIMES_THAT_SHOW_THE_STEP)
    sample = np.concatenate([times[:_TIMES_THAT_SHOW_THE_STEP], times[::every]])
    steps = [step / seconds_each for step in _STEPS_OF_CLOCKS] if seconds_each else _STEPS_OF_NUMBERS
    for step in steps:
        multiples = sample / step
        if np.all(np.abs(multiples - multiples.round()) < _ROUNDING_OF_A_STEP) and np.any(multiples > 1 / 2):
            return float(step)
    return 0.0
