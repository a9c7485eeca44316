"""The exact distribution beside the approximations', and a table of their errors."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import approxq
from exactq import Solution, SolveError
from exactq.toolkit import number, sure_digits
from experiments.accuracy.comparison import Comparison, Row
from experiments.explore.blocks import Block, Cell, Notes, Report, Request, Step, Table, Text, sentence
from experiments.explore.charts import Chart, Curve, distribution_chart, drawn
from experiments.explore.views import words
from experiments.explore.views.reference import approximate_solution, exact_solution
from experiments.names.methods import Model, profile_of, solve_by
from experiments.output.style import method_style

_DIGITS = 5
_CUSTOMERS = 100_000  # in each replication: under a second, for intervals of a few per cent
_CURVES = "Each broken line is an approximation. Those that give only means are in the table alone."
_SIMULATED = (
    "No exact method can solve this model within a minute, so a simulation stands in. "
    "± is its 95% interval, and ~ marks an error smaller than that."
)


def view(request: Request, report: Report) -> list[Block]:
    comparison = compared(request.settings.model(), report)
    blocks: list[Block] = []
    if comparison.reference == "simulation":
        blocks.append(Text(_SIMULATED))
    if charts := list(_charts(comparison)):
        blocks += [Text(_CURVES)] if len(comparison.solutions) > 1 else []
        blocks.append(drawn(charts, mark="n = servers"))
    else:
        blocks.append(Text("No method gives the distribution of this model, so there is only the table."))
    if len(comparison.solutions) == 1:
        blocks.append(Text("None of the approximations covers this model. The reasons are below the table."))
    return [*blocks, *_tables(comparison), *_notes(comparison)]


def compared(model: Model, report: Report) -> Comparison:
    """As `exactq compare` does it, but step by step. Nothing is timed, since that would solve some models twice."""
    comparison = Comparison(model)

    def add(method: str, solve: Callable[[], Solution]) -> None:
        try:
            comparison.solutions[method] = solve()
            comparison.seconds[method] = math.nan
        except SolveError as error:
            comparison.skipped[method] = str(error)

    report(Step("Solving exactly"))
    add("exact", partial(exact_solution, model))
    if comparison.reference is None:
        report(Step("Simulating, since there is no exact answer"))
        add("simulation", partial(solve_by, model, "simulation", customers=_CUSTOMERS))
    if comparison.reference is None:
        raise SolveError(comparison.skipped["exact"])
    reference = comparison.solutions[comparison.reference]
    for k, method in enumerate(approxq.METHODS):
        report(Step(f"Solving by {method}", done=(1 + k / len(approxq.METHODS)) / 2))
        add(method, partial(approximate_solution, model, method, reference))
    report(Step("Working out the distributions", done=1))
    return comparison


def _charts(comparison: Comparison) -> Iterator[Chart]:
    model = comparison.model
    solutions = comparison.solutions
    distributions = {method: each.distribution for method, each in solutions.items() if each.distribution is not None}
    styles = [method_style(method) for method in distributions]
    if distributions:
        yield distribution_chart(distributions, styles, model.servers)
    if profile := profile_of(model):
        edges = profile.slice_length * np.arange(len(profile.factors) + 1)
        curves = []
        for method, solution in solutions.items():
            means = np.array([each.mean_in_system for each in solution.slices], dtype=float)
            curves.append(Curve(np.repeat(edges, 2)[1:-1], np.repeat(means, 2), method_style(method) | {"marker": ""}))
        yield Chart("Through the period", "Time", words.MEASURES["mean_in_system"], curves)
    elif distributions:
        yield distribution_chart(distributions, styles, model.servers, tail=True)


def _tables(comparison: Comparison) -> Iterator[Table]:
    """One for the whole queue and one for each class, with a row for each method and a column for each measure."""
    by_class: dict[str | None, list[Row]] = defaultdict(list)
    for row in comparison.rows():
        by_class[row.class_name].append(row)
    for class_name, rows in by_class.items():
        cells = {(row.method, row.quantity.measure.name): _cell(comparison, row) for row in rows}
        measures = list(dict.fromkeys(measure for _, measure in cells))
        methods = dict.fromkeys(method for method, _ in cells)
        body = [[Cell(method), *(cells.get((method, name), Cell("–")) for name in measures)] for method in methods]
        title = "All customers" if class_name is None else f"Class {class_name}"
        title += ": relative errors, with the values in small print" if len(methods) > 1 else ""
        yield Table(title, ["Method", *(words.MEASURES[name] for name in measures)], body)


def _cell(comparison: Comparison, row: Row) -> Cell:
    value = number(row.value, _DIGITS)
    if row.method == "exact":
        return Cell(sure_digits(row.value, comparison.solutions["exact"].error_of(row.quantity.of), _DIGITS))
    if row.method == "simulation":
        return Cell(value, f"± {number(row.half_width, 2)}")
    if row.reference is None or (row.half_width or 0) > abs(row.reference):  # the reference is only a bound
        return Cell("–", value)
    error = words.percentage(row.relative_error)
    return Cell(f"~ {error}" if row.within_noise and not error.startswith("<") else error, value)


def _notes(comparison: Comparison) -> Iterator[Notes]:
    assert comparison.reference is not None
    lines = [f"{comparison.reference}: {comparison.solutions[comparison.reference].summary()}."]
    lines += [f"{method}: {words.METHODS[method]}." for method in comparison.solutions if method in words.METHODS]
    lines.append("A positive error is an overestimate. ~ marks one that is smaller than the reference's own.")
    yield Notes("What these methods do", lines)
    methods_by_reason = defaultdict(list)
    for method, reason in comparison.skipped.items():
        methods_by_reason[reason].append(method)
    lines = [f"{', '.join(methods)}: {sentence(reason)}" for reason, methods in methods_by_reason.items()]
    yield Notes("Why the other methods give no answer", lines)
