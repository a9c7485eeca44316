"""Writes the value of a workbook's cell as text. Excel stores dates and lengths of time alike, as numbers of days."""

import datetime

from exactq.data.cells import StoredNumber
from exactq.data.units import DAY

# Excel counts days from 1900 or from 1904, so a duration of a day or more may be shown as a date in that year.
_LONGEST_SHOWN_AS_A_DATE = 367  # days
_ROUNDING_OF_A_DATE = 5e-6  # seconds: half of the last of its 15 digits. A difference of two dates has it too
_NANOSECONDS = 10**9


def value_as_text(value: object) -> str:
    if value is None:
        return ""
    return StoredNumber(value) if type(value) in (int, float) else str(value).strip()


def days_as_text(days: float, shown: object, epoch: datetime.datetime) -> str:
    """`shown` is what openpyxl makes of the number, by the cell's format."""
    is_length = isinstance(shown, datetime.timedelta) or days < _LONGEST_SHOWN_AS_A_DATE
    return _length_as_text(days) if is_length else _date_as_text(days, epoch)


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
