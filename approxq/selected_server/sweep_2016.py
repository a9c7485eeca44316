"""The sweep of section 7.2 of Brandwajn & Begin 2016, over equations (B1) to (B8)."""

import numpy as np

from approxq.selected_server.chain import first_guess, selected_server
from exactq.toolkit import Array, Rates, Stationary, log_masses, require_memory
from exactq.toolkit.compiled import kernel


@kernel
def _sweeps(
    p: Array, w: Array, u: Array, server: tuple[Array, ...], quiet: Array, arrive: Array, servers: int,
    limit: Array, delta: float, epsilon: float, reach: int, count: int,
) -> tuple[int, int, float]:  # fmt: skip
    """Up to `count` sweeps. Returns how many, the last level enumerated, and the last change in w or u.

    With a finite buffer `limit` is empty. Otherwise it holds the limits of w and u, and the last level of p
    holds that of p. The rate arrays may be shorter than p: their last row holds from there on.
    """
    on_arrival, changes, completions = server
    levels, states, phases = p.shape
    idle, last = states - 1, len(arrive) - 1
    inflow, arrived = np.empty((states, phases)), np.empty((states, phases))
    finish, arrivals = completions.sum(axis=2), arrive.sum(axis=2)
    service_out, arrival_out = finish + changes.sum(axis=2), arrivals + quiet.sum(axis=2)
    change = np.inf
    for done in range(1, count + 1):
        change = 0.0
        for n in range(levels - (len(limit) > 0)):
            at, m, full = min(n, last), min(n, servers), n == levels - 1
            lowest, highest = (idle if n == 0 else 0), (states if n < servers else idle)
            for i in range(states):
                for j in range(phases):
                    inflow[i, j] = 0
            if n > 0:
                below, scale = min(n - 1, last), u[n] / w[n - 1]
                for i in range(states):
                    for j in range(phases):
                        total = 0.0
                        for k in range(phases):
                            total += p[n - 1, i, k] * arrive[below, k, j]
                        arrived[i, j] = total * scale
                for i in range(lowest, highest):
                    for j in range(phases):
                        inflow[i, j] = arrived[i, j] * on_arrival[below, i, i]
                        if i != idle:
                            inflow[i, j] += arrived[idle, j] * on_arrival[below, idle, i]
            if not full:
                above, scale, busy = min(n + 1, last), w[n] / u[n + 1], min(n + 1, servers)
                for i in range(lowest, highest):
                    others = u[n + 1] * (1 if i == idle else (busy - 1) / busy)  # (3) and (4)
                    for j in range(phases):
                        total = p[n + 1, i, j] * others
                        for k in range(idle):
                            total += p[n + 1, k, j] * completions[above, k, i]
                        inflow[i, j] += total * scale
            mass = 0.0
            for j in range(phases):
                for i in range(lowest, highest):
                    total = inflow[i, j]
                    out = arrival_out[at, j] + service_out[at, i] + u[n] * (1 if i == idle else (m - 1) / m)
                    for k in range(idle):
                        total += p[n, k, j] * changes[at, k, i]
                    for k in range(phases):
                        total += p[n, i, k] * quiet[at, k, j]
                    if full:  # (B8): a lost arrival moves only the arrival phase
                        out -= arrive[at, j, j]
                        for k in range(phases):
                            total += p[n, i, k] * arrive[at, k, j] * (k != j)
                    p[n, i, j] = total / out
                    mass += p[n, i, j]
            rate_up = rate_down = step = 0.0
            for i in range(lowest, highest):
                for j in range(phases):
                    p[n, i, j] /= mass
                    rate_up += p[n, i, j] * arrivals[at, j]  # (5)
                    rate_down += p[n, i, j] * finish[at, i] * servers  # (1) and (2)
                    step = max(step, abs(p[n, i, j] - p[max(n - 1, 0), i, j]))
            change = max(change, abs(rate_up - w[n]), abs(rate_down - u[n]))
            w[n], u[n] = rate_up, rate_down
            if len(limit) and n > servers:
                # `step` tells rates that only cross their limits, or that rounding keeps from them.
                near = abs(rate_up - limit[0]) < delta and abs(rate_down - limit[1]) < delta
                if (near and step < 1e3 * delta) or step < 1e-15:
                    for k in range(n + 1, reach + 1):
                        w[k], u[k] = limit[0], limit[1]
                        for i in range(states):
                            for j in range(phases):
                                p[k, i, j] = p[levels - 1, i, j]
                    break
        reach = n
        if not change >= epsilon or (len(limit) and reach == levels - 2):
            return done, reach, change
    return count, reach, change


class Sweep2016:
    """The iteration's state. Time is in mean service times, so that ε and δ do not depend on the unit."""

    def __init__(self, rates: Rates, delta: float) -> None:
        self._rates, self._delta = rates, delta
        top = rates.top or 4 * rates.servers + 64
        described = rates.top or rates.servers + 1
        n, states, phases = np.arange(described + 1), len(rates.service_phases) + 1, len(rates.arrival_phases)
        require_memory(32 * (top + 1) * (states + phases) ** 2, f"the reduced chain up to n = {top:,}")
        unit = (rates.start.mean(axis=0) @ rates.service_times).sum()
        server = selected_server(rates, described)
        self._server = (server.on_arrival, server.changes * unit, server.completions * unit)
        self._arrivals = (rates.at(rates.quiet, n) * unit, rates.at(rates.arrive, n) * unit)
        self._p, self.reach = first_guess(rates, top), top
        if rates.top is None:
            arrival, service = rates.tilted(rates.tail_ratio)
            self._p[rates.servers :] = np.outer(np.append(service, 0), arrival)
        n = np.minimum(np.arange(top + 1), described)
        self._w = np.einsum("nij,nj->n", self._p, self._arrivals[1].sum(axis=2)[n])
        self._u = np.einsum("nij,ni->n", self._p, server.finish[n]) * unit * rates.servers
        self._limit = np.array([] if rates.top else [self._w[-1], self._u[-1]])

    @property
    def size(self) -> int:
        return (self.reach + 1) * self._p[0].size

    def run(self, count: int, epsilon: float) -> tuple[int, float]:
        """Sweeps up to `count` times, or until the change is below ε. Returns how often, and the change."""
        given = (self._p, self._w, self._u, self._server, *self._arrivals, self._rates.servers, self._limit)
        done, self.reach, change = _sweeps(*given, self._delta, epsilon, self.reach, count)
        if len(self._limit) and self.reach == len(self._p) - 2:  # out of room before the limit was reached
            require_memory(6 * self._p.nbytes, f"the reduced chain up to n = {2 * len(self._p):,}")
            self._p, self._w, self._u = (
                np.concatenate([array, np.repeat(array[-1:], len(array), axis=0)]) for array in given[:3]
            )
            change = max(change, epsilon)
        return done, change

    def stationary(self) -> Stationary:
        """Equations (6) and (8)."""
        top, ratio = self.reach, None if self._rates.top else self._rates.tail_ratio
        log_mass = log_masses(self._w[:top] / self._u[1 : top + 1])
        return Stationary(self._p[: top + 1].flatten(), np.arange(top + 2) * self._p[0].size, log_mass, ratio)
