"""Estimates how the arrival rate varies over a period, and takes that out of the gaps.

A slice's rate is its arrivals over its exposure, both summed over all periods. The factors are those rates over their
mean. A profile runs the clock of the arrivals at the speed of its factor, so the law that goes with it is that of the
gaps on this clock, in *operational time*. Their mean is then one over the mean rate, and the law and the profile
together give back each slice's rate.
"""

from typing import NamedTuple

import numpy as np

from exactq.arrays import Array
from exactq.data.periods import Period
from exactq.data.samples import VALUES_AT_ONCE
from exactq.data.timeline import Cells, Clock, Timeline, cut
from exactq.models.profile import ArrivalProfile

_DECIMALS = 6  # of a factor: short enough for a model file, and far finer than any log tells
_LEAST_EXPOSURE = 5  # mean gaps. A last arrival, one second into a slice, must not set the rate of all that slice
_SPREAD = (0.1, 0.9)  # the quantiles of a slice's rate, over the periods

# A run of days without arrivals is missing from the log, if even quiet days would have brought so many.
_MISSED_ARRIVALS = 20
_QUIET = 0.1  # the quantile of the days' totals that counts as quiet


class Absences(NamedTuple):
    """The whole days that a log lacks. With a period that has no days, they are whole periods."""

    numbers: Array  # since a Monday
    name: str


class Estimate(NamedTuple):
    period: Period
    profile: ArrivalProfile
    timeline: Timeline  # with the clock of the profile
    counts: Array  # of each slice
    is_covered: Array
    spread: Array  # for each slice, a low and a high rate
    absences: Absences


def estimate_profile(timeline: Timeline, period: Period) -> Estimate:
    cells = cut(timeline, period.slice_length)
    is_present, absences = _find_absences(cells, period)
    cells = cells.only(is_present)

    slice_of = cells.numbers % period.slices
    counts = np.bincount(slice_of, cells.counts, period.slices)
    exposures = np.bincount(slice_of, cells.exposures, period.slices)
    is_covered = (exposures > 0) | (counts > 0)
    if timeline.counts is None:
        mean_gap = exposures.sum() / counts.sum()
        exposures = np.maximum(exposures, min(_LEAST_EXPOSURE * mean_gap, period.slice_length / 2))
    rates = np.divide(counts, exposures, out=np.zeros(period.slices), where=exposures > 0)
    factors = _with_mean_one(rates)

    speeds = factors[slice_of] * is_present
    clock = Clock(cells.edges, np.append(0, np.cumsum(speeds * np.diff(cells.edges))))
    return Estimate(
        period=period,
        profile=ArrivalProfile(period.length, factors.tolist()),
        timeline=timeline._replace(clock=clock),
        counts=counts,
        is_covered=is_covered,
        spread=_spread(cells, period, rates),
        absences=absences,
    )


def operational_gaps(timeline: Timeline) -> Array:
    gaps = np.empty(len(timeline.times) - 1)
    for start in range(0, len(gaps), VALUES_AT_ONCE):
        readings = timeline.operational(timeline.times[start : start + VALUES_AT_ONCE + 1])
        gaps[start : start + VALUES_AT_ONCE] = np.maximum(np.diff(readings), 0)
    return gaps


def _with_mean_one(rates: Array) -> Array:
    """Rounded, but never to 0. The largest takes up what the rounding adds or leaves."""
    factors = np.round(rates / rates.mean(), _DECIMALS)
    factors[(rates > 0) & (factors == 0)] = 10.0**-_DECIMALS
    factors[np.argmax(factors)] += len(factors) - factors.sum()
    return np.round(factors, _DECIMALS)


def _find_absences(cells: Cells, period: Period) -> tuple[Array, Absences]:
    """Also says of each cell whether the log has it. A weekday on which nobody ever comes is closed, not missing."""
    days_in_period = 7 if period.name == "week" and period.slices % 7 == 0 else 1
    day_numbers = cells.numbers // (period.slices // days_in_period)
    first = day_numbers.min()
    day_of = day_numbers - first
    totals = np.bincount(day_of, cells.counts)
    is_empty = (totals == 0) & (np.bincount(day_of, cells.exposures) > 0)

    quiet = np.zeros(len(totals))
    for weekday in range(days_in_period):
        quiet[weekday::days_in_period] = _quiet_total(totals[weekday::days_in_period])
    run_of = np.cumsum(~is_empty)  # the same for all days of a run of empty ones
    missed = np.bincount(run_of, quiet * is_empty)
    is_absent = is_empty & (quiet > 0) & (missed[run_of] >= _MISSED_ARRIVALS)

    name = "day" if days_in_period == 7 else period.name or "period"
    return ~is_absent[day_of], Absences(first + np.flatnonzero(is_absent), name)


def _quiet_total(totals: Array) -> float:
    """Less the one arrival that any day has which is not empty. The first and the last may be covered in part."""
    busy = totals[totals > 0]
    if len(busy) == 0:
        return 0.0
    return float(np.quantile(busy[1:-1], _QUIET) if len(busy) > 2 else busy.max()) - 1


def _spread(cells: Cells, period: Period, rates: Array) -> Array:
    """Of the cells that are at least half covered. A slice with none has only its own rate."""
    kept = cells.exposures >= period.slice_length / 2
    slice_of = cells.numbers[kept] % period.slices
    cell_rates = cells.counts[kept] / cells.exposures[kept]
    by_slice = np.split(cell_rates[np.argsort(slice_of)], np.cumsum(np.bincount(slice_of, minlength=period.slices)))
    return np.array([np.quantile(by_slice[k] if len(by_slice[k]) else rate, _SPREAD) for k, rate in enumerate(rates)])
