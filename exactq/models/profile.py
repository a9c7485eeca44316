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
    """Equal slices of the `period`, repeated. Each of the `factors` multiplies all arrival rates during its slice.

    Time 0 is the start of the first slice. A factor may be zero, and the factors need not average 1.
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
        """As a model file gives it."""
        return {"period": self.period, "factors": list(self.factors)}

    def summary(self) -> str:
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
