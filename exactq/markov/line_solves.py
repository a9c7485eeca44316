"""Solves one line of `sweeps` exactly. The layout is that of `line_kernels`."""

from typing import Any

import numpy as np
from numba import uint64

from exactq.arrays import Array
from exactq.markov.anderson import FLOOR
from exactq.markov.compiled_levels import invert_in_place
from exactq.runtime.compiled import bare_kernel, kernel

_CEILING = 1e100  # reached only while the level masses are still far off


@kernel
def factorise(
    lines: Array, layout: Any, outgoing: Any, profiles: Array, shifts: Array, ratio: float,
    quiet: Array, rise: Array, stay: Array, times: Array, falls: Array,
) -> None:  # fmt: skip
    """Eliminates each line from the top. Leaves its sojourn `times`, and the rates of `falls` within it."""
    first, base = layout
    pointer, target, profile, weight = outgoing
    top, phases = len(stay) - 1, quiet.shape[1]
    flows = np.empty((4, top + 1))  # by shift + 1 for edges that leave the line; the last for falls within it
    block, exits, leak, escape = (np.empty((phases, phases)), np.empty(phases), np.empty(phases), np.empty(phases))
    for line in lines:
        for row in range(4):
            for n in range(top + 1):
                flows[row, n] = 0
        for e in range(pointer[line], pointer[line + 1]):
            row = 3 if target[e] == line else shifts[profile[e]] + 1
            for n in range(top + 1):
                flows[row, n] += weight[e] * profiles[profile[e], n]
        flows[3, top] *= 1 - ratio
        for n in range(top, first[line] - 1, -1):
            at = base[line] + n
            falls[at] = flows[3, n]
            for i in range(phases):
                leak[i] = flows[0, n] + flows[1, n]
                for j in range(phases):
                    block[i, j] = quiet[n, i, j]
                for k in range(phases):
                    rate = rise[n, i, k]
                    if n == top:
                        block[i, k] += rate
                    elif rate != 0:
                        leak[i] += rate * (flows[2, n] + stay[n] * escape[k])
                        for j in range(phases):
                            block[i, j] += rate * stay[n] * falls[at + 1] * times[at + 1, k, j]
                exits[i] = leak[i] + falls[at]
            invert_in_place(block, exits)
            for i in range(phases):
                escape[i] = 0  # the chance of leaving the line before falling a level
                for j in range(phases):
                    times[at, i, j] = block[i, j]
                    escape[i] += block[i, j] * leak[j]


@bare_kernel
def solve_line(phases: int, low: int, at: int, x: Array, known: Array, times: Array, falls: Array, steps: Any) -> None:
    """Down the line and up again. `known` holds the flow into it."""
    growth, climb, vector = steps
    top, size = len(growth) - 1, uint64(phases)
    for step in range(top - low):
        n = uint64(top - step)
        here = uint64(at) + n
        rate = growth[n - uint64(1)] * falls[here]
        for j in range(size):
            total = 0.0
            for i in range(size):
                total += known[n * size + i] * times[(here * size + i) * size + j]
            vector[j] = total
        for j in range(size):
            known[n * size - size + j] = min(known[n * size - size + j] + rate * vector[j], _CEILING)
    for n in range(uint64(low), uint64(top + 1)):
        here = uint64(at) + n
        for j in range(size):
            total = known[n * size + j]
            if n > uint64(low):
                for i in range(size):
                    total += x[here * size - size + i] * climb[(n * size + i) * size + j]
            vector[j] = total
        for j in range(size):
            total = 0.0
            for i in range(size):
                total += vector[i] * times[(here * size + i) * size + j]
            x[here * size + j] = min(max(total, FLOOR), _CEILING)


@bare_kernel
def solve_scalar_line(low: int, at: int, x: Array, known: Array, times: Array, falls: Array, steps: Any) -> None:
    """The same for one phase. Products are formed first, so that a step of each recurrence is one operation."""
    growth, climb, factor = steps
    top, own, one = len(growth) - 1, uint64(at), uint64(1)
    for n in range(uint64(low), uint64(top)):
        factor[n] = growth[n] * falls[own + n + one] * times[own + n + one]
    value = known[top]
    for step in range(uint64(top - low)):
        n = uint64(top - 1) - step
        known[n] = value = min(known[n] + factor[n] * value, _CEILING)
    for n in range(uint64(low), uint64(top + 1)):
        known[n], factor[n] = known[n] * times[own + n], climb[n] * times[own + n]
    value = 0.0
    for n in range(uint64(low), uint64(top + 1)):
        value = min(known[n] + factor[n] * value, _CEILING)
        x[own + n] = max(value, FLOOR)


@bare_kernel
def _product(v: Any, m: Array, block: int) -> Any:
    """A row of four numbers times a 4 × 4 block of m."""
    b = m[uint64(16 * block) :]
    return (
        v[0] * b[0] + v[1] * b[4] + v[2] * b[8] + v[3] * b[12],
        v[0] * b[1] + v[1] * b[5] + v[2] * b[9] + v[3] * b[13],
        v[0] * b[2] + v[1] * b[6] + v[2] * b[10] + v[3] * b[14],
        v[0] * b[3] + v[1] * b[7] + v[2] * b[11] + v[3] * b[15],
    )


@bare_kernel
def _plus(known: Array, n: int, factor: float, v: Any) -> Any:
    k = known[uint64(4 * n) :]
    return k[0] + factor * v[0], k[1] + factor * v[1], k[2] + factor * v[2], k[3] + factor * v[3]


@bare_kernel
def _store(array: Array, n: int, v: Any, floor: float) -> Any:
    bounded = min(v[0], _CEILING), min(v[1], _CEILING), min(v[2], _CEILING), min(v[3], _CEILING)
    for j in range(4):
        array[uint64(4 * n + j)] = max(bounded[j], floor)
    return bounded


@bare_kernel
def solve_line_of_four(low: int, at: int, x: Array, known: Array, times: Array, falls: Array, steps: Any) -> None:
    """The same for four phases, as in the 2016 paper's laws, with the running values kept in registers."""
    growth, climb, _ = steps
    top, zeros = len(growth) - 1, (0.0, 0.0, 0.0, 0.0)
    v = _plus(known, top, 0.0, zeros)
    for n in range(top - 1, low - 1, -1):
        rate = growth[uint64(n)] * falls[uint64(at + n + 1)]
        v = _store(known, n, _plus(known, n, rate, _product(v, times, at + n + 1)), 0.0)
    v = zeros
    for n in range(low, top + 1):
        v = _store(x, at + n, _product(_plus(known, n, 1.0, _product(v, climb, n)), times, at + n), FLOOR)
