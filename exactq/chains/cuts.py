"""Where to cut a queue that has no capacity, but whose customers abandon.

Such a chain never repeats, since the more wait, the faster they leave. But its tail then falls faster than any
geometric one, so it can be cut where nothing is left. A birth-death process with the mean rates gives a guess at that
place. Whoever solves the chain checks the guess, and asks again with a greater `stretch` if it was too low.
"""

import numpy as np

from exactq import limits
from exactq.errors import NotApplicableError
from exactq.laws.law import Law
from exactq.laws.long_times import long_times
from exactq.models.queue import Queue

TURNED_AWAY = 1e-18  # the most that a cut may lose, of those who wait
_FALL = 48.0  # a logarithm: that of 1 / TURNED_AWAY, and a margin
_LEAST_PLACES = 4
_TOO_LONG = 4 * limits.CAPACITY  # places, at which the search gives up


class CutTooLowError(Exception):
    """It never reaches a user (see `methods/method.py`)."""


def cut_of(model: Queue, stretch: int) -> int:
    """The highest n, under FCFS with one exponential patience."""
    service = model.mixed_service
    assert isinstance(model.arrival, Law) and service is not None and model.load is not None
    arrivals = 1 / model.arrival.mean
    slowest_leaving = min(1 / law.mean for law in model.patiences if law is not None)
    of_arrivals = long_times(model.arrival)
    of_both = (of_arrivals + long_times(service)) / 2
    # However variable the service is, the queue is no longer than it would be with no servers at all.
    places = min(
        longest_queue(arrivals, arrivals / model.load, slowest_leaving, _FALL * of_both),
        longest_queue(arrivals, 0.0, slowest_leaving, _FALL * of_arrivals),
    )
    if stretch * places > limits.CAPACITY:
        raise NotApplicableError(f"its queue grows beyond {limits.CAPACITY:,}, which is too long for a chain")
    return model.servers + stretch * places


def longest_queue(arrivals: float, completions: float, leaving: float, fall: float) -> int:
    """The number waiting whose probability is exp(-fall) of the likeliest one's, in Erlang A with these rates.

    `completions` is the rate of all servers together, and `leaving` that of one customer.
    `leaving` may be 0 if the arrivals are fewer than the completions.
    """
    excess = max(arrivals - completions, 0)
    likeliest = excess / leaving if excess else 0
    places = 64
    while likeliest + places < _TOO_LONG:
        waiting = likeliest + np.arange(1, places + 1)
        fallen = np.cumsum(np.log((completions + leaving * waiting) / arrivals))
        if fallen[-1] >= fall:
            return _LEAST_PLACES + int(waiting[np.searchsorted(fallen, fall)])
        places *= 4
    return _TOO_LONG
