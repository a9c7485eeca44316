"""The full classical chain of a FCFS queue with classes: the class at each place in the queue.

A customer's class is drawn on arrival and carried through the queue. Nothing here assumes that the classes of
those who wait can be summed out, so this chain checks that they can.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from exactq.arrays import Array
from exactq.chains.fcfs import QueueChain
from exactq.chains.rates import rates_of
from exactq.markov.chain import Block
from exactq.models.queue import Queue


class State(NamedTuple):
    in_system: int
    arrival_phase: int
    in_service: tuple[tuple[str, int, int], ...]  # (class, phase, servers), where there are any
    waiting: tuple[str, ...]  # the head of the queue first


class PositionsChain:
    """Level n holds (queue, server counts, arrival phase). The queue is a number with a digit for each place."""

    def __init__(self, model: Queue, top: int) -> None:
        self.rates = rates_of(model, grouped=False)
        self._inner = QueueChain(self.rates)
        self.top = self.repeats_from = top
        self.servers, self.counts = self._inner.servers, self._inner.counts
        self._classes = self.rates.allocation.argmax(axis=1)  # those that have arrivals
        self._shares = np.array(model.shares)[self._classes]
        self._model = model

    def _queues(self, level: int) -> int:
        return len(self._classes) ** max(level - self.servers, 0)

    def size(self, level: int) -> int:
        return self._queues(level) * self._inner.size(level)

    def states(self, top: int) -> int:
        classes = len(self._classes)
        if classes == 1:
            return self._inner.states(top)
        queues = (self._queues(top + 1) - classes) // (classes - 1)
        return self._inner.states(self.servers) + queues * self._inner.size(self.servers)

    def up(self, level: int) -> Block:
        queue = Block.identity(self._queues(level))
        if self.servers <= level < self.top:  # the newcomer's class becomes the last digit
            queue = queue.kron(Block.of(self._shares[None]))
        return queue.kron(self._inner.up(level))

    def local(self, level: int) -> Block:
        return Block.identity(self._queues(level)).kron(self._inner.local(level))

    def down(self, level: int) -> Block:
        if level <= self.servers:
            return self._inner.down(level)
        rates, rest, blocks = self.rates, Block.identity(self._queues(level - 1)), []
        for head in range(len(self._classes)):  # the first digit leaves the queue and starts its service
            start = rates.at(rates.start, level - 1) * (rates.group == head)
            servers = self.counts.move(
                self.servers, np.outer(rates.at(rates.finish, level), start / start.sum())
            )
            block = rest.kron(servers).kron(Block.identity(self._inner.phases))
            blocks.append((block, head * block.shape[0], 0))
        return Block.assembled(blocks, 0)._replace(shape=(self.size(level), self.size(level - 1)))

    def by_class(self, level: int) -> tuple[Array, Array, Array]:
        """[state, class]: how many wait, how many are in service, and at what rate they leave."""
        rates, busy, queues = self.rates, min(level, self.servers), self._queues(level)
        places = len(self._classes) ** np.arange(level - busy)
        digits = np.arange(queues)[:, None] // places % len(self._classes)
        waiting = rates.allocation.astype(int)[digits].sum(axis=1)
        counts = np.tile(np.repeat(self.counts.vectors(busy), self._inner.phases, axis=0), (queues, 1))
        member = rates.allocation.astype(int)[rates.group]
        leaving = (counts * rates.at(rates.finish, level)) @ member
        return np.repeat(waiting, self._inner.size(level), axis=0), counts @ member, leaving

    def labels(self, top: int) -> list[State]:
        model, rates = self._model, self.rates
        names = [model.classes[k].name if model.classes else "all" for k in self._classes]
        laws = [law(1) if callable(law := model.services[k]) else law for k in self._classes]
        phases = [(name, i) for name, law in zip(names, laws, strict=True) for i in range(law.phases)]
        result = []
        for n in range(top + 1):
            serving = [
                tuple(
                    (*phases[p], count) for p, count in zip(rates.service_phases, row, strict=True) if count
                )
                for row in self.counts.vectors(min(n, self.servers)).tolist()
            ]
            queues = product(names, repeat=max(n - self.servers, 0))
            result += [
                State(n, j, held, queue)
                for queue, held, j in product(queues, serving, rates.arrival_phases.tolist())
            ]
        return result
