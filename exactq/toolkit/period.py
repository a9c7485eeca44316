"""The measures over a period, from a steady state for each part of it.

Each measure is an average over something, and a part counts by how much of that it holds:

    time                the numbers in the system and their distributions, the utilization, the throughput
    all arrivals        the probabilities of waiting, loss and abandonment
    accepted customers  the wait
    served customers    the response time, and the time until a service begins
"""

import math
from collections.abc import Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from exactq.arrays import Array
from exactq.solutions.accuracy import Accuracy
from exactq.solutions.lazy import Lazy, forced
from exactq.solutions.measures import Fields
from exactq.solutions.names import DISTRIBUTIONS
from exactq.solutions.solution import ClassSolution, Measures, Solution
from exactq.solutions.waits.duration import Duration
from exactq.solutions.waits.law import ConditionalWait, mixed_wait

_OVER_TIME = ("mean_in_system", "mean_in_queue", "mean_in_service", "throughput", "utilization")
_OVER_ARRIVALS = ("wait_probability", "loss_probability", "abandonment_probability")

Solved = TypeVar("Solved", bound=Measures, covariant=True)


class _Part(NamedTuple, Generic[Solved]):
    measures: Solved
    time: float  # its share of the period
    arrivals: float  # in proportion to those of the other parts


def over_a_period(
    solutions: Sequence[Solution], times: Sequence[float], arrival_rates: Sequence[float], **fields: Any
) -> Solution:
    """The averages over a period in which a queue is in each of several steady states for a time.

    Parameters
    ----------
    solutions : sequence of Solution
        The steady states, which have the same classes.
    times : sequence of float
        How long each lasts.
    arrival_rates : sequence of float
        The rate of all arrivals in each, lost ones included. Where it is 0, customer measures are not needed.
    **fields
        Those of the solution that the parts do not tell: `method` at least.

    Returns
    -------
    Solution
        It lacks a measure that any part lacks.

    Examples
    --------
    More customers come in the busy half, so the share who wait is above the utilization.

    >>> import exactq
    >>> from exactq.toolkit import over_a_period
    >>> quiet, busy = (exactq.solve(exactq.kendall("M/M/1", load=load)) for load in (0.25, 0.75))
    >>> both = over_a_period([quiet, busy], [1, 1], [0.25, 0.75], method="mine")
    >>> round(both.utilization, 6), round(both.wait_probability, 6)
    (0.5, 0.625)
    """
    period = math.fsum(times)
    listed = zip(solutions, times, arrival_rates, strict=True)
    parts = [_Part(solution, time / period, time * rate) for solution, time, rate in listed]
    return _solution(parts, error_estimate=_error(parts), _accuracy=_accuracy(parts, fields["method"]), **fields)


def _solution(parts: list[_Part[Solution]], **fields: Any) -> Solution:
    classes = []
    for k, first in enumerate(parts[0].measures.classes):
        of_class = [_Part(part.measures.classes[k], part.time, part.arrivals) for part in parts]
        classes.append(ClassSolution(name=first.name, **_averages(of_class)))
    has_joint = all(part.measures._joint is not None for part in parts if part.arrivals)
    joint = _MixedJoint(parts) if has_joint else None
    return Solution(classes=tuple(classes), _joint=joint, **_averages(parts), **fields)


def _averages(parts: Sequence[_Part[Measures]]) -> Fields:
    return _time_averages(parts) | _customer_averages([part for part in parts if part.arrivals])


def _time_averages(parts: Sequence[_Part[Measures]]) -> Fields:
    times = [part.time for part in parts]
    found: Fields = {name: _mean(times, _each(parts, name)) for name in _OVER_TIME}
    found |= {name: Lazy(_mixed_distribution, times, _each(parts, name)) for name in DISTRIBUTIONS}
    mean = found["mean_in_system"]
    if mean:
        variance = _mean(times, [_squared_distance(part.measures, mean) for part in parts])
        found["cv_in_system"] = None if variance is None else math.sqrt(variance) / mean
    return found


def _squared_distance(measures: Measures, centre: float) -> float | None:
    """E[(n - centre)²]."""
    mean = measures.mean_in_system
    if not mean:
        return centre**2
    return None if measures.cv_in_system is None else (measures.cv_in_system * mean) ** 2 + (mean - centre) ** 2


def _customer_averages(parts: Sequence[_Part[Measures]]) -> Fields:
    arrivals = [part.arrivals for part in parts]
    accepted = [part.arrivals * (1 - (part.measures.loss_probability or 0.0)) for part in parts]
    served = [part.time * (part.measures.throughput or 0.0) for part in parts]
    if not any(served):  # a class that never arrives has the times that one of its customers would have
        served = [part.arrivals * part.measures._served_share for part in parts]

    found: Fields = {name: _mean(arrivals, _each(parts, name)) for name in _OVER_ARRIVALS}
    found["mean_wait"] = _mean(accepted, _each(parts, "mean_wait"))
    found["mean_response"] = _mean(served, _each(parts, "mean_response"))
    found["_delayed"] = Lazy(_share_positive, accepted, parts, "_whole_wait")
    found["_wait"] = Lazy(_law_if_positive, accepted, parts, "_whole_wait")
    found["_response"] = Lazy(mixed_wait, served, _each(parts, "_response"))
    if any(part.measures._late_start is not None for part in parts):
        found["_late"] = _share_positive(served, parts, "_until_service")
        found["_late_start"] = Lazy(_law_if_positive, served, parts, "_until_service")
    return found


