"""The periodic steady state under an arrival profile: how long to run, and the solution with its slices.

A run warms up for whole periods, and counts whole periods. A customer counts when it leaves, in the slice in which it
arrived. In the periodic steady state, those who leave within whole periods are like those who arrive within them.

From period to period the queue moves as it would with the mean factor, so `warm_up` applies as it is. Within a period
it may also pile up a backlog, which a fluid queue forgets after one period, unless it is overloaded on average.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from exactq.errors import NotApplicableError
from exactq.models.queue import Queue
from exactq.simulation.bounds import bounds_of
from exactq.simulation.drift import drift_of
from exactq.simulation.intervals import with_intervals
from exactq.simulation.span_solutions import OnDemand, Spans, SpanSolutions
from exactq.simulation.spans import SpanCounts, pooled_counts
from exactq.simulation.tally import Tally, pooled
from exactq.simulation.unseen.over_time import SliceDoubts
from exactq.simulation.unseen.rivals import suspicion_of
from exactq.simulation.unseen.swings import swing_of
from exactq.solutions.solution import Solution

# After one period the backlog is as it should be. Those who then arrive leave within the next, or in the count.
WARM_UP_PERIODS = 2

# Each replication keeps counts for every slice. So further ones are added to the first, in turn, to bound the memory.
MOST_GROUPS = 50

_MOST_SLICES_IN_A_STEP = 1e9  # from one event to the next. Then a float still has 7 digits for the place in a slice


class Counted(NamedTuple):
    """By one replication, or by a group of them."""

    tally: Tally
    slices: SpanCounts | None  # with a profile
    warm_up: int  # arrivals
    customers: int


def require_distinct_slices(model: Queue) -> None:
    if model.arrival_profile is None:
        return
    longest_step = 1 / drift_of(model).up[0]
    if longest_step > _MOST_SLICES_IN_A_STEP * model.arrival_profile.slice_length:
        raise NotApplicableError(
            "arrival_profile: its slices are too short, beside the time between arrivals, for floating point to tell "
            "them apart; leave it out, and multiply the arrival rate by its mean factor"
        )


def add_to_groups(groups: list[Counted], numbers: range, replications: list[Counted]) -> None:
    """The groups must hold all replications with lower numbers."""
    for number, replication in zip(numbers, replications, strict=True):
        if number < MOST_GROUPS:
            groups.append(replication)
        else:
            groups[number % MOST_GROUPS] = _together(groups[number % MOST_GROUPS], replication)


def _together(one: Counted, other: Counted) -> Counted:
    return Counted(
        tally=pooled([one.tally, other.tally]),
        slices=pooled_counts(_slices_of([one, other])),
        warm_up=one.warm_up + other.warm_up,
        customers=one.customers + other.customers,
    )


def _slices_of(groups: list[Counted]) -> list[SpanCounts]:
    return [group.slices for group in groups if group.slices is not None]


def periodic_solution(model: Queue, groups: list[Counted], replications: int, seed: int) -> Solution:
    """Its details give the lengths as they came out, for a replication on average."""
    profile = model.arrival_profile
    assert profile is not None
    time = float(sum(group.tally.time_at.sum() for group in groups))
    details = {
        "customers": round(sum(group.customers for group in groups) / replications),
        "periods": round(time / profile.period / replications),
        "replications": replications,
        "warm_up": round(sum(group.warm_up for group in groups) / replications),
        "seed": seed,
    }
    runs = _slices_of(groups)
    total = pooled_counts(runs)
    swing = swing_of(model, total, time)
    whole = with_intervals(model, [group.tally for group in groups], details, swing)

    count = len(profile.factors)
    bounds = bounds_of(model)
    starts = [k * profile.slice_length for k in range(count)]
    spans = Spans(model, bounds, starts, has_arrivals=np.array(profile.factors) > 0)
    doubts = SliceDoubts(model, bounds, suspicion_of(model, whole, swing), swing)
    slices = SpanSolutions(spans, runs, total, doubts, details)
    return replace(
        whole,
        slices=OnDemand(slices.solution, count),
        _runs=tuple(
            replace(run, slices=OnDemand(partial(slices.of_run, k), count)) for k, run in enumerate(whole._runs)
        ),
        _rivals=tuple(
            replace(rival, slices=OnDemand(partial(slices.of_rival, k), count)) for k, rival in enumerate(whole._rivals)
        ),
    )
