"""What a cell of a table may hold: a number, a time as h:mm:ss, or a date.

A cell's kind is told by a strict pattern, before anything reads it. General parsers accept too much for this:
dateutil takes "17" for a day of the present month, and pandas takes "now" for the present moment.
"""

import re
from collections.abc import Callable, Sequence

import numpy as np

from exactq.arrays import Array
from exactq.data.spellings import in_digits
from exactq.errors import ModelError

Row = tuple[str, ...]
NumberedRow = tuple[int, Row]  # as `enumerate` gives it; a record for each of millions of rows would be slow

SAMPLE = 200  # so many rows or values show what a file is like, and cost nothing beside a large one

# The kinds of value, as messages name them.
NUMBER = "number"
CLOCK = "h:mm:ss"
DATE = "date"

_NUMBER = r"""
    [+-]?
    ( \d[\d.,]*                           # 1234.5 or 1.234,5
    | \d{1,3} ([ '’]\d{3})+ ([.,]\d*)?    # 1 234,5 or 1'234.5
    | [.,]\d+                             # .5
    )
    (e[+-]?\d+)?
"""
_CLOCK = r"""
    (?P<minus>-)?
    (?:(?P<days>\d+) [ ] days? ,? [ ])?   # as Python and pandas print a day or more
    (?P<hours>\d+) : (?P<minutes>[0-5]?\d) (?:: (?P<seconds>[0-5]?\d (?:[.,]\d+)?))?
    [ ]? (?P<half_day>[AP]M)?
"""
_DATE = r"""
    (?P<left>\d{1,4}) (?P<mark>[-/.]) (?P<middle>\d{1,2}) (?P=mark) (?P<right>\d{1,4})
    (
        (T | ,?[ ]+)
        (?P<hour>\d{1,2}) : (?P<minute>\d\d) (: (?P<second>\d\d) ([.,]\d+)?)?
        [ ]*+ (?P<half_day>[AP]M)?        # *+ gives no space back, which would take quadratic time
        [ ]* (?P<zone>Z | UTC | [+-]\d\d :? (\d\d)?)?
    )?
"""
PATTERNS = {
    DATE: re.compile(_DATE, re.VERBOSE | re.IGNORECASE),  # first, since 1.2.2024 also looks like a number
    CLOCK: re.compile(_CLOCK, re.VERBOSE | re.IGNORECASE),
    NUMBER: re.compile(_NUMBER, re.VERBOSE | re.IGNORECASE),
}

DIGITS_TO_ZERO = str.maketrans("123456789", "000000000")  # gives the shape of a cell, which many share

NEVER_COMPUTED = "is a formula without a value; open the workbook in a spreadsheet, and save it"

# What programs write where a value is missing.
_MISSING = ("NA", "N/A", "#N/A", "<NA>", "NaN", "NaT", "NULL", "None", "\\N", "-", ".", "?")
EMPTY_CELLS = frozenset({"", *_MISSING, *map(str.lower, _MISSING), *map(str.upper, _MISSING), "Null"})


class StoredNumber(str):
    """A number that a spreadsheet, JSON or a DataFrame holds as one, so that no decimal mark applies to it."""


class UncomputedFormula(str):
    """A formula that a program wrote into a workbook, and that no spreadsheet has given a value yet."""


class BadValueError(Exception):
    """The value at this index of a column cannot be read. The cause continues a sentence that starts with the value."""

    def __init__(self, index: int, cause: str) -> None:
        super().__init__(cause)
        self.index = index


def row_error(source: str, row_number: object, cause: str) -> ModelError:
    return ModelError(f"{source}, row {row_number}: {cause}")


def counted(number: int | np.integer, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def is_empty(cell: str) -> bool:
    return cell in EMPTY_CELLS


def cell_at(row: Row, place: int) -> str:
    """A row may end before the table does. Its missing cells count as empty."""
    return row[place] if place < len(row) else ""


def count_filled(row: Row) -> int:
    return len(row) - row.count("")


def kind_of(cell: str) -> str | None:
    """NUMBER, CLOCK or DATE; or None for any other text."""
    for kind, pattern in PATTERNS.items():
        if pattern.fullmatch(cell):
            return kind
    if isinstance(cell, UncomputedFormula):
        return NUMBER  # most likely, so that its column is not passed over
    return DATE if as_date(cell) else None


def as_date(cell: str) -> str:
    """In the form that the pattern of a date has, or empty if it is no date."""
    if PATTERNS[DATE].fullmatch(cell):
        return cell
    respelled = in_digits(cell)
    return respelled if PATTERNS[DATE].fullmatch(respelled) else ""


def holds_value(cells: Sequence[str]) -> bool:
    return any(kind_of(cell) for cell in cells)


def not_of_kind(kind: str, index: int, cell: str) -> BadValueError:
    if isinstance(cell, UncomputedFormula):
        return BadValueError(index, NEVER_COMPUTED)
    if not cell:
        return BadValueError(index, "is empty; fill it in, or leave out such rows with --skip-empty")
    if is_empty(cell):
        return BadValueError(index, f"is not a {kind}; fill it in, or leave out such rows with --skip-empty")
    return BadValueError(index, f"is not a {kind}, as the other values are; correct or delete it")


def read_each(cells: Sequence[str], kind: str, read: Callable[[re.Match[str]], float]) -> Array:
    """Reads cell by cell, so that an error has an index. `read` refuses a cell by a ValueError with the cause."""
    pattern = PATTERNS[kind]
    values = np.empty(len(cells))
    for index, cell in enumerate(cells):
        found = pattern.fullmatch(cell)
        if not found:
            raise not_of_kind(kind, index, cell)
        try:
            values[index] = read(found)
        except (ValueError, OverflowError) as error:
            raise BadValueError(index, str(error)) from None
    return values
