"""A slow, obvious solver that keeps every customer by name, and shares no code with exactq.

A state lists who is on each server and who waits at each place. Nothing is lumped, so only small models with a capacity
fit. The laws must have phases, and a patience must be exponential. Of a model it reads only the fields, and the
matrices of the laws.

`Rules` says what can happen. `NamedTwin` follows the rules from the empty queue, and solves the chain as `twin.py`
does. The law of a time comes from a `Journey`: a second chain with the same rules, in which one customer has a mark.
"""

import math
from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import expm_multiply, spsolve
from twin import explore, gth

NOT_BEGUN = -1  # the phase of a customer who has had no service


class Customer(NamedTuple):
    kind: int  # the place of its class, so 0 has the highest priority
    phase: int = NOT_BEGUN
    marked: bool = False

    @property
    def has_begun(self):
        return self.phase != NOT_BEGUN


class State(NamedTuple):
    sources: tuple[int, ...]  # the phase of the one stream of arrivals; or those of a population's idle sources, sorted
    servers: tuple[Customer | None, ...]  # None on an idle one
    line: tuple[Customer, ...]  # the head first

    @property
    def in_service(self):
        return tuple(customer for customer in self.servers if customer is not None)

    @property
    def in_system(self):
        return self.in_service + self.line

    @property
    def n(self):
        return len(self.in_system)

    def with_on_server(self, server, customer):
        return self._replace(servers=(*self.servers[:server], customer, *self.servers[server + 1 :]))

    def without_place(self, place):
        return self._replace(line=_without(self.line, place))

    def without_source(self, source):
        return self._replace(sources=_without(self.sources, source))

    def with_source(self, phase):
        return self._replace(sources=tuple(sorted((*self.sources, phase))))


class Move(NamedTuple):
    rate: float
    target: State
    served: Customer | None = None  # who completes its service by this move


def _without(items, place):
    return items[:place] + items[place + 1 :]


def _positive(values):
    """The places and values of the positive entries. That leaves out the diagonal of a generator."""
    return [(place, value) for place, value in enumerate(values.tolist()) if value > 0]


def _law_at(law, n):
    return law(n) if callable(law) else law


def _factor_at(factors, n):
    return 1 if factors is None else factors[n]


