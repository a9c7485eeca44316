"""`fit`: a phase-type law for measured durations, or for a scipy distribution."""

import datetime
import json
import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from exactq import checks, limits
from exactq.arrays import Array
from exactq.data.durations import Durations, read_durations
from exactq.display import Displayed, Table, number
from exactq.errors import ModelError
from exactq.laws.fitting import fit_moments
from exactq.laws.likelihood import log_likelihood, most_likely
from exactq.laws.phase_type import PhaseType

_POINTS = 400  # the likelihood is taken over so many narrow bins, each at the mean of its values


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Displayed):
    """A law, and how well it fits. For a distribution, `count` is None and the sample's values are its own."""

    law: PhaseType
    method: str
    count: int | None
    sample_moments: tuple[float, ...]
    distance: float  # the largest gap between the two cdfs (Kolmogorov's)
    log_likelihood: float | None  # per value
    from_timestamps: bool
    notes: tuple[str, ...]
    sample_cdf: Array = field(repr=False)  # rows (t, P(X <= t)) at some hundred points

    @property
    def sample_mean(self) -> float:
        return self.sample_moments[0]

    @property
    def snippet(self) -> str:
        """A line for a model file."""
        law = self.law.to_dict()
        if self.law.phases > 6 and self.method == "moments":
            law = {"kind": "fit", "moments": list(self.sample_moments)}
        entries = ", ".join(f"{key} = {json.dumps(value)}" for key, value in law.items())
        return f"{'arrival' if self.from_timestamps else 'service'} = {{ {entries} }}"

    def to_dict(self) -> dict[str, Any]:
        values = {
            name: list(v) if isinstance(v, tuple) else v for name, v in vars(self).items() if name != "sample_cdf"
        }
        return values | {
            "law": self.law.to_dict(),
            "phases": self.law.phases,
            "sample_mean": self.sample_mean,
            "snippet": self.snippet,
        }

    def _table(self) -> Table:
        first, second, third = self.sample_moments
        rows = [
            ["mean", number(first), number(self.law.mean)],
            ["cv", number(max(second / first**2 - 1, 0) ** 0.5), number(self.law.cv)],
            ["third moment", number(third), number(self.law.moment(3))],
            ["largest gap in the cdf", "", number(self.distance, 3)],
            ["log-likelihood per value", "", number(self.log_likelihood)],
        ]
        source = (
            "a distribution" if self.count is None else f"{self.count:,} {'gaps' if self.from_timestamps else 'values'}"
        )
        return Table(f"{self.law.phases}-phase law for {source}, by {self.method}", ["", "data", "fit"], rows)


