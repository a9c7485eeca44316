"""AVA2 of Al Hanbali et al. 2015, section 4.1.2: a weighted mean of the M/D/c and M/M/c queues."""

from collections.abc import Sequence

import numpy as np

from approxq.priority.mdc import mdc_wait
from approxq.priority.solution import solve_ava
from exactq import Law, Queue, Solution
from exactq.toolkit import Array


def solve(
    model: Queue, *, scaled: bool = True, interpolate_classes: bool = False, support: Sequence[float] | None = None
) -> Solution:
    return solve_ava(model, _wait, "ava2", scaled, interpolate_classes, support)


def _wait(law: Law, servers: int, loads: Array) -> Array:
    m2, m3 = (law.moment(k) / law.mean**k for k in (2, 3))
    alpha = (2 * (1 - loads) * m3 + 3 * loads * m2**2 - 2 - loads) / (10 - loads)  # (14)
    fixed, exponential = np.array([mdc_wait(servers, load) for load in loads]), 1 / (servers * (1 - loads))
    first = (1 - law.scv) * fixed[:, 0] + law.scv * exponential  # (12)
    second = (1 - alpha) * fixed[:, 1] + alpha * 2 * exponential**2  # (13)
    return np.column_stack([first * law.mean, second * law.mean**2])
