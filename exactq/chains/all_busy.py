"""The M/Ph/c queue while all its servers are busy.

Above level c every level is like the next, and a state is only that of the servers. A *passage* is the time until the
queue is one shorter. Under priority, a customer waits for passages of the queue of the higher classes, so these are
needed at several rates of arrival.
"""

from typing import NamedTuple

import numpy as np

from exactq.arrays import Array
from exactq.chains.as_blocks import QueueChain
from exactq.chains.counted import CountedServers
from exactq.chains.rates import Rates
from exactq.chains.servers import Servers
from exactq.markov.blocks import Block, Placed, Sparse
from exactq.markov.powers import geometric_series, sum_of_powers
from exactq.markov.reduction import RepeatingLevel, first_passage
from exactq.markov.signed import sparse_generator, times_before_exit, total
from exactq.runtime.memory import require_memory, written

_DENSE_MATRICES = 20  # that a logarithmic reduction and a passage's moments hold at once


class PassageMoments(NamedTuple):
    """(21) and (22) of Al Hanbali et al. Rows are the states in which the passage starts."""

    by_end: Array  # M1: the mean, split by the state in which it ends
    first: Array
    second: Array


class Passage(NamedTuple):
    """Rows and columns are the servers' states."""

    ends: Array  # G: where it ends
    ratio: Array  # R
    times: Array  # the time spent at the starting length, by state
    rate: float  # of the arrivals

    def moments(self, mass: Array | None = None) -> PassageMoments:
        by_end = geometric_series(self.ratio, self.times @ self.ends, self.ends)
        first = total(by_end, mass)
        half_second = sum_of_powers(self.ratio) @ (self.times @ (self.rate * by_end @ first + first))
        return PassageMoments(by_end, first, 2 * half_second)


class BusyServers:
    """The state of the servers moves by `changes` within a service, and by `departures` when one ends."""

    def __init__(self, rates: Rates, basis: Servers) -> None:
        self.size = basis.size(rates.servers)
        purpose = f"a busy period with {written(self.size)} states of the servers"
        require_memory(8 * _DENSE_MATRICES * self.size**2, purpose)
        self.mass = basis.mass(rates.servers)
        on_their_own = QueueChain(rates.without_arrivals(), basis=basis)
        self.changes = on_their_own.local(rates.servers + 1)
        self.departures = on_their_own.down(rates.servers + 1)

    def level(self, rate: float) -> RepeatingLevel:
        """With Poisson arrivals at this rate."""
        arrivals = rate * np.eye(self.size)
        return RepeatingLevel(self.departures.dense(), self.changes.dense() - arrivals, arrivals, self.mass)

    def passage(self, rate: float) -> Passage:
        level = self.level(rate)
        ends = first_passage(level)
        times = times_before_exit(level.local + rate * ends, total(level.down, self.mass), self.mass)
        return Passage(ends, rate * times, times, rate)

    def until_empty(self, rate: float, lengths: int) -> Sparse:
        """The generator of so many levels, which is absorbed on leaving the lowest. No arrival leads above them."""
        starts = self.size * np.arange(lengths)
        arrivals = Block.identity(self.size) * rate
        parts = [
            Placed(self.changes, starts, starts),
            Placed(self.departures, starts[1:], starts[:-1]),
            Placed(arrivals, starts[:-1], starts[1:]),
            Placed(arrivals * -1, starts[:-1], starts[:-1]),
        ]
        states = lengths * self.size
        exits = np.pad(self.departures.row_sums(), (0, states - self.size))
        return sparse_generator(Block.assembled(parts, (states, states)), exits, self.mass)


class AllBusy(BusyServers):
    """The servers of an M/Ph/c queue while all are busy, described by how many are in each phase.

    The waits under a priority are built from this. `level(rate)` gives the blocks of the chain with Poisson arrivals at
    a rate, `passage(rate)` describes the time until the queue is one shorter, and `fresh_start()` gives the counts just
    after a service has begun.

    Parameters
    ----------
    rates : Rates
        Those of the model, from `rates_of`. Only the servers and the service law matter.

    Attributes
    ----------
    size : int
        The number of states of the servers.
    changes : Block
        The rates of the moves within a service. Its `dense()` is the matrix.
    departures : Block
        The rates at which a service ends and the next begins.

    Raises
    ------
    TooLargeError
        If dense matrices of that size do not fit in memory.

    Examples
    --------
    Three servers with two phases have four states: 0, 1, 2 or 3 of them are in the first phase.

    >>> import exactq
    >>> from exactq.toolkit import AllBusy, rates_of
    >>> busy = AllBusy(rates_of(exactq.kendall("M/E2/3", load=0.5)))
    >>> busy.size, sorted(busy.fresh_start().round(6).tolist())
    (4, [0.0, 0.25, 0.25, 0.5])
    """

    def __init__(self, rates: Rates) -> None:
        self._rates = rates
        self._counts = CountedServers(rates)
        super().__init__(rates, self._counts)

    def fresh_start(self) -> Array:
        """The counts if one server has just started, and the others are each in their equilibrium."""
        others = self._rates.servers - 1
        in_equilibrium = self._counts.independent(others, self._rates.service_mix)
        return self._counts.start(others, self._rates.start[0]).after(in_equilibrium)