class Rules:
    """What can happen in a state.

    A rate is that of the n before the event. A new phase is drawn by the law for the n that holds after it. The methods
    that return `outcomes` give pairs of a chance and a state.
    """

    def __init__(self, model):
        self.model = model
        self.shares = [each.share for each in model.classes] or [1]
        self.services = [each.service or model.service for each in model.classes] or [model.service]
        patiences = [each.patience or model.patience for each in model.classes] or [model.patience]
        self.abandonment_rates = [0 if law is None else law.exit_rates.item() for law in patiences]
        servers = model.capacity if model.servers == math.inf else model.servers
        self.speeds = model.speeds or [1] * servers

    def empty(self):
        law = _law_at(self.model.arrival, 0)
        phase = 0 if hasattr(law, "d1") else int(np.argmax(law.initial))
        sources = (phase,) * (self.model.population or 1)
        return State(sources, servers=(None,) * len(self.speeds), line=())

    def moves(self, state):
        yield from self.moves_of_the_sources(state)
        yield from self.other_moves(state)

    def moves_of_the_sources(self, state):
        yield from self._changes_of_the_sources(state)
        yield from self._arrivals(state)

    def other_moves(self, state):
        yield from self._changes_of_the_services(state)
        yield from self._completions(state)
        yield from self._abandonments(state)

    def is_full(self, state):
        return state.n == self.model.capacity

    def requests(self, state):
        """For each way in which a customer can come: its rate, and the state with only the sources changed."""
        n_after = state.n if self.is_full(state) else state.n + 1
        law = _law_at(self.model.arrival, state.n)
        factor = _factor_at(self.model.arrival_factor, state.n)
        for source, phase in enumerate(state.sources):
            others = state.without_source(source)
            if hasattr(law, "d1"):
                for new_phase, rate in _positive(law.d1[phase]):
                    yield factor * rate, others.with_source(new_phase)
            elif self.model.population is None or self.is_full(state):
                for new_phase, chance in _positive(_law_at(self.model.arrival, n_after).initial):
                    yield factor * law.exit_rates[phase] * chance, others.with_source(new_phase)
            else:
                yield factor * law.exit_rates[phase], others  # the source is busy until its customer leaves

    def outcomes_of_joining(self, state, customer):
        """The system is not full."""
        n_after = state.n + 1
        if None in state.servers:
            first_idle = state.servers.index(None)
            return self._outcomes_of_starting(state, first_idle, customer, n_after)
        lowest = max(each.kind for each in state.servers)
        if self.model.discipline == "preemptive" and customer.kind < lowest:
            return self._outcomes_of_displacing(state, lowest, customer, n_after)
        return [(1, self._with_in_line(state, customer))]

    def _changes_of_the_sources(self, state):
        law = _law_at(self.model.arrival, state.n)
        factor = _factor_at(self.model.arrival_factor, state.n)
        changes = law.d0 if hasattr(law, "d1") else law.generator
        for source, phase in enumerate(state.sources):
            for new_phase, rate in _positive(changes[phase]):
                yield Move(factor * rate, state.without_source(source).with_source(new_phase))

    def _arrivals(self, state):
        for rate, requested in self.requests(state):
            if self.is_full(state):
                yield Move(rate, requested)
                continue
            for kind, share in enumerate(self.shares):
                if rate > 0 and share > 0:
                    for chance, joined in self.outcomes_of_joining(requested, Customer(kind)):
                        yield Move(rate * share * chance, joined)

    def _services(self, state):
        """For each busy server: its place, its customer, that customer's law, and how fast the law runs."""
        factor = _factor_at(self.model.service_factor, state.n)
        for server, customer in enumerate(state.servers):
            if customer is not None:
                law = _law_at(self.services[customer.kind], state.n)
                yield server, customer, law, factor * self.speeds[server]

    def _changes_of_the_services(self, state):
        for server, customer, law, speed in self._services(state):
            for new_phase, rate in _positive(law.generator[customer.phase]):
                yield Move(speed * rate, state.with_on_server(server, customer._replace(phase=new_phase)))

    def _completions(self, state):
        for server, customer, law, speed in self._services(state):
            rate = speed * law.exit_rates[customer.phase]
            for chance, refilled in self._outcomes_of_refilling(state.with_on_server(server, None), server):
                for chance_of_source, target in self._outcomes_of_freeing_a_source(refilled):
                    yield Move(rate * chance * chance_of_source, target, served=customer)

    def _abandonments(self, state):
        for place, customer in enumerate(state.line):
            rate = self.abandonment_rates[customer.kind]
            if rate > 0 and not customer.has_begun:
                for chance, target in self._outcomes_of_freeing_a_source(state.without_place(place)):
                    yield Move(rate * chance, target)

    def _outcomes_of_starting(self, state, server, customer, n_after):
        if customer.has_begun:
            return [(1, state.with_on_server(server, customer))]
        law = _law_at(self.services[customer.kind], n_after)
        phases = _positive(law.initial)
        return [(chance, state.with_on_server(server, customer._replace(phase=phase))) for phase, chance in phases]

    def _outcomes_of_displacing(self, state, lowest, customer, n_after):
        candidates = [server for server, each in enumerate(state.servers) if each.kind == lowest]
        for server in candidates:
            interrupted = self._with_in_line(state, state.servers[server])
            for chance, started in self._outcomes_of_starting(interrupted, server, customer, n_after):
                yield chance / len(candidates), started

    def _outcomes_of_refilling(self, state, server):
        """The head of the line takes the idle server. If it was interrupted, all such of its class are as likely to."""
        if not state.line:
            yield 1, state
            return
        head = state.line[0]
        candidates = [0]
        if head.has_begun:
            candidates = [place for place, each in enumerate(state.line) if each.has_begun and each.kind == head.kind]
        for place in candidates:
            moved_up = state.without_place(place)
            for chance, started in self._outcomes_of_starting(moved_up, server, state.line[place], state.n):
                yield chance / len(candidates), started

    def _outcomes_of_freeing_a_source(self, state):
        """Of a customer who has left."""
        if self.model.population is None:
            return [(1, state)]
        law = _law_at(self.model.arrival, state.n)
        return [(chance, state.with_source(phase)) for phase, chance in _positive(law.initial)]

    def _with_in_line(self, state, customer):
        line = (*state.line, customer)
        if self.model.discipline != "fcfs":
            line = tuple(sorted(line, key=_rank))  # the sort is stable, so equals stay in their order of arrival
        return state._replace(line=line)


def _rank(customer):
    """By class, and the interrupted first. Their order among themselves means nothing, so any fixed one will do."""
    if customer.has_begun:
        return customer.kind, 0, customer.phase, customer.marked
    return customer.kind, 1


def _marked_among(customers):
    return next((customer for customer in customers if customer.marked), None)


class Time(NamedTuple):
    """The time until a chain ends, on the runs in which it ends in some wanted way."""

    initial: np.ndarray
    generator: sparse.csc_array
    wanted: np.ndarray  # for each state, the chance of such an end

    def chance(self):
        return self.initial @ self.wanted

    def chance_beyond(self, t):
        """Of such an end, after t."""
        if not self.initial.size:
            return 0.0
        return self.initial @ expm_multiply(self.generator * t, self.wanted)

    def moment(self, k):
        """E(time^k; such an end) = k! · initial · (-generator)^-k · wanted."""
        vector = self.wanted
        for _ in range(k):
            vector = _solved(-self.generator, vector)
        return math.factorial(k) * (self.initial @ vector)


