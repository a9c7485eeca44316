"""The states with all servers busy, if there is a capacity. Each number who wait has an integral of its own."""

import math
from functools import cached_property

import numpy as np

from exactq.arrays import Array
from exactq.errors import TooLargeError
from exactq.laws.law import Law
from exactq.markov.stationary import log_masses
from exactq.models.queue import Queue
from exactq.solutions.offered.product_form.occupancy import MOST_WAITING, Busy, ProductForm
from exactq.solutions.offered.product_form.quadrature import UNDERFLOW, UNNOTICED
from exactq.solutions.offered.series import log_sums


class Limited(ProductForm):
    """A capacity, and any λ_n."""

    @cached_property
    def _line_rates(self) -> Array:
        """λ_(c+q), for the q that have a probability that a float can hold.

        H(v) is at most v, and at most the mean patience. Each bounds p_(c+q)/p_(c+q-1).
        """
        rates = self._rates[self.servers :]
        parts = zip(self.patiences.shares, self.patiences.laws, strict=True)
        mean_patience = sum(share * (law.mean if law else math.inf) for share, law in parts if share)
        most_growth = rates[:-1] * np.minimum(self._unit, mean_patience / np.arange(1, len(rates)))
        bounds = np.append(0, np.cumsum(np.log(most_growth)))
        longest = np.flatnonzero(bounds > np.maximum.accumulate(bounds) - UNDERFLOW - UNNOTICED)[-1]
        if longest > MOST_WAITING:
            raise TooLargeError(
                f"capacity: the formula lists at most {MOST_WAITING:,} waiting customers; lower it, or leave it out"
            )
        return rates[: longest + 2]

    @cached_property
    def _log_coefficients(self) -> Array:
        """Of λ_c ··· λ_(c+q-1) / ((cμ)^q · q!)."""
        rates = self._line_rates[:-1]
        logs = log_masses(rates * self._unit / np.arange(1, len(rates) + 1))
        return logs - logs[0]

    @cached_property
    def _log_masses(self) -> Array:
        return self._log_coefficients + self._quadrature.log_integrals(np.arange(len(self._line_rates), dtype=float))

    @cached_property
    def _log_joining(self) -> Array:
        return self._log_coefficients[:-1] + np.log(self._line_rates[:-1] * self._unit)

    def _log_density(self, v: Array) -> Array:
        waiting = np.arange(len(self._log_joining))
        log_held = self._quadrature.log_held(v).ravel()
        return log_sums(self._log_joining, waiting, log_held).reshape(v.shape) - v / self._unit

    def _log_terms(self, waiting: float) -> float:
        return math.log(2 + waiting) + abs(math.log(self._line_rates.max() * self._unit))

    def _all_busy(self) -> Busy:
        chances = self._given_busy()
        log_mass = self._log_masses.max() - math.log(chances.max())
        waiting = np.arange(len(chances))
        mean = float(chances @ waiting)
        variance = float(chances @ (waiting - mean) ** 2)
        flows = chances * self._line_rates
        reaches_the_top = len(flows) == len(self._rates) - self.servers
        with np.errstate(divide="ignore"):
            log_delayed, log_lost = log_mass + np.log([flows[:-1].sum(), flows[-1] * reaches_the_top])
        offered = self._density(self._quadrature.last_time(len(chances)))[0] if len(chances) > 1 else None
        return Busy(log_mass, log_delayed, log_lost, mean, variance, offered)

    def _given_busy(self) -> Array:
        masses = np.exp(self._log_masses - self._log_masses.max())
        return masses / masses.sum()

    def _chance_given_busy(self, waiting: int) -> float:
        chances = self._given_busy()
        return float(chances[waiting]) if waiting < len(chances) else 0.0


def arrival_rates(model: Queue, capacity: int) -> Array:
    """Up to the capacity, or to the first that is 0."""
    n = np.arange(capacity + 1)
    if isinstance(model.arrival, Law):
        rates = np.full(len(n), 1 / model.arrival.mean)
    else:
        rates = np.array([1 / model.arrival(each).mean for each in n.tolist()])
    if model.arrival_factor is not None:
        rates *= model.arrival_factor
    if model.population is not None:
        rates *= np.maximum(model.population - n, 0)
    return rates if rates.all() else rates[: np.argmin(rates) + 1]
