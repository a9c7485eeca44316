"""The sweep of section 7.2 of Brandwajn & Begin 2016, over equations (B1) to (B8)."""

import numpy as np

from approxq.selected_server.chain import first_guess, selected_server
from approxq.selected_server.sweep import Sweep, settled
from exactq.toolkit import Array, Rates
from exactq.toolkit.compiled import kernel


@kernel
def _sweeps(
    p: Array, w: Array, u: Array, server: tuple[Array, ...], quiet: Array, arrive: Array, servers: int,
    limit: Array, delta: float, epsilon: float, reach: int, count: int,
) -> tuple[int, int, float]:  # fmt: skip
    """p is [n, state of the server, arrival phase]. The last row of each rate array holds from there on."""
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
            rate_up = rate_down = 0.0
            for i in range(lowest, highest):
                for j in range(phases):
                    p[n, i, j] /= mass
                    rate_up += p[n, i, j] * arrivals[at, j]  # (5)
                    rate_down += p[n, i, j] * finish[at, i] * servers  # (1) and (2)
            change = max(change, abs(rate_up - w[n]), abs(rate_down - u[n]))
            w[n], u[n] = rate_up, rate_down
            if len(limit) and n > servers and settled(p, w, u, limit, delta, n, reach):
                break
        reach = n
        if not change >= epsilon or (len(limit) and reach == levels - 2):
            return done, reach, change
    return count, reach, change


class Sweep2016(Sweep):
    def __init__(self, rates: Rates, delta: float) -> None:
        super().__init__(rates, delta, (len(rates.service_phases) + 1) * len(rates.arrival_phases))
        server, n, unit = selected_server(rates, self.described), np.arange(self.described + 1), self.unit
        self._server = (server.on_arrival, server.changes * unit, server.completions * unit)
        self._arrivals = (rates.at(rates.quiet, n) * unit, rates.at(rates.arrive, n) * unit)
        self.p, n = first_guess(rates, self.reach), np.arange(self.reach + 1)
        if rates.top is None:
            arrival, service = rates.tilted(rates.tail_ratio)
            self.p[rates.servers :] = np.outer(np.append(service, 0), arrival)
        self.w = np.einsum("nij,nj->n", self.p, rates.at(rates.arrive.sum(axis=2), n)) * unit
        self.u = np.einsum("nij,ni->n", self.p, rates.at(server.finish, n)) * unit * rates.servers

    def _sweeps(self, limit: Array, epsilon: float, count: int) -> tuple[int, int, float]:
        given = (self.p, self.w, self.u, self._server, *self._arrivals, self.rates.servers)
        return _sweeps(*given, limit, self.delta, epsilon, self.reach, count)
