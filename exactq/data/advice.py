"""The warnings of `fit`. Each says what is wrong with the data as a source for a model, and then what to do next.

One cause often trips several tests: a closed night is an outlier, makes the day's arrivals look like a batch, and
spoils the fit. So the likeliest cause is named, and what follows from it is left out.
"""

from typing import NamedTuple

import numpy as np

from exactq.arrays import Array
from exactq.data import ties
from exactq.data.dependence import Dependence, dependence_of
from exactq.data.durations import Durations
from exactq.data.misfit import Comparison, misplaced_customers, misplaced_work
from exactq.data.periods import WEEKDAYS
from exactq.data.poisson import Intervals, overdispersion
from exactq.data.profiles import Estimate
from exactq.data.rhythms import LEFT_BY_SLICES, Rhythm, rhythm_of, rhythm_within_slices
from exactq.data.samples import Sample
from exactq.data.timeline import Timeline
from exactq.laws.phase_type import PhaseType

COUNTS_AS_DURATIONS = (
    "the values look like counts per interval, and a law of counts means nothing in a model; "
    "use --counts for the arrival rate, or --durations if they are durations"
)
ONE_PHASE_WILL_DO = (
    "with the profile taken out, the gaps are close to exponential ones, so the law has one phase, "
    "which is quickest to solve; --phases 2 fits more"
)
_REPLAY = "size with `exactq replay`, which takes the log as it is"
_FEWEST_ARRIVALS = 20  # in the mean open slice. Chance then moves a factor by more than a fifth
_FEWEST_SORTED = 10  # values; fewer are often in order by chance
_PERIODS_TOO_FEW_TO_TELL = (0.8, 3)  # a log of so many may show a rhythm, but hardly that it repeats
_SHOWS_A_PERIOD = ("week", "day")  # an hour's log that varies seldom does so each hour


class Findings(NamedTuple):
    """The warnings on the data, before any law is fitted."""

    warnings: list[str]
    batches: str | None = None  # what was found, without the advice
    explain_a_poor_fit: bool = False


def on_unit(durations: Durations, asked_unit: str | None) -> list[str]:
    """A model file has no units, so a law in another unit than the user expects would pass unseen there."""
    if asked_unit is None or durations.unit in (None, asked_unit):
        return []
    remedy = f"add --numbers-in {durations.unit} to convert it"
    return [f"the law is in {durations.unit}, as the data are, and not in {asked_unit}; {remedy}"]


def on_durations(values: Array, sample: Sample, tick: float) -> Findings:
    warnings = []
    if zeros := ties.heap_of_zeros(sample, tick):
        warnings.append(_many_zeros(zeros, sample, tick))
    warnings += _on_dominant_value(sample, tick, "values")
    warnings += _on_outliers(sample, "check the data")
    explain_a_poor_fit = bool(warnings)

    if len(values) >= _FEWEST_SORTED and sample.scv and _is_sorted(values):
        warnings.append(
            "the values are in order, as independent durations are not; if they are arrival times, use --timestamps. "
            "If they were only sorted, the law holds"
        )
    elif (dependence := dependence_of(values, sample)) != Dependence():
        found = _in_words(dependence, "the mean", "values")
        warnings.append(
            f"{found}, but a model draws each afresh; fit a steady stretch or each kind of customer on its own "
            f"(--where), or {_REPLAY}"
        )
    return Findings(warnings, explain_a_poor_fit=explain_a_poor_fit)


def on_gaps(gaps: Array, sample: Sample, tick: float, timeline: Timeline, estimate: Estimate | None) -> Findings:
    """With a profile, the gaps and the tick are in operational time."""
    dependence = dependence_of(gaps, sample, rounding_variance=tick**2 / 12)
    if estimate is not None and dependence.drift and dependence.drift.size < LEFT_BY_SLICES:
        dependence = dependence._replace(drift=None)
    has_pauses = sample.outliers is not None and sample.outliers.beyond_chance
    varies = dependence.drift is not None or has_pauses
    rhythm = _rhythm(timeline, estimate, varies)

    batches = _batches(gaps, sample, tick, exact_only=rhythm is not None)
    warnings = [f"{batches}, and a law of independent gaps cannot keep their sizes; {_REPLAY}"] if batches else []
    if rhythm:
        warnings.append(_use_period(rhythm, timeline))
        return Findings(warnings, batches, explain_a_poor_fit=True)

    if not batches:
        if estimate is None:
            warnings += _on_dominant_value(sample, tick, "gaps")
        period_hint = _untested_period(timeline, estimate)
        warnings += _on_outliers(sample, f"if the log pauses there, fit a stretch without pauses{period_hint}")
    explain_a_poor_fit = bool(warnings)
    if batches or ties.is_coarse(sample, tick):
        dependence = dependence._replace(correlation=None)  # the ties make one
    if dependence != Dependence():
        found = _in_words(dependence, "the rate", "gaps")
        even_so = "" if estimate is None else "even with the profile taken out, "
        warnings.append(
            f"{even_so}{found}, so a model of independent gaps will misjudge the waits; {_REPLAY}, "
            f"or fit a steady stretch{_untested_period(timeline, estimate)}"
        )
    return Findings(warnings, batches, explain_a_poor_fit)


