"""The rules of a queue whose customers are kept one by one.

Three things can happen next: a service ends, a patience runs out, or a source sends a customer. If they fall together,
they happen in that order. So a service that can begin just when the patience runs out does begin, and whoever leaves
makes room for an arrival.

A customer is counted when it leaves, since only then are all its times known. With a calendar, the run may also
come to its stop. That is after all that happens at the same moment.
"""

import numpy as np
from numpy.random import Generator

from exactq.runtime.compiled import inlined
from exactq.simulation.counters import (
    count_loss,
    count_passage,
    count_time,
)
from exactq.simulation.heap import push, replace_earliest
from exactq.simulation.individuals.calendar import real_time_for, time_to_stop, turn_calendar
from exactq.simulation.individuals.customers import (
    admit,
    dismiss,
    read_stopwatch,
    run_stopwatches,
)
from exactq.simulation.individuals.leavers import count_abandonment, count_completion
from exactq.simulation.individuals.lines import head_of, is_empty, join, step_out
from exactq.simulation.individuals.rosters import enrol, pick, strike_off
from exactq.simulation.individuals.system import NO_COHORT, System
from exactq.simulation.individuals.timers import (
    NOBODY,
    WHOLE,
    pause_timer,
    run_clock,
    run_timer,
    set_timer,
    take_event,
    time_to_event,
    time_to_first_end,
)
from exactq.simulation.sampling import choose_by_bounds
from exactq.simulation.tables import NO_LAW

_SHORTEST_WAIT = 1e-300  # for a customer who had to wait, but so briefly that the clock did not move


@inlined
def next_event(system: System, random: Generator) -> None:
    n = system.pool.state.present
    to_completion = time_to_event(system.services, n, random)
    to_abandonment = time_to_first_end(system.patiences, n)
    to_arrival = time_to_event(system.sources, n, random)
    to_stop = np.inf
    if system.rules.timed:
        to_arrival = real_time_for(system.calendar, to_arrival)
        to_stop = time_to_stop(system.calendar)

    time = min(to_completion, to_abandonment, to_arrival)
    stops = time > to_stop + system.calendar.borders.slack
    _pass_time(system, n, to_stop if stops else time)
    if stops:
        system.calendar.state.stopped = True
    elif to_completion <= time + system.services.state.leeway:
        place = take_event(system.services, n, random)
        if place != NOBODY:
            _on_completion(system, place, random)
    elif to_abandonment <= time + system.patiences.state.leeway:
        _on_abandonment(system, take_event(system.patiences, n, random), random)
    else:
        source = take_event(system.sources, n, random)
        if source != NOBODY:
            _on_arrival(system, source, random)


@inlined
def _pass_time(system: System, n: int, time: float) -> None:
    run_clock(system.services, n, time)
    run_clock(system.patiences, n, time)
    run_clock(system.sources, n, _turn_calendar(system, n, time) if system.rules.timed else time)
    run_stopwatches(system.pool, time)
    count_time(system.tally, n, time)


@inlined
def _turn_calendar(system: System, n: int, time: float) -> float:
    """Returns the time that passes for the sources."""
    passage = turn_calendar(system.calendar, time)
    if system.rules.by_slice:
        count_passage(system.spans, passage, n, system.pool.of_class, system.busy_with)
        system.state.cohort = passage.last
    return passage.operational


# Arrivals


@inlined
def receive_customer(system: System, source: int, random: Generator) -> bool:
    """Returns whether it is accepted."""
    rules = system.rules
    classes = len(rules.class_bounds)
    customer_class = choose_by_bounds(rules.class_bounds, 0, classes, random) if classes > 1 else 0
    cohort = system.state.cohort
    system.state.arrivals += 1
    if rules.capacity > 0 and system.pool.state.present == rules.capacity:
        count_loss(system.tally, customer_class)
        if cohort != NO_COHORT:
            count_loss(system.spans.customers, cohort * classes + customer_class)
        return False
    system.state.followed += cohort != NO_COHORT
    _accept(system, admit(system.pool, customer_class, source, cohort), random)
    return True


@inlined
def _on_arrival(system: System, source: int, random: Generator) -> None:
    rules = system.rules
    lost = not receive_customer(system, source, random)

    # The only source goes on in the phase that the arrival has led to. One of a population starts afresh.
    keeps_its_phase = not rules.population and system.sources.records[source].phase != WHOLE
    if keeps_its_phase:
        run_timer(system.sources, source, 1.0)
    elif lost or not rules.population:
        start_gap(system, source, random)


@inlined
def start_gap(system: System, source: int, random: Generator) -> None:
    set_timer(system.sources, source, system.pool.state.present, 0, system.stock, random)
    run_timer(system.sources, source, 1.0)


@inlined
def _accept(system: System, place: int, random: Generator) -> None:
    if system.rules.preemptive and system.state.busy == system.rules.servers:
        _displace_someone_below(system, system.pool.records[place].customer_class, random)
    if system.state.busy < system.rules.servers:
        set_timer(system.services, place, system.pool.state.present, _class_of(system, place), system.stock, random)
        _take_server(system, place)
    else:
        _join_line(system, place, random)


