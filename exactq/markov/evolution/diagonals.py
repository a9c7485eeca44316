"""A generator Q = S + f·A, laid out so that the products v·Q are quick for any factor f.

The states are cut into *tiles* of whole levels, so that a tile gains only from itself and from its two neighbours.

Most rates of a queue lie along diagonals of the matrix, since the next state has the same jumps as this one. Such a
*run* of rates is multiplied by vector instructions, with no indices to read. Runs with equal rates share them, so the
levels of a long queue need no memory of their own. A run that fills much of its tile is padded to all of it, and three
such *bands* are multiplied in one pass. The rates that are in no run are kept column by column.
"""

from typing import Any, NamedTuple

import numpy as np

from exactq.arrays import Array
from exactq.markov.blocks import Sparse
from exactq.runtime.compiled import inlined

_LEAST_TILE = 256  # states, which repay the work of starting on a tile
_SHORTEST_RUN = 8  # rates. Fewer are quicker one by one
_LEAST_OF_A_BAND = 0.5  # of its tile
_LONGEST_GAP = 3  # a run goes on over so many zeros, as where only some arrival phases have a jump


class Diagonals(NamedTuple):
    tiles: Array  # where each starts among the states, and where the last one ends
    first_run: Array  # [tile]
    runs: Array  # [run, (first state that it leads from, first that it leads to, length, place among the rates)]
    first_single: Array  # [state]: of the other rates into it, which come first among the rates
    single_from: Array  # the state that each of those leads from
    rates: Array


class TwoParts:
    """S and A, on one layout. `offsets` says where each level starts."""

    def __init__(self, steady: Sparse, scaled: Sparse, offsets: Array) -> None:
        tiles = _tiles(offsets)
        both = (steady + 1j * scaled).tocoo()  # one number for the two rates of a jump, so that they stay together
        runs, rates_of_runs, in_a_run = _runs(both.row.astype(np.int64), both.col.astype(np.int64), both.data, tiles)

        singles = np.flatnonzero(~in_a_run)
        singles = singles[np.argsort(both.col[singles], kind="stable")]
        runs[:, -1] += len(singles)
        rates = np.concatenate([both.data[singles], rates_of_runs])
        self._steady = rates.real.copy()
        self._scaled = rates.imag.copy()
        self._layout = Diagonals(
            tiles=tiles,
            first_run=np.searchsorted(np.searchsorted(tiles, runs[:, 1], side="right"), np.arange(1, len(tiles) + 1)),
            runs=runs,
            first_single=np.searchsorted(both.col[singles], np.arange(tiles[-1] + 1)).astype(np.uint64),
            single_from=both.row[singles].astype(np.uint32),
            rates=self._steady,
        )
        self.singles_per_state = len(singles) / tiles[-1]
        self.tiles = tiles

    def combined(self, of_steady: float, of_scaled: float) -> Diagonals:
        """S and A, each times its number, added."""
        return self._layout._replace(rates=of_steady * self._steady + of_scaled * self._scaled)


def _tiles(offsets: Array) -> Array:
    starts = [0]
    for offset in offsets[1:-1].tolist():
        if offset - starts[-1] >= _LEAST_TILE:
            starts.append(offset)
    return np.array([*starts, offsets[-1]], dtype=np.int64)


class _Runs(NamedTuple):
    runs: Array
    rates: Array
    in_a_run: Array  # [entry of the matrix]


