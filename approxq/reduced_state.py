"""The reduced state of Brandwajn & Begin 2016 with a closure that conserves flow, solved by Newton's method.

Each of the other busy servers completes at ξ(n): the selected server's rate, given n and that it is busy.
"""

import numpy as np

from approxq.selected_server.chain import blocks, first_guess, selected_server
from exactq import Queue, Solution
from exactq.toolkit import (
    Array,
    Rates,
    Stationary,
    checks,
    continued,
    rates_of,
    require_memory,
    solution_from_levels,
    solve_unlimited,
)


def solve(model: Queue, *, tolerance: float = 1e-8) -> Solution:
    rates, tolerance = rates_of(model), checks.tolerance("tolerance", tolerance)

    def solve_closed(top: int, accuracy: float, earlier: Stationary | None) -> Stationary:
        return _solve_closed(rates, top, accuracy, earlier)

    if rates.top is None:
        stationary = solve_unlimited(solve_closed, rates.servers, rates.tail_ratio, tolerance)
    else:
        stationary = solve_closed(rates.top, tolerance, None)
    return solution_from_levels(model, rates, stationary, method="reduced-state")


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
