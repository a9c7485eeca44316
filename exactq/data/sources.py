"""Reads whatever `fit` is given: a file, a DataFrame, a sequence, or what `read_durations` returned."""

import os
from typing import Any, NamedTuple

import numpy as np

from exactq import checks
from exactq.data.durations import Durations, read_durations
from exactq.data.frames import is_frame
from exactq.data.sequences import durations_of_sequence
from exactq.errors import ModelError


class Source(NamedTuple):
    data: Any
    options: dict[str, Any]  # of `read_durations`

    @property
    def is_table(self) -> bool:
        return isinstance(self.data, str | os.PathLike) or is_frame(self.data)

    @property
    def can_be_read_again(self) -> bool:
        """Standard input and pipes cannot."""
        is_path = isinstance(self.data, str | os.PathLike)
        return os.path.isfile(self.data) if is_path else not isinstance(self.data, Durations)

    def read(self, timestamps: bool | None) -> Durations:
        if isinstance(self.data, Durations):
            checks.table(self.options, known=["unit"])  # which says what plain numbers are in
            return self.data
        if self.is_table:
            return read_durations(self.data, timestamps=timestamps, **self.options)
        if not self.options:
            return durations_of_sequence(self.data, timestamps)
        return read_durations(_as_frame(self.data), timestamps=timestamps, **self.options)

    def has_plain_numbers(self, durations: Durations) -> bool:
        """Whether nothing says that the durations, which were read from here, are times."""
        if self.options.get("end") is not None or any(note.startswith("times are in") for note in durations.notes):
            return False
        return self.is_table or isinstance(self.data, Durations) or np.asarray(self.data).dtype.kind in "iuf"

    def first_timestamp(self) -> float | None:
        """Of plain numbers, whose arrivals count from the first. None if it cannot be had."""
        if not self.can_be_read_again or self.options.get("counts"):
            return None
        try:
            return float(self.read(timestamps=False).values.min())
        except ModelError:  # some are negative
            return None


def _as_frame(sequence: Any) -> Any:
    import pandas

    try:
        return pandas.DataFrame({"values": sequence})
    except (TypeError, ValueError):
        raise ModelError("data: must be a sequence, a file or a DataFrame, to be read with these options") from None
