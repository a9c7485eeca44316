"""Adds up the terms of `weights.py`, and bounds what it leaves out.

The mass of a queue lies in a few of its levels, so each v_k is kept only in a *window* of tiles. The window grows by a
tile at each end with every term, and is then trimmed again.

Let a_k be the integral of c_k. To drop a part d of v_(k+1) is to leave a residual in the forward equation, whose
integral over time has the norm p·a_k·‖d‖. A Markov chain never enlarges the 1-norm of an error. So the sum of those
norms bounds the error of the result, at the end and at all times before. The a_k fall to 0, so in the end all of a term
can be dropped. That is how the sum ends.
"""

from typing import NamedTuple

import numpy as np

from exactq.arrays import Array
from exactq.markov.evolution.diagonals import Diagonals, add_product
from exactq.markov.evolution.weights import Weights
from exactq.runtime.compiled import bare_kernel, inlined


class Vectors(NamedTuple):
    """The first two begin as v_0, and the others as zeros."""

    term: Array  # v_k
    other: Array  # v_(k-1), which is overwritten by v_(k+1)
    at_end: Array  # Σ c_k · v_k
    over_time: Array  # Σ a_k · v_k


class Window(NamedTuple):
    first: int
    end: int


class Limits(NamedTuple):
    dropped_per_term: float  # at each end of the window
    norm: float  # of a term, at which the sum is given up


class Sum(NamedTuple):
    complete: bool
    dropped: float  # the bound on the error
    size: float  # Σ a_k · ‖v_k‖, to which the rounding errors are proportional
    products: int  # of a state and its rates, as a measure of the work


@bare_kernel
def add_terms(matrix: Diagonals, weights: Weights, vectors: Vectors, window: Window, limits: Limits) -> Sum:
    """The matrix is Q / (Λp)."""
    tiles = matrix.tiles
    earlier = window
    dropped_below = 0.0
    dropped_above = 0.0
    size = 0.0
    products = 0
    for k in range(len(weights.at_end)):
        reach = Window(
            max(min(window.first - 1, earlier.first), 0), min(max(window.end + 1, earlier.end), len(tiles) - 1)
        )
        norm = 0.0
        for tile in range(reach.first, reach.end):
            norm += _add_term(vectors, weights, k, tiles[tile], tiles[tile + 1])
            add_product(matrix, vectors.term, tile, vectors.other)
        size += weights.over_time[k] * norm
        products += tiles[reach.end] - tiles[reach.first]
        if not norm <= limits.norm:
            break

        allowed = (k + 1) * limits.dropped_per_term
        weight = weights.up * weights.over_time[k]
        end, dropped_above = _trimmed(
            vectors.other, tiles, reach.end - 1, reach.first - 1, weight, dropped_above, allowed
        )
        first, dropped_below = _trimmed(vectors.other, tiles, reach.first, end + 1, weight, dropped_below, allowed)

        earlier = window
        window = Window(first, end + 1) if first <= end else Window(len(tiles), -1)
        if window.first > window.end and earlier.first > earlier.end:
            return Sum(True, dropped_below + dropped_above, size, products)
        vectors = Vectors(vectors.other, vectors.term, vectors.at_end, vectors.over_time)
    return Sum(False, dropped_below + dropped_above, size, products)


@inlined
def _add_term(vectors: Vectors, weights: Weights, k: int, start: int, end: int) -> float:
    """Adds v_k to the sums, and begins v_(k+1) with (v_k - q · v_(k-1)) / p. Returns the norm of v_k."""
    at_end = weights.at_end[k]
    over_time = weights.over_time[k]
    of_term = 1 / weights.up
    of_earlier = of_term - 1
    norm = 0.0
    for state in range(np.uint64(start), np.uint64(end)):
        entry = vectors.term[state]
        vectors.at_end[state] += at_end * entry
        vectors.over_time[state] += over_time * entry
        vectors.other[state] = of_term * entry - of_earlier * vectors.other[state]
        norm += abs(entry)
    return norm


@inlined
def _trimmed(
    vector: Array, tiles: Array, edge: int, stop: int, weight: float, dropped: float, allowed: float
) -> tuple[int, float]:
    """Clears tiles from the `edge` towards `stop`, as far as is allowed. Returns the new edge, and `dropped`."""
    while edge != stop:
        entries = vector[tiles[edge] : tiles[edge + 1]]
        norm = 0.0
        for entry in entries:
            norm += abs(entry)
        if not dropped + weight * norm <= allowed:
            break
        dropped += weight * norm
        entries[:] = 0.0
        edge += 1 if stop > edge else -1
    return edge, dropped
