"""The rows of a sheet, from openpyxl's parser of its XML. That parser is private, so any release may change it.

Only `workbook_cells` imports this, and first makes sure that it works.
"""

from collections.abc import Iterator
from typing import Any

from openpyxl.worksheet._reader import FORMULA_TAG, VALUE_TAG, WorkSheetParser

from exactq.data.cells import NumberedRow, UncomputedFormula
from exactq.data.workbook_values import days_as_text, value_as_text


class _Parser(WorkSheetParser):
    zeros_are_stand_ins = False

    def parse_cell(self, element: Any) -> dict[str, Any]:
        cell: dict[str, Any] = super().parse_cell(element)
        cell["value"] = self._as_text(cell, element)
        return cell

    def _as_text(self, cell: dict[str, Any], element: Any) -> str:
        stored = element.findtext(VALUE_TAG)
        lacks_value = not stored and element.get("t") != "str"  # a formula may well give an empty text
        if lacks_value or (stored == "0" and self.zeros_are_stand_ins):
            formula = element.find(FORMULA_TAG)
            if formula is not None:
                return UncomputedFormula(f"={formula.text or '...'}")
        if cell["value"] is not None and cell["data_type"] == "d" and element.get("t", "n") == "n":
            return days_as_text(float(stored), cell["value"], self.epoch)
        return value_as_text(cell["value"])


def parsed_rows(sheet: Any, zeros_are_stand_ins: bool) -> Iterator[NumberedRow]:
    """Of a sheet that is open read-only. `zeros_are_stand_ins` says that no formula was computed whose value is 0."""
    book = sheet.parent
    with sheet._get_source() as xml:
        parser = _Parser(
            xml,
            sheet._shared_strings,
            data_only=True,
            epoch=book.epoch,
            date_formats=book._date_formats,
            timedelta_formats=book._timedelta_formats,
        )
        parser.zeros_are_stand_ins = zeros_are_stand_ins
        for number, cells in parser.parse():
            texts = {cell["column"]: cell["value"] for cell in cells}
            yield number, tuple(texts.get(column, "") for column in range(1, max(texts, default=0) + 1))
