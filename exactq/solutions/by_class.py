"""The solution of a chain whose room tells the classes apart.

Each class has its own flows, and its numbers are rewards on the states (`listed.py`). The measures of the whole queue
that depend on the classes are sums or mixtures of theirs.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from exactq.arrays import Array
from exactq.chains.as_blocks import QueueChain
from exactq.chains.events import Label
from exactq.chains.journey import customer_of
from exactq.chains.labels import ClassCounts, class_counts
from exactq.chains.rooms import HeadCount, Places, Priorities, Turn
from exactq.chains.rules import Description
from exactq.markov.stationary import Stationary
from exactq.models.queue import Queue
from exactq.solutions.classes import fcfs_class, found_on_arrival
from exactq.solutions.flows import LevelMeans, chances_in_room, completions_by_phase, flows_by_class
from exactq.solutions.journeys import Times
from exactq.solutions.lazy import Lazy
from exactq.solutions.listed import ListedStates
from exactq.solutions.measures import Fields, mean_measures, solution_from_levels
from exactq.solutions.responses import with_responses_of_chain
from exactq.solutions.solution import ClassSolution, Solution
from exactq.solutions.waits.followed import followed_wait
from exactq.solutions.waits.law import ConditionalWait, mixed_wait


def solution_by_class(model: Queue, chain: QueueChain, stationary: Stationary, method: str) -> Solution:
    """The chain must be finite and counted."""
    rates = chain.rates
    total = solution_from_levels(model, replace(rates, is_cut=False), stationary, method=method)
    if rates.is_cut:
        total = replace(total, loss_probability=0.0)
    listed = _Listed(model, chain, stationary)
    in_stages = isinstance(chain.room, Places | Priorities) and not rates.patience
    solution = _by_stages(listed, total) if in_stages else _by_journeys(listed, total)
    solution = replace(solution, _joint=listed.states if listed.servers_tell_classes and model.classes else None)
    return with_responses_of_chain(model, solution, chain, stationary)


class _Listed:
    def __init__(self, model: Queue, chain: QueueChain, stationary: Stationary) -> None:
        self.model = model
        self.chain = chain
        self.stationary = stationary
        self.with_arrivals = np.flatnonzero(model.shares).tolist()
        self.servers_tell_classes = len(chain.rates.allocation) == len(self.with_arrivals)

        by_level = [class_counts(model, chain, n) for n in range(stationary.top + 1)]
        counts = ClassCounts(
            waiting=np.vstack([level.waiting for level in by_level]),
            in_service=np.vstack([level.in_service for level in by_level]),
        )
        self.states = ListedStates(stationary.chances, counts, model.servers, model.capacity or stationary.top)

    def of_model_classes(self, of_room_classes: Array) -> Array:
        in_room = [customers.model_class for customers in self.chain.room.classes]
        return np.bincount(in_room, of_room_classes, len(self.model.shares))

    def flows(self, labels: Label) -> Array:
        return self.of_model_classes(flows_by_class(self.chain, self.stationary, labels))

    def fields(self, k: int, throughput: float) -> Fields:
        """Where classes with equal laws share their phases, Little's law tells their part of the servers."""
        fields = self.states.fields(k, throughput)
        if self.servers_tell_classes:
            return fields
        in_service = throughput * self.model.services[k].mean if throughput else 0.0
        means = mean_measures(fields["mean_in_queue"], in_service, throughput, self.model.servers)
        return means | {"_in_queue": fields["_in_queue"]}


def _by_stages(listed: _Listed, total: Solution) -> Solution:
    """Everyone who is accepted is served without a break, after a wait that is a number of like stages."""
    model = listed.model
    chain = listed.chain
    fields = [listed.fields(k, throughput) for k, throughput in enumerate(listed.flows(Label.START))]
    if isinstance(chain.room, Places):
        total = replace(total, _wait=Lazy(followed_wait, chain, listed.stationary))
        return replace(total, classes=tuple(fcfs_class(model, total, k, each) for k, each in enumerate(fields)))

    waits = {
        k: Lazy(followed_wait, chain, listed.stationary, in_room) for in_room, k in enumerate(listed.with_arrivals)
    }
    classes = [
        ClassSolution(name=item.name, _wait=waits.get(k), **found_on_arrival(total), **fields[k])
        for k, item in enumerate(model.classes)
    ]
    of_all = Lazy(mixed_wait, [model.shares[k] for k in waits], list(waits.values()))
    return replace(total, classes=tuple(classes), _wait=of_all)


class _Flows(NamedTuple):
    """Of one class."""

    arriving: float  # the lost ones too
    at_once: float  # whose service begins on arrival
    joining: float  # the waiting room, on arrival
    abandoning: float
    served: float

    @property
    def accepted(self) -> float:
        return self.at_once + self.joining


