"""Every applicable method beside the reference, on one model.

The reference is the exact solution, or a simulation where there is none. A simulation also stands in for a measure
that was asked for, and that the exact method does not give. `run_comparison` solves the model by each method, and notes
why any gave no answer. The rows of the resulting `Comparison` hold each value against the reference.
"""

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import approxq
from exactq import Queue, Solution, SolveError
from exactq.toolkit import checked_model, checks
from experiments.names.measures import Measure, Quantity
from experiments.names.methods import ALL, Model, exact_reference, timed
from experiments.output.distributions import draw_distributions
from experiments.output.over_time import draw_slices, usual_measures
from experiments.output.plots import checked_picture_path

if TYPE_CHECKING:
    import pandas

_REFERENCES = ("exact", "simulation")  # the better first
_SHORTCUT = "pointwise-stationary"


class Row(NamedTuple):
    """One method's value of one quantity."""

    quantity: Quantity
    class_name: str | None  # None for the whole queue
    method: str
    value: float
    seconds: float
    reference_method: str | None
    reference: float | None
    half_width: float | None  # of the reference
    within_noise: bool  # whether the error is smaller than that

    @property
    def relative_error(self) -> float | None:
        return relative_error(self.value, self.reference)

    def to_dict(self) -> dict[str, object]:
        """The columns that users get."""
        return {
            "measure": str(self.quantity.measure),
            "class": self.class_name,
            "method": self.method,
            "value": self.value,
            "reference": self.reference,
            "relative_error": self.relative_error,
            "seconds": self.seconds,
            "half_width": self.half_width,
            "within_noise": self.within_noise,
        }


@dataclass(frozen=True)
class Comparison:
    """Its dictionaries are by method."""

    model: Model
    solutions: dict[str, Solution] = field(default_factory=dict)  # the reference first
    seconds: dict[str, float] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)  # why a method gave no answer

    def add(self, method: str, *, within_ten_minutes: bool = False) -> None:
        """Solves the model by a method, unless that was tried. Only "exact" can be held to the ten minutes."""
        if method in self.solutions or method in self.skipped:
            return
        try:
            run = timed(self.model, exact_reference(self.model) if within_ten_minutes else method)
        except SolveError as error:
            self.skipped[method] = str(error)
        else:
            self.solutions[method] = run.solution
            self.seconds[method] = run.seconds

    @property
    def reference(self) -> str | None:
        return next((name for name in _REFERENCES if name in self.solutions), None)

    def rows(self, more: Sequence[Measure] = ()) -> Iterator[Row]:
        """The usual measures of the whole queue, then those of each class, then `more` for both."""
        for quantity in _quantities(self.model, more):
            yield from self._rows_of(quantity)

    def draw(self, path: Path, more: Sequence[Measure] = ()) -> None:
        """With an arrival profile, the measures over the period. Otherwise the distributions of the number."""
        model = self.model
        if not isinstance(model, Queue) or model.arrival_profile is None:
            draw_distributions(self.solutions, model, path)
            return
        curves = {method: solution.slices for method, solution in self.solutions.items()}
        if _SHORTCUT in self.skipped:
            with suppress(SolveError):  # it was not for overload alone
                curves[_SHORTCUT] = approxq.solve(model, _SHORTCUT, overload="skip").slices
        measures = [Measure("mean_in_system"), *more] if more else usual_measures(model)
        draw_slices(curves, model, list(dict.fromkeys(measures)), path)

    def _rows_of(self, quantity: Quantity) -> Iterator[Row]:
        class_name = None if quantity.class_index is None else self.model.classes[quantity.class_index].name
        values = {method: quantity.of(solution) for method, solution in self.solutions.items()}
        reference = next((name for name in _REFERENCES if values.get(name) is not None), None)
        truth = None
        half_width = None
        if reference:
            truth = values[reference]
            half_width = quantity.half_width(self.solutions[reference])
        for method, value in values.items():
            if value is None:
                continue
            within_noise = method != reference and truth is not None and abs(value - truth) < (half_width or 0)
            seconds = self.seconds[method]
            yield Row(quantity, class_name, method, value, seconds, reference, truth, half_width, within_noise)


def _quantities(model: Model, more: Sequence[Measure]) -> list[Quantity]:
    patiences = model.patiences if isinstance(model, Queue) else ()
    population = model.population if isinstance(model, Queue) else None
    of_the_queue = ["mean_in_system", "mean_wait", "wait_probability"]
    if model.capacity is not None and model.capacity < (population or math.inf):
        of_the_queue.append("loss_probability")
    if any(patiences):
        of_the_queue.append("abandonment_probability")

    wait_differently = model.discipline in ("priority", "preemptive") or len(set(patiences)) > 1
    of_a_class = ["mean_in_system", "mean_wait" if wait_differently else "mean_response"]
    if any(patiences) and wait_differently:
        of_a_class.append("abandonment_probability")

    quantities = [Quantity(None, Measure(name)) for name in of_the_queue]
    for name in of_a_class:
        quantities += [Quantity(index, Measure(name)) for index in range(len(model.classes))]
    return list(dict.fromkeys(quantities + _for_all_and_each_class(model, more)))


