"""Anderson mixing for long positive vectors."""

import numpy as np

from exactq.arrays import Array
from exactq.runtime.compiled import kernel
from exactq.runtime.threads import Team

FLOOR = 1e-200  # entries stay above this, clear of the slow subnormal numbers
_PIECE = 1024  # entries at a time, so that they stay in the first cache
_PARTS = 8  # fixed, so that sums do not depend on the number of threads


@kernel
def _single(value: float) -> float:
    return value if abs(value) > 1e-37 else 0.0


@kernel
def _record(x: Array, image: Array, changes: Array, steps: Array, slot: int, part: Array, dots: Array) -> None:
    """Completes the history in `slot`, and adds up its products with all slots and those of the residual."""
    residual, newest = np.empty(_PIECE), np.empty(_PIECE)
    for start in range(part[0], part[1], _PIECE):
        end = min(start + _PIECE, part[1])
        old, new, change, step = (x[start:end], image[start:end], changes[slot, start:end], steps[slot, start:end])
        for i in range(end - start):
            residual[i] = new[i] - old[i]
            change[i] = _single(residual[i] - change[i])
            newest[i] = change[i]
            step[i] += change[i]
        for k in range(len(dots)):
            column, with_newest, with_residual = changes[k, start:end], 0.0, 0.0
            for i in range(end - start):
                with_newest += column[i] * newest[i]
                with_residual += column[i] * residual[i]
            dots[k, 0] += with_newest
            dots[k, 1] += with_residual


@kernel
def _mix(x: Array, image: Array, changes: Array, steps: Array, slot: int, part: Array, weights: Array) -> None:
    """Overwrites x with the mixture, and starts the history in `slot`."""
    total = np.empty(_PIECE)
    for start in range(part[0], part[1], _PIECE):
        end = min(start + _PIECE, part[1])
        for i in range(end - start):
            total[i] = 0
        for k in range(len(weights)):
            column, weight = steps[k, start:end], weights[k]
            for i in range(end - start):
                total[i] += weight * column[i]
        old, new, change, step = (x[start:end], image[start:end], changes[slot, start:end], steps[slot, start:end])
        for i in range(end - start):
            mixed = max(new[i] - total[i], 0.1 * new[i], FLOOR)
            change[i], step[i] = _single(new[i] - old[i]), _single(mixed - old[i])
            old[i] = mixed


class Anderson:
    """Speeds up x ← g(x) with the last `depth` steps.

    The history only suggests directions, so single precision serves, at half the memory and traffic.
    """

    def __init__(self, size: int, depth: int, team: Team | None = None) -> None:
        self._changes, self._steps = np.empty((2, depth, size), dtype=np.float32)
        self._gram, self._team, self._taken = np.zeros((depth, depth)), team or Team(1), 0
        bounds = np.linspace(0, size, (_PARTS if size > 50_000 else 1) + 1).astype(np.int64)
        self._parts = np.column_stack([bounds[:-1], bounds[1:]])

    def advance(self, x: Array, image: Array) -> None:
        """Replaces x by the next point, given its image g(x)."""
        depth, parts, history = len(self._gram), self._parts, (x, image, self._changes, self._steps)
        used, weights = min(self._taken, depth), np.empty(0)
        if used:
            slot, dots = (self._taken - 1) % depth, np.zeros((len(parts), used, 2))
            self._team.each(lambda k: _record(*history, slot, parts[k], dots[k]), len(parts))
            with_newest, with_residual = dots.sum(axis=0).T
            self._gram[slot, :used] = self._gram[:used, slot] = with_newest
            scale = np.sqrt(np.diag(self._gram)[:used]) + 1e-150
            gram = self._gram[:used, :used] / np.outer(scale, scale) + 1e-11 * np.eye(used)
            weights = np.linalg.solve(gram, with_residual / scale) / scale
        self._team.each(lambda k: _mix(*history, self._taken % depth, parts[k], weights), len(parts))
        self._taken += 1
