"""The cells of a sheet as text. This module imports openpyxl, which takes a while.

openpyxl's public rows hide two things. A formula that was never computed looks like an empty cell, and times are
rounded to the millisecond. So `workbook_parser` extends its private parser. That is first tried on a small workbook of
known content. If it fails there, the public rows are read twice, for the values and for the formulas, and a note
tells of the rounding.
"""

import datetime
import io
from collections.abc import Iterator
from functools import cache
from typing import Any, BinaryIO
from zipfile import ZipFile

import openpyxl
from openpyxl.utils.datetime import to_excel

from exactq.data.cells import NumberedRow, UncomputedFormula
from exactq.data.units import DAY
from exactq.data.workbook_values import days_as_text, value_as_text

_ROUNDED = "this version of openpyxl gives the workbook's times only to the millisecond"


def opened_book(file: BinaryIO, formulas: bool = False) -> Any:
    """Its cells hold the stored values, or else the formulas."""
    return openpyxl.load_workbook(file, read_only=True, data_only=not formulas, keep_links=False)


def numbered_rows(sheet: Any, file: BinaryIO, notes: list[str]) -> Iterator[NumberedRow]:
    """Of a sheet of the `opened_book` in that file."""
    if not _private_parser_works():
        return _public_rows(sheet, file, notes)
    from exactq.data.workbook_parser import parsed_rows

    return parsed_rows(sheet, _awaits_computing(file))


def _awaits_computing(file: BinaryIO) -> bool:
    """XlsxWriter stores 0 for each formula, and asks the spreadsheet to compute them all when it opens the file."""
    with ZipFile(file) as archive:
        return "xl/workbook.xml" in archive.namelist() and b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")


@cache
def _private_parser_works() -> bool:
    book = openpyxl.Workbook()
    book.active.append(["talk", 1.5, None, "=1+1", 0.000_25 / DAY, datetime.datetime(2025, 3, 3, 9)])
    book.active["E1"].number_format = "[h]:mm:ss"
    file = io.BytesIO()
    book.save(file)
    try:
        from exactq.data.workbook_parser import parsed_rows

        rows = list(parsed_rows(opened_book(file).active, zeros_are_stand_ins=False))
    except Exception:  # a changed parser may fail in any way
        return False
    return rows == [(1, ("talk", "1.5", "", "=1+1", "0:00:00.00025", "2025-03-03 09:00:00"))]


def _public_rows(sheet: Any, file: BinaryIO, notes: list[str]) -> Iterator[NumberedRow]:
    zeros_are_stand_ins = _awaits_computing(file)
    with_formulas = opened_book(file, formulas=True)[sheet.title]
    sheet.reset_dimensions()  # some programs state too small a size, and the rows beyond it would be dropped
    with_formulas.reset_dimensions()
    for number, (cells, formulas) in enumerate(zip(sheet.rows, with_formulas.rows, strict=True), start=1):
        if _ROUNDED not in notes and any(cell.data_type == "d" for cell in cells):
            notes.append(_ROUNDED)
        pairs = zip(cells, formulas, strict=True)
        yield number, tuple(_as_text(cell, formula, sheet.parent.epoch, zeros_are_stand_ins) for cell, formula in pairs)


def _as_text(cell: Any, formula: Any, epoch: datetime.datetime, zeros_are_stand_ins: bool) -> str:
    is_time = cell.data_type == "d" and cell.value is not None
    stored = to_excel(cell.value, epoch) if is_time else cell.value
    lacks_value = stored is None and cell.data_type != "str"  # a formula may well give an empty text
    if formula.data_type == "f" and (lacks_value or (stored == 0 and zeros_are_stand_ins)):
        return UncomputedFormula(formula.value if isinstance(formula.value, str) else "=...")
    return days_as_text(stored, cell.value, epoch) if is_time else value_as_text(stored)
