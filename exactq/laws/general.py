"""Laws that have no phases, for the methods that need none."""

import math
from abc import abstractmethod
from typing import Any, Self

import numpy as np

from exactq import checks
from exactq.arrays import Array
from exactq.errors import ModelError
from exactq.laws.law import Law


class Deterministic(Law):
    """Always exactly `mean`."""

    _mean: float

    def __init__(self, mean: float) -> None:
        self._set(_mean=checks.positive("mean", mean))

    def to_dict(self) -> dict[str, Any]:
        return {"kind": "deterministic", "mean": self._mean}

    def _moment(self, order: int) -> float:
        return self._mean**order

    def _transform(self, s: Array) -> Array:
        return np.exp(-s * self._mean)

    def _survival_transform(self, s: Array) -> Array:
        return -np.expm1(-s * self._mean) / s

    def _cdf(self, t: Array) -> Array:
        return (t >= self._mean).astype(float)

    def _sample(self, size: int, random: np.random.Generator) -> Array:
        return np.full(size, self._mean)

    def _stretched(self, factor: float) -> Self:
        return type(self)(self._mean * factor)


class _TwoMomentLaw(Law):
    _kind: str
    _mean: float
    _scv: float

    def __init__(self, mean: float, scv: float) -> None:
        self._set(_mean=checks.positive("mean", mean), _scv=checks.positive("scv", scv))

    @property
    def scv(self) -> float:
        return self._scv

    def to_dict(self) -> dict[str, Any]:
        return {"kind": self._kind, "mean": self._mean, "scv": self._scv}

    @abstractmethod
    def _log_transform(self, s: Array) -> Array: ...

    def _transform(self, s: Array) -> Array:
        return np.exp(self._log_transform(s))

    def _survival_transform(self, s: Array) -> Array:
        return -np.expm1(self._log_transform(s)) / s

    def _stretched(self, factor: float) -> Self:
        return type(self)(self._mean * factor, self._scv)


class Gamma(_TwoMomentLaw):
    """The gamma law with this mean and squared coefficient of variation."""

    _kind = "gamma"

    def _moment(self, order: int) -> float:
        return math.prod(self._mean * (1 + k * self._scv) for k in range(order))

    def _log_transform(self, s: Array) -> Array:
        from scipy.special import log1p  # numpy's loses the digits of small complex numbers

        return -log1p(s * self._mean * self._scv) / self._scv

    def _cdf(self, t: Array) -> Array:
        from scipy.special import gammainc

        return gammainc(1 / self._scv, t / (self._mean * self._scv))

    def _sample(self, size: int, random: np.random.Generator) -> Array:
        return random.gamma(1 / self._scv, self._mean * self._scv, size)


class Lognormal(_TwoMomentLaw):
    """The lognormal law with this mean and squared coefficient of variation."""

    _kind = "lognormal"

    @property
    def _normal(self) -> tuple[float, float]:
        """The mean and standard deviation of its logarithm."""
        variance = math.log1p(self._scv)
        return math.log(self._mean) - variance / 2, math.sqrt(variance)

    def _moment(self, order: int) -> float:
        return math.prod(self._mean * (1 + self._scv) ** k for k in range(order))

    def _log_transform(self, s: Array) -> Array:
        from scipy.special import lambertw, log1p

        if (s.real < -1e-12 * np.abs(s)).any():
            raise ModelError("s: the transform of a lognormal law needs a real part of 0 or more")
        centre, spread = self._normal
        # The trapezoidal rule on a path through the saddle point, along which the integrand hardly
        # oscillates. The saddle is at -W(s e^centre spread²)/spread, where W is Lambert's function.
        saddle = lambertw(s * math.exp(centre) * spread**2)
        step, total = min(0.3, 0.05 / spread), np.zeros(len(s), dtype=complex)
        for x in np.arange(-math.ceil(9 / step), math.ceil((9 + spread) / step) + 1) * step:
            total += math.exp(-x * x / 2) * np.expm1(-saddle / spread**2 * (math.expm1(spread * x) - spread * x))
        result = log1p(total * step / math.sqrt(2 * math.pi)) - saddle * (saddle + 2) / (2 * spread**2)
        return result if np.iscomplexobj(s) else result.real

    def _cdf(self, t: Array) -> Array:
        from scipy.special import ndtr

        centre, spread = self._normal
        return ndtr((np.log(t) - centre) / spread)

    def _sample(self, size: int, random: np.random.Generator) -> Array:
        return random.lognormal(*self._normal, size)
