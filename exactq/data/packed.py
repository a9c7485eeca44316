"""The cells of a column, kept in little memory.

How a cell is read may hang on the whole column: its last value may be the one that shows the decimal mark. And standard
input can be read only once. So the column's text is kept. As a Python string, a cell of 7 characters takes 64 bytes;
in a compressed batch it takes about 4.
"""

import pickle
import zlib
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from exactq.arrays import Array
from exactq.data.cells import BadValueError

BATCH = 20_000  # cells: a few MB as strings, and enough to hide the cost of a call of numpy or pandas
_QUICKEST_COMPRESSION = 1


class _Batch(NamedTuple):
    cells: list[str]
    row_steps: Array  # from each row number to the next. Being mostly 1, they compress to nothing


class PackedCells:
    """Cells with their row numbers. Only the last batch, which is still filling, is not compressed."""

    def __init__(self) -> None:
        self._packed: list[bytes] = []
        self._cells: list[str] = []
        self._row_numbers: list[int] = []

    def extend(self, cells: Sequence[str], row_numbers: Sequence[int]) -> None:
        self._cells += cells
        self._row_numbers += row_numbers
        while len(self._cells) > BATCH:
            full = _batch_of(self._cells[:BATCH], self._row_numbers[:BATCH])
            self._packed.append(zlib.compress(pickle.dumps(full), _QUICKEST_COMPRESSION))
            del self._cells[:BATCH]
            del self._row_numbers[:BATCH]

    def __len__(self) -> int:
        return len(self._packed) * BATCH + len(self._cells)

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(self.batches())

    def batches(self) -> Iterator[list[str]]:
        for k in range(len(self._packed) + 1):
            yield self._batch(k).cells

    def cell(self, index: int) -> str:
        k, place = divmod(index, BATCH)
        return self._batch(k).cells[place]

    def row_number(self, index: int) -> int:
        k, place = divmod(index, BATCH)
        return int(self._batch(k).row_steps[: place + 1].sum())

    def read(self, read_batch: Callable[[list[str]], Array]) -> Array:
        """A number for each cell. The index of an error then counts from the start of the column."""
        numbers = np.empty(len(self))
        for k, cells in enumerate(self.batches()):
            start = k * BATCH
            try:
                numbers[start : start + len(cells)] = read_batch(cells)
            except BadValueError as error:
                raise BadValueError(start + error.index, str(error)) from None
        return numbers

    def whole_numbers_from(self, origin: int) -> Array | None:
        """Each less the origin, which keeps the last digits of long ones. None unless all are plain whole numbers."""
        try:
            return self.read(lambda cells: np.array([int(cell) - origin for cell in cells], dtype=float))
        except ValueError:
            return None

    def _batch(self, k: int) -> _Batch:
        if k == len(self._packed):
            return _batch_of(self._cells, self._row_numbers)
        return pickle.loads(zlib.decompress(self._packed[k]))


def _batch_of(cells: list[str], row_numbers: list[int]) -> _Batch:
    return _Batch(cells, np.diff(row_numbers, prepend=0))
