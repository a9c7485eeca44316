"""Reads a column of numbers, written with a decimal point or a decimal comma.

A column has one decimal mark, and the other mark may only group thousands. A value such as 0,25 or 1.234,5 proves
which is which. A value such as 1,234 proves nothing, and a column that has no better evidence is refused.

numpy converts the digits. No library finds the mark, and those that are told it do no better than the check here:
`pandas.read_csv(thousands=",")` reads a stray 1,5 as 15, and Babel's strict parser is five times slower.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from exactq.arrays import Array
from exactq.data.cells import NUMBER, PATTERNS, SAMPLE, BadValueError, StoredNumber, read_each
from exactq.data.packed import PackedCells

_OTHER_MARK = {".": ",", ",": "."}
_DOUBTFUL = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[.,])\d{3}")  # such as 1,234 or 12.500
_MARK_OF_NO_THOUSANDS = re.compile(r"[.,](?!\d{3}$)", re.MULTILINE)
_TENS_OR_HUNDREDS = re.compile(r"^\d{2,3}$", re.MULTILINE)


def read_numbers(cells: PackedCells, separator: str, decimal: str | None) -> Array:
    """`separator` is that of the file's columns, and `decimal` is the decimal mark if the user has named it."""
    decimal = decimal or _decimal_mark(cells, separator)
    return cells.read(partial(_read_batch, decimal=decimal))


def _read_batch(cells: Sequence[str], decimal: str) -> Array:
    if StoredNumber in set(map(type, cells)):
        return _from_workbook(cells, decimal)
    lines = "\n".join(cells)  # one search of this is much faster than a search of each cell
    is_plain = not re.search(rf"[^\d\n{decimal}eE+-]", lines)
    if is_plain:
        with suppress(ValueError):  # reading one by one then finds the row
            return np.array(lines.replace(",", ".").split("\n"), dtype=float).reshape(len(cells))
    return _one_by_one(cells, decimal)


def _from_workbook(cells: Sequence[str], decimal: str) -> Array:
    """Only the cells that were entered as text have a decimal mark."""
    values = np.array([cell if isinstance(cell, StoredNumber) else 0 for cell in cells], dtype=float)
    as_text = [index for index, cell in enumerate(cells) if not isinstance(cell, StoredNumber)]
    if as_text:
        try:
            values[as_text] = _read_batch([cells[index] for index in as_text], decimal)
        except BadValueError as error:
            raise BadValueError(as_text[error.index], str(error)) from None
    return values


def _one_by_one(cells: Sequence[str], decimal: str) -> Array:
    thousands = _OTHER_MARK[decimal]
    well_grouped = re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{thousands}\d{{3}})+(\{decimal}\d*)?")
    group_marks = re.compile(rf"[{thousands} '’]")

    def read(found: re.Match[str]) -> float:
        cell = found[0]
        badly_grouped = thousands in cell and not well_grouped.fullmatch(cell)
        if badly_grouped or cell.count(decimal) > 1:
            raise ValueError(f"does not fit the decimal mark '{decimal}' of the other values; correct it")
        return float(group_marks.sub("", cell).replace(",", "."))

    return read_each(cells, NUMBER, read)


class _Signs(NamedTuple):
    """What a quick search of the whole column shows."""

    has_comma: bool
    has_point: bool
    hints_at_thousands: bool  # among 850 and 930, 1.200 is likely to be a thousand and two hundred


def _decimal_mark(cells: PackedCells, separator: str) -> str:
    signs = _signs_in(cells)
    if not signs.has_comma and not signs.has_point:
        return "."
    may_have_decimal_comma = signs.has_comma or separator == ";"
    if not may_have_decimal_comma and not signs.hints_at_thousands:
        return "."
    if proven := _proven_mark(cell for _, cell in _written(cells)):
        return proven

    doubtful = Counter(_doubtful_mark(cell) for _, cell in _written(cells))
    del doubtful[None]
    if not doubtful:
        return "."
    first = next(index for index, cell in _written(cells) if _doubtful_mark(cell))
    mark = "," if "," in cells.cell(first) else "."
    all_alike = len(doubtful) == 1
    # Semicolons part the columns where the comma marks decimals. A point does so there only if every value has one.
    expected = separator == ";" and (mark == "," or doubtful.total() == len(cells))
    if expected and all_alike and not signs.hints_at_thousands:
        return mark
    raise BadValueError(
        first, f"is ambiguous: '{mark}' may mark decimals or thousands; name the decimal mark with --decimal"
    )


def _written(cells: Iterable[str]) -> Iterator[tuple[int, str]]:
    """The cells to which a decimal mark applies, each after its index."""
    return ((index, cell) for index, cell in enumerate(cells) if not isinstance(cell, StoredNumber))


def _doubtful_mark(cell: str) -> str | None:
    found = _DOUBTFUL.fullmatch(cell)
    return found["mark"] if found else None


def _signs_in(cells: PackedCells) -> _Signs:
    has_comma = False
    has_point = False
    has_mark_of_no_thousands = False
    has_tens_or_hundreds = False
    for batch in cells.batches():
        lines = "\n".join([cell for cell in batch if not isinstance(cell, StoredNumber)])
        has_comma |= "," in lines
        has_point |= "." in lines
        has_mark_of_no_thousands |= bool(_MARK_OF_NO_THOUSANDS.search(lines))
        has_tens_or_hundreds |= not has_mark_of_no_thousands and bool(_TENS_OR_HUNDREDS.search(lines))
    return _Signs(has_comma, has_point, hints_at_thousands=has_tens_or_hundreds and not has_mark_of_no_thousands)


def _proven_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of most of the first values that leave no doubt, if there are any."""
    votes = Counter[str]()
    for cell in cells:
        marks = [character for character in cell if character in ".,"]
        if not marks or _DOUBTFUL.fullmatch(cell) or not PATTERNS[NUMBER].fullmatch(cell):
            continue
        last = marks[-1]
        groups_thousands = marks.count(last) > 1
        votes[_OTHER_MARK[last] if groups_thousands else last] += 1
        if votes.total() == SAMPLE:
            break
    return votes.most_common(1)[0][0] if votes else None
