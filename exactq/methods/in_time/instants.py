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
from exactq.markov.evolution.periodic import WIDEST_GAP, memory_shown
from exactq.markov.evolution.vectors import distance
from exactq.methods.in_time.course import Course, OutOfTimeError, memory_of
from exactq.methods.in_time.question import Answer, Question, Stretch, method_of
from exactq.models.profile import ArrivalProfile
from exactq.models.queue import Queue
from exactq.runtime.memory import require_memory
from exactq.solutions.in_time.bounds import Errors
from exactq.solutions.in_time.measures import Measurer
from exactq.solutions.in_time.snapshots import without_empty_end

_TO_FORGET = 30  # times the longest phase, after which a start is forgotten unless the load is heavy
_NO_TIME = 1e-200  # beside any rate within the limits. Shorter steps would underflow
_LONG_MEMORY = 8  # periods
_LOOKS_TO_JUDGE = 4  # the memory
_LOGARITHM_OF_ANY_TIME = 40  # in periods, since the errors allowed in them fall as a harmonic series
_MEMORIES_TO_SETTLE = 25
_SECONDS_BEFORE_REFUSING = 5.0  # of counted work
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
        self.profile = model.arrival_profile or _constant(_TO_FORGET * self.longest_phase)

    @property
    def horizon(self) -> float:
        return float(self._times[-1])

    def stretches(self) -> Iterator[Stretch]:
        profile = self.profile
        until_settled = max(_PERIODS_IN_A_FORECAST * profile.period, _TO_FORGET * self.longest_phase)
        end = min(self.horizon, until_settled)
        length = profile.slice_length if self.model.arrival_profile else end / 100
        for k in range(min(math.ceil(end / length), _MOST_STRETCHES) if length else 0):
            yield Stretch(profile.factors[k % len(profile.factors)], min(length, end - k * length))

    def _answer(self, course: Course, strictness: float, earlier: Answer | None) -> Answer:
        walk = _Walk(self, course, strictness)
        vectors = []
        errors = []
        needed = _BYTES_PER_TIME * len(self._times)
        for time in self._times.tolist():
            walk.go_to(time)
            vectors.append(without_empty_end(walk.vector))
            errors.append(walk.errors)
            needed += _BYTES_PER_ENTRY * len(vectors[-1])
            require_memory(needed, f"a distribution at each of {len(self._times):,} times", course.settings.memory)

        measurer = Measurer(self.model, course.parts, max(map(len, vectors)), method_of(course))
        solutions = list(map(measurer.at, vectors, errors, self._times.tolist()))
        error = max(
            each.of_number / max(each.largest_mean, each.of_number) if each.of_number else 0.0 for each in errors
        )
        return Answer.of(course, [solutions[k] for k in self._as_given], error, by_rounding=errors[-1].rounding)


def _constant(period: float) -> ArrivalProfile:
    """Stands in where there is no profile. After each period, the walk looks whether the queue has settled."""
    return ArrivalProfile(min(max(period, SMALLEST), LARGEST), [1.0])


