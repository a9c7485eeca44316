"""The measures of a priority queue with no capacity, from the law of each class's wait."""

from collections.abc import Sequence
from dataclasses import replace

from exactq.errors import NotApplicableError
from exactq.laws.law import Law
from exactq.laws.mixture import Mixture
from exactq.models.queue import Queue
from exactq.solutions.lazy import given
from exactq.solutions.measures import mean_measures
from exactq.solutions.solution import ClassSolution, Solution
from exactq.solutions.wait import ConditionalWait, MixedWait


def common_service(model: Queue) -> Law:
    """The one service law of an M/G/c priority queue."""
    service = model.mixed_service
    if model.capacity is not None:
        raise NotApplicableError("it is for an unlimited buffer, and this model has a capacity")
    if service is None or isinstance(service, Mixture) or not model.poisson:
        raise NotApplicableError(
            "with no capacity, a priority queue needs Poisson arrivals and one service law for all classes; "
            "with a capacity, method 'sparse' needs neither"
        )
    return service


def priority_solution(model: Queue, total: Solution, waits: Sequence[ConditionalWait]) -> Solution:
    """`total` has the wait probability, and whatever else does not depend on the order of service."""
    assert isinstance(model.arrival, Law) and total.wait_probability is not None
    rate, service, delayed = 1 / model.arrival.mean, common_service(model).mean, total.wait_probability

    def fields(share: float, wait: ConditionalWait) -> dict:
        mean = delayed * wait.moments[0]
        means = mean_measures(share * rate * mean, share * rate * service, share * rate, model.servers)
        times = {"mean_wait": mean, "mean_response": mean + service}  # defined even for a class with no arrivals
        return (
            means
            | times
            | {"wait_probability": delayed, "loss_probability": 0.0, "_wait": given(wait), "_delayed": delayed}
        )

    parts = zip(model.classes, model.shares, waits, strict=False)
    classes = tuple(ClassSolution(name=item.name, **fields(share, wait)) for item, share, wait in parts)
    return replace(total, classes=classes, **fields(1.0, MixedWait(model.shares, waits)))
