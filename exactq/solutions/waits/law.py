"""The law of a wait, given that it is positive.

The chance of waiting at all is kept elsewhere. It can be tiny, and the conditional law then still has all its digits.
A law has two moments and a survival function, from which its quantiles are found by a search. The same classes serve
for any other positive time of a customer, such as its response time.
"""

import math
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from exactq.arrays import Array
from exactq.errors import ConvergenceError
from exactq.runtime.threads import blas_threads
from exactq.solutions.lazy import Lazy
from exactq.solutions.waits.inversion import Inversion

SURVIVAL_ERROR = 1e-9  # in absolute terms, for a law that knows no better
_RAREST_SHARE = 1e-9  # that has a quantile

# The search for a quantile.
_SEARCH_ERROR = 1e-12  # relative
_MOST_STRIDE = 8.0  # times the t before
_OVERSHOOT = 1.05
_SHORTEST_TIME = 1e-100  # times the mean. For a shorter one, the transform would be needed at an s that overflows


class ConditionalWait(ABC):
    """The law of a wait, given that it is positive.

    This is an abstract base. A subclass gives the property `moments` and the method `survival(t)`, which is the
    probability of a wait above t. It then has quantiles too: `exceeded_by(share)` is the t that this share of the waits
    exceed.

    Attributes
    ----------
    moments : tuple of float
        The first and the second.
    longest : float
        The quantile for q = 1. It is infinite unless a subclass says otherwise.

    See Also
    --------
    priority_solution : Makes a solution from such a law for each class.

    Examples
    --------
    >>> import math
    >>> from exactq.toolkit import ConditionalWait
    >>> class ExponentialWait(ConditionalWait):
    ...     moments = (1.0, 2.0)
    ...     def survival(self, t):
    ...         return math.exp(-t)
    >>> round(ExponentialWait().exceeded_by(0.5), 4)  # the median, log(2)
    0.6931
    """

    @property
    @abstractmethod
    def moments(self) -> tuple[float, float]:
        """The first and the second."""

    @abstractmethod
    def survival(self, t: float) -> float:
        """P(wait > t), for t > 0."""

    @property
    def longest(self) -> float:
        """The quantile for q = 1."""
        return math.inf

    @property
    def _atoms(self) -> tuple[float, ...]:
        """The times at which the cdf jumps, the earliest first."""
        return ()

    def __getstate__(self) -> dict[str, Any]:
        """Leaves out what has been cached, which may be large or impossible to pickle."""
        cached = [name for name in vars(self) if isinstance(getattr(type(self), name, None), cached_property)]
        return {name: value for name, value in vars(self).items() if name not in cached}

    @cached_property
    def _quantiles(self) -> dict[float, float]:
        """The answers of `exceeded_by` so far."""
        return {}

    def exceeded_by(self, share: float) -> float:
        """The t that this share of the waits exceed."""
        if share < _RAREST_SHARE:
            raise ConvergenceError("q: is too close to 1; take one that at least 1e-9 of the positive waits exceed")
        if share not in self._quantiles:
            self._quantiles[share] = self._atom_exceeded_by(share) or self._search(share)
        return self._quantiles[share]

    def _atom_exceeded_by(self, share: float) -> float | None:
        """A search would not land exactly on one."""
        atoms = self._atoms
        first = bisect_left(atoms, True, key=lambda atom: self.survival(atom) <= share)
        if first < len(atoms) and share <= self.survival(math.nextafter(atoms[first], 0)):
            return atoms[first]
        return None

    def _search(self, share: float) -> float:
        """On a log scale the tail is nearly straight. So each stride is that for an exponential law."""
        from scipy.optimize import brentq

        target = -math.log(share)
        known: dict[float, float] = {}

        def excess(t: float) -> float:
            if t not in known:
                known[t] = math.log(max(self.survival(t), 1e-300)) + target
            return known[t]

        mean = self.moments[0]
        t = earlier = mean * target
        while excess(t) * excess(earlier) > 0:
            if t < _SHORTEST_TIME * mean:
                return 0.0
            fallen = target - excess(t)
            stride = float(np.clip(target / fallen if fallen > 0 else math.inf, 1 / _MOST_STRIDE, _MOST_STRIDE))
            earlier = t
            t *= stride * _OVERSHOOT if excess(t) > 0 else stride / _OVERSHOOT
        return t if t == earlier else float(brentq(excess, earlier, t, xtol=1e-300, rtol=_SEARCH_ERROR))

    def _error_at(self, t: float) -> float:
        """Of `survival`, in absolute terms. It leaves out the errors in the stationary vector."""
        return SURVIVAL_ERROR

    def _density_at(self, t: float) -> float:
        """Roughly, over a step in which the survival function falls by far more than its error."""
        if t in self._atoms:
            return math.inf
        step = max(t, self.moments[0]) / 1000
        return (self.survival(t) - self.survival(t + step)) / step

    def _error_of_quantile(self, share: float) -> float:
        t = self.exceeded_by(share)
        density = self._density_at(t)
        return _SEARCH_ERROR * t + self._error_at(t) / density if density > 0 else math.inf


