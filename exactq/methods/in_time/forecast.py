"""What an answer would cost. It need only tell which method to try first, and whether one is hopeless.

The number in the system is followed as a fluid, with the variance of a random walk. That tells which levels hold mass
in each stretch of time, and the highest rate tells how many terms the stretch takes.
"""

import math
from functools import cache
from typing import NamedTuple

from exactq import limits
from exactq.chains.as_blocks import QueueChain
from exactq.chains.as_products import ExpandedChain
from exactq.laws.long_times import long_times
from exactq.methods.in_time import course
from exactq.methods.in_time.question import Question, Stretch
from exactq.methods.method import Cost, bounded

_DEVIATIONS = 8.0  # of the number in the system, and of the terms of a step, that matter
_FALL = 32.0  # the logarithm of the least chance that matters
_LIKELY_DRIFT = 1 / 4  # see `markov/evolution/weights.py`
_SECONDS_TO_BUILD_A_LEVEL = 8e-4
_SECONDS_TO_BUILD_A_RATE = 1e-6  # and to follow a customer
_LONGEST_WITH_PLACES = 40  # in the room, where each one multiplies the states


class _Window(NamedTuple):
    stretch: Stretch
    lowest: int
    highest: int


class _Fluid:
    """The mean number in the system, and the variance of the queue."""

    def __init__(self, question: Question) -> None:
        rates = question.rates
        service = question.model.mixed_service
        self._servers = rates.servers
        self._top = rates.top or limits.CAPACITY
        self._arrival_rate = question.arrival_rate
        self._service_rate = 1 / rates.mean_service
        self._completions = rates.total_speed * self._service_rate  # if all servers are busy
        self._patience = min(rates.patience, default=0.0)
        self._variability = long_times(service) if service else 1.0
        self._number = float(question.start)
        self._variance = 0.0

    def through(self, stretch: Stretch) -> _Window:
        arriving = self._arrival_rate * stretch.factor
        before = self._number
        self._number = min(self._number_after(arriving, stretch.duration), self._top)
        lowest, highest = sorted([before, self._number])

        of_servers = _DEVIATIONS * math.sqrt(min(highest, self._servers) + 1)
        some_wait = highest + of_servers / 2 > self._servers
        self._variance = self._variance_after(arriving, stretch.duration) if some_wait else 0.0
        spread = of_servers + _DEVIATIONS * math.sqrt(self._variance)
        return _Window(stretch, int(max(lowest - spread, 0)), min(int(highest + spread) + 1, self._top))

    def _number_after(self, arriving: float, duration: float) -> float:
        offered = arriving / self._service_rate
        if_nobody_waits = offered + (self._number - offered) * math.exp(-self._service_rate * duration)
        if max(self._number, if_nobody_waits) <= self._servers:
            return if_nobody_waits
        patience = self._patience
        excess = arriving - self._completions - patience * max(self._number - self._servers, 0)
        lasting = -math.expm1(-patience * duration) / patience if patience else duration
        return max(self._number + excess * lasting, min(if_nobody_waits, self._servers))

    def _variance_after(self, arriving: float, duration: float) -> float:
        """It grows with time, up to that of the steady state if there is one."""
        variance = self._variance + (arriving + self._completions) * self._variability * duration
        if self._patience:
            variance = min(variance, max(arriving, self._completions) * self._variability / self._patience)
        if arriving < self._completions:
            geometric_tail = _FALL * self._variability / (1 - arriving / self._completions)
            variance = min(variance, (geometric_tail / _DEVIATIONS) ** 2)
        return variance


def windows_of(question: Question) -> list[_Window]:
    """The levels that hold mass in each stretch."""
    return list(map(_Fluid(question).through, question.stretches()))


def cost_of(question: Question, windows: list[_Window], order: int | None = None) -> Cost:
    model = question.model
    rates = question.rates
    top = course.lowest_top(model, rates, max([question.start, *(window.highest for window in windows)]))
    if course.has_places(model):
        top = min(top, rates.servers + _LONGEST_WITH_PLACES)
    chain = course.chain_up_to(model, rates, top, order)
    states, rates_per_state = course.size_of(chain)
    per_product = course.SECONDS_PER_PRODUCT + course.SECONDS_PER_RATE * rates_per_state
    if len(rates.service_phases) > 2 or chain.room.tells_classes:
        per_product += course.SECONDS_PER_SINGLE * rates_per_state / 2

    @cache
    def states_up_to(level: int) -> float:
        return bounded(_states_up_to(chain, min(level, top)))

    law = rates.average_service
    of_a_server = 1 / rates.mean_service if order is not None else (law.change.sum(axis=1) + law.finish).max()
    of_servers = of_a_server * min(rates.total_speed, top) + max(rates.patience, default=0.0) * chain.waiting(top)
    of_arrivals = (rates.quiet + rates.arrive).sum(axis=2).max()
    is_birth_death = rates_per_state <= 4 and states == top + 1
    distinct_levels = 0 if is_birth_death else min(chain.repeats_from, top)
    seconds = distinct_levels * _SECONDS_TO_BUILD_A_LEVEL + bounded(states) * rates_per_state * _SECONDS_TO_BUILD_A_RATE
    for stretch, lowest, highest in windows:
        jumps = (of_servers + stretch.factor * of_arrivals) * stretch.duration
        terms = _LIKELY_DRIFT * jumps + _DEVIATIONS * (1 + math.sqrt(jumps))
        seconds += course.SECONDS_PER_STEP + terms * (states_up_to(highest) - states_up_to(lowest)) * per_product
    return Cost(states, course.bytes_of(states, rates_per_state), float(seconds))


def _states_up_to(chain: QueueChain, level: int) -> int:
    if isinstance(chain, ExpandedChain):
        return (level + 1) * chain.size(chain.servers)
    if level < chain.servers:
        return chain.exact_basis.sizes_below(level + 1) * chain.arrival_phases
    return chain.states(level)
