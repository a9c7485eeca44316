"""Times of one kind that run side by side: the services, the patiences, or the gaps of the sources.

Each owner has one timer, which can be paused and resumed. It runs at its own *pace*, such as its server's speed, times
the model's factor for n, which all share.

A time that is drawn whole stands in an agenda, by a clock that runs at the shared factor; so a change of n leaves the
agenda as it is. A time whose phases depend on n has no known end, and stands in the roster of its phase. Phases have no
memory, so the time to the first jump among them is drawn afresh after every event.
"""

from typing import NamedTuple

import numpy as np
from numba import uint64
from numpy.random import Generator

from exactq.arrays import Array
from exactq.runtime.compiled import inlined, subroutine
from exactq.simulation.individuals.agenda import Agenda, cancel, empty_agenda, larger_agenda, schedule
from exactq.simulation.individuals.rosters import Rosters, empty_rosters, enrol, larger_rosters, pick, strike_off
from exactq.simulation.law_graph import FIXED
from exactq.simulation.records import Record, lengthened, new_record, new_records
from exactq.simulation.sampling import Stock, choose_by_weights, take_from_stock
from exactq.simulation.tables import BY_PHASE, Timing
from exactq.simulation.ties import Care
from exactq.simulation.timing import law_number, speed_at

NOBODY = -1  # in place of an owner
WHOLE = -1  # in place of a phase


class Timer(Record):
    phase: int
    left: float  # of a whole time, at pace 1, when it last began to run
    whole: float  # and when it was drawn
    law: int  # from which it was
    pace: float
    fixed: int  # whether it is a fixed time


class _State(Record):
    clock: float
    # Of the next event, as `time_to_event` found it:
    jumps: int  # whether it is a jump
    leeway: float  # another event that is at most so much earlier falls together with it


class Timers(NamedTuple):
    timing: Timing
    care: Care
    even: bool  # whether all have the same pace
    records: Array  # [owner]: each a `Timer`
    agenda: Agenda
    in_phase: Rosters
    pace_in_phase: Array  # [phase]: the sum over its roster
    weights: Array  # [phase]: room for a choice among the phases
    state: _State


def idle_timers(timing: Timing, care: Care, owners: int, even: bool = True) -> Timers:
    phases = len(timing.phases.owner)
    return Timers(
        timing=timing,
        care=care,
        even=even,
        records=new_records(Timer, owners),
        agenda=empty_agenda(owners),
        in_phase=empty_rosters(phases, owners),
        pace_in_phase=np.zeros(phases),
        weights=np.zeros(phases),
        state=new_record(_State),
    )


def more_timers(timers: Timers, owners: int) -> Timers:
    return timers._replace(
        records=lengthened(timers.records, owners),
        agenda=larger_agenda(timers.agenda, owners),
        in_phase=larger_rosters(timers.in_phase, owners),
    )


@inlined
def set_timer(timers: Timers, owner: int, n: int, customer_class: int, stock: Stock, random: Generator) -> None:
    """To a new time from the class's law. It does not run yet."""
    timer = timers.records[uint64(owner)]
    law = law_number(timers.timing, n, customer_class)
    if law == BY_PHASE:
        rates = timers.timing.phases
        for phase in range(len(rates.owner)):
            timers.weights[phase] = rates.initial[n, phase] * (rates.owner[phase] == customer_class)
        timer.phase = choose_by_weights(timers.weights, 1.0, random)
        timer.fixed = False
    else:
        timer.phase = WHOLE
        timer.left = take_from_stock(stock, law, random)
        timer.whole = timer.left
        timer.law = law
        timer.fixed = stock.graph.kind[stock.graph.entry[law]] == FIXED


@inlined
def run_timer(timers: Timers, owner: int, pace: float) -> None:
    timer = timers.records[uint64(owner)]
    timer.pace = pace
    if timer.phase == WHOLE:
        length = timer.left / pace
        if length < timers.care.tiny * timers.state.clock:
            _set_clock_back(timers.agenda, timers.state)
        schedule(timers.agenda, owner, timers.state.clock + length)
    else:
        enrol(timers.in_phase, timer.phase, owner)
        timers.pace_in_phase[timer.phase] += pace


