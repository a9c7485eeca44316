"""A model's chain, as it moves through time.

The chain is cut at a top level, unless a capacity comes first. Arrivals that the cut turns away are a residual of the
forward equation, and so count in the bound on the error. Where they are too many, the chain is built again with a
higher top and the step is repeated. The states below keep their numbers.
"""

import math
from dataclasses import replace

import numpy as np

from exactq import limits
from exactq.arrays import Array
from exactq.chains.as_blocks import QueueChain
from exactq.chains.as_products import ExpandedChain
from exactq.chains.as_two_parts import TwoPartChain
from exactq.chains.events import Label
from exactq.chains.expanded import ExpandedServers
from exactq.chains.rates import Rates
from exactq.chains.tabulation import tabulated
from exactq.errors import ModelError, TooLargeError
from exactq.laws.markovian import MarkovianArrivals
from exactq.laws.phase_type import PhaseType
from exactq.markov.evolution.average import AverageChain
from exactq.markov.evolution.vectors import Step, added, padded
from exactq.methods.expansion.laws import average_modes
from exactq.methods.method import Settings
from exactq.methods.positions import chain_with_places
from exactq.methods.priority_chains import chain_with_priorities
from exactq.methods.sparse import BYTES_PER_FACTOR_ENTRY
from exactq.models.features import Feature, features_of
from exactq.models.queue import Queue
from exactq.runtime.memory import require_memory, written
from exactq.solutions.in_time.snapshots import without_empty_end

MOST_MODES = 40  # as in the steady state
_BYTES_PER_STATE = 300  # for the vectors, the rewards and a journey
_BYTES_PER_RATE = 200  # while the matrices are built and laid out

# The jumps in one step, so that an interrupt or a report need not wait long.
_MOST_JUMPS = 2e5
_MOST_JUMPS_OF_ALL_STATES = 4e9
_FEW_JUMPS = 500  # a shorter step takes more terms than jumps

_MOST_FLOPS = 2e11  # to factorise the average chain, if each level filled up. It takes far fewer
_MEMORY_MARGIN = 2  # since a periodic chain is not its average one
_FIRST_PLACES = 32  # beyond the servers, with a head count
_FEWEST_MORE = 2  # places, where each one multiplies the states
_GROWTH_BY_CLASS = 1.4  # of the places, where the states grow as a power of them

# The work of a step, rounded from timings on the hardware in docs/performance.md.
SECONDS_PER_PRODUCT = 1e-9  # of a state, besides its rates
SECONDS_PER_RATE = 3e-10
SECONDS_PER_SINGLE = 6e-10  # more, for a rate that is in no run
SECONDS_PER_STEP = 3e-4


class OutOfTimeError(Exception):
    """It never reaches a user."""


def rates_in_time(model: Queue) -> Rates:
    """At the factor 1. Infinitely many servers get as many as the top allows."""
    return tabulated(model, grouped=not _needs_classes(model))


def _needs_classes(model: Queue) -> bool:
    """Whether the room must tell them apart."""
    if model.servers == math.inf or not model.classes:
        return False
    return model.discipline != Feature.FCFS or Feature.CLASS_PATIENCE in features_of(model)


def has_places(model: Queue) -> bool:
    return _needs_classes(model) and model.discipline == Feature.FCFS


def chain_up_to(model: Queue, rates: Rates, top: int, order: int | None) -> QueueChain:
    """By counts, or else in the terms of this order."""
    is_cut = rates.top is None or top < rates.top
    rates = replace(rates, top=top, servers=min(rates.servers, top), is_cut=is_cut)
    if _needs_classes(model):
        return chain_with_places(model, rates) if has_places(model) else chain_with_priorities(model, rates)
    can_abandon = rates.common_patience and top > rates.servers
    rates = replace(rates, patience=rates.patience if can_abandon else (), preemptive=False)
    if order is None:
        return QueueChain(rates)
    return ExpandedChain(rates, ExpandedServers(average_modes(rates, MOST_MODES), order, rates.servers))


