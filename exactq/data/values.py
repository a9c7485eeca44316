"""Reads a column of text as numbers, durations or moments in time."""

import datetime
import re
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from exactq.arrays import Array

NUMBER, CLOCK, DATE = "number", "h:mm:ss", "date"
_PATTERNS = {
    NUMBER: re.compile(r"[+-]?(\d[\d.,]*|\d{1,3}([ '’]\d{3})+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?"),
    CLOCK: re.compile(r"(-)?(?:(\d+) days?,? )?(\d+):([0-5]?\d)(?::([0-5]?\d(?:[.,]\d+)?))? ?([AP]M)?", re.I),
    DATE: re.compile(
        r"(\d{1,4})([-/.])(\d{1,2})\2(\d{1,4})"
        r"(?:(?:T|,? +)(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? *([AP]M)? *(Z|UTC|[+-]\d\d:?(?:\d\d)?)?)?",
        re.I,
    ),
}
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(\{0}\d{{3}})+"


class Stored(str):
    """A number that a spreadsheet holds as one, so that no decimal mark applies to it."""


class BadValueError(Exception):
    """The value at this index of the column cannot be read."""

    def __init__(self, index: int, cause: str) -> None:
        super().__init__(cause)
        self.index = index


def kind_of(text: str) -> str | None:
    """Dates come first, since 1.2.2024 also looks like a number."""
    return next(
        (
            kind
            for kind in (DATE, CLOCK, NUMBER)
            if _PATTERNS[kind].fullmatch(text) and (kind != DATE or _is_date(text))
        ),
        None,
    )


def _is_date(text: str) -> bool:
    return not re.fullmatch(_GROUPED.format("."), text)


def read_column(cells: Sequence[str], separator: str, decimal: str | None, day_first: bool | None) -> tuple[Array, str]:
    """The values, with times in seconds, and their kind."""
    kind = Counter(filter(None, map(kind_of, cells[:200]))).most_common(1)
    if not kind or kind[0][0] == NUMBER:
        return _numbers(cells, separator, decimal), NUMBER
    return (_each(cells, CLOCK, _seconds), CLOCK) if kind[0][0] == CLOCK else (_moments(cells, day_first), DATE)


def _each(cells: Sequence[str], kind: str, read: Callable[[re.Match[str]], float]) -> Array:
    values, pattern = np.empty(len(cells)), _PATTERNS[kind]
    for index, text in enumerate(cells):
        if not (found := pattern.fullmatch(text)):
            raise BadValueError(
                index,
                f"is not a {kind}, as the other values are; correct or delete it"
                if text
                else "is empty; fill it in, or delete the row",
            )
        try:
            values[index] = read(found)
        except (ValueError, OverflowError) as error:
            raise BadValueError(index, str(error)) from None
    return values


def _numbers(cells: Sequence[str], separator: str, decimal: str | None) -> Array:
    if not separator and Stored in set(map(type, cells)):
        typed = [index for index, cell in enumerate(cells) if not isinstance(cell, Stored)]
        values = np.array([cell if isinstance(cell, Stored) else 0 for cell in cells], dtype=float)
        try:
            values[typed] = _numbers([cells[index] for index in typed], separator, decimal) if typed else []
        except BadValueError as error:
            raise BadValueError(typed[error.index], str(error)) from None
        return values
    joined = "\n".join(cells)
    decimal = decimal or _decimal_mark(cells, joined, separator)
    other = "," if decimal == "." else "."
    if not re.search(rf"[^\d\n{decimal}eE+-]", joined):
        try:
            return np.array(joined.replace(",", ".").split("\n"), dtype=float).reshape(len(cells))
        except ValueError:
            pass  # the slow way finds the row
    grouped = re.compile(_GROUPED.format(other) + rf"(\{decimal}\d*)?")

    def read(found: re.Match[str]) -> float:
        if found[0].count(decimal) > 1 or (other in found[0] and not grouped.fullmatch(found[0])):
            raise ValueError(f"does not fit the decimal mark '{decimal}' of the other values; correct it")
        return float(re.sub(rf"[{other} '’]", "", found[0]).replace(",", "."))

    return _each(cells, NUMBER, read)


