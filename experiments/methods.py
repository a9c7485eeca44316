"""Exact and approximate methods under one set of names."""

import sys
import time
from collections.abc import Mapping
from typing import Any

import approxq
import exactq
from exactq import Queue, Solution
from exactq.toolkit import checks, written

EXACT = ("exact", "auto", *exactq.METHODS)
ALL = (*EXACT, "simulation", *approxq.METHODS)
_OF_EXACT = ("tolerance", "memory_limit", "threads", "progress")
_OF_SIMULATION = ("customers", "replications", "seed", "warm_up", "precision", "measure", "threads", "progress")


def checked_options(method: str, options: Mapping[str, Any]) -> dict[str, Any]:
    known = _OF_EXACT if method in EXACT else _OF_SIMULATION if method == "simulation" else approxq.options_of(method)
    return checks.table(options, known)


def solve_by(model: Queue, method: str, **options: Any) -> Solution:
    method = checks.choice("method", method, ALL)
    options = checked_options(method, options)
    if method == "simulation":
        options.setdefault("seed", 1)  # so that a table can be made again
        return exactq.simulate(model, **options)
    if method in EXACT:
        return exactq.solve(model, "auto" if method == "exact" else method, **options)
    return approxq.solve(model, method, **options)


def timed(model: Queue, method: str, **options: Any) -> tuple[Solution, float]:
    """The solution and its seconds. A short run that had to import or compile code is timed again."""
    for _ in range(2):
        modules, start = len(sys.modules), time.perf_counter()
        solution = solve_by(model, method, **options)
        seconds = time.perf_counter() - start
        if len(sys.modules) == modules or seconds > 20:
            break
    return solution, seconds


def too_slow(model: Queue) -> str | None:
    """Why a simulation should stand in for the exact solution, if that is forecast to take over ten minutes."""
    quickest = next(iter(exactq.forecast(model).values()), None)
    if quickest and quickest.seconds > 600:
        return f"with {written(quickest.states)} states it is too large to solve in ten minutes"
    return None
