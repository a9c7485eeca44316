"""The loops of `sweeps`.

State (line, n, j) is entry (base[line] + n) · phases + j, so a line is one run of memory, and an edge is one
vector operation. Indices are unsigned where it matters: with no check for negative ones, loops vectorise.
"""

from typing import Any

import numpy as np
from numba import uint64

from exactq.arrays import Array
from exactq.markov.anderson import FLOOR
from exactq.markov.line_solves import solve_line, solve_line_of_four, solve_scalar_line
from exactq.runtime.compiled import bare_kernel, kernel


@bare_kernel
def _add_flow(total: Array, at: int, x: Array, origin: int, profile: int, weight: float, low: int, rates: Any) -> None:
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


@bare_kernel
def _leave_hubs(line: int, own: Array, hubs: Any, totals: Array, flows: Array) -> None:
    """Takes the line's own flow out of its hubs, and adds its part of the rest to `flows`."""
    pointer, hub, give, take = hubs
    for e in range(pointer[line], pointer[line + 1]):
        total, given, taken = totals[hub[e]], give[e], take[e]
        for i in range(len(total)):
            total[i] = max(total[i] - given * own[i], 0.0)
            flows[i] += taken * total[i]


@bare_kernel
def join_hubs(lines: Array, x: Array, layout: Any, width: int, phases: int, hubs: Any, totals: Array) -> None:
    pointer, hub, give, _ = hubs
    for line in lines:
        own = x[layout[1][line] * phases + width - totals.shape[1] :]
        for e in range(pointer[line], pointer[line + 1]):
            total, given = totals[hub[e]], give[e]
            for i in range(len(total)):
                total[i] += given * own[i]


@kernel
def relax(
    lines: Array, x: Array, layout: Any, incoming: Any, rates: Any, shifts: Array, ratio: float,
    times: Array, falls: Array, growth: Array, entry: Array, climb: Array, hubs: Any, totals: Array,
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
    steps = (growth, climb, np.empty(width))
    rising = 0
    for p in range(len(shifts)):
        if shifts[p] == 1:
            rising = max(rising, rates[1][p, 1] // phases)
    via_hubs = width - totals.shape[1]
    for place, line in enumerate(lines):
        low = first[line]
        for i in range(uint64(2 * width + rising * phases)):
            flows[i] = 0
        _gather(flows, line, x, layout, incoming, rates, shifts, phases)
        _leave_hubs(line, x[base[line] * phases + via_hubs :], hubs, totals, flows[via_hubs:])
        for i in range(width - phases, width):
            known[i] = flows[width + i] + ratio * flows[i]
            flows[i] *= 1 - ratio
        for i in range(uint64(width - phases)):
            known[i] = flows[uint64(width) + i] + upward[i] * flows[uint64(phases) + i]
        for n in range(max(low, 1), rising + 1):
            for k in range(phases):
                for j in range(phases):
                    known[uint64(n * phases + j)] += flows[uint64(2 * width + (n - 1) * phases + k)] * entry[n, k, j]
        if phases == 1:
            solve_scalar_line(low, base[line], x, known, times, falls, steps)
        elif phases == 4:
            solve_line_of_four(low, base[line], x, known, times, falls, steps)
        else:
            solve_line(phases, low, base[line], x, known, times, falls, steps)
        join_hubs(lines[place : place + 1], x, layout, width, phases, hubs, totals)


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
    mass: Array, flows: Array, routes: Array, ratio: float, quiet: Array, rise: Array, stay: Array, blocks: Array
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
def add_distances(lines: Array, x: Array, other: Array, layout: Any, phases: int, sign: float, total: Array) -> None:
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
