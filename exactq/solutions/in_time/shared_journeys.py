"""A customer's journey (see `chains/journey.py`), for arrivals at any time.

One journey serves for all times, since only its start differs. Its chance of ending in service, and its mean times, are
solved once for every state. Each slice or instant then takes only a product with the states in which arrivals begin it.

A journey has constant rates. With a profile, it therefore serves only where later arrivals do not bear on the customer:
under FCFS, and for the first class under a priority, unless service depends on n.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from exactq.chains.as_two_parts import TwoPartChain
from exactq.chains.journey import Customer, Stage
from exactq.chains.rooms import Priorities
from exactq.chains.turns import Turns
from exactq.errors import ConvergenceError
from exactq.markov.signed import total
from exactq.markov.stationary import Stationary
from exactq.solutions.in_time.snapshots import by_levels
from exactq.solutions.journeys import Followed, followed


class Fate(NamedTuple):
    """Arrays over the states of a journey; or their means over the states in which customers begin it."""

    served: Any  # the chance that the journey does not end by abandonment
    out_of_service: Any  # the mean time
    length_if_served: Any  # the mean length of the journey, in which one who abandons counts as 0


class SharedJourney:
    """Its answers are None if there is no `journey`, because that is too large or would not be right."""

    def __init__(self, journey: Followed | None) -> None:
        self._followed = journey

    def begun_in(self, found: Stationary) -> Followed | None:
        """For the arrivals who find this distribution. None too if none of them takes this way."""
        if self._followed is None:
            return None
        journey = self._followed.journey
        assert journey.entrance is not None
        entering = journey.entrance(found)
        return self._followed._replace(journey=journey._replace(entering=entering)) if entering.any() else None

    def mean_fate(self, found: Stationary) -> Fate | None:
        if self._fates is None or (way := self.begun_in(found)) is None:
            return None
        entering = way.journey.entering
        flow = total(entering, way.journey.mass)
        return Fate(*(float(entering @ by_state / flow) for by_state in self._fates)) if flow else None

    @cached_property
    def longest(self) -> float:
        """The greatest of the mean times, from any state."""
        fates = self._fates
        return 0.0 if fates is None else float(np.abs([fates.out_of_service, fates.length_if_served]).max())

    @cached_property
    def _fates(self) -> Fate | None:
        if self._followed is None:
            return None
        journey, chain = self._followed
        mass = np.ones(chain.size) if journey.mass is None else journey.mass
        try:
            served = chain.total_reward(journey.ending)
            out_of_service = chain.total_reward(mass * (journey.stage != Stage.IN_SERVICE))
            return Fate(served, out_of_service, chain.total_reward(served))
        except ConvergenceError:  # which must not cost the user all the other measures
            return None


class SharedJourneys:
    """Those of one chain. `reach` is the number of its states that arrivals can find."""

    def __init__(self, parts: TwoPartChain, reach: int, has_profile: bool) -> None:
        self._parts = parts
        self._reach = reach
        self._has_profile = has_profile

    def of(self, customer: Customer, through_service: bool) -> SharedJourney:
        parts = self._parts
        later_arrivals_matter = parts.chain.rates.service_varies or self._can_be_overtaken(customer)
        if not later_arrivals_matter:
            reach = self._reach
        elif self._has_profile or parts.chain.rates.is_cut:  # while it waits, they might fill the queue beyond the cut
            return SharedJourney(None)
        else:
            reach = parts.states
        anywhere = by_levels(parts, np.ones(reach))
        return SharedJourney(followed(parts.chain, anywhere, customer, through_service))

    def can_be_displaced(self, customer: Customer) -> bool:
        return self._parts.chain.rates.preemptive and self._can_be_overtaken(customer)

    def _can_be_overtaken(self, customer: Customer) -> bool:
        room = self._parts.chain.room
        return isinstance(room, Priorities | Turns) and room.classes[customer.room_class].rank > 0
