"""A pandas DataFrame as a table.

Its top rows become a `Sheet` of text, so that columns are chosen as in a file. A column of numbers or times is then
taken as it is stored, and any other is read as a file's text is. Messages name a row by its label in the index.
"""

import numbers
import sys
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from exactq.arrays import Array
from exactq.data.cells import NUMBER, SAMPLE, StoredNumber, not_of_kind
from exactq.data.options import Reading
from exactq.data.packed import BATCH, PackedCells
from exactq.data.selection import Selection
from exactq.data.sheets import Sheet
from exactq.data.stored import is_missing, stored_values
from exactq.data.values import Values, plain_numbers, read_values
from exactq.errors import ModelError

_KINDS_STORED_AS_VALUES = "iufmM"  # numpy's codes for whole numbers, floats, timedeltas and datetimes


def is_frame(data: object) -> bool:
    pandas = sys.modules.get("pandas")  # whoever has a DataFrame has imported it
    return pandas is not None and isinstance(data, pandas.DataFrame)


class FrameCells:
    """A column of a DataFrame, which answers as `PackedCells` does."""

    def __init__(self, series: Any) -> None:
        self._series = series

    def __len__(self) -> int:
        return len(self._series)

    def cell(self, index: int) -> str:
        return _as_text(self._series.iloc[index])

    def row_number(self, index: int) -> object:
        return self._series.index[index]

    def values(self, reading: Reading, times_of_day: bool) -> Values:
        if self._series.dtype.kind not in _KINDS_STORED_AS_VALUES:
            return read_values(self._packed(), "", reading, times_of_day)
        values = stored_values(self._series)
        if (missing := np.isnan(values.numbers)).any():
            raise not_of_kind(values.kind, int(np.argmax(missing)), "")
        return plain_numbers(values.numbers, reading) if values.kind == NUMBER else values

    def whole_numbers_from(self, origin: int) -> Array | None:
        if self._series.dtype.kind not in "iu":
            return self._packed().whole_numbers_from(origin)
        return (self._series.to_numpy(np.int64) - origin).astype(float)

    def _packed(self) -> PackedCells:
        cells = PackedCells()
        for start in range(0, len(self), BATCH):
            texts = _texts(self._series.iloc[start : start + BATCH])
            cells.extend(texts, range(start, start + len(texts)))
        return cells


class Frame:
    """An index that has a name or holds dates counts as further columns, after the others."""

    def __init__(self, frame: Any) -> None:
        if frame.empty:
            raise ModelError("data: the DataFrame is empty")
        self._names = [".".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns]
        self._columns = [frame.iloc[:, place] for place in range(frame.shape[1])]
        for level, name in enumerate(frame.index.names):
            labels = frame.index.get_level_values(level)
            if (name is not None or labels.dtype.kind == "M") and str(name) not in self._names:
                self._names.append("time" if name is None else str(name))
                self._columns.append(labels.to_series(index=frame.index))

    def sheet(self) -> Sheet:
        tops = [_texts(column.iloc[:SAMPLE]) for column in self._columns]
        rows = [tuple(name.strip() for name in self._names), *zip(*tops, strict=True)]
        labels: list[Any] = [None, *self._columns[0].index[:SAMPLE]]
        return Sheet("data", "", rows, labels, iter(()), has_names=True)

    def take(self, places: Sequence[int], selection: Selection) -> dict[int, FrameCells]:
        kept = np.ones(len(self._columns[0]), dtype=bool)
        for start in range(0, len(kept), BATCH):
            rows = np.arange(start, min(start + BATCH, len(kept)))
            if (meets := selection.meet_conditions(partial(self._cells_at, rows=rows))) is not None:
                kept[rows] = meets
                rows = rows[kept[rows]]
            if (filled := selection.are_filled(partial(self._presence_at, rows=rows))) is not None:
                kept[rows] = filled
        every_row = kept.all()
        return {
            place: FrameCells(self._columns[place] if every_row else self._columns[place][kept]) for place in places
        }

    def _cells_at(self, place: int, rows: Array) -> list[str]:
        return _texts(self._columns[place].iloc[rows])

    def _presence_at(self, place: int, rows: Array) -> list[str]:
        """Cells that are empty where the column's are. Writing out stored values would take long."""
        some = self._columns[place].iloc[rows]
        if some.dtype.kind not in _KINDS_STORED_AS_VALUES:
            return _texts(some)
        return ["" if missing else "0" for missing in some.isna().tolist()]


def _texts(series: Any) -> list[str]:
    return [entry.strip() if type(entry) is str else _as_text(entry) for entry in series.tolist()]


def _as_text(entry: object) -> str:
    if is_missing(entry):
        return ""
    is_number = isinstance(entry, numbers.Number) and not isinstance(entry, bool | complex | np.timedelta64)
    return StoredNumber(entry) if is_number else str(entry).strip()