class _Part(NamedTuple):
    share: float
    wait: ConditionalWait


class MixedWait(ConditionalWait):
    """The wait of a customer of any class."""

    def __init__(self, shares: Sequence[float], waits: Sequence[ConditionalWait]) -> None:
        self._parts = [_Part(share, wait) for share, wait in zip(shares, waits, strict=True) if share]

    @property
    def moments(self) -> tuple[float, float]:
        first = sum(part.share * part.wait.moments[0] for part in self._parts)
        second = sum(part.share * part.wait.moments[1] for part in self._parts)
        return first, second

    @property
    def longest(self) -> float:
        return max(part.wait.longest for part in self._parts)

    @property
    def _atoms(self) -> tuple[float, ...]:
        return tuple(sorted({atom for part in self._parts for atom in part.wait._atoms}))

    def survival(self, t: float) -> float:
        return sum(part.share * part.wait.survival(t) for part in self._parts)

    def _error_at(self, t: float) -> float:
        return sum(part.share * part.wait._error_at(t) for part in self._parts)


def mixed_wait(weights: Sequence[float], waits: Sequence[Lazy[ConditionalWait | None] | None]) -> MixedWait | None:
    """None unless the wait of every class that has a weight is known."""
    parts: list[_Part] = []
    for weight, wait in zip(reversed(weights), reversed(waits), strict=True):  # the lowest is the first to be None
        if weight > 0:
            if wait is None or wait.value is None:
                return None
            parts.insert(0, _Part(weight / math.fsum(weights), wait.value))
    return MixedWait([part.share for part in parts], [part.wait for part in parts]) if parts else None


class Route(Protocol):
    """A way to compute a survival function."""

    def survival(self, t: float) -> float: ...

    def error(self, t: float) -> float: ...


class _Survival(NamedTuple):
    value: float
    route: Route | None  # None where the value is 0 or 1 to the last digit


class TransformedWait(ConditionalWait):
    """A wait that is known by its Laplace-Stieltjes transform."""

    _smooth = True  # whether its cdf has no kinks
    _small = True  # whether its transform is so cheap that no other route would be much quicker

    @abstractmethod
    def transform(self, s: Array) -> Array:
        """E[exp(-s · wait)] for each s."""

    def survival(self, t: float) -> float:
        return self._survival(t).value

    def _error_at(self, t: float) -> float:
        route = self._survival(t).route
        return 0.0 if route is None else route.error(t)

    def _quicker_route(self, t: float) -> Route | None:
        """A subclass may know a quicker way than to invert the transform."""
        return None

    @cached_property
    def _known(self) -> dict[float, _Survival]:
        """Estimating an error asks for the same times again."""
        return {}

    def _survival(self, t: float) -> _Survival:
        first, second = self.moments
        if t < _SHORTEST_TIME * first:
            return _Survival(1.0, None)
        if t > 1e9 * math.sqrt(second):  # Markov's inequality leaves less than 1e-18
            return _Survival(0.0, None)
        if t not in self._known:
            value, route = self._computed(t)
            self._known[t] = _Survival(min(max(value, 0.0), 1.0), route)
        return self._known[t]

    def _computed(self, t: float) -> _Survival:
        if (route := self._quicker_route(t)) is not None:
            with suppress(ConvergenceError):  # signed rates can make steps unstable
                return _Survival(route.survival(t), route)
        return _Survival(self._inversion.survival(t), self._inversion)

    @cached_property
    def _inversion(self) -> Route:
        return Inversion(lambda s: (1 - self.transform(s)) / s, self.moments[0], self._sharpness, self._smooth)

    def _sharpness(self, t: float) -> float:
        """A wait of many stages is sharply peaked. Far past the peak, that matters less."""
        first, second = self.moments
        deviation = math.sqrt(max(second - first**2, 1e-12 * second))
        past_the_peak = first + 10 * deviation
        return deviation * max(1, t / past_the_peak)


class SignedWait(TransformedWait):
    """The law of a wait from an expansion.

    If waits are rarer than the expansion's error, their law is noise, and its moments may be impossible ones. Inverting
    the transform needs a time scale all the same. The estimated error of such a law is as large as its values.
    """

    def __init__(self, wait: TransformedWait) -> None:
        self._wait = wait
        self._small = wait._small

    @cached_property
    def moments(self) -> tuple[float, float]:
        with blas_threads(1):
            first, second = self._wait.moments
        if first > 0 and second > first**2:
            return first, second
        return abs(first), 2 * first**2

    def transform(self, s: Array) -> Array:
        return self._wait.transform(s)

    def _quicker_route(self, t: float) -> Route | None:
        possible = self.moments == self._wait.moments
        return self._wait._quicker_route(t) if possible else None

    def _computed(self, t: float) -> _Survival:
        with blas_threads(1):  # as in the expansion itself
            return super()._computed(t)
