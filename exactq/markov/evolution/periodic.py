"""The distribution that comes back after a period: x = xΦ, where Φ takes the chain once round all slices.

Most queues forget their start within a part of a period. So the chain simply goes round, and stops as soon as it is
where it was one period before. The *gap* between the two is the residual of the last lap.

A queue with a long memory would take very many laps. Its slow changes are nearly those of the chain with the average
rates, whose generator Q̄ can be factorised. A residual r that fades by Q̄ adds up to r·(-Q̄T)⁻¹ over all later periods T,
and that is added at once. Anderson mixing takes care of what the average gets wrong.

An error that is made in each lap adds up over as many laps as the chain remembers. That *memory* is estimated, in
laps. The gaps show it as they shrink, but a slow mode can hide behind a fast one. So the average chain is asked too.
"""

import math
from collections.abc import Callable
from itertools import count
from typing import NamedTuple, Protocol

import numpy as np

from exactq.arrays import EPSILON, Array
from exactq.errors import ConvergenceError
from exactq.markov.evolution.vectors import Step, added, distance, padded

WIDEST_GAP = 2.0  # between two distributions

_CHECKPOINTS = 48  # in a period, at which the distribution is kept for the next lap
_PLAIN_LAPS = 5  # that may still lie ahead. More would take longer than the corrections
_MOST_LAPS = 300
_DEPTH = 20  # of Anderson mixing
_NOISE_OVERSTATED = 20  # times, by the estimate of rounding in a long lap
_STALLED_LAPS = 25  # with no smaller gap


class Correction(NamedTuple):
    of: Callable[[Array], Array]  # from r to r·(-Q̄T)⁻¹
    memory: float  # of the average chain, in laps


class Cycle(Protocol):
    """A chain that may add states as it goes. The vectors before that are then shorter."""

    slices: int

    def through(self, k: int, vector: Array, allowed: float) -> Step:
        """Slice k. It drops no more than is `allowed`."""

    def wanted(self) -> float:
        """The error in the 1-norm that would do."""

    def memory(self, vector: Array) -> float:
        """That of the average chain, or 1 if that is too large to factorise."""

    def correction(self, vector: Array) -> Correction | None:
        """None if the average chain is too large to factorise."""


class Lap(NamedTuple):
    averages: list[Array]  # over each slice
    first: int  # the slice at which the lap begins
    start: Array  # the distribution then
    bound: float  # on the error of each average, given the `memory`
    rounding: float
    memory: float
    laps: int  # that it took

    def with_memory(self, memory: float) -> "Lap":
        """If that is the longer one."""
        times = max(memory / self.memory, 1.0)
        return self._replace(bound=times * self.bound, rounding=times * self.rounding, memory=times * self.memory)


def memory_shown(shrinking: float, least: float, most: float) -> float:
    """In laps, if each leaves this share of the gap. A gap that is only noise stops shrinking, and needs a `most`."""
    return max(least, min(1 / max(1 - shrinking, EPSILON), most))


def settled_lap(cycle: Cycle, first: int, vector: Array, memory: float) -> Lap:
    """From this vector at the start of the `first` slice. `memory` is the least that the chain has."""
    rounds = _Rounds(cycle, first, vector, memory)
    lap = rounds.plainly()
    return rounds.with_corrections() if lap is None else lap.with_memory(cycle.memory(lap.start))


