"""Laws as flat arrays, for the kernels."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from exactq.arrays import Array, off_diagonal
from exactq.laws.general import Deterministic, Gamma, Lognormal
from exactq.laws.law import Law
from exactq.laws.markovian import MarkovianArrivals
from exactq.laws.phase_type import Erlang, PhaseType

NO_TIME, EXPONENTIAL, FIXED, GAMMA, LOGNORMAL = range(5)


class Nodes(NamedTuple):
    """A draw walks from node to node. It spends a time at each, then takes one of that node's branches.

    A branch to a negative number ends the draw, and ~number is where the next one starts.
    """

    kind: Array
    parameters: Array  # [node, 2]
    first: Array  # node i has the branches first[i] to first[i + 1]
    bound: Array  # cumulative probabilities
    target: Array


def cumulative(weights: Any) -> Array:
    """Bounds for a uniform draw. The last is exactly 1, as are those of trailing zeros."""
    sums = np.cumsum(weights)
    return sums / sums[-1]


class NodeList:
    def __init__(self) -> None:
        self._nodes: list[tuple[int, float, float, Array, Array]] = []
        self._numbers: dict[Law, int] = {}
        self.entries: list[int] = []  # for each law, the node at which its first draw starts

    def number(self, law: Law) -> int:
        if law not in self._numbers:
            self._numbers[law] = len(self.entries)
            self.entries.append(len(self._nodes))
            self._add(law, len(self._nodes))
        return self._numbers[law]

    def _add(self, law: Any, entry: int) -> None:
        def node(kind: int, a: float, b: float = 0.0, weights: Any = (1.0,), targets: Any = (~entry,)) -> None:
            taken = np.flatnonzero(weights)
            self._nodes.append((kind, a, b, np.array(weights)[taken], np.array(targets)[taken]))

        if isinstance(law, Deterministic):
            node(FIXED, law.mean)
        elif getattr(law, "phases", None) == 1:
            node(EXPONENTIAL, law.mean)
        elif isinstance(law, Gamma | Erlang):
            node(GAMMA, 1 / law.scv, law.mean * law.scv)
        elif isinstance(law, Lognormal):
            node(LOGNORMAL, math.log(law.mean) - math.log1p(law.scv) / 2, math.sqrt(math.log1p(law.scv)))
        else:
            phases = entry + 1 + np.arange(law.phases)
            if isinstance(law, MarkovianArrivals):
                initial, rates, ends = (law.interval.initial, np.hstack([off_diagonal(law.d0), law.d1]), ~phases)
            else:
                initial, rates = law.initial, np.column_stack([off_diagonal(law.generator), law.exit_rates])
                ends = np.array([~entry])
            node(NO_TIME, 0.0, 0.0, initial, phases)
            for row in rates:
                node(EXPONENTIAL, 1 / row.sum(), 0.0, row, np.append(phases, ends))

    def finished(self) -> Nodes:
        kind, a, b, weights, targets = zip(*self._nodes, strict=True)
        bounds = np.concatenate([cumulative(each) for each in weights])
        first = np.cumsum([0, *map(len, targets)])
        return Nodes(np.array(kind), np.column_stack([a, b]), first, bounds, np.concatenate(targets))


class Phases(NamedTuple):
    """Laws whose rates change with n while they run, side by side. They are simulated phase by phase."""

    jumps: Array  # [n, phase, next phase]; then, for each of the phases again, with the end of the time
    start: Array  # [n, phase]
    owner: Array  # for each phase, which of the laws has it


def runs_by_phase(law: Any) -> bool:
    return callable(law) and isinstance(law(1), PhaseType | MarkovianArrivals)


def phase_table(laws: Sequence[Any], top: int, restart: bool) -> Phases:
    """If `restart`, the end of a time also draws the next one's first phase, as an arrival does."""
    sizes = [law(1).phases if runs_by_phase(law) else 0 for law in laws]
    size, edges = sum(sizes), np.cumsum([0, *sizes])
    jumps, start = (np.zeros((top + 1 if size else 1, size, 2 * size)), np.zeros((top + 1 if size else 1, size)))
    for k in np.flatnonzero(sizes).tolist():
        own, ended = slice(edges[k], edges[k + 1]), slice(size + edges[k], size + edges[k + 1])
        for n in range(top + 1):
            law, following = laws[k](n), laws[k](min(n + 1, top))
            if isinstance(law, MarkovianArrivals):
                start[n, own], jumps[n, own, own], jumps[n, own, ended] = (
                    law.interval.initial,
                    off_diagonal(law.d0),
                    law.d1,
                )
            else:
                after = following.initial if restart and isinstance(following, PhaseType) else law.initial
                start[n, own], jumps[n, own, own] = law.initial, off_diagonal(law.generator)
                jumps[n, own, ended] = np.outer(law.exit_rates, after)
    return Phases(jumps, start, np.repeat(np.arange(len(laws)), sizes))
