"""The numerical error of any number that is computed from a solution.

The number is given as a function of the solution, and all that we can do is call it. So it is called on other solutions
that are, for all we know, as good as this one, and the error is how much it changes. There are two kinds.

- *Nudged* copies have every measure moved by its own error, some up and some down. They stand for rounding, for the
  last sweeps of an iteration, and for the inversion of a transform.
- An expansion also has its solutions at the last *orders*. They stand for the terms that it leaves out.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from exactq.arrays import EPSILON, Array
from exactq.errors import SolveError
from exactq.solutions.lazy import Lazy
from exactq.solutions.names import DISTRIBUTIONS, MEANS, TIMES
from exactq.solutions.waits.law import ConditionalWait

if TYPE_CHECKING:
    from exactq.solutions.solution import Joint, Measures, Solution

# What is nudged in the whole queue and in each class. The wait goes with the share of customers who have one.
_NUDGED = (*MEANS, *DISTRIBUTIONS, *TIMES, "_joint")
# The means of a class that rest on which servers it holds.
_BY_THE_SERVERS = ("mean_in_system", "mean_in_service", "cv_in_system", "utilization", "mean_response")

_ROUNDING_OF_LOGARITHMS = 4 * EPSILON
_MARGIN_IF_RARE = 1e4  # times the last changes of a series. The wait's second moment has been seen to need half of it
_UNNOTICED_SHARE = 1e-3  # of the customers. The tests have seen unsettled classes only far below it
_NO_DIGIT = 0.5  # a relative error
_FACTOR_IF_NO_DIGIT = 30  # by which the moments of such a wait may be too low
_UNDERFLOW = 1e-280  # a smaller number may have lost terms that floats cannot hold


class Accuracy(NamedTuple):
    """What a method knows of its errors, beyond the `error_estimate` of the mean number in the system."""

    relative: float | None = None  # of every measure, apart from truncation; by default the `error_estimate`
    of_rates: float = 0.0  # the part of that which comes from rounding the rates, and so counts in the mean too
    on_demand: float = 0.0  # the relative error of distributions and of the wait's law, where that is larger
    entry: float = 0.0  # the absolute error of each entry of a distribution, besides
    within_levels: float = 0.0  # the summed error of the distribution within a level, unless each entry is as exact
    orders: tuple["Solution", ...] = ()  # of an expansion, as computed, the highest first
    slowness: float = 1.0  # how many times the last change the rest of the series may come to
    # Absolute errors besides, by the name of a mean or of a time's law: for the whole queue, and then for each class.
    absolute: tuple[Mapping[str, float], ...] = ()


def truncation_error(values: Sequence[Any] | Array, slowness: float) -> Any:
    """The error of the first of three values, which are a number or an array at falling orders.

    The last change is about the error of the order before, so it normally covers the error with much to spare. But it
    can be small by chance, where the error changes its sign. Half of the change before guards against that.
    """
    last_change = np.abs(values[0] - values[1])
    change_before = np.abs(values[1] - values[2])
    return slowness * np.maximum(last_change, change_before / 2)


def estimated_error(solution: "Solution", function: Callable[["Solution"], Any]) -> Any:
    value = _number(function(solution))
    if value is None:
        return None
    accuracy = solution._accuracy

    def change(other: "Solution") -> Array:
        return _distance(_evaluated(function, other, value), value)

    error = EPSILON * np.abs(np.where(np.isfinite(value), value, 0))
    error += np.max([change(copy) for copy in solution._nudged], axis=0)
    if accuracy.orders:
        by_order = [_evaluated(function, each, value) for each in accuracy.orders]
        with np.errstate(invalid="ignore"):
            truncation = np.where(np.isinf(value), 0, truncation_error(by_order, accuracy.slowness))
        error += np.nan_to_num(truncation, nan=np.inf, posinf=np.inf) + _distance(by_order[0], value)
    return error if np.ndim(error) else float(error)


def _number(value: Any) -> Array | None:
    return None if value is None else np.asarray(value, dtype=float)


def _evaluated(function: Callable[["Solution"], Any], other: "Solution", like: Array) -> Array:
    """The function on a solution that the user did not ask for. It is nan where that has no value."""
    try:
        with np.errstate(all="ignore"):
            value = _number(function(other))
    except (ArithmeticError, ValueError, TypeError, IndexError, SolveError):
        value = None
    if value is not None and value.ndim == like.ndim == 1:  # an endless distribution may be listed to another length
        value = np.pad(value[: len(like)], (0, max(0, len(like) - len(value))))
    return np.full(like.shape, np.nan) if value is None or value.shape != like.shape else value


def _distance(one: Array, other: Array) -> Array:
    with np.errstate(invalid="ignore"):
        return np.where(one == other, 0, np.nan_to_num(np.abs(one - other), nan=np.inf, posinf=np.inf))


def nudged_copies(solution: "Solution") -> list["Solution"]:
    """In copy 0 all measures move up. In copy j, those move down whose number has bit j - 1 set.

    So any two measures move together in one copy and apart in another, and neither a sum nor a difference hides them.
    """
    measures = len(_NUDGED) * (1 + len(solution.classes))
    return [_Nudge(solution, copy).of_solution() for copy in range(1 + measures.bit_length())]


def _unresolved_errors(solution: "Solution") -> dict[str, float]:
    """More absolute error, for the measures of rare events of which an expansion has no digit yet.

    A loss probability of 1e-37 may come out as 1e-62, 1e-58 and 1e-54. Those changes say nothing about its error, only
    that it is too small to notice beside the whole. Even where such a measure has digits, its series can rest for some
    orders and then move again.
    """
    accuracy = solution._accuracy
    scales = {
        "wait_probability": 1.0,
        "loss_probability": 1.0,
        "abandonment_probability": 1.0,
        "mean_in_queue": solution.mean_in_system,
        "mean_wait": solution.mean_response,
    }
    errors = {}
    for name, scale in scales.items():
        values = [getattr(each, name) for each in accuracy.orders]
        if not (values and scale) or None in values:
            continue
        size = abs(values[0])
        truncation = truncation_error(values, accuracy.slowness)
        too_small_to_notice = accuracy.entry * scale
        if truncation > size / 10:
            errors[name] = too_small_to_notice
        elif size < too_small_to_notice:
            errors[name] = min(_MARGIN_IF_RARE * truncation, too_small_to_notice)
    return errors


def _error_of(values: Any, relative: float) -> Any:
    """A tiny number is the exponential of a large one, and has the rounding errors of that too."""
    sizes = np.abs(values)
    logarithms = np.abs(np.log(np.where(sizes > 0, sizes, 1)))
    return sizes * (relative + _ROUNDING_OF_LOGARITHMS * logarithms) + np.minimum(sizes, _UNDERFLOW)


def _error_of_rare(chance: Any, within_levels: float) -> Any:
    """For what rests on some of the states in a level: certain counts of a class, or the long waits.

    At worst they bear the whole error, and at best their share of it. The geometric mean covers what the tests see.
    """
    return within_levels * np.sqrt(np.abs(chance))


def _errors_of_classes(solution: "Solution") -> Array:
    """The relative error in how often each class is in service.

    An iteration may stop before the states of a rare class have settled, so those can bear a level's whole error.
    A common class bears a part of it, as in `_error_of_rare`.
    """
    errors = np.zeros(len(solution.classes))
    for k, part in enumerate(solution.classes):
        if part.throughput and solution.throughput:
            share = part.throughput / solution.throughput
            part_borne = max(math.sqrt(share), min(1, _UNNOTICED_SHARE / share))
            errors[k] = solution._accuracy.within_levels * part_borne / share
    return errors


class _Nudge:
    def __init__(self, solution: "Solution", copy: int) -> None:
        self._solution = solution
        self._copy = copy
        self._bit = (1 << copy) >> 1
        self.relative = max(solution._accuracy.relative or solution.error_estimate, 4 * EPSILON)
        self.on_demand = max(self.relative, solution._accuracy.on_demand)
        self.entry = solution._accuracy.entry
        self.within_levels = solution._accuracy.within_levels
        self.of_classes = _errors_of_classes(solution)
        self._unresolved = _unresolved_errors(solution)
        self.of_covariances = self._absolute(None).get("_joint", 0.0)
        self.of_waits = self.on_demand
        if solution.mean_in_queue:  # if waits are rare, their law is no surer than the queue's mean length
            self.of_waits += min(self._unresolved.get("mean_in_queue", 0.0) / solution.mean_in_queue, _NO_DIGIT)

    def sign(self, number: Any) -> Any:
        return np.where(number & self._bit, -1.0, 1.0)

    def of_solution(self) -> "Solution":
        solution = self._solution
        changes = self._changes(solution, None)
        if solution.mean_in_system is not None:
            relative = min(solution.error_estimate + solution._accuracy.of_rates, self.relative)
            changes["mean_in_system"] = solution.mean_in_system * (1 + relative)
            changes["mean_in_system"] += self._absolute(None).get("mean_in_system", 0.0)
        if solution._joint is not None:
            changes["_joint"] = _NudgedJoint(solution._joint, self, _NUDGED.index("_joint"))
        classes = [replace(part, **self._changes(part, k)) for k, part in enumerate(solution.classes)]
        if solution.slices:
            changes["slices"] = _NudgedSlices(solution.slices, self._copy)
        return replace(solution, classes=tuple(classes), **changes)

    def _absolute(self, k: int | None) -> Mapping[str, float]:
        of_parts = self._solution._accuracy.absolute
        return of_parts[0 if k is None else k + 1] if of_parts else {}

    def _changes(self, measures: "Measures", k: int | None) -> dict[str, Any]:
        """For class k, or for the whole queue if that is None."""
        first_number = 0 if k is None else len(_NUDGED) * (k + 1)
        relative = self.relative if k is None else self.relative + self.of_classes[k]
        absolute = self._absolute(k)

        changes: dict[str, Any] = {}
        for number, name in enumerate(_NUDGED, first_number):
            value = getattr(measures, name, None)
            sign = float(self.sign(number))
            if value is None:
                continue
            if name in MEANS:
                error = _error_of(value, relative if name in _BY_THE_SERVERS else self.relative)
                changes[name] = value + sign * (error + self._unresolved.get(name, 0.0) + absolute.get(name, 0.0))
            elif name in DISTRIBUTIONS:
                changes[name] = Lazy(self._of_distribution, value, number, k)
            elif name in TIMES:
                of_law = self.on_demand if name == "_response" else self.of_waits
                of_law += _relative_error_of_moments(measures, name, absolute)
                given_that_positive = absolute.get(name, 0.0) / max(_share_with(measures, name), _UNDERFLOW)
                changes[name] = Lazy(self._of_time, value, sign, of_law, min(given_that_positive, 1.0))
                if name == "_wait":
                    changes["_delayed"] = self._of_delayed(measures._delayed, sign, absolute.get(name, 0.0))
                if name == "_late_start" and measures._late is not None and (measures._late or absolute):
                    changes["_late"] = max(measures._late + sign * (2 * self.relative + absolute.get(name, 0.0)), 0.0)
        return changes

    def _of_distribution(self, source: Lazy[Array | None], number: int, k: int | None) -> Array | None:
        if (chances := source.value) is None:
            return None
        counts = np.arange(len(chances))
        signs = self.sign(number + counts)
        errors = _error_of(chances, self.on_demand) + self.entry
        if k is not None:
            from_its_class = self.of_classes[k] * counts * chances
            from_its_class[0] = min(from_its_class.sum(), self.within_levels)  # what the others gain, it loses
            errors += from_its_class + _error_of_rare(chances, self.within_levels)
        return np.maximum(chances + signs * errors, 0)

    def _of_time(
        self, source: Lazy[ConditionalWait | None], sign: float, relative: float, absolute: float
    ) -> ConditionalWait | None:
        return None if source.value is None else _NudgedWait(source.value, sign, relative, self.within_levels, absolute)

    def _of_delayed(self, delayed: float | Lazy[Any] | None, sign: float, absolute: float) -> float | Lazy[Any] | None:
        if isinstance(delayed, Lazy):
            return Lazy(self._of_delayed_on_demand, delayed, sign, absolute)
        return delayed and delayed + sign * (float(_error_of(delayed, self.relative)) + absolute)

    def _of_delayed_on_demand(self, source: Lazy[float | None], sign: float, absolute: float) -> float | None:
        return source.value and source.value + sign * (float(_error_of(source.value, self.on_demand)) + absolute)


def _share_with(measures: "Measures", time: str) -> float:
    """Of the customers who count for a time, the share for whom it is positive; or less."""
    if time == "_response":
        return 1.0
    share = measures._late if time == "_late_start" else measures._delayed
    return share if isinstance(share, float) else (measures.wait_probability or 0) - (measures.loss_probability or 0)


def _relative_error_of_moments(measures: "Measures", time: str, absolute: Mapping[str, float]) -> float:
    name = "mean_response" if time == "_response" else "mean_wait"
    mean = getattr(measures, name)
    return min(absolute.get(name, 0.0) / mean, _NO_DIGIT) if mean and mean > 0 else 0.0


class _NudgedSlices(Sequence["Solution"]):
    """They are many, so each is nudged only if it is looked at."""

    def __init__(self, slices: Sequence["Solution"], copy: int) -> None:
        self._slices = slices
        self._copy = copy

    def __len__(self) -> int:
        return len(self._slices)

    def __getitem__(self, k: Any) -> Any:
        if isinstance(k, slice):
            return _NudgedSlices(self._slices[k], self._copy)
        return self._slices[k]._nudged[self._copy]


class _NudgedJoint:
    def __init__(self, joint: "Joint", nudge: _Nudge, number: int) -> None:
        self._joint = joint
        self._nudge = nudge
        self._number = number

    def probability(self, counts: Array, waiting: bool) -> float:
        chance = self._joint.probability(counts, waiting)
        # The chance of a sample is the exponential of a sum of logarithms, each of them rounded.
        relative = self._nudge.on_demand + EPSILON * math.lgamma(counts.sum() + 2) * 8
        relative += counts @ self._nudge.of_classes
        error = _error_of(chance, relative) + _error_of_rare(chance, self._nudge.within_levels) + self._nudge.entry
        return chance + float(self._nudge.sign(self._number) * error)

    def covariances(self, waiting: bool) -> Array:
        covariances = self._joint.covariances(waiting)
        deviations = np.sqrt(np.abs(np.diag(covariances)))
        classes = np.arange(len(deviations))
        signs = self._nudge.sign(self._number + classes[:, None] + classes)
        scale = np.outer(deviations, deviations)
        relative = self._nudge.on_demand + np.add.outer(self._nudge.of_classes, self._nudge.of_classes)
        errors = relative * scale + _error_of_rare(scale * scale.max(), self._nudge.within_levels)
        return covariances + signs * (2 * errors + self._nudge.of_covariances)


class _NudgedWait(ConditionalWait):
    """Both the probabilities and the scale of time are off by the relative error."""

    def __init__(
        self, wait: ConditionalWait, sign: float, relative: float, within_levels: float, absolute: float
    ) -> None:
        self._wait = wait
        self._absolute = absolute
        self._sign = sign
        self._relative = relative
        self._within_levels = within_levels
        self._factor = 1 + sign * self._relative

    @property
    def moments(self) -> tuple[float, float]:
        first, second = self._wait.moments
        factor = _FACTOR_IF_NO_DIGIT if self._sign * self._relative >= _NO_DIGIT else self._factor
        return first * factor, second * factor**2

    @property
    def longest(self) -> float:
        return self._wait.longest

    def survival(self, t: float) -> float:
        value = self._wait.survival(t)
        fallen = -math.log(value) if value else 0.0  # a slightly longer time falls further, by this much in a tail
        error = self._relative * (1 + fallen) * value + self._wait._error_at(t) + self._absolute
        return value + self._sign * (error + float(_error_of_rare(value, self._within_levels)))

    def exceeded_by(self, share: float) -> float:
        """By one step of Newton's method from the quantile that was asked for, which saves a search."""
        known = min(self._wait._quantiles, key=lambda each: abs(each - share), default=math.inf)
        if abs(known - share) > share / 100:
            known = share
        t = self._wait.exceeded_by(known)
        density = self._wait._density_at(t)
        if not density > 0:
            return math.inf
        wanted = share / self._factor - self._sign * (
            float(_error_of_rare(share, self._within_levels)) + self._absolute
        )
        moved = (known - wanted) / density
        return t * self._factor + moved + self._sign * self._wait._error_of_quantile(known)
