"""The sweep of section 7.2 of Brandwajn & Begin 2016, over equations (B1) to (B8).

The steps cited are those of that section. p[n, i, j] is the paper's p(j, i | n), with "idle" as the last i. The
closure is (3) and (4): the other servers complete at their share of u(n), whatever the phases are. `equations_2016`
has the common form of the equations, and their coefficients.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from approxq.selected_server.chain import first_guess, selected_server
from approxq.selected_server.conserving import solve_closed
from approxq.selected_server.equations_2016 import Arrivals, Service, arrival_tables, as_matrices, service_tables
from approxq.selected_server.newton_2016 import endless_fixed_point, fixed_point
from approxq.selected_server.sweep import Levels, Outcome, Run, Sweep, ends_at
from exactq import ConvergenceError, TooLargeError
from exactq.toolkit import Array, Rates
from exactq.toolkit.compiled import bare_kernel, inlined

# Rules of thumb for the start of Newton's method.
_ROUGH = 0.01  # the accuracy of the first guess
_SWEEPS_BEFORE_NEWTON = (30, 120, 500)  # for each attempt


class _Level(NamedTuple):
    n: int
    row: int  # of the tables, whose last stands for all higher levels
    server_states: int  # the selected server can be idle only below n = c


class _Neighbour(NamedTuple):
    n: int
    row: int
    weight: float  # p(its n) / p(n)


@inlined
def _balance(levels: Levels, service: Service, arrivals: Arrivals, level: _Level) -> float:
    """Step 3a: the equation of each state is solved for that state. Returns the level's total."""
    p, _, u = levels
    n, row, server_states = level
    idle = p.shape[1] - 1
    phases = p.shape[2]
    lower, upper = _neighbours(levels, n, len(arrivals.rate) - 1)
    total = 0.0
    for j in range(phases):
        found_idle = 0.0  # the arrivals that find the selected server idle
        for k in range(phases):
            found_idle += p[lower.n, idle, k] * arrivals.arrive[lower.row, k, j]
        for i in range(server_states):
            found_in_i = 0.0
            within = 0.0
            for k in range(phases):  # the arrival phase goes from k to j
                found_in_i += p[lower.n, i, k] * arrivals.arrive[lower.row, k, j]
                within += p[n, i, k] * arrivals.quiet[row, k, j]
            departed = p[upper.n, i, j] * u[upper.n] * service.others[upper.row, i]
            for k in range(idle):  # the selected server goes from k to i
                departed += p[upper.n, k, j] * service.completions[upper.row, k, i]
                within += p[n, k, j] * service.changes[row, k, i]
            arrived = found_in_i * service.on_arrival[lower.row, i, i]
            if i != idle:
                arrived += found_idle * service.on_arrival[lower.row, idle, i]
            rate_out = arrivals.leave[row, j] + service.leave[row, i] + u[n] * service.others[row, i]
            balanced = (arrived * lower.weight + departed * upper.weight + within) / rate_out
            p[n, i, j] = balanced
            total += balanced
    return total


@inlined
def _neighbours(levels: Levels, n: int, last_row: int) -> tuple[_Neighbour, _Neighbour]:
    """The lower and the upper. One that does not exist has the weight 0."""
    p, w, u = levels
    lower = n - 1 if n > 0 else n
    upper = n + 1 if n + 1 < len(p) else n
    lower_weight = u[n] / w[lower] if lower < n else 0.0
    upper_weight = w[n] / u[upper] if upper > n else 0.0
    return _Neighbour(lower, min(lower, last_row), lower_weight), _Neighbour(upper, min(upper, last_row), upper_weight)


@inlined
def _normalize(
    levels: Levels, service: Service, arrivals: Arrivals, level: _Level, total: float
) -> tuple[float, float]:
    """Step 3b: the level is made to add up to 1. Returns its new rates w(n) and u(n)."""
    p = levels.p
    n, row, server_states = level
    new_w = 0.0
    new_u = 0.0
    for i in range(server_states):
        for j in range(p.shape[2]):
            probability = p[n, i, j] / total
            p[n, i, j] = probability
            new_w += probability * arrivals.rate[row, j]  # (5)
            new_u += probability * service.finish[row, i] * service.servers  # (1) and (2)
    return new_w, new_u


