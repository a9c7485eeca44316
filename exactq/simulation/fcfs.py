"""The fast loop, for FCFS with laws that do not depend on n."""

from typing import Any

import numpy as np
from numba import uint64

from exactq.arrays import Array
from exactq.runtime.compiled import kernel
from exactq.simulation.parts import count_wait, draw, longer, pick, sink
from exactq.simulation.tally import LOST, SERVICE

_BATCH = 2048
_FEW = 24  # up to so many servers, a sorted array without branches beats a heap


@kernel
def fcfs(
    nodes: Any, arrival: Array, services: Array, shares: Array, servers: int, capacity: int,
    warm_up: int, customers: int, random: Any, control: Array, sums: Array, waits: Array, lowest: int,
) -> Array:  # fmt: skip
    """It needs no events: only the times at which servers come free.

    Those times are taken in rising order, so they are also the sorted departures. `ends` keeps the ones to come.
    """
    gaps, work, arrived, waited = np.empty(_BATCH), np.empty(_BATCH), np.empty(_BATCH + 1), np.empty(_BATCH)
    classes, zeros, kept = np.zeros(_BATCH, np.int64), np.zeros(_BATCH, np.int64), np.empty(_BATCH, np.int64)
    free, spare, no_labels = np.zeros(servers + 1), np.zeros(servers + 1), zeros[:0]
    free[servers] = spare[servers] = np.inf
    ends, time_at, bits = np.zeros(4 * _BATCH), np.zeros(64), waited.view(np.int64)
    known, present, done, room = (0, servers, 0, capacity - servers)  # each server starts as if one left at time 0
    while done < warm_up + customers and not control[0]:
        count = min(_BATCH, (warm_up if done < warm_up else warm_up + customers) - done)
        if len(services) > 1:
            for i in range(count):
                classes[i] = pick(shares, 0, len(services), random.random())
        draw(nodes, arrival, zeros, gaps[:count], random)
        draw(nodes, services, classes, work[:count], random)
        ends, time_at = longer(ends, known + count + servers + 1), longer(time_at, present + count + 1)

        now, accepted, counting = 0.0, 0, done >= warm_up
        for i in range(count):
            now += gaps[i]
            ends[uint64(known)] = earliest = free[0]
            if capacity and known >= room and ends[uint64(known - room)] > now:
                sums[classes[i], LOST] += counting
                continue
            start = max(now, earliest)
            if servers <= _FEW:
                end = start + work[i]
                below = 0.0  # the earliest time goes, and the new one sinks to its place
                for s in range(uint64(servers)):
                    above = free[s + uint64(1)]
                    free[s], below = min(max(below, end), above), above
            else:
                sink(free, servers, start + work[i], no_labels, 0)
            at = uint64(accepted)
            arrived[at], waited[at], kept[at] = now, start - now, i
            known, accepted = known + 1, accepted + 1
        for a in range(accepted if counting else 0):
            k = classes[uint64(kept[a])]
            count_wait(sums, waits, k, waited[a], bits[a], lowest)
            sums[uint64(k), SERVICE] += work[uint64(kept[a])]

        # Merges arrivals and departures up to now. Services that are over by now leave `free` for that.
        total, arrived[accepted] = known, np.inf
        for s in range(servers):
            spare[s] = free[s]
        while spare[0] <= now:  # a sorted array is a heap too
            ends[total], total = spare[0], total + 1
            sink(spare, servers, np.inf, no_labels, 0)
        ends[total], a, d, clock = np.inf, 0, 0, 0.0
        while True:
            coming, going = arrived[uint64(a)], ends[uint64(d)]
            event = min(coming, going)
            if event > now:
                break
            time_at[uint64(present)] += (event - clock) * counting
            up = (coming < going) | (present == 0)  # a service can be too short to move the clock
            clock, a, d, present = event, a + up, d + 1 - up, present + 2 * up - 1
        time_at[present] += (now - clock) * counting
        # Time restarts from 0, so that it keeps its digits. The idle servers will "leave" at 0 once more.
        present += total - known
        known = max(known - d, 0)
        for i in range(known):
            ends[i] = ends[d + i] - now
        for s in range(servers):
            free[s] = max(free[s] - now, 0.0)
        done += count
        control[1] += count
    return time_at
