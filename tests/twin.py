"""A slow, obvious solver that shares no code with exactq: states are found by following the queue's rules."""

import numpy as np
from scipy.linalg import expm

import exactq


def explore(starts, moves):
    """The states that can be reached, and the dense generator. A move to None leaves the chain."""
    states, jumps = list(starts), []
    index = {state: i for i, state in enumerate(states)}
    for i, state in enumerate(states):
        for rate, target in moves(state):
            if rate > 0 and target != state:
                if target is not None and target not in index:
                    index[target] = len(states)
                    states.append(target)
                jumps.append((i, index.get(target), rate))
    generator = np.zeros((len(states), len(states)))
    for i, j, rate in jumps:
        generator[i, i] -= rate
        if j is not None:
            generator[i, j] += rate
    return states, generator


def gth(generator):
    rates = generator.copy()
    for k in range(len(rates) - 1, 0, -1):
        rates[:k, k] /= rates[k, :k].sum()
        rates[:k, :k] += np.outer(rates[:k, k], rates[k, :k])
    vector = np.ones(len(rates))
    for k in range(1, len(rates)):
        vector[k] = vector[:k] @ rates[:k, k]
    return vector / vector.sum()


class Twin:
    """A state is (n, arrival phase, the sorted phases of the busy servers)."""

    def __init__(self, model):
        self.model = model
        first = self.law("arrival", 0)
        phase = int(np.argmax(first.initial)) if isinstance(first, exactq.PhaseType) else 0
        self.states, generator = explore([(0, phase, ())], lambda state: (m[:2] for m in self.moves(state)))
        self.vector = gth(generator)
        self.distribution, self.seen = np.zeros((2, model.capacity + 1))
        self.entries = {}
        for p, state in zip(self.vector, self.states, strict=True):
            self.distribution[state[0]] += p
            for rate, target, event in self.moves(state):
                if event == "arrival" and rate > 0:
                    self.seen[state[0]] += p * rate
                    if model.servers <= state[0] < model.capacity:
                        key = (target[0] - model.servers, target)
                        self.entries[key] = self.entries.get(key, 0) + p * rate

    def law(self, name, n):
        law = getattr(self.model, name)
        return law(n) if callable(law) else law

    def factor(self, name, n):
        factors = getattr(self.model, f"{name}_factor")
        return 1 if factors is None else factors[n]

    def moves(self, state):
        n, phase, busy = state
        servers, after = self.model.servers, min(n + 1, self.model.capacity)

        def starts(rest, n):
            return [(p, tuple(sorted((*rest, i)))) for i, p in enumerate(self.law("service", n).initial)]

        law, speed = self.law("arrival", n), self.factor("arrival", n)
        if isinstance(law, exactq.PhaseType):
            quiet, arriving = law.generator[phase], law.exit_rates[phase] * self.law("arrival", after).initial
        else:
            quiet, arriving = law.d0[phase], law.d1[phase]
        for new in range(len(quiet)):
            yield speed * quiet[new], (n, new, busy), "change"
            for p, now in starts(busy, after) if n < servers else [(1, busy)]:
                yield speed * arriving[new] * p, (after, new, now), "arrival"
        for k, old in enumerate(busy):
            law, speed, rest = self.law("service", n), self.factor("service", n), busy[:k] + busy[k + 1 :]
            for new, rate in enumerate(law.generator[old]):
                yield speed * rate, (n, phase, tuple(sorted((*rest, new)))), "change"
            for p, now in starts(rest, n - 1) if n > servers else [(1, rest)]:
                yield speed * law.exit_rates[old] * p, (n - 1, phase, now), "departure"

    def wait(self):
        """The initial vector and generator of a positive wait, by following a customer."""

        def moves(tagged):
            place, state = tagged
            for rate, target, event in self.moves(state):
                ahead = place - (event == "departure")
                yield rate, (ahead, target) if ahead else None

        states, generator = explore(self.entries, moves)
        initial = np.array([self.entries.get(state, 0) for state in states])
        return initial / initial.sum(), generator

    def wait_cdf(self, t):
        initial, generator = self.wait()
        delayed = self.seen[self.model.servers : -1].sum() / self.seen[:-1].sum()
        return 1 - delayed * (initial @ expm(generator * t)).sum()

    def conditional_wait_moments(self):
        initial, generator = self.wait()
        once = np.linalg.solve(-generator.T, initial)
        return once.sum(), 2 * np.linalg.solve(-generator.T, once).sum()