def _solved(matrix, vector):
    return spsolve(matrix, vector) if vector.size else vector


def _time_until(initial, generator, wanted_rates):
    """`wanted_rates` are those at which each state ends the chain in the wanted way."""
    generator = sparse.csc_array(generator)
    return Time(initial, generator, wanted=_solved(-generator, wanted_rates))


class Journey:
    """What becomes of one marked arrival of a class. Every chance is over all its arrivals, lost ones included.

    The class is drawn apart from all else, so a customer of any class finds what the whole stream finds. That gives a
    meaning even to a class with no share: what one would meet, if it came.
    """

    def __init__(self, rules, kind, found):
        """`found[state]` is the share of the arrivals who find it, with the sources as their arrival leaves them."""
        self.rules = rules
        self.lost = 0.0
        self.entries = defaultdict(float)
        for state, share in found.items():
            if rules.is_full(state):
                self.lost += share
                continue
            for chance, joined in rules.outcomes_of_joining(state, Customer(kind, marked=True)):
                self.entries[joined] += share * chance
        self.accepted = sum(self.entries.values())
        self.queued = sum(share for state, share in self.entries.items() if _marked_among(state.line))
        self.abandonment_rate = rules.abandonment_rates[kind]

        self.completion_rates = defaultdict(float)
        self.states, self.generator = explore(self.entries, self._rates_and_targets)
        self.initial = np.array([self.entries.get(state, 0.0) for state in self.states])
        self.waits = np.array([_marked_among(state.line) is not None for state in self.states])
        self.has_begun = np.array([_marked_among(state.in_system).has_begun for state in self.states])

    def _rates_and_targets(self, state):
        """The chain ends when the marked customer leaves. The rate at which it does so served is noted on the way."""
        for move in self.rules.moves(state):
            if move.served is not None and move.served.marked:
                self.completion_rates[state] += move.rate
            yield move.rate, move.target if _marked_among(move.target.in_system) else None

    @cached_property
    def response(self):
        """The time in the system of those who are served."""
        completions = np.array([self.completion_rates[state] for state in self.states])
        return _time_until(self.initial, self.generator, completions)

    @cached_property
    def late_start(self):
        """The time until service first begins, of those who queue for it and get it."""
        before = ~self.has_begun
        starts = self.generator[np.ix_(before, self.has_begun)].sum(axis=1)
        return _time_until(self.initial[before], self.generator[np.ix_(before, before)], starts)

    @cached_property
    def abandoned(self):
        time_before_service = self.late_start._replace(wanted=np.ones_like(self.late_start.wanted))
        return self.abandonment_rate * time_before_service.moment(1)

    @cached_property
    def wait(self):
        """All the time out of service, of those who have any.

        The clock stops during service, so those states are censored: a move into one goes straight on to the state in
        which the customer next waits, if it ever does.
        """
        waiting = self.waits
        served = ~self.waits
        initial = self.initial[waiting]
        generator = self.generator[np.ix_(waiting, waiting)]
        interruptions = self.generator[np.ix_(served, waiting)]
        if interruptions.any():
            next_wait = np.linalg.solve(-self.generator[np.ix_(served, served)], interruptions)
            initial = initial + self.initial[served] @ next_wait
            generator = generator + self.generator[np.ix_(waiting, served)] @ next_wait
        return Time(initial, sparse.csc_array(generator), wanted=np.ones_like(initial))


