"""Ends a chain at a top level, which then stands for all the levels from there on.

Far out in an endless chain, each level is `ratio` times the one below it. Lump those levels into one. A jump up from
the lump stays in it. A jump down leaves it only from its lowest level, which holds the share 1 - ratio of its mass.

That is exact once the distribution within a level has stopped changing; `tails.py` finds such a level. With the ratio
0 the top is a plain ceiling.
"""

from typing import NamedTuple, TypeVar

from exactq.arrays import Array
from exactq.markov.blocks import Block

Matrix = TypeVar("Matrix", Block, Array)


class TailClosure(NamedTuple):
    """What becomes of a jump down from a top level that stands for a whole geometric tail.

    Make one with `TailClosure.of_ratio(ratio)`, where each level of the tail is `ratio` times the one below. Its
    methods `down`, `local` and `close` then give the blocks of the top level. Compiled kernels can take this record
    too.

    Parameters
    ----------
    stays : float
        The probability that the jump lands in the top level again.
    falls : float
        The probability that it lands in the level below.

    Examples
    --------
    In M/M/1 at load 1/4, a departure leaves the tail only from its lowest level, which holds 3/4 of its mass.

    >>> import numpy as np
    >>> from exactq.toolkit import TailClosure
    >>> closure = TailClosure.of_ratio(0.25)
    >>> closure
    TailClosure(stays=0.25, falls=0.75)
    >>> closure.down(np.array([[1.0]])).tolist()
    [[0.75]]
    """

    stays: float  # the chance that it lands in the top level again
    falls: float  # the chance that it lands in the level below

    @classmethod
    def of_ratio(cls, ratio: float) -> "TailClosure":
        return cls(stays=float(ratio), falls=1.0 - ratio)

    def down(self, down: Matrix) -> Matrix:
        """The block that leads down from the top level."""
        return down * self.falls

    def local(self, down: Matrix, local: Matrix, up: Matrix) -> Matrix:
        """The block within the top level. No block leads up from it."""
        return local + up + down * self.stays if self.stays else local + up

    def close(self, blocks: Array) -> None:
        """Closes the last level of a stack of square blocks, at [down, local or up; level; from; to], in place."""
        down, local, up = blocks[:, -1]
        local[...] = self.local(down, local, up)
        down[...] = self.down(down)
        up[...] = 0
