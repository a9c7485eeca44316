"""Serves a log's customers in their order of arrival.

Each customer takes the server that comes free first, and starts then or on arrival, whichever is later. That is the
recursion of Kiefer and Wolfowitz (1955), "On the theory of queues with many servers". They sort the servers' workloads
anew for each customer. Only the least is ever needed, so here the times at which the servers come free are on a heap.

The two loops run as they are written for a short log, and are compiled for a long one.
"""

import heapq
from collections.abc import Callable
from functools import cache

import numpy as np

from exactq.arrays import Array
from exactq.traces.ticks import Trace

# Customers. Python serves so many in about 30 ms, so even a search ends sooner than numba would load.
_LONGEST_INTERPRETED = 20_000

Loop = Callable[..., None]


def service_starts(trace: Trace, servers: float, capacity: int | None) -> Array:
    """For each customer, or nan for one who finds the system full."""
    customers = len(trace.arrivals)
    in_use = int(min(servers, customers))
    if capacity is None and customers > _LONGEST_INTERPRETED:
        from exactq.traces.long_logs import starts_with_no_capacity

        return starts_with_no_capacity(trace, in_use)
    places = customers if capacity is None else int(capacity - servers)
    starts = np.empty(customers)
    _suited(_serve, customers)(trace.arrivals, trace.durations, in_use, places, trace.slack, starts)
    return starts


def time_with_each_number(arrivals: Array, departures: Array, slack: float) -> Array:
    """[n]: for how long n customers are in the system, from the first arrival to the last departure."""
    times = np.zeros(len(arrivals) + 1)
    _suited(_tally, len(arrivals))(arrivals, np.sort(departures), slack, times)
    highest = np.flatnonzero(times).max(initial=0)
    return times[: highest + 1].copy()


def _serve(arrivals: Array, durations: Array, servers: int, places: int, slack: float, starts: Array) -> None:
    """Fills `starts`. `places` are those for waiting."""
    free_at = [0.0] * servers
    waiting = 0
    head = 0  # nobody before this customer still waits
    for customer in range(len(arrivals)):
        now = arrivals[customer]
        while head < customer and not starts[head] > now + slack:
            if starts[head] > arrivals[head]:
                waiting -= 1
            head += 1

        if free_at[0] <= now + slack:
            start = now
        elif waiting < places:
            start = free_at[0]
            waiting += 1
        else:
            starts[customer] = np.nan
            continue
        starts[customer] = start
        heapq.heapreplace(free_at, start + durations[customer])


def _tally(arrivals: Array, departures: Array, slack: float, times: Array) -> None:
    """Goes through both kinds of events in their order, and adds the time since the last to `times`[n]."""
    arrived = 0
    departed = 0
    clock = 0.0
    while departed < len(departures):
        present = arrived - departed
        next_arrival = arrivals[arrived] if arrived < len(arrivals) else np.inf
        if present > 0 and departures[departed] <= next_arrival + slack:
            instant = min(departures[departed], next_arrival)
            departed += 1
        else:
            instant = next_arrival
            arrived += 1
        times[present] += instant - clock
        clock = instant


def _suited(loop: Loop, customers: int) -> Loop:
    return loop if customers <= _LONGEST_INTERPRETED else _compiled(loop)


@cache
def _compiled(loop: Loop) -> Loop:
    from exactq.runtime.compiled import kernel

    return kernel(loop, fastmath=False)  # so that it rounds just as Python does
