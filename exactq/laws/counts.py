"""Laws of the number of arrivals in a slot."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from exactq import checks, limits
from exactq.arrays import Array
from exactq.errors import ModelError


class CountLaw(ABC):
    """The number of arrivals in one slot. Immutable."""

    mean: float

    @abstractmethod
    def pgf(self, z: Any) -> Any:
        """E[z^N]."""

    @abstractmethod
    def factorial_moment(self, order: int) -> float:
        """E[N(N - 1)···(N - order + 1)]."""

    @abstractmethod
    def pmf(self) -> Array:
        """P(N = n), until the rest is below 1e-18."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]: ...


@dataclass(frozen=True)
class _ByMean(CountLaw):
    mean: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "mean", checks.positive("mean", self.mean))

    def to_dict(self) -> dict[str, Any]:
        return {"kind": type(self).__name__.lower(), "mean": self.mean}


class Geometric(_ByMean):
    """P(N = n) falls geometrically from n = 0."""

    def pgf(self, z: Any) -> Any:
        return 1 / (1 + self.mean * (1 - z))

    def factorial_moment(self, order: int) -> float:
        return math.factorial(order) * self.mean**order

    def pmf(self) -> Array:
        ratio = self.mean / (1 + self.mean)
        return ratio ** np.arange(3 + int(42 / math.log1p(1 / self.mean))) / (1 + self.mean)


class Poisson(_ByMean):
    """The counts of a Poisson process."""

    def pgf(self, z: Any) -> Any:
        return np.exp(self.mean * (z - 1))

    def factorial_moment(self, order: int) -> float:
        return self.mean**order

    def pmf(self) -> Array:
        n = np.arange(20 + int(self.mean + 10 * math.sqrt(self.mean)))
        return np.exp(n * math.log(self.mean) - self.mean - [math.lgamma(k + 1) for k in n])


@dataclass(frozen=True, init=False)
class Discrete(CountLaw):
    """P(N = n) is `probabilities[n]`."""

    probabilities: tuple[float, ...]

    def __init__(self, probabilities: ArrayLike) -> None:
        values = np.trim_zeros(checks.probabilities("probabilities", probabilities, limits.PER_SLOT + 1), "b")
        if len(values) < 2:
            raise ModelError("probabilities: must give some chance to one arrival or more")
        self.__dict__.update(probabilities=tuple(values.tolist()), mean=float(values @ np.arange(len(values))))

    def pgf(self, z: Any) -> Any:
        return np.polynomial.polynomial.polyval(z, self.probabilities)

    def factorial_moment(self, order: int) -> float:
        return math.fsum(p * math.perm(n, order) for n, p in enumerate(self.probabilities))

    def pmf(self) -> Array:
        return np.array(self.probabilities)

    def to_dict(self) -> dict[str, Any]:
        return {"kind": "pmf", "probabilities": list(self.probabilities)}
