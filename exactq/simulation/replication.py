"""Runs replications side by side. Each has its own stream of random numbers, so the threads do not change a result."""

import sys
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from exactq.models.features import Feature, features_of
from exactq.models.queue import Queue
from exactq.models.slotted import SlottedQueue
from exactq.runtime.progress import Progress
from exactq.runtime.threads import Team, interruptible
from exactq.simulation.backlog import least_periods, longest_backlog
from exactq.simulation.drift import arrivals_in_a_period
from exactq.simulation.engine import Engine
from exactq.simulation.events import EventEngine
from exactq.simulation.fcfs import FcfsEngine
from exactq.simulation.individuals.engine import IndividualEngine
from exactq.simulation.individuals.system import Precautions, System, empty_system
from exactq.simulation.periods import Counted
from exactq.simulation.settling import servers_keep_step
from exactq.simulation.slots import SlotEngine
from exactq.simulation.spans import empty_spans
from exactq.simulation.tables import Tables, all_busy, law_at, tables_of
from exactq.simulation.tally import empty_tally, trimmed
from exactq.simulation.ties import clocks_of, has_fixed_times, ties_of
from exactq.simulation.warm_up import keeps_its_rhythm

_FOR_INDIVIDUALS = frozenset(
    {
        Feature.PATIENCE,
        Feature.PREEMPTIVE,
        Feature.SPEEDS,
        Feature.POPULATION,
        Feature.INFINITE_SERVERS,
        Feature.PROFILE,
    }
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
    warm_up_periods: int = 0  # the least, with a profile

    @property
    def arrivals(self) -> int:
        return self.warm_up + self.customers


class EngineMaker:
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
        self._clocks = clocks_of(model, mean_service)
        if _needs_individuals(model):
            self._precautions = Precautions(
                longest_backlog=longest_backlog(model, run.customers),
                scatter_until=run.warm_up // 2 if servers_keep_step(model) else 0,
            )

    def __call__(self, random: Generator) -> Engine:
        model = self._model
        classes = len(model.shares)
        if isinstance(model, SlottedQueue):
            return SlotEngine(model, empty_tally(classes, mean_service=1.0, levels=_FIRST_LEVELS), random)
        if _needs_individuals(model):
            slices = len(model.arrival_profile.factors) if model.arrival_profile else 0
            return IndividualEngine(model, self.system(model, self._precautions, slices), random)
        quick = model.discipline == "fcfs" and not (model.state_dependent or self._ties.possible)
        tally = empty_tally(classes, self._mean_service, _FIRST_LEVELS, has_atoms=self._has_atoms and not quick)
        tables = self._own_tables()
        if quick:
            return FcfsEngine(tables, tally, random)
        by_priority = model.discipline == "priority"
        return EventEngine(tables, by_priority, self._ties, tally, random)

    def system(self, model: Queue, precautions: Precautions, spans: int) -> System:
        """Of individuals, which can simulate any queue."""
        classes = len(model.shares)
        late_starts = any(model.patiences) or model.discipline == "preemptive"
        tally = empty_tally(classes, self._mean_service, _FIRST_LEVELS, self._has_atoms, late_starts)
        by_span = empty_spans(spans, classes, self._mean_service, like=tally)
        return empty_system(model, self._own_tables(), self._clocks, precautions, tally, by_span)

    def _own_tables(self) -> Tables:
        shared = self._tables.graph
        own = shared._replace(entry=shared.entry.copy())  # the one array that draws change
        return self._tables._replace(graph=own)


def _needs_individuals(model: Queue) -> bool:
    return not _FOR_INDIVIDUALS.isdisjoint(features_of(model))


def replicate(model: Queue | SlottedQueue, run: Run, numbers: range, threads: int, progress: bool) -> list[Counted]:
    """What the replications with these numbers have counted."""
    new_engine = EngineMaker(model, run)
    staggered = keeps_its_rhythm(model)
    counted: dict[int, Counted] = {}
    shares_done = np.zeros(len(numbers))
    given_up = threading.Event()  # stops the other threads after an error or Ctrl-C
    has_profile = isinstance(model, Queue) and model.arrival_profile is not None
    expected = _expected_arrivals(model, run)

    def run_replication(k: int) -> None:
        random = random_numbers(run.seed, numbers[k])
        # Equal replications would all cut the cycle at the same place, and their spread would not show that error.
        delay = int(random.integers(run.customers)) if staggered else 0
        engine = new_engine(random)

        def advance(until: int, stopped: Callable[[], bool] = lambda: False) -> None:
            batches = 1
            while engine.arrivals < until and not stopped() and not given_up.is_set():
                batches = advance_briefly(partial(engine.advance, until), batches)
                shares_done[k] = np.clip((engine.arrivals - delay) / expected, 0, 1)

        advance(delay + run.warm_up)
        if has_profile:
            assert isinstance(model, Queue) and isinstance(engine, IndividualEngine)
            counted[k] = _count_periods(engine, advance, run, least_periods(model))
        else:
            engine.forget()
            advance(delay + run.arrivals)
            counted[k] = Counted(trimmed(engine.tally), None, run.warm_up, run.customers)

    with Team(threads) as team, Progress("simulating", progress) as report:
        report(lambda: f"{shares_done.mean():.0%}")
        try:
            interruptible(lambda: team.each(run_replication, len(numbers)))
        finally:
            given_up.set()
    return [counted[k] for k in range(len(numbers))]


def _count_periods(engine: IndividualEngine, advance: Callable[..., None], run: Run, least: int) -> Counted:
    """The warm-up and the count each go on to the end of a period."""

    def finish_the_period(least: int) -> None:
        engine.stop_with_the_period(least)
        advance(sys.maxsize, lambda: engine.stopped)
        engine.go_on()

    if engine.arrivals:
        finish_the_period(run.warm_up_periods)
    warm_up = engine.arrivals
    engine.forget()
    advance(warm_up + run.customers)
    finish_the_period(least)
    return Counted(trimmed(engine.tally), engine.slices, warm_up, engine.arrivals - warm_up)


def _expected_arrivals(model: Queue | SlottedQueue, run: Run) -> float:
    """Of a replication, to show its progress."""
    if isinstance(model, SlottedQueue) or model.arrival_profile is None:
        return run.arrivals
    period = arrivals_in_a_period(model)
    return max(run.warm_up, run.warm_up_periods * period) + max(run.customers, least_periods(model) * period)


def random_numbers(seed: int, replication: int) -> Generator:
    stream = np.random.SeedSequence(seed, spawn_key=(replication,))
    return Generator(np.random.SFC64(stream))


def advance_briefly(advance: Callable[[int], None], batches: int) -> int:
    """Returns the batches for the next call: more if this one was brief, and otherwise fewer."""
    started = time.perf_counter()
    advance(batches)
    if time.perf_counter() - started < _BRIEF:
        return min(4 * batches, _MOST_BATCHES)
    return max(batches // 2, 1)
