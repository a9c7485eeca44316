"""Reads whatever `fit` is given: a file, a DataFrame, a sequence, or what `read_durations` returned."""

import os
from typing import Any, NamedTuple

from exactq import checks
from exactq.data.durations import Durations, read_durations
from exactq.data.frames import is_frame
from exactq.data.sequences import durations_of_sequence, name_of_sequence
from exactq.errors import ModelError


class Source(NamedTuple):
    data: Any
    options: dict[str, Any]  # of `read_durations`

    @property
    def is_table(self) -> bool:
        return isinstance(self.data, str | os.PathLike) or is_frame(self.data)

    @property
    def is_table_that_can_be_read_again(self) -> bool:
        """Standard input and pipes cannot."""
        return is_frame(self.data) or (self.is_table and os.path.isfile(self.data))

    def read(self, timestamps: bool | None) -> Durations:
        if isinstance(self.data, Durations):
            checks.table(self.options, known=["unit"])  # which says what plain numbers are in
            return self.data
        if self.is_table:
            return read_durations(self.data, timestamps=timestamps, **self.options)
        if not self.options:
            return durations_of_sequence(self.data, timestamps)
        return read_durations(_as_frame(self.data), timestamps=timestamps, **self.options)


def _as_frame(sequence: Any) -> Any:
    import pandas

    try:
        return pandas.DataFrame({name_of_sequence(sequence) or "values": sequence})
    except (TypeError, ValueError):
        raise ModelError("data: must be a sequence, a file or a DataFrame, to be read with these options") from None
