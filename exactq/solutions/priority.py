"""The measures of a priority queue with no capacity, from the law of each class's wait.

Nobody is lost, and all classes have one service law. So every class has the same chance of waiting, and its other means
follow from its mean wait by Little's law. The exact method and the approximations differ only in the waits.
"""

from collections.abc import Sequence
from dataclasses import replace

from exactq.laws.law import Law
from exactq.models.features import MGC_PRIORITY, Feature
from exactq.models.queue import Queue
from exactq.solutions.lazy import given
from exactq.solutions.measures import Fields, mean_measures
from exactq.solutions.responses import with_responses
from exactq.solutions.solution import ClassSolution, Solution
from exactq.solutions.waits.law import ConditionalWait, MixedWait


def common_service(model: Queue) -> Law:
    """The one service law of an M/G/c priority queue.

    Parameters
    ----------
    model : Queue
        With Poisson arrivals, one service law for all classes and no capacity. It may also be FCFS.

    Returns
    -------
    Law
        The law that the classes share.

    Raises
    ------
    NotApplicableError
        If the model is not such a queue.

    Examples
    --------
    >>> import exactq
    >>> from exactq.toolkit import common_service
    >>> classes = [exactq.CustomerClass("gold", rate=0.2), exactq.CustomerClass("rest", rate=0.6)]
    >>> model = exactq.Queue(servers=1, service=exactq.Erlang(2, mean=1), classes=classes, discipline="priority")
    >>> common_service(model)
    Erlang(phases=2, mean=1.0)
    """
    MGC_PRIORITY.and_also(Feature.FCFS).require(model)
    assert model.mixed_service is not None
    return model.mixed_service


def priority_solution(model: Queue, total: Solution, waits: Sequence[ConditionalWait]) -> Solution:
    """The solution of an M/G/c priority queue, from the law of each class's positive wait.

    Parameters
    ----------
    model : Queue
        With Poisson arrivals, one service law for all classes and no capacity.
    total : Solution
        It has the `method`, the `wait_probability`, and whatever else does not depend on the order of service.
    waits : sequence of ConditionalWait
        One for each class, in the model's order.

    Returns
    -------
    Solution
        `total` with the means, the waits and the response times, for each class and for the whole queue.

    Raises
    ------
    NotApplicableError
        If the model is not such a queue.

    Examples
    --------
    A rough method that takes each class's positive wait as exponential:

    >>> import math
    >>> import exactq
    >>> from exactq.toolkit import ConditionalWait, priority_solution
    >>> class ExponentialWait(ConditionalWait):
    ...     def __init__(self, mean):
    ...         self.mean = mean
    ...     @property
    ...     def moments(self):
    ...         return self.mean, 2 * self.mean**2
    ...     def survival(self, t):
    ...         return math.exp(-t / self.mean)
    >>> classes = [exactq.CustomerClass("gold", rate=0.2), exactq.CustomerClass("rest", rate=0.6)]
    >>> model = exactq.Queue(servers=1, service=exactq.Exponential(1), classes=classes, discipline="priority")
    >>> total = exactq.Solution(method="mine", wait_probability=0.8)
    >>> solution = priority_solution(model, total, [ExponentialWait(1.25), ExponentialWait(6.25)])
    >>> [round(each.mean_wait, 6) for each in (*solution.classes, solution)]
    [1.0, 5.0, 4.0]
    """
    assert isinstance(model.arrival, Law) and total.wait_probability is not None
    arrival_rate = 1 / model.arrival.mean
    mean_service = common_service(model).mean
    delayed = total.wait_probability

    def measures(share: float, wait: ConditionalWait) -> Fields:
        rate = share * arrival_rate
        mean_wait = delayed * wait.moments[0]
        return mean_measures(rate * mean_wait, rate * mean_service, rate, model.servers) | {
            "mean_wait": mean_wait,  # both times are defined even for a class with no arrivals
            "mean_response": mean_wait + mean_service,
            "wait_probability": delayed,
            "loss_probability": 0.0,
            "_wait": given(wait),
            "_delayed": delayed,
        }

    classes = [
        ClassSolution(name=item.name, **measures(model.shares[k], waits[k])) for k, item in enumerate(model.classes)
    ]
    solution = replace(total, classes=tuple(classes), **measures(1.0, MixedWait(model.shares, waits)))
    return with_responses(model, solution)
