"""Kolmogorov's forward equation for M(t)/M/c/K+M, by matrix exponentials. It shares nothing with the package."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from exactq import Exponential, Queue


class Forward(NamedTuple):
    """A service has the rate 1."""

    rate: float
    servers: int
    capacity: int
    impatience: float = 0.0
    period: float = 1.0
    factors: tuple = (1.0,)
    population: int | None = None

    @property
    def model(self):
        return Queue(
            arrival=Exponential(self.rate),
            service=Exponential(1),
            servers=self.servers,
            capacity=self.capacity,
            patience=Exponential(self.impatience) if self.impatience else None,
            population=self.population,
            arrival_profile=None if self.factors == (1.0,) else {"period": self.period, "factors": self.factors},
        )

    @property
    def n(self):
        return np.arange(self.capacity + 1)

    @property
    def length(self):
        return self.period / len(self.factors)

    @property
    def births(self):
        return self.rate * (np.ones(len(self.n)) if self.population is None else self.population - self.n)

    def generator(self, factor):
        busy = np.minimum(self.n, self.servers)
        deaths = busy + self.impatience * (self.n - busy)
        moves = np.diag(factor * self.births[:-1], 1) + np.diag(deaths[1:], -1)
        return moves - np.diag(moves.sum(axis=1))

    def transition(self, t):
        whole_slices, rest = divmod(t, self.length)
        matrix = np.eye(len(self.n))
        for k, time in enumerate([self.length] * int(whole_slices) + [rest]):
            matrix = matrix @ expm(self.generator(self.factors[k % len(self.factors)]) * time)
        return matrix

    def in_slices(self):
        """The distribution over each, in the periodic steady state. The corner of the exponential is the integral."""
        size = len(self.n)
        p = np.linalg.matrix_power(self.transition(self.period), 2**30)[0]
        averages = []
        for factor in self.factors:
            both = np.block([[self.generator(factor), np.eye(size)], [np.zeros((size, 2 * size))]])
            step = expm(both * self.length)
            averages.append(p @ step[:size, size:] / self.length / p.sum())
            p = p @ step[:size, :size]
        return averages

    def measures(self, p):
        """By name, where n has this distribution. `within_half` is the service level for the time 1/2."""
        found = p * self.births / (p @ self.births)
        accepted = found[:-1]
        joining = accepted[self.servers :]

        # A customer's place in the line, until it is served or abandons.
        ahead = np.arange(len(joining))
        forwards = self.servers + self.impatience * ahead
        line = np.diag(forwards[1:], -1) - np.diag(forwards + self.impatience)
        time_at = joining @ np.linalg.inv(-line)
        late_but_within_half = self.servers * (time_at - time_at @ expm(line / 2))[0]
        return {
            "mean_in_system": p @ self.n,
            "mean_in_queue": p @ np.maximum(self.n - self.servers, 0),
            "cv_in_system": np.sqrt(p @ self.n**2 / (p @ self.n) ** 2 - 1),
            "throughput": p @ np.minimum(self.n, self.servers),
            "wait_probability": found[self.servers :].sum(),
            "loss_probability": found[-1],
            "abandonment_probability": self.impatience * time_at.sum(),
            "mean_wait": time_at.sum() / accepted.sum(),
            "within_half": accepted[: self.servers].sum() + late_but_within_half,
        }


def measure(name):
    return (lambda s: s.service_level(0.5)) if name == "within_half" else (lambda s: getattr(s, name))
