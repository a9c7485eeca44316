"""The loops of `sweeps`.

State (line, n, j) is entry (base[line] + n) · phases + j, so a line is one run of memory, and an edge is one
vector operation. Indices are unsigned where it matters: with no check for negative ones, loops vectorise.
"""

from typing import Any

import numpy as np
from numba import uint64

from exactq.arrays import Array
from exactq.markov.anderson import FLOOR
from exactq.markov.compiled_levels import invert_in_place
from exactq.runtime.compiled import bare_kernel, kernel

_CEILING = 1e100  # reached only while the level masses are still far off


@bare_kernel
def _add_flow(
    total: Array, at: int, x: Array, origin: int, profile: int, weight: float, low: int, rates: Any
) -> None:
    """total[at:] += weight · profile · x[origin:], over the entries from `low` where the profile is not 0."""
    profiles, spans = rates
    start = max(low, spans[profile, 0])
    to, of, by = uint64(at + start), uint64(origin + start), uint64(start)
    for i in range(uint64(max(0, spans[profile, 1] - start))):
        total[to + i] += weight * profiles[uint64(profile), by + i] * x[of + i]


@bare_kernel
def _gather(
    flows: Array, line: int, x: Array, layout: Any, incoming: Any, rates: Any, shifts: Array, phases: int
) -> None:
    """Adds the flow along each edge into the line to the part of `flows` for its shift."""
    first, base = layout
    pointer, source, profile, weight = incoming
    profiles, spans = rates
    e, last = pointer[line], pointer[line + 1] - 1
    while e <= last:
        p = profile[e]
        at, start = (shifts[p] + 1) * profiles.shape[1], spans[p, 0]
        if e == last or profile[e + 1] != p or start < first[-1] * phases:
            _add_flow(flows, at, x, base[source[e]] * phases, p, weight[e], first[source[e]] * phases, rates)
            e += 1
            continue
        # Edges with one profile, at levels that all lines have, go four at a time. Spare places have weight 0.
        e2 = e + 1 + (e + 2 <= last and profile[e + 2] == p)
        e3 = e2 + (e + 3 <= last and profile[e + 3] == p)
        w0, w1, w2, w3 = weight[e], weight[e + 1], weight[e2] * (e2 > e + 1), weight[e3] * (e3 > e2)
        x0, x1 = uint64(base[source[e]] * phases), uint64(base[source[e + 1]] * phases)
        x2, x3 = uint64(base[source[e2]] * phases), uint64(base[source[e3]] * phases)
        for i in range(uint64(start), uint64(spans[p, 1])):
            total = w0 * x[x0 + i] + w1 * x[x1 + i] + w2 * x[x2 + i] + w3 * x[x3 + i]
            flows[uint64(at) + i] += profiles[uint64(p), i] * total
        e = e3 + 1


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
    block, exits, leak, escape = (
        np.empty((phases, phases)),
        np.empty(phases),
        np.empty(phases),
        np.empty(phases),
    )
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
def _solve_line(
    phases: int, low: int, at: int, x: Array, known: Array, times: Array, falls: Array, steps: Any
) -> None:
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
def _solve_scalar_line(
    low: int, at: int, x: Array, known: Array, times: Array, falls: Array, steps: Any
) -> None:
    """The same for one phase, with the running value kept in a register."""
    growth, climb, _ = steps
    top = len(growth) - 1
    value = known[top]
    for step in range(top - low):
        n = uint64(top - step - 1)
        above = uint64(at + 1) + n
        value = min(known[n] + growth[n] * falls[above] * times[above] * value, _CEILING)
        known[n] = value
    value = 0.0
    for n in range(uint64(low), uint64(top + 1)):
        time = times[uint64(at) + n]
        value = min(known[n] * time + climb[n] * time * value, _CEILING)
        x[uint64(at) + n] = max(value, FLOOR)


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
def _solve_line_of_four(
    low: int, at: int, x: Array, known: Array, times: Array, falls: Array, steps: Any
) -> None:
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


