"""The state at given times, from a given start.

The chain is moved from one time to the next, and its errors add up on the way. A far time need not be reached step by
step: once a period leaves the distribution as it is, whole periods are skipped.
"""

import math
from collections.abc import Iterator

import numpy as np

from exactq.arrays import EPSILON, Array
from exactq.errors import NotApplicableError
from exactq.limits import LARGEST, SMALLEST
from exactq.markov.evolution.periodic import distance, memory_shown
from exactq.methods.in_time.course import Course, OutOfTimeError
from exactq.methods.in_time.question import Answer, Question, Stretch, method_of
from exactq.models.profile import ArrivalProfile
from exactq.models.queue import Queue
from exactq.runtime.memory import require_memory
from exactq.solutions.in_time.bounds import Errors
from exactq.solutions.in_time.measures import Measurer
from exactq.solutions.in_time.snapshots import without_empty_end

_PHASES_IN_A_PERIOD = 30  # times the longest, after which a start is forgotten unless the load is heavy
_MOST_LOOKS = 1000
_ARRIVALS_BETWEEN_LOOKS = 5e4
_MEMORIES_TO_SETTLE = 25
_SECONDS_BEFORE_REFUSING = 5.0  # of counted work. The first periods say little about the memory
_FEWEST_SKIPPED = 8  # periods. Fewer are not worth an error that is only estimated
_PERIODS_IN_A_FORECAST = 10  # or as many as the longest phase fills 30 times
_MOST_STRETCHES = 20_000  # in a forecast
_BYTES_PER_ENTRY = 16  # of a distribution: it is kept by levels too
_BYTES_PER_TIME = 20_000  # for its solution


class Instants(Question):
    def __init__(self, model: Queue, times: Array, start: int) -> None:
        super().__init__(model)
        if self.rates.top is not None and start > self.rates.top:
            raise NotApplicableError(f"start: the chain ends at n = {self.rates.top:,}, where the arrivals stop")
        self.start = start
        self._times, self._as_given = np.unique(times, return_inverse=True)
        self.profile = model.arrival_profile or ArrivalProfile(self._time_between_looks(), [1.0])

    def _time_between_looks(self) -> float:
        """At whether it has settled, where there is no profile to give a period. Long steps take fewer terms."""
        for_few_terms = min(self.horizon / _MOST_LOOKS, _ARRIVALS_BETWEEN_LOOKS / self.arrival_rate)
        return float(np.clip(max(_PHASES_IN_A_PERIOD * self.longest_phase, for_few_terms), SMALLEST, LARGEST))

    @property
    def horizon(self) -> float:
        return float(self._times[-1])

    def stretches(self) -> Iterator[Stretch]:
        profile = self.profile
        until_settled = max(_PERIODS_IN_A_FORECAST * profile.period, _PHASES_IN_A_PERIOD * self.longest_phase)
        end = min(self.horizon, until_settled)
        length = profile.slice_length if self.model.arrival_profile else end / 100
        for k in range(min(math.ceil(end / length), _MOST_STRETCHES) if end else 0):
            yield Stretch(profile.factors[k % len(profile.factors)], min(length, end - k * length))

    def _answer(self, course: Course, strictness: float, earlier: Answer | None) -> Answer:
        walk = _Walk(self, course, strictness)
        vectors = []
        errors = []
        memory = _BYTES_PER_TIME * len(self._times)
        for time in self._times.tolist():
            walk.go_to(time)
            vectors.append(without_empty_end(walk.vector))
            errors.append(walk.errors)
            memory += _BYTES_PER_ENTRY * len(vectors[-1])
            require_memory(memory, f"a distribution at each of {len(self._times):,} times", course.settings.memory)

        measurer = Measurer(self.model, course.parts, max(map(len, vectors)), method_of(course))
        solutions = list(map(measurer.at, vectors, errors, self._times.tolist()))
        error = max(
            each.of_number / max(each.largest_mean, each.of_number) if each.of_number else 0.0 for each in errors
        )
        return Answer.of(course, [solutions[k] for k in self._as_given], error, by_rounding=errors[-1].rounding)


