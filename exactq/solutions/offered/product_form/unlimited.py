"""The states with all servers busy, if there is no capacity. Given the offered wait, a Poisson number wait."""

import math

import numpy as np

from exactq.arrays import Array
from exactq.solutions.offered.product_form.occupancy import MOST_WAITING, Busy, ProductForm
from exactq.solutions.offered.product_form.quadrature import UNDERFLOW

_UNLISTED = 1e-16  # the rest of an endless distribution
_DEVIATIONS = 10  # of a Poisson number, beyond which it has far less than that
_MARGIN = 40  # for a Poisson number with a small mean


class Unlimited(ProductForm):
    """One λ, and no capacity."""

    @property
    def _load(self) -> float:
        return float(self._rates[0] * self._unit)

    def _log_density(self, v: Array) -> Array:
        return self._load * self._quadrature.held(v) - v / self._unit

    def _log_terms(self, waiting: float) -> float:
        return 1.0

    def _all_busy(self) -> Busy:
        """The logarithm of the density is concave and starts at 0. So once it is low, it only falls."""
        last = self._unit
        while self._log_density(np.array([last]))[0] > -UNDERFLOW:
            last *= 4
        offered, log_mass = self._density(last)
        poisson_means = self._load * self._quadrature.held(offered.panels.points)
        mean = offered.mean_of(poisson_means)
        variance = mean + offered.mean_of((poisson_means - mean) ** 2)
        return Busy(log_mass, log_mass + math.log(self._rates[0]), -math.inf, mean, variance, offered)

    def _given_busy(self) -> Array | None:
        offered = self._busy.offered
        assert offered is not None
        last = next(edge for edge in offered.panels.ends if offered.beyond(edge) < _UNLISTED / 10)
        mean = self._load * float(self._quadrature.held(np.array([last]))[0])
        most = int(mean + _DEVIATIONS * math.sqrt(mean) + _MARGIN)
        if most > MOST_WAITING:
            return None
        chances = self._chances_given_busy(np.arange(most + 1.0))
        from_here_on = np.cumsum(chances[::-1])[::-1]
        return chances[from_here_on > _UNLISTED / 2]

    def _chance_given_busy(self, waiting: int) -> float:
        return float(self._chances_given_busy(np.array([float(waiting)]))[0])

    def _chances_given_busy(self, waiting: Array) -> Array:
        from scipy.special import gammaln

        log_coefficients = waiting * math.log(self._load) - gammaln(waiting + 1)
        return np.exp(log_coefficients + self._quadrature.log_integrals(waiting) - self._busy.log_mass)
