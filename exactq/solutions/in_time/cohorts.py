"""What becomes of the customers who arrive while the queue has some distribution.

Whether one starts at once, waits or is lost depends only on the state that it finds. What follows comes from its
journey (`shared_journeys.py`). All is counted as flows, at the factor 1 and as if all arrivals were of the one class.
"""

from typing import NamedTuple

import numpy as np

from exactq.arrays import Array
from exactq.chains.as_two_parts import TwoPartChain
from exactq.chains.events import Label
from exactq.chains.journey import Customer
from exactq.laws.law import Law
from exactq.markov.stationary import Stationary
from exactq.solutions.in_time.shared_journeys import Fate, SharedJourney, SharedJourneys
from exactq.solutions.in_time.snapshots import mean_of
from exactq.solutions.journeys import Times
from exactq.solutions.lazy import Lazy, given
from exactq.solutions.measures import Fields
from exactq.solutions.solution import Measures
from exactq.solutions.waits.law import ConditionalWait
from exactq.solutions.waits.response import response_law

_OF_NOBODY = Fate(served=1.0, out_of_service=0.0, length_if_served=0.0)
_MEANS = ("mean_wait", "mean_response", "wait_probability", "loss_probability", "abandonment_probability")


class Cohort(NamedTuple):
    """Flows of customers, and of their times. One that is not known is nan, which carries over to sums."""

    at_once: float = 0.0  # whose service begins on arrival
    joining: float = 0.0  # the waiting room
    lost: float = 0.0
    abandoning: float = 0.0
    served_late: float = 0.0
    waits: float = 0.0  # of all who are accepted
    responses: float = 0.0  # of all who are served

    @property
    def accepted(self) -> float:
        return self.at_once + self.joining

    @property
    def arriving(self) -> float:
        return self.accepted + self.lost

    @property
    def served(self) -> float:
        return self.at_once + self.served_late

    def means(self) -> Fields:
        if not self.arriving > 0:
            return dict.fromkeys(_MEANS)
        return {
            "wait_probability": _ratio(self.joining + self.lost, self.arriving),
            "loss_probability": _ratio(self.lost, self.arriving),
            "abandonment_probability": _ratio(self.abandoning, self.arriving),
            "mean_wait": _ratio(self.waits, self.accepted),
            "mean_response": _ratio(self.responses, self.served),
            "_delayed": _ratio(self.joining, self.accepted),
            "_late": _ratio(self.served_late, self.served),
        }


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole > 0 and np.isfinite(part) else None


def of_all_classes(shares: tuple[float, ...], cohorts: list[Cohort]) -> Cohort:
    return Cohort(*(np.array(shares) @ np.array(cohorts)).tolist())


class Line:
    """The customers of one class of the room, until their service begins. A head count has only one such class."""

    def __init__(self, parts: TwoPartChain, journeys: SharedJourneys, customer: Customer) -> None:
        room_class = customer.room_class
        share = parts.chain.room.classes[room_class].share
        self.patience = customer.patience
        self.journey = journeys.of(customer, through_service=False)
        self._at_once = parts.rate_of(Label.ARRIVAL | Label.START, room_class) / share
        self._joining = parts.rate_of(Label.JOIN, room_class) / share
        self._lost = np.zeros(parts.states) if parts.chain.rates.is_cut else parts.rate_of(Label.LOSS)
        self.highest_rate = float((self._at_once + self._joining + self._lost).max())

    def cohort(self, vector: Array, found: Stationary) -> Cohort:
        """Its `responses` end as the service begins. `found` is the vector, by levels."""
        joining = float(mean_of(self._joining, vector))
        fate = (self.journey.mean_fate(found) if joining else _OF_NOBODY) or Fate(np.nan, np.nan, np.nan)
        return Cohort(
            at_once=float(mean_of(self._at_once, vector)),
            joining=joining,
            lost=float(mean_of(self._lost, vector)),
            abandoning=self.patience * joining * fate.out_of_service if self.patience else 0.0,
            served_late=joining * fate.served if self.patience else joining,
            waits=joining * fate.out_of_service,
            responses=joining * fate.length_if_served,
        )


class Service:
    """The customers of one class of the model, to the end.

    Mostly a service does not depend on what happens around it, and is just added. Otherwise the journey goes on.
    """

    def __init__(
        self, parts: TwoPartChain, journeys: SharedJourneys, customer: Customer, line: Line, law: object
    ) -> None:
        rates = parts.chain.rates
        self.line = line
        self._can_be_displaced = journeys.can_be_displaced(customer)
        self._starts_differ = bool(rates.patience) or rates.preemptive
        is_its_own = not (rates.service_varies or rates.pools or self._can_be_displaced)
        self._law = law if is_its_own and isinstance(law, Law) else None
        self._journey = journeys.of(customer, through_service=True) if self._law is None else SharedJourney(None)

    @property
    def longest(self) -> float:
        """The longest mean time that a customer can have before it, in any state."""
        return max(self.line.journey.longest + (self._law.mean if self._law else 0.0), self._journey.longest)

    def cohort(self, in_line: Cohort, found: Stationary) -> Cohort:
        if self._law is not None:
            return in_line._replace(responses=in_line.responses + in_line.served * self._law.mean)
        accepted = in_line.accepted
        fate = (self._journey.mean_fate(found) if accepted else _OF_NOBODY) or Fate(np.nan, np.nan, np.nan)
        waits = accepted * fate.out_of_service if self._can_be_displaced else in_line.waits
        return in_line._replace(waits=waits, responses=accepted * fate.length_if_served)

    def times(self, found: Stationary) -> Times:
        until_service = Lazy(self.line.journey.begun_in, found)
        through_service = Lazy(self._journey.begun_in, found)
        return Times(until_service, through_service, self.line.patience > 0, self._can_be_displaced)

    def fields(self, cohort: Cohort, times: Times, in_line: Times) -> Fields:
        """Those of a solution. The classes of a line share its laws, so that each is computed once."""
        fields = cohort.means()
        if not cohort.arriving > 0:
            return fields | {"_wait": None, "_delayed": None}
        fields["_wait"] = times.wait if self._can_be_displaced else in_line.wait
        if self._starts_differ:
            fields["_late_start"] = in_line.late_start
        if times.delayed is not None:
            fields["_delayed"] = times.delayed
        return fields | {"_response": self._response(Measures(**fields), times)}

    def _response(self, until_service: Measures, times: Times) -> Lazy[ConditionalWait | None]:
        if self._law is None:
            return times.response
        if until_service.mean_response is None:
            return given(None)
        return Lazy(response_law, until_service._until_service, self._law)
