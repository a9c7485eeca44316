"""Laws that have no phases: deterministic, gamma and lognormal.

No Markov chain can be built on them. They serve the methods that need only moments and a transform, such as those for
M/G/1, and the simulator.
"""

import math
from abc import abstractmethod
from typing import Any, NamedTuple, Self

import numpy as np

from exactq import checks
from exactq.arrays import Array
from exactq.errors import ModelError
from exactq.laws.law import Law

# The trapezoidal rule for the lognormal transform. Its variable x is a standard normal one.
_WIDTH = 9  # the density there is about 1e-18
_LONGEST_STEP = 0.3  # in x, which resolves the normal density
_LONGEST_STEP_IN_LOG_TIME = 0.05  # in σx, which resolves e^(σx)
_ROUNDING_OF_REAL_PART = 1e-12  # relative to |s|; a point on the imaginary axis may stray so far to its left


class Deterministic(Law):
    """A time that is always exactly `mean`.

    It has no phases, so it serves only the methods that need none: formulas such as those for M/G/1 and M/D/c, some
    approximations, and the simulator.

    Parameters
    ----------
    mean : float
        The time.

    Raises
    ------
    ModelError
        If it is not positive.

    Examples
    --------
    A fixed service halves the mean wait of M/M/1, which at this load is 1.

    >>> import exactq
    >>> model = exactq.Queue(arrival=exactq.Exponential(0.5), service=exactq.Deterministic(1), servers=1)
    >>> round(exactq.solve(model).mean_wait, 6)
    0.5
    """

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
    """A law that is given by its mean and its scv, and whose transform is found as a logarithm."""

    _kind: str  # its name in a model file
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
    def _log_transform(self, s: Array) -> Array:
        """The logarithm keeps the digits of 1 - transform(s) near s = 0."""

    def _transform(self, s: Array) -> Array:
        return np.exp(self._log_transform(s))

    def _survival_transform(self, s: Array) -> Array:
        return -np.expm1(self._log_transform(s)) / s

    def _stretched(self, factor: float) -> Self:
        return type(self)(self._mean * factor, self._scv)


class Gamma(_TwoMomentLaw):
    """The gamma law with a given mean and squared coefficient of variation.

    Its shape is 1/scv, and its scale is mean·scv. It has no phases, so it serves only the methods that need none. For a
    Markov chain, use `Erlang` or `fit_moments`.

    Parameters
    ----------
    mean : float
        The mean.
    scv : float
        The squared coefficient of variation, which is the variance over the squared mean.

    Raises
    ------
    ModelError
        If either is not positive.

    Examples
    --------
    With a whole number for its shape, it is an Erlang law.

    >>> import exactq
    >>> print(f"{exactq.Gamma(mean=1, scv=0.25).cdf(1):.6f} {exactq.Erlang(4, mean=1).cdf(1):.6f}")
    0.566530 0.566530
    """

    _kind = "gamma"

    @property
    def _shape(self) -> float:
        return 1 / self._scv

    @property
    def _scale(self) -> float:
        return self._mean * self._scv

    def _moment(self, order: int) -> float:
        return math.prod(self._mean * (1 + k * self._scv) for k in range(order))

    def _log_transform(self, s: Array) -> Array:
        from scipy.special import log1p  # numpy's loses the digits of small complex numbers

        return -log1p(s * self._mean * self._scv) / self._scv

    def _cdf(self, t: Array) -> Array:
        from scipy.special import gammainc

        return gammainc(self._shape, t / self._scale)

    def _sample(self, size: int, random: np.random.Generator) -> Array:
        return random.gamma(self._shape, self._scale, size)


class _Normal(NamedTuple):
    mu: float
    sigma: float


class Lognormal(_TwoMomentLaw):
    """The lognormal law with a given mean and squared coefficient of variation.

    Both are those of the time itself, and not of its logarithm. The law has no phases, so it serves only the methods
    that need none. For a Markov chain, match its moments with `fit_moments`.

    Parameters
    ----------
    mean : float
        The mean.
    scv : float
        The squared coefficient of variation, which is the variance over the squared mean.

    Raises
    ------
    ModelError
        If either is not positive.

    Examples
    --------
    >>> import exactq
    >>> law = exactq.Lognormal(mean=1, scv=3)
    >>> print(f"{law.cdf(0.5):.3f}")  # the median is only half of the mean
    0.500
    >>> exactq.fit_moments(moments=[law.moment(k) for k in (1, 2, 3)]).phases
    2
    """

    _kind = "lognormal"

    @property
    def _normal(self) -> _Normal:
        """The law of its logarithm."""
        variance = math.log1p(self._scv)
        return _Normal(mu=math.log(self._mean) - variance / 2, sigma=math.sqrt(variance))

    def _moment(self, order: int) -> float:
        return math.prod(self._mean * (1 + self._scv) ** k for k in range(order))

    def _log_transform(self, s: Array) -> Array:
        """The transform is E[exp(-s·e^(μ + σx))], for a standard normal x. It has no closed form.

        The path of integration is moved to the saddle point x = -w/σ, where w = W(s·e^μ·σ²) by Lambert's function.
        There the integrand hardly oscillates, and the transform is

            exp(-w(w + 2)/(2σ²)) · E[exp(-(w/σ²)·(e^(σx) - 1 - σx))].
        """
        from scipy.special import lambertw, log1p

        if (s.real < -_ROUNDING_OF_REAL_PART * np.abs(s)).any():
            raise ModelError("s: the transform of a lognormal law needs a real part of 0 or more")
        mu, sigma = self._normal
        w = lambertw(s * math.exp(mu) * sigma**2)

        step = min(_LONGEST_STEP, _LONGEST_STEP_IN_LOG_TIME / sigma)
        first = -math.ceil(_WIDTH / step)
        last = math.ceil((_WIDTH + sigma) / step)  # e^(σx) moves the peak by σ
        total = np.zeros(len(s), dtype=complex)
        for x in np.arange(first, last + 1) * step:
            exponent = -w / sigma**2 * (math.expm1(sigma * x) - sigma * x)
            total += math.exp(-x * x / 2) * np.expm1(exponent)
        expectation_less_one = total * step / math.sqrt(2 * math.pi)

        result = log1p(expectation_less_one) - w * (w + 2) / (2 * sigma**2)
        return result if np.iscomplexobj(s) else result.real

    def _cdf(self, t: Array) -> Array:
        from scipy.special import ndtr

        mu, sigma = self._normal
        return ndtr((np.log(t) - mu) / sigma)

    def _sample(self, size: int, random: np.random.Generator) -> Array:
        mu, sigma = self._normal
        return random.lognormal(mu, sigma, size)
