"""Runs replications side by side. Each has its own stream of random numbers, so the threads do not change a result."""

import sys
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.random import Generator

from exactq.models.queue import Queue
from exactq.models.slotted import SlottedQueue
from exactq.runtime.progress import Progress
from exactq.runtime.threads import Team, interruptible
from exactq.simulation.backlog import least_periods
from exactq.simulation.drift import arrivals_in_a_period
from exactq.simulation.engine import Engine
from exactq.simulation.individuals.engine import IndividualEngine
from exactq.simulation.individuals.instants import InstantEngine, Plan
from exactq.simulation.individuals.system import NO_PRECAUTIONS
from exactq.simulation.makers import EngineMaker, precautions_for
from exactq.simulation.periods import Counted
from exactq.simulation.spans import SpanCounts
from exactq.simulation.tally import trimmed
from exactq.simulation.warm_up import keeps_its_rhythm

# Calls of an engine grow until they take so many seconds. That makes them cheap, and still lets Ctrl-C be noticed.
_BRIEF = 0.01
_MOST_BATCHES = 1024  # in one call

T = TypeVar("T")


class Run(NamedTuple):
    """What all replications share. Lengths are in arrivals."""

    warm_up: int
    customers: int
    seed: int
    warm_up_periods: int = 0  # the least, with a profile

    @property
    def arrivals(self) -> int:
        return self.warm_up + self.customers


class _Crew:
    """Runs jobs on several threads, shows how far they are, and stops them all after an error or Ctrl-C."""

    def __init__(self, jobs: int) -> None:
        self._shares_done = np.zeros(jobs)
        self._given_up = threading.Event()

    def run(self, job: Callable[[int], T], threads: int, progress: bool) -> list[T]:
        results: dict[int, T] = {}
        jobs = len(self._shares_done)

        def keep(k: int) -> None:
            results[k] = job(k)

        with Team(threads) as team, Progress("simulating", progress) as report:
            report(lambda: f"{self._shares_done.clip(0, 1).mean():.0%}")
            try:
                interruptible(lambda: team.each(keep, jobs))
            finally:
                self._given_up.set()
        return [results[k] for k in range(jobs)]

    def drive(self, job: int, engine: Engine, until: int, done: Callable[[], bool], share: Callable[[], float]) -> None:
        """Advances the engine until it is `done`. `share` tells how much of the whole job is."""
        batches = 1
        while not done() and not self._given_up.is_set():
            batches = _advance_briefly(engine, until, batches)
            self._shares_done[job] = share()


class _Replication:
    def __init__(
        self, model: Queue | SlottedQueue, run: Run, engine: Engine, delay: int, crew: _Crew, job: int
    ) -> None:
        """Its warm-up is longer by the `delay`."""
        self._model = model
        self._run = run
        self._engine = engine
        self._delay = delay
        expected = _expected_arrivals(model, run)
        self._drive = partial(crew.drive, job, engine, share=lambda: (engine.arrivals - delay) / expected)

    def counted(self) -> Counted:
        run = self._run
        self._run_until(self._delay + run.warm_up)
        if isinstance(self._model, Queue) and self._model.arrival_profile is not None:
            return self._counted_over_periods(least_periods(self._model))
        self._engine.forget()
        self._run_until(self._delay + run.arrivals)
        return Counted(trimmed(self._engine.tally), None, run.warm_up, run.customers)

    def _counted_over_periods(self, least: int) -> Counted:
        """The warm-up and the count each go on to the end of a period."""
        engine = self._engine
        assert isinstance(engine, IndividualEngine)
        if engine.arrivals:
            self._finish_the_period(engine, self._run.warm_up_periods)
        warm_up = engine.arrivals
        engine.forget()
        self._run_until(warm_up + self._run.customers)
        self._finish_the_period(engine, least)
        return Counted(trimmed(engine.tally), engine.slices, warm_up, engine.arrivals - warm_up)

    def _run_until(self, arrivals: int) -> None:
        self._drive(arrivals, lambda: self._engine.arrivals >= arrivals)

    def _finish_the_period(self, engine: IndividualEngine, least: int) -> None:
        engine.stop_with_the_period(least)
        self._drive(sys.maxsize, lambda: engine.stopped)
        engine.go_on()


def replicate(model: Queue | SlottedQueue, run: Run, numbers: range, threads: int, progress: bool) -> list[Counted]:
    """What the replications with these numbers have counted."""
    maker = EngineMaker(model)
    precautions = precautions_for(model, run.warm_up, run.customers)
    staggered = keeps_its_rhythm(model)
    crew = _Crew(len(numbers))

    def run_replication(k: int) -> Counted:
        random = _random_numbers(run.seed, numbers[k])
        # Equal replications would all cut the cycle at the same place, and their spread would not show that error.
        delay = int(random.integers(run.customers)) if staggered else 0
        return _Replication(model, run, maker.engine(precautions, random), delay, crew, k).counted()

    return crew.run(run_replication, threads, progress)


def replicate_instants(
    model: Queue, plan: Plan, sizes: list[int], seed: int, threads: int, progress: bool
) -> tuple[list[SpanCounts], bool]:
    """What groups of so many runs have counted, and whether a probe was starved in any."""
    maker = EngineMaker(model)
    crew = _Crew(len(sizes))
    starved = np.zeros(len(sizes), bool)

    def run_group(k: int) -> SpanCounts:
        engine = InstantEngine(maker.system(model, NO_PRECAUTIONS, len(plan.times)), plan, _random_numbers(seed, k))
        crew.drive(k, engine, sizes[k], done=lambda: engine.runs == sizes[k], share=lambda: engine.runs / sizes[k])
        starved[k] = engine.starved
        return engine.instants

    return crew.run(run_group, threads, progress), bool(starved.any())


def _expected_arrivals(model: Queue | SlottedQueue, run: Run) -> float:
    """Of a replication, to show its progress."""
    if isinstance(model, SlottedQueue) or model.arrival_profile is None:
        return run.arrivals
    period = arrivals_in_a_period(model)
    return max(run.warm_up, run.warm_up_periods * period) + max(run.customers, least_periods(model) * period)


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
