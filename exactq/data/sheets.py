"""The rows of a text file or an Excel workbook, as text.

Both become a `Sheet`, so that the later steps need not know where it came from. Each row keeps the number that an
editor or a spreadsheet shows for it, which is what a message must name.
"""

import io
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import chain, islice
from typing import BinaryIO, NamedTuple

from exactq import limits
from exactq.data.cells import SAMPLE, NumberedRow, Row, row_error
from exactq.data.text_files import split_text
from exactq.data.workbooks import workbook_rows
from exactq.errors import ModelError
from exactq.models.documents import BLOCK_BYTES, opened, read_up_to

_TOP_ROWS = 2 * SAMPLE  # a sample in which to find the header, and another below it

# The first bytes of a file tell its format, whatever its name.
_XLSX = b"PK\x03\x04"  # a zip archive
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"  # an OLE compound file


class Sheet(NamedTuple):
    """Only the rows that hold something. An index counts those, and a row number counts all.

    The top rows are held, since the layout is told from them. The `rest` can be gone through once.
    """

    source: str  # the file, as messages name it
    separator: str  # empty for a workbook, and for a single column
    rows: list[Row]
    row_numbers: list[int]
    rest: Iterator[NumberedRow]
    has_names: bool = False  # the first row is sure to be the header
    has_fixed_columns: bool = False  # no separator within a value can shift the cells
    counts_empty_rows: bool = True  # a row number that is skipped stands for an empty row
    holds_events: bool = False  # as a trace does, whose other numbers mostly are sizes
    notes: Sequence[str] = ()  # on what was skipped; complete once all rows are taken

    def rows_from(self, index: int) -> Iterator[NumberedRow]:
        """To the end of the file."""
        top = zip(self.row_numbers[index:], self.rows[index:], strict=True)
        return chain(top, self.rest)

    def error(self, index: int, cause: str) -> ModelError:
        return row_error(self.source, self.row_numbers[index], cause)

    def follows_empty_row(self, index: int) -> bool:
        return self.row_numbers[index] > self.row_numbers[index - 1] + 1


@contextmanager
def open_sheet(path: str | os.PathLike[str], sheet_name: str | None, decimal: str | None) -> Iterator[Sheet]:
    source = str(path)
    with opened(path) as file:
        start = file.read(BLOCK_BYTES)
        if start.startswith(_OLD_EXCEL):
            raise ModelError(f"{source}: is an old or encrypted Excel file; save it as .xlsx or CSV")
        if start.startswith(_XLSX):
            rows = workbook_rows(_rewound(file, start, source), source, sheet_name)
            yield _sheet(source, "", enumerate(rows, 1))._replace(has_fixed_columns=True)
        else:
            later_blocks = iter(partial(file.read, BLOCK_BYTES), b"")
            separator, numbered_rows = split_text(chain([start], later_blocks), source, decimal)
            yield _sheet(source, separator, numbered_rows)


def _rewound(file: BinaryIO, start: bytes, source: str) -> BinaryIO:
    """An archive is not read in order, so one that comes through a pipe must be held."""
    if not file.seekable():
        return io.BytesIO(start + read_up_to(limits.DATA_BYTES, file, source))
    file.seek(0)
    return file


def _sheet(source: str, separator: str, numbered_rows: Iterable[NumberedRow]) -> Sheet:
    filled = _without_empty_rows(source, numbered_rows)
    top = list(islice(filled, _TOP_ROWS))
    rows = [row for _, row in top]
    row_numbers = [number for number, _ in top]
    return Sheet(source, separator, rows, row_numbers, rest=filled)


def _without_empty_rows(source: str, numbered_rows: Iterable[NumberedRow]) -> Iterator[NumberedRow]:
    for number, row in numbered_rows:
        if number > limits.DATA_ROWS:
            raise ModelError(f"{source}: has more rows than the limit of {limits.DATA_ROWS:,}")
        if any(row):
            yield number, row
