"""The named twin at an instant, over a slice and over a period, by dense matrix exponentials.

Its customers' journeys have constant rates. So with a profile, their times are right only where later arrivals do not
bear on them.
"""

from collections import defaultdict
from itertools import product

import numpy as np
from named_twin import Customer, NamedTwin, Rules
from scipy.linalg import expm
from twin import explore


class Snapshot(NamedTwin):
    def __init__(self, model, states, vector, found=None):
        self._measure(model, states, np.maximum(vector, 0), None if found is None else np.maximum(found, 0))


class TwinInTime:
    def __init__(self, model, start=0):
        self.model = model
        self.profile = model.arrival_profile
        rules = Rules(model)
        at_first = _after_arrivals(rules, start)
        self.states, whole = explore(at_first, lambda state: [(move.rate, move.target) for move in rules.moves(state)])
        _, self.steady = explore(
            self.states, lambda state: [(move.rate, move.target) for move in rules.other_moves(state)]
        )
        self.arriving = whole - self.steady
        self.initial = np.array([at_first.get(state, 0.0) for state in self.states])

    def generator(self, factor):
        return self.steady + factor * self.arriving

    def at(self, time):
        vector = self.initial
        length = self.profile.slice_length if self.profile else time + 1
        factors = self.profile.factors if self.profile else [1]
        for k in range(int(time // length) + 1):
            vector = vector @ expm(self.generator(factors[k % len(factors)]) * min(length, time - k * length))
        return Snapshot(self.model, self.states, vector)

    def periodic(self):
        """The period, and its slices."""
        factors = np.array(self.profile.factors)
        size = len(self.states)
        steps, integrals = zip(*map(self._through_a_slice, factors), strict=True)
        equations = np.column_stack([np.linalg.multi_dot([*steps, np.eye(size)]) - np.eye(size), np.ones(size)])
        vector = np.linalg.lstsq(equations.T, np.eye(size + 1)[-1], rcond=None)[0]
        averages = []
        for step, integral in zip(steps, integrals, strict=True):
            averages.append(vector @ integral / self.profile.slice_length)
            vector = vector @ step
        period = Snapshot(self.model, self.states, np.mean(averages, axis=0), found=factors @ averages)
        return period, [Snapshot(self.model, self.states, average) for average in averages]

    def _through_a_slice(self, factor):
        """exp(Qt) and its integral, as two blocks of one exponential (Van Loan 1978)."""
        size = len(self.states)
        both = np.block([[self.generator(factor), np.eye(size)], [np.zeros((size, 2 * size))]])
        return np.hsplit(expm(both * self.profile.slice_length)[:size], 2)


def _after_arrivals(rules, customers):
    """The chance of each state, once so many have come one after another."""
    chances = {rules.empty(): 1.0}
    for _ in range(customers):
        after = defaultdict(float)
        for (state, chance), (kind, share) in product(chances.items(), enumerate(rules.shares)):
            for of_outcome, joined in rules.outcomes_of_joining(state, Customer(kind)) if share else ():
                after[joined] += chance * share * of_outcome
        chances = after

    model = rules.model
    law = model.arrival(customers) if callable(model.arrival) else model.arrival
    first_phases = (law.interval if hasattr(law, "d1") else law).initial
    sources = 1 if model.population is None else model.population - customers
    with_sources = defaultdict(float)
    for (state, chance), phases in product(chances.items(), product(np.flatnonzero(first_phases), repeat=sources)):
        with_sources[state._replace(sources=tuple(sorted(map(int, phases))))] += (
            chance * first_phases[list(phases)].prod()
        )
    return dict(with_sources)
