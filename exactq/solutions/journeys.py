"""A customer's times, from its journey (see `chains/journey.py`). Each is a time until that chain is absorbed.

time          counts the journeys that end    its clock runs
late start    as the service begins           until then
wait          in any way                      while the customer is out of service
response      with the service                all along

The first two are given that they are positive. The share who start *late* is one of the served, and the share who are
*delayed*, with any time out of service, is one of the accepted.
"""

from typing import NamedTuple

import numpy as np

from exactq.chains.ahead import journey_behind_those_ahead
from exactq.chains.as_blocks import QueueChain
from exactq.chains.customer import someone_waits
from exactq.chains.journey import Customer, Journey, Stage
from exactq.chains.rooms import HeadCount, Places
from exactq.chains.tagged import tagged_journey
from exactq.errors import ConvergenceError
from exactq.markov.blocks import Block
from exactq.markov.stationary import Stationary
from exactq.markov.transient import TransientChain
from exactq.solutions.lazy import Lazy
from exactq.solutions.waits.absorption import TimeToAbsorption
from exactq.solutions.waits.law import ConditionalWait, SignedWait


class Times:
    """Each is computed on demand. It is None if the journey is too large, or if nobody has such a time."""

    def __init__(
        self,
        until_service: "Lazy[Followed | None]",
        through_service: "Lazy[Followed | None]",
        can_abandon: bool,
        can_be_displaced: bool,
    ) -> None:
        self.late_start = Lazy(_time_of_the_served, until_service)
        self.response = Lazy(_time_of_the_served, through_service)
        self.delayed: Lazy[float | None] | None = None  # unless it is the share of those who wait on arrival
        if can_be_displaced:
            out_of_service = Lazy(_out_of_service, through_service)
            self.wait = Lazy(_law_of, out_of_service)
            self.delayed = Lazy(_share_of, out_of_service)
        else:
            self.wait = Lazy(_time_of_all, until_service) if can_abandon else self.late_start

    @classmethod
    def of(cls, chain: QueueChain, stationary: Stationary, customer: Customer) -> "Times":
        """In the steady state."""
        return cls(
            until_service=Lazy(followed, chain, stationary, customer, False),
            through_service=Lazy(followed, chain, stationary, customer, True),
            can_abandon=customer.patience > 0,
            can_be_displaced=chain.rates.preemptive and chain.room.classes[customer.room_class].rank > 0,
        )

    def mean_wait_of_served(self, late: float) -> float | None:
        """Until their service begins, if this share of them start late. None if the journey is beyond reach."""
        if not late:
            return 0.0
        try:
            return None if self.late_start.value is None else late * self.late_start.value.moments[0]
        except ConvergenceError:  # which must not cost the user all the other measures
            return None


class Followed(NamedTuple):
    journey: Journey
    chain: TransientChain  # in which the customer may abandon too


def followed(chain: QueueChain, stationary: Stationary, customer: Customer, through_service: bool) -> Followed | None:
    if not (through_service or someone_waits(stationary, chain.servers)):
        return None
    only_those_ahead_matter = isinstance(chain.room, HeadCount | Places) and not chain.rates.service_varies
    follow = journey_behind_those_ahead if only_those_ahead_matter else tagged_journey
    journey = follow(chain, stationary, customer, through_service)
    return _with_its_patience(journey) if journey is not None and journey.entering.any() else None


def _with_its_patience(journey: Journey) -> Followed:
    leaving = journey.patience * (journey.stage == Stage.FRESH)
    if journey.mass is None:
        return Followed(journey, TransientChain(journey.jumps, journey.ending + leaving))
    jumps = journey.jumps + Block.diagonal(-leaving)
    return Followed(journey, TransientChain(jumps, journey.ending + leaving * journey.mass, journey.mass))


def _time_of_the_served(source: Lazy[Followed | None]) -> ConditionalWait | None:
    if (way := source.value) is None:
        return None
    return _usable(TimeToAbsorption(way.chain, way.journey.entering, way.journey.ending), way)


def _time_of_all(source: Lazy[Followed | None]) -> ConditionalWait | None:
    if (way := source.value) is None:
        return None
    return _usable(TimeToAbsorption(way.chain, way.journey.entering, way.chain.exits), way)


def _usable(time: TimeToAbsorption, way: Followed) -> ConditionalWait | None:
    if not time.weight:  # it has underflowed
        return None
    return time if way.journey.mass is None else SignedWait(time)


class FreshTimes(NamedTuple):
    """Of a customer who has to wait."""

    chance_of_service: float
    wait: ConditionalWait | None
    late_start: ConditionalWait | None


def fresh_times(journey: Journey) -> FreshTimes:
    """From a journey that ends as the service begins, and whose `entering` adds up to 1."""
    way = _with_its_patience(journey)
    of_all = TimeToAbsorption(way.chain, journey.entering, way.chain.exits)
    of_the_served = TimeToAbsorption(way.chain, journey.entering, journey.ending)
    return FreshTimes(of_the_served.weight, _usable(of_all, way), _usable(of_the_served, way))


class _OutOfService(NamedTuple):
    share: float  # of the accepted customers
    law: ConditionalWait | None


def _out_of_service(source: Lazy[Followed | None]) -> _OutOfService | None:
    """The time starts when the customer is first out of service: on arrival, or when it is first displaced."""
    if (way := source.value) is None:
        return None
    journey, chain = way
    clock = journey.stage != Stage.IN_SERVICE
    in_service = np.flatnonzero(~clock)
    undisturbed = np.zeros(chain.size)
    undisturbed[in_service] = chain.restricted(in_service).times(journey.entering[in_service])
    first_out = clock * (journey.entering + journey.jumps.after(undisturbed))
    share = min(float(first_out.sum() / journey.entering.sum()), 1.0)
    return _OutOfService(share, TimeToAbsorption(chain, first_out, chain.exits, clock) if share else None)


def _law_of(source: Lazy[_OutOfService | None]) -> ConditionalWait | None:
    return source.value and source.value.law


def _share_of(source: Lazy[_OutOfService | None]) -> float | None:
    return source.value and source.value.share
