"""What a replication asks of an engine. There are four: `events`, `fcfs`, `individuals` and `slots`."""

from abc import ABC, abstractmethod
from typing import Any, Generic, Protocol, TypeVar

from numpy.random import Generator

from exactq.simulation.tally import Tally, clear


class _System(Protocol):
    """All that an engine's kernel reads and writes."""

    @property
    def tally(self) -> Tally: ...

    @property
    def state(self) -> Any:
        """A `Record` with the field `arrivals`."""


S = TypeVar("S", bound=_System)


class Engine(ABC, Generic[S]):
    """One queue, which starts empty, with its own random numbers."""

    _system: S
    _random: Generator

    @property
    def tally(self) -> Tally:
        return self._system.tally

    @property
    def arrivals(self) -> int:
        """So far, the lost ones included."""
        return int(self._system.state.arrivals)

    def forget(self) -> None:
        """All that it has counted."""
        clear(self.tally)

    @abstractmethod
    def advance(self, until: int, batches: int) -> None:
        """Runs so many batches, of a thousand events or so each. Stops sooner once there have been `until` arrivals.

        It also stops if its arrays are full, and makes more room at the next call. Where it stops changes no result.
        """
