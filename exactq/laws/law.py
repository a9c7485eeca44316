"""What every law of a duration offers: moments, a transform, a cdf and samples.

The public methods of `Law` check their arguments, take numbers or arrays of any shape, and deal with edge cases such as
s = 0 and t ≤ 0. A subclass supplies only the mathematics, in the abstract methods, which get flat arrays.
"""

import math
from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from exactq import checks
from exactq.arrays import Array, frozen
from exactq.display import Displayed, Table, number
from exactq.errors import ModelError

Seed = int | np.random.Generator | None

_HIGHEST_MOMENT = 100  # stops a typing slip; the factorial alone overflows at 171
_NEGLIGIBLE_S = 1e-100  # per mean time. So near 0 the survival transform is the mean, and dividing by s is unsafe

# How an array of parameters is printed.
_LINE_WIDTH = 200
_MOST_ENTRIES_SHOWN = 64


class Law(Displayed, ABC):
    """The distribution of a time X: a service, a patience, or the time between arrivals.

    This is the abstract base of such laws. They are immutable, and two are equal if their kind and parameters are.

    Attributes
    ----------
    mean : float
        E[X].
    scv : float
        The squared coefficient of variation, which is the variance over the squared mean.
    cv : float
        The coefficient of variation.

    See Also
    --------
    Exponential, Erlang, Hyperexponential, Coxian, PhaseType : Laws with phases, on which a chain can be built.
    MarkovianArrivals : Arrivals with phases, whose intervals may be correlated.
    Deterministic, Gamma, Lognormal : Laws without phases.
    fit_moments, fit : Laws with phases for given moments, or for data.

    Examples
    --------
    >>> import exactq
    >>> for law in (exactq.Deterministic(2), exactq.Erlang(4, mean=2), exactq.Exponential(mean=2)):
    ...     print(f"mean {law.mean:g}, cv {law.cv:g}, P(X > 4) = {1 - law.cdf(4):.3f}")
    mean 2, cv 0, P(X > 4) = 0.000
    mean 2, cv 0.5, P(X > 4) = 0.042
    mean 2, cv 1, P(X > 4) = 0.135
    """

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The law as a model file gives it.

        Returns
        -------
        dict
            The `kind` and the parameters, ready for JSON. `law_from_dict` makes the law again.

        Examples
        --------
        >>> import exactq
        >>> exactq.Exponential(mean=4).to_dict()
        {'kind': 'exponential', 'rate': 0.25}
        """

    @abstractmethod
    def _moment(self, order: int) -> float:
        """E[X^order]."""

    @abstractmethod
    def _transform(self, s: Array) -> Array:
        """E[exp(-sX)]."""

    @abstractmethod
    def _survival_transform(self, s: Array) -> Array:
        """(1 - E[exp(-sX)])/s, for s other than 0."""

    @abstractmethod
    def _cdf(self, t: Array) -> Array:
        """P(X <= t), for positive and finite t."""

    @abstractmethod
    def _sample(self, size: int, random: np.random.Generator) -> Array:
        """So many draws."""

    @abstractmethod
    def _stretched(self, factor: float) -> Self:
        """The law of factor·X."""

    def moment(self, order: int) -> float:
        """The raw moment E[X^order].

        Parameters
        ----------
        order : int
            From 0 to 100.

        Returns
        -------
        float
            The moment about 0, not about the mean.

        Raises
        ------
        ModelError
            If the order is not a whole number in that range.

        Examples
        --------
        >>> import exactq
        >>> [exactq.Exponential(1).moment(k) for k in (1, 2, 3, 4)]
        [1.0, 2.0, 6.0, 24.0]
        """
        return float(self._moment(checks.count("order", order, 0, _HIGHEST_MOMENT)))

    @property
    def mean(self) -> float:
        """The mean, E[X]."""
        return self.moment(1)

    @property
    def scv(self) -> float:
        """The squared coefficient of variation."""
        return self.moment(2) / self.mean**2 - 1

    @property
    def cv(self) -> float:
        """The coefficient of variation."""
        return math.sqrt(max(self.scv, 0))

    def transform(self, s: ArrayLike) -> Any:
        """The Laplace-Stieltjes transform, E[exp(-sX)].

        Parameters
        ----------
        s : array_like
            A number or an array, real or complex.

        Returns
        -------
        float, complex or numpy.ndarray
            In the shape of `s`.

        Raises
        ------
        ModelError
            If the law is lognormal and `s` has a negative real part, where the transform does not exist.

        Examples
        --------
        It is the probability that a Poisson process of rate s brings nobody during the time X.

        >>> import exactq
        >>> exactq.Exponential(1).transform([0, 1, 3]).round(6).tolist()
        [1.0, 0.5, 0.25]
        """
        points = _real_or_complex(s)
        result = self._transform(points.ravel())
        return _number_or_array(result.reshape(points.shape))

    def survival_transform(self, s: ArrayLike) -> Any:
        """The Laplace transform of P(X > t), which is (1 - transform(s))/s.

        Unlike that quotient, it keeps all its digits near s = 0, where it tends to the mean.

        Parameters
        ----------
        s : array_like
            A number or an array, real or complex.

        Returns
        -------
        float, complex or numpy.ndarray
            In the shape of `s`.

        Raises
        ------
        ModelError
            If the law is lognormal and `s` has a negative real part, where the transform does not exist.

        Examples
        --------
        >>> import exactq
        >>> law, s = exactq.Deterministic(2), 1e-20
        >>> print(f"{law.survival_transform(s):g}, where the quotient gives {(1 - law.transform(s)) / s:g}")
        2, where the quotient gives 0
        """
        points = _real_or_complex(s)
        result = np.full(points.shape, self.mean, dtype=points.dtype)
        away_from_zero = np.abs(points) > _NEGLIGIBLE_S / self.mean
        result[away_from_zero] = self._survival_transform(points[away_from_zero])
        return _number_or_array(result)

    def cdf(self, t: ArrayLike) -> Any:
        """The distribution function, P(X <= t).

        Parameters
        ----------
        t : array_like
            A time, or an array of them.

        Returns
        -------
        float or numpy.ndarray
            In the shape of `t`.

        Raises
        ------
        ModelError
            If a time is nan.

        Examples
        --------
        >>> import exactq
        >>> exactq.Exponential(mean=1).cdf([0, 1, 3]).round(4).tolist()
        [0.0, 0.6321, 0.9502]
        """
        times = np.asarray(t, dtype=float)
        if np.isnan(times).any():
            raise ModelError("t: must be a number, not nan")
        result = np.where(times > 0, 1.0, 0.0)
        inside = (times > 0) & np.isfinite(times)
        result[inside] = np.clip(self._cdf(times[inside]), 0, 1)
        return _number_or_array(result)

    def sample(self, size: int, seed: Seed = None) -> Array:
        """Random times from the law.

        They are independent, except that `MarkovianArrivals` gives a run of consecutive intervals.

        Parameters
        ----------
        size : int
            How many to draw.
        seed : int or numpy.random.Generator, optional
            The same number gives the same draws. By default they differ from call to call.

        Returns
        -------
        numpy.ndarray
            The times.

        Raises
        ------
        ModelError
            If the size is negative, or not a whole number.

        Examples
        --------
        >>> import exactq
        >>> times = exactq.Erlang(4, mean=2).sample(100_000, seed=1)
        >>> print(f"mean {times.mean():.1f}, standard deviation {times.std():.1f}")
        mean 2.0, standard deviation 1.0
        """
        return self._sample(checks.count("size", size, 0), np.random.default_rng(seed))

    def with_mean(self, mean: float) -> Self:
        """The same shape on another time scale.

        Parameters
        ----------
        mean : float
            The mean that is wanted.

        Returns
        -------
        Law
            Of the same kind, and with the same coefficient of variation.

        Raises
        ------
        ModelError
            If the mean is not positive.

        Examples
        --------
        >>> import exactq
        >>> exactq.Hyperexponential([0.5, 0.5], rates=[2, 0.5]).with_mean(2.5)
        Hyperexponential(probabilities=[0.5, 0.5], rates=[1.0, 0.25])
        """
        return self._stretched(checks.positive("mean", mean) / self.mean)

    def _set(self, **values: object) -> None:
        """Sets attributes, which only a constructor may do."""
        self.__dict__.update(values)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a law is immutable; make a new one")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("a law is immutable; make a new one")

    def __setstate__(self, state: dict[str, Any]) -> None:
        """For `pickle` and `copy`, which hand over arrays that can be written."""
        for name, value in state.items():
            self._set(**{name: frozen(value) if isinstance(value, np.ndarray) else value})

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(repr(self.to_dict()))

    def _parameters(self) -> dict[str, Any]:
        """The arguments of the constructor. They are the keys of a model file, but Python reserves `continue`."""
        parameters = {}
        for key, value in self.to_dict().items():
            if key != "kind":
                parameters["proceed" if key == "continue" else key] = value
        return parameters

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._parameters().items())
        return f"{type(self).__name__}({arguments})"

    def summary(self) -> str:
        """The law in one line.

        Returns
        -------
        str
            The kind, the number of phases if there are several, the mean and the cv.

        Examples
        --------
        >>> import exactq
        >>> exactq.Erlang(4, mean=2).summary()
        'Erlang, 4 phases, mean 2, cv 0.5'
        """
        phases = getattr(self, "phases", 1)
        size = f", {phases} phases" if phases > 1 else ""
        return f"{type(self).__name__}{size}, mean {number(self.mean)}, cv {number(self.cv, 4)}"

    def _table(self) -> Table:
        """The summary, and below it the parameters that are vectors or matrices."""
        rows = []
        for name, value in self._parameters().items():
            if np.ndim(value) > 0:
                first_line, *other_lines = _printed(np.array(value)).splitlines()
                rows.append([name, first_line])
                rows += [["", line] for line in other_lines]
        return Table(self.summary(), [], rows, numeric=False)


def _real_or_complex(values: ArrayLike) -> Array:
    """Whole numbers become floats, and complex ones stay complex."""
    return np.asarray(values) * 1.0


def _number_or_array(values: Array) -> Any:
    """A number in place of an array with no axes."""
    return values[()]


def _printed(values: Array) -> str:
    return np.array2string(
        values,
        max_line_width=_LINE_WIDTH,
        threshold=_MOST_ENTRIES_SHOWN,
        formatter={"all": lambda entry: f"{entry:9.4g}"},
    )
