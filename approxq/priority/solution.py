"""From two moments per class to a solution, with a gamma law fitted to each wait (section 3.1)."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from approxq.priority.moments import Moments, busy_period, by_variability, class_moments
from approxq.scaled_mmc import erlang_c
from exactq import Law, NotApplicableError, Queue, Solution
from exactq.toolkit import Array, ConditionalWait, checks, common_service, priority_solution


class GammaWait(ConditionalWait):
    def __init__(self, first: float, second: float) -> None:
        self._moments, self._scale = (first, second), second / first - first

    @property
    def moments(self) -> tuple[float, float]:
        return self._moments

    def survival(self, t: float) -> float:
        from scipy.special import gammaincc

        return float(gammaincc(self._moments[0] / self._scale, t / self._scale))


def loads_of(model: Queue) -> Array:
    """For each class, the load of it and those above it."""
    return np.cumsum(model.shares) * (model.load or 0.0)


def solution_from_moments(model: Queue, moments: Array, method: str, **details: Any) -> Solution:
    first, second = moments.T
    if not ((first > 0) & (second > first**2)).all():
        raise NotApplicableError("its formulas give a wait with a negative mean or variance for this service law")
    total = Solution(method=method, details=details, wait_probability=erlang_c(model.servers, model.load or 0.0))
    return priority_solution(model, total, [GammaWait(*pair) for pair in moments.tolist()])


def solve_ava(
    model: Queue, wait: Moments, method: str, scaled: bool, interpolate: bool, support: Sequence[float] | None
) -> Solution:
    service, busy = common_service(model), partial(busy_period, scaled=checks.flag("scaled", scaled))
    interpolate = checks.flag("interpolate_classes", interpolate)

    def moments(law: Law) -> Array:
        return class_moments(wait, busy, law, model.servers, loads_of(model), interpolate)

    found, used = by_variability(moments, service, support)
    return solution_from_moments(model, found, method, support=used)
