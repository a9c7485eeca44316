"""Runs replications side by side. Each has its own stream of random numbers, so the threads do not change a result."""

import threading
import time
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from exactq.models.features import Feature, features_of
from exactq.models.queue import Queue
from exactq.models.slotted import SlottedQueue
from exactq.runtime.progress import Progress
from exactq.runtime.threads import Team, interruptible
from exactq.simulation.backlog import longest_backlog
from exactq.simulation.engine import Engine
from exactq.simulation.events import EventEngine
from exactq.simulation.fcfs import FcfsEngine
from exactq.simulation.individuals.engine import IndividualEngine
from exactq.simulation.individuals.system import Precautions
from exactq.simulation.settling import servers_keep_step
from exactq.simulation.slots import SlotEngine
from exactq.simulation.tables import all_busy, law_at, tables_of
from exactq.simulation.tally import Tally, clear, empty_tally, trimmed
from exactq.simulation.ties import clocks_of, has_fixed_times, ties_of
from exactq.simulation.warm_up import keeps_its_rhythm

_FOR_INDIVIDUALS = frozenset(
    {Feature.PATIENCE, Feature.PREEMPTIVE, Feature.SPEEDS, Feature.POPULATION, Feature.INFINITE_SERVERS}
)
_FIRST_LEVELS = 64  # an engine starts with room for so many customers, a power of 2, and makes more as it needs

# Calls of an engine grow until they take so many seconds. That makes them cheap, and still lets Ctrl-C be noticed.
_BRIEF = 0.01
_MOST_BATCHES = 1024  # in one call


class Run(NamedTuple):
    """What all replications share. Lengths are in arrivals."""

    warm_up: int
    customers: int
    seed: int

    @property
    def arrivals(self) -> int:
        return self.warm_up + self.customers


class _EngineMaker:
    """Prepares a model once, for all its replications."""

    def __init__(self, model: Queue | SlottedQueue, run: Run) -> None:
        self._model = model
        if isinstance(model, SlottedQueue):
            return
        self._tables = tables_of(model)
        busy = all_busy(model)
        mean_service = float(np.dot(model.shares, [law_at(law, busy).mean for law in model.services]))
        mean_service /= float(np.mean(model.speeds or 1))
        self._ties = ties_of(model, mean_service)
        self._mean_service = mean_service / (model.service_factor[busy] if model.service_factor else 1)
        self._has_atoms = self._ties.possible or has_fixed_times(model)
        if _needs_individuals(model):
            self._clocks = clocks_of(model, mean_service)
            self._precautions = Precautions(
                longest_backlog=longest_backlog(model, run.customers),
                scatter_until=run.warm_up // 2 if servers_keep_step(model) else 0,
            )

    def __call__(self, random: Generator) -> Engine:
        model = self._model
        classes = len(model.shares)
        if isinstance(model, SlottedQueue):
            return SlotEngine(model, empty_tally(classes, mean_service=1.0, levels=_FIRST_LEVELS), random)
        quick = model.discipline == "fcfs" and not (model.state_dependent or self._ties.possible)
        late_starts = any(model.patiences) or model.discipline == "preemptive"
        has_atoms = self._has_atoms and (_needs_individuals(model) or not quick)
        tally = empty_tally(classes, self._mean_service, _FIRST_LEVELS, has_atoms, late_starts)
        shared = self._tables.graph
        own = shared._replace(entry=shared.entry.copy())  # the one array that draws change
        tables = self._tables._replace(graph=own)
        if _needs_individuals(model):
            return IndividualEngine(model, tables, self._clocks, self._precautions, tally, random)
        if quick:
            return FcfsEngine(tables, tally, random)
        by_priority = model.discipline == "priority"
        return EventEngine(tables, by_priority, self._ties, tally, random)


def _needs_individuals(model: Queue) -> bool:
    return not _FOR_INDIVIDUALS.isdisjoint(features_of(model))


def replicate(model: Queue | SlottedQueue, run: Run, numbers: range, threads: int, progress: bool) -> list[Tally]:
    """The tallies of the replications with these numbers."""
    new_engine = _EngineMaker(model, run)
    staggered = keeps_its_rhythm(model)
    tallies: dict[int, Tally] = {}
    arrivals_so_far = np.zeros(len(numbers))
    given_up = threading.Event()  # stops the other threads after an error or Ctrl-C

    def run_replication(k: int) -> None:
        random = _random_numbers(run.seed, numbers[k])
        # Equal replications would all cut the cycle at the same place, and their spread would not show that error.
        delay = int(random.integers(run.customers)) if staggered else 0
        engine = new_engine(random)
        batches = 1
        for until in (delay + run.warm_up, delay + run.arrivals):
            clear(engine.tally)  # the second time, this forgets the warm-up
            while engine.arrivals < until and not given_up.is_set():
                batches = _advance_briefly(engine, until, batches)
                arrivals_so_far[k] = max(engine.arrivals - delay, 0)
        tallies[k] = trimmed(engine.tally)

    with Team(threads) as team, Progress("simulating", progress) as report:
        report(lambda: f"{arrivals_so_far.mean() / run.arrivals:.0%}")
        try:
            interruptible(lambda: team.each(run_replication, len(numbers)))
        finally:
            given_up.set()
    return [tallies[k] for k in range(len(numbers))]


def _random_numbers(seed: int, replication: int) -> Generator:
    stream = np.random.SeedSequence(seed, spawn_key=(replication,))
    return Generator(np.random.SFC64(stream))


def _advance_briefly(engine: Engine, until: int, batches: int) -> int:
    """Returns the batches for the next call: more if this one was brief, and otherwise fewer."""
    started = time.perf_counter()
    engine.advance(until, batches)
    if time.perf_counter() - started < _BRIEF:
        return min(4 * batches, _MOST_BATCHES)
    return max(batches // 2, 1)
