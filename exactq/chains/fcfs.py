"""The classical chain of a Ph/Ph/c queue: (n, busy servers in each phase, arrival phase)."""

import math
from typing import NamedTuple

import numpy as np

from exactq.arrays import Array
from exactq.chains.counts import ServerCounts
from exactq.chains.rates import Rates
from exactq.markov.chain import Block
from exactq.markov.dense import reachable


class State(NamedTuple):
    """Phases are numbered from 0, as in the model's laws."""

    in_system: int
    arrival_phase: int
    in_phase: tuple[int, ...]  # busy servers in each phase of service


class QueueChain:
    """The level is n. Within a level, the arrival phase is the index that runs fastest."""

    def __init__(self, rates: Rates) -> None:
        self.rates, self.servers, self.top = rates, rates.servers, rates.top
        self.phases = len(rates.arrival_phases)
        self.same_phase = Block.identity(self.phases)
        varies = rates.arrival_varies or rates.service_varies
        self.repeats_from = self.top if varies and self.top else self.servers
        # The base phase is the one in which most services both start and end. The rest follow in the
        # order in which a service passes through them. `sweeps` converges fastest that way.
        start, change, finish = (array.mean(axis=0) for array in (rates.start, rates.change, rates.finish))
        base = np.argmax(start * (finish / (finish + change.sum(axis=1)) + 1e-9))
        ahead = reachable(change).sum(axis=1)
        self.counts = ServerCounts(self.servers, np.lexsort((-ahead, np.arange(len(start)) != base)))

    def size(self, level: int) -> int:
        return self.phases * self.counts.size(min(level, self.servers))

    def states(self, top: int) -> int:
        below = math.comb(self.servers - 1 + self.counts.phases, self.counts.phases)
        return self.phases * below + (top - self.servers + 1) * self.size(self.servers)

    def up(self, level: int) -> Block:
        rates = self.rates
        if level < self.servers:
            servers = self.counts.start(level, rates.at(rates.start, level + 1))
        else:
            servers = Block.identity(self.counts.size(self.servers))
        return servers.kron(Block.of(rates.at(rates.arrive, level)))

    def local(self, level: int) -> Block:
        quiet = Block.of(self.rates.at(self.rates.quiet, level))
        changes = self.changes(level)
        within = changes.kron(self.same_phase)
        return within.plus(Block.identity(changes.shape[0]).kron(quiet)) if len(quiet.rates) else within

    def down(self, level: int) -> Block:
        return self.departures(level).kron(self.same_phase)

    def changes(self, level: int) -> Block:
        """Changes of service phase, on the counts alone."""
        return self.counts.move(min(level, self.servers), self.rates.at(self.rates.change, level))

    def departures(self, level: int) -> Block:
        """Departures, on the counts alone. If someone waits, their service starts."""
        rates = self.rates
        finish = rates.at(rates.finish, level)
        if level <= self.servers:
            return self.counts.end(level, finish)
        return self.counts.move(self.servers, np.outer(finish, rates.at(rates.start, level - 1)))

    def in_groups(self, busy: int) -> Array:
        """[state, group]: the servers that each group of classes holds, in a level with so many busy."""
        member = self.rates.group[:, None] == np.arange(len(self.rates.allocation))
        return np.repeat(self.counts.vectors(busy) @ member, self.phases, axis=0)

    def labels(self, top: int) -> list[State]:
        """The states up to level `top`."""
        result = []
        for n in range(top + 1):
            if n <= self.servers:
                vectors = np.zeros((self.counts.size(n), self.rates.written_phases), dtype=int)
                vectors[:, self.rates.service_phases] = self.counts.vectors(n)
                within = [(j, tuple(v)) for v in vectors.tolist() for j in self.rates.arrival_phases.tolist()]
            result += [State(n, j, counts) for j, counts in within]
        return result
