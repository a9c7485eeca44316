"""Runs a `System` by its `rules`, from empty, for a number of arrivals or to the end of a period."""

import math

from numpy.random import Generator

from exactq.models.queue import Queue
from exactq.runtime.compiled import bare_kernel, inlined
from exactq.simulation.backlog import lasting_backlog
from exactq.simulation.engine import Engine
from exactq.simulation.individuals.calendar import set_stop
from exactq.simulation.individuals.rules import next_event
from exactq.simulation.individuals.sources import start_population
from exactq.simulation.individuals.system import Rules, State, System, with_places
from exactq.simulation.individuals.timers import (
    Timers,
    run_timer,
    set_timer,
)
from exactq.simulation.sampling import Stock
from exactq.simulation.spans import SpanCounts, clear_spans, counts_of
from exactq.simulation.tables import law_at

_BATCH = 1024  # events. It sets only how often the engine can return to Python


class IndividualEngine(Engine[System]):
    def __init__(self, model: Queue, system: System, random: Generator) -> None:
        self._random = random
        self._system = system
        self._periods = 0.0  # up to the last stop
        if system.rules.population:
            start_population(system.sources, law_at(model.arrival, 0), random)
        else:
            _start_the_only_source(system.sources, system.stock, random)

    def forget(self) -> None:
        super().forget()
        clear_spans(self._system.spans)

    @property
    def slices(self) -> SpanCounts:
        return counts_of(self._system.spans, self._system.calendar.length)

    def stop_with_the_period(self, least: int) -> None:
        """At the end of this one, but no sooner than so many after its last stop."""
        calendar = self._system.calendar
        self._periods = max(calendar.state.periods + 1, self._periods + least)
        set_stop(calendar, self._periods, 0.0)

    def go_on(self) -> None:
        set_stop(self._system.calendar, math.inf, 0.0)

    @property
    def stopped(self) -> bool:
        return bool(self._system.calendar.state.stopped)

    def advance(self, until: int, batches: int) -> None:
        if self._system.pool.state.present == len(self.tally.time_at):
            self._system = with_places(self._system, 2 * len(self.tally.time_at))
        system = self._system
        _run(system, until, batches, self._random)
        if _backlog_lasts(system.rules, system.state):
            raise lasting_backlog(system.rules.precautions.longest_backlog)


@bare_kernel
def _start_the_only_source(sources: Timers, stock: Stock, random: Generator) -> None:
    set_timer(sources, 0, 0, 0, stock, random)
    run_timer(sources, 0, 1.0)


@bare_kernel
def _run(system: System, until: int, batches: int, random: Generator) -> None:
    for _ in range(batches * _BATCH):
        out_of_room = system.pool.state.present == len(system.tally.time_at)
        if out_of_room or system.state.arrivals == until or _backlog_lasts(system.rules, system.state):
            return
        next_event(system, random)
        if system.calendar.state.stopped:
            return
        if system.state.backlog == 0:
            system.state.backlog_since = system.state.arrivals


@inlined
def _backlog_lasts(rules: Rules, state: State) -> bool:
    return state.arrivals - state.backlog_since > rules.precautions.longest_backlog
