"""Runs a `System` again and again from one start, and looks at it at the same instants in each run.

Poisson arrivals are independent of the past. So one who arrives at an instant finds the queue as it is, and a *probe*
can stand for it: an added customer, with whom the run goes on until it has left. The run then returns to a snapshot
from just before the probe, which thus disturbs no later instant. If the arrival rate depends on n, a probe is sent
with a chance in proportion to that rate.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from exactq.arrays import Array
from exactq.runtime.compiled import bare_kernel, inlined
from exactq.simulation.counters import count_passage
from exactq.simulation.engine import Engine
from exactq.simulation.hazards import Hazards
from exactq.simulation.individuals.calendar import last_below, set_stop
from exactq.simulation.individuals.rules import next_event, receive_customer, start_gap
from exactq.simulation.individuals.snapshots import copy_block, packed
from exactq.simulation.individuals.system import System, with_places
from exactq.simulation.records import Record, new_record
from exactq.simulation.sampling import restart_draws
from exactq.simulation.spans import Passage, SpanCounts, counts_of
from exactq.simulation.timing import law_number, speed_at

_BATCH = 1024  # steps. It sets only how often the engine can return to Python

# A probe that is still there after so many events, and so many more for each customer whom it found, is taken to be
# starved by a higher class. Following it could take for ever.
_MOST_EVENTS = 10**6
_MOST_FOR_A_CUSTOMER = 1000

_COPIES = 4  # of the state, for the memory that it needs: three blocks, and one more while they grow


class Plan(NamedTuple):
    """What all runs share."""

    start: int  # customers
    times: Array  # [instant]: rising
    probe_chance: Array  # [n]: the last holds from there on
    hazards: Hazards


class _Progress(Record):
    runs: int  # that are finished
    under_way: int  # whether another one is
    instant: int  # the next, or that of the probe
    probing: int
    events_left: int  # for the probe
    starved: int  # whether any probe was
    first_node: int  # of the arrival law


class _Blocks(NamedTuple):
    """See `snapshots.py`."""

    live: Array
    empty: Array
    before_the_probe: Array


class InstantEngine(Engine[System]):
    """It counts runs where the other engines count arrivals."""

    def __init__(self, system: System, plan: Plan, random: Generator) -> None:
        # Fixed services that began at time 0 end at the same moment in every run.
        waits_recur = system.rules.waits_recur or bool(plan.start and len(system.tally.waits.atoms))
        system = system._replace(rules=system.rules._replace(timed=True, by_slice=False, waits_recur=waits_recur))
        self._random = random
        self._plan = plan
        arrival_law = max(system.sources.timing.laws[0, 0], 0)
        self._progress = new_record(_Progress, first_node=system.stock.graph.entry[arrival_law])
        self._pack([system] * len(_Blocks._fields))
        while len(self.tally.time_at) <= plan.start:
            self._grow()

    def _pack(self, systems: list[System]) -> None:
        self._copies = [packed(system) for system in systems]
        self._system = self._copies[0].system
        self._blocks = _Blocks(*(copy.block for copy in self._copies))

    def _grow(self) -> None:
        """The snapshots grow too, so that all blocks keep one layout."""
        places = 2 * len(self.tally.time_at)
        self._pack([with_places(copy.system, places, copies=_COPIES) for copy in self._copies])

    @property
    def runs(self) -> int:
        return int(self._progress.runs)

    @property
    def starved(self) -> bool:
        return bool(self._progress.starved)

    @property
    def instants(self) -> SpanCounts:
        return counts_of(self._system.spans, slice_length=0.0)

    def advance(self, until: int, batches: int) -> None:
        if self._system.pool.state.present == len(self.tally.time_at):
            self._grow()
        _run(self._system, self._plan, self._progress, self._blocks, until, batches, self._random)


@bare_kernel
def _run(
    system: System, plan: Plan, progress: _Progress, blocks: _Blocks, runs: int, batches: int, random: Generator
) -> None:
    for _ in range(batches * _BATCH):
        out_of_room = system.pool.state.present == len(system.tally.time_at)
        if out_of_room or progress.runs == runs:
            return
        if not progress.under_way:
            copy_block(blocks.empty, blocks.live)
            _begin_run(system, plan, progress, random)
        elif system.calendar.state.stopped:
            _observe(system, plan.hazards, progress.instant)
            if _wants_a_probe(system, plan, progress, random):
                copy_block(blocks.live, blocks.before_the_probe)
                _send_probe(system, progress, random)
            else:
                _head_for(system, plan, progress, progress.instant + 1)
        elif progress.probing and (system.state.followed == 0 or progress.events_left == 0):
            progress.starved |= system.state.followed > 0
            progress.probing = False
            copy_block(blocks.before_the_probe, blocks.live)
            _head_for(system, plan, progress, progress.instant + 1)
        else:
            progress.events_left -= progress.probing
            next_event(system, random)


@inlined
def _begin_run(system: System, plan: Plan, progress: _Progress, random: Generator) -> None:
    """The first customers come one after another, each from a source of its own. Then all idle sources begin a gap."""
    arrival_law = law_number(system.sources.timing, 0, 0)
    if arrival_law >= 0:
        restart_draws(system.stock, arrival_law, progress.first_node)
    for source in range(plan.start):
        receive_customer(system, source, random)
    first_idle = plan.start if system.rules.population else 0
    for source in range(first_idle, len(system.sources.records)):
        start_gap(system, source, random)
    progress.under_way = True
    _head_for(system, plan, progress, 0)


@inlined
def _head_for(system: System, plan: Plan, progress: _Progress, instant: int) -> None:
    """After the last one, the run is over."""
    progress.instant = instant
    if instant < len(plan.times):
        periods, offset = divmod(plan.times[instant], system.calendar.period)
        set_stop(system.calendar, periods, offset)
    else:
        progress.runs += 1
        progress.under_way = False


@inlined
def _wants_a_probe(system: System, plan: Plan, progress: _Progress, random: Generator) -> bool:
    row = min(system.pool.state.present, len(plan.probe_chance) - 1)
    return not progress.starved and random.random() < plan.probe_chance[row]


@inlined
def _send_probe(system: System, progress: _Progress, random: Generator) -> None:
    """The source's gap has no memory, and runs on."""
    progress.probing = True
    progress.events_left = _MOST_EVENTS + _MOST_FOR_A_CUSTOMER * system.pool.state.present
    cohort = system.state.cohort
    system.state.cohort = progress.instant
    receive_customer(system, 0, random)
    system.state.cohort = cohort
    set_stop(system.calendar, np.inf, 0.0)


