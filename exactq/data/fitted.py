"""`Fit`: a fitted law, with a profile if one was asked for, and how far it can be trusted."""

import html
import json
from dataclasses import dataclass, field
from typing import Any

from exactq.arrays import Array
from exactq.data.periods import Period
from exactq.data.poisson import Intervals
from exactq.display import Displayed, Table, number
from exactq.laws.phase_type import PhaseType
from exactq.models.profile import ArrivalProfile

ONLY_TWO_MOMENTS = "the law has only the first two moments, since no law of a usable size has the third too"
_MOST_PHASES_SPELLED_OUT = 6  # a larger generator makes too long a line for a model file


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Displayed):
    """A law, and how well it fits. `exactq.fit` makes one.

    Attributes
    ----------
    law : PhaseType
        Of the durations, or of the gaps between arrivals. With a profile, of the gaps with the profile taken out.
    method : str
        "moments" or "likelihood".
    count : int or None
        The number of values or gaps; for counts, that of the arrivals; None for a distribution.
    sample_moments : tuple of float
        The first three. Counts tell only the mean gap.
    sample_mean : float
        The first of them.
    rate : float or None
        Of the arrivals, averaged over the period if there is one. None for durations.
    snippet : str
        The lines for a model file.
    distance : float
        The largest gap between the cdfs of the data and the law (Kolmogorov's). For counts, the cdfs are theirs.
    log_likelihood : float or None
        Per value.
    from_timestamps : bool
        Whether the law is that of arrivals.
    notes : tuple of str
        What was skipped or assumed.
    sample_cdf : array
        Rows (t, P(X <= t)) at some hundred points.
    warnings : tuple of str
        Why a model with this law would mislead, and what to do next.
    arrival_profile : ArrivalProfile or None
        If a period was given. Its factors have mean 1.
    period : record or None
        For the profile: the period's `name`, and what time 0 stands for (`start`).
    rate_spread : array or None
        For each slice of the profile, the 10% and 90% quantiles of its rate over the log's periods.
    intervals : record or None
        For counts: the intervals' `length`, their `counts`, and those that the fit `expected`.
    unit : str or None
        Of all times, such as "seconds". None for plain numbers of an unknown unit, which the law keeps.

    Examples
    --------
    >>> import exactq
    >>> times = exactq.Hyperexponential([0.9, 0.1], rates=[1.8, 0.2]).sample(20_000, seed=1)
    >>> result = exactq.fit(times)
    >>> result.method, result.count, result.law.phases, result.warnings
    ('moments', 20000, 2, ())
    >>> print(f"mean {result.law.mean:.1f}", result.distance < 0.02)
    mean 1.0 True
    """

    law: PhaseType
    method: str
    count: int | None
    sample_moments: tuple[float, ...]
    distance: float
    log_likelihood: float | None
    from_timestamps: bool
    notes: tuple[str, ...]
    sample_cdf: Array = field(repr=False)
    warnings: tuple[str, ...] = ()
    arrival_profile: ArrivalProfile | None = None
    period: Period | None = None
    rate_spread: Array | None = None
    intervals: Intervals | None = None
    unit: str | None = None

    @property
    def sample_mean(self) -> float:
        return self.sample_moments[0]

    @property
    def rate(self) -> float | None:
        """Of the arrivals, averaged over the period if there is one. None for durations."""
        return 1 / self.sample_mean if self.from_timestamps else None

    @property
    def snippet(self) -> str:
        """The lines for a model file."""
        if self.method == "moments" and self.law.phases > _MOST_PHASES_SPELLED_OUT:
            matched = 2 if ONLY_TWO_MOMENTS in self.notes else 3
            law = {"kind": "fit", "moments": list(self.sample_moments[:matched])}
        else:
            law = self.law.to_dict()
        law_line = _toml_line("arrival" if self.from_timestamps else "service", law)
        if self.arrival_profile is None or self.period is None:
            return law_line
        comment = f"# Time 0 is {self.period.start}, and each slice lasts {number(self.period.slice_length)}."
        return "\n".join([comment, law_line, _toml_line("arrival_profile", self.arrival_profile.to_dict())])

    def to_dict(self) -> dict[str, Any]:
        """The fit as plain numbers, texts and lists, ready for JSON.

        Returns
        -------
        dict
            What `exactq fit --json` prints. Its `law`, and its `arrival_profile` if it has one, go into a model as they
            are.

        Examples
        --------
        >>> import exactq
        >>> saved = exactq.fit(exactq.Erlang(2, mean=3).sample(20_000, seed=1)).to_dict()
        >>> print(f"{exactq.law_from_dict(saved['law']).mean:.1f} from {saved['count']:,} values")
        3.0 from 20,000 values
        """
        result = {
            "law": self.law.to_dict(),
            "method": self.method,
            "count": self.count,
            "sample_moments": list(self.sample_moments),
            "distance": self.distance,
            "log_likelihood": self.log_likelihood,
            "from_timestamps": self.from_timestamps,
            "notes": list(self.notes),
            "warnings": list(self.warnings),
            "phases": self.law.phases,
            "sample_mean": self.sample_mean,
            "snippet": self.snippet,
            "unit": self.unit,
        }
        if self.rate is not None:
            result["rate"] = self.rate
        if self.arrival_profile is not None:
            result["arrival_profile"] = self.arrival_profile.to_dict()
        if self.intervals is not None:
            result["intervals"] = len(self.intervals.counts)
            result["interval"] = self.intervals.length
        return result

    def __str__(self) -> str:
        return "\n".join([super().__str__(), *(f"warning: {warning}" for warning in self.warnings)])

    def _repr_html_(self) -> str:
        paragraphs = (f"<p><b>Warning:</b> {html.escape(warning)}</p>" for warning in self.warnings)
        return super()._repr_html_() + "".join(paragraphs)

    def _table(self) -> Table:
        table = self._table_of_values() if self.intervals is None else self._table_of_counts(self.intervals)
        if self.arrival_profile is None or self.period is None:
            return table
        factors = list(self.arrival_profile.factors)
        for word, factor in (("lowest", min(factors)), ("highest", max(factors))):
            when = self.period.time_of(factors.index(factor))
            table.rows.append([f"{word} rate, from {when}", "", number(factor / self.sample_mean)])
        return table._replace(title=f"{table.title}, with a profile of {len(factors):,} slices taken out")

    def _table_of_values(self) -> Table:
        first, second, third = self.sample_moments
        sample_cv = max(second / first**2 - 1, 0) ** 0.5
        rows = [
            ["mean", number(first), number(self.law.mean)],
            ["cv", number(sample_cv), number(self.law.cv)],
            ["third moment", number(third), number(self.law.moment(3))],
            ["largest gap in the cdf", "", number(self.distance, 3)],
            ["log-likelihood per value", "", number(self.log_likelihood)],
        ]
        if self.from_timestamps:
            rows.append([self._name_of_rate, number(self.rate), number(1 / self.law.mean)])
        if self.count is None:
            source = "a distribution"
        else:
            source = f"{self.count:,} {'gaps' if self.from_timestamps else 'values'}"
        return Table(f"{self.law.phases}-phase law for {source}, by {self.method}", ["", "data", "fit"], rows)

    def _table_of_counts(self, intervals: Intervals) -> Table:
        mean = intervals.expected.mean()
        rows = [
            ["mean count", number(intervals.counts.mean()), number(mean)],
            ["variance of the counts", number(intervals.counts.var()), number(mean + intervals.expected.var())],
            ["largest gap in their cdf", "", number(self.distance, 3)],
            ["mean gap", "", number(self.law.mean)],
            [self._name_of_rate, "", number(self.rate)],
        ]
        source = f"{self.count:,} arrivals in {len(intervals.counts):,} intervals of {number(intervals.length)}"
        return Table(f"Exponential gaps for {source}", ["", "data", "fit"], rows)

    @property
    def _name_of_rate(self) -> str:
        return "arrival rate" if self.arrival_profile is None else "mean rate over the period"


def _toml_line(key: str, table: dict[str, Any]) -> str:
    entries = ", ".join(f"{name} = {json.dumps(value)}" for name, value in table.items())
    return f"{key} = {{ {entries} }}"