@inlined
def pause_timer(timers: Timers, owner: int) -> None:
    """It keeps what is left of its time, or its phase."""
    timer = timers.records[uint64(owner)]
    if timer.phase == WHOLE:
        due = timers.agenda.times[timers.agenda.place_of[owner]]
        timer.left = max(due - timers.state.clock, 0.0) * timer.pace
        cancel(timers.agenda, owner)
    else:
        _leave_phase(timers, owner)


@inlined
def _leave_phase(timers: Timers, owner: int) -> None:
    timer = timers.records[owner]
    strike_off(timers.in_phase, timer.phase, owner)
    timers.pace_in_phase[timer.phase] -= timer.pace
    if timers.in_phase.size[timer.phase] == 0:
        timers.pace_in_phase[timer.phase] = 0.0  # whatever rounding has left


@inlined
def run_clock(timers: Timers, n: int, time: float) -> None:
    timers.state.clock += time * speed_at(timers.timing, n)
    if timers.state.clock > timers.care.clock_limit:
        _set_clock_back(timers.agenda, timers.state)


@subroutine
def _set_clock_back(agenda: Agenda, state: _State) -> None:
    """So that times keep their digits."""
    for place in range(agenda.state.entries):
        agenda.times[place] -= state.clock
    state.clock = 0.0


@inlined
def time_to_first_end(timers: Timers, n: int) -> float:
    """Of the whole times, if n stays as it is. A fixed time that ends within rounding of now ends now."""
    speed = speed_at(timers.timing, n)
    timers.state.leeway = 0.0
    if timers.agenda.state.entries == 0 or speed == 0:
        return np.inf
    if timers.care.slack > 0 and timers.records[timers.agenda.owners[0]].fixed:
        timers.state.leeway = timers.care.slack
    time = (timers.agenda.times[0] - timers.state.clock) / speed
    return time if time > timers.state.leeway else 0.0


@inlined
def time_to_event(timers: Timers, n: int, random: Generator) -> float:
    """Until a whole time ends, or another one jumps."""
    time = time_to_first_end(timers, n)
    if len(timers.weights) == 0:
        return time
    rate = _weigh_phases(timers, n) * speed_at(timers.timing, n)
    to_jump = random.standard_exponential() / rate if rate > 0 else np.inf
    timers.state.jumps = to_jump < time
    if timers.state.jumps:
        timers.state.leeway = 0.0
    return min(time, to_jump)


@inlined
def _weigh_phases(timers: Timers, n: int) -> float:
    """By their rates of jumps, before the factor. Returns the sum."""
    total = 0.0
    for phase in range(len(timers.weights)):
        timers.weights[phase] = timers.pace_in_phase[phase] * timers.timing.phases.leaving[n, phase]
        total += timers.weights[phase]
    return total


@inlined
def take_event(timers: Timers, n: int, random: Generator) -> int:
    """The one that `time_to_event` found. Returns the owner whose time ends with it, or NOBODY."""
    if timers.state.jumps:
        return _jump(timers, n, random)
    owner = timers.agenda.owners[0]
    cancel(timers.agenda, owner)
    return owner


@subroutine
def _jump(timers: Timers, n: int, random: Generator) -> int:
    """A timer that ends is left in the phase in which the next gap of Markovian arrivals starts."""
    rates = timers.timing.phases
    phase = choose_by_weights(timers.weights, _weigh_phases(timers, n), random)
    owner = _pick_by_pace(timers, phase, random.random())
    outcome = choose_by_weights(rates.jumps[n, phase], rates.leaving[n, phase], random)
    _leave_phase(timers, owner)
    timer = timers.records[owner]
    timer.phase = outcome % len(rates.owner)  # see `PhaseRates` for how outcomes are numbered
    if outcome >= len(rates.owner):
        return owner
    run_timer(timers, owner, timer.pace)
    return NOBODY


@inlined
def _pick_by_pace(timers: Timers, phase: int, chance: float) -> int:
    if timers.even:
        return pick(timers.in_phase, phase, chance)
    left = chance * timers.pace_in_phase[phase]
    owner = NOBODY
    for rank in range(timers.in_phase.size[phase]):
        owner = timers.in_phase.members[phase, rank]
        left -= timers.records[owner].pace
        if left < 0:
            break
    return owner