def size_of(chain: QueueChain) -> tuple[int, int]:
    """Its states, and about how many rates each has. It is quick however many they are."""
    assert chain.top is not None
    rates = chain.rates
    of_arrivals = int(np.count_nonzero(rates.quiet[0]) + np.count_nonzero(rates.arrive[0]))
    if isinstance(chain, ExpandedChain):
        modes = min(len(rates.service_phases), chain.basis.order + 1)
        states = (chain.top + 1) * chain.size(chain.servers)
        return states, 2 * modes * min(modes, 4) + of_arrivals // chain.arrival_phases
    law = rates.average_service
    of_one_server = np.count_nonzero(law.change) + np.count_nonzero(law.finish) * np.count_nonzero(law.start)
    in_use = min(1.0, chain.servers / len(rates.service_phases))  # the share of the phases
    of_room = len(chain.room.classes) * (2 if rates.patience else 1)
    return chain.states(chain.top), math.ceil(in_use * of_one_server + of_room * of_arrivals / chain.arrival_phases) + 1


def bytes_of(states: int, rates_per_state: int) -> int:
    return states * (_BYTES_PER_STATE + _BYTES_PER_RATE * rates_per_state)


def lowest_top(model: Queue, rates: Rates, customers: int) -> int:
    """That holds so many. A head count with equal servers may be cut before all of them are busy."""
    if _needs_classes(model) or rates.pools:
        top = max(customers, rates.servers) + _FEWEST_MORE
    else:
        top = customers + _FIRST_PLACES
    if rates.top is not None and (rates.service_varies or (_needs_classes(model) and model.arrival_profile is None)):
        return rates.top  # later arrivals bear on a customer, so its journey needs the whole room
    return min(top, rates.top or top)


def memory_of(average: AverageChain, period: float) -> float:
    """In periods."""
    return 1 + _MEMORY_MARGIN * average.relaxation_time() / period