def _runs(sources: Array, targets: Array, rates: Array, tiles: Array) -> _Runs:
    """In the order of the tiles that they lead to, and the longest first."""
    tile = np.searchsorted(tiles, targets, side="right")
    diagonal = targets - sources
    order = np.lexsort((targets, diagonal, tile))
    breaks = (np.diff(tile[order]) != 0) | (np.diff(diagonal[order]) != 0)
    breaks |= np.diff(targets[order]) > _LONGEST_GAP + 1
    starts = np.append(0, 1 + np.flatnonzero(breaks))
    counts = np.diff(starts, append=len(order))
    is_long = counts >= _SHORTEST_RUN
    in_a_run = np.empty(len(order), dtype=bool)
    in_a_run[order] = is_long.repeat(counts)

    first = order[starts[is_long]]
    last = order[(starts + counts - 1)[is_long]]
    spans = _padded(_Spans(targets[first], targets[last] - targets[first] + 1), diagonal[first], tiles, tile[first] - 1)
    places = np.cumsum(spans.lengths) - spans.lengths
    entries = order[is_long.repeat(counts)]
    filled = np.zeros(spans.lengths.sum(), dtype=rates.dtype)
    filled[targets[entries] + (places - spans.starts).repeat(counts[is_long])] = rates[entries]

    places, kept = _shared(filled, places, spans.lengths)
    runs = np.column_stack([spans.starts - diagonal[first], spans.starts, spans.lengths, places])
    return _Runs(runs[np.lexsort((-spans.lengths, tile[first]))], kept, in_a_run)


class _Spans(NamedTuple):
    """Of the states that runs lead to."""

    starts: Array
    lengths: Array


def _padded(spans: _Spans, diagonal: Array, tiles: Array, tile: Array) -> _Spans:
    """To bands, unless the states that one would lead from do not exist."""
    whole = _Spans(tiles[tile], np.diff(tiles)[tile])
    sources_exist = (whole.starts >= diagonal) & (whole.starts + whole.lengths - diagonal <= tiles[-1])
    is_band = sources_exist & (spans.lengths > _LEAST_OF_A_BAND * whole.lengths)
    return _Spans(*np.where(is_band, whole, spans))


def _shared(rates: Array, places: Array, lengths: Array) -> tuple[Array, Array]:
    """The places of the runs, and the rates, once equal runs are kept only once."""
    known: dict[bytes, int] = {}
    new_places = []
    end = 0
    for place, length in zip(places.tolist(), lengths.tolist(), strict=True):
        new_places.append(known.setdefault(rates[place : place + length].tobytes(), end))
        end = max(end, new_places[-1] + length)
    return np.array(new_places, dtype=np.int64), np.frombuffer(b"".join(known), dtype=rates.dtype)


@inlined
def add_product(matrix: Diagonals, vector: Array, tile: int, result: Array) -> None:
    """Adds vector · Q to the result, in one tile. Unsigned indices spare the check for negative ones."""
    start = np.uint64(matrix.tiles[tile])
    end = np.uint64(matrix.tiles[tile + 1])
    if matrix.first_single[start] < matrix.first_single[end]:
        for state in range(start, end):
            inflow = 0.0
            for single in range(matrix.first_single[state], matrix.first_single[state + np.uint64(1)]):
                inflow += vector[matrix.single_from[single]] * matrix.rates[single]
            result[state] += inflow
    run = matrix.first_run[tile]
    while run + 3 <= matrix.first_run[tile + 1] and matrix.runs[run + 2, 2] == end - start:
        one = _run(matrix, run)
        two = _run(matrix, run + 1)
        three = _run(matrix, run + 2)
        for i in range(end - start):
            result[start + i] += (
                vector[one.source + i] * matrix.rates[one.place + i]
                + vector[two.source + i] * matrix.rates[two.place + i]
                + vector[three.source + i] * matrix.rates[three.place + i]
            )
        run += 3
    for other in range(run, matrix.first_run[tile + 1]):
        one = _run(matrix, other)
        for i in range(one.length):
            result[one.target + i] += vector[one.source + i] * matrix.rates[one.place + i]


class _Run(NamedTuple):
    source: Any
    target: Any
    length: Any
    place: Any


@inlined
def _run(matrix: Diagonals, run: int) -> _Run:
    runs = matrix.runs
    return _Run(np.uint64(runs[run, 0]), np.uint64(runs[run, 1]), np.uint64(runs[run, 2]), np.uint64(runs[run, 3]))