def on_counts(intervals: Intervals, timeline: Timeline, estimate: Estimate | None) -> list[str]:
    fitted_rates = 1 if estimate is None else int(np.count_nonzero(estimate.counts))
    dispersion = overdispersion(intervals, fitted_rates)
    rhythm = _rhythm(timeline, estimate, varies=dispersion is not None)
    if dispersion is None:
        return [_use_period(rhythm, timeline)] if rhythm else []
    found = f"the counts vary more than Poisson ones, with {dispersion:.3g} times the variance"
    if rhythm:
        return [f"{found}: {_use_period(rhythm, timeline)}"]
    return [
        f"{found}, so this law will give too short waits; fit a steady stretch, or get the timestamps "
        f"for `exactq replay`{_untested_period(timeline, estimate)}"
    ]


def on_profile(estimate: Estimate) -> list[str]:
    period = estimate.period
    warnings = []
    if not estimate.is_covered.all():
        warnings.append(
            f"the log never covers {period.times_of(~estimate.is_covered)}, so the factors are 0 there, as if "
            "nobody came; unless that is so, fit a log of a whole period or more"
        )
    if len(estimate.absences.numbers):
        warnings.append(_absent_days(estimate))
    in_a_slice = estimate.counts.sum() / np.count_nonzero(estimate.counts)
    if in_a_slice < _FEWEST_ARRIVALS and period.slices > 1:
        warnings.append(
            f"a slice has only about {in_a_slice:.2g} arrivals, so chance moves its factor by some "
            f"{in_a_slice**-0.5:.0%}; take a longer log, or fewer slices with --slices, which may hide the peak"
        )
    return warnings


def notes_on_profile(estimate: Estimate) -> list[str]:
    period = estimate.period
    if estimate.timeline.span >= 2 * (period.length - period.slice_length):
        return []
    return ["the log spans less than two periods, so it does not show whether this profile repeats"]


def assumed_unit(unit: str) -> str:
    return f"for the period, the plain numbers were taken for {unit}; if they are not, name their unit with --unit"


def coarse_timestamps(tick: float) -> str:
    return (
        f"the timestamps are rounded to steps of {tick:.6g}, more than the mean gap, so the gaps show the rounding and "
        "not their law; use --phases 1 for Poisson arrivals at this rate, or `exactq replay` if they really come "
        "in batches at those steps"
    )


def on_law(law: PhaseType, phases: int | None, sample: Sample, comparison: Comparison, tick: float) -> list[str]:
    if share := misplaced_customers(law, sample, comparison, tick):
        misplaced = f"{share:.0%} of the values"
    elif phases and (share := misplaced_work(law, sample, comparison)):
        misplaced = f"{share:.0%} of the work, with a cv of {law.cv:.2g} for the data's {sample.scv**0.5:.2g}"
    else:
        return []
    better = "raise or leave out --phases" if phases else "try --phases 10"
    return [f"the fit is poor: the law misplaces {misplaced}; look at it with --plot, and {better}, or {_REPLAY}"]


def notes_on_outliers(sample: Sample, findings: Findings) -> list[str]:
    """A warning of outliers is among the notes too. Where chance explains them, there is only the note."""
    if sample.outliers is None:
        return []
    description = sample.outliers.description
    if warned := [f"warning: {warning}" for warning in findings.warnings if warning.startswith(description)]:
        return warned
    return [] if sample.outliers.beyond_chance else [f"{description}; a long tail gives such values by chance"]


def _rhythm(timeline: Timeline, estimate: Estimate | None, varies: bool) -> Rhythm | None:
    if estimate is None:
        return rhythm_of(timeline, varies)
    period = estimate.period
    longer = rhythm_of(timeline, varies, longer_than=period.length)
    return longer or rhythm_within_slices(timeline, varies, period.length, period.slices)


def _use_period(rhythm: Rhythm, timeline: Timeline) -> str:
    by = f"by about {rhythm.size:.0%}"
    if rhythm.period is None:
        return f"the rate varies {by} within the slices; take shorter ones, with --slices {rhythm.slices}"
    too = "" if timeline.clock is None else "also "
    over = "between the days of the week" if rhythm.period == "week" else f"over the {rhythm.period}"
    return (
        f"the rate {too}varies {by} {over}, so this fit will ask for too few servers at the peak; "
        f"use --period {rhythm.period}"
    )


