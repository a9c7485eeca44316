"""Reads the moments at which things happened: from one column, or from a date and a time of day in two."""

from collections.abc import Sequence

import numpy as np

from exactq.arrays import Array
from exactq.data import numbered_dates
from exactq.data.cells import CLOCK, DATE, NUMBER
from exactq.data.columns import Column
from exactq.data.names import suggests_date, suggests_day, unit_in_name
from exactq.data.options import Reading
from exactq.data.packed import BATCH
from exactq.data.units import DAY, HOUR, SECONDS_IN
from exactq.data.values import UNIX, Values, first_impossible

_SHORTEST_NIGHT = HOUR  # seconds. A shorter step the wrong way is a row that was written late
_LATEST_TIME_OF_DAY = 2 * DAY  # timetables write 25:10 for the small hours that belong to the day before


def read_moments(columns: Sequence[Column], reading: Reading, notes: list[str]) -> Values:
    if len(columns) == 2:
        return _date_with_time(columns[0], columns[1], reading, notes)
    return as_moments(columns[0], columns[0].values(reading, times_of_day=True), notes)


def as_moments(column: Column, values: Values, notes: list[str]) -> Values:
    """Values that are known to be moments. Plain numbers may turn out to be dates."""
    _refuse_too_large(column, values)
    if values.kind != NUMBER:
        return values
    numbers = values.numbers
    if dates := numbered_dates.from_digits(numbers):
        notes.append(f"took {column.in_words} for dates written without marks, year first")
        return dates
    if (unit := numbered_dates.unix_unit(numbers)) and unit_in_name(column.name) in (None, unit):
        notes.append(f"took {column.in_words} for Unix times in {unit}")
        return _unix_times(column, numbers, unit)
    if numbered_dates.may_be_serial_dates(numbers):
        return _perhaps_serial_dates(column, values, notes)
    return values


def _refuse_too_large(column: Column, values: Values) -> None:
    if (index := first_impossible(values.numbers, timestamps=True)) is not None:
        raise column.bad_value(index, "is too large, so it is no time; correct or delete it")


def _unix_times(column: Column, numbers: Array, unit: str) -> Values:
    """Nanoseconds have more digits than a double holds, so they are read again, from a near origin."""
    in_a_second = round(1 / SECONDS_IN[unit])
    origin = int(numbers[0]) // in_a_second
    exact = column.cells.whole_numbers_from(origin * in_a_second) if unit == "nanoseconds" else None
    if exact is None:
        numbers -= origin * in_a_second
    return Values(UNIX, numbers if exact is None else exact, SECONDS_IN[unit], origin)


def _perhaps_serial_dates(column: Column, values: Values, notes: list[str]) -> Values:
    step = numbered_dates.step_of_serial_dates(values.numbers)
    if step or values.seconds_each == DAY or suggests_date(column.name):
        notes.append(f"took {column.in_words} for Excel's dates, which count the days since 1900")
        return numbered_dates.from_serial_dates(values.numbers, step)
    if values.seconds_each is None:
        notes.append(f"{column.in_words} may be Excel's dates, which count days; if so, use --numbers-in days")
    return values


def _date_with_time(first: Column, second: Column, reading: Reading, notes: list[str]) -> Values:
    days = _without_stand_in_date(first.values(reading, times_of_day=True))
    times = _without_stand_in_date(second.values(reading, times_of_day=True))
    second_is_the_date = times.kind == DATE or (times.kind == NUMBER and suggests_day(second.name))
    if days.kind == CLOCK or (days.kind == NUMBER and second_is_the_date):
        first, second = second, first
        days, times = times, days
    days = _as_days(first, days, notes)
    times = _as_times_of_day(second, times, notes)
    np.add(days.numbers, times.numbers, out=days.numbers)
    return days


