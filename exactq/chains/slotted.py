"""The chain of the global FCFS queue in slotted time, at slot boundaries."""

from itertools import product
from typing import Any, NamedTuple

import numpy as np

from exactq.arrays import Array
from exactq.markov.chain import Block, generator_of
from exactq.models.slotted import SlottedQueue


class State(NamedTuple):
    in_system: int
    eldest: tuple[str, ...]  # the classes at the first places


class SlottedChain:
    """A state is n and the classes of the first `places` customers, as binary digits with the eldest first.

    A class beyond those is drawn when the customer moves up. One place gives the paper's chain, and `top` places
    the class at every place. Arrivals that would take n above `top` are lost.
    """

    def __init__(self, model: SlottedQueue, places: int, top: int) -> None:
        self._model, self.places, self.top = model, min(places, top), top
        self._pmf = model.arrivals_per_slot.pmf()

    def states(self, top: int) -> int:
        return 2 ** (self.places + 1) - 1 + (top - self.places) * 2**self.places

    @property
    def entries(self) -> int:
        """About how many transitions there are."""
        return self.states(self.top) * min(4 * len(self._pmf), 4 * (self.top - self.places) + self.places)

    def _drawn(self, count: int) -> Block:
        """The classes of so many more customers, as one row."""
        chances: Array = np.ones(1)
        for _ in range(count):
            chances = np.kron(chances, self._model.shares)
        return Block.of(chances[None])

    def _served(self, n: int) -> list[tuple[int, int, Block]]:
        """The outcomes of a slot's service: how many leave, how many classes stay known, and which."""
        known = min(n, self.places)
        if n < 2:
            return [(n, 0, Block.of(np.ones((2**known, 1))))]
        seen = Block.identity(2**known).kron(self._drawn(max(2 - known, 0)))
        known = max(known, 2)
        alike = np.isin(seen.columns >> (known - 2), (0, 3))  # then the second customer's server is taken
        return [
            (gone, known - gone, Block(seen.rows[kind], seen.columns[kind] % size, seen.rates[kind], (0, size)))
            for gone, kind, size in ((1, alike, 2 ** (known - 1)), (2, ~alike, 2 ** (known - 2)))
        ]

    def counts(self) -> tuple[Array, Array]:
        """For each state, n and how many of the known customers are of the second class."""
        sizes = 2 ** np.minimum(np.arange(self.top + 1), self.places)
        words = np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        return np.repeat(np.arange(self.top + 1), sizes), (words[:, None] >> np.arange(self.places) & 1).sum(axis=1)

    def generator(self) -> Any:
        """P - I."""
        sizes = 2 ** np.minimum(np.arange(self.top + 1), self.places)
        starts, parts = np.cumsum(sizes) - sizes, []
        drawn = [self._drawn(count) for count in range(self.places + 1)]
        for n in range(self.top + 1):
            if n <= self.places + 1:
                served = self._served(n)
            for gone, known, block in served:
                chances = np.bincount(np.minimum(np.arange(len(self._pmf)), self.top - n + gone), self._pmf)
                after = n - gone + np.arange(len(chances))
                for length in np.unique(np.minimum(after, self.places)):
                    which, filled = (np.minimum(after, self.places) == length, block.kron(drawn[length - known]))
                    columns = (starts[after[which], None] + filled.columns).ravel()
                    rows = np.tile(starts[n] + filled.rows, which.sum())
                    parts.append((rows, columns, np.outer(chances[which], filled.rates).ravel()))
        rows, columns, rates = (np.concatenate(part) for part in zip(*parts, strict=True))
        return generator_of(Block(rows, columns, rates, (sizes.sum(),) * 2))

    def labels(self, top: int) -> list[State]:
        names = [item.name for item in self._model.classes]
        return [State(n, word) for n in range(top + 1) for word in product(names, repeat=min(n, self.places))]
