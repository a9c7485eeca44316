"""The one pass over a sheet's rows, which keeps the cells of the wanted columns.

Comments, repeated headers and empty rows are skipped, and so are the rows that the options leave out. Each kind is
counted in a note. A row of totals is refused, since it would pass for one very long duration.

Rows are taken some hundreds at a time. Most such batches hold only ordinary rows, which a few quick searches show.
"""

import re
import statistics
from collections.abc import Iterator, Sequence
from itertools import compress, islice
from operator import itemgetter
from typing import NamedTuple

from exactq import limits
from exactq.data.cells import Row, cell_at, count_filled, counted, holds_value, kind_of, row_error
from exactq.data.layout import Layout, column_kinds
from exactq.data.packed import PackedCells
from exactq.data.selection import Selection
from exactq.data.sheets import Sheet
from exactq.data.units import UNIT_OF_WORD
from exactq.errors import ModelError

NO_MEASUREMENT = "is a total or an average, not a measurement; delete it"

_TOTALS = {"total", "totals", "subtotal", "grand total", "summe", "gesamt"}
# It may go on for a word or two, as in "Average per call".
_SUMMARY = re.compile(r"(grand |sub-?)?(total|sum|summe|gesamt|average|mean)s?\b.{0,12}", re.IGNORECASE)

_RULE = "---"  # as under the header of a report

_ROWS_AT_ONCE = 250  # with more alive at once, Python's garbage collector would look at each several times
_MOST_SKIPPED_ROWS_NAMED = 10  # each has a note of its own; the others are counted in one


class _Batch(NamedTuple):
    numbers: Sequence[int]
    rows: Sequence[Row]

    def cells(self, place: int) -> list[str]:
        try:
            return list(map(itemgetter(place), self.rows))
        except IndexError:
            return [cell_at(row, place) for row in self.rows]

    def only(self, kept: Sequence[bool]) -> "_Batch":
        return _Batch(list(compress(self.numbers, kept)), list(compress(self.rows, kept)))


