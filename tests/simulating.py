"""What the tests of the simulator share."""

import math

import numpy as np
from forward_equation import measure
from support import close

import exactq
from exactq import (
    CustomerClass,
    Deterministic,
    Exponential,
    Queue,
)
from exactq.solutions.names import MEANS

TWO_CLASSES = [CustomerClass("a", 0.5), CustomerClass("b", 0.5)]


def simulated(model, customers=3000, replications=3, seed=1, **options):
    return exactq.simulate(model, customers, replications, seed, threads=1, **options)


def fixed(gap, service, servers, capacity, **more):
    return Queue(arrival=Deterministic(gap), service=Deterministic(service), servers=servers, capacity=capacity, **more)


def markovian(rate=1.0, servers=1, **more):
    return Queue(**{"arrival": Exponential(rate), "service": Exponential(1), "servers": servers} | more)


def assert_covers(solution, measure, truth):
    assert abs(measure(solution) - truth) <= solution.error_of(measure) < math.inf


def assert_agrees(solution, measure, truth, narrower_than=0.1):
    """Within twice the half-width, which is four standard errors."""
    half_width = solution.error_of(measure)
    close(measure(solution), truth, rtol=1e-12, atol=2 * np.max(half_width))
    assert narrower_than is None or np.all(half_width <= narrower_than * np.abs(truth))


def assert_agrees_in_all(solution, truths):
    """With `Forward.measures`. A probability that is all but 0 may have any width."""
    for name, truth in truths.items():
        assert_agrees(solution, measure(name), truth, narrower_than=0.2 if truth > 0.05 else None)


def profile(period, *factors):
    return {"period": period, "factors": factors}


# A case of the reference values, which another program has computed.
DAILY = Queue(
    arrival=Exponential(2),
    service=exactq.Hyperexponential([0.9, 0.1], [1.8, 0.2]),
    servers=3,
    capacity=14,
    arrival_profile=profile(24, 0.3, 1.9, 1.2, 0.6),
)

_SMALL = DAILY.replace(servers=2, capacity=4, arrival_profile=profile(6, 1.5, 0, 1, 0.5))
_OWN_LAWS = [CustomerClass("a", 0.4, patience=Exponential(2)), CustomerClass("b", 0.6, exactq.Erlang(2, mean=0.7))]
VARYING = {
    "no capacity": _SMALL.replace(capacity=None, arrival=Exponential(1.2)),
    "correlated arrivals": _SMALL.replace(
        arrival=exactq.MarkovianArrivals([[-4, 0.2], [0.1, -0.6]], [[3.5, 0.3], [0.1, 0.4]])
    ),
    "priority": _SMALL.replace(classes=_OWN_LAWS, discipline="priority"),
    "preemption": _SMALL.replace(classes=_OWN_LAWS, discipline="preemptive"),
    "speeds": _SMALL.replace(speeds=[0.5, 2]),
    "factors": _SMALL.replace(arrival_factor=[1, 2, 1, 0.5, 3], service_factor=[1, 1, 2, 0.5, 3]),
    "laws of n": _SMALL.replace(
        arrival=lambda n: exactq.Erlang(2, mean=0.3 + 0.1 * n),
        service=lambda n: exactq.Hyperexponential([0.1 * n, 1 - 0.1 * n], [n, 1]),
    ),
}


def assert_matches_the_exact(simulated, exact):
    """In each measure that both have, for the queue and for each class."""
    compared = 0
    for k in [None, *range(len(exact.classes))]:
        for name in [*MEANS, "within_half"]:

            def of_part(solution, k=k, name=name):
                return measure(name)(solution if k is None else solution.classes[k])

            if of_part(simulated) is not None and of_part(exact) is not None:
                half_width = simulated.error_of(of_part)
                close(of_part(simulated), of_part(exact), rtol=1e-7, atol=2.5 * half_width + 1e-9, what=name)
                assert half_width < 0.15 * max(of_part(exact), 1)
                compared += 1
    assert compared >= 6
