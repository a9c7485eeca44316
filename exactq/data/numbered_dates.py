"""Dates and times of day that a log writes as plain numbers.

| Form | Example | Told by |
|---|---|---|
| Unix time | 1740993459, or the same in ms, µs or ns | Its size |
| Digits without marks | 20250303091739 | Every value being a valid date |
| Excel's serial date | 45719.387256944 | Its size, and falling on whole seconds |

Size alone does not tell a serial date, which is as large as the seconds since midnight in the late morning.
"""

import numpy as np

from exactq.arrays import Array
from exactq.data.cells import CLOCK, DATE, SAMPLE
from exactq.data.units import DAY, SECONDS_IN
from exactq.data.values import Values

_UNIX_TIMES = (1e9, 4e9)  # seconds: from 2001 to 2096
_UNIX_UNITS = ("seconds", "milliseconds", "microseconds", "nanoseconds")

_SERIAL_DATES = (29221, 54789)  # from 1980 to 2050
_SERIAL_OF_1970 = 25569
_DECIMALS_OF_SERIALS = range(5, 11)  # with fewer they do not tell seconds apart, and Excel keeps no more
_RARE_CHANCE = 1e-3  # that other numbers would fall on whole seconds

_YEARS = (1900, 2100)
_FIRST_YEAR_OF_TWO_DIGITS = 1969  # as in `strptime`


def unix_unit(numbers: Array) -> str | None:
    earliest, latest = _UNIX_TIMES
    for unit in _UNIX_UNITS:
        if earliest < numbers.min() * SECONDS_IN[unit] and numbers.max() * SECONDS_IN[unit] < latest:
            return unit
    return None


def may_be_serial_dates(numbers: Array) -> bool:
    earliest, latest = _SERIAL_DATES
    return bool(earliest <= numbers.min() and numbers.max() <= latest)


def step_of_serial_dates(numbers: Array) -> float | None:
    """A second or a millisecond, if the numbers fall on those too well for chance."""
    if not may_be_serial_dates(numbers):
        return None
    days = np.unique(numbers[:SAMPLE] % 1)
    for decimals in _DECIMALS_OF_SERIALS:
        if np.allclose(days, days.round(decimals), rtol=0, atol=1e-11):
            break
    rounding = DAY * (10.0**-decimals / 2 + 1e-11)  # in seconds
    # Numbers with two decimals fall on whole seconds anyway, and so are no evidence.
    telling = np.count_nonzero(np.abs(days - days.round(4)) > 1e-10)
    for step in (1, 1e-3):
        chance = min(1, 2 * rounding / step) ** telling
        seconds = days * DAY
        if chance < _RARE_CHANCE and np.all(np.abs(seconds - step * np.round(seconds / step)) <= rounding):
            whole_column = numbers % 1 * (DAY / step)
            if np.all(np.abs(whole_column - whole_column.round()) <= rounding / step):
                return step
    return None


def from_serial_dates(days: Array, step: float | None) -> Values:
    """Rounded to the `step` on which they fall."""
    first_day = int(days.min())
    days -= first_day
    days *= DAY
    days.round(0 if step == 1 else 3 if step else 6, out=days)
    return Values(DATE, days, 1, origin=(first_day - _SERIAL_OF_1970) * DAY)


def from_digits(numbers: Array, may_lack_century: bool = False) -> Values | None:
    """From YYYYMMDD, which HHMM or HHMMSS may follow; or from YYMMDD. None unless all are such."""
    digits = len(f"{numbers.max():.0f}")
    if may_lack_century and digits <= len("YYMMDD"):
        years = _FIRST_YEAR_OF_TWO_DIGITS + (numbers // 10**4 - _FIRST_YEAR_OF_TWO_DIGITS) % 100
        return from_digits(years * 10**4 + numbers % 10**4)
    if digits not in (8, 12, 14) or not _YEARS[0] <= numbers.min() / 10 ** (digits - 4) < _YEARS[1]:
        return None
    if (numbers % 1).any():
        return None
    dates, times = np.divmod(numbers.astype(np.int64) * 10 ** (14 - digits), 10**6)
    days = _days_since_1970(dates)
    seconds = _seconds_of_day(times)
    if days is None or seconds is None:
        return None
    first_day = int(days.min())
    return Values(DATE, ((days - first_day) * DAY + seconds).astype(float), 1, origin=first_day * DAY)


def _days_since_1970(yyyymmdd: Array) -> Array | None:
    year = yyyymmdd // 10**4
    month = yyyymmdd // 100 % 100
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (yyyymmdd % 100 - 1).astype("timedelta64[D]")
    valid = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return days.astype(np.int64) if valid.all() else None


def _seconds_of_day(hhmmss: Array) -> Array | None:
    hours = hhmmss // 10**4
    minutes = hhmmss // 100 % 100
    seconds = hhmmss % 100
    total = 3600 * hours + 60 * minutes + seconds
    valid = (hhmmss >= 0) & (minutes < 60) & (seconds < 60) & (total <= DAY)
    return total if valid.all() else None


def times_of_day(numbers: Array) -> tuple[Values, str] | None:
    """The times that plain numbers beside a date stand for, and the name of their form."""
    greatest = numbers.max()
    if (numbers % 1).any():
        is_share_of_a_day = numbers.min() >= 0 and greatest <= 1
        return (Values(CLOCK, (numbers * DAY).round(3), 1), "fractions of a day") if is_share_of_a_day else None
    form, scale = ("hours", 10**4) if greatest <= 24 else ("hhmm", 100) if greatest <= 2400 else ("hhmmss", 1)
    seconds = _seconds_of_day(numbers * scale)
    return None if seconds is None else (Values(CLOCK, seconds, 1), form)
