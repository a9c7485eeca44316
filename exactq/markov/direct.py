"""Solves a whole sparse generator by LU factorisation."""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from exactq.arrays import EPSILON, Array
from exactq.errors import ConvergenceError, SolveError, TooLargeError
from exactq.markov.dense import stationary_vector
from exactq.runtime.threads import interruptible

_UNDERFLOW = 1e-290
_DENSE = 4000  # states


def factorised(matrix: Any, ordering: str = "MMD_AT_PLUS_A") -> Any:
    """LU of a diagonally dominant matrix. It needs no row swaps, which would spoil small entries."""
    from scipy.sparse.linalg import splu

    options = {"permc_spec": ordering, "diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
    call = partial(splu, matrix.tocsc(), **options)
    try:
        return interruptible(call) if matrix.shape[0] > 2000 else call()
    except MemoryError:
        raise TooLargeError("the sparse factorisation ran out of memory; use another method") from None
    except RuntimeError as error:
        raise ConvergenceError(f"the sparse factorisation failed ({error}); use another method") from None


def solve_directly(generator: Any, likely: int | None = None) -> tuple[Array, float]:
    """The stationary vector, and the largest relative error in any entry that has not underflowed.

    One state is pinned at 1. That is well conditioned only if the state is a likely one; `likely` is a guess.
    """
    recurrent = _recurrent_states(generator)
    if len(recurrent) < generator.shape[0]:
        vector = np.zeros(generator.shape[0])
        vector[recurrent], error = solve_directly(generator[recurrent][:, recurrent])
        return vector, error
    if len(recurrent) == 1:
        return np.ones(1), 0.0
    vector, error, visits = np.empty(0), np.inf, None
    if likely is not None:
        vector, error = _pinned(generator, likely)
    if error > 1e-12:
        visits = _visits(generator)
        vector, error = _pinned(generator, int(np.argmax(visits)))
    if error < 1e-9 and vector.min() < _UNDERFLOW:
        # Behind a valley too deep for floats there may be another peak, which would hold visitors.
        visits = _visits(generator) if visits is None else visits
        error = np.inf if visits[vector < _UNDERFLOW].sum() > 1e-3 * visits.sum() else error
    if error > 1e-9 and len(recurrent) <= _DENSE:  # nearly decomposable: LU subtracts too much
        with np.errstate(all="ignore"), suppress(SolveError):
            vector = stationary_vector(generator.toarray())
            error = 100 * EPSILON * len(vector) if vector.min() > _UNDERFLOW else np.inf
    if not error < 1:
        raise ConvergenceError(
            "the chain has separate peaks, or is too stiff, for a sparse factorisation; use method 'levels'"
        )
    return vector, error


def _recurrent_states(generator: Any) -> Array:
    from scipy.sparse.csgraph import connected_components

    count, part = connected_components(generator, connection="strong")
    jumps = generator.tocoo()
    closed = np.setdiff1d(np.arange(count), part[jumps.row][part[jumps.row] != part[jumps.col]])
    if len(closed) != 1:
        raise SolveError("the chain falls into separate parts, so it has no single steady state")
    return np.flatnonzero(part == closed[0])


def _visits(generator: Any) -> Array:
    """The visits to each state in the first 10^12 jumps, from all starts."""
    from scipy.sparse import diags_array

    total = -generator.diagonal()
    return total * factorised((diags_array(1e-12 * total) - generator).T).solve(np.ones(len(total)))


def _pinned(generator: Any, pin: int) -> tuple[Array, float]:
    from scipy.sparse import diags_array

    rest = np.flatnonzero(np.arange(generator.shape[0]) != pin)
    try:
        factors = factorised(-generator[rest][:, rest].T)
    except ConvergenceError:
        return np.empty(0), np.inf
    # Refinement in extended precision, with a diagonal that conserves flow to that precision.
    jumps = (generator - diags_array(generator.diagonal())).astype(np.longdouble)
    total, inflow = jumps.sum(axis=1), jumps.T.tocsr()
    vector = np.zeros(len(total), dtype=np.longdouble)
    vector[pin], error = 1, np.inf
    with np.errstate(all="ignore"):
        for _ in range(12):
            change = factors.solve((inflow @ vector - total * vector)[rest].astype(float))
            vector[rest] += change
            seen = np.abs(vector[rest]) > _UNDERFLOW
            before, error = error, float(np.abs(change[seen] / vector[rest][seen]).max(initial=0))
            if not EPSILON < error < before / 2:
                break
        if not np.isfinite(vector).all() or vector.min() < -_UNDERFLOW:
            error = np.inf
        return np.maximum(vector / vector.sum(), 0).astype(float), 4 * error + 20 * EPSILON
