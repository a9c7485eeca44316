"""What the periodic state and the transient one have in common: each is a question that a `Course` answers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from exactq.arrays import Array
from exactq.markov.evolution.periodic import Lap
from exactq.methods.expansion.laws import slowest_arrival_phase
from exactq.methods.in_time.course import Course, lowest_top, rates_in_time
from exactq.methods.method import Settings
from exactq.models.queue import Queue
from exactq.solutions.solution import Solution

_MARGIN = 8  # since the chain may grow after a step has been taken
_SMALL_PROBABILITY = 0.01  # down to which the tolerance is a relative one, as for the expansion
_FEW_STATES = 5000  # with which more digits cost next to nothing
_MORE_DIGITS = 1e-4
_ATTEMPTS = 3
_LONG_PHASE_MARGIN = 2  # since such a queue takes as long again to drain


class Stretch(NamedTuple):
    """Of time, at one factor."""

    factor: float
    duration: float


class Answer(NamedTuple):
    solutions: list[Solution]
    error: float  # the largest, as the tolerance means it
    by_rounding: float  # the part of it that smaller steps would not remove
    offsets: Array  # of the chain's levels
    seconds: float  # of counted work
    lap: Lap | None = None

    @classmethod
    def of(cls, course: Course, solutions: list[Solution], error: float, by_rounding: float) -> "Answer":
        return cls(solutions, error, by_rounding, course.parts.offsets, course.seconds)


class Question(ABC):
    start = 0  # customers

    def __init__(self, model: Queue) -> None:
        self.model = model
        self.rates = rates_in_time(model)

    @abstractmethod
    def stretches(self) -> Iterator[Stretch]:
        """About those that an answer goes through, for a forecast."""

    @abstractmethod
    def _answer(self, course: Course, strictness: float, earlier: Answer | None) -> Answer:
        """`strictness` multiplies the errors that are allowed. An `earlier` answer may serve as a start."""

    def answer(
        self, settings: Settings, order: int | None = None, earlier: Answer | None = None, seconds: float = math.inf
    ) -> Answer:
        """By the counts, or in the terms of this order. It meets the tolerance unless rounding prevents that."""
        top = (
            lowest_top(self.model, self.rates, max(self.start, self._surely_reached))
            if earlier is None
            else len(earlier.offsets) - 2
        )
        course = Course(self.model, settings, order, top, seconds)
        strictness = 1.0
        for _ in range(_ATTEMPTS):
            earlier = self._answer(course, strictness, earlier)
            if earlier.error <= max(settings.tolerance, 2 * earlier.by_rounding):
                break
            strictness *= settings.tolerance / earlier.error / _MARGIN
        assert earlier is not None
        return earlier

    @property
    def _surely_reached(self) -> int:
        """A level below which a chain would only have to be built again."""
        return int(min(self.offered_load, self.rates.servers, self.rates.top or math.inf))

    def wanted(self, course: Course) -> float:
        """An error in the distribution that is small enough, even if it all lies in the top level."""
        typical = max(min(self.offered_load, self.rates.servers), self.start)
        wanted = (
            course.settings.tolerance
            * min(typical / (course.parts.top + self.levels_beyond), _SMALL_PROBABILITY)
            / _MARGIN
        )
        return wanted * _MORE_DIGITS if course.parts.states <= _FEW_STATES and course.order is None else wanted

    @property
    def arrival_rate(self) -> float:
        """At the factor 1, in an empty system."""
        return float(self.rates.arrival_mix @ self.rates.arrive[0].sum(axis=1))

    @cached_property
    def offered_load(self) -> float:
        """The mean number of busy servers, if there were enough."""
        profile = self.model.arrival_profile
        return self.arrival_rate * (profile.mean_factor if profile else 1.0) * self.rates.mean_service

    @property
    def longest_phase(self) -> float:
        """The least time for which the queue remembers: a phase may be rare, and last long."""
        rates = self.rates
        profile = self.model.arrival_profile
        of_service = rates.time_left.max() / min([pool.speed for pool in rates.pools] or [1.0])
        return float(max(of_service, slowest_arrival_phase(rates) / (profile.mean_factor if profile else 1.0)))

    @cached_property
    def levels_beyond(self) -> float:
        """How far one rare, long phase could drive the queue, beyond the levels that are seen to hold mass.

        A long service takes the fastest server away. A long phase of the arrivals may have their highest rate.
        """
        rates = self.rates
        speeds = [pool.speed for pool in rates.pools] or [1.0]
        factor = self.model.arrival_profile.mean_factor if self.model.arrival_profile else 1.0
        highest_rate = factor * float(rates.arrive.sum(axis=2).max())

        one_server_short = factor * self.arrival_rate - (rates.total_speed - max(speeds)) / rates.mean_service
        in_a_burst = highest_rate - rates.total_speed / rates.mean_service
        by_service = max(one_server_short, 0) * rates.time_left.max() / min(speeds)
        by_arrivals = max(in_a_burst, 0) * slowest_arrival_phase(rates) / factor
        with_patience = highest_rate / rates.common_patience if rates.common_patience else math.inf
        return float(min(_LONG_PHASE_MARGIN * max(by_service, by_arrivals), with_patience, rates.top or math.inf))

    @property
    def may_have_two_regimes(self) -> bool:
        """Rates that depend on n can hold a queue near empty or near full for so long that it only seems settled."""
        model = self.model
        return self.rates.service_varies or model.arrival_factor is not None or callable(model.arrival)


def method_of(course: Course) -> str:
    return "uniformization" if course.order is None else "expansion"
