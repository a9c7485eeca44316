"""Watches an iteration on a chain with levels, and estimates the error that is left."""

import numpy as np

from exactq.arrays import EPSILON, Array
from exactq.errors import ConvergenceError
from exactq.markov.elimination import log_masses

_PATIENCE = 120  # steps without progress
_MEMORY = 40  # steps


class Watch:
    """`relaxation` is about how many steps the slowest mode needs.

    Above `exact_to`, levels count by their share in the mean square height.
    """

    def __init__(self, relaxation: float, exact_to: int) -> None:
        self._relaxation, self._exact_to = relaxation, exact_to
        self._seen: list[Array] = []
        self._residuals: list[float] = []
        self.steps = self._stalled = 0
        self._best = self._error = np.inf

    def error(self, growth: Array, rising: Array, distance: Array) -> float:
        """The largest relative error in the mass of a level, or in the flow up from it.

        For each level: its mass over the last's, its rate upwards, and how far the step moved its distribution.
        """
        log_mass = log_masses(growth)
        log_mass -= np.log(np.exp(log_mass).sum())
        weight = (log_mass > -700) * 1.0
        tail = np.exp(log_mass[self._exact_to :] - log_mass[self._exact_to :].max())
        tail *= np.arange(1, len(tail) + 1) ** 2.0
        weight[self._exact_to :] *= np.minimum(1, 10 * np.cumsum(tail[::-1])[::-1] / tail.sum())

        residual = float((distance * weight).max())
        self._seen = [*self._seen[-_MEMORY:], np.array([log_mass, log_mass + np.log(np.maximum(rising, 1e-300))])]
        self._residuals = [*self._residuals[-_MEMORY:], residual]
        self.steps += 1
        self._stalled = 0 if residual < 0.7 * self._best else self._stalled + 1
        self._best = self._best if self._stalled else residual

        # Two estimates. One is how far the values have moved since the residual was five times larger.
        since = max([0] + [k for k, old in enumerate(self._residuals[:-2]) if old >= 5 * residual])
        moved = float((np.abs(np.array(self._seen[since:]) - self._seen[-1]) * weight).max())
        # The other guards against a slow mode that has hardly moved yet.
        hidden = max(residual, EPSILON) * self._relaxation
        self._error = max(moved, hidden, 100 * EPSILON) if self.steps > 2 else np.inf
        return self._error

    def require_progress(self, remedy: str) -> None:
        if self._stalled > _PATIENCE:
            raise ConvergenceError(
                f"the iteration stalled at an error of {self._error:.1e} after {self.steps} steps; "
                f"{remedy} or loosen the tolerance"
            )