class Course:
    """`seconds` counts its work, and it raises OutOfTimeError once that is more than `most_seconds`."""

    def __init__(self, model: Queue, settings: Settings, order: int | None, top: int, most_seconds: float) -> None:
        self.model = model
        self.order = order
        self.rates = rates_in_time(model)
        self.settings = settings
        self.seconds = 0.0
        self.most_seconds = most_seconds
        self.highest_level = 0  # that has had any mass
        self.largest_mean = 0.0
        self._build(top)

    def report(self, state: str) -> None:
        self.settings.report(state if self.order is None else f"at order {self.order}, {state}")

    def forget_extremes(self) -> None:
        self.highest_level = 0
        self.largest_mean = 0.0

    def in_own_states(self, vector: Array, offsets: Array) -> Array:
        """A vector of a chain with these levels, and with no higher an order or top. Its terms come first in each."""
        levels = np.arange(len(offsets) - 1).repeat(np.diff(offsets))[: len(vector)]
        result = np.zeros(self.parts.states)
        result[np.arange(len(vector)) + (self.parts.offsets[: len(offsets)] - offsets)[levels]] = vector
        return result

    def start(self, customers: int) -> Array:
        """So many have just arrived, and the time to the next arrival begins."""
        if customers > self.parts.top:
            self._build(customers)
        self._note(vector := self.parts.after_arrivals(customers, self._first_arrival_phases(customers)))
        return vector

    def _first_arrival_phases(self, customers: int) -> Array:
        model = self.model
        phases = self.rates.arrival_phases
        if model.population is not None:
            return np.eye(1, len(phases))[0]  # all sources are in their base phase (see `chains/sources.py`)
        law = model.arrival(customers) if callable(model.arrival) else model.arrival
        until_the_first = law.interval if isinstance(law, MarkovianArrivals) else law
        assert isinstance(until_the_first, PhaseType)
        chances = until_the_first.initial[phases]
        if not math.isclose(chances.sum(), 1):
            raise ModelError(f"start: arrival({customers}) begins in a phase that the arrivals never come back to")
        return chances

    def advance(self, vector: Array, factor: float, duration: float, allowed: float) -> Step:
        """Its average leaves out the last states, if they hold nothing."""
        jumps_in_a_step = min(max(_MOST_JUMPS_OF_ALL_STATES / self.parts.states, _FEW_JUMPS), _MOST_JUMPS)
        pieces = max(math.ceil(self.stepper.rate(factor) * duration / jumps_in_a_step), 1)
        whole = Step(vector, np.zeros(0), 0.0, 0.0)
        for _ in range(pieces):
            step = self._within_the_cut(whole.at_end, factor, duration / pieces, allowed / pieces)
            average = added(whole.average, step.average / pieces)
            whole = Step(step.at_end, average, whole.dropped + step.dropped, whole.rounding + step.rounding)
            self._note(step.at_end)
        self._note(whole.average)
        return whole._replace(average=without_empty_end(whole.average))

    def _within_the_cut(self, vector: Array, factor: float, duration: float, allowed: float) -> Step:
        while True:
            products = self.stepper.products
            step = self.stepper.step(padded(vector, self.parts.states), factor, duration, allowed / 2)
            self._count(SECONDS_PER_STEP + (self.stepper.products - products) * self._seconds_per_product)
            residual = self.turned_away(step.average) * factor * duration
            if residual <= allowed / 2:
                return step._replace(dropped=step.dropped + residual)
            self.grow()

    def turned_away(self, vector: Array) -> float:
        """The norm of the residual at the cut, at the factor 1. Each arrival is missing above, and too many below."""
        at_top = vector[self.parts.offsets[-2] :]
        return 2 * float(np.abs(at_top) @ self._rates_at_the_cut)

    def average_chain(self, factor: float, vector: Array) -> AverageChain | None:
        """With this factor throughout. None if it is too large to factorise."""
        parts = self.parts
        sizes = np.diff(parts.offsets).astype(float)
        if BYTES_PER_FACTOR_ENTRY * sizes @ sizes > self.settings.memory / 2 or (sizes**3).sum() > _MOST_FLOPS:
            return None
        return AverageChain(self.steady + factor * self.arriving, parts.mass, padded(vector, parts.states))

    def grow(self) -> None:
        top = self.parts.top
        chain = self.parts.chain
        places = top - chain.servers
        if not places:
            top = min(top + top // 2, self.rates.servers + _FIRST_PLACES)
        elif not chain.room.tells_classes:
            top += max(places, top // 4)
        elif has_places(self.model):
            top += _FEWEST_MORE
        else:
            top += max(_FEWEST_MORE, int((_GROWTH_BY_CLASS - 1) * places))
        self._build(min(top, self.rates.top or top))

    def _build(self, top: int) -> None:
        from exactq.markov.evolution.stepper import Stepper  # this loads numba

        if top > limits.CAPACITY:
            raise TooLargeError(f"the queue grows beyond {limits.CAPACITY:,}, which is too long for a chain")
        chain = chain_up_to(self.model, self.rates, top, self.order)
        states, rates_per_state = size_of(chain)
        purpose = f"a chain of {written(states)} states, for up to {top:,} in the system,"
        require_memory(bytes_of(states, rates_per_state), purpose, self.settings.memory)

        self.parts = parts = TwoPartChain(chain)
        self.steady = parts.steady()
        self.arriving = parts.arriving()
        self.stepper = Stepper(self.steady, self.arriving, parts.offsets, parts.mass)
        of_rates = SECONDS_PER_RATE * (self.steady.nnz + self.arriving.nnz) / parts.states
        of_singles = SECONDS_PER_SINGLE * self.stepper.matrices.singles_per_state
        self._seconds_per_product = SECONDS_PER_PRODUCT + of_rates + of_singles
        self._rates_at_the_cut = parts.rate_of(Label.LOSS)[parts.offsets[-2] :] * chain.rates.is_cut

    def _count(self, seconds: float) -> None:
        self.seconds += seconds
        if self.seconds > self.most_seconds:
            raise OutOfTimeError

    def _note(self, vector: Array) -> None:
        """What is dropped lies just beyond the last level that is kept."""
        last = len(vector) - 1 - int(np.argmax(vector[::-1] != 0))
        beyond = int(np.searchsorted(self.parts.offsets, last, side="right"))
        self.highest_level = max(self.highest_level, beyond)
        self.largest_mean = max(self.largest_mean, float(vector @ self.parts.number[: len(vector)]))
