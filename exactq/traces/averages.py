"""The measures that follow from when each service starts.

Customer averages are over the log's rows. Time averages are over the span from the first arrival, which finds the
system empty, to the last departure, which leaves it so. Over that span Little's law holds exactly, and gives the mean
numbers. Their distribution takes a pass over all events, and is left until it is asked for.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from exactq.arrays import EPSILON, Array
from exactq.solutions import measures
from exactq.solutions.lazy import Lazy
from exactq.solutions.measures import Fields
from exactq.solutions.waits.duration import checked_levels, checked_times
from exactq.traces.recursion import time_with_each_number
from exactq.traces.ticks import Trace

_ROUNDING = 4 * EPSILON  # relative. 99.9% of 1,000 customers are 999, though 99.9 / 100 is a little above 0.999


class Served(NamedTuple):
    """The customers who are not lost. Times are in ticks."""

    arrivals: Array
    starts: Array
    waits: Array
    durations: Array

    @property
    def departures(self) -> Array:
        return self.starts + self.durations


def served_of(trace: Trace, starts: Array) -> Served:
    lost = np.isnan(starts)
    kept = ~lost if lost.any() else slice(None)  # a slice copies nothing
    arrivals = trace.arrivals[kept]
    return Served(arrivals, starts[kept], starts[kept] - arrivals, trace.durations[kept])


def customer_averages(trace: Trace, served: Served) -> Fields:
    waits = served.waits
    total_wait = waits.sum()
    customers = len(trace.arrivals)
    lost = customers - len(waits)
    divisor = len(waits) * trace.ticks_per_unit  # one division, so that a mean of 0.3 is the float 0.3
    return {
        "customers": customers,
        "mean_wait": total_wait / divisor,
        "mean_response": (total_wait + served.durations.sum()) / divisor,
        "longest_wait": waits.max() / trace.ticks_per_unit,
        "wait_probability": (np.count_nonzero(waits) + lost) / customers,
        "loss_probability": lost / customers,
    }


def time_averages(trace: Trace, served: Served, servers: float) -> Fields:
    span = served.departures.max()
    if span == 0:
        return {"span": 0.0}
    total_wait = served.waits.sum()
    work = served.durations.sum()
    return {
        "span": span / trace.ticks_per_unit,
        "mean_in_system": (total_wait + work) / span,
        "mean_in_queue": total_wait / span,
        "mean_in_service": work / span,
        "throughput": len(served.waits) * trace.ticks_per_unit / span,
        "utilization": work / (servers * span),
    }


def distributions(trace: Trace, starts: Array, servers: float, capacity: int | None) -> Fields:
    """The sources of the three."""
    in_system = Lazy(_distribution, trace, starts, capacity)
    return measures.distributions(in_system, int(min(servers, capacity or len(starts))))


def _distribution(trace: Trace, starts: Array, capacity: int | None) -> Array | None:
    served = served_of(trace, starts)
    departures = served.departures
    span = departures.max()
    if span == 0:
        return None
    shares = time_with_each_number(served.arrivals, departures, trace.slack) / span
    return shares if capacity is None else np.pad(shares, (0, capacity + 1 - len(shares)))


class Observed:
    """A time of each customer who is served, such as the wait."""

    def __init__(self, ticks: Array, trace: Trace) -> None:
        self._times = ticks / trace.ticks_per_unit
        self._times.sort()
        self.count = len(ticks)
        self._slack = trace.slack / trace.ticks_per_unit

    def count_within(self, t: ArrayLike) -> Array:
        times = checked_times(t)
        with np.errstate(over="ignore"):
            with_rounding = np.where(times > 0, times * (1 + _ROUNDING) + self._slack, times)
        return np.searchsorted(self._times, with_rounding, side="right")

    def quantile(self, q: ArrayLike) -> Array:
        counts = np.ceil(checked_levels(q) * self.count * (1 - _ROUNDING)).astype(int)
        return np.where(counts > 0, self._times[counts - 1], 0.0)
