"""What a waiting room remembers of the classes in it."""

from itertools import product
from typing import Protocol

import numpy as np

from exactq.arrays import Array
from exactq.chains.counts import ServerCounts
from exactq.markov.chain import Block

LONGEST_QUEUE = 3000  # places; the orders of more overflow any machine, and are not worth counting


class Room(Protocol):
    """Classes are numbered among those that have arrivals. `waiting` is the number in the room."""

    def size(self, waiting: int) -> int: ...

    def sizes(self, most: int) -> int:
        """The sum of the sizes, with 1 to `most` waiting."""

    def join(self, waiting: int) -> Block: ...

    def leave(self, waiting: int, chosen: int) -> Block:
        """The rooms in which a customer of this class is next, and what is left."""

    def counts(self, waiting: int) -> Array: ...

    def queues(self, waiting: int) -> list[tuple[int, ...]]:
        """The classes in the order of service."""


class Places:
    """FCFS: the class at each place, as the digits of a number with the head of the queue first."""

    def __init__(self, shares: Array) -> None:
        self._shares, self._classes = shares, len(shares)

    def size(self, waiting: int) -> int:
        return self._classes**waiting

    def sizes(self, most: int) -> int:
        return most if self._classes == 1 else (self.size(most + 1) - self._classes) // (self._classes - 1)

    def join(self, waiting: int) -> Block:
        return Block.identity(self.size(waiting)).kron(Block.of(self._shares[None]))

    def leave(self, waiting: int, chosen: int) -> Block:
        return Block.of(np.eye(self._classes)[:, [chosen]]).kron(Block.identity(self.size(waiting - 1)))

    def counts(self, waiting: int) -> Array:
        digits = np.arange(self.size(waiting))[:, None] // self._classes ** np.arange(waiting) % self._classes
        return np.eye(self._classes, dtype=int)[digits].sum(axis=1)

    def queues(self, waiting: int) -> list[tuple[int, ...]]:
        return list(product(range(self._classes), repeat=waiting))


class Ranks:
    """Priority: how many of each class wait. The first class that has any is next."""

    def __init__(self, shares: Array, places: int) -> None:
        self._shares, self.numbering = shares, ServerCounts(max(places, 1), np.arange(len(shares)))

    def size(self, waiting: int) -> int:
        return self.numbering.size(waiting)

    def sizes(self, most: int) -> int:
        return self.size(most) * (most + len(self._shares)) // len(self._shares) - 1

    def join(self, waiting: int) -> Block:
        return self.numbering.start(waiting, self._shares)

    def leave(self, waiting: int, chosen: int) -> Block:
        left = np.flatnonzero(~self.counts(waiting - 1)[:, :chosen].any(axis=1))
        shape = (self.size(waiting), self.size(waiting - 1))
        return Block(self.numbering.added[left, chosen], left, np.ones(len(left)), shape)

    def counts(self, waiting: int) -> Array:
        return self.numbering.vectors(waiting)

    def queues(self, waiting: int) -> list[tuple[int, ...]]:
        return [tuple(np.repeat(np.arange(len(row)), row).tolist()) for row in self.counts(waiting)]
