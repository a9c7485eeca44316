"""The general engine: it moves the clock from one event to the next.

Three things can happen next: a drawn service ends, a drawn gap ends with an arrival, or one of the times that run phase
by phase makes a jump. Phases have no memory, so the time to the first jump is drawn afresh after every event, from the
sum of all their rates. If two things fall together, a departure comes first; `ties` says when they do.
"""

from typing import NamedTuple

import numpy as np
from numba import uint64
from numpy.random import Generator

from exactq.arrays import Array
from exactq.runtime.compiled import bare_kernel, inlined
from exactq.simulation.counters import count_atom, count_in_bin, count_loss, count_service, count_time, count_wait
from exactq.simulation.engine import Engine
from exactq.simulation.records import Record, lengthened, new_record
from exactq.simulation.sampling import Stock, choose_class, choose_with_rest, new_stock
from exactq.simulation.servers import (
    GOES_ON,
    Seat,
    Servers,
    earliest_seat,
    idle_servers,
    ran_steadily,
    release_earliest,
    restart_service_clock,
    run_service_clock,
    service_jump_rate,
    service_jumps,
    start_service,
    time_in_service,
    time_to_departure,
)
from exactq.simulation.source import (
    Source,
    end_gap,
    new_source,
    run_down_gap,
    source_jump_rate,
    source_jumps,
    time_to_arrival,
    use_up_gap,
)
from exactq.simulation.tables import Tables
from exactq.simulation.tally import Tally
from exactq.simulation.ties import Ties
from exactq.simulation.timing import speed_at
from exactq.simulation.waiting_lines import Customer, WaitingLines, empty_lines, join, take_next, with_places

_BATCH = 1024  # events. It sets only how often the engine can return to Python


class _Rules(NamedTuple):
    servers: int
    capacity: int  # 0 if there is none
    class_bounds: Array  # the cumulative shares
    by_priority: bool  # whether each class has a line of its own
    ties: Ties


class _State(Record):
    now: float
    present: int
    arrivals: int
    spare_chance: float  # a uniform number from the last jump. Waiting for that of this jump would be slower
    # Counts of events, kept only if ties are possible:
    since_empty: int
    since_restart: int  # of `now`


class _System(NamedTuple):
    rules: _Rules
    state: _State
    source: Source
    servers: Servers
    lines: WaitingLines  # with as many places as `time_at` has levels, so one is always unused
    stock: Stock
    jump_rates: Array  # of each service phase, and last of the source
    tally: Tally


class EventEngine(Engine[_System]):
    def __init__(self, tables: Tables, by_priority: bool, ties: Ties, tally: Tally, random: Generator) -> None:
        lines = len(tables.class_bounds) if by_priority else 1
        self._random = random
        self._system = _System(
            rules=_Rules(tables.servers, tables.capacity, tables.class_bounds, by_priority, ties),
            state=new_record(_State),
            source=new_source(tables.arrivals, random),
            servers=idle_servers(tables.services, tables.servers),
            lines=empty_lines(lines, places=len(tally.time_at)),
            stock=new_stock(tables.graph),
            jump_rates=np.zeros(len(tables.services.phases.owner) + 1),
            tally=tally,
        )

    def advance(self, until: int, batches: int) -> None:
        system = self._system
        levels = len(system.tally.time_at)
        if system.state.present == levels:
            tally = system.tally._replace(time_at=lengthened(system.tally.time_at, 2 * levels))
            self._system = system._replace(tally=tally, lines=with_places(system.lines, 2 * levels))
        _run(self._system, until, batches, self._random)


@bare_kernel
def _run(system: _System, until: int, batches: int, random: Generator) -> None:
    for _ in range(batches * _BATCH):
        out_of_room = system.state.present == len(system.tally.time_at)
        if out_of_room or system.state.arrivals == until:
            return
        _next_event(system, random)
        if system.rules.ties.possible:
            _keep_clocks_small(system.rules, system.state, system.servers, system.lines.arrived)


@inlined
def _next_event(system: _System, random: Generator) -> None:
    n = system.state.present
    to_departure = time_to_departure(system.servers, n)
    to_arrival = time_to_arrival(system.source, n, system.stock, random)
    has_phases = system.source.by_phase or len(system.jump_rates) > 1
    jump_rate = _update_jump_rates(system) if has_phases else 0.0
    to_jump = random.standard_exponential() / jump_rate if jump_rate > 0 else np.inf
    if system.rules.ties.possible:
        to_departure = _without_rounding(to_departure, to_arrival, system.rules.ties, system.state, system.servers)

    time = min(to_departure, to_arrival, to_jump)
    _pass_time(system, time)
    if time == to_departure:
        if time == to_arrival:
            use_up_gap(system.source)
        _count_response(system, earliest_seat(system.servers))
        release_earliest(system.servers)
        _on_departure(system, random)
    elif time == to_arrival:
        end_gap(system.source)
        _on_arrival(system, random)
    else:
        _on_jump(system, jump_rate, random)