class _Walk:
    """Time is kept as whole slices and a rest, so that a thousand periods do not blur the slices' ends."""

    def __init__(self, question: Instants, course: Course, strictness: float) -> None:
        self._question = question
        self._profile = question.profile
        self._course = course
        self._strictness = strictness
        course.forget_extremes()
        self.vector = course.start(question.start)
        self.errors = Errors(0.0, 0.0, course.highest_level, course.largest_mean)
        self._slices = 0
        self._rest = 0.0
        self._periods_taken = 0

        self._least_memory = 1 + question.longest_phase / self._profile.period
        self._memory = self._least_memory
        self._period_before = (self.vector, self.errors)
        self._gap = 2.0  # no two distributions are further apart
        self._drift: Errors | None = None  # in each period, once the distribution has settled

    def go_to(self, time: float) -> None:
        length = self._profile.slice_length
        in_a_period = len(self._profile.factors)
        whole, rest = divmod(time, length)
        while self._slices < whole:
            self._advance(length - self._rest)
            self._slices += 1
            self._rest = 0.0
            if self._slices % in_a_period == 0:
                self._compare_with_the_period_before()
                self._refuse_if_hopeless()
                self._skip((int(whole) - self._slices) // in_a_period)
        self._advance(rest - self._rest)
        self._rest = rest

    def _wanted(self) -> float:
        return self._strictness * self._question.wanted(self._course)

    def _advance(self, duration: float) -> None:
        course = self._course
        factor = self._profile.factors[self._slices % len(self._profile.factors)]
        nobody_has_come = not (factor or course.largest_mean)
        if duration <= 0 or nobody_has_come:
            return
        course.report(f"time {self._slices * self._profile.slice_length + self._rest:.4g}")
        allowed = self._wanted() / 2 * duration / self._question.horizon
        step = course.advance(self.vector, factor, duration, allowed)
        self.vector = step.at_end
        self._add_errors(step.dropped, step.rounding)

    def _add_errors(self, bound: float, rounding: float) -> None:
        course = self._course
        before = self.errors
        self.errors = Errors(
            before.bound + bound, before.rounding + rounding, course.highest_level, course.largest_mean
        )

    def _compare_with_the_period_before(self) -> None:
        vector, errors = self._period_before
        self._period_before = (self.vector, self.errors)
        dropped = self.errors.bound - errors.bound
        rounding = self.errors.rounding - errors.rounding
        gap = distance(self.vector, vector)
        is_noise = gap <= 2 * (dropped + rounding)
        shrinking = gap / max(self._gap, gap, EPSILON)
        self._memory = memory_shown(shrinking, self._least_memory, self._memory if is_noise else math.inf)
        self._gap = gap
        has_settled = is_noise or (self._memory * gap <= self._wanted() / 4 and not self._question.may_have_two_regimes)
        self._drift = self.errors._replace(bound=gap + dropped, rounding=rounding) if has_settled else None

    def _refuse_if_hopeless(self) -> None:
        course = self._course
        self._periods_taken += 1
        periods_left = self._question.horizon / self._profile.period - self._slices / len(self._profile.factors)
        to_take = min(periods_left, _MEMORIES_TO_SETTLE * self._memory)
        too_long = to_take * course.seconds / self._periods_taken > course.most_seconds
        if too_long and self._drift is None and course.seconds > _SECONDS_BEFORE_REFUSING:
            raise OutOfTimeError

    def _skip(self, periods: int) -> None:
        """Each would move the distribution by no more than the last did, and those beyond its memory not at all."""
        if self._drift is None or periods < _FEWEST_SKIPPED:
            return
        counted = periods if self._question.may_have_two_regimes else min(periods, self._memory)
        self._add_errors(counted * self._drift.bound, min(periods, self._memory) * self._drift.rounding)
        self._period_before = (self.vector, self.errors)
        self._slices += periods * len(self._profile.factors)
