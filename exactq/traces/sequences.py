"""Makes two sequences ready to be run: arrival times, and durations or ends.

Each holds plain numbers, moments or lengths of time. The last two are subtracted as numpy's whole numbers, and only
then become floats, so that no digit is lost. That is why `data.stored`, which gives floats at once, is not used.
Nothing is ever left out.
"""

from typing import Any, NamedTuple

import numpy as np

from exactq import checks
from exactq.arrays import Array
from exactq.data.options import Reading, checked_reading
from exactq.data.units import SECONDS_IN
from exactq.data.values import first_impossible
from exactq.errors import ModelError
from exactq.traces.sources import Source, as_written
from exactq.traces.ticks import in_ticks

_NUMBERS = "numbers"
_LENGTHS = "timedeltas"
_LOCAL_MOMENTS = "datetimes without a time zone"
_ZONED_MOMENTS = "datetimes with a time zone"
_MOMENTS = (_LOCAL_MOMENTS, _ZONED_MOMENTS)
_OPTIONS = ("unit", "numbers_in")  # the others are for tables


class _Times(NamedTuple):
    field: str
    kind: str
    values: Array  # floats, or numpy's timedeltas or datetimes

    def numbers(self) -> Array:
        """Seconds, unless they are plain. Moments count from the earliest."""
        if self.kind == _NUMBERS:
            return self.values
        lengths = self.values - self.values.min() if self.kind in _MOMENTS else self.values
        return lengths / np.timedelta64(1, "s")


def source_of_sequences(arrival: Any, duration: Any, end: Any, options: dict[str, Any]) -> Source:
    reading = checked_reading(**options)
    for name in Reading._fields:
        if name not in _OPTIONS and getattr(reading, name) != getattr(Reading(), name):
            raise ModelError(f"{name}: is for a file or a DataFrame, not for sequences; leave it out")
    arrivals = _times_of("arrival", arrival)
    field = checks.one_of(duration=duration, end=end)
    services = _times_of(field, duration if end is None else end)
    if len(services.values) != len(arrivals.values):
        raise ModelError(
            f"{field}: has {len(services.values):,} entries for {len(arrivals.values):,} arrivals; give one for each"
        )
    durations = _as_durations(services) if end is None else _differences(arrivals, services)

    notes: list[str] = []
    has_unit = bool(reading.numbers_in) or {arrivals.kind, durations.kind} != {_NUMBERS}
    times = _in_unit(arrivals, reading, notes) if has_unit else arrivals.numbers()
    lengths = _in_unit(durations, reading, notes) if has_unit else durations.numbers()
    order = None
    if (times[1:] < times[:-1]).any():
        order = np.argsort(times, kind="stable")
        times = times[order]
        lengths = lengths[order]
    return Source(in_ticks(times, lengths), order, reading.unit_of_times if has_unit else None, tuple(notes))


def _as_durations(given: _Times) -> _Times:
    if given.kind in _MOMENTS:
        raise ModelError("duration: holds datetimes; give them as end")
    _refuse_negative(given, "is negative")
    return given


def _differences(arrivals: _Times, ends: _Times) -> _Times:
    if ends.kind != arrivals.kind:
        raise ModelError(f"end: holds {ends.kind} where arrival holds {arrivals.kind}; give two of one kind")
    if ends.kind == _NUMBERS:
        errors = 2 * np.spacing(np.maximum(np.abs(arrivals.values), np.abs(ends.values)))
        lengths = _Times("end", _NUMBERS, as_written(ends.values - arrivals.values, errors))
    else:
        lengths = _Times("end", _LENGTHS, ends.values - arrivals.values)
    _refuse_negative(lengths, "lies before its arrival")
    return lengths


def _refuse_negative(lengths: _Times, flaw: str) -> None:
    negative = lengths.numbers() < 0
    if negative.any():
        raise ModelError(f"{lengths.field}[{np.argmax(negative)}]: {flaw}; correct it, or leave that customer out")


def _in_unit(times: _Times, reading: Reading, notes: list[str]) -> Array:
    if times.kind != _NUMBERS:
        return times.numbers() / reading.seconds_in_unit
    if reading.numbers_in:
        return times.numbers() / (reading.seconds_in_unit / SECONDS_IN[reading.numbers_in])
    unit = reading.unit_of_times
    notes.append(f"took the plain numbers in {times.field} for {unit} (numbers_in can give another unit)")
    return times.numbers()


def _times_of(field: str, data: Any) -> _Times:
    if data is None or isinstance(data, str):
        raise ModelError(f"{field}: must be a sequence of times; to name a column, give the log too")
    try:
        times = _read(field, data)
    except ModelError:
        raise
    except (TypeError, ValueError, OverflowError):
        raise _no_sequence(field) from None

    if np.ma.is_masked(data):
        sizes = np.where(np.ma.getmaskarray(data), np.nan, 0.0)
    else:
        sizes = times.values if times.kind == _NUMBERS else np.where(np.isnat(times.values), np.nan, 0.0)
    if (first := first_impossible(sizes, timestamps=True)) is not None:
        raise ModelError(f"{field}[{first}]: is missing or too large; correct it, or leave that customer out")
    return times


def _no_sequence(field: str) -> ModelError:
    return ModelError(f"{field}: must be a sequence of numbers, of datetimes or of timedeltas, with at least one entry")


def _read(field: str, data: Any) -> _Times:
    dtype: Any = getattr(data, "dtype", None)
    if getattr(dtype, "tz", None) and len(data):  # a pandas column, which would become an object for each entry
        return _Times(field, _ZONED_MOMENTS, np.asarray(data, dtype=f"datetime64[{dtype.unit}]"))
    values = np.asarray(data)
    if values.ndim != 1 or not len(values):
        raise _no_sequence(field)
    if values.dtype == object:
        return _read_objects(field, values)
    kinds = {"i": _NUMBERS, "u": _NUMBERS, "f": _NUMBERS, "m": _LENGTHS, "M": _LOCAL_MOMENTS}
    if values.dtype.kind not in kinds:
        raise _no_sequence(field)
    kind = kinds[values.dtype.kind]
    return _Times(field, kind, np.asarray(values, dtype=float) if kind == _NUMBERS else values)


def _read_objects(field: str, entries: Array) -> _Times:
    import pandas as pd

    present = entries[pd.notna(entries)]
    kind = pd.api.types.infer_dtype(present)
    if kind in ("timedelta", "timedelta64"):
        return _Times(field, _LENGTHS, pd.to_timedelta(entries).to_numpy())
    if kind in ("datetime", "datetime64", "date"):
        has_zone = {getattr(entry, "tzinfo", None) is not None for entry in present}
        if len(has_zone) > 1:
            raise ModelError(f"{field}: only some of its datetimes have a time zone; give one to all, or to none")
        in_utc = pd.to_datetime(entries, utc=True).tz_localize(None).to_numpy()
        return _Times(field, _ZONED_MOMENTS if has_zone.pop() else _LOCAL_MOMENTS, in_utc)
    if any(isinstance(entry, str | np.timedelta64 | np.datetime64) for entry in present):  # `float` would take them
        raise _no_sequence(field)
    return _Times(field, _NUMBERS, np.where(pd.notna(entries), entries, np.nan).astype(float))