class Body:
    """What is kept of the rows below the header."""

    def __init__(self, sheet: Sheet, layout: Layout, places: Sequence[int], selection: Selection) -> None:
        self.cells = {place: PackedCells() for place in places}
        self._sheet = sheet
        self._layout = layout
        self._selection = selection
        self._last_place = max([*places, *selection.places])
        self._width = _width_of_table(layout.names, self._last_place)
        top = sheet.rows[layout.start :]
        self._usual_fields = statistics.mode(map(len, top))
        sound_rows = [row for row in top if len(row) == len(layout.names)]
        self._kinds_of_sound_rows = column_kinds(sound_rows, skip_empty=True) or layout.kinds
        self._filled_rows = 0
        self._number_of_last_row = 0
        self._skipped = 0  # comments and repeated headers
        self._notes_on_skipped: list[str] = []  # on the first of those
        self._side_notes = 0  # rows with text beside the table
        self._totals = 0  # rows that start with a word such as "total"
        self._number_of_first_total = 0
        self._last_kept = _Batch([], [])  # two rows

    def read(self) -> None:
        if self._sheet.records:
            self._sheet.records.narrow_to({*self.cells, *self._selection.places})
        for batch in self._batches():
            self._filled_rows += len(batch.rows)
            self._number_of_last_row = batch.numbers[-1]
            if self._number_of_last_row > limits.DATA_ROWS:
                raise ModelError(f"{self._sheet.source}: has more rows than the limit of {limits.DATA_ROWS:,}")
            self._keep(self._selected(self._rows_of_the_table(batch)))
        if not self._sheet.records:
            self._refuse_summary_row()

    @property
    def last_stands_alone(self) -> bool:
        """In its row, as the value before it does not."""
        widths = [count_filled(row) for row in self._last_kept.rows]
        return len(widths) == 2 and widths[0] > widths[1] == 1

    def notes(self) -> list[str]:
        notes = list(self._notes_on_skipped)
        if unnamed := self._skipped - len(notes):
            notes.append(f"skipped {unnamed:,} more of the comments and repeated headers")
        spanned = self._number_of_last_row - self._sheet.row_numbers[self._layout.start] + 1
        if not self._sheet.records and (empty := spanned - self._filled_rows) > 0:
            notes.append(f"skipped {counted(empty, 'empty row')} among the values")
        if self._side_notes:
            notes.append(f"ignored what stands beside the table in {counted(self._side_notes, 'row')}")
        return notes

    def _batches(self) -> Iterator[_Batch]:
        numbered_rows = self._sheet.rows_from(self._layout.start)
        while some := list(islice(numbered_rows, _ROWS_AT_ONCE)):
            yield _Batch(*zip(*some, strict=True))

    def _rows_of_the_table(self, batch: _Batch) -> _Batch:
        if self._sheet.records or self._is_ordinary(batch):
            return batch
        return batch.only([self._is_of_the_table(number, row) for number, row in zip(*batch, strict=True)])

    def _is_ordinary(self, batch: _Batch) -> bool:
        names = self._layout.names
        firsts = "".join(batch.cells(0))
        if "#" in firsts or _RULE in firsts or names in batch.rows:
            return False
        return not names or set(map(len, batch.rows)) == {self._width} == {len(names)}

    def _is_of_the_table(self, number: int, row: Row) -> bool:
        names = self._layout.names
        if reason := self._reason_to_skip(row):
            self._skip(number, reason)
            return False
        if not names:
            return True
        if any(row[len(names) :]):
            self._check_long_row(number, row)
        if len(row) < min(len(names), self._usual_fields) and self._sheet.separator == " " and self._last_place > 0:
            cause = "has fewer fields than the others, and spaces do not show which is missing"
            raise row_error(self._sheet.source, number, f"{cause}; write NA in its place")
        self._side_notes += any(row[max(self._width or 0, len(names)) :]) or not any(row[: self._width])
        return any(row[: self._width])

    def _reason_to_skip(self, row: Row) -> str | None:
        if row == self._layout.names:
            return "repeats the header"
        if row[0].startswith("#"):
            among_words = self._sheet.separator == " " and not row[0][1:2].isdigit()
            if among_words or (row[0].startswith("# ") and not holds_value(row)):
                return "is a comment"
        if row[0].startswith(_RULE) and not "".join(row).strip("- "):
            return "is a rule"
        return None

    def _check_long_row(self, number: int, row: Row) -> None:
        """A separator within a value shifts the cells after it. A note beside the table shifts none."""
        width = len(self._layout.names)
        if self._sheet.has_fixed_columns or not row[width] or self._ends_in_free_text(row):
            return
        separator = self._sheet.separator
        remedy = f"quote values that contain '{separator}'" if separator.strip(" ") else "delete the others"
        raise row_error(self._sheet.source, number, f"has more fields than the header's {width}; {remedy}")

    def _ends_in_free_text(self, row: Row) -> bool:
        """Whether the surplus is text, after all that is read, in a row whose values stand in their columns."""
        kinds = self._kinds_of_sound_rows
        width = len(self._layout.names)
        if self._last_place > max(kinds, default=-1):
            return False
        after_values = cell_at(row, max(kinds) + 1)
        if kind_of(after_values) or after_values.lower() in UNIT_OF_WORD:
            return False
        return all(kind_of(cell) == kinds.get(place) for place, cell in enumerate(row[:width]) if cell)

    def _skip(self, number: int, reason: str) -> None:
        self._skipped += 1
        if self._skipped <= _MOST_SKIPPED_ROWS_NAMED:
            self._notes_on_skipped.append(f"skipped row {number}, which {reason}")

    def _selected(self, batch: _Batch) -> _Batch:
        if (meets := self._selection.meet_conditions(batch.cells)) is not None:
            batch = batch.only(meets)
        if (filled := self._selection.are_filled(batch.cells)) is not None:
            batch = batch.only(filled)
        return batch

    def _keep(self, batch: _Batch) -> None:
        for place, cells in self.cells.items():
            cells.extend(batch.cells(place), batch.numbers)
        self._count_totals(batch)
        last = self._last_kept
        self._last_kept = _Batch([*last.numbers, *batch.numbers[-2:]][-2:], [*last.rows, *batch.rows[-2:]][-2:])

    def _count_totals(self, batch: _Batch) -> None:
        firsts = batch.cells(0)
        text = "".join(firsts).lower()
        if not any(word in text for word in _TOTALS):
            return
        for number, first in zip(batch.numbers, firsts, strict=True):
            if first.lower().rstrip(":") in _TOTALS:
                self._totals += 1
                self._number_of_first_total = self._number_of_first_total or number

    def _refuse_summary_row(self) -> None:
        kept = min(map(len, self.cells.values()))
        if 0 < self._totals < kept / 2:  # on more rows, "total" is the name of a category
            raise row_error(self._sheet.source, self._number_of_first_total, NO_MEASUREMENT)
        if kept > 1 and _sums_up(self._last_kept.rows, self._width):
            raise row_error(self._sheet.source, self._last_kept.numbers[-1], NO_MEASUREMENT)


def _width_of_table(names: Row, last_place: int) -> int | None:
    """It ends before the first column without a name that follows those that are read. None if there is no header."""
    if not names:
        return None
    return next(
        (place for place in range(last_place + 1, len(names)) if not names[place]), max(len(names), last_place + 1)
    )


def _sums_up(last_two: Sequence[Row], width: int | None) -> bool:
    """Only the last row is judged by words such as "mean", which elsewhere may be a name or a rating."""
    before, last = last_two
    return any(_SUMMARY.fullmatch(cell) and cell not in before for cell in last[:width])