@inlined
def _without_rounding(to_departure: float, to_arrival: float, ties: Ties, state: _State, servers: Servers) -> float:
    """The time to the next departure. One that is within rounding of the arrival, or of now, is moved there."""
    if to_departure == np.inf:
        return to_departure
    if not ties.fixed[earliest_seat(servers).customer_class]:
        # A random service never ties, even if it is too short to move the clock.
        return np.inf if to_departure == to_arrival else to_departure
    adrift = min(ties.rounding * (state.since_empty + 1), ties.most_slack)
    slack = adrift / speed_at(servers.timing, state.present)
    if abs(to_departure - to_arrival) <= slack:
        return to_arrival
    return 0.0 if to_departure <= slack else to_departure


@inlined
def _keep_clocks_small(rules: _Rules, state: _State, servers: Servers, arrived: Array) -> None:
    """A clock that ran on would lose digits. Setting it back costs a step for each time that is kept on it."""
    state.since_empty = state.since_empty + 1 if state.present else 0
    if servers.state.service_clock > rules.ties.clock_limit:
        restart_service_clock(servers)

    state.since_restart += 1
    if state.present <= rules.servers:  # nobody waits
        state.now = 0.0
        state.since_restart = 0
    elif state.since_restart >= len(arrived):
        for place in range(len(arrived)):
            arrived[place] -= state.now
        state.now = 0.0
        state.since_restart = 0


@inlined
def _update_jump_rates(system: _System) -> float:
    """Returns their sum."""
    n = system.state.present
    rates = system.jump_rates
    rates[-1] = source_jump_rate(system.source, n)
    total = rates[-1]
    for phase in range(len(rates) - 1):
        rates[phase] = service_jump_rate(system.servers, n, phase)
        total += rates[phase]
    return total


@inlined
def _pass_time(system: _System, time: float) -> None:
    n = system.state.present
    system.state.now += time
    run_down_gap(system.source, n, time)
    run_service_clock(system.servers, n, time)
    count_time(system.tally, n, time)
    busy = system.servers.busy
    for customer_class in range(len(busy)):
        count_service(system.tally, customer_class, busy[customer_class] * time)


@inlined
def _on_jump(system: _System, jump_rate: float, random: Generator) -> None:
    n = system.state.present
    chance = system.state.spare_chance
    jumper, system.state.spare_chance = choose_with_rest(system.jump_rates, jump_rate, random)
    is_the_source = jumper == len(system.jump_rates) - 1
    if is_the_source:
        arrives = source_jumps(system.source, n, random)
        if arrives:
            _on_arrival(system, random)
    else:
        response = service_jumps(system.servers, n, jumper, chance, random)
        if response != GOES_ON:
            count_in_bin(system.tally.responses, system.servers.timing.phases.owner[uint64(jumper)], response, 1)
            _on_departure(system, random)


@inlined
def _on_arrival(system: _System, random: Generator) -> None:
    rules = system.rules
    state = system.state
    customer_class = choose_class(rules.class_bounds, random)
    state.arrivals += 1
    if rules.capacity and state.present == rules.capacity:
        count_loss(system.tally, customer_class)
        return
    state.present += 1
    customer = Customer(customer_class, state.now)
    if state.present <= rules.servers:
        _serve(system, customer, random)
    else:
        line = customer_class if rules.by_priority else 0
        join(system.lines, line, customer)


@inlined
def _on_departure(system: _System, random: Generator) -> None:
    system.state.present -= 1
    someone_waits = system.state.present >= system.rules.servers
    if someone_waits:
        _serve(system, take_next(system.lines), random)


@inlined
def _serve(system: _System, customer: Customer, random: Generator) -> None:
    wait = system.state.now - customer.arrived
    count_wait(system.tally, customer.customer_class, wait)
    if system.rules.ties.possible and wait > 0:
        count_atom(system.tally.waits, customer.customer_class, wait)
    start_service(system.servers, system.state.present, customer.customer_class, wait, system.stock, random)


@inlined
def _count_response(system: _System, seat: Seat) -> None:
    """Of a service that was drawn whole. If it had one speed, its length is known without the stopwatch's rounding."""
    servers = system.servers
    steady = ran_steadily(servers, seat)
    response = seat.waited + (seat.work / servers.state.speed if steady else time_in_service(servers, seat))
    count_in_bin(system.tally.responses, seat.customer_class, response, 1)
    ties = system.rules.ties
    if ties.fixed[seat.customer_class] and (ties.possible or (steady and seat.waited == 0)):
        count_atom(system.tally.responses, seat.customer_class, response)
