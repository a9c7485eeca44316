"""The durations in a list, an array or a pandas column: numbers, lengths of time, or moments."""

from dataclasses import replace
from typing import Any

import numpy as np

from exactq.arrays import Array
from exactq.data.cells import CLOCK, DATE, NUMBER, BadValueError, counted
from exactq.data.durations import Durations, gaps_of, unit_of
from exactq.data.options import Reading
from exactq.data.stored import stored_values
from exactq.data.values import Values, first_impossible
from exactq.errors import ModelError

_NO_SEQUENCE = "data: must be a sequence of numbers, a file, or a frozen scipy.stats distribution"


def durations_of_sequence(data: Any, timestamps: bool | None) -> Durations:
    """Moments are always timestamps. Numbers and lengths of time are so if the user says it. Times are in seconds."""
    masked = np.ma.getmaskarray(data) if np.ma.isMaskedArray(data) else None
    places = None if masked is None else np.flatnonzero(~masked)  # of the values in the data, unless all are kept
    values = _values_in(data, places)
    timestamps = values.kind == DATE or bool(timestamps)
    if (first := first_impossible(values.numbers, timestamps)) is not None:
        place = first if places is None else places[first]
        entry = np.asarray(data)[place]
        raise ModelError(f"data[{place}]: must be a finite number, and no negative duration; it is {entry}")

    notes = _notes_on_mask(masked, timestamps)
    name = name_of_sequence(data)
    if not timestamps:
        return Durations(values.numbers, False, notes, unit=unit_of(values.seconds_each, name), name=name)
    if values.kind == CLOCK:
        values = values._replace(kind=NUMBER)  # a length of time is no time of day
    return replace(gaps_of(values.sorted(), name, Reading(), []), notes=notes)


def name_of_sequence(data: Any) -> str:
    """A pandas column has one."""
    name = getattr(data, "name", None)
    return name if isinstance(name, str) else ""


def _values_in(data: Any, places: Array | None) -> Values:
    if places is not None and np.ndim(data) != 1:
        raise ModelError(_NO_SEQUENCE)
    try:
        return stored_values(data if places is None else np.asarray(data)[places])
    except BadValueError as error:
        raise ModelError(f"data[{error.index if places is None else places[error.index]}]: it {error}") from None
    except (TypeError, ValueError, OverflowError):
        raise ModelError(_NO_SEQUENCE) from None


def _notes_on_mask(masked: Array | None, timestamps: bool) -> tuple[str, ...]:
    if masked is None or not masked.any():
        return ()
    note = f"left out {counted(np.count_nonzero(masked), 'masked value')} of {len(masked):,}"
    return (f"{note}; the gaps are those between the others",) if timestamps else (note,)