def _by_journeys(listed: _Listed, total: Solution) -> Solution:
    model = listed.model
    chain = listed.chain
    if chain.rates.preemptive:  # a service may start many times
        by_phase = completions_by_phase(chain, listed.stationary)
        served = by_phase @ chain.rates.in_group @ chain.rates.allocation
    else:
        served = listed.flows(Label.START)
    of_all = LevelMeans(Description(chain.rates, HeadCount(chain.rates)), listed.stationary).flow(Label.ARRIVAL)
    labels = (Label.ARRIVAL | Label.START, Label.JOIN, Label.ABANDONMENT)
    columns = [of_all * np.array(model.shares), *map(listed.flows, labels), served]
    flows = [_Flows(*of_class) for of_class in np.column_stack(columns).tolist()]

    names = [item.name for item in model.classes] or ["all"]
    classes = [ClassSolution(name=name, **_class_fields(listed, total, k, flows[k])) for k, name in enumerate(names)]
    return replace(total, classes=tuple(classes) if model.classes else (), **_whole_fields(total, classes, flows))


def _probabilities(total: Solution, flows: _Flows) -> Fields:
    """A loss strikes all classes alike."""
    assert total.loss_probability is not None
    return {
        "wait_probability": total.loss_probability + flows.joining / flows.arriving,
        "loss_probability": total.loss_probability,
        "abandonment_probability": flows.abandoning / flows.arriving,
        "_delayed": flows.joining / flows.accepted,
        "_late": _late(flows),
    }


def _late(flows: _Flows) -> float:
    """The share of the served who did not start at once, by whichever difference keeps more digits."""
    if flows.abandoning < flows.joining / 2:
        return min((flows.joining - flows.abandoning) / flows.served, 1.0)
    return max(1 - flows.at_once / flows.served, 0.0) if flows.joining and flows.served else 0.0


def _class_fields(listed: _Listed, total: Solution, k: int, flows: _Flows) -> Fields:
    fields = listed.fields(k, flows.served)
    if not flows.accepted:  # there is no such customer to follow
        known = {"wait_probability": None if listed.chain.rates.preemptive else total.wait_probability}
        known["abandonment_probability"] = None if listed.model.patiences[k] else 0.0
        return fields | known | {"loss_probability": total.loss_probability}

    customer = customer_of(listed.chain, k)
    times = Times.of(listed.chain, listed.stationary, customer)
    fields |= _probabilities(total, flows)
    fields |= {
        "mean_wait": fields["mean_in_queue"] / flows.accepted,
        "_wait": times.wait,
        "_late_start": times.late_start,
    }
    if times.delayed is not None:
        fields["_delayed"] = times.delayed
    if customer.patience and flows.served:
        until_service = times.mean_wait_of_served(fields["_late"])
        from_then_on = (fields["mean_in_service"] + _mean_interrupted(listed, k)) / flows.served
        fields["mean_response"] = None if until_service is None else until_service + from_then_on
    return fields


def _mean_interrupted(listed: _Listed, k: int) -> float:
    chain = listed.chain
    counted = [customers.model_class == k and customers.turn == Turn.INTERRUPTED for customers in chain.room.classes]
    if not any(counted):
        return 0.0
    return float(sum(chances @ counts @ counted for counts, chances in chances_in_room(chain, listed.stationary)))


def _whole_fields(total: Solution, classes: list[ClassSolution], flows: list[_Flows]) -> Fields:
    of_all = _Flows(*np.sum(flows, axis=0).tolist())
    fields = _probabilities(total, of_all)
    responses = [(each.served, part.mean_response) for each, part in zip(flows, classes, strict=True) if each.served]
    known = all(response is not None for _, response in responses)
    fields |= times_of_any_class([each.accepted for each in flows], [each.served for each in flows], classes)
    return fields | {
        "throughput": of_all.served,
        "mean_response": sum(served * (time or 0) for served, time in responses) / of_all.served if known else None,
    }


def times_of_any_class(accepted: list[float], served: list[float], classes: list[ClassSolution]) -> Fields:
    """The laws of the wait and of a late start for the whole queue, from the flows of each class."""
    started_late = [flow * (part._late or 0.0) for flow, part in zip(served, classes, strict=True)]
    fields: Fields = {
        "_wait": Lazy(_wait_of_any_class, accepted, classes),
        "_late_start": Lazy(mixed_wait, started_late, [part._late_start for part in classes]),
    }
    if any(isinstance(part._delayed, Lazy) for part in classes):
        fields["_delayed"] = Lazy(_share_delayed, accepted, classes)
    return fields


def _delayed_flows(accepted: list[float], classes: list[ClassSolution]) -> list[float] | None:
    flows = []
    for flow, part in zip(accepted, classes, strict=True):
        if flow and part._whole_wait is None:
            return None
        flows.append(flow * part._whole_wait.positive if part._whole_wait else 0.0)
    return flows


def _share_delayed(accepted: list[float], classes: list[ClassSolution]) -> float | None:
    delayed = _delayed_flows(accepted, classes)
    return None if delayed is None else sum(delayed) / sum(accepted)


def _wait_of_any_class(accepted: list[float], classes: list[ClassSolution]) -> ConditionalWait | None:
    delayed = _delayed_flows(accepted, classes)
    return None if delayed is None else mixed_wait(delayed, [part._wait for part in classes])
