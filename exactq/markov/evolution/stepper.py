"""Moves a distribution through a stretch of time in which the generator Q = S + f·A is constant.

A step is first tried with a small drift, which takes few terms (see `weights.py`). If those grow so much that rounding
would spoil their sum, it is tried again with a larger one. For a true chain the drift 1 cannot fail.

Importing this loads numba.
"""

import math

import numpy as np

from exactq.arrays import EPSILON, Array
from exactq.errors import ConvergenceError
from exactq.markov.blocks import Sparse
from exactq.markov.evolution.diagonals import TwoParts
from exactq.markov.evolution.recurrence import Limits, Sum, Vectors, Window, add_terms
from exactq.markov.evolution.vectors import Step
from exactq.markov.evolution.weights import weights_for
from exactq.markov.signed import total

_DRIFTS = (0.0, 1 / 64, 1 / 32, 1 / 16, 1 / 8, 3 / 16, 1 / 4, 3 / 8, 1 / 2, 3 / 4, 1.0)
_MOST_GROWTH = 4.0  # of the terms' norms, on average
_RUNAWAY = 1e4  # the growth of any one term. One that is too late to spoil the sum would still widen the window
_SIGNED_RUNAWAY = 1e10  # as a last resort: an expansion truly grows, if the servers are far from their equilibrium
_FASTER_FOR_SIGNED = (1, 2, 4)  # times Λ, since their eigenvalues have no simple bound
_RATES_PER_OCTAVE = 16  # Λ is rounded up, so that slices with similar factors share their weights
_LONGEST_PAUSE = 8  # steps between tries at a smaller drift


class _Drifts:
    """Which to try first, by its place in `_DRIFTS`. A try that fails wastes up to a step, so the next comes later."""

    def __init__(self) -> None:
        self._last = 0
        self._pause = 0
        self._steps_to_wait = 0

    def to_try(self) -> int:
        return self._last if self._steps_to_wait else max(self._last - 1, 0)

    def note(self, place: int) -> None:
        if self._steps_to_wait:
            self._steps_to_wait -= 1
        else:
            self._pause = 0 if place < max(self._last, 1) else min(2 * self._pause + 1, _LONGEST_PAUSE)
            self._steps_to_wait = self._pause
        self._last = place


class Stepper:
    """`mass` marks the entries that hold probability, and is None for a true chain (see `signed.py`).

    It is one chain's, and remembers which drift served last. `products` counts its work.
    """

    def __init__(self, steady: Sparse, scaled: Sparse, offsets: Array, mass: Array | None) -> None:
        self.matrices = TwoParts(steady, scaled, offsets)
        self.products = 0
        self._mass = mass
        self._leaving = np.unique(np.column_stack([_reach(steady), _reach(scaled)]), axis=0)
        self._drifts = _Drifts()

    def rate(self, factor: float) -> float:
        """Λ"""
        highest = max(float((self._leaving @ [1, factor]).max()), 1e-300)
        return 2 ** (math.floor(1 + _RATES_PER_OCTAVE * math.log2(highest)) / _RATES_PER_OCTAVE)

    def step(self, vector: Array, factor: float, duration: float, allowed: float) -> Step:
        """Drops no more than is `allowed`."""
        least = self._drifts.to_try()
        for faster in (1,) if self._mass is None else _FASTER_FOR_SIGNED:
            for place in range(least, len(_DRIFTS)):
                step = self._tried(vector, factor, duration, faster * self.rate(factor), _DRIFTS[place], allowed)
                if step is not None:
                    self._drifts.note(place)
                    return step
        raise ConvergenceError("the steps through time are unstable")

    def _tried(
        self, vector: Array, factor: float, duration: float, rate: float, drift: float, allowed: float
    ) -> Step | None:
        jumps = rate * duration
        weights = weights_for(jumps, drift)
        matrix = self.matrices.combined(1 / (rate * weights.up), factor / (rate * weights.up))
        vectors = Vectors(vector.copy(), vector.copy(), np.zeros(len(vector)), np.zeros(len(vector)))
        norm = np.abs(vector).sum()
        runaway = _SIGNED_RUNAWAY if drift == 1 and self._mass is not None else _RUNAWAY
        limits = Limits(dropped_per_term=allowed / (4 * len(weights.at_end)), norm=runaway * norm)

        terms = Sum(*add_terms(matrix, weights, vectors, self._window_of(vector), limits))
        self.products += terms.products
        if not terms.complete:
            return None
        at_end = vectors.at_end
        average = vectors.over_time / jumps
        if terms.size > _MOST_GROWTH * jumps * max(norm, np.abs(at_end).sum(), np.abs(average).sum()):
            return None

        # Terms that grew have left some rounding errors far from the mass. Those would grow again, and are cleared.
        noise = EPSILON * max(terms.size - jumps * norm, 0)
        if noise > EPSILON:
            _clear_ends(at_end, noise)
        # Scaling the sums to 1 moves them by no more than their error, which at most doubles it.
        rounding = EPSILON * (1 + terms.size) + 2 * noise
        return Step(self._normalised(at_end), self._normalised(average), 2 * terms.dropped, rounding)

    def _window_of(self, vector: Array) -> Window:
        in_use = vector != 0
        first_and_last = [np.argmax(in_use), len(vector) - 1 - np.argmax(in_use[::-1])]
        first, last = np.searchsorted(self.matrices.tiles, first_and_last, side="right") - 1
        return Window(int(first), int(last) + 1)

    def _normalised(self, vector: Array) -> Array:
        return vector / total(vector, self._mass)


def _clear_ends(vector: Array, amount: float) -> None:
    """Takes up to this much from each."""
    sizes = np.abs(vector)
    vector[: np.searchsorted(np.cumsum(sizes), amount)] = 0
    vector[len(vector) - np.searchsorted(np.cumsum(sizes[::-1]), amount) :] = 0


def _reach(generator: Sparse) -> Array:
    """For a true chain, the rate out of each state. With signed rates the sizes of all entries count."""
    return np.maximum(-generator.diagonal(), np.abs(generator).sum(axis=1) / 2)
