"""What a replication counts, and the measures that follow.

Mean numbers come from sums over customers, by Little's law: the mean number waiting is the sum of all waits, divided
by the time that has passed. The distribution of the number present comes from the time spent at each number.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from exactq.arrays import Array
from exactq.models.queue import Queue
from exactq.models.slotted import SlottedQueue
from exactq.simulation.bounds import Bounds, of_all_classes
from exactq.simulation.counted_wait import CountedWait, NoneCounted
from exactq.simulation.times import (
    DIGITS_KEPT,
    Times,
    clear_times,
    histogram_of,
    no_times,
    pooled_times,
    without_singles,
)
from exactq.solutions.lazy import Lazy, given
from exactq.solutions.measures import distributions, mean_measures
from exactq.solutions.solution import ClassSolution, Solution


class _Sums(NamedTuple):
    """Over the customers of a class. An engine may add up a time as it passes, rather than customer by customer."""

    accepted: float
    lost: float
    delayed: float  # those who were accepted, and had to wait
    wait: float
    squared_wait: float
    service: float
    # These are needed only if a wait can end otherwise than with the start of a service:
    abandoned: float
    late: float  # those whose service began, but not at once
    response: float  # of those who were served


# The same fields as a NumPy record, which kernels can write to.
_LAYOUT = np.dtype((np.record, np.dtype([(name, float) for name in _Sums._fields], align=True)))


class Tally(NamedTuple):
    time_at: Array  # [n]: the time spent with n present
    classes: Array  # [class]: records with the fields of `_Sums`
    waits: Times  # those that were positive
    responses: Times
    late_starts: Times  # the positive times until a service began. It has no classes if those are the waits


def empty_tally(
    classes: int,
    mean_service: float,
    levels: int,
    has_atoms: bool = False,
    late_starts: bool = False,
    digits: int = DIGITS_KEPT,
) -> Tally:
    return Tally(
        time_at=np.zeros(levels),
        classes=np.zeros(classes, _LAYOUT),
        waits=no_times(classes, mean_service, has_atoms, digits),
        responses=no_times(classes, mean_service, has_atoms, digits),
        late_starts=no_times(classes if late_starts else 0, mean_service, has_atoms and late_starts, digits),
    )


def clear(tally: Tally) -> None:
    tally.time_at[:] = 0
    tally.classes[:] = 0
    for times in (tally.waits, tally.responses, tally.late_starts):
        clear_times(times)


def trimmed(tally: Tally) -> Tally:
    """A copy without the unused levels and places, so that the engine's longer arrays can be freed."""
    return tally._replace(
        time_at=np.trim_zeros(tally.time_at, "b").copy(),
        waits=without_singles(tally.waits),
        responses=without_singles(tally.responses),
        late_starts=without_singles(tally.late_starts),
    )


def pooled(tallies: Sequence[Tally]) -> Tally:
    """Their sum, as if they were one long run."""
    time_at = np.zeros(max(len(tally.time_at) for tally in tallies))
    for tally in tallies:
        time_at[: len(tally.time_at)] += tally.time_at
    as_numbers = [tally.classes.view(float) for tally in tallies]  # records cannot be added
    return Tally(
        time_at=time_at,
        classes=np.sum(as_numbers, axis=0).view(_LAYOUT),
        waits=pooled_times([tally.waits for tally in tallies]),
        responses=pooled_times([tally.responses for tally in tallies]),
        late_starts=pooled_times([tally.late_starts for tally in tallies]),
    )


def solution_of(tally: Tally, model: Queue | SlottedQueue, bounds: list[Bounds], levels: int) -> Solution:
    """The measures, with no intervals. The distribution has at least so many `levels`, so that runs can be compared."""
    own = _distribution(tally, model)
    distribution = np.pad(own, (0, max(0, levels - len(own))))
    if isinstance(model, Queue):
        servers = min(model.servers, len(distribution) - 1)  # there may be infinitely many
        distribution_fields = distributions(given(distribution), servers)
    else:
        distribution_fields = {"_in_system": given(distribution)}  # in slotted time, n does not say how many wait
    classes = [
        ClassSolution(name=customer_class.name, **measures_of(tally, model, slice(k, k + 1), bounds[k]))
        for k, customer_class in enumerate(model.classes)
    ]
    return Solution(
        **measures_of(tally, model, slice(None), of_all_classes(model.shares, bounds)),
        **distribution_fields,
        cv_in_system=_coefficient_of_variation(own),
        classes=tuple(classes),
        method="simulation",
    )


def _distribution(tally: Tally, model: Queue | SlottedQueue) -> Array:
    """Of n. It runs at least to the capacity, or else to the number of servers, even if n never got there."""
    distribution = tally.time_at / tally.time_at.sum()
    highest = model.capacity or (model.servers if model.servers < math.inf else 0)
    return np.pad(distribution, (0, max(0, highest + 1 - len(distribution))))


def _coefficient_of_variation(distribution: Array) -> float | None:
    n = np.arange(len(distribution))
    mean = distribution @ n
    variance = distribution @ (n - mean) ** 2
    return float(math.sqrt(variance) / mean) if mean else None


def measures_of(tally: Tally, model: Queue | SlottedQueue, classes: slice, bounds: Bounds) -> dict[str, Any]:
    """The fields of a solution, for these classes together."""
    sums = _Sums(*(tally.classes[name][classes].sum() for name in _Sums._fields))
    time = tally.time_at.sum()
    mean_in_queue = sums.wait / time
    mean_in_service = sums.service / time
    served = sums.accepted - sums.abandoned
    fields = mean_measures(mean_in_queue, mean_in_service, served / time, model.servers)
    if sums.abandoned:  # the two means are then over different customers
        fields["mean_wait"] = sums.wait / sums.accepted
        fields["mean_response"] = sums.response / served if served else None
    arrivals = sums.accepted + sums.lost
    if arrivals:
        fields["loss_probability"] = sums.lost / arrivals
        fields["abandonment_probability"] = sums.abandoned / arrivals
    elif bounds.can_abandon:
        fields["abandonment_probability"] = None
    if sums.accepted and isinstance(model, Queue):
        held_up = sums.late + sums.abandoned if len(tally.late_starts.bins) else sums.delayed
        fields["wait_probability"] = (held_up + sums.lost) / arrivals
        fields |= _laws(tally, classes, sums, bounds)
    return fields


def _laws(tally: Tally, classes: slice, sums: _Sums, bounds: Bounds) -> dict[str, Any]:
    """The sources of `wait_cdf`, `response_cdf` and `service_level`."""
    wait = None
    if sums.delayed:
        moments = float(sums.wait / sums.delayed), float(sums.squared_wait / sums.delayed)
        wait = CountedWait(Lazy(histogram_of, tally.waits, classes), bounds.wait.most < math.inf, moments)
    fields = {"_wait": given(wait), "_delayed": sums.delayed / sums.accepted}

    if tally.responses.bins[classes].any():
        histogram = Lazy(histogram_of, tally.responses, classes, bounds.response.least)
        fields["_response"] = given(CountedWait(histogram, bounds.response.most < math.inf))
    if len(tally.late_starts.bins):
        late_start = CountedWait(Lazy(histogram_of, tally.late_starts, classes), bounds.start.most < math.inf)
        fields["_late_start"] = given(late_start if sums.late else NoneCounted())
    return fields
