"""The sweep of Appendix A of Brandwajn & Begin 2019.

p[n, s, m1] is the paper's p(m1, ℓ, i | n); see `problem` for the states. Equation (A.3) has the form

    p(m1, s | n) · (w(n) + μ_s + ν_1 + ν_2) = arrived · u(n) + departed · w(n)/u(n+1) + within,

where the terms on the right are the flows from level n - 1, from level n + 1, and from the other states of level n. The
paper prints it for n > C. The same form holds below, where an arrival goes straight into service, and a server that
comes free stays idle. w(n) is the paper's λ(n) for Poisson arrivals, and else comes from the model of section 4.
"""

from typing import NamedTuple

import numpy as np

from approxq.selected_server.chain import first_guess, other_busy_servers, selected_server
from approxq.selected_server.sweep import Levels, Outcome, Run, Sweep, ends_at
from approxq.two_class.arrivals import arrival_rates
from approxq.two_class.problem import TwoClasses
from exactq.toolkit import Array
from exactq.toolkit.compiled import bare_kernel, inlined

_SWEEPS_BETWEEN_MODELS = 10  # before w(n) is found anew, if the arrivals have phases; a rule of thumb
_TINY = 1e-300  # in place of 0 in a divisor


class _Service(NamedTuple):
    """See `SelectedServer` for the tables. They have a row for each n, and the last holds from there on."""

    servers: int
    share: float  # η_1
    in_class_1: Array  # [s]
    start: Array
    finish: Array
    changes: Array
    leave: Array


@bare_kernel
def _sweeps(levels: Levels, xi: Array, service: _Service, run: Run) -> tuple[int, int, float]:
    """`xi` is room for ξ_k(n), at [n, class]. Level 0 has one state, so a sweep starts at level 1.

    The loops of (A.3) are written out here: numba would compile them twice if they were a function.
    """
    p, w, u = levels
    idle = p.shape[1] - 1
    for n in range(len(p)):
        _derive_rates(n, p, xi, service)
    highest = len(p) - 2 if run.endless else len(p) - 1  # the limit stays as it is
    reach = run.reach
    change = np.inf
    for done in range(1, run.sweeps + 1):
        change = 0.0
        for n in range(1, highest + 1):
            # At the capacity, arrivals are lost, and the level above has the weight 0.
            is_full = n == len(p) - 1
            upper = n if is_full else n + 1
            rate_up = 0.0 if is_full else w[n]
            upper_weight = rate_up / u[upper]
            row = _row(n, service)
            upper_row = _row(upper, service)

            # (A.3) is solved for each state, in the paper's order.
            possible_states = idle + 1 if n < service.servers else idle
            total = 0.0
            for m1 in range(min(n + 1, service.servers)):
                completed = 0.0  # by the selected server, in the level above
                for s in range(idle):
                    completed += p[upper, s, m1] * service.finish[upper_row, s]
                for s in range(possible_states):
                    m2 = _other_busy(n, s, service) - m1
                    if m2 < 0:
                        continue
                    departed = _departed_from_others(upper, s, m1, p, xi, service)
                    if n >= service.servers:  # the selected server takes a waiting customer
                        departed += completed * service.start[row, s]
                    elif s == idle:
                        departed += completed
                    inflow = _arrived(n, s, m1, p, service) * u[n] + departed * upper_weight
                    for k in range(idle):  # within the level, the selected server goes from k to s
                        inflow += p[n, k, m1] * service.changes[row, k, s]
                    rate_out = rate_up + service.leave[row, s] + m1 * xi[n, 0] + m2 * xi[n, 1]
                    balanced = inflow / rate_out
                    p[n, s, m1] = balanced
                    total += balanced

            for s in range(idle + 1):  # the level is made to add up to 1
                for m1 in range(p.shape[2]):
                    p[n, s, m1] /= total
            earlier_u = u[n]
            u[n] = _derive_rates(n, p, xi, service)
            change = max(change, abs(earlier_u / u[n] - 1))  # the rule at the end of Appendix A
            if run.endless and n > service.servers and ends_at(n, levels, run.delta, reach):
                for above in range(n + 1, reach + 1):
                    xi[above, 0] = xi[-1, 0]
                    xi[above, 1] = xi[-1, 1]
                break
        reach = n
        out_of_levels = run.endless and reach == highest
        if out_of_levels or not change >= run.epsilon:  # a change that is not a number ends the run too
            return done, reach, change
    return run.sweeps, reach, change


@inlined
def _row(n: int, service: _Service) -> int:
    return min(n, len(service.finish) - 1)


@inlined
def _other_busy(n: int, s: int, service: _Service) -> int:
    """m1 + m2, as in (5)."""
    busy = min(n, service.servers)
    idle = len(service.in_class_1) - 1
    return busy if s == idle else busy - 1


