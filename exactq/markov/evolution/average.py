"""The chain with the average rates of a period, which tells how a slow error fades (see `periodic.py`).

Its generator Q̄ is singular, so σI - Q̄ is factorised instead, with a σ far below any rate of fading that matters.
"""

import numpy as np

from exactq.arrays import EPSILON, Array
from exactq.markov.blocks import Sparse
from exactq.markov.direct import factorised
from exactq.markov.signed import total

_SHIFT = 1e-13  # σ, over the highest rate. It is as small as rounding leaves any trace of
_NEAR_THE_SHIFT = 0.05
_POWERS = 3  # of the inverse, which bring out its slowest mode


class AverageChain:
    """`typical` is any distribution. `mass` is that of `signed.py`."""

    def __init__(self, generator: Sparse, mass: Array | None, typical: Array) -> None:
        from scipy.sparse import identity

        self._shift = shift = _SHIFT * np.abs(generator.diagonal()).max()
        self._mass = mass
        self._factors = factorised(shift * identity(generator.shape[0]) - generator.T)
        self.stationary = typical
        for _ in range(_POWERS):
            self.stationary = self._factors.solve(self.stationary)
            self.stationary /= total(self.stationary, mass)

    @property
    def rounding(self) -> float:
        """Of its stationary vector. An entry that is far smaller may be noise, if the rates have signs."""
        return 0.0 if self._mass is None else EPSILON

    def integral(self, deviation: Array) -> Array:
        """Over all time, of a deviation that sums to zero and fades."""
        result = self._factors.solve(deviation - total(deviation, self._mass) * self.stationary)
        return result - total(result, self._mass) * self.stationary

    def relaxation_time(self) -> float:
        """Of its slowest mode, as a start from the first state shows it.

        The shift hides how long a very long time is, so that is given as one which leaves no digit.
        """
        deviation = np.eye(1, len(self.stationary))[0] - self.stationary
        longest = 0.0
        for _ in range(_POWERS):
            if not (size := np.abs(deviation).sum()):
                break
            deviation = self.integral(deviation / size)
            longest = max(longest, float(np.abs(deviation).sum()))
        return longest if longest * self._shift < _NEAR_THE_SHIFT else 1 / (self._shift * EPSILON)
