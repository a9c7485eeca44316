"""Arrival rates that vary in time, and repeat.

A profile cuts a period into equal slices. While a slice lasts, its factor multiplies all rates of the arrival law. So
the arrivals are those of the plain law, on a clock that runs at the speed of the factor. That gives the profile a
meaning for any law, and makes Poisson arrivals a nonhomogeneous Poisson process.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from exactq import checks, limits
from exactq.display import number
from exactq.errors import ModelError

_KEYS = ("period", "factors")


@dataclass(frozen=True)
class ArrivalProfile:
    """Arrival rates that vary over a period, which repeats.

    The period is cut into equal slices, and time 0 is the start of the first. A factor sets the speed of the arrivals'
    clock, so Poisson arrivals become a nonhomogeneous Poisson process.

    Parameters
    ----------
    period : float
        The length of the period, in the model's unit of time.
    factors : sequence of float
        One for each slice, and at most 100,000. Each multiplies all arrival rates during its slice. A factor may be
        zero, and the factors need not average 1.

    Attributes
    ----------
    slice_length : float
        The period over the number of factors.
    mean_factor : float
        The average of the factors.

    Raises
    ------
    ModelError
        If the period is not positive, a factor is negative, or all are zero.

    See Also
    --------
    fit : Estimates a profile from a log, with `period`.

    Examples
    --------
    The second slice is overloaded. That is allowed, since the load over the whole period is below 1.

    >>> import exactq
    >>> day = exactq.ArrivalProfile(period=24, factors=[0.2, 1.8, 1.4, 0.6])
    >>> model = exactq.kendall("M/M/4", arrival_rate=2.5).replace(arrival_profile=day)
    >>> day.slice_length, round(model.load, 6), round(model.load * max(day.factors), 6)
    (6.0, 0.625, 1.125)
    """

    period: float
    factors: Sequence[float]

    def __post_init__(self) -> None:
        factors = checks.non_negative("factors", checks.vector("factors", self.factors, limits.SLICES)).tolist()
        for k, factor in enumerate(factors):
            if factor:
                checks.positive(f"factors[{k}]", factor)
        if not any(factors):
            raise ModelError("factors: are all zero, so nobody would ever arrive; make one positive")
        object.__setattr__(self, "period", checks.positive("period", self.period))
        object.__setattr__(self, "factors", tuple(factors))

    @property
    def slice_length(self) -> float:
        return self.period / len(self.factors)

    @cached_property
    def mean_factor(self) -> float:
        return math.fsum(self.factors) / len(self.factors)

    def to_dict(self) -> dict[str, Any]:
        """The profile as a model file gives it.

        Returns
        -------
        dict
            A value for the key `arrival_profile`.

        Examples
        --------
        >>> import exactq
        >>> exactq.ArrivalProfile(24, [0.5, 1.5]).to_dict()
        {'period': 24.0, 'factors': [0.5, 1.5]}
        """
        return {"period": self.period, "factors": list(self.factors)}

    def summary(self) -> str:
        """The profile in one line.

        Returns
        -------
        str
            The period, the number of slices and the range of the factors.

        Examples
        --------
        >>> import exactq
        >>> exactq.ArrivalProfile(24, [0.5, 1.5]).summary()
        'period 24, 2 slices, factors from 0.5 to 1.5'
        """
        slices = "1 slice" if len(self.factors) == 1 else f"{len(self.factors):,} slices"
        span = f"{number(min(self.factors), 4)} to {number(max(self.factors), 4)}"
        return f"period {number(self.period)}, {slices}, factors from {span}"


def checked_profile(field: str, profile: object) -> ArrivalProfile | None:
    if profile is None or isinstance(profile, ArrivalProfile):
        return profile
    if not isinstance(profile, Mapping):
        raise ModelError(
            f"{field}: must be a table such as {{ period = 24, factors = [0.5, 1.5] }}, not {checks.shown(profile)}"
        )
    with checks.within(field):
        return ArrivalProfile(**checks.table(profile, _KEYS, required=_KEYS))
