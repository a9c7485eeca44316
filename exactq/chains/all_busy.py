"""The M/Ph/c queue while all its servers are busy."""

from typing import NamedTuple

import numpy as np

from exactq.arrays import Array
from exactq.chains.fcfs import QueueChain
from exactq.chains.rates import Rates
from exactq.markov.dense import sojourn_times
from exactq.markov.elimination import first_passage, geometric_series
from exactq.runtime.memory import require_memory, written


class Passage(NamedTuple):
    """The time until the queue is one shorter, at some rate of arrivals. Rows are the servers' states."""

    ends: Array  # G: where it ends
    ratio: Array  # R
    times: Array  # the time spent at the starting length, by state
    rate: float

    def moments(self) -> tuple[Array, Array, Array]:
        """M1, the mean by where it ends; and the first and second moment: (21), (22) of Al Hanbali et al."""
        by_end = geometric_series(self.ratio, self.times @ self.ends, self.ends)
        first = by_end.sum(axis=1)
        second = np.linalg.solve(np.eye(len(first)) - self.ratio, self.times @ (self.rate * by_end @ first + first))
        return by_end, first, 2 * second


class AllBusy:
    """The server counts change by `changes` within a service, and by `departures` when one ends."""

    def __init__(self, rates: Rates) -> None:
        self._chain = chain = QueueChain(rates)
        self.size = chain.counts.size(chain.servers)
        require_memory(160 * self.size**2, f"a busy period with {written(self.size)} states of the servers")
        self.changes, self.departures = chain.changes(chain.servers), chain.departures(chain.servers + 1)

    def passage(self, rate: float) -> Passage:
        changes, departures = self.changes.dense(), self.departures.dense()
        ends = first_passage(departures, changes, rate * np.eye(self.size))
        times = sojourn_times(changes + rate * ends, departures.sum(axis=1))
        return Passage(ends, rate * times, times, rate)

    def fresh_start(self) -> Array:
        """The counts if one server has just started, and the others are each in their equilibrium."""
        counts, rates, others = self._chain.counts, self._chain.rates, self._chain.servers - 1
        return counts.independent(others, rates.service_mix) @ counts.start(others, rates.start[0]).dense()
