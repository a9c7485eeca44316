"""`fit`: a phase-type law for measured durations or arrivals, or for a scipy distribution.

The data first become a `Sample`. With a period, that is of the gaps with the profile taken out (`profiles`). The sample
gets a law (`sample_laws`), and is searched for whatever a model would miss (`advice`). Counts per interval show no
gaps, and go their own way (`poisson`).
"""

import inspect
from dataclasses import replace
from typing import Any

import numpy as np

from exactq import checks, limits
from exactq.data import advice, misfit, ties
from exactq.data.advice import Findings
from exactq.data.arrivals import Arrivals
from exactq.data.durations import Durations, read_durations
from exactq.data.fitted import Fit
from exactq.data.lookalikes import look_like_counts
from exactq.data.options import checked_reading
from exactq.data.periods import checked_period, is_word
from exactq.data.poisson import compare_counts, intervals_of
from exactq.data.profiles import Estimate, estimate_profile, operational_gaps
from exactq.data.sample_laws import is_nearly_exponential, law_of
from exactq.data.samples import Sample, binned, sample_of_distribution, sample_of_durations
from exactq.data.sources import Source
from exactq.data.timeline import Timeline, timeline_of
from exactq.data.units import SECONDS_IN
from exactq.errors import ModelError
from exactq.laws.likelihood import log_likelihood
from exactq.laws.phase_type import Exponential

_READING_OPTIONS = tuple(inspect.signature(read_durations).parameters)[1:]


def fit(
    data: object,
    phases: int | None = None,
    *,
    timestamps: bool | None = None,
    period: str | float | None = None,
    slices: int | None = None,
    **reading: Any,
) -> Fit:
    """Fits a phase-type law to durations, to arrivals or to a distribution, and warns if a model would mislead.

    Parameters
    ----------
    data : path, DataFrame, sequence or frozen scipy.stats distribution
        A sequence holds numbers, datetimes or timedeltas, and may be a masked array.
    phases : int, optional
        Fit so many by maximum likelihood. By default the law is the smallest with the data's first three moments.
    timestamps : bool, optional
        Whether the values are arrival times, if they leave that open.
    period : {"hour", "day", "week"} or float, optional
        Also estimate how the arrival rate varies over this period. A number is in the data's unit. The law is then
        that of the gaps with the profile taken out, and is exponential if they are nearly so.
    slices : int, optional
        Of the period. By default 12 for an hour, 168 for a week, and otherwise 24.
    **reading
        The options of `read_durations`, such as `column`, `end`, `where`, `skip_empty`, `counts` and `unit`.

    Returns
    -------
    Fit
        Read its `warnings` before you use its `law`. Its `notes` say what was left out or assumed.

    Raises
    ------
    ModelError
        If the data cannot be read, or no law of a usable size fits them.

    References
    ----------
    Bobbio, Horváth and Telek (2005), Matching three moments with minimal acyclic phase type distributions.

    Examples
    --------
    >>> import exactq, numpy
    >>> hours = numpy.random.default_rng(1).triangular(0, 12, 24, 5000) + 24 * (numpy.arange(5000) % 10)
    >>> "use --period day" in exactq.fit(hours, timestamps=True, unit="hours").warnings[0]
    True
    >>> daily = exactq.fit(hours, timestamps=True, unit="hours", period="day")
    >>> daily.law.phases, len(daily.arrival_profile.factors), daily.warnings
    (1, 24, ())
    """
    if phases is not None:
        phases = checks.count("phases", phases, 1, limits.FITTED_PHASES)
    if slices is not None and period is None:
        raise ModelError("slices: are those of a period; add --period")
    options = checks.table(reading, _READING_OPTIONS)
    if hasattr(data, "ppf"):
        checks.table(options if period is None else {"period": period}, known=())
        return _fit_sample(sample_of_distribution(data), phases, Findings([]), notes=[])

    source = Source(data, options)
    durations = source.read(timestamps)
    asked_unit = checked_reading(unit=options.get("unit")).unit
    if durations.from_timestamps:
        result = _fit_arrivals(durations, phases, period, slices, asked_unit)
    elif period is None:
        result = _fit_durations(source, durations, phases, may_be_counts=timestamps is None)
    else:
        raise ModelError("period: is for arrivals, and these are durations; use --timestamps or --counts")
    return replace(result, unit=durations.unit, warnings=(*advice.on_unit(durations, asked_unit), *result.warnings))


def _fit_durations(source: Source, durations: Durations, phases: int | None, may_be_counts: bool) -> Fit:
    sample = sample_of_durations(durations.values)
    tick = ties.tick_of(durations.values)
    findings = advice.on_durations(durations.values, sample, tick)
    if may_be_counts and look_like_counts(source, durations, sample):
        findings = Findings([advice.COUNTS_AS_DURATIONS], explain_a_poor_fit=True)
    return _fit_sample(sample, phases, findings, list(durations.notes), tick)


