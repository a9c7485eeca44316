"""Raises the order of an expansion until a goal is met, or is seen to be out of reach.

The error is estimated from the last three orders, and is not proven. It falls about geometrically with the order, while
the work grows faster than any power. So a few orders tell whether a goal is worth pursuing.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from exactq.arrays import EPSILON, Array
from exactq.errors import ConvergenceError, TooLargeError
from exactq.methods.expansion.goals import Goal, Headline
from exactq.methods.expansion.series import Series
from exactq.methods.expansion.work import ladder
from exactq.methods.method import Settings
from exactq.solutions.accuracy import truncation_error
from exactq.solutions.nonnegative import nonnegative
from exactq.solutions.solution import Solution

_COMPARED = 3  # orders, for an estimate of the error
_MOST_SLOWNESS = 5.0
_ILL_CONDITIONED = 1e4  # times the rounding error of another order
_ROUGH = 1e-4  # from this tolerance up, order 2 may be of use


class Change(NamedTuple):
    """How much the values that a goal watches changed on the way to an order, in units of their allowed error."""

    order: int
    size: float


class Ascent:
    def __init__(self, series: Series, settings: Settings) -> None:
        series.find_modes()
        self._series = series
        self._settings = settings
        self._ahead = list(ladder(series.shape, from_the_lowest=settings.tolerance >= _ROUGH))
        self._solved: list[Solution] = []  # the highest order first
        self._full = False
        self.out_of_memory: TooLargeError | None = None

    def pursue(self, goal: Goal, seconds: float, give_up_after: float = math.inf) -> bool:
        """Whether the goal is met within so much work in all.

        After `give_up_after` seconds of work, it goes on only while the goal looks within reach.
        """
        while not self._climb(goal, seconds, give_up_after):
            if not self._forget_ill_conditioned(goal):
                return False
        return True

    def _forget_ill_conditioned(self, goal: Goal) -> bool:
        """The equations of one order can be nearly singular where those of the next are not. Its rounding error then
        looks like a series that has stopped converging. Returns whether there was such an order.
        """
        least = min((solution.error_estimate for solution in self._solved), default=0.0)
        harmful = max(_ILL_CONDITIONED * least, goal.tolerance / 10)
        sound = [solution for solution in self._solved if solution.error_estimate <= harmful]
        if self._full or not _COMPARED <= len(sound) < len(self._solved):
            return False
        self._solved = sound
        return True

    def _climb(self, goal: Goal, seconds: float, give_up_after: float) -> bool:
        while self.shortfall(goal) > 1:
            if not self._ahead or self._rounding_bars(goal):
                return False
            least_orders = self._ahead[: max(1, _COMPARED - len(self._solved))]
            if not self._affordable(least_orders, seconds):
                return False
            after_the_next = self._series.spent + self._series.cost(self._ahead[0]).seconds
            if after_the_next > give_up_after and not self._affordable(self._likely_orders(goal), seconds):
                return False
            self._solve_next()
        return True

    @property
    def has_estimate(self) -> bool:
        return self._full or len(self._solved) >= _COMPARED

    @property
    def order(self) -> int:
        return self._solved[0].details["order"]

    def shortfall(self, goal: Goal) -> float:
        """The largest estimated error, in units of what the goal allows. At most 1 if the goal is met."""
        if not self.has_estimate:
            return math.inf
        values = [goal.watched(solution) for solution in self._solved[:_COMPARED]]
        errors = self._solved[0].error_estimate * np.abs(values[0])
        if not self._full:
            errors += truncation_error(values, self._slowness())
        return largest_ratio(errors, goal.allowed(values[0]))

    def result(self) -> Solution:
        """The solution at the highest order so far, with its estimated error."""
        if self._full:
            return nonnegative(self._solved[0])
        orders = self._with_affordable_waits()
        highest = orders[0]
        slowness = self._slowness()
        means = np.array([solution.mean_in_system for solution in orders])
        return replace(
            nonnegative(highest),
            error_estimate=highest.error_estimate + float(truncation_error(means, slowness) / np.abs(means[0])),
            _accuracy=highest._accuracy._replace(orders=orders, slowness=slowness),
        )

    def _with_affordable_waits(self) -> tuple[Solution, ...]:
        """The last orders. Where the law of the wait would take too long in them, it is that of earlier ones."""
        slow = sum(solution.details["order"] in self._series.slow_waits for solution in self._solved)
        earlier = self._solved[min(slow, len(self._solved) - _COMPARED) :]
        return tuple(_with_wait(self._solved[k], earlier[k]) for k in range(_COMPARED))

    def _solve_next(self) -> None:
        order = self._ahead.pop(0)
        try:
            solution = self._series.solve(order)
        except ConvergenceError:
            return  # a low order can be unstable where a higher one is not
        except TooLargeError as error:
            self.out_of_memory = error
            self._ahead = []
            return
        self._solved = [solution, *self._solved]
        self._full = self._series.is_full(order)

    def _affordable(self, orders: list[int] | None, seconds: float) -> bool:
        if orders is None:
            return False
        works = [self._series.cost(order) for order in orders]
        in_time = self._series.spent + sum(work.seconds for work in works) <= seconds
        return in_time and works[-1].memory <= self._settings.memory

    def _rounding_bars(self, goal: Goal) -> bool:
        """Whether rounding alone misses the goal, and outweighs all that a higher order could gain."""
        if not self.has_estimate or self._series.is_the_chain(self._ahead[-1]):
            return False
        rounding = self._solved[0].error_estimate / goal.tolerance
        return rounding > 1 and self.shortfall(goal) < 2 * rounding

    def _changes(self, goal: Goal) -> list[Change]:
        """The latest first."""
        values = [goal.watched(solution) for solution in self._solved[: _COMPARED + 1]]
        allowed = goal.allowed(values[0])
        return [
            Change(solution.details["order"], largest_ratio(np.abs(higher - lower), allowed))
            for solution, higher, lower in zip(self._solved, values, values[1:], strict=False)
        ]

    def _slowness(self) -> float:
        changes = [change.size for change in self._changes(Headline(1.0))]
        return 1.0 if changes[0] < self._solved[0].error_estimate else slowness_of(changes)

    def _likely_orders(self, goal: Goal) -> list[int] | None:
        """The orders still to take, if the error goes on falling as it has. None if no order would do."""
        if not self.has_estimate:
            return self._ahead[:1]
        changes = self._changes(goal)
        latest = changes[0]
        fall_per_order = max(
            math.log(max(earlier.size, 1e-300) / max(latest.size, 1e-300)) / (latest.order - earlier.order)
            for earlier in changes[1:]
        )
        needed = self.order + math.log(self.shortfall(goal)) / fall_per_order if fall_per_order > 0 else math.inf
        for count, order in enumerate(self._ahead, 1):
            if order + 1 >= needed or self._series.is_full(order):
                return self._ahead[:count]
        return None


def slowness_of(changes: list[float]) -> float:
    """From the latest change on. If each is r times the one before, the rest of the series is r / (1 - r) times it.

    That passes 1 at r = 1/2. Since r is itself uncertain, twice as much is taken.
    """
    ratio = (changes[0] / max(changes[-1], changes[0], 1e-300)) ** (1 / (len(changes) - 1))
    return float(np.clip(2 * ratio / max(1 - ratio, EPSILON), 1, _MOST_SLOWNESS))


def _with_wait(solution: Solution, source: Solution) -> Solution:
    if source is solution:
        return solution
    classes = tuple(replace(part, _wait=source._wait) for part in solution.classes)
    details = {**solution.details, "order_of_wait": source.details["order"]}
    return replace(solution, _wait=source._wait, classes=classes, details=details)


def largest_ratio(errors: Array, allowed: Array) -> float:
    """A value that is exactly zero at every order, such as the loss with no capacity, has no error."""
    with np.errstate(over="ignore"):
        ratio = float((errors / np.maximum(allowed, 1e-300)).max())
    return ratio if ratio < 1e300 else 1e300  # nan too
