"""Runs a `System` by its `rules`, from empty, for a number of arrivals."""

from numpy.random import Generator

from exactq.models.queue import Queue
from exactq.runtime.compiled import bare_kernel, inlined
from exactq.simulation.backlog import lasting_backlog
from exactq.simulation.engine import Engine
from exactq.simulation.individuals.rules import next_event
from exactq.simulation.individuals.sources import start_population
from exactq.simulation.individuals.system import Precautions, Rules, State, System, empty_system, with_places
from exactq.simulation.individuals.timers import (
    Timers,
    run_timer,
    set_timer,
)
from exactq.simulation.sampling import Stock
from exactq.simulation.tables import Tables, law_at
from exactq.simulation.tally import Tally
from exactq.simulation.ties import Clocks

_BATCH = 1024  # events. It sets only how often the engine can return to Python


class IndividualEngine(Engine[System]):
    def __init__(
        self, model: Queue, tables: Tables, clocks: Clocks, precautions: Precautions, tally: Tally, random: Generator
    ) -> None:
        self._random = random
        self._system = system = empty_system(model, tables, clocks, precautions, tally)
        if system.rules.population:
            start_population(system.sources, law_at(model.arrival, 0), random)
        else:
            _start_the_only_source(system.sources, system.stock, random)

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
        if system.state.backlog == 0:
            system.state.backlog_since = system.state.arrivals


@inlined
def _backlog_lasts(rules: Rules, state: State) -> bool:
    return state.arrivals - state.backlog_since > rules.precautions.longest_backlog
