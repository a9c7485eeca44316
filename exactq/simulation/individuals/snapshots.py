"""Lets a kernel save the state of a `System`, and return to it.

The state lies in dozens of arrays and records. Here they are moved side by side into one *block* of memory, of which
each is then a view. A copy of that block is a snapshot.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from exactq.arrays import Array
from exactq.runtime.compiled import subroutine
from exactq.simulation.individuals.system import System
from exactq.simulation.tables import Timing

# The parts that a return to a snapshot must leave as they are. The times in stock are as good as any fresh ones.
_KEPT = ("rules", "stock", "tally", "spans", "calendar")


class Packed(NamedTuple):
    system: System
    block: Array  # of 8-byte words, as all fields are


def packed(system: System) -> Packed:
    """A copy of its state, in a block of its own. The rest it shares with the original."""
    words: list[Array] = []

    def collect(values: Array) -> Array:
        words.append(values.ravel().view(np.int64))
        return values

    _with_state(system, collect)
    block = np.concatenate(words)
    pieces = iter(np.split(block, np.cumsum([len(each) for each in words])))
    return Packed(_with_state(system, lambda values: next(pieces).view(values.dtype).reshape(values.shape)), block)


def _with_state(system: System, move: Callable[[Array], Array]) -> System:
    """With each array of its state replaced, always in the same order."""

    def moved(part: Any) -> Any:
        if isinstance(part, np.ndarray):
            return move(part)
        if isinstance(part, np.record):
            return move(np.array([part], dtype=part.dtype)).view(np.recarray)[0]
        if isinstance(part, tuple) and not isinstance(part, Timing):  # a `Timing` is a table of the model
            return type(part)(*map(moved, part))
        return part

    parts = {name: moved(part) for name, part in system._asdict().items() if name not in _KEPT}
    return system._replace(**parts, calendar=system.calendar._replace(state=moved(system.calendar.state)))


@subroutine
def copy_block(source: Array, target: Array) -> None:
    for word in range(len(source)):
        target[word] = source[word]
