"""The loop for slotted time."""

from typing import Any

import numpy as np

from exactq.arrays import Array
from exactq.runtime.compiled import kernel
from exactq.simulation.parts import longer
from exactq.simulation.tally import ACCEPTED, SERVICE, WAIT


@kernel
def slots(
    counts: Array, share: float, one_queue: bool, warm_up: int, customers: int, random: Any, control: Array, sums: Array
) -> Array:
    """Slotted time. `counts` is the cumulative distribution of the arrivals in a slot."""
    queue, time_at, present = np.zeros(64, np.int8), np.zeros(64), np.zeros(2, np.int64)
    head = tail = done = 0
    while done < warm_up + customers and not control[0]:
        counting, n = done >= warm_up, present[0] + present[1]
        if n >= len(time_at):
            time_at = longer(time_at, n + 1)
        time_at[n] += counting
        for k in range(2):
            served = present[k] > 0
            if one_queue:
                served = (n > 0 and queue[head] == k) or (n > 1 and queue[head + 1] == k)
            sums[k, ACCEPTED] += served * counting
            sums[k, SERVICE] += served * counting
            sums[k, WAIT] += (present[k] - served) * counting
            present[k] -= served
        head += n - present[0] - present[1]
        arriving = np.searchsorted(counts, random.random(), side="right")
        if tail + arriving > len(queue):
            for i in range(tail - head):
                queue[i] = queue[head + i]
            head, tail = 0, tail - head
            queue = longer(queue, 2 * (tail + arriving))
        for _ in range(arriving):
            queue[tail] = k = int(random.random() >= share)
            present[k], tail = present[k] + 1, tail + 1
        done += arriving
        control[1] += arriving
    return time_at