@inlined
def _displace_someone_below(system: System, customer_class: int, random: Generator) -> None:
    """One of the lowest class in service, if that is lower."""
    lowest = len(system.in_service.size) - 1
    while system.in_service.size[lowest] == 0:
        lowest -= 1
    if lowest > customer_class:
        victim = pick(system.in_service, lowest, random.random())
        pause_timer(system.services, victim)
        system.pool.records[victim].served += read_stopwatch(system.pool, victim)
        _release_server(system, victim)
        enrol(system.interrupted, lowest, victim)


# The lines


@inlined
def _class_of(system: System, place: int) -> int:
    return system.pool.records[place].customer_class


@inlined
def _has_patience(system: System, place: int) -> bool:
    return system.patiences.timing.laws[0, _class_of(system, place)] != NO_LAW


@inlined
def _join_line(system: System, place: int, random: Generator) -> None:
    customer_class = _class_of(system, place)
    join(system.lines, customer_class if system.rules.by_priority else 0, place)
    if _has_patience(system, place):
        set_timer(system.patiences, place, 0, customer_class, system.stock, random)
        run_timer(system.patiences, place, 1.0)
    else:
        system.state.backlog += 1


@inlined
def _leave_line(system: System, place: int) -> None:
    """For a server."""
    step_out(system.lines, place)
    if _has_patience(system, place):
        pause_timer(system.patiences, place)
    else:
        system.state.backlog -= 1


@inlined
def _serve_next(system: System, random: Generator) -> None:
    """Somebody must be waiting. Within a class, those who were interrupted go first."""
    line = 0
    while is_empty(system.lines, line) and not _has_interrupted(system, line):
        line += 1
    resumes = _has_interrupted(system, line)
    place = pick(system.interrupted, line, random.random()) if resumes else head_of(system.lines, line)
    customer = system.pool.records[place]
    customer.waited += max(read_stopwatch(system.pool, place), _SHORTEST_WAIT)
    if resumes:
        strike_off(system.interrupted, line, place)
    else:
        _leave_line(system, place)
        customer.until_start = customer.waited
        set_timer(system.services, place, system.pool.state.present, customer.customer_class, system.stock, random)
        _scatter(system, place, random)
    _take_server(system, place)


@inlined
def _has_interrupted(system: System, line: int) -> bool:
    return system.rules.preemptive and system.interrupted.size[line] > 0


@inlined
def _scatter(system: System, place: int, random: Generator) -> None:
    """Early in the warm-up, one service of each server is stretched by up to its own length."""
    state = system.state
    if state.arrivals < system.rules.precautions.scatter_until and state.scattered < system.rules.servers:
        system.services.records[place].left *= 1 + random.random()
        state.scattered += 1


# The servers


@inlined
def _take_server(system: System, place: int) -> None:
    """The first that is idle."""
    rules = system.rules
    customer = system.pool.records[place]
    system.state.busy += 1
    system.busy_with[customer.customer_class] += 1
    customer.server = 0
    if len(rules.speeds) > 1:
        customer.server = int(system.idle.times[0])
        still_idle = rules.servers - system.state.busy
        replace_earliest(system.idle, still_idle, system.idle.times[still_idle], 0)
    if rules.preemptive:
        enrol(system.in_service, customer.customer_class, place)
    run_timer(system.services, place, rules.speeds[customer.server])


@inlined
def _release_server(system: System, place: int) -> None:
    rules = system.rules
    customer = system.pool.records[place]
    if len(rules.speeds) > 1:
        push(system.idle, rules.servers - system.state.busy, float(customer.server), 0)
    system.state.busy -= 1
    system.busy_with[customer.customer_class] -= 1
    if rules.preemptive:
        strike_off(system.in_service, customer.customer_class, place)


# Departures


@inlined
def _on_completion(system: System, place: int, random: Generator) -> None:
    customer = system.pool.records[place]
    customer.served += _last_spell(system, place)
    count_completion(system, place)
    _release_server(system, place)
    _depart(system, place, random)

    # Servers that come free together are all released first, so that their order in the list decides.
    state = system.state
    present = system.pool.state.present
    if present > state.busy and time_to_first_end(system.services, present) > 0:
        while state.busy < min(present, system.rules.servers):
            _serve_next(system, random)


@inlined
def _last_spell(system: System, place: int) -> float:
    """Of a service that has ended. With no factor and no phases, the timer knows it without the clock's rounding."""
    timer = system.services.records[place]
    if timer.phase == WHOLE and len(system.services.timing.speed) == 1:
        return timer.left / timer.pace
    return read_stopwatch(system.pool, place)


@inlined
def _on_abandonment(system: System, place: int, random: Generator) -> None:
    count_abandonment(system, place, wait=max(system.patiences.records[place].left, _SHORTEST_WAIT))
    step_out(system.lines, place)
    _depart(system, place, random)


@inlined
def _depart(system: System, place: int, random: Generator) -> None:
    source = system.pool.records[place].source
    system.state.followed -= system.pool.records[place].cohort != NO_COHORT
    dismiss(system.pool, place)
    if system.rules.population:
        start_gap(system, source, random)