def _without_stand_in_date(values: Values) -> Values:
    """Databases put a bare time on the first day that they know, in 1899, 1900 or 1970."""
    if values.kind == DATE and values.origin < DAY and np.ptp(values.numbers) < DAY:
        return Values(CLOCK, values.seconds_since_midnight(), 1)
    return values


def _as_days(column: Column, values: Values, notes: list[str]) -> Values:
    _refuse_too_large(column, values)
    if values.kind == NUMBER:
        may_lack_century = len(column.cells.cell(0)) == len("YYMMDD") or values.numbers.min() >= 10**5
        if dates := numbered_dates.from_digits(values.numbers, may_lack_century):
            notes.append(f"took {column.in_words} for dates written without marks, year first")
            return dates
        if numbered_dates.may_be_serial_dates(values.numbers):
            notes.append(f"took {column.in_words} for Excel's dates, which count the days since 1900")
            values = numbered_dates.from_serial_dates(values.numbers, None)
    if values.kind != DATE:
        raise column.bad_value(0, "is not a date, which one of A+B must be; name a date and a time of day")
    for start in range(0, len(values.numbers), BATCH):  # a third column of numbers would take much memory
        has_time = values.at(slice(start, start + BATCH)).seconds_since_midnight() != 0
        if has_time.any():
            raise column.bad_value(
                start + int(np.argmax(has_time)), "has a time of day already; name that column alone"
            )
    return values


def _as_times_of_day(column: Column, values: Values, notes: list[str]) -> Values:
    _refuse_too_large(column, values)
    if values.kind == NUMBER:
        if unit := unit_in_name(column.name):
            notes.append(f"took {column.in_words} for {unit} since midnight")
            values = Values(CLOCK, values.numbers * SECONDS_IN[unit], 1)
        elif found := numbered_dates.times_of_day(values.numbers):
            values, form = found
            notes.append(f"took {column.in_words} for times of day, as {form}")
    if values.kind != CLOCK:
        raise column.bad_value(0, "is not a time of day, which one of A+B must be; write it as h:mm:ss")
    outside = (values.numbers < 0) | (values.numbers >= _LATEST_TIME_OF_DAY)
    if outside.any():
        raise column.bad_value(int(np.argmax(outside)), "is not a time of day; correct or delete it")
    return values


def order_of(moments: Values, column: Column, notes: list[str]) -> Array | None:
    """The stable order that sorts them, or None if they are rising."""
    return np.argsort(moments.numbers, kind="stable") if needs_sorting(moments, column, notes) else None


def needs_sorting(moments: Values, column: Column, notes: list[str]) -> bool:
    """It refuses times of day that cannot be sorted, since they may belong to several days."""
    if moments.kind == CLOCK and column.days_beside and column.days_beside.vary:
        remedy = f"give the dates too, as {column.days_beside.with_time}"
        raise column.bad_value(0, f"is a time of day, in a log of several days; {remedy}")
    goes_back = moments.numbers[1:] < moments.numbers[:-1]
    if not goes_back.any():
        return False
    first = 1 + int(np.argmax(goes_back))
    if moments.kind == CLOCK and not (_only_some_are_late(moments.numbers) or _list_one_day_backwards(moments.numbers)):
        dates = f"give the dates too, as {column.days_beside.with_time}" if column.days_beside else "add the dates"
        raise column.error(first, f"the time goes back; sort the rows, or {dates}")
    notes.append(f"sorted the timestamps, which first go back at row {column.cells.row_number(first)}")
    return True


def _only_some_are_late(seconds: Array) -> bool:
    """A next day would go back by a night, or in a log of short days by most of its span."""
    lateness = np.maximum.accumulate(seconds) - seconds
    return bool(lateness.max() < min(_SHORTEST_NIGHT, np.ptp(seconds) / 2))


def _list_one_day_backwards(seconds: Array) -> bool:
    steps = np.diff(seconds)
    return bool(np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0) and steps.max() < _SHORTEST_NIGHT)
