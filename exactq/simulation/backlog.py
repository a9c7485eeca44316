"""Whether the customers who have no patience can keep up, if there is no capacity.

The model makes sure that their own work is less than the servers can do. But under a priority, a higher class with a
patience takes servers from them too, by an amount that no formula gives. If it takes too much, their line grows for
ever, and a run would report how far it happened to get.

A stable line empties again and again, and an unstable one soon never does. So where stability is in doubt, a run is
refused once a *backlog* of such customers has lasted for a good part of it. That also refuses a line that is stable,
but too slow for the run.
"""

import sys

import numpy as np

from exactq.errors import ConvergenceError
from exactq.models.queue import Queue
from exactq.simulation.drift import arrivals_in_a_period

# A random walk with no drift stays off its wall for a tenth of its time at a stretch, all but surely. The longest
# backlog of a stable line is a few relaxation times, so a run that passes has had some tens of those.
_PART_OF_A_RUN = 10
_PERIODS = 2  # of a profile. The backlog of its peak may last for nearly one, however stable the line is


def longest_backlog(model: Queue, customers: int) -> int:
    """The arrivals for which one may last, in a replication that counts so many."""
    if not _in_doubt(model):
        return sys.maxsize
    return min(max(customers // _PART_OF_A_RUN, int(_PERIODS * arrivals_in_a_period(model))), sys.maxsize)


def least_periods(model: Queue) -> int:
    """That a replication must count, under a profile, for a backlog to show that it lasts."""
    return _PERIODS * _PART_OF_A_RUN if _in_doubt(model) else 1


def _in_doubt(model: Queue) -> bool:
    """It is not if the servers could serve everyone, down to the last class with no patience."""
    if model.capacity is not None or model.discipline == "fcfs":
        return False
    patient = [k for k, share in enumerate(model.shares) if share and model.patiences[k] is None]
    if not patient:
        return False
    work = np.multiply(model.shares, [law.mean for law in model.services])
    return (model.load or 0.0) * work[: patient[-1] + 1].sum() / work.sum() >= 1


def lasting_backlog(arrivals: int) -> ConvergenceError:
    return ConvergenceError(
        f"the line of the customers with no patience did not empty in {arrivals:,} arrivals, so the higher classes may "
        "leave them too little service, and the queue may be unstable; add servers or set a capacity, or raise "
        "customers if you know that it is stable"
    )
