"""Adds up the terms of `weights.py`, and bounds what it leaves out.

The mass of a queue lies in a few of its levels, so each v_k is kept only in a *window* of tiles. The window grows by a
tile at each end with every term, and is then trimmed again.

Let a_k be the integral of c_k. To drop a part d of v_(k+1) is to leave a residual in the forward equation, whose
integral over time has the norm p·a_k·‖d‖. A Markov chain never enlarges the 1-norm of an error. So the sum of those
norms bounds the error of the result, at the end and at all times before. The a_k fall to 0, so in the end all of a term
can be dropped. That is how the sum ends.

The signed rates of an expansion can enlarge an error, so there the same sum is only an estimate.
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
def add_terms(
    matrix: Diagonals, weights: Weights, vectors: Vectors, window: Window, limits: Limits
) -> tuple[bool, float, float, int]:
    """The matrix is Q / (Λp). Returns the fields of a `Sum` (see `runtime/compiled.py`)."""
    tiles = matrix.tiles
    first, end = window
    dropped_below = 0.0
    dropped_above = 0.0
    size = 0.0
    products = 0
    for k in range(len(weights.at_end) - 1):
        first = max(first - 1, 0)
        end = min(end + 1, len(tiles) - 1)
        norm = 0.0
        for tile in range(first, end):
            norm += _add_term(vectors, weights, k, tiles[tile], tiles[tile + 1])
            add_product(matrix, vectors.term, tile, vectors.other)
        size += weights.over_time[k] * norm
        products += tiles[end] - tiles[first]
        if not norm <= limits.norm:
            break

        allowed = (k + 1) * limits.dropped_per_term
        while first < end:
            error = _error(vectors, weights, k, tiles[end - 1], tiles[end])
            if dropped_above + error > allowed:
                break
            _drop(vectors, tiles[end - 1], tiles[end])
            dropped_above += error
            end -= 1
        while first < end:
            error = _error(vectors, weights, k, tiles[first], tiles[first + 1])
            if dropped_below + error > allowed:
                break
            _drop(vectors, tiles[first], tiles[first + 1])
            dropped_below += error
            first += 1
        if first == end:
            return True, dropped_below + dropped_above, size, products
        vectors = Vectors(vectors.other, vectors.term, vectors.at_end, vectors.over_time)
    return False, dropped_below + dropped_above, size, products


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
def _error(vectors: Vectors, weights: Weights, k: int, start: int, end: int) -> float:
    """Of dropping a tile. v_k would have entered v_(k+2), times q/p."""
    of_next = 0.0
    of_term = 0.0
    for state in range(np.uint64(start), np.uint64(end)):
        of_next += abs(vectors.other[state])
        of_term += abs(vectors.term[state])
    return weights.up * weights.over_time[k] * of_next + (1 - weights.up) * weights.over_time[k + 1] * of_term


@inlined
def _drop(vectors: Vectors, start: int, end: int) -> None:
    """From both terms. From one alone, it would set off a wave that the recurrence enlarges."""
    for state in range(np.uint64(start), np.uint64(end)):
        vectors.other[state] = 0.0
        vectors.term[state] = 0.0
