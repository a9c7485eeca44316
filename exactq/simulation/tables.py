"""A model as arrays, which all its replications share.

A time is simulated in one of two ways. Mostly it is drawn whole when it starts, from a `LawGraph`. But a law with
phases that is a function of n changes its rates while the time runs. That is simulated phase by phase, from
`PhaseRates`.
"""

import math
import sys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from exactq.arrays import Array, off_diagonal
from exactq.laws.law import Law
from exactq.laws.markovian import MarkovianArrivals
from exactq.laws.phase_type import PhaseType
from exactq.models.features import is_exponential
from exactq.models.queue import LawOfN, Queue
from exactq.simulation.law_graph import LawGraph, cumulative, law_graph

# In place of a law's number.
BY_PHASE = -1
NO_LAW = -2  # for a class with no patience


class PhaseRates(NamedTuple):
    """The laws that run phase by phase, side by side.

    With m phases in all, outcome j < m of a jump is a change to phase j. Outcome m + j ends the time, and the next
    one would start in phase j.
    """

    jumps: Array  # [n, phase, outcome]: rates
    leaving: Array  # [n, phase]: their sum
    initial: Array  # [n, phase]: probabilities, which sum to 1 within each law
    owner: Array  # [phase]: which of the laws has it


class Timing(NamedTuple):
    """The arrivals, the services, or the patiences. In `laws` and `speed`, the last n holds from there on."""

    laws: Array  # [n, class]: a number in the graph, BY_PHASE or NO_LAW. The arrivals have one column
    speed: Array  # [n]: the model's factor
    phases: PhaseRates


class Tables(NamedTuple):
    servers: int  # the largest integer if there are infinitely many
    capacity: int  # 0 if there is none
    class_bounds: Array  # the cumulative shares
    graph: LawGraph
    arrivals: Timing
    services: Timing
    patiences: Timing
    speeds: Array  # [server]. Just one if they are all equal
    timed_sources: int  # of a population whose sources each need a time of their own. Otherwise 0


def law_at(law: LawOfN, n: int) -> Law:
    return law(n) if callable(law) else law


def laws_of(law: LawOfN, capacity: int | None) -> list[Law]:
    """One for each n, or just one if it does not depend on n."""
    return [law(n) for n in range((capacity or 0) + 1)] if callable(law) else [law]


def all_busy(model: Queue) -> int:
    """The least n at which a service makes anyone wait. With infinitely many servers, 1 stands for it."""
    return model.servers if model.servers < math.inf else 1


def peak_factor(model: Queue) -> float:
    return 1.0 if model.arrival_profile is None else max(model.arrival_profile.factors)


def tables_of(model: Queue) -> Tables:
    capacity = model.capacity or 0
    drawn = _DrawnLaws()
    arrivals = _timing([model.arrival], _arrival_speed(model), capacity, drawn)
    services = _timing(model.services, model.service_factor, capacity, drawn)
    patiences = _timing(model.patiences, None, capacity, drawn)
    speeds = model.speeds or (1.0,)
    in_graph = list(drawn.numbers) or [law_at(model.services[0], 1)]  # a graph needs a node, even if it is never used
    return Tables(
        servers=min(model.servers, sys.maxsize),
        capacity=capacity,
        class_bounds=cumulative(model.shares),
        graph=law_graph(in_graph),
        arrivals=arrivals,
        services=services,
        patiences=patiences,
        speeds=np.array(speeds if len(set(speeds)) > 1 else speeds[:1]),
        timed_sources=0 if sources_merge(model) else model.population or 0,
    )


def sources_merge(model: Queue) -> bool:
    """Exponential idle times have no memory. So one source can stand for all, if it is as fast as they are together."""
    return is_exponential(law_at(model.arrival, 0))


def idle_sources(model: Queue, levels: int) -> Array:
    """[n]. With no population there is one, which always runs."""
    if model.population is None:
        return np.ones(levels)
    return np.maximum(model.population - np.arange(levels), 0.0)


def _arrival_speed(model: Queue) -> Sequence[float] | Array | None:
    if model.population is None or not sources_merge(model):
        return model.arrival_factor
    return idle_sources(model, (model.capacity or 0) + 1) * (model.arrival_factor or 1.0)


class _DrawnLaws:
    """Numbers the laws that are drawn whole, in the order in which they are met. Equal laws share a number."""

    def __init__(self) -> None:
        self.numbers: dict[Law, int] = {}

    def number(self, law: LawOfN | None, n: int) -> int:
        if law is None:
            return NO_LAW
        if _runs_by_phase(law):
            return BY_PHASE
        return self.numbers.setdefault(law_at(law, n), len(self.numbers))


def _timing(
    laws: Sequence[LawOfN | None], factor: Sequence[float] | Array | None, capacity: int, drawn: _DrawnLaws
) -> Timing:
    """`laws` has one for each class. Only a model with a capacity can have laws that depend on n."""
    depends_on_n = any(callable(law) for law in laws)
    levels = capacity + 1 if depends_on_n else 1
    return Timing(
        laws=np.array([[drawn.number(law, n) for law in laws] for n in range(levels)]),
        speed=np.array([1.0] if factor is None else factor, dtype=float),
        phases=_phase_rates(laws, capacity),
    )


def _runs_by_phase(law: LawOfN) -> bool:
    return _simulated_phases(law) > 0


def _simulated_phases(law: LawOfN | None) -> int:
    """0 for a law that is drawn whole."""
    if not callable(law):
        return 0
    sample = law(1)
    return sample.phases if isinstance(sample, PhaseType | MarkovianArrivals) else 0


def _phase_rates(laws: Sequence[LawOfN | None], capacity: int) -> PhaseRates:
    sizes = [_simulated_phases(law) for law in laws]
    phases = sum(sizes)
    levels = capacity + 1 if phases else 1
    changes = np.zeros((levels, phases, phases))
    endings = np.zeros((levels, phases, phases))
    initial = np.zeros((levels, phases))
    for k, law in enumerate(laws):
        if law is None or not sizes[k]:
            continue
        first = sum(sizes[:k])
        own = slice(first, first + sizes[k])
        for n in range(levels):
            rates = _rates_at(law_at(law, n), following=law_at(law, min(n + 1, capacity)))
            changes[n, own, own] = rates.changes
            endings[n, own, own] = rates.endings
            initial[n, own] = rates.initial
    jumps = np.concatenate([changes, endings], axis=2)
    owner = np.repeat(np.arange(len(laws)), sizes)
    return PhaseRates(jumps=jumps, leaving=jumps.sum(axis=2), initial=initial, owner=owner)


class _Rates(NamedTuple):
    """Of one law, at one n."""

    changes: Array  # [phase, next phase]
    endings: Array  # [phase, first phase of the next time]
    initial: Array  # [phase]: probabilities


def _rates_at(law: Law, following: Law) -> _Rates:
    """An arrival makes it n + 1, so the next gap starts as the `following` law does. A service ignores that."""
    if isinstance(law, MarkovianArrivals):
        return _Rates(changes=off_diagonal(law.d0), endings=law.d1, initial=law.interval.initial)
    assert isinstance(law, PhaseType)
    restart = following.initial if isinstance(following, PhaseType) else law.initial
    return _Rates(changes=off_diagonal(law.generator), endings=np.outer(law.exit_rates, restart), initial=law.initial)
