"""Chooses the law for a `Sample`: by three moments (`laws.fitting`), or by likelihood (`laws.likelihood`)."""

from contextlib import suppress

import numpy as np

from exactq import limits
from exactq.data.fitted import ONLY_TWO_MOMENTS
from exactq.data.misfit import compare_cdfs
from exactq.data.samples import Sample, binned
from exactq.errors import ModelError
from exactq.laws.fitting import fit_moments
from exactq.laws.likelihood import most_likely
from exactq.laws.phase_type import Exponential, PhaseType
from exactq.laws.three_moments import needs_at_least
from exactq.laws.two_moments import fit_with_short_mean

# Values that vary much need more phases than this only if they are in two tight groups, as with an outlier.
_MOST_PHASES_FOR_HIGH_CV = 20

# How far exponential gaps may seem from exponential: by chance, over the root of their number, or else harmlessly.
_SCV_BY_CHANCE = 6  # three standard deviations
_HARMLESS_SCV = 0.05  # which moves a mean wait by 2.5%
_DISTANCE_BY_CHANCE = 1.5
_HARMLESS_DISTANCE = 0.02


def law_of(sample: Sample, phases: int | None, notes: list[str]) -> PhaseType:
    """With the sample's mean."""
    if phases is None:
        return _with_mean_of(sample, _with_moments_of(sample, notes))
    if phases == 1:
        return _with_mean_of(sample, Exponential(1))
    law, converged = most_likely(*binned(sample), phases)
    if not converged:
        notes.append("EM was still gaining a little at its last step; fewer phases may fit as well")
    if sample.values[0] == 0:
        notes.append("in the likelihood, zeros count as a quarter of the least positive value")
    return _with_mean_of(sample, law)


def is_nearly_exponential(sample: Sample, tick: float) -> bool:
    """Whether chance and rounding explain the difference, or it is too small to matter."""
    root = np.sqrt(sample.size)
    ticks = tick / sample.mean
    most_off = max(_SCV_BY_CHANCE / root, _HARMLESS_SCV)
    if not -most_off <= sample.scv - 1 <= most_off + ticks**2 / 4:  # rounding adds a variance of tick²/4 at most
        return False
    distance = compare_cdfs(_with_mean_of(sample, Exponential(1)), sample).distance
    return bool(distance <= max(_DISTANCE_BY_CHANCE / root, _HARMLESS_DISTANCE) + ticks)


def _with_moments_of(sample: Sample, notes: list[str]) -> PhaseType:
    """With mean 1."""
    mean = sample.moments[0]
    second = sample.moments[1] / mean**2
    third = sample.moments[2] / mean**3
    scv = second - 1
    varies_much = scv > 1
    most_phases = _MOST_PHASES_FOR_HIGH_CV if varies_much else limits.PHASES
    if needs_at_least(second, third) <= most_phases:
        with suppress(ModelError):
            return fit_moments(moments=[1, second, third])
    if scv < 1 / limits.PHASES:
        raise ModelError(
            "data: no phase-type law of a usable size has these three moments, as when the values hardly vary; "
            'fit by likelihood with --phases, or use kind = "deterministic"'
        )

    notes.append(ONLY_TWO_MOMENTS)
    if not varies_much:
        return fit_moments(1, scv=scv)
    is_short = sample.values <= mean
    short_mean = np.average(sample.values[is_short], weights=sample.weights[is_short])
    return fit_with_short_mean(scv, short_mean / mean)


def _with_mean_of(sample: Sample, law: PhaseType) -> PhaseType:
    try:
        return law.with_mean(sample.moments[0])
    except ModelError:
        raise ModelError(
            "data: the law would have rates beyond the limits of 1e-30 and 1e30; "
            "give the values in a unit that brings their mean near 1"
        ) from None
