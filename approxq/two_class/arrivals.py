"""The second model of section 4: the real arrivals, into a queue that completes at the rates u(n)."""

import numpy as np

from exactq.toolkit import Array, Rates
from exactq.toolkit.compiled import solve_blocks


def arrival_rates(rates: Rates, completions: Array) -> Array:
    """w(n), the arrival rate given n. For Poisson arrivals, that is their rate whatever the completions."""
    n, phases = np.arange(len(completions)), len(rates.arrival_phases)
    arrive = rates.at(rates.arrive, n)
    if phases == 1:
        return arrive[:, 0, 0].copy()
    blocks = np.array([completions[:, None, None] * np.eye(phases), rates.at(rates.quiet, n), arrive])
    blocks[1, -1] += arrive[-1]
    blocks[0, -1] *= 1 - rates.tail_ratio
    return (solve_blocks(blocks, np.arange(phases))[0] * arrive.sum(axis=2)).sum(axis=1)
