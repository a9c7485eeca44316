"""Reads a column of dates, with or without a time of day and a time zone.

Libraries do the reading: numpy if the whole column follows ISO 8601, and otherwise
`pandas.to_datetime`, which is told the exact format.

What is decided here is that format, and above all whether the day or the month comes first. Left to themselves, pandas
and dateutil guess this in silence, and even value by value: they read 13/02/2024 and 02/14/2024 as successive days.
Told that the day comes first, they take 2024/03/01 for the third of January. And `guess_datetime_format` of pandas
finds no format for a year of two digits.
"""

import datetime
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from exactq.arrays import Array
from exactq.data.cells import DATE, DIGITS_TO_ZERO, PATTERNS, BadValueError, as_date, not_of_kind
from exactq.data.packed import PackedCells
from exactq.data.units import DAY

_DATE = PATTERNS[DATE]
_MONTHS = 12
_SHAPE_OF_ISO = re.compile(r"0000-00-00([T ]00:00(:00(\.0{1,9})?)?(?P<zone>Z|[+-]00:00)?)?")

# What programs write and no format of pandas reads, with what to put in its place.
_RESPELLINGS = (
    (r"UTC", "Z"),
    (r"(:.*[+-]\d\d):?$", r"\1:00"),  # a zone as +01
    (r"([.,]\d{9})\d+", r"\1"),  # digits beyond nanoseconds
    (r"([ T])00?(:.*[AP]M)", r"\g<1>12\2"),  # 00:30 AM
    (r"([ T](?:1[3-9]|2\d):[\d:.,]+) *PM", r"\1"),  # 13:30 PM
)


class Dates(NamedTuple):
    seconds: Array  # since the origin, which is near, to keep the digits of short gaps
    origin: int  # in seconds since 1970, in UTC if the dates have a zone
    offsets: Array | None  # the seconds by which each zone is ahead of UTC


class _Batch(NamedTuple):
    moments: Array  # numpy's datetimes, in UTC if they have a zone
    offsets: Array | None


def read_dates(cells: PackedCells, day_first: bool | None) -> Dates:
    first = cells.cell(0)
    with suppress(ValueError):  # a date has another form, or a flaw whose row must be found
        return _read_column(cells, partial(_read_iso, first=first))
    if day_first is None:
        day_first = _day_comes_first(cells)
    return _read_column(cells, partial(_read_any_form, first=first, day_first=day_first))


def _read_column(cells: PackedCells, read_batch: Callable[[Sequence[str]], _Batch]) -> Dates:
    origin = read_batch([cells.cell(0)]).moments[0].astype("datetime64[s]")
    offsets = []

    def seconds_since_origin(some: Sequence[str]) -> Array:
        batch = read_batch(some)
        if batch.offsets is not None:
            offsets.append(batch.offsets.astype(np.int32))
        return (batch.moments - origin) / np.timedelta64(1, "s")

    seconds = cells.read(seconds_since_origin)
    return Dates(seconds, int(origin.astype(np.int64)), np.concatenate(offsets) if offsets else None)


def _read_any_form(cells: Sequence[str], first: str, day_first: bool) -> _Batch:
    dates = _respelled([first, *cells])
    moments = _read_by_shape(dates, day_first)[1:]
    unread = np.isnat(moments)
    if unread.any():
        index = int(np.argmax(unread))
        flaw = _flaw_of(dates[1 + index], dates[0], day_first)
        raise BadValueError(index, flaw) if flaw else not_of_kind(DATE, index, cells[index])
    return _Batch(moments, _offsets_of(dates[1:]) if _has_zone(dates[0]) else None)


def _offsets_of(dates: Sequence[str]) -> Array:
    """Of dates that end in Z, +0100 or +01:00."""
    endings = [date[-len("+01:00") :] for date in dates]
    offsets = {}
    for ending in set(endings):
        zone = re.search(r"([+-])(\d\d):?(\d\d)$", ending)
        offsets[ending] = int(zone[1] + "1") * (3600 * int(zone[2]) + 60 * int(zone[3])) if zone else 0
    return np.array([offsets[ending] for ending in endings])


def _read_iso(cells: Sequence[str], first: str) -> _Batch:
    """The shapes are checked first, since numpy also reads "today" and 2024."""
    shapes = set("\n".join([first, *cells]).translate(DIGITS_TO_ZERO).split("\n"))
    lengths_of_zones = {len(iso["zone"] or "") if iso else None for iso in map(_SHAPE_OF_ISO.fullmatch, shapes)}
    zone_length = lengths_of_zones.pop()
    if zone_length is None or lengths_of_zones:
        raise ValueError("the dates are not all in one form of ISO 8601")
    if not zone_length:
        return _Batch(np.array(cells, dtype="datetime64[us]"), None)
    local = np.array([cell[:-zone_length] for cell in cells], dtype="datetime64[us]")
    offsets = _offsets_of(cells)
    if np.abs(offsets).max() >= DAY:
        raise ValueError("a zone is out of range")
    return _Batch(local - offsets.astype("timedelta64[s]"), offsets)


