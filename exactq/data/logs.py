"""`read_log`: when each customer came, and how long its service took, in one unit.

Almost any column of numbers could be replayed as durations, and would give a plausible answer. So a column that the
user does not name is taken only if it plainly holds them, and a note says which unit plain numbers were given.
"""

from typing import Any, NamedTuple

from exactq.arrays import Array
from exactq.data.arrivals import Arrivals, arrivals_of
from exactq.data.cells import CLOCK, DATE, NUMBER, cell_at
from exactq.data.choosing import Places, Wanted, name_or_place
from exactq.data.columns import Column, Table, open_table
from exactq.data.durations import refuse_impossible_durations
from exactq.data.moments import order_of, read_moments
from exactq.data.names import (
    suggests_count,
    suggests_end,
    suggests_length,
    suggests_other_than_service,
    suggests_time,
    unit_in_name,
)
from exactq.data.options import Reading, checked_reading
from exactq.data.roles import follow_the_arrivals, look_like_ends
from exactq.data.spans import read_spans
from exactq.data.units import SECONDS_IN, length_in_words
from exactq.data.values import Values
from exactq.errors import ModelError


class Log(NamedTuple):
    """A customer has the same index in `arrivals.times` and in `durations`. Ties keep the order of the rows."""

    arrivals: Arrivals
    durations: Array
    order: Array | None  # each customer's index among the rows that were kept, if those were out of order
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
        arrival_places, service_places = _choose_columns(table, arrival, duration, end)
        arrival_columns, service_columns = table.take(arrival_places, service_places)
        table.remark_on_bare_dates(arrival_places)
    notes = table.notes

    moments = read_moments(arrival_columns, reading, notes)
    columns = [arrival_columns[0], service_columns[0]]
    if end is None:
        lengths = _read_lengths(service_columns[0], moments, reading, notes, is_guessed=duration is None)
        moments, lengths = _units_of_numbers(columns, [moments, lengths], reading, notes)
    else:
        moments = _with_unit_in_names(moments, columns, notes)
        lengths = read_spans(moments, arrival_columns, service_columns, reading, notes)
        table.remark_on_missing_ends(service_places)
    if (order := order_of(moments, arrival_columns[-1], notes)) is not None:
        moments = moments.at(order)
        lengths = lengths.at(order)

    durations = lengths.convert(lengths.numbers, reading.seconds_in_unit)
    unit = reading.unit_of_times if lengths.seconds_each else None
    notes.append(f"times are in {unit}" if unit else "the times are plain numbers, and keep their own unit")
    return Log(arrivals_of(moments, reading.seconds_in_unit), durations, order, unit, tuple(notes))


def _choose_columns(table: Table, arrival: Wanted, duration: Wanted, end: Wanted) -> tuple[Places, Places]:
    """Of the arrivals, and of the durations or the ends."""
    field, wanted = ("duration", duration) if end is None else ("end", end)
    service_places = () if wanted is None else table.choose(field, wanted)
    likely_ends = tuple(place for place in table.layout.kinds if suggests_end(cell_at(table.layout.names, place)))
    arrival_places = table.choose_times("arrival", arrival, taken=service_places + likely_ends)
    if arrival_places is None:
        raise ModelError("arrival: no column plainly holds the arrival times; name one with --arrival")
    service_places = service_places or _guess_durations(table, arrival_places, likely_ends)
    if end is None and (len(service_places) > 1 or service_places[0] in arrival_places):
        raise ModelError("duration: must be one column, and not that of the arrivals; name another")
    return arrival_places, service_places


