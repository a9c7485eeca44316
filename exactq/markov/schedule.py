"""Orders the lines of a sweep so that threads can share it.

Lines are cut into tiles by their coordinates. An edge between two tiles changes the sum of the tile's coordinates,
so tiles with the same sum, a stage, can be swept at once, with the same result as one sweep over all in order.
"""

import numpy as np

from exactq.arrays import Array

_HANDOVER = 100_000  # the work, in about nanoseconds, that it costs to wake a thread and wait for it


def schedule(coordinates: Array, work: Array, threads: int) -> tuple[Array, list[list[Array]]]:
    """The lines in order, and for each stage each thread's lines. The order does not depend on the threads."""
    axes = coordinates[:, :: max(1, coordinates.shape[1] // 4)].astype(np.int64)
    whole = np.arange(len(axes))
    if axes.shape[1] < 2 or work.sum() < 10 * _HANDOVER:
        return whole, [[whole]]
    widths = np.unique(np.maximum(1, axes.max() // np.array([1, 2, 3, 4, 6, 9, 14, 20])))
    tile, stage = min(
        (_tiled(axes // width) for width in widths[::-1]), key=lambda cut: _duration(cut[0], cut[1], work)
    )
    order = np.lexsort((tile, stage))
    stages = []
    for lines in np.split(order, 1 + np.flatnonzero(np.diff(stage[order]))):
        done = np.cumsum(work[lines])
        count = int(min(threads, 1 + done[-1] // (2 * _HANDOVER)))
        starts = np.append(1 + np.flatnonzero(np.diff(tile[lines])), len(lines))
        cuts = [starts[np.abs(done[starts - 1] - done[-1] * k / count).argmin()] for k in range(1, count)]
        stages.append([share for share in np.split(lines, cuts) if len(share)])
    return order, stages


def _tiled(axes: Array) -> tuple[Array, Array]:
    """Each line's tile and stage."""
    key = np.ravel_multi_index(tuple(axes.T), tuple(axes.max(axis=0) + 1))
    return np.unique(key, return_inverse=True)[1], axes.sum(axis=1)


def _duration(tile: Array, stage: Array, work: Array) -> float:
    """Of a sweep on two threads. Shares are runs of tiles, so they differ by up to the largest."""
    total, largest = np.bincount(stage, work), np.zeros(stage.max() + 1)
    np.maximum.at(largest, stage, np.bincount(tile, work)[tile])
    scattered = 1 + 0.3 * (tile.max() / len(tile)) ** 0.25  # small tiles make poor use of the cache
    return float(np.minimum(total, total / 2 + largest / 3 + _HANDOVER).sum() * scattered)
