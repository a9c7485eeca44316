"""The rows of a text file, a JSON file or an Excel workbook, as text.

All become a `Sheet`, so that the later steps need not know where it came from. Each row keeps the number that an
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
from exactq.data.json_records import JsonTable, is_json
from exactq.data.text_files import decoded, split_text
from exactq.data.workbooks import workbook_rows
from exactq.errors import ModelError
from exactq.models.documents import BLOCK_BYTES, opened, read_up_to

_TOP_ROWS = 2 * SAMPLE  # a sample in which to find the header, and another below it

_TEXT_THAT_SHOWS_JSON = 2_000  # characters

# The first bytes of a file tell its format, whatever its name.
_XLSX = b"PK\x03\x04"  # a zip archive
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"  # an OLE compound file
_COMPRESSED = (b"\x1f\x8b", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"PAR1\x15")  # gzip, xz, Zstandard and Parquet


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
    has_fixed_columns: bool = False  # as in a workbook: no separator within a value can shift the cells
    records: JsonTable | None = None  # if the rows are those of a JSON file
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
        if start.startswith(_COMPRESSED):
            raise ModelError(f"{source}: is compressed or binary; unpack it, or save it as CSV")
        if start.startswith(_XLSX):
            notes: list[str] = []
            rows = workbook_rows(_rewound(file, start, source), source, sheet_name, notes)
            yield _sheet(source, "", _filled(rows))._replace(has_fixed_columns=True, notes=notes)
        else:
            later_blocks = iter(partial(file.read, BLOCK_BYTES), b"")
            yield _sheet_of_text(decoded(chain([start], later_blocks), source), source, decimal)


def _sheet_of_text(texts: Iterator[str], source: str, decimal: str | None) -> Sheet:
    start = ""
    for text in texts:
        start += text
        if len(start) > _TEXT_THAT_SHOWS_JSON:
            break
    start = start.lstrip("\N{BYTE ORDER MARK}")
    texts = chain([start], texts)
    if is_json(start):
        records = JsonTable(texts, source)
        sheet = _sheet(source, "", chain([(0, records.names)], records.rows()))
        return sheet._replace(has_names=True, records=records, notes=records.notes)
    notes: list[str] = []
    separator, rows = split_text(texts, source, decimal, notes)
    return _sheet(source, separator, _filled(rows))._replace(notes=notes)


def _rewound(file: BinaryIO, start: bytes, source: str) -> BinaryIO:
    """An archive is not read in order, so one that comes through a pipe must be held."""
    if not file.seekable():
        return io.BytesIO(start + read_up_to(limits.DATA_BYTES, file, source))
    file.seek(0)
    return file


def _sheet(source: str, separator: str, numbered_rows: Iterator[NumberedRow]) -> Sheet:
    top = list(islice(numbered_rows, _TOP_ROWS))
    rows = [row for _, row in top]
    row_numbers = [number for number, _ in top]
    return Sheet(source, separator, rows, row_numbers, rest=numbered_rows)


def _filled(numbered_rows: Iterable[NumberedRow]) -> Iterator[NumberedRow]:
    return (numbered for numbered in numbered_rows if any(numbered[1]))
