"""The recursion for a long log in which nobody is lost. Importing this loads numba.

A search runs it many times, and on the simulator's heap it is twice as fast as on that of `heapq`.
"""

import numpy as np

from exactq.arrays import Array
from exactq.runtime.compiled import bare_kernel
from exactq.simulation.heap import Heap, replace_earliest
from exactq.traces.ticks import Trace


def starts_with_no_capacity(trace: Trace, servers: int) -> Array:
    free_at = Heap(times=np.zeros(servers), labels=np.zeros(0, dtype=np.int64))
    starts = np.empty(len(trace.arrivals))
    _serve_all(trace.arrivals, trace.durations, free_at, trace.slack, starts)
    return starts


@bare_kernel
def _serve_all(arrivals: Array, durations: Array, free_at: Heap, slack: float, starts: Array) -> None:
    for customer in range(len(arrivals)):
        now = arrivals[customer]
        earliest = free_at.times[0]
        start = now if earliest <= now + slack else earliest
        starts[customer] = start
        replace_earliest(free_at, len(free_at.times), start + durations[customer], 0)
