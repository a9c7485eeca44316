"""Reads a column of times written as h:mm:ss, which may be durations or times of day.

`pandas.to_timedelta` is not used, since it misreads in silence: 0:00:20,25 as 2,025 seconds, and a stray 17 as
17 nanoseconds. It also refuses AM and PM. Once a cell has matched the pattern, only a sum is left to do.
"""

import re
from collections.abc import Sequence
from functools import partial

import numpy as np

from exactq.arrays import Array
from exactq.data.cells import CLOCK, DIGITS_TO_ZERO, read_each

INTERVAL = re.compile(r"(\d\d?:\d\d(?::\d\d)?) ?[-–] ?\d\d?:\d\d(?::\d\d)?")  # as reports name one: 7:00-7:30
_PLAIN_SHAPES = {"0:00:00", "00:00:00"}  # which most columns have, and numpy reads at once


def read_clocks(cells: Sequence[str], times_of_day: bool) -> Array:
    """In seconds. `times_of_day` says that 9:30 is half past nine."""
    if set("\n".join(cells).translate(DIGITS_TO_ZERO).split("\n")) <= _PLAIN_SHAPES:
        fields = np.array(":".join(cells).split(":"), dtype=np.int64).reshape(-1, 3)
        if len(fields) == len(cells) and fields[:, 1:].max() < 60:
            return fields @ [3600.0, 60.0, 1.0]
    return read_each(cells, CLOCK, partial(_seconds, times_of_day=times_of_day))


def read_starts_of_intervals(cells: Sequence[str]) -> Array:
    starts = [interval[1] if (interval := INTERVAL.fullmatch(cell)) else cell for cell in cells]
    return read_clocks(starts, times_of_day=True)


def _seconds(clock: re.Match[str], times_of_day: bool) -> float:
    minus, days, hours, minutes, seconds, half_day = clock.groups()
    if half_day:
        hours = _hour_of_day(int(hours), half_day)
    elif seconds is None and not times_of_day:
        raise ValueError("is ambiguous: it may be h:mm or m:ss; write it as h:mm:ss")
    whole_minutes = (24 * int(days or 0) + int(hours)) * 60 + int(minutes)
    total = 60 * whole_minutes + float((seconds or "0").replace(",", "."))
    return -total if minus else total


def _hour_of_day(hour: int, half_day: str) -> int:
    """12 AM is midnight, and 12 PM is noon."""
    since_twelve = hour % 12
    return since_twelve + 12 if half_day.upper() == "PM" else since_twelve
