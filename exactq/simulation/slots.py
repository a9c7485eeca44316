"""The engine for slotted time: two classes, each with a server of its own, and a service takes one slot.

With individual queues, a server works whenever its class is present. Under global FCFS only the two eldest customers
may be served, so the second is served only if its class differs from the first's. Those who arrive in a slot can be
served from the next.

The order of arrival is kept in a ring, which only global FCFS reads. Even there customers leave in that order, since
the second is served only together with the first.

If arrivals are rare, the slots in which nothing happens are not gone through one by one. Their number is geometric.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from exactq.arrays import Array
from exactq.models.slotted import SlottedQueue
from exactq.runtime.compiled import bare_kernel, inlined
from exactq.simulation.counters import count_time
from exactq.simulation.engine import Engine
from exactq.simulation.records import Record, lengthened, new_record
from exactq.simulation.tally import Tally

_BATCH = 1024  # slots. It sets only how often the engine can return to Python
_RARE = 0.01  # a chance of any arrival in a slot. Above it, drawing the number of empty slots saves little


class _Rules(NamedTuple):
    count_bounds: Array  # the cdf of the number of arrivals in a slot, without its last entry
    any_arrival: float  # the chance of at least one in a slot
    positive_count_bounds: Array  # the same cdf from 1 on, given that there is one
    first_share: float  # of the arrivals: that of the first class
    global_fcfs: bool


class _State(Record):
    """Customers are numbered in their order of arrival."""

    arrivals: int
    departures: int


class _System(NamedTuple):
    rules: _Rules
    state: _State
    present: Array  # [class]
    classes: Array  # a ring: the class of customer i stands at i modulo its length, which is a power of 2
    tally: Tally


class SlotEngine(Engine[_System]):
    def __init__(self, model: SlottedQueue, tally: Tally, random: Generator) -> None:
        self._random = random
        counts = model.arrivals_per_slot.pmf()
        any_arrival = float(counts[1:].sum())
        self._system = _System(
            rules=_Rules(
                count_bounds=np.cumsum(counts)[:-1],
                any_arrival=any_arrival,
                positive_count_bounds=np.cumsum(counts[1:] / any_arrival)[:-1],
                first_share=model.shares[0],
                global_fcfs=model.discipline == "global-fcfs",
            ),
            state=new_record(_State),
            present=np.zeros(2, np.int64),
            classes=np.zeros(len(tally.time_at), np.int8),
            tally=tally,
        )

    def advance(self, until: int, batches: int) -> None:
        system = self._system
        most_arrivals = len(system.rules.count_bounds)
        while system.present.sum() + most_arrivals >= len(system.classes):
            # Two copies of the ring have every customer at its place modulo twice the length.
            classes = np.tile(system.classes, 2)
            tally = system.tally._replace(time_at=lengthened(system.tally.time_at, len(classes)))
            system = system._replace(classes=classes, tally=tally)
        self._system = system
        _run(system, until, batches, self._random)


@bare_kernel
def _run(system: _System, until: int, batches: int, random: Generator) -> None:
    most_arrivals = len(system.rules.count_bounds)
    for _ in range(batches * _BATCH):
        n = system.state.arrivals - system.state.departures
        out_of_room = n + most_arrivals >= len(system.classes)
        if out_of_room or system.state.arrivals >= until:
            return
        if n == 0 and system.rules.any_arrival < _RARE:
            count_time(system.tally, 0, _slots_until_an_arrival(system.rules, random))
            count = 1 + np.searchsorted(system.rules.positive_count_bounds, random.random(), side="right")
        else:
            count_time(system.tally, n, 1.0)
            _serve(system, n)
            count = np.searchsorted(system.rules.count_bounds, random.random(), side="right")
        _arrive(system, int(count), random)


@inlined
def _slots_until_an_arrival(rules: _Rules, random: Generator) -> float:
    """With the one in which it comes. The whole part of an exponential time is geometric."""
    rate = -np.log1p(-rules.any_arrival)
    return 1 + np.floor(random.standard_exponential() / rate)


@inlined
def _place(system: _System, customer: int) -> int:
    """In the ring. For a power of 2, this mask is the remainder."""
    return customer & (len(system.classes) - 1)


@inlined
def _serve(system: _System, n: int) -> None:
    eldest = system.classes[_place(system, system.state.departures)]
    second = system.classes[_place(system, system.state.departures + 1)]
    for customer_class in range(2):
        if system.rules.global_fcfs:
            served = (n > 0 and eldest == customer_class) or (n > 1 and second == customer_class)
        else:
            served = system.present[customer_class] > 0
        system.present[customer_class] -= served
        system.state.departures += served
        sums = system.tally.classes[customer_class]
        sums.accepted += served
        sums.service += served  # one slot
        sums.wait += system.present[customer_class]  # each who is left waits through this slot


@inlined
def _arrive(system: _System, count: int, random: Generator) -> None:
    for _ in range(count):
        customer_class = 0 if random.random() < system.rules.first_share else 1
        system.classes[_place(system, system.state.arrivals)] = customer_class
        system.present[customer_class] += 1
        system.state.arrivals += 1