def _fit_arrivals(
    durations: Durations, phases: int | None, period: object, slices: object, asked_unit: str | None
) -> Fit:
    notes = list(durations.notes)
    arrivals = durations.arrivals or Arrivals(np.append(0, np.cumsum(durations.values)))
    _refuse_too_few(durations, arrivals)
    unit = durations.unit or asked_unit or "seconds"
    timeline = timeline_of(arrivals, SECONDS_IN[unit])
    if timeline.counts is None:
        timeline = timeline._replace(step=ties.tick_of(durations.values))
    estimate = None
    if period is not None:
        estimate = estimate_profile(timeline, checked_period(period, slices, timeline))
        timeline = estimate.timeline
        if durations.unit is None and is_word(period):
            notes.append(advice.assumed_unit(unit))
        notes += advice.notes_on_profile(estimate)

    if timeline.counts is None:
        result = _fit_gaps(durations, timeline, estimate, phases, notes)
    else:
        result = _fit_counts(durations, timeline, estimate, phases, notes)
    if estimate is None:
        return result
    return replace(
        result,
        warnings=(*advice.on_profile(estimate), *result.warnings),
        arrival_profile=estimate.profile,
        period=estimate.period,
        rate_spread=estimate.spread,
    )


def _refuse_too_few(durations: Durations, arrivals: Arrivals) -> None:
    if arrivals.counts is not None:
        if not arrivals.counts.any():
            raise ModelError("counts: are all zero, so there is no rate to fit; choose other rows or another column")
    elif len(durations.values) < 2:
        raise ModelError(f"data: needs three or more timestamps, for two gaps; there are {len(arrivals.times)}")
    elif not durations.values.any():
        raise ModelError(
            f"data: all {len(arrivals.times):,} arrivals come in one batch, at the same time, so there are no gaps "
            "to fit; take a longer log, or finer timestamps"
        )


def _fit_gaps(
    durations: Durations, timeline: Timeline, estimate: Estimate | None, phases: int | None, notes: list[str]
) -> Fit:
    if estimate is None:
        gaps = durations.values
        tick = timeline.step
    else:
        gaps = operational_gaps(timeline)
        tick = timeline.step * float(np.average(estimate.profile.factors, weights=estimate.counts))
    sample = sample_of_durations(gaps)
    findings = advice.on_gaps(gaps, sample, tick, timeline, estimate)

    if ties.is_coarse(sample, tick) and not findings.batches:
        warnings = [] if phases == 1 else [advice.coarse_timestamps(timeline.step)]
        findings = Findings(warnings + findings.warnings, explain_a_poor_fit=True)
    elif estimate is not None and phases is None and is_nearly_exponential(sample, tick):
        phases = 1
        notes.append(advice.ONE_PHASE_WILL_DO)
    try:
        result = _fit_sample(sample, phases, findings, notes, tick)
    except ModelError:
        if findings.batches is None:
            raise
        raise ModelError(f"data: {findings.batches}, and no law fits that; size with `exactq replay`") from None
    return replace(result, from_timestamps=True)


def _fit_counts(
    durations: Durations, timeline: Timeline, estimate: Estimate | None, phases: int | None, notes: list[str]
) -> Fit:
    if phases not in (None, 1):
        raise ModelError("phases: counts do not show the gaps, so their law is exponential; leave out --phases")
    intervals, rate = intervals_of(timeline, durations.values)
    distance, sample_cdf = compare_counts(intervals)
    with checks.within("data"):
        law = Exponential(rate)
    return Fit(
        law=law,
        method="likelihood",
        count=int(durations.values.sum()),
        sample_moments=(1 / rate,),
        distance=distance,
        log_likelihood=None,
        from_timestamps=True,
        notes=tuple(notes),
        sample_cdf=sample_cdf,
        warnings=tuple(advice.on_counts(intervals, timeline, estimate)),
        intervals=intervals,
    )


def _fit_sample(sample: Sample, phases: int | None, findings: Findings, notes: list[str], tick: float = 0.0) -> Fit:
    notes += advice.notes_on_outliers(sample, findings)
    law = law_of(sample, phases, notes)
    comparison = misfit.compare_cdfs(law, sample)
    warnings = list(findings.warnings)
    if not findings.explain_a_poor_fit:
        warnings += advice.on_law(law, phases, sample, comparison, tick)
    return Fit(
        law=law,
        method="moments" if phases is None else "likelihood",
        count=sample.measurements,
        sample_moments=sample.moments,
        distance=comparison.distance,
        log_likelihood=log_likelihood(law, *binned(sample)),
        from_timestamps=False,
        notes=tuple(notes),
        sample_cdf=comparison.sample_cdf,
        warnings=tuple(warnings),
    )
