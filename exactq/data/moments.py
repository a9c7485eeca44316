"""Reads the moments at which things happened: from one column, or from a date and a time of day in two.

Numbers may stand for dates. Unix times are told by their size, which also gives their unit. Excel's serial dates count
days since 1900, and are as large as the seconds since midnight in the late morning. They are told by falling on whole
seconds, which other numbers with as many decimals would not.
"""

from collections.abc import Sequence

import numpy as np

from exactq.arrays import Array
from exactq.data.cells import CLOCK, DATE, NUMBER
from exactq.data.columns import Column
from exactq.data.options import Reading
from exactq.data.units import SECONDS_IN
from exactq.data.values import UNIX, Values, first_impossible
from exactq.errors import ModelError

_EARLIEST_UNIX_TIME = 1e9  # September 2001, in seconds
_LATEST_UNIX_TIME = 4e9  # 2096
_UNIX_UNITS = ("seconds", "milliseconds", "microseconds", "nanoseconds")

_SERIAL_DATES = (29221, 54789)  # 1980 and 2050
_SERIAL_OF_1970 = 25569


def read_moments(columns: Sequence[Column], reading: Reading, notes: list[str]) -> Values:
    if len(columns) == 2:
        return _date_with_time(columns, reading)
    return as_moments(columns[0], columns[0].values(reading, times_of_day=True), notes)


def as_moments(column: Column, values: Values, notes: list[str]) -> Values:
    """Values that are known to be moments. Numbers among them may turn out to be dates."""
    if (index := first_impossible(values.numbers, timestamps=True)) is not None:
        raise column.bad_value(index, "is too large, so it is no time; correct or delete it")
    if values.kind != NUMBER:
        return values
    if unit := unix_unit(values.numbers):
        return Values(UNIX, values.numbers, SECONDS_IN[unit])
    return values


def unix_unit(numbers: Array) -> str | None:
    for unit in _UNIX_UNITS:
        if (
            _EARLIEST_UNIX_TIME
            < numbers.min() * SECONDS_IN[unit]
            <= numbers.max() * SECONDS_IN[unit]
            < _LATEST_UNIX_TIME
        ):
            return unit
    return None


def _date_with_time(columns: Sequence[Column], reading: Reading) -> Values:
    days, times = (column.values(reading, times_of_day=True) for column in columns)
    if days.kind == CLOCK:
        days, times = times, days
    if days.kind != DATE or times.kind != CLOCK:
        raise ModelError("column: A+B must be a date and a time of day")
    return days._replace(numbers=days.numbers + times.numbers)


def in_order(moments: Values, column: Column, notes: list[str]) -> Array | None:
    """The stable order that sorts them, or None if they are rising."""
    goes_back = moments.numbers[1:] < moments.numbers[:-1]
    if not goes_back.any():
        return None
    first = 1 + int(np.argmax(goes_back))
    # A time of day that goes back may belong to the next day, unless the log lists the newest first.
    newest_first = np.count_nonzero(goes_back) >= len(moments.numbers) / 2
    if moments.kind == CLOCK and not newest_first:
        raise column.error(first, "the time goes back; sort the rows, or add the dates")
    notes.append(f"sorted the timestamps, which first go back at row {column.cells.row_number(first)}")
    return np.argsort(moments.numbers, kind="stable")
