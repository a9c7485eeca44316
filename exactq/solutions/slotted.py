"""Two dedicated servers in slotted time, by generating functions. Equation numbers are those of Bruneel et al."""

import math
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from exactq.arrays import Array
from exactq.laws.counts import CountLaw
from exactq.solutions.coefficients import all_coefficients
from exactq.solutions.measures import mean_measures


def slotted_measures(in_system: float, variance: float | None, rate: float, servers: int) -> dict[str, Any]:
    """A service takes one slot, so the mean number in service is the arrival rate."""
    cv = math.sqrt(max(variance, 0)) / in_system if variance is not None and in_system else None
    means = mean_measures(max(in_system - rate, 0), rate, rate, servers)
    return means | {"cv_in_system": cv, "loss_probability": 0.0}


class _Content:
    """A number in the system whose generating function is (z - 1) times a fraction in z and E(z)."""

    mean: float

    def __init__(self, arrivals: CountLaw, share: float) -> None:
        self._arrivals, self._share = arrivals, share

    def _fraction(self, z: Any, e: Any) -> tuple[Any, Any]:
        raise NotImplementedError

    def _pgf(self, gap: Array) -> Array:
        above, below = self._fraction(1 - gap, self._arrivals.pgf(1 - self._share * gap))
        return -gap * above / below

    @property
    def variance(self) -> float:
        """From the Taylor series at z = 1."""
        e = [self._arrivals.factorial_moment(k) * self._share**k / math.factorial(k) for k in range(4)]
        above, below = (np.pad(part.coef, (0, 4)) for part in self._fraction(Polynomial([1, 1]), Polynomial(e)))
        second = 2 * (above[2] - self.mean * below[2] - below[3]) / below[1]
        return float(second + self.mean - self.mean**2)

    def distribution(self) -> Array | None:
        return all_coefficients(self._pgf, 1.0, self.variance / self.mean if self.mean else 0.0)


class OwnQueue(_Content):
    """One server with a queue of its own and this share of the arrivals: section 4."""

    def __init__(self, arrivals: CountLaw, share: float) -> None:
        super().__init__(arrivals, share)
        self._rate = share * arrivals.mean
        self.mean = self._rate + share**2 * arrivals.factorial_moment(2) / (2 * (1 - self._rate))

    def _fraction(self, z: Any, e: Any) -> tuple[Any, Any]:
        return (1 - self._rate) * e, z - e


class GlobalFcfs(_Content):
    """Section 3, for 0 < σ < 1. Below, κ = σ(1 - σ).

    With t = z/E(z), the denominator of (11) vanishes where z·t² - (z + 2κ)t + κ(z + 1) = 0. Each branch t(z) gives
    one real root in the unit disc, one negative and one positive. They meet only at 0, if no slot is ever empty.
    """

    def __init__(self, arrivals: CountLaw, share: float, other: float) -> None:
        super().__init__(arrivals, 1.0)
        rate, skew = arrivals.mean, other - share
        self._kappa = kappa = share * other
        self._slack = slack = 1 - kappa - rate * (1 - 2 * kappa)
        if arrivals.pgf(0.0) < 1e-200:
            self.roots, self.p0, self.p1, pull = (0.0, 0.0), 0.0, slack / kappa, 0.0
        else:
            self.roots = z1, z2 = self._roots(skew)
            t1, t2 = self._sum(z1, skew) / (2 * z1), 2 * kappa * (z2 + 1) / self._sum(z2, skew)
            # At a root, the numerator of (11) vanishes if p0(t + κ) + κ·p1 = slack · t/(1 - t).
            self.p0 = slack / ((1 - t1) * (1 - t2))
            self.p1 = self.p0 * (-t1 * t2 / kappa - 1)
            pull = 2 * self.p0 * (1 - 2 * t1) * z2 / (2 * kappa + math.hypot(skew * z2, 2 * kappa))
        boundary = (1 - self.p0) * (3 * rate - 2) + self.p1 * (1 - rate)
        burst = (1 - 2 * kappa) * arrivals.factorial_moment(2)
        self.mean = (2 * kappa * boundary + 2 * rate * (1 - rate) + burst) / (2 * slack)  # (12)
        # Only the eldest customer's class is not a fresh draw. It favours A by κ(Q_A(1) - Q_B(1)), here from (10)
        # with its factor 1 - 2σ cancelled, so that σ = 0.5 is no special case.
        favour = kappa * skew * (1 - 2 * rate + self.p0 + self.p1 - pull)
        self.class_means = (share * self.mean + favour, other * self.mean - favour)

    def _sum(self, z: float, skew: float) -> float:
        """z + 2κ + the root of the discriminant, without cancellation."""
        linear, root = z + 2 * self._kappa, math.hypot(skew * z, 2 * self._kappa)
        return linear + root if linear >= 0 else 4 * self._kappa * z * (z + 1) / (linear - root)

    def _roots(self, skew: float) -> tuple[float, float]:
        from scipy.optimize import brentq

        pgf, options = self._arrivals.pgf, {"xtol": 1e-300, "rtol": 1e-15, "maxiter": 3000}
        negative = brentq(lambda z: 2 * z * z - pgf(z) * self._sum(z, skew), -1, 0, **options)
        positive = brentq(lambda z: z * self._sum(z, skew) - 2 * self._kappa * (z + 1) * pgf(z), 0, 1, **options)
        return negative, positive

    def _fraction(self, z: Any, e: Any) -> tuple[Any, Any]:
        """(11)"""
        kappa = self._kappa
        above = kappa * (self.p0 * (z * z + 2 * z * (1 - e) - e) + self.p1 * z * (z - e)) + self._slack * z * z
        return e * above, z * z * (z - e) + kappa * e * ((e - 2) * z + e)
