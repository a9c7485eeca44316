"""The errors as one control is swept, while the others stay where they are."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import approxq
from exactq import ExactqError, ModelError, Queue, SolveError
from experiments.accuracy.comparison import relative_error
from experiments.explore.blocks import Block, Cell, Notes, Problem, Report, Request, Step, Table, Text, sentence
from experiments.explore.charts import Chart, Curve, drawn
from experiments.explore.settings import Settings
from experiments.explore.views import words
from experiments.explore.views.reference import approximate_solution, exact_solution
from experiments.names.measures import Measure, Quantity
from experiments.names.methods import Model
from experiments.output.style import method_style

_POINTS = 7  # enough to show a trend, and few enough for a second
_HIGHEST_STABLE_LOAD = 0.95
_LEAST_SERVERS_SWEPT = 7
_SURE_DECIMALS = 6  # of a relative error. A picture would blow the rest up, where a method is exact
_NEGLIGIBLE = 1e-10  # an exact value that may be all rounding, so that an error relative to it means nothing


class Point(NamedTuple):
    position: float
    values: dict[str, float]  # by method

    def error(self, method: str) -> float | None:
        truth = self.values["exact"]
        error = relative_error(self.values.get(method), truth) if truth > _NEGLIGIBLE else None
        return error and round(error, _SURE_DECIMALS)


def sweepable(settings: Settings) -> dict[str, str]:
    """The label of each control that can be swept, by its key."""
    return {key: each.label for key, each in settings.controls.items() if each.span and settings.matters(key)}


def view(request: Request, report: Report) -> list[Block]:
    settings = request.settings
    label = settings.controls[request.swept].label
    positions = positions_of(settings, request.swept)
    points = []
    gaps = []
    for k, position in enumerate(positions):
        step = Step(f"{label} = {position:g} (point {k + 1} of {len(positions)})", done=k / len(positions))
        report(step)
        try:
            model = settings.with_values({request.swept: position}).model()
            points.append(Point(position, _values(model, request.measure, report, step)))
        except ExactqError as error:
            gaps.append(f"{label} = {position:g}. {sentence(error)}")
    if not points:
        return [Problem(f"No point of this sweep has an exact answer. {gaps[-1]}")]
    if all(point.values["exact"] == 0 for point in points):
        return [Problem(f"{words.MEASURES[request.measure]} is 0 all along this sweep; choose another measure.")]

    report(Step("Drawing", done=1))
    blocks: list[Block] = [
        Text("One parameter moves, and the other controls stay as they are. A positive error is an overestimate."),
        drawn(list(_charts(request, points)), mark="your setting"),
    ]
    if _methods(points) == ["exact"]:
        blocks.append(Text("None of the approximations gives this measure for this model."))
    blocks.append(_table(label, points))
    return [*blocks, Notes(f"Why {len(gaps)} of the {len(positions)} points are missing", gaps)] if gaps else blocks


def positions_of(settings: Settings, key: str) -> list[float]:
    """Evenly spread over the part of the control's slider that makes sense for this model."""
    model = settings.model()
    span = settings.controls[key].span
    assert span is not None
    low, high, step = span
    if key == "servers":
        high = min(max(_LEAST_SERVERS_SWEPT, 2 * _busy_servers(model)), model.to_dict().get("capacity", math.inf))
    elif key == "capacity" and model.servers < math.inf:
        low = model.servers
        high = max(4 * low, low + _POINTS, model.capacity or 0)
    elif key == "load" and isinstance(model, Queue) and model.capacity is None and not all(model.patiences):
        high = _HIGHEST_STABLE_LOAD
    elif key == "per_slot" and not isinstance(model, Queue):
        high = _HIGHEST_STABLE_LOAD * model.stability_limit
    steps = np.unique(np.round(np.linspace(low, high, _POINTS) / step))
    return [int(count) if step == 1 else float(f"{count * step:.12g}") for count in steps]


def _busy_servers(model: Model) -> int:
    """All of them. Of infinitely many, as many as are offered work on average."""
    if isinstance(model, Queue) and model.servers == math.inf:
        return math.ceil(model.replace(servers=1, capacity=model.capacity or 1).load or 1)
    return model.servers


def _values(model: Model, measure: str, report: Report, step: Step) -> dict[str, float]:
    quantity = Quantity(None, Measure(measure))
    exact = exact_solution(model)
    truth = quantity.of(exact)
    if truth is None:
        raise ModelError("the exact method does not give this measure; choose another")
    values = {"exact": truth}
    for method in approxq.METHODS:
        report(step)
        try:
            value = quantity.of(approximate_solution(model, method, exact))
        except SolveError:  # the first tab says why
            continue
        if value is not None:
            values[method] = value
    return values


def _methods(points: list[Point]) -> list[str]:
    return list(dict.fromkeys(method for point in points for method in point.values))


def _charts(request: Request, points: list[Point]) -> Iterator[Chart]:
    label = request.settings.controls[request.swept].label
    setting = request.settings.value(request.swept)
    x = [point.position for point in points]
    mark = setting if setting is not None and x[0] <= setting <= x[-1] else None
    values = []
    errors = []
    for method in _methods(points):
        style = method_style(method)
        values.append(Curve(x, [point.values.get(method, math.nan) for point in points], style))
        errors.append(Curve(x, 100 * np.array([point.error(method) for point in points], dtype=float), style))
    if len(errors) > 1:
        yield Chart("The error of each approximation", label, "Relative error (%)", errors, mark=mark)
    yield Chart("The measure itself", label, words.MEASURES[request.measure], values, mark=mark)


def _table(label: str, points: list[Point]) -> Table:
    rows = [[Cell("exact"), *(Cell(f"{point.values['exact']:.4g}") for point in points)]]
    for method in _methods(points)[1:]:
        rows.append([Cell(method), *(Cell(words.percentage(point.error(method))) for point in points)])
    return Table("The exact value, and the errors", [label, *(f"{point.position:g}" for point in points)], rows)
