"""How long a queue remembers that it started empty."""

from typing import Any

import numpy as np

from exactq.laws.markovian import MarkovianArrivals
from exactq.models.queue import Queue
from exactq.models.slotted import SlottedQueue


def relaxation(model: Queue | SlottedQueue) -> float:
    """About how many arrivals it takes for the distance from the steady state to shrink by the factor e."""
    if isinstance(model, SlottedQueue):
        arrivals = model.arrivals_per_slot
        return 2 * (2 + arrivals.factorial_moment(2) / arrivals.mean) / (1 - model.load) ** 2
    some_n = sorted({1, model.servers, model.capacity or 1})
    shares, load = np.array(model.shares), model.load or 1.0
    bursts = max(_arrival_memory(model.arrival(n) if callable(model.arrival) else model.arrival) for n in some_n)
    moments = [
        shares @ [[(law(n) if callable(law) else law).moment(k) for k in (1, 2, 3)] for law in model.services]
        for n in some_n
    ]
    # The time scale of the long services, in mean service times: 1 for the exponential law.
    longest = max(third / (3 * first * second) for first, second, third in moments)
    # A reflected Brownian motion relaxes in 2σ²/drift², or sooner by crossing its finite range.
    crossing = np.inf if model.capacity is None else 2.0 * model.capacity**2
    if model.state_dependent or load == 1:
        queue = min(crossing, 1e4 * (model.capacity or 0))
    else:
        filling = (model.capacity or 0) * load / (load - 1) if load > 1 else 0
        queue = min(crossing * max(1, load), 4 * (bursts + longest) * max(1, load) / (1 - load) ** 2 + filling)
    return queue + bursts + model.servers * load * (1 + longest)


def _arrival_memory(law: Any) -> float:
    """The time scale of the long gaps or spells, in mean gaps."""
    memory = law.moment(3) / (3 * law.mean * law.moment(2))
    if isinstance(law, MarkovianArrivals) and law.phases > 1:
        memory += 1 / (law.mean * np.sort(np.abs(np.linalg.eigvals(law.d0 + law.d1)))[1])
    return memory
