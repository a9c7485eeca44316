"""`read_durations`: the durations in a log, or the gaps between its timestamps.

Dates are always timestamps. Numbers and h:mm:ss may be either, and unless the user says which, their order and the
column's name decide (see `roles`).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from exactq import checks
from exactq.arrays import Array
from exactq.data import numbered_dates
from exactq.data.arrivals import Arrivals, arrivals_of
from exactq.data.cells import NUMBER
from exactq.data.choosing import Wanted
from exactq.data.columns import Column, Table, open_table
from exactq.data.counts import read_counts
from exactq.data.moments import as_moments, needs_sorting, read_moments
from exactq.data.names import unit_in_name
from exactq.data.options import Reading, checked_reading
from exactq.data.roles import are_timestamps, suggests_times_of_day
from exactq.data.rows import NO_MEASUREMENT
from exactq.data.spans import read_spans
from exactq.data.units import SECONDS_IN
from exactq.data.values import UNIX, Values, first_impossible
from exactq.errors import ModelError

_ROUNDING_OF_A_TOTAL = 1e-3  # relative; a report may round its values and their total separately


@dataclass(frozen=True)
class Durations:
    """What `read_durations` read.

    Attributes
    ----------
    values : array
        The durations; or the gaps between arrivals; or with `counts`, the number of arrivals in each interval.
    from_timestamps : bool
        Whether the values describe arrivals.
    notes : tuple of str
        What was skipped or assumed.
    arrivals : record or None
        For arrivals, their `times` from the first. With `counts`, the times are those at which the intervals start,
        and `interval` is their length.
    unit : str or None
        Of the times, such as "seconds". None for plain numbers, unless `numbers_in` or the column's name gives theirs.
    name : str
        Of the column, or empty if it has none.

    Examples
    --------
    >>> import exactq, pandas
    >>> log = pandas.DataFrame({"came": ["2025-03-03 09:00", "2025-03-03 09:02", "2025-03-03 09:07"]})
    >>> gaps = exactq.read_durations(log, "came", unit="minutes")
    >>> gaps.values.tolist(), gaps.from_timestamps, gaps.arrivals.times.tolist()
    ([2.0, 5.0], True, [0.0, 2.0, 7.0])
    """

    values: Array
    from_timestamps: bool
    notes: tuple[str, ...]
    arrivals: Arrivals | None = field(default=None, repr=False)
    unit: str | None = None
    name: str = ""


def read_durations(
    path: Any,
    column: str | int | None = None,
    *,
    timestamps: bool | None = None,
    end: str | int | None = None,
    counts: bool = False,
    time: str | int | None = None,
    interval: float | None = None,
    where: Mapping[Any, Any] | Sequence[str] | str | None = None,
    skip_empty: bool = False,
    unit: str | None = None,
    numbers_in: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    sheet: str | None = None,
) -> Durations:
    """Reads the durations in a log, or the gaps between its arrivals.

    Parameters
    ----------
    path : path or pandas.DataFrame
        A CSV, text, JSON lines or .xlsx file; "-" for standard input; or a table in memory.
    column : str or int, optional
        Its name or its place from 1, or "Day+Time" for a date and a time in two columns. By default, the only column
        with values.
    timestamps : bool, optional
        Whether the values are arrival times, if they leave that open.
    end : str or int, optional
        The column of the ends. The durations are those minus the starts in `column`.
    counts : bool, default False
        Whether `column` has the numbers of arrivals in equal intervals.
    time : str or int, optional
        With `counts`, the column that says when each interval starts, if several could.
    interval : float, optional
        With `counts`, the length of an interval in `unit`, if the times do not show it.
    where : mapping, str or list of str, optional
        The rows to keep: a value or a list of values for each column, or texts such as "outcome!=HANG".
    skip_empty : bool, default False
        Whether to leave out the rows that lack a value, which are otherwise refused.
    unit : str, optional
        Of the result: "seconds", "minutes", "hours" or "days". Dates and h:mm:ss are converted to it, and by default
        to seconds. Unix times are converted if it is given. Other plain numbers are only with `numbers_in`.
    numbers_in : str, optional
        The unit of plain numbers, from "nanoseconds" to "days".
    decimal : {".", ","}, optional
        The decimal mark, if the file leaves it open.
    day_first : bool, optional
        For dates such as 01/02/2024.
    sheet : str, optional
        The sheet of a workbook.

    Returns
    -------
    Durations
        Its `notes` count every row that was left out.

    Raises
    ------
    ModelError
        If a value cannot be read, or could mean two things. The message names the row, and the option that settles it.

    Examples
    --------
    >>> import exactq, pandas
    >>> calls = pandas.DataFrame({"outcome": ["agent", "hang", "agent"], "talk": [90, 0, 210]})
    >>> talks = exactq.read_durations(calls, "talk", where={"outcome": "agent"}, numbers_in="seconds", unit="minutes")
    >>> talks.values.tolist()
    [1.5, 3.5]
    >>> talks.notes[0]
    "kept the 2 rows in which outcome is 'agent', and left out 1"
    """
    reading = checked_reading(
        unit=unit,
        numbers_in=numbers_in,
        decimal=decimal,
        day_first=day_first,
        sheet=sheet,
        where=where,
        skip_empty=skip_empty,
    )
    _refuse_conflicts(timestamps, end, checks.flag("counts", counts), time, interval)
    with open_table(path, reading, [column, end, time]) as table:
        if counts:
            return _counts(table, column, time, interval, reading)
        if end is not None:
            return _ends_minus_starts(table, column, end, reading)
        return _durations_or_gaps(table, column, timestamps, reading)


def _refuse_conflicts(timestamps: bool | None, end: Wanted, counts: bool, time: Wanted, interval: object) -> None:
    if not counts and (time is not None or interval is not None):
        raise ModelError(f"{'interval' if time is None else 'time'}: is only for counts per interval; add --counts")
    if counts and (end is not None or timestamps is not None):
        raise ModelError("counts: are neither durations nor timestamps; leave out --end, --timestamps and --durations")
    if end is not None and timestamps:
        raise ModelError("end: gives durations; leave out --timestamps")


def _counts(table: Table, column: Wanted, time: Wanted, interval: float | None, reading: Reading) -> Durations:
    arrivals = read_counts(table, column, time, interval, reading)
    assert arrivals.counts is not None
    arrivals.counts.flags.writeable = False
    return _with_unit(Durations(arrivals.counts, True, tuple(table.notes), arrivals), arrivals.seconds_in_unit, reading)


def _ends_minus_starts(table: Table, column: Wanted, end: str | int, reading: Reading) -> Durations:
    end_places = table.choose("end", end)
    start_places = table.choose_times("column", column, end_places) or table.guess("column", "starts", end_places)
    start_columns, end_columns = table.take(start_places, end_places)
    starts = read_moments(start_columns, reading, table.notes)
    lengths = read_spans(starts, start_columns, end_columns, reading, table.notes)
    table.remark_on_missing_ends(end_places)
    name = end_columns[0].name if unit_in_name(end_columns[0].name) else start_columns[0].name
    return _durations_of(lengths, name, reading, table.notes)


def _durations_or_gaps(table: Table, wanted: Wanted, timestamps: bool | None, reading: Reading) -> Durations:
    places = table.choose("column", wanted)
    (columns,) = table.take(places)
    table.remark_on_bare_dates(places)
    column = columns[-1]
    notes = table.notes
    if len(columns) == 2:
        if timestamps is False:
            raise ModelError("column: a date and a time are no duration; leave out --durations")
        moments = read_moments(columns, reading, notes)
    else:
        values = column.values(
            reading, times_of_day=bool(timestamps) or (timestamps is None and suggests_times_of_day(column))
        )
        if not are_timestamps(values, column, timestamps, notes):
            refuse_impossible_durations(column, values.numbers)
            return _durations_of(values, column.name, reading, notes)
        moments = _timestamps(column, values, reading, notes)
    if needs_sorting(moments, column, notes):
        moments = moments.sorted()
    return gaps_of(moments, column.name, reading, notes)


def _timestamps(column: Column, values: Values, reading: Reading, notes: list[str]) -> Values:
    """With a single column, `numbers_in` can only be meant for that, whatever its numbers look like."""
    unix_unit = numbered_dates.unix_unit(values.numbers) if values.kind == NUMBER else None
    if unix_unit and reading.numbers_in not in (None, unix_unit):
        return values
    return as_moments(column, values, notes)


def refuse_impossible_durations(column: Column, numbers: Array) -> None:
    if (index := first_impossible(numbers, timestamps=False)) is not None:
        raise column.bad_value(index, "is negative or too large, so it is no duration; correct or delete it")
    may_end_in_total = len(numbers) > 2 and column.last_stands_alone
    if may_end_in_total and np.isclose(numbers[-1], numbers[:-1].sum(), rtol=_ROUNDING_OF_A_TOTAL):
        raise column.error(len(numbers) - 1, NO_MEASUREMENT)


def _durations_of(lengths: Values, name: str, reading: Reading, notes: list[str]) -> Durations:
    """The array is changed in place, since it may fill much of the memory."""
    seconds_in_unit = _seconds_in_unit(lengths, reading)
    durations = lengths.convert(lengths.numbers, seconds_in_unit)
    durations.flags.writeable = False
    return _with_unit(Durations(durations, False, tuple(notes), name=name), seconds_in_unit, reading)


def gaps_of(ordered: Values, name: str, reading: Reading, notes: list[str]) -> Durations:
    seconds_in_unit = _seconds_in_unit(ordered, reading)
    gaps = ordered.convert(np.diff(ordered.numbers), seconds_in_unit)
    gaps.flags.writeable = False
    arrivals = arrivals_of(ordered, seconds_in_unit)
    return _with_unit(Durations(gaps, True, tuple(notes), arrivals, name=name), seconds_in_unit, reading)


def _seconds_in_unit(values: Values, reading: Reading) -> float | None:
    """Of the result. Unix times are plain numbers too, and keep their unit unless another is asked for."""
    if values.seconds_each is None:
        return None
    keeps_own = values.kind == UNIX and reading.unit is None and reading.numbers_in is None
    return values.seconds_each if keeps_own else reading.seconds_in_unit


def unit_of(seconds_in_unit: float | None, name: str) -> str | None:
    """Plain numbers that were not converted are in the unit that ends their column's name, if any does."""
    if seconds_in_unit is None:
        return unit_in_name(name)
    return next(unit for unit, seconds in SECONDS_IN.items() if seconds == seconds_in_unit)


def _with_unit(durations: Durations, seconds_in_unit: float | None, reading: Reading) -> Durations:
    """And with a note on it."""
    unit = unit_of(seconds_in_unit, durations.name)
    notes = list(durations.notes)
    if seconds_in_unit is not None:
        notes.append(f"times are in {unit}")
    elif reading.unit not in (None, unit):
        notes.append(f"plain numbers keep their own unit; to convert them to {reading.unit}, give it with --numbers-in")
    return replace(durations, unit=unit, notes=tuple(notes))
