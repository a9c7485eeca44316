"""Solves a chain without end, by closing it at a level where its tail has become geometric.

`closure.py` says how a chain is closed. That is exact only if the distribution within a level has stopped changing by
then, and no one knows in advance where it does. So the chain is solved roughly, the solution shows how much its upper
levels still change, and the top moves up until that no longer matters. Only the last solve is an accurate one.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from exactq import checks
from exactq.arrays import EPSILON, Array
from exactq.errors import ConvergenceError
from exactq.markov.stationary import Stationary

# Solves the chain closed at a level, to an accuracy, from the solution for an earlier closure if any.
ClosedSolver = Callable[[int, float, Stationary | None], Stationary]

# The parts of the tolerance that each source of error may take.
_FOR_THE_SOLVER = 1 / 2
_FOR_THE_CLOSURE = 1 / 4
_FOR_ROUNDING = 1 / 4

# Rules of thumb, which bear on the number of solves and not on the result.
_ROUGH = 1e-3  # the accuracy of the first solve, and what each of the next gains
_LEAST_LEVELS = 6  # above the first repeated level; fewer would not show a trend
_LEVELS_TO_SETTLE = 24  # a first guess, plus two for each level below
_MARGIN = 1.15  # on the forecast of the levels still needed
_LEAST_GROWTH = 1 / 4  # of the repeated levels, when the top moves up
_MOST_GROWTH = 5


class _ClosureError(NamedTuple):
    error: float  # relative, in the mean square height above the first repeated level
    drift: float  # how much the levels there still differ from a geometric tail


def first_closure(repeats_from: int, ratio: float, tolerance: float) -> int:
    """The level to try first: where the tail has either died out, or is likely to have settled."""
    died_out = math.log(tolerance) / math.log(ratio)
    settled = _LEVELS_TO_SETTLE + 2 * repeats_from
    return repeats_from + max(_LEAST_LEVELS, int(min(died_out, settled)))


def solve_unlimited(solve: ClosedSolver, repeats_from: int, ratio: float, tolerance: float) -> Stationary:
    """`ratio` is the exact limit of the ratio of one level's mass to the last's."""
    tail = _Tail(repeats_from, ratio, tolerance)
    if tail.rounding > _FOR_ROUNDING * tolerance:
        raise ConvergenceError(
            f"the chain is too close to unstable for an accuracy of {tolerance:g}"
            + checks.looser_tolerance(tail.rounding / _FOR_ROUNDING)
        )
    final_accuracy = _FOR_THE_SOLVER * tolerance
    accuracy = max(_ROUGH, final_accuracy)
    top = first_closure(repeats_from, ratio, tolerance)
    closed = None
    iterations = 0
    while True:
        closed = solve(top, accuracy, closed)
        iterations += closed.iterations or 0
        accurate = closed.error <= final_accuracy or accuracy <= final_accuracy
        closure = tail.closure_error(closed, top)
        # A drift that is smaller than the error of a rough solve may be no more than that error.
        drift_is_real = accurate or closure.drift > closed.error
        if closure.error > _FOR_THE_CLOSURE * tolerance and drift_is_real:
            top += tail.more_levels(closed, closure.error)
        elif accurate:
            return replace(tail.opened(closed, closure.error), iterations=iterations or None)
        else:
            accuracy = max(final_accuracy, closed.error * _ROUGH)


class _Tail(NamedTuple):
    first: int  # the level from which the chain repeats
    ratio: float
    tolerance: float

    @property
    def rounding(self) -> float:
        """The ratio is right to some tens of rounding errors, and the tail's length magnifies them."""
        return 50 * EPSILON / (1 - self.ratio)

    def closure_error(self, closed: Stationary, level: int) -> _ClosureError:
        """What closing at `level` would cost.

        Two things should have stopped by there: the distribution within a level changes, and the ratio of masses is
        off its limit. Each is continued over the length of the tail, and counts by the tail's share in the mean square.
        """
        if not np.isfinite(closed.log_mass[level - 2 : level]).all():  # nothing is left up there
            return _ClosureError(0.0, 0.0)
        length = 1 / (1 - self.ratio)
        window = max(2, int(min(length, (level - self.first) / 4)))
        change = float(np.abs(closed.level(level) - closed.level(level - window)).sum())
        off_its_limit = abs(math.exp(closed.log_mass[level - 1] - closed.log_mass[level - 2]) - self.ratio)
        over_the_tail = max(change * max(1, length / window), off_its_limit * length)
        in_tail = min(2, over_the_tail)  # two distributions differ by no more

        height = np.arange(closed.top - self.first + 1.0)
        height[-1] += 1.5 * length  # the top is a whole tail, whose root mean square is √2 times its length
        squares = closed.masses(self.first) * height**2
        error = in_tail * squares[level - self.first :].sum() / squares.sum() if squares.any() else 0.0
        return _ClosureError(error, max(change, off_its_limit))

    def more_levels(self, closed: Stationary, error: float) -> int:
        """Enough to halve the closure's part of the tolerance, if its error goes on falling as it has since halfway."""
        top = closed.top
        halfway = (top + self.first + 1) // 2
        error_halfway = max(self.closure_error(closed, halfway).error, error)
        seen_fall = math.log(error_halfway / error) / (top - halfway)
        fall_per_level = max(seen_fall, -math.log(self.ratio))  # at least as the tail's mass falls
        aim = _FOR_THE_CLOSURE * self.tolerance / 2
        wanted = _MARGIN * math.log(error / aim) / fall_per_level
        repeated = top - self.first
        return int(np.clip(wanted, _LEAST_GROWTH * repeated + 1, _MOST_GROWTH * repeated))

    def opened(self, closed: Stationary, closure_error: float) -> Stationary:
        """The endless chain's vector. The closure's error counts in the mean by the share of the repeated levels."""
        in_mean = closed.masses() * np.arange(closed.top + 1)
        error_in_mean = closure_error * in_mean[self.first :].sum() / in_mean.sum()
        error = float(closed.error + error_in_mean + self.rounding)
        return replace(closed.opened(self.ratio), error=error, tail_error=float(closure_error))


def continued(closed: Stationary, top: int) -> Array:
    """The distributions within the levels of a closed solution, with the last repeated up to a higher top.

    That is a starting point for an iteration on the longer chain.

    Parameters
    ----------
    closed : Stationary
        The solution for a lower top.
    top : int
        The last level that is wanted.

    Returns
    -------
    numpy.ndarray
        The levels one after another, as in `Stationary.conditional`.

    Examples
    --------
    >>> import numpy as np
    >>> from exactq.toolkit import Stationary, continued
    >>> closed = Stationary.of_vector(np.array([0.5, 0.125, 0.375]), offsets=np.array([0, 1, 3]), error=0.0)
    >>> continued(closed, top=2).tolist()
    [1.0, 0.25, 0.75, 0.25, 0.75]
    """
    return np.concatenate([closed.conditional, np.tile(closed.level(closed.top), top - closed.top)])
