"""Parts of the simulation loops. Each loop runs one replication, and stops early if `control[0]` is set.

It counts `control[1]` up as customers pass, and returns the time spent with each n. It fills `sums`, with a row
for each class and the columns of `tally`, and `waits`, each class's histogram of positive waits.
"""

from typing import Any

import numpy as np
from numba import uint64

from exactq.arrays import Array
from exactq.runtime.compiled import bare_kernel, kernel
from exactq.simulation.tables import EXPONENTIAL, FIXED, GAMMA, NO_TIME
from exactq.simulation.tally import ACCEPTED, BIN_SHIFT, DELAYED, SQUARE, WAIT


@bare_kernel
def pick(bounds: Array, low: int, high: int, chance: float) -> int:
    """An index from low to high - 1, by cumulative probabilities."""
    index = low
    while high - index > 4 and chance >= bounds[uint64(index + 2)]:
        index += 3
    return (
        index
        + (chance >= bounds[uint64(index)])
        + ((chance >= bounds[uint64(min(index + 1, high - 1))]) + (chance >= bounds[uint64(min(index + 2, high - 1))]))
    )


@bare_kernel
def draw(nodes: Any, entries: Array, which: Array, times: Array, random: Any) -> None:
    """Draws times[i] from the law that starts at node entries[which[i]], and moves that entry on."""
    kind, parameters, first, bound, target = nodes
    for i in range(len(times)):
        law, total = uint64(which[i]), 0.0
        at = uint64(entries[law])
        if kind[at] == NO_TIME:
            at = uint64(target[uint64(pick(bound, first[at], first[at + uint64(1)], random.random()))])
        while True:
            if kind[at] == EXPONENTIAL:
                total += parameters[at, 0] * random.standard_exponential()
            elif kind[at] == FIXED:
                total += parameters[at, 0]
            elif kind[at] == GAMMA:
                total += parameters[at, 1] * random.standard_gamma(parameters[at, 0])
            else:
                total += np.exp(parameters[at, 0] + parameters[at, 1] * random.standard_normal())
            branch, end = first[at], first[at + uint64(1)]
            if end - branch > 1:
                branch = pick(bound, branch, end, random.random())
            node = target[uint64(branch)]
            if node < 0:
                break
            at = uint64(node)
        times[i] = total
        if entries[law] != ~node:  # only a Markovian process moves; a store each time would chain the draws
            entries[law] = ~node


@bare_kernel
def sink(keys: Array, size: int, key: float, labels: Array, label: int) -> None:
    """Replaces the least key of a heap. `labels` move with the keys, unless that array is empty."""
    at = 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += child + 1 < size and keys[uint64(child + 1)] < keys[uint64(child)]
        if keys[uint64(child)] >= key:
            break
        keys[uint64(at)] = keys[uint64(child)]
        if len(labels):
            labels[at] = labels[child]
        at = child
    keys[uint64(at)] = key
    if len(labels):
        labels[at] = label


@bare_kernel
def count_wait(sums: Array, waits: Array, k: int, wait: float, bits: int, lowest: int) -> None:
    """`bits` are those of the float `wait`: its exponent and first digits make a logarithmic bin."""
    row = uint64(k)
    sums[row, ACCEPTED] += 1
    sums[row, DELAYED] += wait > 0
    sums[row, WAIT] += wait
    sums[row, SQUARE] += wait * wait
    waits[row, uint64(min(max((bits >> BIN_SHIFT) - lowest, 0), waits.shape[1] - 1))] += wait > 0


@kernel
def longer(values: Array, length: int) -> Array:
    if length <= len(values):
        return values
    result = np.zeros(2 * length, values.dtype)
    for i in range(len(values)):
        result[i] = values[i]
    return result
