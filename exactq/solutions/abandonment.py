"""The measures under FCFS when all classes have one exponential patience, from a chain whose room is a head count.

The number waiting gives the abandonments and the mean wait at once. A response time is that of the served alone, who
wait differently. By Little's law, their waits add up to the mean number waiting who *will* be served.

Let the patience have the rate θ. Let the busy servers change their phases by C, and let E end a service and start the
next. A customer at place q is served in the end with a chance h_q, which depends on the servers:

    h_q = (qθI - C)⁻¹ (E + (q - 1)θI) h_(q-1),    with h_0 = 1.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from exactq.arrays import Array
from exactq.chains.ahead import Draining
from exactq.chains.as_blocks import QueueChain
from exactq.chains.customer import places_in_use, someone_waits
from exactq.chains.journey import Customer
from exactq.markov.blocks import Block
from exactq.markov.dense import sojourn_times
from exactq.markov.signed import dense_generator
from exactq.markov.stationary import Stationary
from exactq.markov.transient import TransientChain
from exactq.models.queue import Queue
from exactq.solutions.flows import completions_by_phase
from exactq.solutions.journeys import Times
from exactq.solutions.lazy import Lazy
from exactq.solutions.measures import Fields
from exactq.solutions.solution import ClassSolution, Solution
from exactq.solutions.waits.erlang_a import ErlangAWait, LateStart, WaitOfAll
from exactq.solutions.waits.law import ConditionalWait

_LARGEST_DENSE = 150  # states of counted servers


class Abandonment:
    """`uncorrected` is the chain's solution, in which the accepted customers still stand for the served ones."""

    def __init__(self, chain: QueueChain, stationary: Stationary, uncorrected: Solution) -> None:
        assert (
            uncorrected.throughput
            and uncorrected.mean_in_service is not None
            and isinstance(uncorrected._delayed, float)
        )
        rates = chain.rates
        self._uncorrected = uncorrected
        self._accepted = uncorrected.throughput
        self._abandoning = rates.common_patience * (uncorrected.mean_in_queue or 0.0)
        # In overload, the accepted less the abandoning would lose digits.
        if rates.service_varies or rates.pools:
            self._throughput = float(completions_by_phase(chain, stationary).sum())
        else:
            self._throughput = uncorrected.mean_in_service / rates.mean_service

        customer = Customer(0, np.arange(len(rates.service_phases)), rates.common_patience)
        times = Times.of(chain, stationary, customer)
        self._wait = times.wait
        self._late_start = times.late_start
        if len(rates.service_phases) == 1 and not rates.service_varies:
            self._wait = Lazy(_in_closed_form, WaitOfAll, chain, stationary)
            self._late_start = Lazy(_in_closed_form, LateStart, chain, stationary)
        served_at_once = (1 - uncorrected._delayed) * self._accepted
        self._late = max(1 - served_at_once / self._throughput, 0.0) if uncorrected._delayed else 0.0
        self._wait_of_served: float | None
        if rates.service_varies:
            self._wait_of_served = times.mean_wait_of_served(self._late)
        else:
            self._wait_of_served = _waiting_to_be_served(chain, stationary) / self._throughput

    @property
    def imbalance(self) -> float:
        """Of the customers who come and go. No solver was given that equation, so it is a check from outside."""
        return abs((self._throughput + self._abandoning) / self._accepted - 1)

    def total(self) -> Solution:
        uncorrected = self._uncorrected
        return replace(
            uncorrected,
            throughput=self._throughput,
            mean_response=self._response((uncorrected.mean_in_service or 0.0) / self._throughput),
            _wait=self._wait,
            _late_start=self._late_start,
            _late=self._late,
        )

    def with_classes(self, model: Queue, solution: Solution) -> Solution:
        """Mends the times of its classes."""

        def mended(k: int, part: ClassSolution) -> ClassSolution:
            if part._wait is None:
                return part
            if part.throughput:
                response = self._response((part.mean_in_service or 0.0) / part.throughput)
            else:
                response = part.mean_response and self._response(model.services[k].mean)
            times: Fields = {"_late_start": solution._late_start, "_late": solution._late}
            return replace(part, mean_wait=solution.mean_wait, mean_response=response, **times)

        return replace(solution, classes=tuple(mended(k, part) for k, part in enumerate(solution.classes)))

    def _response(self, mean_service: float) -> float | None:
        return None if self._wait_of_served is None else self._wait_of_served + mean_service


def _in_closed_form(law: type[ErlangAWait], chain: QueueChain, stationary: Stationary) -> ConditionalWait | None:
    """For an exponential service."""
    servers = chain.servers
    if not someone_waits(stationary, servers):
        return None
    rates = chain.rates
    places = places_in_use(stationary, servers)
    arrival_rates = rates.at(rates.arrive.sum(axis=2), servers + np.arange(places))
    joining = stationary.masses(servers)[:places] * (stationary.levels_from(servers)[:places] * arrival_rates).sum(
        axis=1
    )
    return law(joining, rates.total_speed * rates.finish.item(), rates.common_patience)


def _waiting_to_be_served(chain: QueueChain, stationary: Stationary) -> float:
    """The mean number of them."""
    servers = chain.servers
    if not someone_waits(stationary, servers):
        return 0.0
    places = places_in_use(stationary, servers)
    levels = stationary.levels_from(servers + 1)[:places].reshape(places, -1, chain.arrival_phases).sum(axis=2)
    line_ends_at = stationary.masses()[servers + 1 :][:places, None] * levels
    someone_at = np.cumsum(line_ends_at[::-1], axis=0)[::-1]  # [place, state of the servers]

    draining = Draining(chain, places)
    patience = chain.rates.common_patience
    if levels.shape[1] == 1:  # the product of the factors telescopes
        completions = float(draining.coming_free[0])
        return float(someone_at[:, 0] @ (completions / (completions + patience * np.arange(1, places + 1))))
    chances = _chances_of_service(draining, patience)
    return float(sum(there @ served for there, served in zip(someone_at, chances, strict=False)))


def _chances_of_service(draining: Draining, patience: float) -> Iterator[Array]:
    """h_1, h_2, ..."""
    changes = draining.changes
    restarts = draining.restarts
    coming_free = draining.coming_free
    size = len(coming_free)
    is_dense = draining.mass is not None or size <= _LARGEST_DENSE
    generator = dense_generator(changes, coming_free, draining.mass) if is_dense else None
    backwards = Block(restarts.columns, restarts.rows, restarts.rates, restarts.shape)  # so that `after` gives E·h

    chances = np.ones(size) if draining.mass is None else draining.mass
    for place in count(1):
        moving_up = backwards.after(chances) + (place - 1) * patience * chances
        if generator is None:
            chances = TransientChain(changes, coming_free + place * patience).total_reward(moving_up)
        elif draining.mass is None:
            chances = sojourn_times(generator, coming_free + place * patience) @ moving_up
        else:
            chances = np.linalg.solve(place * patience * np.eye(size) - generator, moving_up)
        yield chances
