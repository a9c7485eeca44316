"""Level-by-level elimination for many small dense blocks, compiled."""

import numpy as np

from exactq.arrays import Array
from exactq.markov.dense import stationary_vector
from exactq.runtime.compiled import kernel


@kernel
def invert_in_place(rates: Array, exits: Array) -> None:
    """Turns `rates` into the sojourn times, by Gauss-Jordan elimination with GTH pivots. Spoils `exits`.

    A state with no way out is taken to be one that is never entered.
    """
    size = len(exits)
    row = np.empty(size)
    for k in range(size):
        total = exits[k]
        for j in range(k + 1, size):
            total += rates[k, j]
        time = 1 / total if total != 0 else 0.0
        rates[k, k] = 1
        for j in range(size):
            row[j] = rates[k, j] * time
        leaving = exits[k] * time
        for i in range(size):
            factor = rates[i, k]
            if factor != 0:
                rates[i, k] = 0
                exits[i] += factor * leaving
                for j in range(size):
                    rates[i, j] += factor * row[j]
        for j in range(size):
            rates[k, j] = row[j]


@kernel
def _eliminate(down: Array, local: Array, up: Array) -> None:
    """Leaves in up[n] the step from level n to n + 1, and in local[0] the chain watched only in level 0."""
    size = local.shape[1]
    exits, product = np.empty(size), np.empty((size, size))
    for n in range(len(local) - 1, 0, -1):
        for i in range(size):
            exits[i] = 0
            for j in range(size):
                exits[i] += down[n, i, j]
        invert_in_place(local[n], exits)
        np.dot(up[n - 1], local[n], product)
        for i in range(size):
            for j in range(size):
                up[n - 1, i, j] = product[i, j]
        np.dot(up[n - 1], down[n], product)
        for i in range(size):
            for j in range(size):
                local[n - 1, i, j] += product[i, j]


@kernel
def _climb(steps: Array, vectors: Array, growth: Array) -> None:
    size = vectors.shape[1]
    for n in range(len(growth)):
        for i in range(size):
            for j in range(size):
                vectors[n + 1, j] += vectors[n, i] * steps[n, i, j]
        for j in range(size):
            growth[n] += vectors[n + 1, j]
        for j in range(size):
            vectors[n + 1, j] /= growth[n]


def solve_blocks(blocks: Array, ground: Array) -> tuple[Array, Array]:
    """The distribution within each level, and the ratio of each level's mass to that of the one below.

    `blocks` stacks the square down, local and up blocks of each level, and is overwritten. Diagonals come
    from the row sums. `ground` lists the states of level 0. Rates may be negative, as in a Jacobian.
    """
    down, local, up = blocks
    _eliminate(down, local, up)
    vectors, growth = np.zeros(local.shape[:2]), np.zeros(len(local) - 1)
    lowest = local[0][np.ix_(ground, ground)]
    np.fill_diagonal(lowest, 0)
    if (lowest >= 0).all():
        vectors[0, ground] = stationary_vector(lowest)
    else:
        times = np.ascontiguousarray(lowest[1:, 1:])
        invert_in_place(times, lowest[1:, 0].copy())
        vector = np.append(1, lowest[0, 1:] @ times)
        vectors[0, ground] = vector / vector.sum()
    _climb(up, vectors, growth)
    return vectors, growth
