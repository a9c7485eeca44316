"""One step of `sweeps`: an exact solve of the chain of groups, then Gauss-Seidel over the lines."""

from collections.abc import Callable
from typing import Any

import numpy as np

from exactq.arrays import Array
from exactq.markov import line_kernels as kernels
from exactq.markov.compiled_levels import solve_blocks
from exactq.markov.line_solves import factorise
from exactq.markov.lines import Hubs, LineChain
from exactq.markov.schedule import schedule
from exactq.runtime.threads import Team

_MANY = 80_000  # states that repay handing work to other threads


class LineCycle:
    """Vectors hold the distribution within each level, stored line by line."""

    def __init__(self, chain: LineChain, team: Team) -> None:
        self._chain, self._team = chain, team
        top, phases, edges = chain.top, chain.phases, chain.edges
        lengths = top + 1 - chain.first
        self.size = int(lengths.sum()) * phases
        work = lengths * phases * (8 + np.bincount(edges.target, minlength=len(lengths)) // 2)
        order, self._stages = schedule(chain.coordinates, work, team.size)
        base = np.empty(len(order), dtype=np.int64)
        base[order] = np.cumsum(lengths[order]) - (top + 1)
        self._layout = (chain.first, base)
        self._parts = np.array_split(order, 8 if self.size > _MANY else 1)

        active = chain.profiles > 0
        spans = np.column_stack([active.argmax(axis=1), top + 1 - active[:, ::-1].argmax(axis=1)])
        self._rates = (np.repeat(chain.profiles, phases, axis=1), spans * phases)
        lines = len(order)
        self._prepare_inflow(spans)
        self._times, self._falls = (np.empty((self.size // phases, phases, phases)), np.empty(self.size // phases))
        outgoing = _by_line(edges.source, lines, edges.target, edges.profile, edges.weight)
        rates = (chain.profiles, chain.shifts, chain.ratio, chain.quiet, chain.rise, chain.stay)
        self._each(factorise, self._parts, self._layout, outgoing, *rates, self._times, self._falls)
        self._prepare_groups(order)

    def _prepare_inflow(self, spans: Array) -> None:
        chain, edges, lines = self._chain, self._chain.edges, len(self._chain.first)
        hubs = chain.hubs or Hubs(chain.top + 1, np.empty((0, 1), dtype=int), np.empty((0, 1)), np.empty(1))
        hub, place = np.indices(hubs.lines.shape).reshape(2, -1)
        self._hubs = _by_line(hubs.lines.ravel(), lines, hub, hubs.give.ravel(), hubs.take[place])
        self._totals = np.empty((len(hubs.lines), (chain.top + 1 - hubs.lowest) * chain.phases))
        spans = np.where(chain.shifts[:, None] < 0, np.minimum(spans, hubs.lowest), spans)
        self._inflow_rates = (self._rates[0], spans * chain.phases)
        used = np.flatnonzero((edges.source != edges.target) & (spans[:, 0] < spans[:, 1])[edges.profile])
        used = used[np.argsort(edges.profile[used], kind="stable")]
        self._incoming = _by_line(
            edges.target[used], lines, edges.source[used], edges.profile[used], edges.weight[used]
        )

    def _prepare_groups(self, order: Array) -> None:
        chain, edges = self._chain, self._chain.edges
        groups, lines, kinds = int(chain.group.max()) + 1, len(order), len(chain.shifts)
        self._members = [order[chain.group[order] == g] for g in range(groups)]
        route = (chain.group[edges.source] * groups + chain.group[edges.target]) * 3 + chain.shifts[edges.profile] + 1
        used = np.flatnonzero(np.bincount(route))
        self._routes = np.column_stack([used // 3 // groups, used // 3 % groups, used % 3 - 1])
        # Edges of one line that share a route and a profile are added up once and for all.
        key = (edges.source.astype(np.int64) * len(used) + np.searchsorted(used, route)) * kinds + edges.profile
        key, which = np.unique(key, return_inverse=True)
        row, profile = (key // kinds % len(used)).astype(np.int32), (key % kinds).astype(np.int32)
        self._outgoing = _by_line(key // kinds // len(used), lines, row, profile, np.bincount(which, edges.weight))
        self._blocks = np.empty((3, chain.top + 1, groups * chain.phases, groups * chain.phases))

    def _each(self, kernel: Callable[..., None], parts: list[Array], *arguments: Any) -> None:
        self._team.each(lambda k: kernel(parts[k], *arguments), len(parts))

    def from_levels(self, by_level: Array) -> Array:
        x = np.empty(self.size)
        kernels.transpose(x, by_level, self._layout, self._chain.offsets, self._chain.phases, True)
        return x

    def to_levels(self, x: Array, by_level: Array) -> Array:
        kernels.transpose(x, by_level, self._layout, self._chain.offsets, self._chain.phases, False)
        return by_level

    def correct(self, x: Array, result: Array) -> tuple[Array, Array]:
        """Scales each (group, level, phase) of x to its mass in the chain of groups, into `result`.

        Returns the ratios of the level masses, and the distribution of the phase in each level.
        """
        chain, members, layout = self._chain, self._members, self._layout
        shape = (chain.top + 1, chain.phases)
        mass, flows = np.zeros((len(members), *shape)), np.zeros((len(self._routes), *shape))
        given = (x, layout, chain.phases, self._outgoing, self._rates)
        self._team.each(lambda g: kernels.restrict(members[g], *given, mass[g].ravel(), flows.ravel()), len(members))
        kernels.group_blocks(mass, flows, self._routes, chain.ratio, chain.quiet, chain.rise, chain.stay, self._blocks)
        vectors, growth = solve_blocks(self._blocks, chain.group[0] * chain.phases + np.arange(chain.phases))
        wanted = vectors.reshape(shape[0], len(members), -1).transpose(1, 0, 2)
        factors = np.divide(wanted, mass, out=np.zeros(mass.shape), where=mass > 0).reshape(len(members), -1)
        self._team.each(
            lambda g: kernels.rescale(members[g], x, result, layout, chain.phases, factors[g]), len(members)
        )
        return growth, wanted.sum(axis=0)

    def sweep(self, x: Array, growth: Array, times: int) -> None:
        """Sweeps over the lines so many times, then normalises each level."""
        chain = self._chain
        entry = np.zeros(chain.rise.shape)
        entry[1:] = chain.rise[:-1] / growth[:, None, None]
        climb = entry * np.append(0, chain.stay[:-1])[:, None, None]
        given = (x, self._layout, self._incoming, self._inflow_rates, chain.shifts, chain.ratio, self._times.ravel())
        scaled = (self._falls, np.append(growth, 0), entry, climb.ravel(), self._hubs, self._totals)
        self._totals[:] = 0
        for shares in self._stages * (chain.hubs is not None):
            self._each(kernels.join_hubs, shares, x, self._layout, entry[:, 0].size, chain.phases, *scaled[-2:])
        for shares in self._stages * times:
            self._each(kernels.relax, shares, *given, *scaled)
        factors = np.repeat(1 / self._level_sums(x, x, 0.0), chain.phases)
        self._each(kernels.rescale, self._parts, x, x, self._layout, chain.phases, factors)

    def distance(self, x: Array, other: Array) -> Array:
        """For each level, the sum of the absolute differences."""
        return self._level_sums(x, other, -1.0)

    def _level_sums(self, x: Array, other: Array, sign: float) -> Array:
        parts, phases = self._parts, self._chain.phases
        totals = np.zeros((len(parts), (self._chain.top + 1) * phases))
        given = (x, other, self._layout, phases, sign)
        self._team.each(lambda k: kernels.add_distances(parts[k], *given, totals[k]), len(parts))
        return totals.sum(axis=0).reshape(-1, phases).sum(axis=1)


def _by_line(line: Array, lines: int, *columns: Array) -> tuple[Array, ...]:
    """Columns sorted by line, after the pointers to where each line's entries start."""
    order = np.argsort(line.astype(np.uint16) if lines < 2**16 else line, kind="stable")  # then a radix sort
    return np.append(0, np.cumsum(np.bincount(line, minlength=lines))), *(column[order] for column in columns)
