"""AVA1 of Al Hanbali et al. 2015, section 4.1.1: Tijms's M/G/c approximation, taken to the second moment."""

from collections.abc import Sequence

import numpy as np

from approxq.priority.solution import solve_ava
from exactq import Law, PhaseType, Queue, Solution
from exactq.toolkit import Array


def solve(
    model: Queue, *, scaled: bool = True, interpolate_classes: bool = False, support: Sequence[float] | None = None
) -> Solution:
    return solve_ava(model, _wait, "ava1", scaled, interpolate_classes, support)


def _gammas(law: PhaseType, servers: int) -> tuple[float, float]:
    """(7) and (10) for a law with mean 1, by the trapezoidal rule in log t, which suits stiff laws too."""
    times = np.linalg.inv(-law.generator)
    excess = PhaseType(np.maximum(law.initial @ times, 0) / (law.initial @ times).sum(), law.generator)
    step = min(0.2, 0.5 / law.phases**0.5)
    t = np.exp(np.arange(np.log(1e-7 / servers), np.log(60 * times.sum(axis=1).max()), step))
    weights = step * t * (1 - excess.cdf(t)) ** servers
    return weights.sum() + step * t[0] / np.expm1(step), weights @ t  # the term for t below the first point


def _wait(law: Law, servers: int, loads: Array) -> Array:
    assert isinstance(law, PhaseType)
    unit = law.with_mean(1)
    (gamma1, gamma2), m2, m3, free = _gammas(unit, servers), unit.moment(2), unit.moment(3), 1 - loads
    first = free * gamma1 * servers + loads * m2 / 2  # (6)
    second = (servers * free) ** 2 * gamma2 + servers * loads * free * m2 * gamma1 / 2  # (9)
    second += (loads * m2) ** 2 / 4 + loads * free * m3 / 6
    exponential = law.mean / (servers * free)  # (11)
    return np.column_stack([first * exponential, 2 * second * exponential**2])
