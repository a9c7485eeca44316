"""Exact methods, the simulator and the approximations, under one set of names.

Each of the three has an entry point and options of its own. `solve_by` picks the right one, so that commands and
studies can treat a method as a name with options. The name "exact" stands for exactq's "auto".
"""

import math
import sys
import time
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple, Protocol

import approxq
import exactq
from exactq import ArrivalProfile, Queue, SlottedQueue, Solution
from exactq.toolkit import blas_threads, checks, compiler_seconds, usable_bytes, written

Model = Queue | SlottedQueue

EXACT = ("exact", "auto", *exactq.METHODS)
ALL = (*EXACT, "simulation", *approxq.METHODS)
_TRANSIENT = ("exact", "auto", "uniformization", "expansion", "simulation")

_EXACT_OPTIONS = ("tolerance", "memory_limit", "threads", "progress")
_SIMULATION_OPTIONS = ("customers", "replications", "seed", "warm_up", "precision", "measure", "threads", "progress")
_TRANSIENT_SIMULATION_OPTIONS = ("replications", "seed", "threads", "progress")

_REFERENCE_SECONDS = 600  # the longest that a user is made to wait for an exact reference

# Imports take about a second. Beyond this time, that is less than two runs differ by, and is not worth a second run.
_LONGEST_REPEATED_SECONDS = 30


class Cost(Protocol):
    """What `exactq.forecast` gives for each method."""

    @property
    def states(self) -> int: ...

    @property
    def memory(self) -> int: ...

    @property
    def seconds(self) -> float: ...


class Timed(NamedTuple):
    solution: Solution
    seconds: float


def profile_of(model: Model) -> ArrivalProfile | None:
    return model.arrival_profile if isinstance(model, Queue) else None


def checked_options(method: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Refuses any option that the method does not have."""
    if method in EXACT:
        return checks.table(options, _EXACT_OPTIONS)
    if method == "simulation":
        return checks.table(options, _SIMULATION_OPTIONS)
    return checks.table(options, approxq.options_of(method))


def solve_by(model: Model, method: str, **options: Any) -> Solution:
    method = checks.choice("method", method, ALL)
    options = checked_options(method, options)
    if method == "simulation":
        options.setdefault("seed", 1)  # so that a table can be made again
        return exactq.simulate(model, **options)
    if method in EXACT:
        return exactq.solve(model, "auto" if method == "exact" else method, **options)
    return approxq.solve(model, method, **options)


def transient_by(model: Queue, times: Sequence[float], start: int, method: str, **options: Any) -> list[Solution]:
    """The state at each time, exactly or by simulation."""
    method = checks.choice("method", method, _TRANSIENT)
    if method == "simulation":
        options = {"seed": 1} | checks.table(options, _TRANSIENT_SIMULATION_OPTIONS)
        return exactq.simulate_transient(model, times, start, **options)
    options = checked_options(method, options)
    return exactq.transient(model, times, start, method="auto" if method == "exact" else method, **options)


def timed(model: Model, method: str, **options: Any) -> Timed:
    """The solution and its seconds, without those for imports, and for compiling or loading kernels.

    A run that had to do any of that is timed again. From a long one, the compiler's time is taken off instead.
    """

    def run() -> Timed:
        start = time.perf_counter()
        solution = solve_by(model, method, **options)
        return Timed(solution, time.perf_counter() - start)

    _load_small_libraries()
    modules_before = len(sys.modules)
    compiling_before = compiler_seconds()
    first = run()
    compiling = compiler_seconds() - compiling_before
    if not compiling and len(sys.modules) == modules_before:
        return first
    solving = first.seconds - compiling
    return run() if solving <= _LONGEST_REPEATED_SECONDS else Timed(first.solution, solving)


@cache
def _load_small_libraries() -> None:
    """Those that tell of memory and threads. A method that needs no others then runs only once."""
    usable_bytes()
    with blas_threads(1):
        pass


def chain_seconds(costs: Mapping[str, Cost], memory: int | None = None) -> float:
    """The least forecast time of an exact method other than the expansion. Infinite if none fits in memory."""
    memory = memory or usable_bytes()
    chains = [cost for name, cost in costs.items() if name != "expansion"]
    return min((cost.seconds for cost in chains if cost.memory <= memory), default=math.inf)


def exact_reference(model: Model) -> str:
    """The method that solves the model exactly within ten minutes, by its forecast. Raises TooLargeError if none does.

    `auto` would fall back on a chain however long that takes, so beside a slow one the expansion is asked for by name.
    """
    costs = exactq.forecast(model)
    quickest = next(iter(costs.values()), None)
    if quickest and quickest.seconds > _REFERENCE_SECONDS:
        raise exactq.TooLargeError(f"with {written(quickest.states)} states it is too large to solve in ten minutes")
    if "expansion" in costs and chain_seconds(costs) > _REFERENCE_SECONDS:
        return "expansion"
    return "exact"
