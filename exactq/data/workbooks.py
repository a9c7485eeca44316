"""The rows of an Excel workbook, as text.

openpyxl reads the file. python-calamine is faster, but gives an error such as #DIV/0! as an empty cell, and a negative
time as one late in the day, so that bad values would pass unseen.
"""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from itertools import islice
from typing import Any, BinaryIO

from exactq import checks
from exactq.data.cells import SAMPLE, NumberedRow, holds_value
from exactq.errors import ModelError

_ROWS_OF_EXCEL = 2**20  # a longer run of empty rows comes from a damaged row number


def workbook_rows(file: BinaryIO, source: str, sheet_name: str | None, notes: list[str]) -> Iterator[NumberedRow]:
    """The rows of the named sheet, or else of the only one that holds values. They are read as they are taken."""
    from exactq.data.workbook_cells import opened_book

    with _reading(source):
        sheets = {str(sheet.title): sheet for sheet in opened_book(file).worksheets}
    if not sheets:
        raise _unreadable(source, "it has no sheet of cells")
    title = (
        _the_one_with_values(sheets, file, source) if sheet_name is None else _the_one_called(sheet_name, list(sheets))
    )
    return _rows_of(sheets[title], file, source, notes)


@contextmanager
def _reading(source: str) -> Iterator[None]:
    """openpyxl warns of styles that it drops, which do not matter here, and of bad dates, which it gives as #VALUE!.

    Before some of its errors, it also prints a line.
    """
    try:
        with warnings.catch_warnings(action="ignore"), redirect_stdout(io.StringIO()):
            yield
    except Exception as error:  # a damaged archive fails in many ways
        first_line, _, _ = str(error).partition("\n")
        raise _unreadable(source, first_line or type(error).__name__) from None


def _unreadable(source: str, cause: str) -> ModelError:
    return ModelError(f"{source}: is no readable .xlsx file ({cause}); save it again, or as CSV")


def _the_one_called(name: str, titles: list[str]) -> str:
    for title in titles:
        if title.strip().lower() == name.strip().lower():
            return title
    raise ModelError(f"sheet: there is no {checks.shown(name)}; {checks.nearest(name, titles)}")


def _the_one_with_values(sheets: dict[str, Any], file: BinaryIO, source: str) -> str:
    titles = []
    for title, sheet in sheets.items():
        top = islice(_rows_of(sheet, file, source, notes=[]), SAMPLE)
        if any(holds_value(row) for _, row in top):
            titles.append(title)
    if len(titles) > 1:
        raise ModelError(f"sheet: {source} has values in {', '.join(titles)}; choose one with --sheet")
    return titles[0] if titles else next(iter(sheets))


def _rows_of(sheet: Any, file: BinaryIO, source: str, notes: list[str]) -> Iterator[NumberedRow]:
    from exactq.data.workbook_cells import numbered_rows

    with _reading(source):
        stored_rows = numbered_rows(sheet, file, notes)
    previous = 0
    while True:
        with _reading(source):  # some rows at a time, since a filter on warnings must not stay on across a `yield`
            rows = list(islice(stored_rows, SAMPLE))
        if not rows:
            return
        for number, row in rows:
            if not previous < number <= previous + _ROWS_OF_EXCEL:
                raise _unreadable(source, "a row is out of order, or lies beyond the end of a sheet")
            previous = number
            yield number, row
