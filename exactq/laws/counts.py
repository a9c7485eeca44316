"""Laws of the number of arrivals in a slot.

In slotted time, each slot brings a number N of arrivals, independently of the others. The closed forms need its
generating function and its factorial moments; the chains and the simulator need its probabilities.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from exactq import checks, limits
from exactq.arrays import Array
from exactq.errors import ModelError

# Where the list of probabilities ends. What lies beyond is below 1e-18, which is about e^-42.
_LOG_OF_REST = -42
_GEOMETRIC_SPARE_TERMS = 3  # so that even a tiny mean lists up to two arrivals
_POISSON_DEVIATIONS = 10  # above the mean
_POISSON_SPARE_TERMS = 20  # for a small mean, whose tail is far from normal


class CountLaw(ABC):
    """The law of the number N of arrivals in one slot, for a `SlottedQueue`.

    This is the abstract base of such laws. They are immutable.

    Attributes
    ----------
    mean : float
        The mean number of arrivals in a slot.

    See Also
    --------
    Geometric, Poisson, Discrete : The laws themselves.

    Examples
    --------
    With the same mean, a geometric law leaves more slots empty than Poisson's.

    >>> import exactq
    >>> for law in (exactq.Geometric(1), exactq.Poisson(1)):
    ...     print(isinstance(law, exactq.CountLaw), f"{law.pmf()[0]:.4f}")
    True 0.5000
    True 0.3679
    """

    mean: float

    @abstractmethod
    def pgf(self, z: Any) -> Any:
        """The probability generating function, E[z^N].

        Parameters
        ----------
        z : float, complex or numpy.ndarray
            Where to evaluate it.

        Returns
        -------
        float, complex or numpy.ndarray
            In the shape of `z`.

        Examples
        --------
        At 0 it is the probability that nobody arrives.

        >>> import exactq
        >>> exactq.Geometric(mean=3).pgf(0)
        0.25
        """

    @abstractmethod
    def factorial_moment(self, order: int) -> float:
        """The factorial moment E[N(N - 1)···(N - order + 1)].

        Parameters
        ----------
        order : int
            The number of factors. Order 1 gives the mean.

        Returns
        -------
        float
            The moment.

        Examples
        --------
        >>> import exactq
        >>> law = exactq.Poisson(mean=3)
        >>> law.factorial_moment(2) + law.mean - law.mean**2  # the variance
        3.0
        """

    @abstractmethod
    def pmf(self) -> Array:
        """The probabilities of 0, 1, 2, ... arrivals in a slot.

        Returns
        -------
        numpy.ndarray
            P(N = n) at index n, until the rest is below 1e-18.

        Examples
        --------
        >>> import exactq
        >>> exactq.Geometric(mean=1).pmf()[:4].tolist()
        [0.5, 0.25, 0.125, 0.0625]
        """

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The law as a model file gives it.

        Returns
        -------
        dict
            The `kind` and the parameters, as a value for the key `arrivals_per_slot`.

        Examples
        --------
        >>> import exactq
        >>> exactq.Discrete([0.25, 0.75]).to_dict()
        {'kind': 'pmf', 'probabilities': [0.25, 0.75]}
        """


@dataclass(frozen=True)
class _ByMean(CountLaw):
    """A law whose only parameter is its mean."""

    mean: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "mean", checks.positive("mean", self.mean))

    def to_dict(self) -> dict[str, Any]:
        return {"kind": type(self).__name__.lower(), "mean": self.mean}


class Geometric(_ByMean):
    """Arrivals in a slot, whose probabilities fall geometrically from n = 0.

    With the mean m, P(N = n) = m^n / (1 + m)^(n + 1).

    Parameters
    ----------
    mean : float
        The mean number of arrivals in a slot.

    Raises
    ------
    ModelError
        If the mean is not positive.

    Examples
    --------
    >>> import exactq
    >>> exactq.Geometric(mean=1).pmf()[:3].tolist()
    [0.5, 0.25, 0.125]
    """

    def pgf(self, z: Any) -> Any:
        return 1 / (1 + self.mean * (1 - z))

    def factorial_moment(self, order: int) -> float:
        return math.factorial(order) * self.mean**order

    def pmf(self) -> Array:
        ratio = self.mean / (1 + self.mean)
        log_ratio = -math.log1p(1 / self.mean)
        n = np.arange(int(_LOG_OF_REST / log_ratio) + _GEOMETRIC_SPARE_TERMS)
        return ratio**n / (1 + self.mean)


class Poisson(_ByMean):
    """Arrivals in a slot, as the counts of a Poisson process.

    This law is for slotted time. In continuous time, Poisson arrivals have the law `Exponential`.

    Parameters
    ----------
    mean : float
        The mean number of arrivals in a slot.

    Raises
    ------
    ModelError
        If the mean is not positive.

    Examples
    --------
    >>> import exactq
    >>> exactq.Poisson(mean=2).pmf()[:4].round(4).tolist()
    [0.1353, 0.2707, 0.2707, 0.1804]
    """

    def pgf(self, z: Any) -> Any:
        return np.exp(self.mean * (z - 1))

    def factorial_moment(self, order: int) -> float:
        return self.mean**order

    def pmf(self) -> Array:
        far_above_mean = self.mean + _POISSON_DEVIATIONS * math.sqrt(self.mean)
        n = np.arange(int(far_above_mean) + _POISSON_SPARE_TERMS)
        log_factorials = [math.lgamma(k + 1) for k in n]
        return np.exp(n * math.log(self.mean) - self.mean - log_factorials)


@dataclass(frozen=True, init=False)
class Discrete(CountLaw):
    """Arrivals in a slot, with any given probabilities.

    In a model file its kind is "pmf".

    Parameters
    ----------
    probabilities : array_like
        P(N = n) at index n, from n = 0 up to at most 10,000. They must sum to 1. Zeros at the end are dropped.

    Raises
    ------
    ModelError
        If these are not probabilities that sum to 1, or if nobody would ever arrive.

    Examples
    --------
    Customers come in pairs, in one slot out of four.

    >>> import exactq
    >>> exactq.Discrete([0.75, 0, 0.25]).mean
    0.5
    """

    probabilities: tuple[float, ...]

    def __init__(self, probabilities: ArrayLike) -> None:
        values = checks.probabilities("probabilities", probabilities, limits.PER_SLOT + 1)
        values = np.trim_zeros(values, trim="b")  # at the back
        if len(values) < 2:
            raise ModelError("probabilities: must give some chance to one arrival or more")
        object.__setattr__(self, "probabilities", tuple(values.tolist()))
        object.__setattr__(self, "mean", float(values @ np.arange(len(values))))

    def pgf(self, z: Any) -> Any:
        return np.polynomial.polynomial.polyval(z, self.probabilities)

    def factorial_moment(self, order: int) -> float:
        return math.fsum(p * math.perm(n, order) for n, p in enumerate(self.probabilities))

    def pmf(self) -> Array:
        return np.array(self.probabilities)

    def to_dict(self) -> dict[str, Any]:
        return {"kind": "pmf", "probabilities": list(self.probabilities)}
