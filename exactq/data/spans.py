"""Durations as the end minus the start."""

from collections.abc import Sequence

import numpy as np

from exactq.arrays import Array
from exactq.data.cells import CLOCK, DATE, NUMBER, counted
from exactq.data.columns import Column
from exactq.data.moments import read_moments
from exactq.data.names import unit_in_name
from exactq.data.options import Reading
from exactq.data.units import DAY, DIGITS_OF_A_SECOND
from exactq.data.values import UNIX, Values
from exactq.errors import ModelError

# An end that seems to lie before its start is on the next day only if that makes the duration shorter than this.
_LONGEST_OVER_MIDNIGHT = DAY / 2


def read_spans(
    starts: Values, start_columns: Sequence[Column], end_columns: Sequence[Column], reading: Reading, notes: list[str]
) -> Values:
    """Lengths of time, as plain numbers or in the kind of the starts."""
    if [column.cells for column in start_columns] == [column.cells for column in end_columns]:
        raise ModelError("end: is the same column as the start; name another")
    ends = read_moments(end_columns, reading, notes)
    if {starts.kind, ends.kind} == {UNIX, NUMBER}:
        raise _no_unix_time(start_columns[0], starts) if ends.kind == UNIX else _no_unix_time(end_columns[0], ends)
    if starts.kind == ends.kind == NUMBER:
        _refuse_two_units(start_columns[0], end_columns[0])
    lengths = _differences(starts, ends)
    if starts.kind in (DATE, CLOCK):
        lengths.round(DIGITS_OF_A_SECOND, out=lengths)

    shares_the_date = any(start.cells is end.cells for start in start_columns for end in end_columns)
    lacks_own_date = CLOCK in (starts.kind, ends.kind) or shares_the_date
    if lacks_own_date:
        _pass_midnight(lengths, notes)
    if (lengths < 0).any():
        index = int(np.argmax(lengths < 0))
        start = " ".join(column.cells.cell(index) for column in start_columns)
        remedy = "correct it, or leave out such rows with --where" + (
            ", or give each its own date" if lacks_own_date else ""
        )
        raise end_columns[-1].bad_value(index, f"lies before the start, {start!r}; {remedy}")
    return Values(starts.kind, lengths, starts.seconds_each)


def _refuse_two_units(start: Column, end: Column) -> None:
    units = [unit_in_name(start.name), unit_in_name(end.name)]
    if all(units) and units[0] != units[1]:
        raise ModelError(f"end: {end.name!r} is in {units[1]}, and {start.name!r} in {units[0]}; write them alike")


def _no_unix_time(column: Column, values: Values) -> ModelError:
    """Such as 0, for a call that never ended."""
    cause = "is no Unix time, as the other column holds; correct it, or leave out such rows with --where"
    return column.bad_value(int(np.argmin(values.numbers)), cause)


def _differences(starts: Values, ends: Values) -> Array:
    """In the unit of the starts. They overwrite the ends."""
    kinds = {starts.kind, ends.kind}
    if kinds == {DATE, CLOCK}:
        return _time_of_day(ends) - _time_of_day(starts)
    if len(kinds) > 1 and kinds != {DATE, UNIX}:
        raise ModelError(f"end: holds a {ends.kind} where the start holds a {starts.kind}; name two of one kind")
    if starts.kind != NUMBER and _has_zone(starts) != _has_zone(ends):
        raise ModelError("end: it and the start must both have a time zone, or both none; write them alike")
    lengths = ends.convert(ends.numbers, starts.seconds_each)
    if ends.origin != starts.origin:
        lengths += (ends.origin - starts.origin) * float(round(1 / (starts.seconds_each or 1)))
    lengths -= starts.numbers
    return lengths


def _has_zone(moments: Values) -> bool:
    return moments.kind == UNIX or moments.offsets is not None


def _time_of_day(moments: Values) -> Array:
    return moments.numbers if moments.kind == CLOCK else moments.seconds_since_midnight()


def _pass_midnight(lengths: Array, notes: list[str]) -> None:
    on_next_day = (lengths < _LONGEST_OVER_MIDNIGHT - DAY) & (lengths > -DAY)
    if on_next_day.any():
        lengths[on_next_day] += DAY
        notes.append(f"in {counted(np.count_nonzero(on_next_day), 'row')}, the end was taken to be after midnight")
