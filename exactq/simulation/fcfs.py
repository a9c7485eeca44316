"""The quick engine, for FCFS with laws that do not depend on n, and with no `ties`.

Under FCFS a customer's wait is known the moment it arrives: it takes the server that comes free first (Kiefer &
Wolfowitz 1955). So this engine needs no events and no waiting line, only the time at which each server comes free. It
takes the customers a batch at a time, in four passes:

1. Draw their classes, gaps and service times.
2. Give each its server, or lose it.
3. Count their waits, services and response times.
4. Merge their arrivals with the departures, for the time spent at each n.

The departures come sorted at no cost. When a customer takes a server, the time at which that server came free is the
departure of its previous customer, and these times are taken in rising order.

That needs every server to have had a previous customer. So each idle server holds a ghost, who counts as present and
leaves at time 0 of the batch. Ghosts are gone before any time has passed, so they change no measure.
"""

from typing import NamedTuple

import numpy as np
from numba import uint64
from numpy.random import Generator

from exactq.arrays import Array
from exactq.runtime.compiled import bare_kernel, inlined, subroutine
from exactq.simulation.counters import count_in_bin, count_loss, count_service, count_time, count_wait
from exactq.simulation.engine import Engine
from exactq.simulation.heap import Heap, replace_earliest
from exactq.simulation.law_graph import FIXED, LawGraph
from exactq.simulation.records import Record, lengthened, new_record
from exactq.simulation.sampling import choose_by_bounds, draw, draw_many
from exactq.simulation.tables import Tables
from exactq.simulation.tally import Tally
from exactq.simulation.times import with_atoms

_BATCH = 2048  # customers; their arrays fit in the processor's cache. Changing it changes what a seed gives
_FEW_SERVERS = 24  # up to so many, a sorted array without branches beats a heap


class _Rules(NamedTuple):
    servers: int
    capacity: int  # 0 if there is none
    class_bounds: Array  # the cumulative shares
    graph: LawGraph
    arrival_law: int
    service_laws: Array  # [class]; BY_PHASE only for a class with no arrivals


class _Batch(NamedTuple):
    """Each array has an entry for each arrival, or, once the lost are left out, for each accepted customer."""

    gap: Array  # since the arrival before
    customer_class: Array
    service: Array
    arrived: Array  # from the start of the batch; one more entry, for an infinite time that ends the list
    waited: Array


class _State(Record):
    arrivals: int
    present: int  # at the start of the batch, with the ghosts
    listed: int  # entries in use in `departures`. Between batches, one for each customer who waits
    # Of the current batch:
    accepted: int
    duration: float  # a batch ends with its last arrival


class _System(NamedTuple):
    rules: _Rules
    state: _State
    batch: _Batch
    free_at: Heap  # for each server, and then an infinite time
    spare: Heap  # room for a copy
    departures: Array  # sorted: those whose server has been taken again
    tally: Tally


class FcfsEngine(Engine[_System]):
    def __init__(self, tables: Tables, tally: Tally, random: Generator) -> None:
        servers = tables.servers
        no_labels = np.zeros(0, np.int64)
        self._random = random
        self._system = _System(
            rules=_Rules(
                servers=servers,
                capacity=tables.capacity,
                class_bounds=tables.class_bounds,
                graph=tables.graph,
                arrival_law=int(tables.arrivals.laws[0, 0]),
                service_laws=tables.services.laws[0],
            ),
            state=new_record(_State, present=servers),  # all ghosts
            batch=_Batch(
                gap=np.empty(_BATCH),
                customer_class=np.zeros(_BATCH, np.int64),
                service=np.empty(_BATCH),
                arrived=np.empty(_BATCH + 1),
                waited=np.empty(_BATCH),
            ),
            free_at=Heap(np.append(np.zeros(servers), np.inf), no_labels),
            spare=Heap(np.empty(servers), no_labels),
            departures=np.zeros(len(tally.time_at)),
            tally=tally,
        )

    @property
    def tally(self) -> Tally:
        """Its only atoms are the response times of fixed services that began at once."""
        tally = self._system.tally
        graph = self._system.rules.graph
        nodes = graph.entry[np.maximum(self._system.rules.service_laws, 0)]
        prompt = tally.classes["accepted"] - tally.classes["delayed"]
        responses = with_atoms(tally.responses, graph.scale[nodes], seen=prompt * (graph.kind[nodes] == FIXED))
        return tally._replace(responses=responses)

    def advance(self, until: int, batches: int) -> None:
        system = self._system
        needed = int(_room_needed(system.state))
        if needed > len(system.departures):
            tally = system.tally._replace(time_at=lengthened(system.tally.time_at, 2 * needed))
            self._system = system._replace(tally=tally, departures=lengthened(system.departures, 2 * needed))
        _run(self._system, until, batches, self._random)


@inlined
def _room_needed(state: _State) -> int:
    """In `departures`, and in `time_at`, which is as long. Between batches, present = listed + servers.

    Every arrival may add one. Two more are for n = 0, and for the infinite time that ends the departures.
    """
    return state.present + _BATCH + 2


