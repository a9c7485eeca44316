"""The cells of a sheet as text, from openpyxl's parser of its XML.

openpyxl's public rows hide two things. A formula that was never computed looks like an empty cell, and times are
rounded to the millisecond. So its parser is extended here. This module imports openpyxl, which takes a while.
"""

import datetime
from collections.abc import Iterator
from typing import Any

from openpyxl.utils.datetime import WINDOWS_EPOCH
from openpyxl.worksheet._reader import FORMULA_TAG, VALUE_TAG, WorkSheetParser

from exactq.data.cells import NumberedRow, StoredNumber, UncomputedFormula
from exactq.data.units import DAY

# Excel counts days from 1900 or from 1904, so a duration of a day or more may be shown as a date in that year.
_LONGEST_SHOWN_AS_A_DATE = 367  # days
_ROUNDING_OF_A_DATE = 5e-6  # seconds: half of the last of its 15 digits. A difference of two dates has it too
_NANOSECONDS = 10**9


class _Parser(WorkSheetParser):
    zeros_are_stand_ins = False

    def parse_cell(self, element: Any) -> dict[str, Any]:
        cell: dict[str, Any] = super().parse_cell(element)
        cell["value"] = self._as_text(cell, element)
        return cell

    def _as_text(self, cell: dict[str, Any], element: Any) -> str:
        value = cell["value"]
        stored = element.findtext(VALUE_TAG)
        lacks_value = not stored and element.get("t") != "str"  # a formula may well give an empty text
        if lacks_value or (stored == "0" and self.zeros_are_stand_ins):
            formula = element.find(FORMULA_TAG)
            if formula is not None:
                return UncomputedFormula(f"={formula.text or '...'}")
        if value is None:
            return ""
        if type(value) in (int, float):
            return StoredNumber(value)
        if cell["data_type"] == "d" and element.get("t", "n") == "n":
            days = float(stored)
            is_length = isinstance(value, datetime.timedelta) or days < _LONGEST_SHOWN_AS_A_DATE
            return _length_as_text(days) if is_length else _date_as_text(days, self.epoch or WINDOWS_EPOCH)
        return str(value).strip()


def numbered_rows(sheet: Any, zeros_are_stand_ins: bool) -> Iterator[NumberedRow]:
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


def _without_rounding(seconds: float) -> float:
    """A time that is a whole millisecond, as far as Excel can tell, becomes that."""
    nearest = round(seconds, 3)
    return nearest if nearest and abs(seconds - nearest) < _ROUNDING_OF_A_DATE else seconds


def _length_as_text(days: float) -> str:
    seconds, nanoseconds = divmod(round(_without_rounding(abs(days) * DAY) * _NANOSECONDS), _NANOSECONDS)
    fraction = f".{nanoseconds:09}".rstrip("0").rstrip(".")
    return f"{'-' if days < 0 else ''}{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}{fraction}"


def _date_as_text(days: float, epoch: datetime.datetime) -> str:
    whole_days, fraction = divmod(days, 1)
    one_more = _without_rounding(1 + fraction * DAY)  # the added second lets midnight be rounded too
    return str(epoch + datetime.timedelta(days=whole_days, seconds=one_more - 1))
