"""The law of a wait, given that it is positive."""

import math
from abc import ABC, abstractmethod

import numpy as np

from exactq.arrays import Array
from exactq.errors import ConvergenceError

# Euler inversion (Abate & Whitt 1995). The error of its grid is exp(-_DAMPING), and rounding errors
# grow by exp(_DAMPING / 2): both about 1e-10.
_DAMPING = 23.0
_AVERAGED = 14
_WEIGHTS = np.array([math.comb(_AVERAGED, k) for k in range(_AVERAGED + 1)]) / 2**_AVERAGED


class ConditionalWait(ABC):
    @property
    @abstractmethod
    def moments(self) -> tuple[float, float]: ...

    @abstractmethod
    def survival(self, t: float) -> float:
        """P(wait > t), for t > 0."""

    def exceeded_by(self, share: float) -> float:
        """The t that this share of the waits exceed."""
        from scipy.optimize import brentq

        known = {0.0: -math.log(share)}

        def excess(t: float) -> float:
            """On a log scale the tail is nearly straight, so the search takes few steps."""
            if t not in known:
                known[t] = math.log(max(self.survival(t), 1e-300) / share)
            return known[t]

        near, far = 0.0, self.moments[0] * max(0.1, -math.log(share))
        while excess(far) > 0:
            near, far = far, 2 * far
        return float(brentq(excess, near, far, xtol=1e-14 * far, rtol=1e-10))


class TransformedWait(ConditionalWait):
    """A wait that is known by its Laplace-Stieltjes transform."""

    @abstractmethod
    def transform(self, s: Array) -> Array: ...

    def survival(self, t: float) -> float:
        first, second = self.moments
        if t < 1e-100 * first or t > 1e9 * math.sqrt(second):  # the second by Markov's inequality
            return float(t < first)
        # A wait of many stages is sharply peaked, and needs terms out to the frequency 1/deviation.
        deviation = math.sqrt(max(second - first**2, 1e-12 * second))
        terms, wanted = np.empty(0), 30 + int(2.5 * min(t, first + 10 * deviation) / deviation)
        while wanted < 100_000:
            k = np.arange(len(terms), wanted)
            s = (_DAMPING + 2j * math.pi * k) / (2 * t)
            terms = np.append(terms, ((1 - self.transform(s)) / s).real * (-1.0) ** k)
            sums = (np.cumsum(terms) - terms[0] / 2) * math.exp(_DAMPING / 2) / t
            estimates = np.convolve(sums, _WEIGHTS, "valid")[-3:]
            if np.ptp(estimates) < 2e-10:
                return float(np.clip(estimates[-1], 0, 1))
            wanted += wanted // 2
        raise ConvergenceError(f"the transform of the wait could not be inverted at t = {t:g}")
