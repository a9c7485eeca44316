"""The period that a user asks for, its slices, and their names on the wall clock."""

import math
from typing import NamedTuple

import numpy as np

from exactq import checks, limits
from exactq.arrays import Array
from exactq.data.timeline import MOST_CELLS, SECONDS_IN_PERIOD, Timeline
from exactq.errors import ModelError

_USUAL_SLICES = {"hour": 12, "day": 24, "week": 168, None: 24}
_STARTS = {"hour": "the full hour", "day": "midnight", "week": "Monday 00:00"}
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_MOST_RUNS_NAMED = 3


class Period(NamedTuple):
    length: float  # in the data's unit
    name: str | None  # "hour", "day" or "week", if it is one of those
    slices: int
    on_wall_clock: bool
    start: str  # what time 0 of the profile stands for

    @property
    def slice_length(self) -> float:
        return self.length / self.slices

    def time_of(self, edge: int) -> str:
        """When the slice with that index starts."""
        if self.name is None or not self.on_wall_clock:
            return f"{edge * self.slice_length:.6g}"
        minutes = round(edge * SECONDS_IN_PERIOD[self.name] / self.slices / 60)
        if self.name == "hour":
            return f"minute {minutes}"
        if self.name == "day":
            return f"{minutes // 60:02}:{minutes % 60:02}"
        day, minutes = divmod(minutes, 24 * 60)
        return f"{WEEKDAYS[day % 7]} {minutes // 60:02}:{minutes % 60:02}"

    def times_of(self, marked: Array) -> str:
        """The runs of marked slices, such as "17:00 to 08:00". A run may go on into the next period."""
        starts = np.flatnonzero(marked & ~np.roll(marked, 1))
        ends = np.flatnonzero(marked & ~np.roll(marked, -1)) + 1
        if ends[0] <= starts[0]:
            ends = np.roll(ends, -1)
        edges = np.column_stack([starts, ends]).tolist()
        runs = [f"{self.time_of(start)} to {self.time_of(end)}" for start, end in edges]
        return ", ".join(runs[:_MOST_RUNS_NAMED]) + (" and more" if len(runs) > _MOST_RUNS_NAMED else "")


def checked_period(period: object, slices: object, timeline: Timeline) -> Period:
    length = _length_of(period, timeline)
    name = next((name for name in SECONDS_IN_PERIOD if math.isclose(length, timeline.length_of(name))), None)
    if name == "week" and timeline.has_wall_clock and not timeline.knows_weekday:
        raise ModelError("period: times of day without dates do not tell the weekday; add the dates, or take a day")
    step = "intervals" if timeline.counts is not None else "rounded timestamps"
    if slices is None:
        fitting = [count for count in range(2, _USUAL_SLICES[name] + 1) if timeline.can_be_cut(length / count)]
        if not fitting:
            raise ModelError(f"period: the log's {step} are too coarse to show a rate within it; take a longer one")
        count = fitting[-1]
    else:
        count = checks.count("slices", slices, 1, limits.SLICES)
        if not timeline.can_be_cut(length / count):
            raise ModelError(
                f"slices: one of {length / count:.6g} is no multiple of the step of the log's {step}, "
                f"{timeline.step:.6g}; leave out --slices"
            )
    if timeline.span > MOST_CELLS * length / count:
        raise ModelError(f"period: the log would be cut into more than {MOST_CELLS:,} pieces; take a longer one")
    if timeline.span < min(length / count, length / _USUAL_SLICES[name]) * (1 - limits.ROUNDING):
        raise ModelError(
            f"period: the log spans {timeline.span:.6g}, less than one slice of {length / count:.6g}; "
            "take a shorter one, or leave out --period"
        )
    return Period(length, name, count, timeline.has_wall_clock, _start_of(name, timeline))


def is_word(period: object) -> bool:
    return isinstance(period, str) and period.strip()[:1].isalpha()


def _start_of(name: str | None, timeline: Timeline) -> str:
    if not timeline.has_wall_clock:
        return "the log's own 0" if timeline.has_origin else "the first time in the log"
    if name:
        return _STARTS[name]
    return "00:00 on the Monday of the log's first week" if timeline.knows_weekday else "midnight"


def _length_of(period: object, timeline: Timeline) -> float:
    if is_word(period):
        return timeline.length_of(checks.choice("period", period, SECONDS_IN_PERIOD))
    return checks.positive("period", checks.parsed_number("period", period))
