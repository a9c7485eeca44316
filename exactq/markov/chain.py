"""Chains whose states fall into levels, with jumps only between neighbouring levels."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from exactq.arrays import Array


class Block(NamedTuple):
    """Rates from the states of one level to those of another. Repeated entries add up."""

    rows: Array
    columns: Array
    rates: Array
    shape: tuple[int, int]

    @classmethod
    def of(cls, matrix: Array) -> "Block":
        rows, columns = np.nonzero(matrix)
        return cls(rows, columns, matrix[rows, columns], matrix.shape)

    @classmethod
    def identity(cls, size: int) -> "Block":
        return cls(np.arange(size), np.arange(size), np.ones(size), (size, size))

    @classmethod
    def assembled(cls, blocks: "Iterable[tuple[Block, int, int]]", size: int) -> "Block":
        """A square block from smaller ones, each with the row and column at which it starts."""
        parts = [(block.rows + row, block.columns + column, block.rates) for block, row, column in blocks]
        rows, columns, rates = (np.concatenate(part) for part in zip(*parts, strict=True))
        return cls(rows, columns, rates, (size, size))

    def kron(self, inner: "Block") -> "Block":
        (height, width), outer = inner.shape, self.shape
        if inner.shape == (1, 1) and len(inner.rates) == 1:
            return self.times(inner.rates[0])
        rows = (self.rows[:, None] * height + inner.rows).ravel()
        columns = (self.columns[:, None] * width + inner.columns).ravel()
        rates = (self.rates[:, None] * inner.rates).ravel()
        return Block(rows, columns, rates, (outer[0] * height, outer[1] * width))

    def plus(self, other: "Block") -> "Block":
        if not len(other.rates):
            return self
        rows, columns, rates = (np.concatenate(pair) for pair in zip(self[:3], other[:3], strict=True))
        return Block(rows, columns, rates, self.shape)

    def times(self, factor: float) -> "Block":
        return Block(self.rows, self.columns, self.rates * factor, self.shape)

    def dense(self) -> Array:
        height, width = self.shape
        sums = np.bincount(self.rows * width + self.columns, self.rates, height * width)
        return sums.astype(float, copy=False).reshape(self.shape)

    def sparse(self) -> Any:
        from scipy.sparse import csr_array

        return csr_array((self.rates, (self.rows, self.columns)), shape=self.shape)


class LevelChain(Protocol):
    """Levels 0 to `top`, or without end if that is None. A jump up from the top stays in the top level."""

    @property
    def top(self) -> int | None: ...

    @property
    def repeats_from(self) -> int:
        """`up` and `local` are the same from this level on, and `down` from the next."""

    def size(self, level: int) -> int: ...

    def up(self, level: int) -> Block: ...

    def local(self, level: int) -> Block: ...

    def down(self, level: int) -> Block: ...


@dataclass(frozen=True)
class Closed:
    """A finite chain whose top level stands for all levels from `top` on, each `ratio` times the last.

    A jump down from there leaves with probability 1 - ratio, the share of the lowest of those levels.
    That is exact once the distribution within a level has stopped changing. Ratio 0 is a plain ceiling.
    """

    chain: LevelChain
    top: int
    ratio: float = 0.0

    def blocks(self, level: int) -> tuple[Block | None, Block, Block | None]:
        """The blocks that lead down, within the level and up."""
        down = self.chain.down(level) if level else None
        local, up = self.chain.local(level), self.chain.up(level)
        if level < self.top:
            return down, local, up
        if down is not None and self.ratio:
            local, down = local.plus(down.times(self.ratio)), down.times(1 - self.ratio)
        return down, local.plus(up), None

    def offsets(self) -> Array:
        return level_offsets(self.chain, self.top)

    def generator(self) -> Any:
        """The whole generator, as a scipy sparse array."""
        offsets = self.offsets()
        alike = range(self.chain.repeats_from + 1, self.top)
        runs = [range(n, n + 1) for n in [*range(min(alike.start, self.top)), self.top]] + [alike]
        parts = []
        for run in filter(None, runs):
            levels = np.arange(run.start, run.stop)[:, None]
            for step, block in zip((-1, 0, 1), self.blocks(run.start), strict=True):
                if block is not None:
                    rows, columns = offsets[levels] + block.rows, offsets[levels + step] + block.columns
                    parts.append((rows.ravel(), columns.ravel(), np.tile(block.rates, len(run))))
        rows, columns, rates = (np.concatenate(part) for part in zip(*parts, strict=True))
        return generator_of(Block(rows, columns, rates, (offsets[-1], offsets[-1])))


def level_offsets(chain: LevelChain, top: int) -> Array:
    """Where each level starts among all states, and where the last one ends."""
    last = min(chain.repeats_from, top)
    sizes = [chain.size(level) for level in range(last + 1)]
    return np.cumsum(np.concatenate([[0], sizes, np.full(top - last, sizes[-1])]), dtype=np.int64)


def generator_of(jumps: Block, exits: Array | float = 0.0) -> Any:
    """The sparse generator with these jumps. `exits` are further rates out of its states."""
    real = (jumps.rows != jumps.columns) & (jumps.rates != 0)
    moves = Block(jumps.rows[real], jumps.columns[real], jumps.rates[real], jumps.shape)
    total = np.bincount(moves.rows, moves.rates, jumps.shape[0]) + exits
    return moves.plus(Block.identity(len(total))._replace(rates=-total)).sparse()
