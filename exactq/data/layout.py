"""Finds a sheet's header, and the columns that hold values.

The columns come first, from rows well below any title. The header is then a row of text above the first row of values.
The danger is to take a spoilt first value, such as "about 7.5", for the header, since it would vanish in silence.

No library does this. pandas must be told the header's row, and `csv.Sniffer.has_header` judges only the first row.
"""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from exactq import checks
from exactq.data.cells import SAMPLE, Row, cell_at, count_filled, holds_value, is_empty, kind_of
from exactq.data.names import folded, suggests_label, suggests_measure
from exactq.data.sheets import Sheet
from exactq.errors import ModelError

# Rules of thumb for what a report puts above its table.
_LONGEST_TITLE = 30  # rows
_LONGEST_PREAMBLE = 12  # rows of settings, such as "Queue,12"
_MOST_VALUES_IN_PREAMBLE = 3  # rows; with more it is a part of the table

_VALUE_OR_PLACEHOLDER = re.compile(
    r"""
      [-+~<>=≈]* [ ]? (?!\d+(st|nd|rd|th)\b) \d.*    # 12s or <1, but not "1st call"
    | [-+]? (inf(inity)? | nan)
    | n/?a | null | none | missing | [-?.]+
    | \#[A-Z/0!?]+                                   # Excel's errors, such as #DIV/0!
    """,
    re.VERBOSE | re.IGNORECASE,
)
_TEXT_AROUND_A_NUMBER = re.compile(
    r"""
      (?<![\w.-]) \d+[.,]\d+ (?![.\d])    # "about 7.5", but neither "v1.2" nor a date
    | ^\D* [ ] \d+$                       # "about 7"
    """,
    re.VERBOSE,
)


class Layout(NamedTuple):
    """A place counts the columns from 0."""

    names: Row  # empty if there is no header
    start: int  # the index of the first row below the header
    kinds: dict[int, str]  # for the place of each column that holds values


def find_layout(sheet: Sheet, wanted: Sequence[str], skip_empty: bool) -> Layout:
    """`wanted` are the columns that the user asks for. Their names help to find the header."""
    if sheet.has_names:
        return Layout(sheet.rows[0], start=1, kinds=column_kinds(sheet.rows[1:], skip_empty=True))
    kinds = column_kinds(sheet.rows, skip_empty)
    if not kinds and not wanted:
        raise _no_values(sheet)
    header = _header_after_preamble(sheet, kinds)
    if header is None:
        header = _header_above_values(sheet, kinds, wanted)
    if header is None:
        return Layout(names=(), start=0, kinds=kinds)
    names = _names_in(sheet, header, wanted)
    named_kinds = {place: kind for place, kind in kinds.items() if place < len(names)}
    return Layout(names, start=header + 1, kinds=named_kinds or kinds)


