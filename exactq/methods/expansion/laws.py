"""What the expansion needs to know of a queue's laws: which modes to take, and how much rounding to expect."""

import numpy as np

from exactq.arrays import EPSILON, Array
from exactq.chains.modes import Modes, modes_of
from exactq.chains.rates import Rates, ServiceLaw
from exactq.markov.dense import sojourn_times


def service_changes_shape(rates: Rates) -> bool:
    """Whether the service law depends on n by more than a factor. A factor leaves the modes as they are."""
    if len(rates.start) == 1:
        return False
    busy_rates = np.column_stack([rates.change.reshape(len(rates.change), -1), rates.finish])[1:]
    shapes = np.column_stack([busy_rates / busy_rates.sum(axis=1, keepdims=True), rates.start[1:]])
    return not np.allclose(shapes, shapes[0], rtol=16 * EPSILON, atol=0)


def average_modes(rates: Rates, most: int, weights: Array | None = None) -> Modes:
    """The modes of the service law, averaged over n with these weights."""
    law = ServiceLaw(*(np.average(table, 0, weights) for table in (rates.start, rates.change, rates.finish)))
    return modes_of(law, most, complete=service_changes_shape(rates))


def stiffness(rates: Rates) -> float:
    """The fastest rate times the longest time, in the service or in the arrivals.

    Negative rates rule out the GTH rule. So a slow rate beside a fast one is off by so many rounding errors.
    """
    leaving = rates.average_service.change.sum(axis=1) + rates.average_service.finish
    of_service = leaving.max() * rates.time_left.max()
    of_arrivals = (rates.quiet + rates.arrive).mean(axis=0).sum(axis=1).max() * slowest_arrival_phase(rates)
    return float(max(of_service, of_arrivals))


def slowest_arrival_phase(rates: Rates) -> float:
    """The longest mean time that the arrivals take to reach their likeliest phase."""
    if len(rates.arrival_phases) == 1:
        return 0.0
    moves = (rates.quiet + rates.arrive).mean(axis=0)
    likeliest = np.argmax(rates.arrival_mix)
    others = np.arange(len(moves)) != likeliest
    return float(sojourn_times(moves[others][:, others], moves[others, likeliest]).sum(axis=1).max())