@bare_kernel
def _sweeps(levels: Levels, service: Service, arrivals: Arrivals, run: Run) -> tuple[int, int, float]:
    """Steps 3 and 4."""
    p, w, u = levels
    idle = p.shape[1] - 1
    last_row = len(arrivals.rate) - 1
    highest = len(p) - 2 if run.endless else len(p) - 1  # the limit stays as it is
    reach = run.reach
    change = np.inf
    for done in range(1, run.sweeps + 1):
        change = 0.0
        for n in range(highest + 1):
            level = _Level(n, min(n, last_row), server_states=idle + 1 if n < service.servers else idle)
            total = _balance(levels, service, arrivals, level)
            new_w, new_u = _normalize(levels, service, arrivals, level, total)
            change = max(change, abs(new_w - w[n]))
            change = max(change, abs(new_u - u[n]))
            w[n] = new_w
            u[n] = new_u

            if run.endless and n > service.servers and ends_at(n, levels, run.delta, reach):
                break
        reach = n
        out_of_levels = run.endless and reach == highest
        if out_of_levels or not change >= run.epsilon:  # a change that is not a number ends the run too
            return done, reach, change
    return run.sweeps, reach, change


class Sweep2016(Sweep):
    """The iteration for one class."""

    def __init__(self, rates: Rates, delta: float) -> None:
        server_states = len(rates.service_phases) + 1
        super().__init__(rates, delta, server_states * len(rates.arrival_phases))
        server = selected_server(rates, self.last_row).in_time_unit(self.unit)
        self._service = service_tables(server, rates.servers)
        self._arrivals = arrival_tables(rates, self.last_row, self.unit)

        # Step 1. The limit is the product f(j)·g(i) of section 7.2.
        p = first_guess(rates, self.reach)
        if self.endless:
            f, g = rates.tilted(rates.tail_ratio)
            never_idle = np.append(g, 0)
            p[rates.servers :] = np.outer(never_idle, f)
        self._start_from(p)

    def _start_from(self, p: Array) -> None:
        """Step 2."""
        rows = np.minimum(np.arange(len(p)), self.last_row)
        w = np.einsum("nij,nj->n", p, self._arrivals.rate[rows])  # (5)
        u = np.einsum("nij,ni->n", p, self._service.finish[rows]) * self.rates.servers  # (1) and (2)
        self.levels = Levels(p, w, u)
        self.reach = len(p) - 1

    def _sweeps(self, run: Run) -> Outcome:
        return Outcome(*_sweeps(self.levels, self._service, self._arrivals, run))

    def accelerate(self, epsilon: float) -> int:
        """Jumps to the fixed point by Newton's method. If that fails, it mixes runs of sweeps.

        It starts from the solution for the closure that conserves flow, which is near. In levels that are seldom seen
        the two can differ much, and a few sweeps mend that.
        """
        done = 0
        with suppress(ConvergenceError, TooLargeError):
            self._start_from(self._conserving_solution())
            for sweeps in _SWEEPS_BEFORE_NEWTON:
                done += self.run(sweeps, epsilon).sweeps
                with suppress(ConvergenceError):
                    self._start_from(self._by_newton())
                    return done
        return done + super().accelerate(epsilon)

    def _conserving_solution(self) -> Array:
        p = self.levels.p
        solution = solve_closed(self.rates, self.reach, _ROUGH, None).conditional.reshape(p.shape)
        return np.concatenate([solution, p[-1:]]) if self.endless else solution

    def _by_newton(self) -> Array:
        equations = as_matrices(self._service, self._arrivals)
        if self.endless:
            return endless_fixed_point(equations, self.levels.p, self.delta)
        return fixed_point(equations, self.levels.p)
