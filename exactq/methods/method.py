"""What an exact method offers to `solve`."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, NamedTuple

from exactq.runtime.threads import blas_threads
from exactq.solutions.solution import Solution


@dataclass(frozen=True)
class Settings:
    tolerance: float
    memory: int  # bytes
    threads: int
    report: Callable[[str], None]

    def for_dense(self, size: int) -> AbstractContextManager[Any]:
        """The threads for dense matrices of this size. Tiny ones never use more than one anyway."""
        return blas_threads(self.threads if size > 400 else 1) if size > 30 else nullcontext()


class Cost(NamedTuple):
    """A forecast. Counts and bytes are whole numbers, since they can exceed the range of floats."""

    states: int
    memory: int
    seconds: float  # rough, on a laptop


class Method(NamedTuple):
    """Both take the model and the settings. `cost` raises NotApplicableError, and allocates nothing large."""

    cost: Callable[[Any, Settings], Cost]
    solve: Callable[[Any, Settings], Solution]


def bounded(count: int) -> float:
    """A count as a float whose cube is still finite."""
    return float(min(count, 10**90))
