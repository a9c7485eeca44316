"""The chain of a queue as Q = S + f·A, derived from its events. This is the form in which it moves through time.

A has the events of the arrivals, whose rates a profile multiplies by its factor f. S has all the others. The chain is
finite. It also gives the rewards that the measures need, each as one vector over all its states.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from exactq.arrays import Array
from exactq.chains.as_birth_death import birth_death_chain, is_birth_death
from exactq.chains.as_blocks import QueueChain
from exactq.chains.events import Event, Label
from exactq.chains.rules import Description
from exactq.markov.blocks import Block, Sparse
from exactq.markov.chain import ClosedChain, level_offsets
from exactq.markov.signed import sparse_generator


class TwoPartChain:
    """`mass` is that of `markov/signed.py`, for all the states. `number` is the reward n."""

    def __init__(self, chain: QueueChain) -> None:
        assert chain.top is not None
        self.chain = chain
        self.top = chain.top
        self.offsets = level_offsets(chain, self.top)
        self.states = int(self.offsets[-1])
        self.mass = None if chain.mass(0) is None else self._by_level(chain.mass, alike_from=chain.servers)
        self.number = self._of_levels(np.arange(self.top + 1.0))

    def steady(self) -> Sparse:
        """S"""
        return self._generator(lambda event: event.arrivals is None)

    def arriving(self) -> Sparse:
        """A"""
        return self._generator(lambda event: event.arrivals is not None)

    def _generator(self, wanted: Callable[[Event], bool]) -> Sparse:
        part = copy(self.chain)
        part.description = copy(part.description)
        part.description.events = list(filter(wanted, part.description.events))
        jumps = self._births_and_deaths(part) if self._is_birth_death else ClosedChain(part, self.top).jumps()
        return sparse_generator(jumps, np.zeros(self.states), self.mass)

    @property
    def _is_birth_death(self) -> bool:
        return self.mass is None and is_birth_death(self.chain)

    def _births_and_deaths(self, part: QueueChain) -> Block:
        rates = birth_death_chain(part)
        lower = np.arange(self.top)
        shape = (self.states, self.states)
        return Block(lower, lower + 1, rates.births, shape) + Block(lower + 1, lower, rates.deaths, shape)

    def after_arrivals(self, customers: int, arrival_phases: Array) -> Array:
        """The distribution once so many have arrived in an instant, with these chances of each arrival phase.

        They come in by the rules, in a queue whose D1 is the identity.
        """
        placing = copy(self.chain)
        only_places = replace(placing.rates, arrive=np.eye(placing.arrival_phases)[None])
        placing.description = Description(only_places, placing.room)
        vector = arrival_phases
        for level in range(customers):
            vector = placing.up(level).after(vector)
        return np.pad(vector, (self.offsets[customers], self.states - self.offsets[customers + 1]))

    def rate_of(self, labels: Label, room_class: int | None = None) -> Array:
        """[state]: how often the events with these labels happen at the factor 1, for one class or for all.

        With a head count they must be events that do not depend on the servers.
        """
        events = [
            event for event in self.chain.description.labelled(labels) if room_class in (None, event.customer_class)
        ]
        if self.chain.room.tells_classes:
            return self._by_level(lambda level: self._in_level(events, level), alike_from=self.top)

        levels = np.arange(self.top + 1)
        by_phase = np.zeros((len(levels), self.chain.arrival_phases))
        for event in events:
            of_event = event.rates_by_arrival_phase(levels)
            assert of_event is not None, "this rate depends on the servers"
            by_phase += of_event
        rates = by_phase.repeat(np.diff(self.offsets) // self.chain.arrival_phases, axis=0).ravel()
        return rates if self.mass is None else rates * self.mass

    def _in_level(self, events: list[Event], level: int) -> Array:
        rates = [self.chain.rate_in_each_state(event, level) for event in events if level in event.levels]
        return sum(rates, np.zeros(self.chain.size(level)))

    @cached_property
    def completions(self) -> Array:
        """[state, group of classes]: the rate at which services end."""
        chain = self.chain
        rates = chain.rates
        if self._is_birth_death:
            return np.minimum(self.number, chain.servers)[:, None] * rates.at(rates.finish, np.arange(self.top + 1))

        def in_level(level: int) -> Array:
            if not level:
                return np.zeros((chain.size(0), len(rates.allocation)))
            by_group = [self._ending(level, rates.at(rates.finish, level) * phases) for phases in rates.in_group.T]
            return np.column_stack(by_group)[chain.pairs(level).servers].repeat(chain.arrival_phases, axis=0)

        differ = rates.service_varies or chain.room.tells_classes
        return self._by_level(in_level, alike_from=self.top if differ else chain.servers)

    def _ending(self, level: int, finish: Array) -> Array:
        """[state of the servers]"""
        busy = self.chain.busy(level)
        ends = self.chain.basis.end(busy, finish)
        mass_after = self.chain.basis.mass(busy - 1)
        return ends.row_sums() if mass_after is None else ends.dense() @ mass_after

    def _of_levels(self, values: Array) -> Array:
        """A function of n as a reward."""
        by_state = values.repeat(np.diff(self.offsets))
        return by_state if self.mass is None else by_state * self.mass

    def _by_level(self, in_level: Callable[[int], Array | None], alike_from: int) -> Array:
        distinct = [in_level(level) for level in range(min(alike_from, self.top) + 1)]
        return np.concatenate(distinct + distinct[-1:] * (self.top + 1 - len(distinct)))  # type: ignore[arg-type]