def _each(parts: Sequence[_Part[Measures]], name: str) -> list[Any]:
    return [getattr(part.measures, name) for part in parts]


def _mean(weights: Sequence[float], values: Sequence[Any]) -> Any:
    """None unless every value that has a weight is known."""
    counted = [(weight, value) for weight, value in zip(weights, values, strict=True) if weight]
    if not counted or any(value is None for _, value in counted):
        return None
    return sum(weight * value for weight, value in counted) / math.fsum(weights)


def _mixed_distribution(times: list[float], sources: list[Lazy[Array | None] | None]) -> Array | None:
    distributions = [known for known in map(forced, sources) if known is not None]
    if len(distributions) < len(sources):
        return None
    mixed = np.zeros(max(map(len, distributions)))
    for time, distribution in zip(times, distributions, strict=True):
        mixed[: len(distribution)] += time * distribution
    return mixed


def _share_positive(weights: list[float], parts: Sequence[_Part[Measures]], name: str) -> float | None:
    """Of the customers whose `Duration` of this name is not zero."""
    durations: list[Duration | None] = _each(parts, name)
    return _mean(weights, [None if each is None else each.positive for each in durations])


def _law_if_positive(weights: list[float], parts: Sequence[_Part[Measures]], name: str) -> ConditionalWait | None:
    durations: list[Duration] = [known for known in _each(parts, name) if known is not None]
    if len(durations) < len(parts):
        return None
    positive = [weight * each.positive for weight, each in zip(weights, durations, strict=True)]
    return mixed_wait(positive, [each.law for each in durations])


class _MixedJoint:
    """A part that has no joint law is an empty system."""

    def __init__(self, parts: list[_Part[Solution]]) -> None:
        self._parts = parts

    def probability(self, counts: Array, waiting: bool) -> float:
        total = 0.0
        for solution, time, _ in self._parts:
            joint = solution._joint
            total += time * (not counts.any() if joint is None else joint.probability(counts, waiting))
        return total

    def covariances(self, waiting: bool) -> Array:
        """Those within the parts, and those of the parts' means."""
        name = "mean_in_queue" if waiting else "mean_in_system"
        times = np.array([part.time for part in self._parts])
        means = np.array([[getattr(each, name) for each in part.measures.classes] for part in self._parts])
        deviations = means - times @ means
        total = (times * deviations.T) @ deviations
        for solution, time, _ in self._parts:
            if solution._joint is not None:
                total += time * solution._joint.covariances(waiting)
        return total


def _error(parts: list[_Part[Solution]]) -> float | None:
    """Of the mean number in the system."""
    numbers = [part.time * (part.measures.mean_in_system or 0.0) for part in parts]
    return _mean(numbers, _each(parts, "error_estimate"))


def _accuracy(parts: list[_Part[Solution]], method: str) -> Accuracy:
    """The worst of the parts'. Where some are expansions, each of their last orders is averaged in the same way."""
    known = [part.measures._accuracy for part in parts]
    orders = []
    for order in range(max(len(each.orders) for each in known)):
        at_order = [part._replace(measures=_at_order(part.measures, order)) for part in parts]
        orders.append(_solution(at_order, method=method))
    return Accuracy(
        relative=max(part.measures._accuracy.relative or part.measures.error_estimate or 0.0 for part in parts),
        of_rates=max(each.of_rates for each in known),
        on_demand=max(each.on_demand for each in known),
        entry=max(each.entry for each in known),
        within_levels=max(each.within_levels for each in known),
        orders=tuple(orders),
        slowness=max(each.slowness for each in known),
    )


def _at_order(solution: Solution, order: int) -> Solution:
    orders = solution._accuracy.orders
    return orders[min(order, len(orders) - 1)] if orders else solution


def empty_system(class_names: Sequence[str], method: str) -> Solution:
    """The steady state of a queue at which nobody arrives.

    Parameters
    ----------
    class_names : sequence of str
        Those of the model's classes. Empty if it has none.
    method : str
        The name that the solution bears.

    Returns
    -------
    Solution
        Its measures over customers are None.

    Examples
    --------
    >>> from exactq.toolkit import empty_system
    >>> empty = empty_system([], "mine")
    >>> empty.mean_in_system, empty.mean_wait
    (0.0, None)
    """
    found: Fields = dict.fromkeys(_OVER_TIME, 0.0) | dict.fromkeys(_OVER_ARRIVALS)
    found |= dict.fromkeys(DISTRIBUTIONS, Lazy(np.ones, 1))
    classes = tuple(ClassSolution(name=name, **found) for name in class_names)
    return Solution(classes=classes, method=method, error_estimate=0.0, **found)