@kernel
def relax(
    lines: Array, x: Array, layout: Any, incoming: Any, rates: Any, shifts: Array, ratio: float,
    times: Array, falls: Array, growth: Array, entry: Array, climb: Array,
) -> None:  # fmt: skip
    """Gauss-Seidel over `lines`: solves each exactly, given the flow from the others.

    x is scaled by level, and growth[n] is the ratio of the scale of level n + 1 to that of n. In those units
    entry[n] is the block for rising to level n, and climb[n] the part of it that stays in the line.
    """
    first, base = layout
    top, phases = len(growth) - 1, entry.shape[1]
    width = (top + 1) * phases
    flows, known = np.empty(3 * width), np.empty(width)  # flows by shift + 1, at the level that they leave
    upward = np.empty(width)
    for i in range(width):
        upward[i] = growth[i // phases]
    steps = (growth, climb, np.empty(phases))
    rising = 0
    for p in range(len(shifts)):
        if shifts[p] == 1:
            rising = max(rising, rates[1][p, 1] // phases)
    for line in lines:
        low = first[line]
        for i in range(uint64(2 * width + rising * phases)):
            flows[i] = 0
        _gather(flows, line, x, layout, incoming, rates, shifts, phases)
        for i in range(width - phases, width):
            known[i] = flows[width + i] + ratio * flows[i]
            flows[i] *= 1 - ratio
        for i in range(uint64(width - phases)):
            known[i] = flows[uint64(width) + i] + upward[i] * flows[uint64(phases) + i]
        for n in range(max(low, 1), rising + 1):
            for k in range(phases):
                for j in range(phases):
                    known[uint64(n * phases + j)] += (
                        flows[uint64(2 * width + (n - 1) * phases + k)] * entry[n, k, j]
                    )
        if phases == 1:
            _solve_scalar_line(low, base[line], x, known, times, falls, steps)
        elif phases == 4:
            _solve_line_of_four(low, base[line], x, known, times, falls, steps)
        else:
            _solve_line(phases, low, base[line], x, known, times, falls, steps)


@bare_kernel
def restrict(
    lines: Array, x: Array, layout: Any, phases: int, outgoing: Any, rates: Any, mass: Array, flows: Array
) -> None:
    """Adds up the mass of these lines, and their flow into each row of `flows`."""
    first, base = layout
    pointer, row, profile, weight = outgoing
    width = len(mass)
    for line in lines:
        origin, low = base[line] * phases, first[line] * phases
        for i in range(uint64(low), uint64(width)):
            mass[i] += x[uint64(origin) + i]
        for e in range(pointer[line], pointer[line + 1]):
            _add_flow(flows, row[e] * width, x, origin, profile[e], weight[e], low, rates)


@bare_kernel
def group_blocks(
    mass: Array,
    flows: Array,
    routes: Array,
    ratio: float,
    quiet: Array,
    rise: Array,
    stay: Array,
    blocks: Array,
) -> None:
    """The down, local and up blocks of the chain of groups. A route is (group, target group, shift)."""
    groups, levels, phases = mass.shape
    size = groups * phases
    for n in range(levels):
        for kind in range(3):
            for i in range(size):
                for j in range(size):
                    blocks[kind, n, i, j] = 0
        up = 2 if n < levels - 1 else 1
        kept = 0.0 if n < levels - 1 else ratio
        for g in range(groups):
            for j in range(phases):
                if mass[g, n, j] > 0:
                    for k in range(phases):
                        blocks[1, n, g * phases + j, g * phases + k] += quiet[n, j, k]
                        blocks[up, n, g * phases + j, g * phases + k] += stay[n] * rise[n, j, k]
        for r in range(len(routes)):
            old, new, shift = routes[r, 0] * phases, routes[r, 1] * phases, routes[r, 2]
            for j in range(phases):
                if flows[r, n, j] > 0:
                    rate = flows[r, n, j] / mass[routes[r, 0], n, j]
                    if shift == 1:
                        for k in range(phases):
                            blocks[up, n, old + j, new + k] += rate * rise[n, j, k]
                    else:
                        blocks[1, n, old + j, new + j] += rate * (kept if shift else 1.0)
                        blocks[0, n, old + j, new + j] += rate * (1 - kept if shift else 0.0)


@bare_kernel
def rescale(lines: Array, x: Array, result: Array, layout: Any, phases: int, factors: Array) -> None:
    first, base = layout
    for line in lines:
        origin = uint64(base[line] * phases)
        for i in range(uint64(first[line] * phases), uint64(len(factors))):
            result[origin + i] = max(x[origin + i] * factors[i], FLOOR)


@bare_kernel
def add_distances(
    lines: Array, x: Array, other: Array, layout: Any, phases: int, sign: float, total: Array
) -> None:
    """total += |x + sign · other|, line by line."""
    first, base = layout
    for line in lines:
        origin = uint64(base[line] * phases)
        for i in range(uint64(first[line] * phases), uint64(len(total))):
            total[i] += abs(x[origin + i] + sign * other[origin + i])


@kernel
def transpose(x: Array, by_level: Array, layout: Any, offsets: Array, phases: int, to_lines: bool) -> None:
    first, base = layout
    for line in range(len(first)):
        for n in range(first[line], len(offsets) - 1):
            for j in range(phases):
                here, there = (base[line] + n) * phases + j, offsets[n] + line * phases + j
                if to_lines:
                    x[here] = max(by_level[there], FLOOR)
                else:
                    by_level[there] = x[here]
