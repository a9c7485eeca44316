"""The expansion in time: the same steps on a few leading terms, order by order (see docs/expansion.md).

The terms that are left out are an error that no step can bound. As in the steady state, it is estimated from the last
three orders. Each order starts from the answer of one before, which has also found how long the queue gets.

With two phases an order costs little more than the one before, and gains as much as a digit. If many digits are wanted,
the first two orders are therefore a *leap* apart, and run side by side. Where they agree, no third is needed: their
difference is thousands of times the error of the higher one.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from exactq.arrays import Array
from exactq.chains.terms import count_terms
from exactq.errors import ConvergenceError, TooLargeError
from exactq.methods.expansion.ascent import largest_ratio, slowness_of
from exactq.methods.expansion.goals import Goal, Headline
from exactq.methods.expansion.laws import average_modes
from exactq.methods.in_time.course import MOST_MODES, OutOfTimeError
from exactq.methods.in_time.question import Answer, Question
from exactq.methods.method import Settings
from exactq.runtime.threads import Team, blas_threads
from exactq.solutions.accuracy import truncation_error
from exactq.solutions.nonnegative import nonnegative
from exactq.solutions.solution import Solution

COMPARED = 3  # orders, for an estimate of the error

_HIGHEST_ORDER = 60
_LEAP = 4  # orders
_DIGITS_FOR_A_LEAP = 6  # on which two orders would not agree by chance
_FEW_TERMS = 10  # fewer would save little, since each level has work of its own
_MORE_TERMS = 1.15  # the least that an order must have, times those of the one before


class Ladder:
    """The orders to take in turn. On the profiles that were tried, an order gains up to one digit."""

    def __init__(self, question: Question, tolerance: float) -> None:
        rates = question.rates
        self._deviations = average_modes(rates, MOST_MODES).deviations
        self._servers = int(min(rates.servers, _HIGHEST_ORDER))
        self._digits = round(-math.log10(tolerance))
        self.likely_order = self._digits + 2 * (COMPARED - 1)  # the estimate lags the error
        self.full_order = self._servers * self._deviations if self._deviations < MOST_MODES else math.inf

    @property
    def begins_with_a_leap(self) -> bool:
        return self._deviations == 1 and self._digits >= _DIGITS_FOR_A_LEAP

    def terms(self, order: int) -> int:
        return count_terms(order, self._deviations, self._servers)

    def __iter__(self) -> Iterator[int]:
        order = 2
        while order + 2 <= self._digits and self.terms(order + 2) <= _FEW_TERMS:
            order += 2
        if self.begins_with_a_leap and order < self.full_order:
            yield order
            order += _LEAP
        while order < min(self.full_order, _HIGHEST_ORDER):
            yield order
            least = _MORE_TERMS * self.terms(order)
            while order < self.full_order and self.terms(order) < least:
                order += 2
        if self.full_order <= _HIGHEST_ORDER:
            yield int(self.full_order)


class Orders:
    """`seconds` is the work so far."""

    def __init__(self, question: Question, settings: Settings) -> None:
        self._question = question
        self._settings = settings
        self._ladder = Ladder(question, settings.tolerance)
        self._ahead = list(self._ladder)
        self._answers: dict[int, Answer] = {}  # by order, the highest last
        self.seconds = 0.0
        self.too_large: TooLargeError | None = None

    def pursue(self, goal: Goal, seconds: float) -> bool:
        """Whether the goal is met within so much work in all."""
        while self.shortfall(goal) > 1:
            orders = self._ahead[: self._at_once()]
            if not orders or self._rounding_bars(goal) or self.seconds + self._likely_seconds(orders) > seconds:
                return False
            self._solve(orders, seconds - self.seconds)
        return True

    def _at_once(self) -> int:
        if not self._answers:
            return 2 if self._ladder.begins_with_a_leap else 1
        return max(COMPARED - len(self._answers), 1)

    @property
    def order(self) -> int:
        return max(self._answers)

    @property
    def has_estimate(self) -> bool:
        has_leapt = self._ladder.begins_with_a_leap and bool(self._answers) and self.order - min(self._answers) >= _LEAP
        return len(self._answers) >= COMPARED or has_leapt or self._is_full

    @property
    def _compared(self) -> list[Answer]:
        """After a leap, the lower order stands for both of those before."""
        return [*self._latest, self._latest[-1]][:COMPARED]

    @property
    def _is_full(self) -> bool:
        return bool(self._answers) and self.order >= self._ladder.full_order

    @property
    def _latest(self) -> list[Answer]:
        """The highest order first."""
        return list(self._answers.values())[::-1]

    def _likely_seconds(self, orders: list[int]) -> float:
        """The rates of a term grow with the terms, but slowly."""
        if not self._answers:
            return 0.0
        growth = [self._ladder.terms(order) / self._ladder.terms(self.order) for order in orders]
        return self._latest[0].seconds * sum(each**1.2 for each in growth)

    def _solve(self, orders: list[int], seconds: float) -> None:
        """Side by side. All start from the same answer, so the threads make no difference to the result."""
        earlier = self._latest[0] if self._answers else None
        found: dict[int, Answer] = {}
        stopped: list[int] = []

        def solve(k: int) -> None:
            try:
                with np.errstate(all="ignore"):
                    found[orders[k]] = self._question.answer(self._settings, orders[k], earlier, seconds)
            except ConvergenceError:
                pass  # a low order can be unstable where a higher one is not
            except TooLargeError as error:
                self.too_large = error
                stopped.append(k)
            except OutOfTimeError:
                stopped.append(k)

        with blas_threads(1), Team(min(self._settings.threads, len(orders))) as team:
            team.each(solve, len(orders))
        self._ahead = [] if stopped else self._ahead[len(orders) :]
        for order in sorted(found):
            self.seconds += found[order].seconds
            if np.isfinite(_watched(Headline(1.0), found[order])).all():
                self._answers[order] = found[order]

    def shortfall(self, goal: Goal) -> float:
        """The largest estimated error, in units of what the goal allows. At most 1 if the goal is met."""
        if not self.has_estimate:
            return math.inf
        of_steps = self._latest[0].error / goal.tolerance
        if self._is_full:
            return of_steps
        values = [_watched(goal, answer) for answer in self._compared]
        return of_steps + largest_ratio(truncation_error(values, self._slowness()), _allowed(goal, values[0]))

    def _rounding_bars(self, goal: Goal) -> bool:
        """Whether the steps alone miss the goal, and outweigh all that a higher order could gain."""
        of_steps = self._latest[0].error / goal.tolerance if self.has_estimate else 0.0
        return of_steps > 1 and self.shortfall(goal) < 2 * of_steps

    def _slowness(self) -> float:
        goal = Headline(1.0)
        values = np.array([_watched(goal, answer) for answer in self._latest[: COMPARED + 1]])
        changes = [largest_ratio(change, _allowed(goal, values[0])) for change in np.abs(np.diff(values, axis=0))]
        return 1.0 if len(changes) == 1 or changes[0] < self._latest[0].error else slowness_of(changes)

    def result(self) -> list[Solution]:
        """At the highest order so far, with the estimated errors."""
        answers = self._latest[:1] if self._is_full else self._compared
        slowness = 1.0 if self._is_full else self._slowness()
        by_order = zip(*(answer.solutions for answer in answers), strict=True)
        return [replace(_with_errors(each, slowness), details={"order": self.order}) for each in by_order]


def _watched(goal: Goal, answer: Answer) -> Array:
    """[solution, value]. A probability that is not known, since nobody arrives, counts as 0."""
    values = [[value or 0.0 for value in goal.watched(solution)] for solution in answer.solutions]
    return np.array(values, dtype=float)


def _allowed(goal: Goal, values: Array) -> Array:
    """A mean that is a small part of its largest one needs no more digits than that has."""
    allowed = np.array([goal.allowed(row) for row in values])
    return np.maximum(allowed, allowed.max(axis=0) / 100)


def _with_errors(orders: tuple[Solution, ...], slowness: float) -> Solution:
    """The first of these, which are one solution at falling orders."""
    highest = orders[0]
    slices = tuple(_with_errors(each, slowness) for each in zip(*(each.slices for each in orders), strict=True))
    solution = replace(nonnegative(highest), slices=slices)
    if len(orders) < COMPARED:
        return solution
    means = np.array([each.mean_in_system for each in orders])
    truncation = float(truncation_error(means, slowness))
    return replace(
        solution,
        error_estimate=highest.error_estimate + (truncation / max(abs(means[0]), truncation) if truncation else 0.0),
        _accuracy=highest._accuracy._replace(orders=orders, slowness=slowness),
    )
