"""The values in an array or a pandas column that holds numbers, lengths of time or moments as such, not as text."""

import datetime
from collections.abc import Sequence
from typing import Any

import numpy as np

from exactq.arrays import Array
from exactq.data.cells import CLOCK, DATE, NUMBER, BadValueError
from exactq.data.values import Values

_SECOND = datetime.timedelta(seconds=1)
_NUMPYS_SECOND = np.timedelta64(1, "s")
_EPOCH = datetime.datetime(1970, 1, 1)
_MOMENTS = (datetime.date, np.datetime64)  # a datetime is a date, and so is a Timestamp of pandas
_LENGTHS = (datetime.timedelta, np.timedelta64)


def stored_values(data: Any) -> Values:
    """A copy, with nan for a missing entry. Anything but a flat sequence raises a TypeError or a ValueError."""
    if getattr(getattr(data, "dtype", None), "tz", None):
        return _of_zoned_column(data)
    entries = np.asarray(data)
    if entries.ndim != 1 or np.iscomplexobj(entries):
        raise TypeError("not a sequence of real numbers")
    if np.issubdtype(entries.dtype, np.datetime64):
        return _of_datetimes(entries)
    if np.issubdtype(entries.dtype, np.timedelta64):
        return Values(CLOCK, entries / _NUMPYS_SECOND, 1)
    if entries.dtype == object:
        if any(isinstance(entry, _LENGTHS) for entry in entries):
            return Values(CLOCK, np.array([_length_in_seconds(entry) for entry in entries]), 1)
        if any(isinstance(entry, _MOMENTS) and not is_missing(entry) for entry in entries):
            return _of_objects(entries.tolist())
        entries = np.array([np.nan if is_missing(entry) else entry for entry in entries])
    return Values(NUMBER, entries.astype(float).reshape(len(data)))


def is_missing(entry: Any) -> bool:
    """None; nan or NaT, which differ from themselves; or pandas' NA, which cannot say."""
    return entry is None or type(entry).__name__ == "NAType" or (entry != entry) is True or (entry != entry) is np.True_


def _of_zoned_column(column: Any) -> Values:
    """numpy would make an object of each entry."""
    zoned = getattr(column, "array", column)
    in_utc = np.asarray(zoned.tz_convert(None))
    on_the_wall = np.asarray(zoned.tz_localize(None))
    offsets = np.nan_to_num((on_the_wall - in_utc) / _NUMPYS_SECOND)
    return _of_datetimes(in_utc)._replace(offsets=offsets.astype(np.int32))


def _of_datetimes(entries: Array) -> Values:
    known = ~np.isnat(entries)
    origin = entries[np.argmax(known)].astype("datetime64[s]") if known.any() else np.datetime64(0, "s")
    return Values(DATE, (entries - origin) / _NUMPYS_SECOND, 1, int(origin.astype(np.int64)))


def _length_in_seconds(entry: object) -> float:
    """nan for anything but a length of time: a number among those has no unit."""
    if isinstance(entry, np.timedelta64):
        return float(entry / _NUMPYS_SECOND)
    return entry / _SECOND if isinstance(entry, datetime.timedelta) else np.nan


def _of_objects(entries: Sequence[object]) -> Values:
    """Each goes to UTC. Within one zone, Python subtracts the wall clocks, and so misses daylight saving."""
    moments = [_as_datetime(entry) for entry in entries]
    first = next(moment for moment in moments if moment is not None)
    has_zone = first.utcoffset() is not None
    origin = (first.replace(tzinfo=None) - _EPOCH) // _SECOND
    near = _EPOCH + origin * _SECOND
    seconds = np.full(len(moments), np.nan)
    offsets = np.zeros(len(moments), dtype=np.int32)
    for index, moment in enumerate(moments):
        if moment is None:
            continue
        offset = moment.utcoffset()
        if (offset is not None) != has_zone:
            raise BadValueError(index, "and the first value must both have a time zone, or both none")
        offset = offset or datetime.timedelta()
        offsets[index] = offset // _SECOND
        seconds[index] = (moment.replace(tzinfo=None) - near - offset) / _SECOND
    return Values(DATE, seconds, 1, origin, offsets if has_zone else None)


def _as_datetime(entry: object) -> datetime.datetime | None:
    if isinstance(entry, np.datetime64):
        entry = entry.astype("datetime64[us]").item()
    if not isinstance(entry, datetime.date) or is_missing(entry):
        return None
    return entry if isinstance(entry, datetime.datetime) else datetime.datetime.combine(entry, datetime.time())
