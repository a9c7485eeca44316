"""A chain with levels, cut the other way: into lines that run through the levels."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from exactq.arrays import Array


class Edges(NamedTuple):
    """Jumps from line to line. At level n, an edge has the rate weight · profiles[profile, n]."""

    source: Array
    target: Array
    profile: Array
    weight: Array


class Hubs(NamedTuple):
    """From level `lowest` on, the edges that lead down, as two factors: k lines need k entries, not k².

    The edge from lines[h, i] to lines[h, l] has the rate give[h, i] · take[l].
    """

    lowest: int
    lines: Array
    give: Array
    take: Array


@dataclass(frozen=True)
class LineChain:
    """A state is (line, level, phase), for levels first[line] to top. Lines are sorted by `first`.

    The phase changes at the rates `quiet[n]`, or with a step up at the rates `rise[n]`. A step up stays in
    its line with probability `stay[n]`, and otherwise takes an edge whose shift is +1, where the edge's
    rate is a probability. Edges with shift 0 or -1 keep the phase. The top is closed as in `Closed`.
    """

    first: Array
    quiet: Array
    rise: Array
    stay: Array
    edges: Edges
    profiles: Array
    shifts: Array  # for each profile
    ratio: float
    # Hints. They change how fast the solver converges, never what it converges to.
    coordinates: Array  # [line, k]; an edge changes some by +1, or some by -1, and lines follow their order
    hubs: Hubs | None
    group: Array  # lines that are alike in the long run
    relaxation: float  # about how many changes of line the chain needs to forget its start
    exact_to: int  # the levels above this one matter only in proportion to their mass

    @property
    def top(self) -> int:
        return len(self.stay) - 1

    @property
    def phases(self) -> int:
        return self.quiet.shape[1]

    @property
    def offsets(self) -> Array:
        """Where each level starts, when states are ordered by level, line and phase."""
        lines = np.searchsorted(self.first, np.arange(self.top + 1), side="right")
        return np.append(0, np.cumsum(lines * self.phases))


class EdgeList:
    """Collects edges, and keeps one copy of profiles that differ only by a factor."""

    def __init__(self) -> None:
        self._known: dict[tuple[int, bytes], int] = {}
        self._profiles: list[Array] = []
        self._parts: list[tuple[Array, ...]] = []

    def add(self, shift: int, profile: Array, ends: Callable[[], tuple[Array, Array, Array]]) -> None:
        """`ends` gives the sources, targets and weights. It is not called for a profile of zeros."""
        if scale := profile.max():
            number = self._known.setdefault((shift, (profile / scale).tobytes()), len(self._known))
            if number == len(self._profiles):
                self._profiles.append(profile / scale)
            source, target, weight = ends()
            self._parts.append((source, target, np.full(len(source), number), weight * scale))

    def finished(self) -> tuple[Edges, Array, Array]:
        """The edges, the profiles and their shifts."""
        source, target, profile, weight = (np.concatenate(part) for part in zip(*self._parts, strict=True))
        edges = Edges(source.astype(np.int32), target.astype(np.int32), profile.astype(np.int32), weight)
        return edges, np.array(self._profiles), np.array([shift for shift, _ in self._known])
