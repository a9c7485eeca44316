"""`read_log`: when each customer came, and how long its service took, in one unit."""

from typing import Any, NamedTuple

from exactq.arrays import Array
from exactq.data.arrivals import Arrivals, arrivals_of
from exactq.data.cells import DATE, NUMBER
from exactq.data.choosing import Wanted
from exactq.data.columns import Column, open_table
from exactq.data.durations import refuse_impossible_durations
from exactq.data.moments import order_of, read_moments
from exactq.data.names import unit_in_name
from exactq.data.options import Reading, checked_reading
from exactq.data.roles import look_like_ends
from exactq.data.spans import read_spans
from exactq.data.units import SECONDS_IN
from exactq.data.values import Values
from exactq.errors import ModelError

_ANOTHER_UNIT = " (--numbers-in gives another unit)"


class Log(NamedTuple):
    """A customer has the same index in `arrivals.times` and in `durations`. Ties keep the order of the rows."""

    arrivals: Arrivals
    durations: Array
    unit: str | None  # of both; None if they are plain numbers in a unit of their own
    notes: tuple[str, ...]  # on what was skipped or assumed


def read_log(source: Any, arrival: Wanted = None, duration: Wanted = None, end: Wanted = None, **options: Any) -> Log:
    """`source` is a path or a DataFrame, and the `options` are the fields of `Reading`.

    A column that is not named is the only one that it could be. With `end`, a duration is the end minus the arrival.
    """
    if duration is not None and end is not None:
        raise ModelError("end: the durations are given twice; keep one of --duration and --end")
    reading = checked_reading(**options)
    with open_table(source, reading, [arrival, duration, end]) as table:
        field, wanted = ("duration", duration) if end is None else ("end", end)
        service_places = () if wanted is None else table.choose(field, wanted)
        arrival_places = table.choose_times("arrival", arrival, taken=service_places)
        if arrival_places is None:
            raise ModelError("arrival: no column plainly holds the arrival times; name one with --arrival")
        service_places = service_places or table.choose(field, None, taken=arrival_places)
        if end is None and (len(service_places) > 1 or service_places[0] in arrival_places):
            raise ModelError("duration: must be one column, and not that of the arrivals; name another")
        arrival_columns, service_columns = table.take(arrival_places, service_places)
        table.remark_on_bare_dates(arrival_places)
    notes = table.notes

    moments = read_moments(arrival_columns, reading, notes)
    if end is None:
        lengths = _read_lengths(service_columns[0], moments, reading)
        columns = [arrival_columns[0], service_columns[0]]
        moments, lengths = _units_of_numbers(columns, [moments, lengths], reading, notes)
    else:
        lengths = read_spans(moments, arrival_columns, service_columns, reading, notes)
    if (order := order_of(moments, arrival_columns[-1], notes)) is not None:
        moments = moments.at(order)
        lengths = lengths.at(order)

    durations = lengths.convert(lengths.numbers, reading.seconds_in_unit)
    unit = reading.unit_of_times if lengths.seconds_each else None
    notes.append(f"times are in {unit}" if unit else "the times are plain numbers, and keep their own unit")
    return Log(arrivals_of(moments, reading.seconds_in_unit), durations, unit, tuple(notes))


def _read_lengths(column: Column, arrivals: Values, reading: Reading) -> Values:
    lengths = column.values(reading)
    if lengths.kind == DATE:
        raise column.bad_value(0, "is a date, not a duration; give that column as --end")
    refuse_impossible_durations(column, lengths.numbers)
    if look_like_ends(lengths, column, arrivals):
        raise column.bad_value(0, "looks like the time of an end, not a duration; give that column as --end")
    return lengths


def _units_of_numbers(columns: list[Column], values: list[Values], reading: Reading, notes: list[str]) -> list[Values]:
    """Beside times that have a unit, plain numbers need one too. Two columns of plain numbers may share an unknown one.

    `numbers_in` comes before the unit in a name, unless there is another column for which it can be meant.
    """
    plain = [index for index in range(len(columns)) if values[index].kind == NUMBER]
    named = {index: unit for index in plain if (unit := unit_in_name(columns[index].name))}
    if len(plain) == len(columns) > len(named) and not reading.numbers_in:
        for index in named:
            notes.append(f"took both columns to be in the unit of {columns[index].name!r} (--numbers-in gives another)")
        return values
    if reading.numbers_in and len(named) == len(plain):
        named = {}

    values = list(values)
    for index in plain:
        unit = named.get(index) or reading.numbers_in or reading.unit_of_times
        reason = ", as the name says" if index in named else "" if reading.numbers_in else _ANOTHER_UNIT
        notes.append(f"took {columns[index].in_words} for {unit}{reason}")
        values[index] = values[index]._replace(seconds_each=SECONDS_IN[unit])
    return values
