"""The reduced state of Brandwajn & Begin (2016, and 2019 for classes), solved by Newton's method.

The closure conserves flow. Each of the other busy servers completes at ξ(n): the selected server's rate, given
n and that it is busy.
"""

from functools import partial

import numpy as np

from approxq.selected_server.chain import blocks, first_guess, one_class_solution, selected_server
from approxq.two_class.aggregation import two_classes
from exactq import Queue, Solution
from exactq.toolkit import (
    Array,
    Progress,
    Rates,
    Stationary,
    checks,
    continued,
    rates_of,
    require_memory,
    solve_whole,
)


def solve(
    model: Queue, *, aggregation: str = "exact", keep: int | str | None = None, tolerance: float = 1e-8
) -> Solution:
    """With classes, `keep` names the one that stays apart, and `aggregation` says how the rest are merged."""
    tolerance = checks.tolerance("tolerance", tolerance)
    if (problem := two_classes(model, aggregation, keep)) is None:
        rates = rates_of(model)
        stationary = solve_whole(partial(_solve_closed, rates), rates, tolerance)
        return one_class_solution(model, rates, stationary, method="reduced-state")
    from approxq.two_class.fixed_point import FixedPoint

    with Progress("reduced state") as report:
        fixed_point = FixedPoint(problem, report)
        stationary = solve_whole(fixed_point.solve, problem.rates, tolerance)
    return problem.solution(stationary, fixed_point.arrivals, method="reduced-state")


def _solve_closed(rates: Rates, top: int, accuracy: float, earlier: Stationary | None) -> Stationary:
    phases, n = len(rates.arrival_phases), np.arange(top + 1)
    size = phases * (len(rates.service_phases) + 1)
    require_memory(72 * (top + 1) * size * (size + 2), f"the reduced chain up to n = {top:,}")
    from approxq.selected_server.newton import solve_by_newton

    server = selected_server(rates, top)
    finish, busy = np.repeat(server.finish, phases, axis=1), np.arange(size) < size - phases

    def closure(x: Array) -> tuple[Array, Array]:
        working = np.maximum(x @ busy, 1e-300)[:, None]
        rate = (x * finish).sum(axis=1, keepdims=True) / working
        return rate, ((finish - rate * busy) / working)[:, None]

    guess = first_guess(rates, top) if earlier is None else continued(earlier, top)
    fixed = blocks(server, rates.at(rates.quiet, n), rates.at(rates.arrive, n))
    others = np.repeat(server.others, phases, axis=1)[:, None]
    return solve_by_newton(fixed, others, closure, guess.reshape(top + 1, size), rates.tail_ratio, accuracy)
