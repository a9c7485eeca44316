"""Models that have no chain of their own, or only a slow one, but the same measures as another.

- A loss system with Poisson arrivals depends only on the mean of its service (Erlang's B; Sevastyanov 1957).
- With one class, nobody is preempted.
- Infinitely many servers with a capacity are a loss system, with a server for each place.
- If a population's service is exponential, only the mean of its idle times matters under FCFS. The sources are then a
  symmetric queue in a reversible network, which is insensitive (Kelly 1979, chapter 3).
"""

import math
from dataclasses import replace
from typing import Any

from exactq import limits
from exactq.laws.law import Law
from exactq.laws.phase_type import Exponential
from exactq.methods.method import Method
from exactq.models.features import Feature, Scope, features_of, is_exponential
from exactq.models.queue import Queue
from exactq.solutions.responses import with_responses
from exactq.solutions.solution import Solution

# With any of these, n alone is no birth-death process, or a customer's times depend on later arrivals.
_SENSITIVE = frozenset(
    {Feature.PRIORITY, Feature.PREEMPTIVE, Feature.CLASS_LAWS, Feature.CLASS_PATIENCE, Feature.GENERAL_PATIENCE}
    | {Feature.SPEEDS, Feature.SERVICE_FACTOR}
)
_LOSS_SYSTEM = Scope.of(
    Feature.FCFS,
    Feature.CAPACITY,
    Feature.SEVERAL_SERVERS,
    Feature.CLASSES,
    Feature.GENERAL_SERVICE,
    Feature.POPULATION,
)


def equivalent_of(model: Queue) -> Queue:
    """The model itself, if it has no other."""
    if model.arrival_profile is not None:  # its methods take every kind as it is, and insensitivity does not hold
        return model
    if model.servers == math.inf and model.capacity is not None and model.capacity <= limits.SERVERS:
        classes = tuple(replace(item, patience=None) for item in model.classes)
        model = model.replace(servers=int(model.capacity), discipline="fcfs", patience=None, classes=classes)
    if model.discipline == Feature.PREEMPTIVE and len(model.shares) == 1:
        model = model.replace(discipline="fcfs")
    if model.capacity == model.servers and _is_general_loss_system(model):
        assert model.mixed_service is not None
        classes = tuple(replace(item, service=None) for item in model.classes)
        model = model.replace(service=Exponential(mean=model.mixed_service.mean), classes=classes)
    if model.population is None:
        return model
    features = features_of(model)
    insensitive = is_exponential(model.mixed_service) and _SENSITIVE.isdisjoint(features)
    if Feature.GENERAL_SOURCES in features and insensitive and isinstance(model.arrival, Law):
        return model.replace(arrival=Exponential(mean=model.arrival.mean))
    return model


def _is_general_loss_system(model: Queue) -> bool:
    features = features_of(model)
    return Feature.GENERAL_SERVICE in features and _LOSS_SYSTEM.covers(features) and len(set(model.services)) == 1


def as_solution_of(model: Queue, of_equivalent: Solution) -> Solution:
    if Feature.GENERAL_SERVICE in features_of(model):
        of_equivalent = with_responses(model, of_equivalent)
    if model.servers < math.inf:
        return of_equivalent
    classes = tuple(replace(part, utilization=0.0) for part in of_equivalent.classes)
    return replace(of_equivalent, utilization=0.0, classes=classes)


def through_equivalent(method: Method[Any], equivalent: Queue) -> Method[Queue]:
    """The method for the one model that has this `equivalent`."""
    return replace(
        method,
        cost=lambda model, settings: method.cost(equivalent, settings),
        solve=lambda model, settings: as_solution_of(model, method.solve(equivalent, settings)),
    )
