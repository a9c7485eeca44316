"""The measures of a whole queue, from a stationary vector that is exact or approximate.

A `Solution` has many fields, which come from different places. So the functions here return some of them by name, to be
passed on as keywords.
"""

import math
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from exactq.arrays import Array
from exactq.chains.cuts import TURNED_AWAY, CutTooLowError
from exactq.chains.events import Label
from exactq.chains.rates import Rates
from exactq.chains.rooms import HeadCount
from exactq.chains.rules import Description
from exactq.markov.stationary import Stationary
from exactq.models.queue import Queue
from exactq.solutions.flows import LevelMeans
from exactq.solutions.lazy import Lazy
from exactq.solutions.solution import Solution

Fields: TypeAlias = dict[str, Any]  # of a solution, by name


def solution_from_levels(model: Queue, rates: Rates, stationary: Stationary, **fields: Any) -> Solution:
    """The solution for any chain whose level is the number in the system.

    Within a level, the arrival phase must be the index that runs fastest. With a patience, the throughput and the
    response time count on everyone being served, so the caller must correct them.

    Parameters
    ----------
    model : Queue
        The queue.
    rates : Rates
        Its rates, from `rates_of`.
    stationary : Stationary
        The stationary vector of the chain.
    **fields
        Those of the solution that the vector does not tell: `method` at least.

    Returns
    -------
    Solution
        With the means, the probabilities and the distributions of numbers. It has no classes, and no law of the wait.

    Raises
    ------
    CutTooLowError
        If `rates.is_cut`, and too many arrivals reach the cut. The rates of `rates_of` are not cut.

    Examples
    --------
    >>> import numpy as np
    >>> import exactq
    >>> from exactq.toolkit import Stationary, rates_of, solution_from_levels
    >>> model = exactq.kendall("M/M/1/2", arrival_rate=0.5)
    >>> stationary = Stationary.of_vector(np.array([4, 2, 1]) / 7, offsets=np.arange(4), error=0.0)
    >>> solution = solution_from_levels(model, rates_of(model), stationary, method="mine")
    >>> round(solution.loss_probability, 4), round(solution.mean_wait, 4)
    (0.1429, 0.3333)
    """
    top = stationary.top if stationary.ratio is None else None
    if top != rates.top:  # the vector ends earlier, and arrivals are lost there
        rates = replace(rates, top=top)
    means = LevelMeans(Description(rates, HeadCount(rates)), stationary)
    servers = model.servers

    n = means.levels
    in_system = means.reward(n, slope=1)
    in_queue = means.reward(np.maximum(n - servers, 0), slope=1)
    in_service = means.reward(np.minimum(n, servers), slope=0)

    served_at_once = means.flow(Label.ARRIVAL | Label.START)
    delayed = means.flow(Label.JOIN)
    lost = means.flow(Label.LOSS)
    accepted = served_at_once + delayed
    if rates.is_cut:
        if abs(lost) > TURNED_AWAY * abs(delayed):
            raise CutTooLowError
        lost = 0.0

    found = mean_measures(in_queue, in_service, accepted, servers)
    found |= distributions(Lazy(_distribution, stationary, model.capacity), servers)
    found |= {
        "mean_in_system": in_system,
        "cv_in_system": math.sqrt(max(means.variance_of_level(in_system), 0)) / in_system,
        "wait_probability": (delayed + lost) / (accepted + lost),
        "loss_probability": lost / (accepted + lost),
        "abandonment_probability": means.flow(Label.ABANDONMENT) / (accepted + lost),
        "_delayed": delayed / accepted,
        "states": stationary.states,
        "iterations": stationary.iterations,
        "error_estimate": stationary.error,
    }
    return Solution(**found | fields)


def mean_measures(in_queue: float, in_service: float, throughput: float, servers: int) -> Fields:
    """The means that follow from three of them by Little's law.

    Parameters
    ----------
    in_queue : float
        The mean number who wait.
    in_service : float
        The mean number in service.
    throughput : float
        Completed services in a unit of time. If it is 0, the mean times are None.
    servers : int
        The number of servers.

    Returns
    -------
    dict
        Fields for a `Solution`: the three mean numbers, `throughput`, `utilization`, `mean_wait` and `mean_response`.

    Examples
    --------
    >>> import exactq
    >>> from exactq.toolkit import mean_measures
    >>> means = mean_measures(in_queue=1, in_service=3, throughput=2, servers=4)
    >>> solution = exactq.Solution(method="mine", **means)
    >>> solution.mean_wait, solution.mean_response, solution.utilization
    (0.5, 2.0, 0.75)
    """
    return {
        "mean_in_system": in_queue + in_service,
        "mean_in_queue": in_queue,
        "mean_in_service": in_service,
        "throughput": throughput,
        "utilization": in_service / servers,
        "mean_wait": in_queue / throughput if throughput else None,
        "mean_response": (in_queue + in_service) / throughput if throughput else None,
    }


def distributions(in_system: Lazy[Array | None], servers: int) -> Fields:
    """The sources of the three distributions, when customers wait only if all servers are busy."""
    return {
        "_in_system": in_system,
        "_in_queue": Lazy(_distribution_in_queue, in_system, servers),
        "_in_service": Lazy(_distribution_in_service, in_system, servers),
    }


def _distribution(stationary: Stationary, capacity: int | None) -> Array | None:
    listed = stationary.distribution()
    if listed is None or capacity is None:
        return listed
    return np.pad(listed, (0, capacity + 1 - len(listed)))


def _distribution_in_queue(in_system: Lazy[Array | None], servers: int) -> Array | None:
    p = in_system.value
    return None if p is None else np.append(p[: servers + 1].sum(), p[servers + 1 :])


def _distribution_in_service(in_system: Lazy[Array | None], servers: int) -> Array | None:
    p = in_system.value
    return None if p is None else np.append(p[:servers], p[servers:].sum())
