"""Markovian arrival processes, whose intervals may be correlated."""

from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from exactq import checks, limits
from exactq.arrays import Array, off_diagonal
from exactq.errors import ModelError
from exactq.laws.law import Law
from exactq.laws.phase_type import PhaseType, checked_exit_rates
from exactq.markov.dense import reachable, stationary_vector


class MarkovianArrivals(Law):
    """Phase changes by `d0` bring no arrival, those by `d1` bring one.

    Moments, transform and cdf are those of one interval in the steady state. A sample is a run of
    consecutive intervals, with their correlation.
    """

    d0: Array
    d1: Array

    def __init__(self, d0: ArrayLike, d1: ArrayLike) -> None:
        quiet, arriving = checks.square("d0", d0), checks.non_negative("d1", checks.square("d1", d1))
        if quiet.shape != arriving.shape:
            raise ModelError(f"d1: has {len(arriving)} rows, but d0 has {len(quiet)}")
        checked_exit_rates("d0", quiet)
        excess = (quiet + arriving).sum(axis=1)
        wrong = np.abs(excess) > -limits.ROUNDING * np.diag(quiet)
        if wrong.any():
            row = np.argmax(wrong)
            raise ModelError(f"d1[{row}]: each row of d0 + d1 must sum to 0, not to {excess[row]:g}")
        recurrent = reachable(quiet + arriving).all(axis=0)
        if not arriving[recurrent].any():
            raise ModelError("d0: d0 + d1 falls into separate sets of phases; connect them, or keep one")
        self._set(d0=quiet, d1=arriving)

    @property
    def phases(self) -> int:
        return len(self.d0)

    @cached_property
    def interval(self) -> PhaseType:
        """The law of one interval."""
        after = stationary_vector(self.d0 + self.d1) @ self.d1
        return PhaseType(after / after.sum(), self.d0)

    def to_dict(self) -> dict[str, Any]:
        return {"kind": "map", "d0": self.d0.tolist(), "d1": self.d1.tolist()}

    def _moment(self, order: int) -> float:
        return self.interval.moment(order)

    def _transform(self, s: Array) -> Array:
        return self.interval.transform(s)

    def _survival_transform(self, s: Array) -> Array:
        return self.interval.survival_transform(s)

    def _cdf(self, t: Array) -> Array:
        return self.interval.cdf(t)

    def _sample(self, size: int, random: np.random.Generator) -> Array:
        bounds = np.cumsum(np.hstack([off_diagonal(self.d0), self.d1]), axis=1)
        times, done = np.zeros(size), 0
        phase = random.choice(self.phases, p=self.interval.initial)
        while done < size:
            total = bounds[phase, -1]
            times[done] += random.exponential() / total
            arrived, phase = divmod(bounds[phase].searchsorted(random.random() * total, "right"), self.phases)
            done += arrived
        return times

    def _stretched(self, factor: float) -> Self:
        return type(self)(self.d0 / factor, self.d1 / factor)