def _decimal_mark(cells: Sequence[str], joined: str, separator: str) -> str:
    """A value such as 1,234 proves nothing; 0,25 and 1.234,5 do."""
    # Among 850 and 930, 1.200 is likely to be a thousand and two hundred.
    mixed = not re.search(r"[.,](?!\d{3}$)", joined, re.M) and re.search(r"^\d{2,3}$", joined, re.M)
    if "," not in joined and separator != ";" and not mixed:
        return "."
    doubtful, votes = [], Counter[str]()
    for index, text in enumerate(cells):
        marks = [c for c in text if c in ".,"]
        if len(marks) == 1 and re.fullmatch(_GROUPED.format(marks[0]), text):
            doubtful.append((index, marks[0]))
        elif marks and _PATTERNS[NUMBER].fullmatch(text):
            votes[marks[-1] if marks.count(marks[-1]) == 1 else ".,"[marks[-1] == "."]] += 1
            if votes.total() == 200:
                break
    if votes or not doubtful:
        return votes.most_common(1)[0][0] if votes else "."
    index, mark = doubtful[0]
    alike = all(m == mark for _, m in doubtful) and not mixed
    if separator == ";" and alike and (mark == "," or len(doubtful) == len(cells)):
        return mark
    raise BadValueError(
        index, f"is ambiguous: '{mark}' may mark decimals or thousands; name the decimal mark with --decimal"
    )


def _seconds(found: re.Match[str]) -> float:
    sign, days, hours, minutes, seconds, half = found.groups()
    if half:
        hours, seconds = int(hours) % 12 + 12 * (half.upper() == "PM"), seconds or "0"
    if seconds is None:
        raise ValueError("is ambiguous: it may be h:mm or m:ss; write it as h:mm:ss")
    return (-1 if sign else 1) * (
        86400 * int(days or 0) + 3600 * int(hours) + 60 * int(minutes) + float(seconds.replace(",", "."))
    )


def _moments(cells: Sequence[str], day_first: bool | None) -> Array:
    """Seconds from the first, which keeps the digits of short gaps."""
    try:
        moments = [datetime.datetime.fromisoformat(text) for text in cells if len(text) >= 10 and text[4] == "-"]
        if len(moments) == len(cells):
            return np.array([(moment - moments[0]).total_seconds() for moment in moments])
    except (ValueError, TypeError):
        pass  # other forms, or a row to name
    if day_first is None:
        day_first = _day_first(cells)
    moments = []

    def read(found: re.Match[str]) -> float:
        a, b, c = (int(found[k]) for k in (1, 3, 4))
        year, month, day = (
            (a, b, c) if len(found[1]) > 2 else (c + 2000 * (c < 100), *((b, a) if day_first else (a, b)))
        )
        hour = int(found[5] or 0) % 12 + 12 * (found[8].upper() == "PM") if found[8] else int(found[5] or 0)
        zone = found[9] and datetime.time.fromisoformat("00:00" + found[9].upper().replace("UTC", "Z")).tzinfo
        moment = datetime.datetime(year, month, day, hour, int(found[6] or 0), tzinfo=zone or None)
        moments.append(moment + datetime.timedelta(seconds=float((found[7] or "0").replace(",", "."))))
        if (moment.tzinfo is None) != (moments[0].tzinfo is None):
            raise ValueError("and the first value must both have a time zone, or both none")
        return (moments[-1] - moments[0]).total_seconds()

    return _each(cells, DATE, read)


def _day_first(cells: Sequence[str]) -> bool:
    dates = {}
    for index, found in enumerate(map(_PATTERNS[DATE].fullmatch, cells)):
        if found and len(found[1]) <= 2:
            if found[2] == "-" and len(found[4]) <= 2 and found[0][:8] != cells[0][:8]:
                raise BadValueError(
                    index,
                    "is ambiguous: the year may come first or last; write it in four digits, "
                    "or use --day-first or --month-first",
                )
            if found[2] == "-" and len(found[4]) <= 2:
                continue
            if found[2] == "." or int(found[1]) > 12 or int(found[3]) > 12:
                return found[2] == "." or int(found[1]) > 12
            dates[found[1], found[3]] = index
    if len(dates) > 1:  # within one day, the order changes no gap
        raise BadValueError(
            min(dates.values()), "is ambiguous: the day or the month may come first; use --day-first or --month-first"
        )
    return True