class Measures:
    """Those of the customers of some classes, under the names that a solution gives them.

    `mix[kind]` is the share of that class among them.
    """

    def __init__(self, twin, mix):
        self.twin = twin
        self.mix = mix
        self.distribution = self._distribution_of("in_system")
        self.distribution_in_queue = self._distribution_of("line")
        self.distribution_in_service = self._distribution_of("in_service")

        n = np.arange(len(self.distribution))
        self.mean_in_system = self.distribution @ n
        self.mean_in_queue = self.distribution_in_queue @ n
        self.mean_in_service = self.distribution_in_service @ n
        self.utilization = self.mean_in_service / twin.model.servers
        deviation = math.sqrt(self.distribution @ (n - self.mean_in_system) ** 2)
        self.cv_in_system = deviation / self.mean_in_system if self.mean_in_system > 0 else None
        self.throughput = sum(twin.throughputs[kind] for kind in mix)

    def _distribution_of(self, where):
        """Each goes up to the capacity."""
        numbers = self.twin.counts(where)[:, list(self.mix)].sum(axis=1)
        return np.bincount(numbers, weights=self.twin.vector, minlength=self.twin.model.capacity + 1)

    def _per_arrival(self, value_of):
        return sum(share * value_of(self.twin.journey(kind)) for kind, share in self.mix.items() if share > 0)

    def _per_accepted(self, value_of):
        return self._per_arrival(value_of) / self._per_arrival(lambda journey: journey.accepted)

    def _per_served(self, value_of):
        return self._per_arrival(value_of) / self._per_arrival(lambda journey: journey.response.chance())

    @property
    def loss_probability(self):
        return self._per_arrival(lambda journey: journey.lost)

    @property
    def wait_probability(self):
        return self._per_arrival(lambda journey: journey.lost + journey.queued)

    @property
    def abandonment_probability(self):
        return self._per_arrival(lambda journey: journey.abandoned)

    @property
    def mean_wait(self):
        return self._per_accepted(lambda journey: journey.wait.moment(1))

    @property
    def mean_response(self):
        return self._per_served(lambda journey: journey.response.moment(1))

    @property
    def wait_moments(self):
        return self.mean_wait, self._per_accepted(lambda journey: journey.wait.moment(2))

    @property
    def conditional_wait_moments(self):
        delayed = self._per_accepted(lambda journey: journey.wait.chance())
        return tuple(moment / delayed for moment in self.wait_moments) if delayed > 0 else None

    def wait_cdf(self, t):
        return 1 - self._per_accepted(lambda journey: journey.wait.chance_beyond(t))

    def response_cdf(self, t):
        return 1 - self._per_served(lambda journey: journey.response.chance_beyond(t))

    def service_level(self, t):
        def begun_by_then(journey):
            at_once = journey.accepted - journey.queued
            return at_once + journey.late_start.chance() - journey.late_start.chance_beyond(t)

        return self._per_arrival(begun_by_then)


class NamedTwin(Measures):
    """The measures of the whole queue, with those of each class in `classes`."""

    def __init__(self, model):
        self._measure(model, *_steady_state(Rules(model)))

    def _measure(self, model, states, vector, found=None):
        """Arrivals find the states as `found` says, which is the vector itself by default."""
        self.model = model
        self.rules = Rules(model)
        self.kinds = range(len(self.rules.shares))
        self.throughputs = np.zeros(len(self.kinds))
        self.states, self.vector = states, vector
        self.arrival_rate, self._found = self._arrivals(vector if found is None else found)
        self._journeys = {}
        for state, probability in zip(self.states, self.vector, strict=True):
            for move in self.rules.moves(state):
                if move.served is not None:
                    self.throughputs[move.served.kind] += probability * move.rate

        super().__init__(self, mix=dict(enumerate(self.rules.shares)))
        self.classes = [Measures(self, mix={kind: 1}) for kind in range(len(model.classes))]

    def _arrivals(self, vector):
        """Their rate, and the share of them who find each state."""
        flows = defaultdict(float)
        for state, probability in zip(self.states, vector, strict=True):
            for rate, requested in self.rules.requests(state):
                if rate * probability > 0:
                    flows[requested] += probability * rate
        total = sum(flows.values())
        return total, {state: flow / total for state, flow in flows.items()}

    def journey(self, kind):
        if kind not in self._journeys:
            self._journeys[kind] = Journey(self.rules, kind, self._found)
        return self._journeys[kind]

    def counts(self, where):
        """[state, class]: how many are "in_system", "in_service" or in "line"."""
        counts = np.zeros((len(self.states), len(self.kinds)), dtype=int)
        for i, state in enumerate(self.states):
            for customer in getattr(state, where):
                counts[i, customer.kind] += 1
        return counts

    def joint_pmf(self, counts, waiting=False):
        numbers = self.counts("line" if waiting else "in_system")
        return self.vector[(numbers == counts).all(axis=1)].sum()

    def covariances(self, waiting=False):
        numbers = self.counts("line" if waiting else "in_system")
        deviations = numbers - self.vector @ numbers
        return deviations.T @ (self.vector[:, None] * deviations)


def _steady_state(rules):
    def rates_and_targets(state):
        return [(move.rate, move.target) for move in rules.moves(state)]

    states, generator = explore([rules.empty()], rates_and_targets)
    recurrent = _closed_class(generator)
    return [states[i] for i in recurrent], gth(generator[np.ix_(recurrent, recurrent)])


def _closed_class(generator):
    """The states that the chain keeps coming back to. With laws of n, the first phases may never recur."""
    _, components = connected_components(generator > 0, connection="strong")
    sources, targets = np.nonzero(generator > 0)
    left = components[sources][components[sources] != components[targets]]
    (closed,) = set(components) - set(left)
    return np.flatnonzero(components == closed)
