"""The durations in a list, an array or a pandas column: numbers, lengths of time, or moments."""

from dataclasses import replace
from typing import Any

import numpy as np

from exactq import checks
from exactq.arrays import Array
from exactq.data.cells import CLOCK, DATE, NUMBER, BadValueError, counted
from exactq.data.durations import Durations, durations_of, gaps_of
from exactq.data.options import checked_reading
from exactq.data.stored import is_missing, stored_values
from exactq.data.values import Values, first_impossible, plain_numbers
from exactq.errors import ModelError

SEQUENCE_OPTIONS = ("unit", "numbers_in", "skip_empty")  # the others need a table

_NO_SEQUENCE = "data: must be a sequence of numbers, a file, or a frozen scipy.stats distribution"


def durations_of_sequence(data: Any, timestamps: bool | None, **options: object) -> Durations:
    """Moments are always timestamps. Numbers and lengths of time are so if the user says it."""
    reading = checked_reading(**checks.table(options, SEQUENCE_OPTIONS))
    masked = np.ma.getmaskarray(data) if np.ma.isMaskedArray(data) else None
    places = None if masked is None else np.flatnonzero(~masked)  # of the values in the data, unless all are kept
    values = _values_in(data, places)
    timestamps = values.kind == DATE or bool(timestamps)
    notes = [] if masked is None else _notes_on_left_out(masked, "masked value", timestamps)

    if reading.skip_empty and (missing := _missing(data, values, places)).any():
        notes += _notes_on_left_out(missing, "missing value", timestamps)
        values = values.at(~missing)
        places = np.flatnonzero(~missing) if places is None else places[~missing]
    if (first := first_impossible(values.numbers, timestamps)) is not None:
        place = first if places is None else places[first]
        entry = np.asarray(data)[place]
        remedy = "; skip_empty=True leaves out such entries" if is_missing(entry) else ""
        raise ModelError(f"data[{place}]: must be a finite number, and no negative duration; it is {entry}{remedy}")

    if values.kind == NUMBER:
        values = plain_numbers(values.numbers, reading)
    if values.kind == CLOCK:
        values = values._replace(kind=NUMBER)  # a length of time is no time of day
    result = gaps_of(values.sorted(), reading, notes) if timestamps else durations_of(values, reading, notes)
    return result if reading.unit else replace(result, notes=tuple(notes))  # seconds go without saying


def _values_in(data: Any, places: Array | None) -> Values:
    try:
        if places is not None and np.ndim(data) != 1:
            raise TypeError("not flat")
        return stored_values(data if places is None else np.asarray(data)[places])
    except BadValueError as error:
        raise ModelError(f"data[{error.index if places is None else places[error.index]}]: it {error}") from None
    except (TypeError, ValueError, OverflowError):
        raise ModelError(_NO_SEQUENCE) from None


def _missing(data: Any, values: Values, places: Array | None) -> Array:
    """An entry of the wrong type is read as nan too, but is not missing."""
    missing = np.isnan(values.numbers)
    entries = np.asarray(data) if places is None else np.asarray(data)[places]
    missing[missing] = [is_missing(entry) for entry in entries[missing]]
    return missing


def _notes_on_left_out(left_out: Array, noun: str, timestamps: bool) -> list[str]:
    if not left_out.any():
        return []
    note = f"left out {counted(np.count_nonzero(left_out), noun)} of {len(left_out):,}"
    return [f"{note}; the gaps are those between the others" if timestamps else note]
