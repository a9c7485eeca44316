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


def windows_of(question: Question) -> list[_Window]:
    """The levels that hold mass in each stretch."""
    rates = question.rates
    model = question.model
    serving = 1 / rates.mean_service
    capacity = rates.total_speed * serving
    leaving = min(rates.patience, default=0.0)
    variability = long_times(model.mixed_service) if model.mixed_service else 1.0
    top = rates.top or limits.CAPACITY
    one_source = question.arrival_rate

    number = float(question.start)
    variance = 0.0  # of the queue
    windows = []
    for stretch in question.stretches():
        arriving = one_source * stretch.factor
        before = number
        offered = arriving / serving
        number = offered + (number - offered) * math.exp(-serving * stretch.duration)
        if max(before, number) > rates.servers:
            lasting = -math.expm1(-leaving * stretch.duration) / leaving if leaving else stretch.duration
            excess = arriving - capacity - leaving * max(before - rates.servers, 0)
            number = max(before + excess * lasting, min(number, rates.servers))
        number = min(number, top)

        highest = max(before, number)
        spread = _DEVIATIONS * math.sqrt(min(highest, rates.servers) + 1)
        tail = 0.0
        if highest + spread / 2 > rates.servers:
            variance += (arriving + capacity) * variability * stretch.duration
            variance = min(variance, max(arriving, capacity) * variability / leaving) if leaving else variance
            tail = _DEVIATIONS * math.sqrt(variance)
            if arriving < capacity:
                tail = min(tail, _FALL * variability / (1 - arriving / capacity))
                variance = (tail / _DEVIATIONS) ** 2
        else:
            variance = 0.0
        lowest = max(min(before, number) - spread - tail, 0)
        windows.append(_Window(stretch, int(lowest), min(int(highest + spread + tail) + 1, top)))
    return windows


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