@bare_kernel
def _run(system: _System, until: int, batches: int, random: Generator) -> None:
    state = system.state
    for _ in range(batches):
        count = min(_BATCH, until - state.arrivals)
        out_of_room = _room_needed(state) > len(system.departures)
        if out_of_room or count == 0:
            return
        _draw_customers(system.rules, system.batch, count, random)  # pass 1
        _assign_servers(system, count)  # pass 2
        _count_customers(system.batch, state.accepted, system.tally)  # pass 3
        idle_servers = _list_last_departures(system)
        departed = _count_time_at_each_n(system)  # pass 4
        _restart_clock(system, departed)
        state.present += idle_servers  # their ghosts
        state.arrivals += count


@subroutine
def _draw_customers(rules: _Rules, batch: _Batch, count: int, random: Generator) -> None:
    classes = len(rules.class_bounds)
    if classes > 1:
        for i in range(count):
            batch.customer_class[i] = choose_by_bounds(rules.class_bounds, 0, classes, random)
    draw_many(batch.gap[:count], rules.graph, rules.arrival_law, random)
    if classes == 1:
        draw_many(batch.service[:count], rules.graph, rules.service_laws[0], random)
        return
    for i in range(count):
        law = rules.service_laws[uint64(batch.customer_class[i])]
        batch.service[i] = draw(rules.graph, law, random)


@subroutine
def _assign_servers(system: _System, count: int) -> None:
    """Lost customers are counted here, and left out of the batch."""
    rules = system.rules
    batch = system.batch
    departures = system.departures
    waiting_places = rules.capacity - rules.servers
    listed = system.state.listed
    accepted = 0
    now = 0.0
    for i in range(count):
        now += batch.gap[i]
        first_free = system.free_at.times[0]
        departures[uint64(listed)] = first_free
        # With w waiting places, there is room once the customer w places ahead has begun its service, which
        # is at the departure listed for it. This customer's is entered early, so that w = 0 works too.
        ahead = listed - waiting_places
        if rules.capacity and ahead >= 0 and departures[uint64(ahead)] > now:
            count_loss(system.tally, batch.customer_class[i])
            continue
        start = max(now, first_free)
        _occupy_first_free(system.free_at, rules.servers, start + batch.service[i])
        listed += 1

        place = uint64(accepted)  # the accepted move up, over the entries of the lost
        batch.customer_class[place] = batch.customer_class[i]
        batch.service[place] = batch.service[i]
        batch.arrived[place] = now
        batch.waited[place] = start - now
        accepted += 1
    system.state.listed = listed
    system.state.accepted = accepted
    system.state.duration = now


@inlined
def _occupy_first_free(free_at: Heap, servers: int, until: float) -> None:
    if servers > _FEW_SERVERS:
        replace_earliest(free_at, servers, until, 0)
        return
    # The times are sorted, which makes a heap too. With the first one dropped, each place gets the middle one of
    # three: its own time, the new one, and the time that follows.
    own = 0.0
    for place in range(uint64(servers)):
        following = free_at.times[place + uint64(1)]
        free_at.times[place] = min(max(own, until), following)
        own = following


@subroutine
def _count_customers(batch: _Batch, accepted: int, tally: Tally) -> None:
    for i in range(accepted):
        count_wait(tally, batch.customer_class[i], batch.waited[i])
        count_service(tally, batch.customer_class[i], batch.service[i])
        count_in_bin(tally.responses, batch.customer_class[i], batch.waited[i] + batch.service[i], 1)


@subroutine
def _list_last_departures(system: _System) -> int:
    """A server that is idle at the end of the batch has a departure that is not listed yet. Returns how many do."""
    servers = system.rules.servers
    spare = system.spare  # taking the times out in order spoils the heap, so that is done on a copy
    for place in range(servers):
        spare.times[place] = system.free_at.times[place]
    listed = system.state.listed
    idle = 0
    while spare.times[0] <= system.state.duration:
        system.departures[listed + idle] = spare.times[0]
        idle += 1
        replace_earliest(spare, servers, np.inf, 0)
    system.departures[listed + idle] = np.inf
    return idle


@subroutine
def _count_time_at_each_n(system: _System) -> int:
    """Walks through the arrivals and departures in order, to the end of the batch. Returns how many departed."""
    duration = system.state.duration
    arrivals = system.batch.arrived
    arrivals[system.state.accepted] = np.inf
    present = system.state.present
    arrived = 0
    departed = 0
    now = 0.0
    while True:
        next_arrival = arrivals[uint64(arrived)]
        next_departure = system.departures[uint64(departed)]
        next_event = min(next_arrival, next_departure)
        if next_event > duration:
            break
        count_time(system.tally, present, next_event - now)
        now = next_event
        # A departure comes first, unless it is of a service too short to move the clock. No branch, for speed.
        is_arrival = (next_arrival < next_departure) | (present == 0)
        arrived += is_arrival
        departed += 1 - is_arrival
        present += 2 * is_arrival - 1  # +1 or -1
    count_time(system.tally, present, duration - now)
    system.state.present = present
    return departed


@subroutine
def _restart_clock(system: _System, departed: int) -> None:
    """Each batch starts at time 0, so that times keep their digits."""
    state = system.state
    state.listed = max(state.listed - departed, 0)
    for place in range(state.listed):
        system.departures[place] = system.departures[departed + place] - state.duration
    free_at = system.free_at.times
    for place in range(system.rules.servers):
        free_at[place] = max(free_at[place] - state.duration, 0.0)
