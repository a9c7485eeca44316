"""A table of a file or a DataFrame, and the columns that are taken from it."""

import os
import shlex
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from exactq import checks
from exactq.data import choosing
from exactq.data.cells import BadValueError, cell_at, kind_of, row_error
from exactq.data.choosing import Places, Wanted
from exactq.data.conditions import Sieve
from exactq.data.frames import Frame, FrameCells, is_frame
from exactq.data.layout import Layout, find_layout
from exactq.data.names import folded, is_plainly_a_name, suggests_rough_value
from exactq.data.options import Reading
from exactq.data.packed import PackedCells
from exactq.data.rows import Body
from exactq.data.selection import Selection
from exactq.data.sheets import Sheet, open_sheet
from exactq.data.values import Values, read_values
from exactq.errors import ModelError


class DaysBeside(NamedTuple):
    """A column of dates in the same table, to which times of day may belong."""

    with_time: str  # the two columns as A+B
    vary: bool  # in the rows that are read, as far as the top ones show


class Column(NamedTuple):
    source: str
    separator: str
    name: str  # empty if it has none
    cells: PackedCells | FrameCells
    last_stands_alone: bool  # in its row, as the value before it does not
    days_beside: DaysBeside | None

    @property
    def in_words(self) -> str:
        return f"the numbers under {self.name!r}" if self.name else "the numbers"

    def values(self, reading: Reading, times_of_day: bool = False) -> Values:
        """`times_of_day` says that 9:30 is half past nine."""
        try:
            if isinstance(self.cells, FrameCells):
                return self.cells.values(reading, times_of_day)
            return read_values(self.cells, self.separator, reading, times_of_day)
        except BadValueError as error:
            raise self.bad_value(error.index, str(error)) from None

    def error(self, index: int, cause: str) -> ModelError:
        return row_error(self.source, self.cells.row_number(index), cause)

    def bad_value(self, index: int, cause: str) -> ModelError:
        """The cause continues a sentence that starts with the value."""
        cell = str(self.cells.cell(index))
        empty_cell = f"the cell under {self.name!r}" if self.name else "the cell"
        return self.error(index, f"{checks.shown(cell) if cell else empty_cell} {cause}")


class _Taken(NamedTuple):
    cells: Mapping[int, PackedCells | FrameCells]  # for each place
    last_stands_alone: bool
    notes: list[str]


