"""The periodic steady state under a profile."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from exactq.arrays import Array
from exactq.errors import ConvergenceError
from exactq.markov.evolution.average import AverageChain
from exactq.markov.evolution.periodic import Correction, Lap, settled_lap
from exactq.markov.evolution.vectors import Step, distance, padded
from exactq.methods.in_time.course import Course, memory_of
from exactq.methods.in_time.question import Answer, Question, Stretch, method_of
from exactq.models.profile import ArrivalProfile
from exactq.models.queue import Queue
from exactq.runtime.memory import require_memory
from exactq.solutions.in_time.bounds import Errors
from exactq.solutions.in_time.measures import Measurer
from exactq.solutions.solution import Solution

_LIKELY_LAPS = (1.3, 12)  # with a short memory, and with a long one
_BYTES_PER_ENTRY = 24  # of an average: it is kept by levels too, and from the lap before
_BYTES_PER_SLICE = 20_000  # for its solution


class Period(Question):
    def __init__(self, model: Queue) -> None:
        super().__init__(model)
        assert model.arrival_profile is not None
        self.profile: ArrivalProfile = model.arrival_profile

    def stretches(self) -> Iterator[Stretch]:
        factors = self.profile.factors
        laps = np.interp(self.longest_phase / self.profile.period, [0.02, 0.5], _LIKELY_LAPS)
        for k in range(round(laps * len(factors))):
            yield Stretch(factors[(self._quietest + k) % len(factors)], self.profile.slice_length)

    @cached_property
    def _quietest(self) -> int:
        """The slice after the one with the fewest arrivals, where an empty system is the least wrong."""
        return (int(np.argmin(self.profile.factors)) + 1) % len(self.profile.factors)

    def _answer(self, course: Course, strictness: float, earlier: Answer | None) -> Answer:
        cycle = _Cycle(self, course, strictness)
        memory = 1 + self.longest_phase / self.profile.period
        if earlier is None or earlier.lap is None:
            lap = settled_lap(cycle, self._quietest, course.start(0), memory)
        else:
            start = course.in_own_states(earlier.lap.start, earlier.offsets)
            lap = settled_lap(cycle, earlier.lap.first, start, max(memory, earlier.lap.memory))
        if self.may_have_two_regimes:
            lap = self._checked_from_full(cycle, course, lap)

        errors = Errors(lap.bound, lap.rounding, course.highest_level, course.largest_mean, self.levels_beyond)
        solution = self._solution(course, lap, errors)
        by_rounding = errors._replace(bound=0.0).of_number / abs(solution.mean_in_system or 1.0)
        answer = Answer.of(course, [solution], solution.error_estimate, by_rounding)
        return answer._replace(lap=lap._replace(averages=[]))  # a later answer needs only where the lap starts

    def _checked_from_full(self, cycle: "_Cycle", course: Course, from_empty: Lap) -> Lap:
        """The lap from empty, with the errors that a start from full shows it to have."""
        assert self.rates.top is not None
        from_full = settled_lap(cycle, from_empty.first, course.start(self.rates.top), from_empty.memory)
        apart = max(map(distance, from_empty.averages, from_full.averages))
        if apart > sum(lap.bound + lap.rounding for lap in (from_empty, from_full)):
            raise ConvergenceError(
                "the queue settles differently from empty and from full, and changes between the two too rarely "
                "to tell their shares"
            )
        lap = from_empty.with_memory(from_full.memory)
        return lap._replace(bound=max(lap.bound, from_full.bound, apart))

    def _solution(self, course: Course, lap: Lap, errors: Errors) -> Solution:
        factors = self.profile.factors
        reach = max(map(len, lap.averages))
        average = np.zeros(reach)
        found = np.zeros(reach)
        for factor, of_slice in zip(factors, lap.averages, strict=True):
            average[: len(of_slice)] += of_slice / len(factors)
            found[: len(of_slice)] += of_slice * (factor / self.profile.mean_factor / len(factors))

        measurer = Measurer(self.model, course.parts, reach, method_of(course))
        slices = [
            measurer.at(of_slice, errors, k * self.profile.slice_length, anyone_arrives=factors[k] > 0)
            for k, of_slice in enumerate(lap.averages)
        ]
        return replace(measurer.over_period(average, found, errors), slices=tuple(slices), iterations=lap.laps)


class _Cycle:
    """A `Cycle`."""

    def __init__(self, question: Period, course: Course, strictness: float) -> None:
        self._question = question
        self._profile = question.profile
        self._course = course
        self._strictness = strictness
        self.slices = len(self._profile.factors)
        self._kept = np.zeros(self.slices, dtype=int)  # the entries of each slice's average
        self._all_kept = 0

    def wanted(self) -> float:
        return self._strictness * self._question.wanted(self._course)

    def through(self, k: int, vector: Array, allowed: float) -> Step:
        course = self._course
        course.report(f"slice {k + 1:,} of {self.slices:,}")
        step = course.advance(vector, self._profile.factors[k], self._profile.slice_length, allowed)
        self._all_kept += len(step.average) - int(self._kept[k])
        self._kept[k] = len(step.average)
        needed = _BYTES_PER_ENTRY * self._all_kept + _BYTES_PER_SLICE * self.slices
        require_memory(needed, f"a distribution for each of {self.slices:,} slices", course.settings.memory)
        return step

    def memory(self, vector: Array) -> float:
        average = self._course.average_chain(self._profile.mean_factor, vector)
        return 1.0 if average is None else memory_of(average, self._profile.period)

    def correction(self, vector: Array) -> Correction | None:
        """A long memory often comes with a long queue, so the chain first grows until the average one fits."""
        course = self._course
        period = self._profile.period
        factor = self._profile.mean_factor
        while average := course.average_chain(factor, vector):
            memory = memory_of(average, period)
            turned_away = course.turned_away(average.stationary) * factor * period
            if memory * turned_away <= self.wanted() / 16 or turned_away < average.rounding:
                return Correction(partial(_over_later_periods, average, period), memory)
            course.grow()
        return None


def _over_later_periods(average: AverageChain, period: float, residual: Array) -> Array:
    return average.integral(padded(residual, len(average.stationary))) / period
