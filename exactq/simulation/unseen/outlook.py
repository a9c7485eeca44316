"""Which rare events a model allows, and how many customers each of them strikes.

Events come in *bursts*, since a queue that is full for one customer is often full for the next. So a run that has seen
no loss in N arrivals has had far fewer than N independent tries.
"""

import math
from typing import NamedTuple

import numpy as np

from exactq.models.queue import LawOfN, Queue
from exactq.models.slotted import SlottedQueue
from exactq.simulation.bounds import most_with_fixed_times, room_of
from exactq.simulation.drift import Drift, regulates_itself
from exactq.simulation.long_times import variability
from exactq.simulation.tables import all_busy, law_at
from exactq.simulation.unseen.effect import deviation_seen
from exactq.solutions.solution import Solution

_LONG = 100  # means of a law. Longer times that a run has not seen are left to `slow_phases`


class Outlook(NamedTuple):
    """What a model says of its rare events. A burst is the number of customers to whom one happens together."""

    most_present: float  # infinite if n has no bound
    can_wait: bool
    can_lose: bool
    lost_burst: int
    abandoning_burst: int
    delayed_burst: int
    prompt_burst: int  # of customers who do not wait
    long_wait: float  # in such a burst
    long_services: list[float]  # [class]


def outlook_of(model: Queue, drift: Drift, solution: Solution, farthest: float = math.inf) -> Outlook:
    """In M/M/1 with load r, a full queue loses 1/(1 - r) customers before it drains. A queue that has reached some
    length is that long or longer for 1/(1 - r)² arrivals. More variable laws stretch both. Near load 1, the queue
    wanders as far as its room allows, or to the `farthest`.
    """
    assert solution.distribution is not None
    seen = np.flatnonzero(solution.distribution)
    most_by_laws = most_with_fixed_times(model)
    most_present = min(math.inf if drift.top is None else drift.top, most_by_laws)
    room = min(most_present - model.servers, drift.room) + 1 if most_present > model.servers else 1
    # A queue that regulates itself may have the load 1 at some n, but does not wander far from there.
    reach = min(1 + deviation_seen(solution) if regulates_itself(model) else room, farthest)
    stretch = min(variability(model), max(_LONG, seen[-1]))  # a spell that was seen has piled up about so many

    def returns(load: float) -> float:
        """To a level, before the queue drifts off."""
        return min(max(load, 1) / abs(1 - load), reach) if load != 1 else reach

    full = all_busy(model)
    high_load = drift.load_at(max(seen[-1], full))
    low_load = drift.load_at(max(seen[0], full))
    high = returns(high_load)
    low = returns(low_load)
    step = between_departures(model, drift)
    long_services = [_long_service(model, law) for law in model.services]
    behind_a_full_room = room * step + max(long_services)
    long_wait = min(max(stretch, 1) * high * step, behind_a_full_room)
    overtaking = 1 if model.discipline == "fcfs" else high
    return Outlook(
        most_present=most_present,
        can_wait=most_present > model.servers,
        can_lose=drift.top is not None and drift.up[-1] > 0 and most_by_laws > drift.top,
        lost_burst=whole(stretch * high),
        abandoning_burst=whole(stretch * max(high, returns(drift.load_at(full)))),
        delayed_burst=whole(stretch * high**2),
        prompt_burst=whole(low**2 * stretch if low_load > 1 else low),
        long_wait=long_wait * overtaking,
        long_services=long_services,
    )


def outlook_from_a_start(model: Queue, drift: Drift, start: int) -> Outlook:
    """For one customer in each of many runs, so with no bursts. Nothing else allows for their longest services."""
    most = room_of(model, start)
    long_services = [_long_service(model, law, longest=math.inf) for law in model.services]
    return Outlook(
        most_present=most,
        can_wait=most > model.servers,
        can_lose=most == model.capacity and (drift.up[-1] > 0 or drift.top != most),
        lost_burst=1,
        abandoning_burst=1,
        delayed_burst=1,
        prompt_burst=1,
        long_wait=max(long_services),
        long_services=long_services,
    )


def between_departures(model: Queue, drift: Drift) -> float:
    """The longest mean time, while all servers are busy."""
    return float(1 / drift.down[min(all_busy(model), len(drift.down) - 1) :].min())


def _long_service(model: Queue, law_of_n: LawOfN, longest: float = _LONG) -> float:
    """The mean of a service that is picked in proportion to its length, on the slowest server, while all are busy."""
    law = law_at(law_of_n, all_busy(model))
    factor = model.service_factor[all_busy(model)] if model.service_factor else 1
    return min(law.moment(2) / law.mean, longest * law.mean) / factor / min(model.speeds or [1])


def slotted_outlook(model: SlottedQueue) -> Outlook:
    arrivals = model.arrivals_per_slot
    others_in_its_slot = arrivals.factorial_moment(2) / arrivals.mean
    returns = (1 + others_in_its_slot) / (1 - model.load)
    return Outlook(
        most_present=math.inf if others_in_its_slot else 1,
        can_wait=others_in_its_slot > 0,
        can_lose=False,
        lost_burst=whole(returns),
        abandoning_burst=1,
        delayed_burst=whole(returns**2),
        prompt_burst=1,
        long_wait=returns,
        long_services=[1.0, 1.0],
    )


def whole(customers: float) -> int:
    return max(1, round(customers))
