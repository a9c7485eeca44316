"""Chooses the columns of a table, by their names or by what they hold.

Unless the user names it, a column is the only one with values that are not ids. A choice is a tuple of places, which
count from 0: one, or two for a date and a time of day.
"""

import re

from exactq import checks
from exactq.data.cells import CLOCK, DATE, NUMBER, PATTERNS, SAMPLE, cell_at, kind_of
from exactq.data.clocks import INTERVAL
from exactq.data.layout import Layout
from exactq.data.names import (
    folded,
    suggests_date,
    suggests_label,
    suggests_length,
    suggests_measure,
    suggests_moment,
    suggests_size,
    unit_in_name,
)
from exactq.data.sheets import Sheet
from exactq.errors import ModelError

Places = tuple[int, ...]
Wanted = str | int | None  # a name, a place from 1, or two of those as A+B

_HAS_TIME_OF_DAY = re.compile(r"[ T](?!0?0:00(:00)?([Z+-].*)?$|12:00(:00)? AM)\d\d?:|^\d+[.,]\d*[1-9]\d*$")
_DIGITS_OF_A_PLACE = 9  # more than any table needs; `int` refuses thousands


def wanted_places(sheet: Sheet, layout: Layout, field: str, wanted: str | int) -> Places:
    """A name that has a + comes before the two names on either side of that."""
    text = str(wanted)
    if (place := _place_of(sheet, layout, field, text)) is not None:
        return (place,)
    unknown = text
    for left, right in halves_of(text):
        first = _place_of(sheet, layout, field, left)
        second = _place_of(sheet, layout, field, right)
        if first is not None and second is not None:
            return (first, second)
        if first is not None or second is not None:
            unknown = left if first is None else right
    raise _no_such_column(layout, field, wanted if unknown == text else unknown, list(layout.kinds))


def halves_of(text: str) -> list[tuple[str, str]]:
    """Each way to part it at a +."""
    return [(text[:index], text[index + 1 :]) for index, letter in enumerate(text[:SAMPLE]) if letter == "+"]


def place_of_condition(sheet: Sheet, layout: Layout, name: str) -> int:
    place = _place_of(sheet, layout, "where", name)
    if place is None:
        raise _no_such_column(layout, "where", name, [])
    return place


def _place_of(sheet: Sheet, layout: Layout, field: str, wanted: str) -> int | None:
    word = folded(wanted)
    places = [place for place, name in enumerate(layout.names) if folded(name) == word]
    if len(places) > 1:
        places = [place for place in places if layout.names[place] == wanted.strip()] or places
    if len(places) == 1:
        return places[0]
    if places:
        raise ModelError(f"{field}: {checks.shown(wanted)} stands twice in the header; give its place, from 1")
    width = max(map(len, sheet.rows[:SAMPLE]), default=0)
    if word.isdecimal() and 1 <= int(word[:_DIGITS_OF_A_PLACE]) <= width:
        return int(word) - 1
    return None


def _no_such_column(layout: Layout, field: str, wanted: str | int, likely: list[int]) -> ModelError:
    if layout.names:
        places = likely or range(len(layout.names))
        hint = checks.nearest(str(wanted), [as_option(layout, (place,)) for place in places])
    else:
        hint = "there is no header, so give its place, from 1"
    return ModelError(f"{field}: there is no {checks.shown(wanted)}; {hint}")


def as_option(layout: Layout, places: Places) -> str:
    """What the user would write for them."""
    return "+".join(cell_at(layout.names, place) or str(place + 1) for place in places)


def name_or_place(layout: Layout, place: int) -> str:
    name = cell_at(layout.names, place)
    return repr(name) if name else f"column {place + 1}"


def only_place(sheet: Sheet, layout: Layout, field: str, taken: Places = ()) -> int:
    """The one column with values, apart from those that are `taken` for something else."""
    with_values = [place for place in layout.kinds if place not in taken]
    places = with_values
    if len(places) > 1:
        labels = [place for place, name in enumerate(layout.names) if suggests_label(name)]
        places = [place for place in places if place not in labels]
    if len(places) > 1 and sheet.records:  # the other numbers of a trace mostly are sizes
        places = [place for place in places if _suggests_time(layout, place)] or places
    if len(places) > 1 and not sheet.has_names:  # a date in words is more often a label than what is measured
        places = [place for place in places if not _holds_dates_in_words(sheet, layout, place)] or places
    if len(places) == 1:
        _refuse_stand_in(sheet, layout, places[0], field, taken)
        return places[0]

    if not with_values:
        raise ModelError(
            f"{field}: no {'other ' if taken else ''}column holds numbers or times; name one with --{field}"
        )
    listed = ", ".join(name_or_place(layout, place).removeprefix("column ") for place in with_values)
    remedy = f"choose one with --{field}"
    if sheet.separator == "," and not layout.names:
        remedy += ", or use --decimal , if the comma marks decimals"
    raise ModelError(f"{field}: from row {sheet.row_numbers[layout.start]} on, {listed} all hold values; {remedy}")


