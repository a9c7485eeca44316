"""Gives a solution its response times.

Mostly a service does not depend on what happens around it. A response time is then the time until the service begins,
plus the service (`waits/response.py`). That fails with preemption, with unequal servers, and with a service that
depends on n. There a customer is followed through its service too (`journeys.py`).
"""

from dataclasses import replace
from typing import TypeVar

from exactq.chains.as_blocks import QueueChain
from exactq.chains.journey import Customer, customer_of
from exactq.laws.law import Law
from exactq.markov.stationary import Stationary
from exactq.models.features import Feature
from exactq.models.queue import Queue
from exactq.solutions.journeys import Times
from exactq.solutions.lazy import Lazy
from exactq.solutions.solution import ClassSolution, Measures, Solution
from exactq.solutions.waits.law import ConditionalWait, mixed_wait
from exactq.solutions.waits.response import response_law

Part = TypeVar("Part", bound=Measures)


def with_responses(model: Queue, solution: Solution) -> Solution:
    """For the whole queue and for each class, where a service is independent of the wait."""
    if not solution.classes:
        return _with_response(solution, model.services[0])
    classes = tuple(_with_response(part, law) for part, law in zip(solution.classes, model.services, strict=True))
    all_wait_alike = model.discipline == Feature.FCFS and len(set(model.patiences)) == 1
    if all_wait_alike and model.mixed_service is not None:
        return replace(_with_response(solution, model.mixed_service), classes=classes)
    return _with_mixed_response(solution, classes)


def with_responses_of_chain(model: Queue, solution: Solution, chain: QueueChain, stationary: Stationary) -> Solution:
    """The same for any queue that has a chain."""
    rates = chain.rates
    if not (rates.service_varies or rates.pools or rates.preemptive):
        return with_responses(model, solution)

    def response_of(customer: Customer) -> Lazy[ConditionalWait | None]:
        return Times.of(chain, stationary, customer).response

    if not solution.classes:
        return replace(solution, _response=response_of(customer_of(chain, 0)))
    classes = tuple(
        replace(part, _response=response_of(customer_of(chain, k))) if model.shares[k] else part
        for k, part in enumerate(solution.classes)
    )
    return _with_mixed_response(solution, classes)


def _with_response(part: Part, service: Law) -> Part:
    return replace(part, _response=Lazy(response_law, part._until_service, service))


def _with_mixed_response(solution: Solution, classes: tuple[ClassSolution, ...]) -> Solution:
    throughputs = [part.throughput or 0.0 for part in classes]
    responses = [part._response for part in classes]
    return replace(solution, classes=classes, _response=Lazy(mixed_wait, throughputs, responses))