def _guess_durations(table: Table, arrival_places: Places, likely_ends: Places) -> Places:
    ends = [place for place in likely_ends if place not in arrival_places]
    others = set(table.layout.kinds) - {*arrival_places, *ends}
    if ends and not any(_plainly_holds_durations(table, place) for place in others):
        end = name_or_place(table.layout, ends[0])
        raise ModelError(
            f"duration: {end} looks like the time of an end; give that column as --end, or name one with --duration"
        )

    (place,) = table.guess("duration", "durations", taken=arrival_places + likely_ends)
    name = cell_at(table.layout.names, place)
    if suggests_count(name):
        raise ModelError(
            f"duration: {name!r} looks like counts per interval, and a replay needs a row for each customer; "
            "use `exactq fit --counts`, or name the durations with --duration"
        )
    if table.layout.kinds[place] != DATE and not _plainly_holds_durations(table, place):
        raise ModelError(
            f"duration: nothing says that {name!r} holds the services' durations; name them with --duration"
        )
    return (place,)


def _plainly_holds_durations(table: Table, place: int) -> bool:
    """A column without a name gives no reason for doubt."""
    name = cell_at(table.layout.names, place)
    holds_times = not name or suggests_time(name) or table.layout.kinds[place] == CLOCK
    return holds_times and not suggests_other_than_service(name)


def _read_lengths(column: Column, arrivals: Values, reading: Reading, notes: list[str], is_guessed: bool) -> Values:
    lengths = column.values(reading)
    if lengths.kind == DATE:
        raise column.bad_value(0, "is a date, not a duration; give that column as --end")
    refuse_impossible_durations(column, lengths.numbers)
    is_in_doubt = is_guessed and not suggests_length(column.name)
    if look_like_ends(lengths, column, arrivals) or (is_in_doubt and follow_the_arrivals(lengths, arrivals)):
        raise column.bad_value(0, "looks like the time of an end, not a duration; give that column as --end")
    if suggests_count(column.name):
        notes.append(f"{column.name!r} is named like a count, but each row was taken for one customer")
    return lengths


def _with_unit_in_names(starts: Values, columns: list[Column], notes: list[str]) -> Values:
    """A start and an end are read from one clock, so the name of either tells the unit of both."""
    for column in columns:
        if starts.seconds_each is None and (unit := unit_in_name(column.name)):
            notes.append(f"took {column.in_words} for {unit}, as the name says")
            return starts._replace(seconds_each=SECONDS_IN[unit])
    return starts


def _units_of_numbers(columns: list[Column], values: list[Values], reading: Reading, notes: list[str]) -> list[Values]:
    """Beside times that have a unit, plain numbers need one too. Two columns of plain numbers may share an unknown one.

    `numbers_in` comes before the unit in a name, unless there is another column for which it can be meant.
    """
    plain = [index for index in range(len(columns)) if values[index].kind == NUMBER]
    named = {index: unit for index in plain if (unit := unit_in_name(columns[index].name))}
    if reading.numbers_in and len(named) == len(plain):
        named = {}
    if len(plain) == len(columns) and not reading.numbers_in:
        if not named:
            return values
        _refuse_unit_in_doubt(columns, reading)

    values = list(values)
    for index in plain:
        unit = named.get(index) or reading.numbers_in or reading.unit_of_times
        note = f"took {columns[index].in_words} for {unit}"
        if index in named:
            note += ", as the name says"
        elif not reading.numbers_in:  # a mere assumption, which its result shows to be right or absurd
            mean = length_in_words(values[index].numbers.mean() * SECONDS_IN[unit], digits=3)
            note += f", which makes their mean {mean} (--numbers-in gives another unit)"
        notes.append(note)
        values[index] = values[index]._replace(seconds_each=SECONDS_IN[unit])
    return values


def _refuse_unit_in_doubt(columns: list[Column], reading: Reading) -> None:
    """Beside "duration_ms", plain "arrival" may be in milliseconds too, or in the unit of the results."""
    for column, other in (columns, columns[::-1]):
        unit = unit_in_name(other.name)
        if unit_in_name(column.name) is None and unit != reading.unit_of_times:
            raise ModelError(
                f"numbers_in: {other.name!r} is in {unit}, but {column.in_words} have no unit; "
                f"give theirs, as in --numbers-in {unit} or --numbers-in {reading.unit_of_times}"
            )