def _holds_dates_in_words(sheet: Sheet, layout: Layout, place: int) -> bool:
    return layout.kinds[place] == DATE and not any(map(PATTERNS[DATE].fullmatch, top_cells(sheet, layout, place)))


def _suggests_time(layout: Layout, place: int) -> bool:
    name = layout.names[place]
    named_so = suggests_moment(name) or suggests_length(name) or suggests_measure(name) or unit_in_name(name)
    return (bool(named_so) and not suggests_size(name)) or layout.kinds[place] != NUMBER


def moment_places(layout: Layout, taken: Places) -> list[int]:
    """The columns that hold dates, or that are named for a moment."""
    return [
        place
        for place, kind in layout.kinds.items()
        if place not in taken and (kind == DATE or suggests_moment(cell_at(layout.names, place)))
    ]


def time_places(sheet: Sheet, layout: Layout, field: str, taken: Places) -> Places | None:
    """The column that says when each row happened, or the date and the time that do. None if there is none."""
    clocks = [place for place in clock_places(sheet, layout) if place not in taken]
    places = sorted({*moment_places(layout, taken), *clocks})
    days = [place for place in day_places(sheet, layout) if place in places]
    if len(places) == 2 and len(days) == 1 and (others := set(places) - set(days)) <= set(clocks):
        return (days[0], others.pop())
    if len(places) > 1:
        listed = ", ".join(name_or_place(layout, place) for place in places)
        raise ModelError(f"{field}: {listed} may all hold the times; choose one, or a pair as A+B, with --{field}")
    return tuple(places) or None


def clock_places(sheet: Sheet, layout: Layout) -> list[int]:
    """The columns that may hold times of day: as h:mm:ss, as hours, or as intervals such as 7:00-7:30."""
    places = []
    for place, cell in enumerate(sheet.rows[layout.start]):
        name = cell_at(layout.names, place)
        kind = layout.kinds.get(place)
        holds_hours = kind == NUMBER and folded(name) in ("hour", "hr", "stunde")
        if (kind == CLOCK and not suggests_length(name)) or holds_hours or INTERVAL.fullmatch(cell):
            places.append(place)
    return places


def day_places(sheet: Sheet, layout: Layout) -> list[int]:
    """The columns of dates that have no time of day."""
    places = []
    for place, kind in layout.kinds.items():
        named_so = kind == NUMBER and suggests_date(cell_at(layout.names, place))
        cells = top_cells(sheet, layout, place)
        if (kind == DATE or named_so) and not any(_HAS_TIME_OF_DAY.search(cell) for cell in cells):
            places.append(place)
    return places


def top_cells(sheet: Sheet, layout: Layout, place: int) -> list[str]:
    return [cell_at(row, place) for row in sheet.rows[layout.start : layout.start + SAMPLE]]


def _refuse_stand_in(sheet: Sheet, layout: Layout, chosen: int, field: str, taken: Places) -> None:
    """Ids or dates must not be fitted merely because the column of durations is unreadable."""
    chosen_name = cell_at(layout.names, chosen)
    if suggests_measure(chosen_name) and layout.kinds[chosen] != DATE:
        return
    for place, name in enumerate(layout.names):
        if place in layout.kinds or place in taken or suggests_label(name):
            continue
        cells = top_cells(sheet, layout, place)
        starting_with_a_digit = [cell for cell in cells if cell[:1].isdigit()]
        signs_that_it_was_meant = [
            suggests_measure(name),
            len(starting_with_a_digit) > len(cells) / 2,
            not any(cells),
            suggests_label(chosen_name),
        ]
        if signs_that_it_was_meant.count(True) >= 2:  # any one of them is common in a sound file
            first_bad = next((index for index, cell in enumerate(cells) if not kind_of(cell)), 0)
            raise sheet.error(
                layout.start + first_bad,
                f"{checks.shown(cells[first_bad])} under '{name}' is not a number or a time; "
                f"correct that column, or choose another with --{field}",
            )