def column_kinds(rows: list[Row], skip_empty: bool) -> dict[int, str]:
    """The columns in which at least half of the rows, clear of any title, hold values of one kind."""
    rows = rows[:SAMPLE]
    body = rows[min(len(rows) // 2, _LONGEST_TITLE) :]
    counts = Counter[tuple[int, str]]()
    judged = Counter[int]()  # cells
    for row in body:
        for place, cell in enumerate(row):
            judged[place] += not is_empty(cell)
            if kind := kind_of(cell):
                counts[place, kind] += 1
    return {
        place: kind
        for (place, kind), count in sorted(counts.items())
        if count >= (judged[place] if skip_empty else len(body)) / 2
    }


def _no_values(sheet: Sheet) -> ModelError:
    if len(sheet.rows) < 2:
        return ModelError(f"{sheet.source}: holds no numbers or times")
    uncommented = (index for index, row in enumerate(sheet.rows) if index and not row[0].startswith("#"))
    index = next(uncommented, 1)
    example = sheet.rows[index][-1]
    return sheet.error(index, f"{checks.shown(example)} is not a number or a time, nor is most of any column")


def _header_after_preamble(sheet: Sheet, kinds: dict[int, str]) -> int | None:
    """The index of a header below a short preamble that an empty row closes. Such a preamble may hold values."""
    if not kinds:
        return None
    longest = min(_LONGEST_PREAMBLE, len(sheet.rows) // 4)  # a preamble is short beside its table
    for index in range(longest, 0, -1):
        row = sheet.rows[index]
        preamble = sheet.rows[:index]
        if not sheet.follows_empty_row(index) or row in preamble:
            continue
        names_every_column = len(row) > 1 and len(row) > max(kinds) and all(row)
        is_text = not any(_VALUE_OR_PLACEHOLDER.fullmatch(cell) for cell in row)
        rows_with_values = [above for above in preamble if holds_value(above)]
        if names_every_column and is_text and len(rows_with_values) <= _MOST_VALUES_IN_PREAMBLE:
            return index
    return None


def _header_above_values(sheet: Sheet, kinds: dict[int, str], wanted: Sequence[str]) -> int | None:
    """The index of the row that has the wanted name, or else of the likeliest row of text above the first values."""
    names = {name for name in map(folded, wanted) if name and not kind_of(name)}
    candidates: list[int] = []
    for index, row in enumerate(sheet.rows[:SAMPLE]):
        if not names.isdisjoint(map(folded, row)):
            return index
        if _is_comment_among_words(sheet, row):
            continue
        cells = [cell_at(row, place) for place in kinds]
        is_row_of_values = bool(kinds) and [kind_of(cell) for cell in cells] == list(kinds.values())
        if is_row_of_values:
            break
        if holds_value(cells) or any(_VALUE_OR_PLACEHOLDER.fullmatch(cell) for cell in cells):
            continue
        # Under a header, text such as "about 7.5" is a spoilt value, not a second header.
        if candidates and any(_TEXT_AROUND_A_NUMBER.search(cell) for cell in cells):
            continue
        candidates.append(index)
    return _likeliest_header(sheet, candidates) if candidates else None


def _is_comment_among_words(sheet: Sheet, row: Row) -> bool:
    """Where spaces part the columns, a row after # is a header only if it has a word for each of them."""
    if sheet.separator != " " or not row[0].startswith("#"):
        return False
    widths = {len(below) for below in sheet.rows if not below[0].startswith("#")}
    return widths != {len(row) - (row[0] == "#")}


def _likeliest_header(sheet: Sheet, candidates: list[int]) -> int:
    widths = {index: count_filled(sheet.rows[index]) for index in candidates}
    full_width = max(widths.values())
    if full_width == 1:
        return _header_of_single_column(sheet, candidates)
    # A title fills fewer cells than a header.
    widest = [index for index in candidates if widths[index] == full_width]
    # Of two header rows, the lower counts if it reads like one; other text there may be a spoilt value.
    for index in reversed(widest):
        if all(suggests_measure(name) or suggests_label(name) for name in sheet.rows[index]):
            return index
    return widest[0]


def _header_of_single_column(sheet: Sheet, candidates: list[int]) -> int:
    """The lowest text, unless that is a stray word right under one such as "duration"."""
    if len(candidates) == 1:
        return candidates[0]
    upper, lowest = candidates[-2:]
    upper_text = sheet.rows[upper][0]
    lowest_text = sheet.rows[lowest][0]
    adjacent = sheet.row_numbers[lowest] == sheet.row_numbers[upper] + 1
    upper_is_a_name = len(upper_text.split()) == 1 and suggests_measure(upper_text)
    if adjacent and upper_is_a_name and not suggests_measure(lowest_text):
        return upper
    return lowest


def _names_in(sheet: Sheet, header: int, wanted: Sequence[str]) -> Row:
    """Where spaces part the columns, a name of two words would shift all those after it."""
    names = sheet.rows[header]
    width = max(map(len, sheet.rows[header + 1 :]), default=len(names))
    if sheet.separator != " " or len(names) <= width:
        return names
    if names[0] == "#":  # as numpy.savetxt writes it
        names = names[1:]
    chosen_by_place = any(map(str.isdecimal, wanted))
    if len(names) > width > 1 and not chosen_by_place:
        raise sheet.error(
            header, "has more words than there are columns; give the column's place, from 1, with --column"
        )
    return names