@inlined
def _arrived(n: int, s: int, m1: int, p: Array, service: _Service) -> float:
    """The chance that an arrival to level n - 1 leads to the state (s, m1)."""
    if n > service.servers:  # it waits
        return p[n - 1, s, m1]
    to_another = p[n - 1, s, m1] * (1 - service.share)
    if m1 > 0:
        to_another += p[n - 1, s, m1 - 1] * service.share
    chosen = 1 / (service.servers - n + 1)  # the chance that it takes the selected server, if that is idle
    idle = p.shape[1] - 1
    if s == idle:
        return to_another * (1 - chosen)
    return to_another + p[n - 1, idle, m1] * chosen * service.start[_row(n, service), s]


@inlined
def _departed_from_others(n: int, s: int, m1: int, p: Array, xi: Array, service: _Service) -> float:
    """The flow from level n down into the state (s, m1) by the other servers: the last three terms of (A.3)."""
    refill = service.share if n > service.servers else 0.0  # the chance that the server then takes class 1
    m2 = _other_busy(n, s, service) - m1
    flow = p[n, s, m1] * (m1 * xi[n, 0] * refill + m2 * xi[n, 1] * (1 - refill))
    if m1 + 1 < service.servers:
        flow += p[n, s, m1 + 1] * (m1 + 1) * xi[n, 0] * (1 - refill)
    if m1 > 0:
        flow += p[n, s, m1 - 1] * (m2 + 1) * xi[n, 1] * refill
    return flow


@inlined
def _derive_rates(n: int, p: Array, xi: Array, service: _Service) -> float:
    """Returns u(n), and writes the scaled ξ_k(n) into `xi`. `closure` explains the scaling."""
    idle = p.shape[1] - 1
    row = _row(n, service)
    chance_1 = chance_2 = 0.0  # that the selected server holds each class
    flow_1 = flow_2 = 0.0  # of its completions
    mean_m1 = mean_m2 = 0.0
    for s in range(idle + 1):
        others = _other_busy(n, s, service)
        chance = 0.0
        for m1 in range(min(others + 1, service.servers)):
            chance += p[n, s, m1]
            mean_m1 += p[n, s, m1] * m1
            mean_m2 += p[n, s, m1] * (others - m1)
        if service.in_class_1[s]:
            chance_1 += chance
            flow_1 += chance * service.finish[row, s]
        elif s != idle:
            chance_2 += chance
            flow_2 += chance * service.finish[row, s]

    gamma = flow_1 + flow_2  # (2)
    xi_1 = flow_1 / max(chance_1, _TINY)  # (4)
    xi_2 = flow_2 / max(chance_2, _TINY)
    nu = mean_m1 * xi_1 + mean_m2 * xi_2  # (5)
    scale = (service.servers - 1) * gamma / nu if nu > 0 else 1.0
    xi[n, 0] = scale * xi_1
    xi[n, 1] = scale * xi_2
    return service.servers * gamma


class Sweep2019(Sweep):
    """The iteration for two classes."""

    def __init__(self, problem: TwoClasses, delta: float) -> None:
        rates = problem.rates
        super().__init__(rates, delta, problem.server_states * rates.servers)
        server = selected_server(rates, self.last_row).in_time_unit(self.unit)
        self._service = _Service(
            servers=rates.servers,
            share=problem.share,
            in_class_1=problem.in_class_1,
            start=server.start,
            finish=server.finish,
            changes=server.changes,
            leave=server.leave,
        )
        p = _independent_servers(problem, self.reach)
        finish = rates.at(server.finish, np.arange(len(p)))
        u = np.einsum("nsm,ns->n", p, finish) * rates.servers  # (2)
        self.levels = Levels(p, self._arrival_rates(u), u)

    def _arrival_rates(self, u: Array) -> Array:
        return arrival_rates(self.rates, u / self.unit) * self.unit

    def _sweeps(self, run: Run) -> Outcome:
        xi = np.empty((len(self.levels.p), 2))
        is_poisson = len(self.rates.arrival_phases) == 1
        if is_poisson:
            return Outcome(*_sweeps(self.levels, xi, self._service, run))

        # Section 4: the two models take turns, and w(n) must settle too.
        short_run = run._replace(sweeps=min(run.sweeps, _SWEEPS_BETWEEN_MODELS))
        outcome = Outcome(*_sweeps(self.levels, xi, self._service, short_run))
        new_w = self._arrival_rates(self.levels.u)
        change_in_w = float(np.abs(self.levels.w[:-1] / new_w[:-1] - 1).max())
        self.levels = self.levels._replace(w=new_w)
        return outcome._replace(change=max(outcome.change, change_in_w))


def _independent_servers(problem: TwoClasses, top: int) -> Array:
    """p[n, s, m1] to start from. With no capacity, the levels from C on are the limit, where that is exact."""
    rates = problem.rates
    others = other_busy_servers(rates, top)
    p_s = first_guess(rates, top).sum(axis=2)
    p = p_s[:, :, None] * problem.binomial_m1(others, rates.service_mix)
    if rates.top is None:
        _, phase_mix = rates.tilted(rates.tail_ratio)
        never_idle = np.append(phase_mix, 0)
        p[rates.servers :] = never_idle[:, None] * problem.binomial_m1(others[-1], phase_mix)
    return p