class _Rounds:
    def __init__(self, cycle: Cycle, first: int, vector: Array, memory: float) -> None:
        self._cycle = cycle
        self._next = first
        self._vector = vector
        self._memory = memory
        # From the latest step through each slice.
        self._averages = [np.zeros(0)] * cycle.slices
        self._dropped = np.zeros(cycle.slices)
        self._rounding = np.zeros(cycle.slices)
        self._taken = 0

    def plainly(self) -> Lap | None:
        """Goes round, and compares the distribution at each checkpoint with that of the lap before.

        None if that would take too many laps.
        """
        slices = self._cycle.slices
        stride = math.ceil(slices / _CHECKPOINTS)
        before: dict[int, Array] = {}
        gaps: dict[int, float] = {}
        memory = self._memory  # as the gaps show it. They overstate it while the queue is still filling up
        while True:
            place = self._taken % slices
            if place in before:
                gap = distance(self._vector, before[place])
                shrinking = gap / max(gaps.get(place, WIDEST_GAP), gap, EPSILON)
                memory = memory_shown(shrinking, self._memory, memory if gap <= self._noise() else math.inf)
                if self._is_settled(gap, gaps.get(place, math.inf), memory):
                    self._memory = memory
                    return self._lap(before[place], gap)
                ends_a_later_lap = place == 0 and place in gaps
                if ends_a_later_lap and not self._is_settled(gap * shrinking**_PLAIN_LAPS, 0.0, memory):
                    return None
                gaps[place] = gap
            if place % stride == 0:
                before[place] = self._vector
            self._step()

    def with_corrections(self) -> Lap:
        cycle = self._cycle
        correction = None
        mixing = _Mixing()
        least_gap = math.inf
        last_gain = 0
        for lap in count():
            start = self._vector
            for _ in range(cycle.slices):
                self._step()
            if lap == 0 or len(start) < len(self._vector):
                correction = cycle.correction(self._vector)
                mixing = _Mixing()
                least_gap = math.inf
            end = self._vector
            residual = end - padded(start, len(end))
            gap = float(np.abs(residual).sum())
            self._memory = max(self._memory, mixing.memory, correction.memory if correction else 1.0)
            if lap and self._is_settled(gap, least_gap, self._memory):
                return self._lap(start, gap)
            if gap < least_gap:
                least_gap = gap
                last_gain = lap
            if lap > min(_MOST_LAPS, last_gain + _STALLED_LAPS):
                break
            image = end if correction is None else added(end, correction.of(residual))
            self._vector = mixing.next(padded(start, len(image)), image, padded(residual, len(image)), self._noise())
        raise ConvergenceError(
            "the queue does not settle into a periodic state, as when it remembers its start too long"
        )

    def _step(self) -> None:
        cycle = self._cycle
        allowed = cycle.wanted() / (4 * self._memory * cycle.slices)
        step = cycle.through(self._next, self._vector, allowed)
        self._vector = step.at_end
        self._averages[self._next] = step.average
        self._dropped[self._next] = step.dropped
        self._rounding[self._next] = step.rounding
        self._next = (self._next + 1) % cycle.slices
        self._taken += 1

    def _noise(self) -> float:
        """A gap that the errors of a lap could explain."""
        return 2 * float(self._dropped.sum() + self._rounding.sum())

    def _is_settled(self, gap: float, earlier_gap: float, memory: float) -> bool:
        """The errors are mostly far below their estimate, so a gap within the noise may still be closing."""
        is_closing = self._noise() / _NOISE_OVERSTATED < gap < earlier_gap / 2
        return memory * gap <= self._cycle.wanted() / 2 or (gap <= self._noise() and not is_closing)

    def _lap(self, start: Array, gap: float) -> Lap:
        return Lap(
            averages=self._averages,
            first=self._next,
            start=start,
            bound=self._memory * (gap + float(self._dropped.sum())),
            rounding=self._memory * float(self._rounding.sum()),
            memory=self._memory,
            laps=math.ceil(self._taken / self._cycle.slices),
        )


class _Mixing:
    """Anderson's. `markov/anderson.py` explains it, but is for positive vectors, and keeps too few digits for this."""

    def __init__(self) -> None:
        self._points: list[Array] = []
        self._images: list[Array] = []
        self._last_residual = np.zeros(0)
        self.memory = 1.0  # the most that a point has moved, for each unit by which its residual did

    def next(self, point: Array, image: Array, residual: Array, noise: float) -> Array:
        if self._points and (change := distance(residual, self._last_residual)) > noise:
            self.memory = max(self.memory, distance(point, self._points[-1]) / change)
        self._last_residual = residual
        self._points = [*self._points[-_DEPTH:], point]
        self._images = [*self._images[-_DEPTH:], image]
        if len(self._points) == 1:
            return image
        moves = np.array(self._images) - np.array(self._points)
        changes = np.diff(moves, axis=0)
        lengths = np.linalg.norm(changes, axis=1) + 1e-300
        weights = np.linalg.lstsq(changes.T / lengths, moves[-1], rcond=1e-10)[0] / lengths
        return image - weights @ np.diff(self._images, axis=0)
