"""Approximations that scale the mean wait of the M/M/c queue."""

import numpy as np

from exactq import Law, MarkovianArrivals, NotApplicableError, Queue, Solution
from exactq.toolkit import mean_measures, with_approximate_classes


def erlang_c(servers: int, load: float) -> float:
    """The wait probability of the M/M/c queue, by the recursion for Erlang's B, which cannot overflow."""
    blocked = 1.0
    for k in range(1, servers + 1):
        blocked *= servers * load / (k + servers * load * blocked)
    return blocked / (1 - load * (1 - blocked))


def renewal_laws(model: Queue) -> tuple[Law, Law, float]:
    """The arrival law, the service law and the load of a plain G/G/c queue."""
    arrival, service, load = model.arrival, model.mixed_service, model.load
    if model.capacity is not None or load is None:
        raise NotApplicableError("it is for an unlimited buffer, and this model has a capacity")
    assert isinstance(arrival, Law) and isinstance(service, Law)
    if isinstance(arrival, MarkovianArrivals) and np.linalg.matrix_rank(arrival.d1) > 1:
        raise NotApplicableError("it is for independent times between arrivals, which a 'map' does not have")
    return arrival, service, load


def scaled_solution(model: Queue, factor: float, method: str) -> Solution:
    arrival, _, load = renewal_laws(model)
    in_queue = factor * erlang_c(model.servers, load) * load / (1 - load)
    means = mean_measures(in_queue, load * model.servers, 1 / arrival.mean, model.servers)
    return with_approximate_classes(model, Solution(**means, loss_probability=0.0, method=method))