class Table:
    """Columns are first chosen, and then taken all at once, since a file may be gone through only once."""

    def __init__(self, sheet: Sheet, layout: Layout, reading: Reading, frame: Frame | None = None) -> None:
        if not sheet.rows:
            raise ModelError(f"{sheet.source}: holds no numbers or times")
        if layout.start == len(sheet.rows):
            raise ModelError(f"{sheet.source}: has a header, but no values under it")
        self.sheet = sheet
        self.layout = layout
        self.notes: list[str] = []
        self._reading = reading
        self._frame = frame
        self._named: set[int] = set()  # the places that the user asked for by name
        self._guessed = False  # whether a note says which column was taken for what
        self._with_empty_cells: set[int] = set()  # the places for which rows were skipped
        self._sieves = [
            (choosing.place_of_condition(sheet, layout, condition.column), Sieve(condition))
            for condition in reading.where
        ]

    def choose(self, field: str, wanted: Wanted, taken: Places = ()) -> Places:
        """`field` is the option that names the column."""
        if wanted is None:
            return (choosing.only_place(self.sheet, self.layout, field, taken + self._places_of_conditions()),)
        places = choosing.wanted_places(self.sheet, self.layout, field, wanted)
        if folded(choosing.as_option(self.layout, places)).replace(" ", "") == folded(str(wanted)).replace(" ", ""):
            self._named.update(places)
        return places

    def guess(self, field: str, things: str, taken: Places) -> Places:
        """The only other column with values. A note says that the `things` were taken from it."""
        places = self.choose(field, None, taken)
        self._remark_on_guess(things, places)
        return places

    def choose_times(self, field: str, wanted: Wanted, taken: Places) -> Places | None:
        if wanted is not None:
            return self.choose(field, wanted)
        places = choosing.time_places(self.sheet, self.layout, field, taken)
        if places:
            self._remark_on_guess("times", places)
        return places

    def _remark_on_guess(self, things: str, places: Places) -> None:
        columns = " and ".join(choosing.name_or_place(self.layout, place) for place in places)
        self.notes.append(f"took the {things} from {columns}")
        self._guessed = True

    def take(self, *choices: Places) -> list[list[Column]]:
        """The columns of each choice, with the same rows in all."""
        places = list(dict.fromkeys(place for choice in choices for place in choice))
        for place in places:
            self._refuse_rough_value(place)
        must_be_filled = {place: choosing.name_or_place(self.layout, place) for place in places}
        selection = Selection(self._sieves, must_be_filled if self._reading.skip_empty else {})
        taken = self._take_from_frame(places, selection) if self._frame else self._take_from_file(places, selection)

        kept = len(taken.cells[places[0]])
        notes_on_selection = selection.notes(kept)
        if not kept:
            raise ModelError(f"{self.sheet.source}: has a header, but no values under it")
        self._with_empty_cells = selection.with_empty_cells
        self.notes[:0] = [*self._notes_on_header(places[0]), *self.sheet.notes, *taken.notes, *notes_on_selection]
        return [[self._column(place, taken) for place in choice] for choice in choices]

    def _take_from_frame(self, places: list[int], selection: Selection) -> _Taken:
        assert self._frame is not None
        return _Taken(self._frame.take(places, selection), last_stands_alone=False, notes=[])

    def _take_from_file(self, places: list[int], selection: Selection) -> _Taken:
        body = Body(self.sheet, self.layout, places, selection)
        body.read()
        return _Taken(body.cells, body.last_stands_alone, body.notes())

    def _column(self, place: int, taken: _Taken) -> Column:
        return Column(
            source=self.sheet.source,
            separator=self.sheet.separator,
            name=self._name(place),
            cells=taken.cells[place],
            last_stands_alone=taken.last_stands_alone,
            days_beside=self._days_beside(place),
        )

    def _days_beside(self, place: int) -> DaysBeside | None:
        """The nearest such column, and the one to the left if two are as near."""
        others = [day for day in choosing.day_places(self.sheet, self.layout) if day != place]
        if not others:
            return None
        day = min(others, key=lambda other: abs(other - place))
        dates = set(filter(kind_of, choosing.top_cells(self.sheet, self.layout, day)))
        vary = len(dates) > 1 and not self._sieves and len(others) == 1
        return DaysBeside(shlex.quote(choosing.as_option(self.layout, (day, place))), vary)

    def remark_on_bare_dates(self, places: Places) -> None:
        """Dates alone put all of a day's arrivals at midnight."""
        clocks = choosing.clock_places(self.sheet, self.layout)
        if len(places) == 1 and clocks and places[0] in choosing.day_places(self.sheet, self.layout):
            pair = shlex.quote(choosing.as_option(self.layout, (places[0], clocks[0])))
            self.notes.append(f"the dates have no time of day, which {pair} would add")

    def remark_on_missing_ends(self, end_places: Places) -> None:
        """A service that was still running when the log was saved is more likely a long one than a short one."""
        if self._with_empty_cells.intersection(end_places):
            self.notes.append("if the rows without an end were still in service, long durations are missing")

    def _name(self, place: int) -> str:
        return cell_at(self.layout.names, place)

    def _places_of_conditions(self) -> Places:
        """A column that selects the rows is not the one to read, if there is another."""
        places = tuple(place for place, _ in self._sieves)
        return places if set(self.layout.kinds) - set(places) and self._all_keep() else ()

    def _all_keep(self) -> bool:
        return all(condition.keeps for condition in self._reading.where)

    def _refuse_rough_value(self, place: int) -> None:
        if suggests_rough_value(self._name(place)) and place not in self._named and not self.sheet.has_names:
            cause = "is not a number or a time; correct or delete it, or name it with --column if it is the header"
            raise self.sheet.error(self.layout.start - 1, f"{checks.shown(self._name(place))} {cause}")

    def _notes_on_header(self, place: int) -> list[str]:
        """Any text may be a spoilt first value, so a header passes without a note only if it leaves no doubt."""
        name = self._name(place)
        if self.sheet.has_names:
            return [] if self._named or self._guessed or len(self.layout.kinds) == 1 else [f"read {name!r}"]
        if not self.layout.names:
            return []
        header_number = self.sheet.row_numbers[self.layout.start - 1]
        if self._guessed and self.layout.start > 1:
            return [f"took row {header_number} for the header, and skipped the text above it"]
        if self.layout.start > 1:
            return [f"read {name!r} under row {header_number}, and skipped the text above it"]
        if self._named or is_plainly_a_name(name):
            return []
        which = "" if self._guessed else f", and read the column {name!r}"
        return [f"took row {header_number} for the header{which}"]


@contextmanager
def open_table(source: Any, reading: Reading, wanted: Sequence[Wanted]) -> Iterator[Table]:
    """`source` is a path or a DataFrame. The names of the `wanted` columns help to find the header."""
    if is_frame(source):
        frame = Frame(source)
        sheet = frame.sheet()
        yield Table(sheet, find_layout(sheet, [], reading.skip_empty), reading, frame)
        return
    if not isinstance(source, str | os.PathLike):
        raise ModelError(f"data: must be the path of a file or a pandas DataFrame, not {checks.shown(source)}")
    names = [str(name) for name in wanted if name is not None]
    names += [half for name in names for halves in choosing.halves_of(name) for half in halves]
    with open_sheet(source, reading.sheet, reading.decimal) as sheet:
        yield Table(sheet, find_layout(sheet, names, reading.skip_empty), reading)
