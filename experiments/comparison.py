"""Every applicable method beside the reference."""

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Any

import approxq
from exactq import Queue, Solution, SolveError
from exactq.toolkit import checked_model, checks
from experiments.measures import Measure
from experiments.methods import ALL, timed

if TYPE_CHECKING:
    import pandas

MEASURES = ("mean_in_system", "mean_wait", "wait_probability", "loss_probability")
_PER_CLASS = ("mean_in_system", "mean_response")
_PER_PRIORITY = ("mean_in_system", "mean_wait")  # only under priority do the classes wait differently
COLUMNS = ("measure", "class", "method", "value", "reference", "relative_error", "seconds")


@dataclass(frozen=True)
class Comparison:
    model: Queue
    solutions: dict[str, Solution]  # the reference first
    seconds: dict[str, float]
    skipped: dict[str, str]  # why a method gave no answer

    @property
    def reference(self) -> str | None:
        return "exact" if "exact" in self.solutions else None

    def rows(self, more: Sequence[str] = ()) -> Iterator[dict[str, Any]]:
        """The whole queue first, with None for its class; then each class. `more` adds measures to both."""
        wanted: list[tuple[str, int | None]] = [(measure, None) for measure in MEASURES]
        if self.model.capacity is None:
            wanted.remove(("loss_probability", None))
        wanted += product(
            _PER_PRIORITY if self.model.discipline == "priority" else _PER_CLASS,
            range(len(self.model.classes)),
        )
        wanted += product(
            [str(Measure.parsed(text)) for text in more], [None, *range(len(self.model.classes))]
        )
        for measure, k in wanted:
            values = {
                m: Measure.parsed(measure).of(s if k is None else s.classes[k])
                for m, s in self.solutions.items()
            }
            truth, name = values.get(self.reference or ""), None if k is None else self.model.classes[k].name
            for method, value in values.items():
                if value is not None:
                    row = (
                        measure,
                        name,
                        method,
                        value,
                        truth,
                        relative_error(value, truth),
                        self.seconds[method],
                    )
                    yield dict(zip(COLUMNS, row, strict=True))


def relative_error(value: float | None, truth: float | None) -> float | None:
    """Signed: positive if the value is too high. None if it is not defined."""
    if value is None or truth is None:
        return None
    if value == truth:
        return 0.0
    return value / truth - 1 if truth and math.isfinite(value / truth) else None


def run_comparison(model: Queue, methods: Sequence[str] | None = None) -> Comparison:
    asked = [methods] if isinstance(methods, str) else methods or approxq.METHODS
    result = Comparison(checked_model(model), {}, {}, {})
    for method in dict.fromkeys(["exact", *(checks.choice("method", name, ALL) for name in asked)]):
        try:
            result.solutions[method], result.seconds[method] = timed(model, method)
        except SolveError as error:
            result.skipped[method] = str(error)
    if not result.solutions:
        raise SolveError(f"no method can solve this model: {result.skipped['exact']}")
    return result


def compare(
    model: Queue,
    methods: Sequence[str] | None = None,
    *,
    measures: Sequence[str] = (),
    plot: str | os.PathLike[str] | None = None,
) -> "pandas.DataFrame":
    """A row for each measure, class and method, with its value, the exact one, the relative error and the time.

    `methods` defaults to all approximations. `attrs["skipped"]` says why any of them gave no answer.
    `measures` adds some, such as "wait_cdf(3)". `plot` names a picture file for the distributions of the number in the system.
    """
    import pandas

    from experiments.plots import checked_picture_path, draw_distributions

    path = None if plot is None else checked_picture_path(plot)
    comparison = run_comparison(model, methods)
    if path:
        draw_distributions(comparison.solutions, model, path)
    table = pandas.DataFrame(comparison.rows(measures), columns=COLUMNS).astype(
        {"reference": float, "relative_error": float}
    )
    table.attrs.update(reference=comparison.reference, skipped=comparison.skipped)
    return table
