"""Counts per interval. They do not show the gaps, so the arrivals are taken to be Poisson, and that is tested."""

from typing import NamedTuple

import numpy as np

from exactq.arrays import Array
from exactq.data.dependence import LEVEL
from exactq.data.timeline import Timeline

_LEAST_DISPERSION = 1.25  # the variance over the mean. The mean wait in heavy traffic is then an eighth longer
_LEAST_SWING = 0.03  # of the rate. The steps of a profile leave so much of a smooth wave, which large counts show
_MOST_POINTS = 300  # at which the cdfs are compared; and as many quantiles stand for the expected counts


class Intervals(NamedTuple):
    length: float
    counts: Array
    expected: Array  # by the law and the profile

    def poisson_cdf(self, counts: Array) -> Array:
        """Of the count in an interval that is chosen at random."""
        from scipy.special import pdtr

        points = min(len(self.expected), _MOST_POINTS)
        means = np.quantile(self.expected, (np.arange(points) + 1 / 2) / points, method="inverted_cdf")
        return np.where(counts < 0, 0, pdtr(np.maximum(counts, 0)[:, None], means).mean(axis=1))


def intervals_of(timeline: Timeline, counts: Array) -> tuple[Intervals, float]:
    """And the rate."""
    exposures = timeline.interval_exposures()
    rate = float(counts.sum() / exposures.sum())
    return Intervals(timeline.step, counts, rate * exposures), rate


def compare_counts(intervals: Intervals) -> tuple[float, Array]:
    """The largest gap between the cdfs of the counts and of Poisson ones, and some rows (count, its cdf)."""
    ordered = np.sort(intervals.counts)
    counts = np.unique(ordered[np.linspace(0, len(ordered) - 1, _MOST_POINTS).astype(int)])
    at_most = np.searchsorted(ordered, counts, side="right") / len(ordered)
    below = np.searchsorted(ordered, counts, side="left") / len(ordered)
    gaps = np.append(at_most - intervals.poisson_cdf(counts), below - intervals.poisson_cdf(counts - 1))
    return float(np.abs(gaps).max()), np.column_stack([counts, at_most])


def overdispersion(intervals: Intervals, fitted_rates: int) -> float | None:
    """The counts' variance over that of Poisson ones, if it is beyond chance and large. This is Fisher's test."""
    from scipy.special import chdtrc

    is_open = intervals.expected > 0
    expected = intervals.expected[is_open]
    freedom = len(expected) - fitted_rates
    if freedom < 1:
        return None
    dispersion = float(np.sum((intervals.counts[is_open] - expected) ** 2 / expected) / freedom)
    is_small_swing = fitted_rates > 1 and (dispersion - 1) / expected.mean() < _LEAST_SWING**2
    if dispersion < _LEAST_DISPERSION or is_small_swing:
        return None
    # A term has the variance 2 + 1/mean, not the 2 of a squared normal. So sparse counts have less freedom.
    freedom *= 2 / np.mean(2 + 1 / expected)
    return dispersion if chdtrc(freedom, dispersion * freedom) < LEVEL else None