@inlined
def _observe(system: System, hazards: Hazards, instant: int) -> None:
    n = system.pool.state.present
    once = Passage(0.0, instant, 1.0, False, 0.0, instant, 0.0)
    count_passage(system.spans, once, n, system.pool.of_class, system.busy_with)
    if len(hazards.ages):
        _count_completion_rates(system, hazards, instant)


@inlined
def _count_completion_rates(system: System, hazards: Hazards, instant: int) -> None:
    n = system.pool.state.present
    services = system.services
    speed = speed_at(services.timing, n)
    for entry in range(services.agenda.state.entries):
        place = services.agenda.owners[entry]
        timer = services.records[place]
        age = timer.whole - (services.agenda.times[entry] - services.state.clock) * timer.pace
        rate = _hazard_at(hazards, timer.law, age) * timer.pace * speed
        system.spans.completions[instant, system.pool.records[place].customer_class] += rate

    by_phase = services.timing.phases
    phases = len(by_phase.owner)
    for phase in range(phases):
        for ending in range(phases, 2 * phases):  # see `PhaseRates` for how outcomes are numbered
            rate = by_phase.jumps[n, phase, ending] * services.pace_in_phase[phase] * speed
            system.spans.completions[instant, by_phase.owner[phase]] += rate


@inlined
def _hazard_at(hazards: Hazards, law: int, age: float) -> float:
    ages = hazards.ages[law]
    rates = hazards.rates[law]
    below = last_below(ages, age)
    part = min(max((age - ages[below]) / (ages[below + 1] - ages[below]), 0.0), 1.0)
    return rates[below] + part * (rates[below + 1] - rates[below])