def fit(data: Any, phases: int | None = None, *, timestamps: bool | None = None, **reading: Any) -> Fit:
    """Fits by three moments, or with so many `phases` by maximum likelihood.

    `data` is a sequence of durations, or of arrival times if `timestamps`; or a file, which `read_durations` reads
    with the other options; or a frozen `scipy.stats` distribution.
    """
    phases = None if phases is None else checks.count("phases", phases, 1, limits.FITTED_PHASES)
    if isinstance(data, str | os.PathLike):
        data = read_durations(
            data, timestamps=timestamps, **checks.table(reading, ("column", "unit", "decimal", "day_first", "sheet"))
        )
    else:
        checks.table(reading, ())
    if hasattr(data, "ppf"):
        (values, weights, moments), sample = _of_distribution(data), Durations(np.empty(0), False, ())
    else:
        sample = data if isinstance(data, Durations) else _of_sequence(data, timestamps)
        if len(sample.values) < 2 or not limits.SMALLEST <= sample.values.max() <= limits.LARGEST:
            raise ModelError(
                f"data: needs two or more durations, with the longest between 1e-30 and 1e30; "
                f"there are {len(sample.values)}"
            )
        values, counts = np.unique(sample.values, return_counts=True)
        weights = counts / counts.sum()
        moments = tuple(float(weights @ values**k) for k in (1, 2, 3))
    notes, points = list(sample.notes), _binned(values, weights)
    if phases is None:
        try:
            law = fit_moments(moments=moments)
        except ModelError:
            raise ModelError(
                "data: no phase-type law of a usable size has these three moments, as when the values hardly vary; "
                'fit by likelihood with --phases, or use kind = "deterministic"'
            ) from None
    else:
        law, converged = most_likely(*points, phases)
        law = law.with_mean(moments[0])
        notes += ["EM was still gaining a little at its last step; fewer phases may fit as well"] * (not converged)
        notes += ["in the likelihood, zeros count as a quarter of the least positive value"] * bool(values[0] == 0)
    below = np.cumsum(weights)
    shares = np.append(np.linspace(0, 1, 300 if law.phases < 40 else 40), 1 - np.geomspace(1e-6, 0.01, 30))
    at = np.unique(np.minimum(np.searchsorted(below, shares), len(values) - 1))
    cdf = law.cdf(values[at])
    distance = float(max(np.abs(cdf - below[at]).max(), np.abs(cdf - (below - weights)[at]).max()))
    method, count = "moments" if phases is None else "likelihood", len(sample.values) or None
    curve = np.column_stack([values[at], below[at]])
    return Fit(
        law, method, count, moments, distance, log_likelihood(law, *points), sample.from_timestamps, tuple(notes), curve
    )


def _of_sequence(data: Any, timestamps: bool | None) -> Durations:
    try:
        values = np.asarray(data)
        if values.dtype == object and values.ndim == 1 and all(isinstance(v, datetime.datetime) for v in values):
            values, timestamps = np.array([(v - values[0]).total_seconds() for v in values]), True
        if values.dtype.kind in "mM":  # numpy's or pandas's own times
            timestamps = values.dtype.kind == "M"
            values = (values - values[0] if timestamps else values) / np.timedelta64(1, "s")
        values = values.astype(float)
    except (TypeError, ValueError, IndexError):
        values = np.empty((0, 0))
    if values.ndim != 1:
        raise ModelError("data: must be a sequence of numbers, a file, or a frozen scipy.stats distribution")
    if (wrong := ~np.isfinite(values) | (values < 0) & (not timestamps)).any():
        raise ModelError(
            f"data[{np.argmax(wrong)}]: must be a finite number, and no negative duration; it is {values[wrong][0]}"
        )
    return Durations(np.diff(np.sort(values)) if timestamps else values, bool(timestamps), ())


def _of_distribution(law: Any) -> tuple[Array, Array, tuple[float, ...]]:
    if not hasattr(law, "dist") or law.support()[0] < 0:
        raise ModelError("data: must be a frozen distribution, such as scipy.stats.gamma(2), with no negative values")
    mean, variance, skew = map(float, law.stats("mvs"))
    moments = (mean, variance + mean**2, skew * variance**1.5 + 3 * mean * variance + mean**3)
    if not np.isfinite(moments).all():
        raise ModelError("data: this distribution has no finite third moment; fit a truncated one, or a sample")
    edges = 1 / (1 + np.exp(np.linspace(25, -25, 20_001)))  # fine in both tails
    return law.ppf((edges[1:] + edges[:-1]) / 2), np.diff(edges) / np.ptp(edges), moments


def _binned(values: Array, weights: Array) -> tuple[Array, Array]:
    values = np.where(values > 0, values, values[values > 0][0] / 4)
    if len(values) <= _POINTS:
        return values, weights
    # Half of the bins are even in probability, and half on a log scale, for the tails.
    height = np.cumsum(weights) + np.log(values / values[0]) / np.log(values[-1] / values[0])
    bins = np.unique((height * _POINTS / 2).astype(int), return_inverse=True)[1]
    return np.bincount(bins, weights * values) / np.bincount(bins, weights), np.bincount(bins, weights)
