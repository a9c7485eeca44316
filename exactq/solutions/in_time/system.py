"""The measures of the system under a distribution: the numbers in it, and the rate at which services end."""

import math
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from exactq.arrays import Array
from exactq.chains.as_products import ExpandedChain
from exactq.chains.as_two_parts import TwoPartChain
from exactq.chains.labels import ClassCounts, class_counts, servers_by_group
from exactq.markov.stationary import Stationary
from exactq.models.queue import Queue
from exactq.solutions.classes import with_classes
from exactq.solutions.expanded_occupancy import ExpandedOccupancy
from exactq.solutions.in_time.snapshots import mean_of
from exactq.solutions.lazy import Lazy
from exactq.solutions.listed import ListedStates
from exactq.solutions.measures import distributions
from exactq.solutions.occupancy import LevelOccupancy, Occupancy
from exactq.solutions.solution import ClassSolution, Solution


class System:
    """For one chain of a model."""

    def __init__(self, model: Queue, parts: TwoPartChain, method: str) -> None:
        self._model = model
        self._parts = parts
        self._chain = parts.chain
        self._method = method

    def solution(self, vector: Array, levels: Stationary) -> Solution:
        """It has none of the customers' measures. `levels` is the vector, by levels."""
        model = self._model
        throughputs = mean_of(self._parts.completions, vector) @ self._chain.rates.allocation
        total = self._total(levels, float(throughputs.sum()))
        if not model.classes:
            return total
        if self._chain.room.tells_classes:
            total = self._with_listed_classes(total, vector)
        else:
            total = with_classes(model, total, self._occupancy(levels), self._chain.rates.allocation)
        classes = zip(total.classes, throughputs.tolist(), strict=True)
        return replace(total, classes=tuple(replace(part, throughput=flow) for part, flow in classes))

    def _total(self, levels: Stationary, throughput: float) -> Solution:
        model = self._model
        chances = levels.masses()
        n = np.arange(len(chances))
        in_system = float(chances @ n)
        in_service = float(chances @ np.minimum(n, self._chain.servers))
        variance = max(float(chances @ (n - in_system) ** 2), 0.0)

        servers = self._chain.servers if model.servers == math.inf else model.servers
        length = 1 + (model.capacity or servers)
        return Solution(
            method=self._method,
            states=self._parts.states,
            mean_in_system=in_system,
            mean_in_queue=float(chances @ np.maximum(n - self._chain.servers, 0)),
            mean_in_service=in_service,
            cv_in_system=math.sqrt(variance) / in_system if in_system > 0 else None,
            throughput=throughput,
            utilization=in_service / model.servers,
            **distributions(Lazy(_at_least_so_long, chances, length), servers),
        )

    def _occupancy(self, levels: Stationary) -> Occupancy:
        chain = self._chain
        if isinstance(chain, ExpandedChain):
            return ExpandedOccupancy(chain, levels)
        return LevelOccupancy(levels, chain.servers, partial(servers_by_group, chain))

    def _with_listed_classes(self, total: Solution, vector: Array) -> Solution:
        model = self._model
        counts = ClassCounts(self._counts.waiting[: len(vector)], self._counts.in_service[: len(vector)])
        states = ListedStates(vector, counts, model.servers, model.capacity or self._parts.top)
        classes = [ClassSolution(name=item.name, **states.fields(k, 0.0)) for k, item in enumerate(model.classes)]
        return replace(total, classes=tuple(classes), _joint=states)

    @cached_property
    def _counts(self) -> ClassCounts:
        by_level = [class_counts(self._model, self._chain, n) for n in range(self._parts.top + 1)]
        return ClassCounts(
            waiting=np.vstack([level.waiting for level in by_level]),
            in_service=np.vstack([level.in_service for level in by_level]),
        )


def _at_least_so_long(chances: Array, length: int) -> Array:
    return np.pad(chances, (0, max(length - len(chances), 0)))
