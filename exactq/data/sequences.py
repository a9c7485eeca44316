"""The durations in a list, an array or a pandas column: numbers, lengths of time, or moments. Times are in seconds."""

import datetime
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from exactq.arrays import Array
from exactq.data.cells import DATE, NUMBER
from exactq.data.durations import Durations, gaps_of
from exactq.data.options import Reading
from exactq.data.values import Values, first_impossible
from exactq.errors import ModelError

_NO_SEQUENCE = "data: must be a sequence of numbers, a file, or a frozen scipy.stats distribution"
_SECOND = datetime.timedelta(seconds=1)
_MOMENTS = (datetime.date, np.datetime64)  # a datetime is a date, and so is a Timestamp of pandas
_LENGTHS = (datetime.timedelta, np.timedelta64)


class _Numbers(NamedTuple):
    values: Array  # a copy of the data, with nan for a missing time
    are_moments: bool


def durations_of_sequence(data: object, timestamps: bool | None) -> Durations:
    """Moments are always timestamps. Numbers and lengths of time are so if the user says it."""
    try:
        entries = _as_array(data)
        masked = np.ma.getmaskarray(data) if np.ma.isMaskedArray(data) else None
        numbers = _as_numbers(entries if masked is None else entries[~masked])
    except ModelError:
        raise
    except (TypeError, ValueError, OverflowError):
        raise ModelError(_NO_SEQUENCE) from None
    timestamps = numbers.are_moments or bool(timestamps)

    if (first := first_impossible(numbers.values, timestamps)) is not None:
        place = first if masked is None else np.flatnonzero(~masked)[first]
        raise ModelError(f"data[{place}]: must be a finite number, and no negative duration; it is {entries[place]}")
    notes = _notes_on_mask(masked, timestamps)
    if not timestamps:
        return Durations(numbers.values, False, notes)
    numbers.values.sort()
    moments = Values(DATE, numbers.values, 1) if numbers.are_moments else Values(NUMBER, numbers.values)
    gaps = gaps_of(moments, Reading(), [])
    return Durations(gaps.values, True, notes, gaps.arrivals)


def _notes_on_mask(masked: Array | None, timestamps: bool) -> tuple[str, ...]:
    if masked is None or not masked.any():
        return ()
    count = np.count_nonzero(masked)
    note = f"left out {count:,} masked {'value' if count == 1 else 'values'} of {len(masked):,}"
    return (f"{note}; the gaps are those between the others",) if timestamps else (note,)


def _as_array(data: Any) -> Array:
    dtype: Any = getattr(data, "dtype", None)
    if getattr(dtype, "tz", None):  # a pandas column with a zone, which would become an object for each entry
        return np.asarray(data, dtype=f"datetime64[{dtype.unit}]")  # in UTC
    entries = np.asarray(data)
    if entries.ndim != 1 or np.iscomplexobj(entries):
        raise ModelError(_NO_SEQUENCE)
    return entries


def _as_numbers(entries: Array) -> _Numbers:
    second = np.timedelta64(1, "s")
    if np.issubdtype(entries.dtype, np.datetime64):
        return _Numbers((entries - entries[:1]) / second, are_moments=True)
    if np.issubdtype(entries.dtype, np.timedelta64):
        return _Numbers(entries / second, are_moments=False)
    if entries.dtype == object:
        if any(isinstance(entry, _LENGTHS) for entry in entries):
            return _Numbers(np.array([_length_in_seconds(entry) for entry in entries]), are_moments=False)
        if any(isinstance(entry, _MOMENTS) and not _is_missing(entry) for entry in entries):
            return _Numbers(_seconds_from_first(entries.tolist()), are_moments=True)
    return _Numbers(entries.astype(float), are_moments=False)


def _is_missing(entry: Any) -> bool:
    """None, or NaT, which like nan differs from itself."""
    return entry is None or bool(entry != entry)


def _length_in_seconds(entry: object) -> float:
    """nan for anything but a length of time: a number among those has no unit."""
    if isinstance(entry, np.timedelta64):
        return float(entry / np.timedelta64(1, "s"))
    return entry / _SECOND if isinstance(entry, datetime.timedelta) else np.nan


def _seconds_from_first(entries: Sequence[object]) -> Array:
    moments = [_as_datetime(entry) for entry in entries]
    first = next(moment for moment in moments if moment is not None)
    seconds = np.full(len(moments), np.nan)
    for index, moment in enumerate(moments):
        if moment is None:
            continue
        if (moment.tzinfo is None) != (first.tzinfo is None):
            raise ModelError(f"data[{index}]: it and the first value must both have a time zone, or both none")
        seconds[index] = (moment - first) / _SECOND
    return seconds


def _as_datetime(entry: object) -> datetime.datetime | None:
    """In UTC if it has a zone. Within one zone, Python subtracts the wall clocks, and so misses daylight saving."""
    if isinstance(entry, np.datetime64):
        entry = entry.astype("datetime64[us]").item()
    if not isinstance(entry, datetime.date) or _is_missing(entry):
        return None
    if not isinstance(entry, datetime.datetime):
        return datetime.datetime.combine(entry, datetime.time())
    return entry.replace(tzinfo=None) if entry.utcoffset() is None else entry.astimezone(datetime.UTC)