def _for_all_and_each_class(model: Model, measures: Sequence[Measure]) -> list[Quantity]:
    return [Quantity(index, measure) for measure in measures for index in (None, *range(len(model.classes)))]


def parsed_measures(texts: Sequence[str]) -> list[Measure]:
    """Each with its number rounded as in its label, so that 99.9% gives the same row as 0.999."""
    labels = [str(Measure.parsed(text)) for text in texts]
    return [Measure.parsed(label) for label in labels]


def relative_error(value: float | None, truth: float | None) -> float | None:
    """Signed: positive if the value is too high. None if it is not defined."""
    if value is None or truth is None:
        return None
    if value == truth:
        return 0.0
    if truth == 0 or not math.isfinite(value / truth):
        return None
    return value / truth - 1


def run_comparison(
    model: Model,
    methods: Sequence[str] | None = None,
    reference: str = "auto",
    *,
    more: Sequence[Measure] = (),
    to_plot: bool = False,
) -> Comparison:
    """`more` are the measures that will be asked for beyond the usual ones."""
    if isinstance(methods, str):
        methods = [methods]
    asked = [checks.choice("method", name, ALL) for name in methods or approxq.METHODS]
    reference = checks.choice("reference", reference, ("auto", *_REFERENCES))

    comparison = Comparison(checked_model(model))
    if reference == "auto":
        comparison.add("exact", within_ten_minutes=True)
        exact = comparison.solutions.get("exact")
        if exact is None or _falls_short(exact, model, more, to_plot):
            comparison.add("simulation")
    else:
        comparison.add(reference)
    for method in asked:
        comparison.add(method)

    if not comparison.solutions:
        first_reason = next(iter(comparison.skipped.values()))
        raise SolveError(f"no method can solve this model: {first_reason}")
    return comparison


def _falls_short(exact: Solution, model: Model, more: Sequence[Measure], to_plot: bool) -> bool:
    """Whether it lacks something that was asked for, and that a simulation has."""
    if not isinstance(model, Queue):
        return False
    if to_plot and exact.method == "formula" and exact.distribution is None:
        return True
    return any(quantity.of(exact) is None for quantity in _for_all_and_each_class(model, more))


def compare(
    model: Model,
    methods: Sequence[str] | None = None,
    *,
    reference: str = "auto",
    measures: Sequence[str] = (),
    plot: str | os.PathLike[str] | None = None,
) -> "pandas.DataFrame":
    """The errors of several methods on one model, against an exact or simulated reference.

    Parameters
    ----------
    model : Queue or SlottedQueue
        The queue. With an arrival profile, the table has the averages over a period.
    methods : sequence of str, optional
        Names from `approxq.METHODS` or `exactq.METHODS`, or "simulation". By default all the approximations.
    reference : str, default "auto"
        "exact", "simulation", or "auto", which is exact if it can be and otherwise a simulation.
    measures : sequence of str, default ()
        Measures to add to the usual ones, such as "wait_cdf(3)".
    plot : str or os.PathLike, optional
        A PNG, PDF, SVG or JPEG file for a picture of the distributions of the number in the system. With an arrival
        profile it shows the measures over the period instead.

    Returns
    -------
    pandas.DataFrame
        A row for each `measure`, `class` and `method`, with its `value`, the `reference`, the `relative_error` and the
        `seconds` that it took. The reference has rows too. `half_width` is that of a simulation, or the estimated error
        of an expansion; errors smaller than that are `within_noise`. `attrs["skipped"]` says why any method gave no
        answer, and `attrs["reference"]` what the reference was, or None if it gave no answer.

    Raises
    ------
    ModelError
        If a method or a measure is unknown, or the picture cannot be written.
    SolveError
        If neither the reference nor any method has an answer.

    See Also
    --------
    study : The same over a grid of models.

    Examples
    --------
    >>> import exactq, experiments
    >>> model = exactq.kendall("M/G/8", load=0.8, service_cv=3)
    >>> table = experiments.compare(model, ["allen-cunneen", "ava1"])
    >>> for row in table[table.measure == "mean_wait"].itertuples():
    ...     print(f"{row.method}: {row.value:.3f}, off by {row.relative_error:.1%}")
    exact: 1.142, off by 0.0%
    allen-cunneen: 1.430, off by 25.2%
    >>> print(table.attrs["skipped"]["ava1"])
    it is for the discipline 'priority', and this model's is 'fcfs'
    """
    import pandas

    path = None if plot is None else checked_picture_path(plot)
    more = parsed_measures(measures)
    comparison = run_comparison(model, methods, reference, more=more, to_plot=path is not None)
    if path:
        comparison.draw(path, more)
    table = pandas.DataFrame([row.to_dict() for row in comparison.rows(more)])
    table = table.astype({"reference": float, "relative_error": float, "half_width": float})  # None becomes nan
    table.attrs.update(reference=comparison.reference, skipped=comparison.skipped)
    return table
