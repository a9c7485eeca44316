"""The chain of a finite queue in which a customer's class is drawn on arrival and carried through the queue.

Nothing here assumes that the classes of those who wait can be summed out, so under FCFS it checks that they can.
"""

from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from exactq.arrays import Array
from exactq.chains.fcfs import QueueChain
from exactq.chains.rates import rates_of
from exactq.chains.rooms import Places, Ranks, Room
from exactq.markov.chain import Block
from exactq.models.queue import Queue


class State(NamedTuple):
    in_system: int
    arrival_phase: int
    in_service: tuple[tuple[str, int, int], ...]  # (class, phase, servers), where there are any
    waiting: tuple[str, ...]  # in the order of service


class ClassChain:
    """Level n holds (waiting room, server counts, arrival phase).

    If `grouped`, servers do not tell apart classes with equal laws.
    """

    def __init__(self, model: Queue, top: int, grouped: bool = False) -> None:
        self.model, self.rates = model, rates_of(model, grouped=grouped)
        self.inner = QueueChain(self.rates)
        self.top = self.repeats_from = top
        self.servers, self.counts = self.inner.servers, self.inner.counts
        self.classes: list[int] = np.flatnonzero(model.shares).tolist()
        shares = np.array(model.shares)[self.classes]
        self.room: Room = Ranks(shares, top - self.servers) if model.discipline == "priority" else Places(shares)

    def _waiting(self, level: int) -> int:
        return max(level - self.servers, 0)

    def size(self, level: int) -> int:
        return self.room.size(self._waiting(level)) * self.inner.size(level)

    def states(self, top: int) -> int:
        return self.inner.states(self.servers) + self.room.sizes(self._waiting(top)) * self.inner.size(top)

    def up(self, level: int) -> Block:
        waiting = self._waiting(level)
        room = self.room.join(waiting) if self.servers <= level < self.top else Block.identity(self.room.size(waiting))
        return room.kron(self.inner.up(level))

    def local(self, level: int) -> Block:
        return Block.identity(self.room.size(self._waiting(level))).kron(self.inner.local(level))

    def down(self, level: int) -> Block:
        if level <= self.servers:
            return self.inner.down(level)
        rates, blocks = self.rates, []
        for chosen, group in enumerate(rates.allocation.argmax(axis=0)[self.classes]):
            start = rates.at(rates.start, level - 1) * (rates.group == group)
            servers = self.counts.move(self.servers, np.outer(rates.at(rates.finish, level), start / start.sum()))
            blocks.append(self.room.leave(self._waiting(level), chosen).kron(servers))
        return reduce(Block.plus, blocks).kron(self.inner.same_phase)

    def by_class(self, level: int) -> tuple[Array, Array, Array]:
        """[state, class]: how many wait, how many are in service, and at what rate they leave.

        The last two are only means if servers do not tell classes apart.
        """
        rates, room = self.rates, self.room.counts(self._waiting(level))
        waiting = room @ np.eye(len(self.model.shares), dtype=int)[self.classes]
        counts = np.repeat(self.counts.vectors(min(level, self.servers)), self.inner.phases, axis=0)
        member, copies = rates.allocation[rates.group], (len(room), 1)
        leaving = (counts * rates.at(rates.finish, level)) @ member
        return (np.repeat(waiting, len(counts), axis=0), np.tile(counts @ member, copies), np.tile(leaving, copies))

    def labels(self, top: int) -> list[State]:
        model, rates = self.model, self.rates
        names = [model.classes[k].name if model.classes else "all" for k in self.classes]
        laws = [law(1) if callable(law := model.services[k]) else law for k in self.classes]
        phases = [(name, i) for name, law in zip(names, laws, strict=True) for i in range(law.phases)]
        result = []
        for n in range(top + 1):
            serving = [
                tuple((*phases[p], count) for p, count in zip(rates.service_phases, row, strict=True) if count)
                for row in self.counts.vectors(min(n, self.servers)).tolist()
            ]
            queues = [tuple(names[k] for k in queue) for queue in self.room.queues(self._waiting(n))]
            result += [
                State(n, j, held, queue) for queue, held, j in product(queues, serving, rates.arrival_phases.tolist())
            ]
        return result