def _untested_period(timeline: Timeline, estimate: Estimate | None) -> str:
    """The end of a warning, for a rhythm that the log could not have shown."""
    if not timeline.has_wall_clock and estimate is None:
        return ". If the rate repeats, give the length of its period with --period"
    fewest, most = _PERIODS_TOO_FEW_TO_TELL
    for name in _SHOWS_A_PERIOD:
        length = timeline.length_of(name)
        is_longer = estimate is None or length > estimate.period.length
        if is_longer and fewest * length <= timeline.span <= most * length:
            return f". If each {name} is alike, which the log is too short to show, use --period {name}"
    return ""


def _absent_days(estimate: Estimate) -> str:
    numbers, name = estimate.absences
    found = f"{len(numbers):,} whole {name if len(numbers) == 1 else name + 's'} without arrivals"
    left_out = f"left out {found}, as missing from the log, so the rates are those of the others"
    if closed := _closed_weekdays(estimate):
        return f"{left_out}. Nobody comes on a {' or a '.join(closed)}; use --period week to keep those days as closed"
    if estimate.period.name == "hour":
        return f"{left_out}; if they are nights, use --period day"
    return f"{left_out}; check that the log has a hole there"


def _closed_weekdays(estimate: Estimate) -> list[str]:
    """Those that a daily profile left out in every week. One absence says so only of a weekend."""
    if estimate.period.name != "day" or not estimate.timeline.knows_weekday:
        return []
    weeks = estimate.timeline.span // estimate.timeline.length_of("week")
    absences = np.bincount(estimate.absences.numbers % 7, minlength=7)
    fewest = np.maximum(weeks, [2, 2, 2, 2, 2, 1, 1])
    return [WEEKDAYS[weekday] for weekday in np.flatnonzero(absences >= fewest)]


def _batches(gaps: Array, sample: Sample, tick: float, exact_only: bool) -> str | None:
    """`exact_only` leaves out arrivals that are only close, as those of a day are beside the night."""
    heap = ties.heap_of_short_gaps(sample, tick)
    if heap is None and ties.are_regular_batches(gaps, sample, tick):
        heap = ties.Heap(0, sample.number_up_to(0))
    if heap is None or (exact_only and heap.value > 0):
        return None
    short = "0" if heap.value == 0 else f"below {heap.value:.2g}"
    size = (sample.size + 1) / (sample.size + 1 - heap.size)
    return f"arrivals come in batches, of {size:.3g} on average: {heap.size:,} of the {sample.size:,} gaps are {short}"


def _many_zeros(zeros: ties.Heap, sample: Sample, tick: float) -> str:
    found = f"{zeros.size:,} of the {sample.size:,} values are zeros"
    if ties.is_coarse(sample, tick):
        return f"{found}, and all are rounded to steps of {tick:.6g}, more than their mean; measure them more finely"
    mean_of_others = sample.mean * sample.size / (sample.size - zeros.size)
    return (
        f"{found}, and the mean of the others is {mean_of_others:.6g}, not {sample.mean:.6g}; if those customers "
        "were never served, leave their rows out with --where"
    )


def _on_dominant_value(sample: Sample, tick: float, things: str) -> list[str]:
    heap = ties.dominant_value(sample, tick)
    if heap is None:
        return []
    found = f"one value dominates: {heap.size:,} of the {sample.size:,} {things} are {heap.value:.6g}"
    if things == "gaps":
        return [f"{found}, as on a schedule, and no phase-type law has such a peak; {_REPLAY}"]
    return [
        f"{found}, and no phase-type law has such a peak; if it is a default or a timeout, leave those rows out "
        f"with --where, and otherwise {_REPLAY}"
    ]


def _on_outliers(sample: Sample, remedy: str) -> list[str]:
    if sample.outliers is None or not sample.outliers.beyond_chance:
        return []
    return [f"{sample.outliers.description}; {remedy}"]


def _in_words(dependence: Dependence, measure: str, things: str) -> str:
    found = []
    if drift := dependence.drift:
        found.append(f"{measure} varies by about {drift.size:.0%} between stretches of {drift.values:,} {things}")
    if dependence.correlation is not None:
        found.append(f"successive {things} are correlated ({dependence.correlation:.2f}, by ranks)")
    return ", and ".join(found)


def _is_sorted(values: Array) -> bool:
    return bool(np.all(values[1:] >= values[:-1]) or np.all(values[1:] <= values[:-1]))