def _day_comes_first(cells: PackedCells) -> bool:
    """By the first date that shows it. If none does, and the order matters, the column is refused."""
    first = as_date(cells.cell(0))
    undecided = {}  # for each day, the index of a cell that has it
    for index, cell in enumerate(cells):
        date = _DATE.fullmatch(as_date(cell))
        if not date or _is_full_year(date["left"]):
            continue
        year_may_come_first = date["mark"] == "-" and not _is_full_year(date["right"])
        if year_may_come_first:
            if not _on_same_day(date[0], first):
                raise BadValueError(
                    index,
                    "is ambiguous: the year may come first or last; write it in four digits, "
                    "or use --day-first or --month-first",
                )
        elif date["mark"] == "." or int(date["left"]) > _MONTHS:  # where points are written, the day comes first
            return True
        elif int(date["middle"]) > _MONTHS:
            return False
        else:
            undecided[date["left"], date["middle"]] = index
    if len(undecided) > 1:
        raise BadValueError(
            min(undecided.values()),
            "is ambiguous: the day or the month may come first; use --day-first or --month-first",
        )
    return True  # within one day, the order changes no gap


def _is_full_year(field: str) -> bool:
    return len(field) > 2


def _on_same_day(cell: str, other: str) -> bool:
    length = len("24-03-01")
    return cell[:length] == other[:length]


def _respelled(cells: Sequence[str]) -> list[str]:
    """The dates as pandas can read them, and an empty string for each cell that is no date."""
    dates = list(map(as_date, cells))
    lines = "\n".join(dates).upper()  # one search of this is much faster than a search of each cell
    if not lines.isascii():
        lines = re.sub(r"\d", lambda digit: str(int(digit[0])), lines)  # the digits of other scripts
    for pattern, replacement in _RESPELLINGS:
        lines = re.sub(pattern, replacement, lines, flags=re.MULTILINE)
    return lines.split("\n")


def _read_by_shape(dates: list[str], day_first: bool) -> Array:
    """As numpy's datetimes, in UTC if they have a zone. NaT stands for each that has a flaw.

    Formats vary within a column, as when whole seconds have no fraction or midnight has no time. Dates that differ only
    in their digits have the same shape, such as 00.00.0000 0:00, and are read together.
    """
    import pandas as pd

    moments = np.full(len(dates), np.datetime64("NaT", "us"))
    for shape, indices in _indices_by_shape(dates).items():
        fields = _DATE.fullmatch(shape)
        if fields and _has_zone(shape) == _has_zone(dates[0]):
            alike = [dates[index] for index in indices]
            parsed = pd.to_datetime(alike, format=_format_of(fields, day_first), errors="coerce", utc=True)
            moments[indices] = parsed.tz_localize(None).round("us")
    return moments


def _indices_by_shape(dates: list[str]) -> dict[str, list[int]]:
    shapes = "\n".join(dates).translate(DIGITS_TO_ZERO).split("\n")
    indices = defaultdict(list)
    for index, shape in enumerate(shapes):
        indices[shape].append(index)
    return indices


def _has_zone(date: str) -> bool:
    fields = _DATE.fullmatch(date)
    return fields is not None and fields["zone"] is not None


def _order_of(fields: re.Match[str], day_first: bool) -> tuple[str, str, str]:
    """What the left, middle and right fields are, in the codes of `strptime`."""
    if _is_full_year(fields["left"]):
        return "%Y", "%m", "%d"
    year = "%Y" if _is_full_year(fields["right"]) else "%y"
    return ("%d", "%m", year) if day_first else ("%m", "%d", year)


def _format_of(shape: re.Match[str], day_first: bool) -> str:
    """For example, "%d.%m.%Y %H:%M" for the shape 00.00.0000 0:00."""
    day_format = shape["mark"].join(_order_of(shape, day_first))
    time_format = shape.string[shape.end("right") :]
    if shape["zone"]:
        time_format = time_format.removesuffix(shape["zone"]) + "%z"
    if shape["half_day"]:
        time_format = time_format.replace(shape["half_day"], "%p")
    hour = "%I" if shape["half_day"] else "%H"
    for code in (hour, "%M", "%S", "%f"):
        time_format = re.sub("0+", code, time_format, count=1)
    return day_format + time_format


def _flaw_of(date: str, first_date: str, day_first: bool) -> str | None:
    """Why a date was not read, if more can be said than that it is none."""
    fields = _DATE.fullmatch(date)
    if not fields:
        return None
    calendar = dict(zip(_order_of(fields, day_first), fields.group("left", "middle", "right"), strict=True))
    year = calendar.get("%Y") or "20" + calendar["%y"]
    hour, minute, second = (int(field or 0) for field in fields.group("hour", "minute", "second"))
    try:
        datetime.datetime(int(year), int(calendar["%m"]), int(calendar["%d"]), hour, minute, second)
    except ValueError as error:  # pandas does not say which field is out of range, but `datetime` does
        return str(error)
    if _has_zone(date) != _has_zone(first_date):
        return "and the first value must both have a time zone, or both none"
    return None
