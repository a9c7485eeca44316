"""Prepares a model for its kernel, and runs one replication."""

from typing import Any

import numpy as np

from exactq.arrays import Array
from exactq.models.queue import Queue
from exactq.models.slotted import SlottedQueue
from exactq.simulation.events import events
from exactq.simulation.fcfs import fcfs
from exactq.simulation.slots import slots
from exactq.simulation.tables import NodeList, cumulative, phase_table, runs_by_phase
from exactq.simulation.tally import BINS, Tally, lowest_bin


class Replicator:
    def __init__(self, model: Queue | SlottedQueue) -> None:
        self._model, self._lowest = model, 0
        if isinstance(model, SlottedQueue):
            return
        nodes, top = NodeList(), model.capacity or 0

        def numbers(laws: Any) -> Array:
            rows = range(top + 1 if any(map(callable, laws)) else 1)
            return np.array([[-1 if runs_by_phase(law) else nodes.number(_at(law, n)) for law in laws] for n in rows])

        self._arrivals, self._services = numbers([model.arrival])[:, 0].copy(), numbers(model.services)
        nodes.number(_at(model.services[0], 1))  # so that there is a node even if all laws run by phase
        self._nodes, self._shares = tuple(nodes.finished()), cumulative(model.shares)
        self._entries = np.array(nodes.entries)
        self._lowest = lowest_bin(np.dot(model.shares, [_at(law, 1).mean for law in model.services]))
        ones = np.ones(top + 1 if model.arrival_factor or model.service_factor else 1)
        self._varying = (
            model.discipline == "priority",
            np.column_stack([model.arrival_factor or ones, model.service_factor or ones]),
            tuple(phase_table([model.arrival], top, restart=True)),
            tuple(phase_table(model.services, top, restart=False)),
        )

    def run(self, warm_up: int, customers: int, random: np.random.Generator, control: Array) -> Tally:
        model, classes = self._model, len(self._model.shares)
        sums, waits = np.zeros((classes, 6)), np.zeros((classes, BINS))
        run = (warm_up, customers, random, control, sums)
        if isinstance(model, SlottedQueue):
            counts = np.cumsum(model.arrivals_per_slot.pmf())[:-1]
            time_at = slots(counts, model.shares[0], model.discipline == "global-fcfs", *run)
        else:
            rest = (self._shares, model.servers, model.capacity or 0, *run, waits, self._lowest)
            entries, laws = self._entries, (self._arrivals, self._services)
            if model.discipline == "fcfs" and not model.state_dependent:
                time_at = fcfs(self._nodes, entries[laws[0]], entries[laws[1][0]], *rest)
            else:
                time_at = events(self._nodes, entries.copy(), *laws, *rest, *self._varying)
        return Tally(np.trim_zeros(time_at, "b"), sums, waits, self._lowest)


def _at(law: Any, n: int) -> Any:
    return law(n) if callable(law) else law