class _Walk:
    """Time is kept as whole slices and a rest, so that a thousand periods do not blur the slices' ends."""

    def __init__(self, question: Instants, course: Course, strictness: float) -> None:
        self._question = question
        self._profile = question.profile
        self._course = course
        self._strictness = strictness
        self._highest_arrival_rate = max(self._profile.factors) * float(question.rates.arrive.sum(axis=2).max())
        course.forget_extremes()
        self.vector = course.start(question.start)
        self.errors = Errors(0.0, 0.0, course.highest_level, course.largest_mean, levels_beyond=0.0)
        self._slices = 0
        self._rest = 0.0
        self._looks = 0  # at the end of a period of this length
        self._seconds_before = course.seconds

        self._least_memory = 1 + question.longest_phase / self._profile.period
        self._memory = self._least_memory
        self._period_before = (self.vector, self.errors)
        self._gap = WIDEST_GAP
        self._of_a_period: Errors | None = None  # the errors of skipping one, once the distribution has settled

    def go_to(self, time: float) -> None:
        in_a_period = len(self._profile.factors)
        while self._slices < (whole := int(time // self._profile.slice_length)):
            self._advance(self._profile.slice_length - self._rest)
            self._slices += 1
            self._rest = 0.0
            if self._slices % in_a_period == 0:
                self._compare_with_the_period_before()
                self._refuse_if_hopeless()
                self._skip((whole - self._slices) // in_a_period)
                self._look_less_often()
        rest = time % self._profile.slice_length
        self._advance(rest - self._rest)
        self._rest = rest

    @property
    def _now(self) -> float:
        return self._slices * self._profile.slice_length + self._rest

    def _wanted(self) -> float:
        """In a very short time the mean stays tiny, and needs a smaller error."""
        few_come = min(self._highest_arrival_rate * self._question.horizon + self._question.start, 1.0)
        return self._strictness * few_come * self._question.wanted(self._course)

    def _advance(self, duration: float) -> None:
        course = self._course
        factor = self._profile.factors[self._slices % len(self._profile.factors)]
        nobody_has_come = not (factor or course.largest_mean)
        if duration < _NO_TIME or nobody_has_come:
            return
        course.report(f"time {self._now:.4g}")
        shared_over = min(self._question.horizon, _LOGARITHM_OF_ANY_TIME * max(self._now, self._profile.period))
        allowed = self._wanted() / 4 * duration / shared_over
        step = course.advance(self.vector, factor, duration, allowed)
        self.vector = step.at_end
        self._add_errors(step.dropped, step.rounding, duration)

    def _add_errors(self, bound: float, rounding: float, duration: float) -> None:
        course = self._course
        before = self.errors
        beyond = min(self._question.levels_beyond, self._highest_arrival_rate * (self._now + duration))
        self.errors = Errors(
            before.bound + bound, before.rounding + rounding, course.highest_level, course.largest_mean, beyond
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
        has_settled = is_noise or self._memory * gap <= self._wanted() / 4
        self._of_a_period = self.errors._replace(bound=gap + dropped, rounding=rounding) if has_settled else None

    def _refuse_if_hopeless(self) -> None:
        course = self._course
        self._looks += 1
        periods_left = (self._question.horizon - self._now) / self._profile.period
        to_take = min(periods_left, _MEMORIES_TO_SETTLE * self._memory)
        seconds_for_a_period = course.seconds - self._seconds_before
        self._seconds_before = course.seconds
        can_judge = self._looks >= _LOOKS_TO_JUDGE and course.seconds > _SECONDS_BEFORE_REFUSING
        if can_judge and self._of_a_period is None and to_take * seconds_for_a_period > course.most_seconds:
            raise OutOfTimeError

    def _look_less_often(self) -> None:
        """Longer steps take fewer terms for the same time. A period can be doubled only if there is no profile."""
        is_slow = self._of_a_period is None and self._looks >= _LOOKS_TO_JUDGE and self._memory > _LONG_MEMORY
        can_double = self._question.model.arrival_profile is None and 2 * self._profile.period < LARGEST
        if is_slow and can_double and self._slices % 2 == 0:
            self._profile = _constant(2 * self._profile.period)
            self._slices //= 2
            self._looks = 0

    def _skip(self, periods: int) -> None:
        """Each would move the distribution by no more than the last did, and those beyond its memory not at all."""
        if self._of_a_period is None or periods < _FEWEST_SKIPPED:
            return
        average = self._course.average_chain(self._profile.mean_factor, self.vector)
        if average is not None:
            memory = max(self._memory, memory_of(average, self._profile.period))
        else:
            memory = math.inf if self._question.may_have_two_regimes else self._memory
        counted = min(periods, memory)
        duration = periods * self._profile.period
        self._add_errors(counted * self._of_a_period.bound, counted * self._of_a_period.rounding, duration)
        self._period_before = (self.vector, self.errors)
        self._slices += periods * len(self._profile.factors)
