"""The reduced state of Brandwajn & Begin (2016, and 2019 for classes), solved by Newton's method.

The closure conserves flow. Each of the other busy servers completes at ξ(n): the selected server's rate, given
n and that it is busy.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from approxq.selected_server.chain import blocks, first_guess, one_class_solution, selected_server
from approxq.two_class.aggregation import two_classes
from exactq import Queue, Solution
from exactq.toolkit import Array, Progress, Rates, Stationary, checks, continued, rates_of, require_memory, solve_whole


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

    guess = _guess(rates, top) if earlier is None else continued(earlier, top)
    fixed = blocks(server, rates.at(rates.quiet, n), rates.at(rates.arrive, n))
    others = np.repeat(server.others, phases, axis=1)[:, None]
    return solve_by_newton(fixed, others, closure, guess.reshape(top + 1, size), rates.tail_ratio, accuracy)


def _guess(rates: Rates, top: int) -> Array:
    """With many servers, the solution for a third as many: as a function of n/c it is nearly the same.

    From a flat guess, Newton's method would take ever more damped steps as c grows.
    """
    guess = first_guess(rates, top)
    if rates.servers < 30 or len(rates.service_phases) == 1:
        return guess
    servers = rates.servers // 3
    scale = rates.servers / servers
    n = np.minimum(np.round(np.arange(round(top / scale) + 1) * scale).astype(int), top)
    rows = {name: getattr(rates, name) for name in ("quiet", "arrive", "start", "change", "finish")}
    rows = {name: array[n] if len(array) > 1 else array for name, array in rows.items()}
    rows |= {name: rows[name] / scale for name in ("quiet", "arrive")}
    smaller = replace(rates, servers=servers, top=rates.top and len(n) - 1, **rows)
    busy = _solve_closed(smaller, len(n) - 1, 0.03, None).conditional.reshape(len(n), *guess.shape[1:])[1:, :-1]
    busy = (busy / busy.sum(axis=(1, 2), keepdims=True)).reshape(len(busy), -1)
    mix = np.column_stack([np.interp(np.arange(top + 1), n[1:], column) for column in busy.T])
    guess[:, :-1] = mix.reshape(guess[:, :-1].shape) * guess[:, :-1].sum(axis=(1, 2), keepdims=True)
    return guess
