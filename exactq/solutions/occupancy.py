"""The joint law of the number who wait and of the servers that each group of classes holds.

That is all that a chain can tell of the classes under FCFS; `classes.py` does the rest. Each kind of solution has its
own way to it: `LevelOccupancy` here for the counts, and others for the expansion and for the M/G/1 formula.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from exactq import limits
from exactq.arrays import Array
from exactq.markov.stationary import Stationary
from exactq.solutions.thinning import log_multinomial

LONGEST = 1_000_000  # waiting customers in a table; splitting more among classes takes minutes
_MOST_ENTRIES = 5 * limits.LISTED  # of a table: 800 MB


class Moments(NamedTuple):
    """Of (waiting, servers of group 0, servers of group 1, ...)."""

    means: Array
    covariances: Array


class LevelStates(NamedTuple):
    """The states with one n in the system."""

    counts: Array  # [state, (waiting, servers of group 0, ...)]
    chances: Array


class Occupancy(Protocol):
    servers: int

    @property
    def moments(self) -> Moments: ...

    def table(self, group: int) -> Array | None:
        """P(q wait, and the group holds u servers) at [q, u]. None if that is too long to list."""

    def chance_of_number(self, n: int) -> float:
        """P(n in the system)."""

    def chance_of_groups(self, counts: Array, shares: Array) -> float:
        """P(so many of each group are in the system), if those who wait belong to the groups by these shares."""


class ListedOccupancy(ABC):
    """The chances of an occupancy that can list the states of each level."""

    @abstractmethod
    def level(self, n: int) -> LevelStates: ...

    def chance_of_number(self, n: int) -> float:
        return float(self.level(n).chances.sum())

    def chance_of_groups(self, counts: Array, shares: Array) -> float:
        states = self.level(int(counts.sum()))
        must_be_waiting = counts - states.counts[:, 1:]
        return float(states.chances @ np.exp(log_multinomial(must_be_waiting, shares)))


def table_length(stationary: Stationary, servers: int) -> int | None:
    """How many levels above the top a table must list. None if that makes it too long."""
    length = stationary.tail_length(stationary.masses()[-1])
    return None if stationary.top + length > min(LONGEST, _MOST_ENTRIES // (servers + 1)) else length


def while_all_busy(stationary: Stationary, servers: int, centre: float = 0.0) -> Array:
    """Rows p = 0, 1, 2: the levels from c on, each times (q - centre)^p where q wait, summed."""
    mass = stationary.masses()[servers:]
    from_centre = np.arange(len(mass)) - centre
    listed = (mass * from_centre ** np.arange(3)[:, None]) @ stationary.levels_from(servers)
    plain, linear, square = mass[-1] * stationary.beyond
    at_top = from_centre[-1]
    return listed + np.array([plain, at_top * plain + linear, at_top**2 * plain + 2 * at_top * linear + square])


class LevelOccupancy(ListedOccupancy):
    """The joint law of the number who wait and of the servers that each group of classes holds.

    It is read off a stationary vector, and is what `with_approximate_classes` needs for each class's distributions.

    Parameters
    ----------
    stationary : Stationary
        Of a chain whose level is the number in the system.
    servers : int
        The number of servers.
    in_groups : callable, optional
        For a level with so many busy servers, `in_groups(busy)` gives the number that each group holds, at [state,
        group]. By default all classes are one group.

    Attributes
    ----------
    moments : record
        The means and the covariances of the number who wait, and of the servers that each group holds, in that order.

    Examples
    --------
    One server, with 0 to 3 customers equally likely: 0.75 wait on average, and 0.75 are in service.

    >>> import numpy as np
    >>> from exactq.toolkit import LevelOccupancy, Stationary
    >>> stationary = Stationary.of_vector(np.full(4, 0.25), offsets=np.arange(5), error=0.0)
    >>> means, covariances = LevelOccupancy(stationary, servers=1).moments
    >>> means.round(6).tolist()
    [0.75, 0.75]
    """

    def __init__(self, stationary: Stationary, servers: int, in_groups: Callable[[int], Array] | None = None) -> None:
        self.servers = servers
        self._stationary = stationary
        self._in_groups = in_groups or self._one_group

    def _one_group(self, busy: int) -> Array:
        return np.full((len(self._stationary.level(busy)), 1), busy)

    @cached_property
    def _mass(self) -> Array:
        return self._stationary.masses()

    @cached_property
    def moments(self) -> Moments:
        """Each count is centred before it is squared, so that a small variance keeps its digits."""
        stationary = self._stationary
        servers = self.servers
        mean_waiting = while_all_busy(stationary, servers)[1].sum()
        all_busy, times_excess, times_excess_squared = while_all_busy(stationary, servers, mean_waiting)
        some_idle = np.concatenate([self._mass[n] * stationary.level(n) for n in range(servers)])

        # For each state of the servers: its probability, and that times the excess of the waiting over their mean.
        chance = np.append(some_idle, all_busy)
        waiting_excess = np.append(-mean_waiting * some_idle, times_excess)
        held = np.vstack([self._in_groups(n) for n in range(servers + 1)])
        mean_held = chance @ held
        held_excess = held - mean_held

        of_waiting = times_excess_squared.sum() + mean_waiting**2 * some_idle.sum()
        of_both = waiting_excess @ held_excess
        of_held = held_excess.T @ (chance[:, None] * held_excess)
        covariances = np.block([[of_waiting, of_both], [of_both[:, None], of_held]])
        return Moments(np.append(mean_waiting, mean_held), covariances)

    def table(self, group: int) -> Array | None:
        stationary = self._stationary
        servers = self.servers
        if (length := table_length(stationary, servers)) is None:
            return None
        holds = np.eye(servers + 1)[self._in_groups(servers)[:, group]]  # [state, u]
        listed = self._mass[servers:, None] * (stationary.levels_from(servers) @ holds)
        table = np.vstack([listed, self._mass[-1] * stationary.tail(length, holds)])
        for n in range(servers):
            table[0] += self._mass[n] * np.bincount(self._in_groups(n)[:, group], stationary.level(n), servers + 1)
        return table

    def level(self, n: int) -> LevelStates:
        stationary = self._stationary
        held = self._in_groups(min(n, self.servers))
        counts = np.column_stack([np.full(len(held), max(n - self.servers, 0)), held])
        if n <= stationary.top:
            return LevelStates(counts, self._mass[n] * stationary.level(n))
        return LevelStates(counts, self._mass[-1] * stationary.above_top(n - stationary.top))
