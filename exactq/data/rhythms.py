"""Finds the period with which an arrival rate repeats, if there is one.

The log is cut into cells, and those at one place in the period form a slice. If the rate repeats, the slices differ
more than the cells within a slice do. That is an analysis of variance, on Pearson's residuals. It does not take the
arrivals for Poisson ones, and a trend or a step does not pass it, since those make the cells of a slice differ too.

Its level is only approximate. So where nothing else shows that the rate varies, an exact test must agree: independent
gaps may come in any order, so the log must be more uneven over the period than the same gaps in shuffled orders.
"""

from typing import NamedTuple

import numpy as np

from exactq.arrays import Array
from exactq.data.dependence import LEAST_DRIFT, LEVEL
from exactq.data.timeline import Cells, Timeline, cut

LEFT_BY_SLICES = 0.1  # of the rate. Hourly slices leave up to 8% of a smooth daily wave, which is harmless

# The longest period comes first, since its profile holds the others'. Few slices show a wave best, and many a peak.
_SLICES_TRIED = {"week": (7,), "day": (6, 24), "hour": (12,)}
_PARTS_OF_A_WEEKDAY = 4  # are tried too, once the daily rhythm is taken out
_REFINEMENTS = (2, 4, 12)  # of the slices of a profile: from hours to halves, quarters and five minutes
_MOST_OF_IT = 0.8  # of the variance that the finest slices show. Coarser ones that show so much will do

_FEWEST_PERIODS = 1.5  # in a log that is to show a repetition
_MOST_CELLS = 200_000  # two years of five minutes. More would take longer than the fit
_WHOLE = 0.98  # of a cell
_BEYOND_DOUBT = 1e-5  # a chance so small needs no second test
_CLOSED_HOURS = 0.9  # nor does a rhythm so large. A few nights are a few long gaps, which shuffles cannot tell apart
_SHUFFLED_GAPS = 3000  # at most. Of a longer log, runs of gaps are shuffled, which are independent too


class Rhythm(NamedTuple):
    period: str | None  # None for that of the profile which was taken out
    slices: int
    size: float  # the standard deviation of the rate over its mean, without the part that chance explains


def rhythm_of(timeline: Timeline, varies: bool, longer_than: float = 0) -> Rhythm | None:
    """`varies` says that another test has shown that the gaps are not independent."""
    for period, tried in _SLICES_TRIED.items():
        length = timeline.length_of(period)
        if length <= longer_than:
            break
        if period == "week" and timeline.clock is not None:
            tried = (*tried, 7 * _PARTS_OF_A_WEEKDAY)
        sizes = {slices: _size_of_rhythm(timeline, length, slices, varies) for slices in tried}
        best = max(sizes, key=sizes.__getitem__)
        if sizes[best]:
            return Rhythm(period, best, sizes[best])
    return None


def rhythm_within_slices(timeline: Timeline, varies: bool, period: float, slices: int) -> Rhythm | None:
    """What is left at the period of a profile, because its slices are too long."""
    found = [
        Rhythm(None, slices * parts, _size_of_rhythm(timeline, period, slices * parts, varies))
        for parts in _REFINEMENTS
    ]
    largest = max(rhythm.size for rhythm in found)
    is_large = largest >= LEFT_BY_SLICES
    return next(rhythm for rhythm in found if rhythm.size**2 >= _MOST_OF_IT * largest**2) if is_large else None


def _size_of_rhythm(timeline: Timeline, period: float, slices: int, varies: bool) -> float:
    """0 unless it is both beyond chance and large."""
    length = period / slices
    if timeline.span < _FEWEST_PERIODS * period or timeline.span > _MOST_CELLS * length:
        return 0.0
    if not timeline.can_be_cut(length):
        return 0.0
    cells = cut(timeline, length)
    size, chance = _analysis_of_variance(_whole_cells(timeline, cells, length), slices)
    if size < LEAST_DRIFT or chance > LEVEL:
        return 0.0
    is_plain = chance < _BEYOND_DOUBT or size > _CLOSED_HOURS
    needs_no_shuffle = varies or is_plain or timeline.counts is not None
    return size if needs_no_shuffle or _beats_all_shuffles(timeline, cells, slices) else 0.0


def _whole_cells(timeline: Timeline, cells: Cells, length: float) -> Cells:
    """A part of a day is not like a whole one, unless the daily rhythm is taken out."""
    if timeline.clock is not None:
        return cells
    return cells.only(np.diff(cells.edges) > _WHOLE * length)


def _analysis_of_variance(cells: Cells, slices: int) -> tuple[float, float]:
    """The size of the rhythm, and the chance of one so clear if there is none."""
    from scipy.special import fdtrc

    watched = cells.exposures > 0
    counts = cells.counts[watched]
    exposures = cells.exposures[watched]
    _, slice_of = np.unique(cells.numbers[watched] % slices, return_inverse=True)
    slice_counts = np.bincount(slice_of, counts)
    slice_exposures = np.bincount(slice_of, exposures)

    expected = (slice_counts / slice_exposures)[slice_of] * exposures
    is_open = expected > 0
    freedom_between = len(slice_counts) - 1
    freedom_within = int(np.count_nonzero(is_open) - np.count_nonzero(slice_counts))
    if min(freedom_between, freedom_within) < 1:
        return 0.0, 1.0

    between = _unevenness(slice_counts, slice_exposures)
    within = np.sum((counts - expected)[is_open] ** 2 / expected[is_open])
    noise = max(within, 1) / freedom_within  # counts are whole numbers, so a smaller sum is luck
    size = np.sqrt(max(between - freedom_between * noise, 0) / counts.sum())
    return float(size), float(fdtrc(freedom_between, freedom_within, between / freedom_between / noise))


def _unevenness(counts: Array, exposures: Array) -> float:
    """Pearson's statistic, against one rate for all."""
    watched = exposures > 0
    expected = exposures[watched] * counts.sum() / exposures.sum()
    return float(np.sum((counts[watched] - expected) ** 2 / expected))


def _beats_all_shuffles(timeline: Timeline, cells: Cells, slices: int) -> bool:
    run = -(-len(timeline.times) // _SHUFFLED_GAPS)
    gaps = np.diff(timeline.operational(timeline.times[::run]))
    inner_edges = timeline.operational(cells.edges[1:-1])
    slice_of = cells.numbers % slices
    exposures = np.bincount(slice_of, cells.exposures, slices)

    def unevenness(gaps: Array) -> float:
        cell_of_arrival = np.searchsorted(inner_edges, np.cumsum(gaps), side="right")
        return _unevenness(np.bincount(slice_of[cell_of_arrival], minlength=slices), exposures)

    observed = unevenness(gaps)
    random = np.random.default_rng(0)  # so that the same log always gets the same answer
    return all(unevenness(random.permutation(gaps)) < observed for _ in range(int(1 / LEVEL)))
