"""Queues whose arrivals vary over a week: solved, sized, and followed from a start."""

from collections.abc import Callable, Iterator
from functools import partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np

import exactq
import experiments
from exactq import ArrivalProfile, Exponential, Hyperexponential, Queue, Solution
from experiments.benchmarks.harness import Row, agree, best_time, mean_number, time_once
from experiments.cli.output import duration
from experiments.sizing.targets import Target

_SERVERS = 100
_HOURS = 168
_SERVICE = Hyperexponential([0.9, 0.1], [1.8, 0.2])  # with a cv of 2.1
_DAILY_SWING = 0.6  # of the rate about the day's mean
_WEEKEND = 0.7  # times the rate of a working day

_MOST_TO_SOLVE = 10  # seconds
_MOST_TO_SIZE = 60


class _Case(NamedTuple):
    name: str
    model: Queue
    target: str  # which about 100 servers meet


def week() -> Iterator[Row]:
    """A week of 168 slices, with 100 servers and two service phases

    The rate swings by 60% over each day, and is 30% lower at the weekend. The mean number in the system is checked
    against a simulation, to four standard errors. A sizing is checked by solving again, at 1e-8, for its servers and
    for one fewer.
    """
    hospital = _Case("Hospital, stays of 8 slices", _queue(8, erlangs=70), "service_level(1/4) >= 90%")
    calls = _Case("Call centre, calls of 1/20 slice", _queue(1 / 20, erlangs=56), "service_level(1/180) >= 90%")
    for case in (hospital, calls):
        yield _solved(case)
        yield _sized(case)
    yield _followed(hospital)


def _queue(mean_service: float, erlangs: float) -> Queue:
    hours = np.arange(_HOURS) + 0.5
    factors = 1 - _DAILY_SWING * np.cos(2 * np.pi * hours / 24)
    factors[hours > 5 * 24] *= _WEEKEND
    return Queue(
        arrival=Exponential(erlangs / mean_service),
        service=_SERVICE.with_mean(mean_service),
        servers=_SERVERS,
        arrival_profile=ArrivalProfile(_HOURS, (factors / factors.mean()).tolist()),
    )


def _solved(case: _Case) -> Row:
    solution, seconds = best_time(partial(exactq.solve, case.model))
    simulate = partial(exactq.simulate, case.model, customers=2 * 10**6, replications=20, seed=1)
    baseline = _checked(case.name, solution, simulate)
    measured = f"`{solution.method}`, {duration(seconds)}"
    return Row(f"{case.name}: solved", baseline, measured, f"{_MOST_TO_SOLVE} s", seconds <= _MOST_TO_SOLVE)


def _sized(case: _Case) -> Row:
    sizing, seconds = time_once(partial(experiments.size, case.model, case.target))
    target = Target.parsed(case.target, case.model)
    for servers in (sizing.servers - 1, sizing.servers):
        value = target.measure.of(exactq.solve(case.model.replace(servers=servers)))
        if value is None or target.met_by(value) != (servers == sizing.servers):
            raise AssertionError(f"{case.name}: {servers} servers give {value}, but {sizing.servers} were found")
    measured = f"{sizing.servers} servers, {duration(seconds)}"
    return Row(f"{case.name}: sized for `{case.target}`", "", measured, f"{_MOST_TO_SIZE} s", seconds <= _MOST_TO_SIZE)


def _followed(case: _Case) -> Row:
    times = np.arange(1.0, _HOURS + 1)
    instants, seconds = best_time(partial(exactq.transient, case.model, times))
    baseline = _checked(case.name, instants[-1], lambda: exactq.simulate_transient(case.model, times, seed=1)[-1])
    return Row(f"{case.name}: each hour of a week, from empty", baseline, duration(seconds))


def _checked(name: str, solution: Solution, simulate: Callable[[], Solution]) -> str:
    """Returns the baseline, in words."""
    simulation, seconds = time_once(simulate)
    simulated = mean_number(simulation)
    half_width = simulation.error_of(attrgetter("mean_in_system")) / simulated
    agree(name, solution.mean_in_system, simulated, rtol=2 * half_width)
    return f"simulation to ±{half_width:.2%}, {duration(seconds)}"
