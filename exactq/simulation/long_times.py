"""How long the long gaps and services of a model are, in means. Exponential laws have 1."""

import numpy as np

from exactq.laws.law import Law
from exactq.laws.long_times import long_times_by_moments
from exactq.laws.markovian import MarkovianArrivals
from exactq.models.queue import Queue
from exactq.simulation.tables import all_busy, law_at


def variability(model: Queue) -> float:
    """How many times longer congestion lasts than with exponential laws."""
    return (long_gaps(model) + long_services(model)) / 2


def long_gaps(model: Queue) -> float:
    return max(memory_of(law_at(model.arrival, n)) for n in _some_levels(model))


def long_services(model: Queue) -> float:
    return max(_service_memory(model, n) for n in _some_levels(model))


def slowest_server(model: Queue) -> float:
    """How many times longer than the average server it takes."""
    return float(np.mean(model.speeds) / min(model.speeds)) if model.speeds else 1.0


def _some_levels(model: Queue) -> set[int]:
    """At which laws that depend on n are looked at."""
    return {1, all_busy(model), model.capacity or 1}


def _service_memory(model: Queue, n: int) -> float:
    by_class = [[law_at(law, n).moment(k) for k in (1, 2, 3)] for law in model.services]
    first, second, third = np.array(model.shares) @ by_class
    return long_times_by_moments(first, second, third)


def memory_of(law: Law) -> float:
    """Markovian arrivals also remember their phase, for as long as the slowest mode of D0 + D1 lasts."""
    memory = long_times_by_moments(law.mean, law.moment(2), law.moment(3))
    if isinstance(law, MarkovianArrivals) and law.phases > 1:
        rates_of_modes = np.sort(np.abs(np.linalg.eigvals(law.d0 + law.d1)))
        slowest = rates_of_modes[1]  # the first is 0, and belongs to the steady state
        memory += 1 / (law.mean * slowest)
    return memory
