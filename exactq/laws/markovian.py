"""Markovian arrival processes (MAPs), whose intervals may be correlated.

A phase moves as a Markov chain with the generator D0 + D1, and each move by D1 brings an arrival. An interval is thus a
phase-type time with the generator D0. It starts in the phase that the last arrival left behind, and that is how one
interval bears on the next.
"""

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
    """A Markovian arrival process (MAP), whose intervals may be correlated.

    A phase moves as a Markov chain with the generator `d0 + d1`. The moments, the transform and the cdf are those of
    one interval in the steady state. A sample is a run of consecutive intervals, with their correlation. A model takes
    this law only for its arrivals.

    Parameters
    ----------
    d0 : array_like
        A square matrix with the rates of the phase changes that bring no arrival. Its diagonal makes each row of
        `d0 + d1` sum to 0.
    d1 : array_like
        A matrix of the same size with the rates of those that bring one. On its diagonal, the phase stays as it is.

    Attributes
    ----------
    phases : int
        The size of the matrices.
    interval : PhaseType
        The law of one interval. As an arrival law, it gives the same intervals without their correlation.

    Raises
    ------
    ModelError
        If `d0 + d1` is not a generator with a single steady state in which arrivals occur.

    Examples
    --------
    Calm spells with the rate 1 alternate with rushes with the rate 5. Leaving out the correlation hides much of the
    wait.

    >>> import exactq
    >>> rushes = exactq.MarkovianArrivals(d0=[[-1.1, 0.1], [0.1, -5.1]], d1=[[1, 0], [0, 5]])
    >>> for arrival in (rushes, rushes.interval):
    ...     model = exactq.Queue(arrival=arrival, service=exactq.Exponential(4), servers=1)
    ...     print(f"{exactq.solve(model).mean_wait:.3f}")
    4.660
    1.279
    """

    d0: Array
    d1: Array

    def __init__(self, d0: ArrayLike, d1: ArrayLike) -> None:
        d0 = checks.square("d0", d0)
        d1 = checks.non_negative("d1", checks.square("d1", d1))
        if d0.shape != d1.shape:
            raise ModelError(f"d1: has {len(d1)} rows, but d0 has {len(d0)}")
        checked_exit_rates("d0", d0)  # from every phase, an arrival must come at last
        _check_phase_process(d0, d1)
        self._set(d0=d0, d1=d1)

    @property
    def phases(self) -> int:
        return len(self.d0)

    @cached_property
    def interval(self) -> PhaseType:
        """The law of one interval."""
        arrivals_into = stationary_vector(self.d0 + self.d1) @ self.d1  # the rate of those that lead to each phase
        return PhaseType(arrivals_into / arrivals_into.sum(), self.d0)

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
        # The moves from a phase are those of D0 and then those of D1, each to any phase.
        cumulative_rates = np.cumsum(np.hstack([off_diagonal(self.d0), self.d1]), axis=1)
        times = np.zeros(size)
        arrivals = 0
        phase = random.choice(self.phases, p=self.interval.initial)
        while arrivals < size:
            total_rate = cumulative_rates[phase, -1]
            times[arrivals] += random.exponential() / total_rate
            move = cumulative_rates[phase].searchsorted(random.random() * total_rate, "right")
            phase = move % self.phases
            if move >= self.phases:
                arrivals += 1
        return times

    def _stretched(self, factor: float) -> Self:
        return type(self)(self.d0 / factor, self.d1 / factor)


def _check_phase_process(d0: Array, d1: Array) -> None:
    """D0 + D1 must be a generator, with a single steady state in which arrivals occur."""
    generator = d0 + d1
    row_sums = generator.sum(axis=1)
    leaving_rates = -np.diag(d0)
    wrong = np.abs(row_sums) > limits.ROUNDING * leaving_rates
    if wrong.any():
        row = np.argmax(wrong)
        raise ModelError(f"d1[{row}]: each row of d0 + d1 must sum to 0, not to {row_sums[row]:g}")
    reached_from_all = reachable(generator).all(axis=0)
    if not d1[reached_from_all].any():
        raise ModelError("d0: d0 + d1 falls into separate sets of phases; connect them, or keep one")
