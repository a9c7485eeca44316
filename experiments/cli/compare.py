"""`exactq compare` prints each method's values beside the reference, and says why any method is missing."""

import math
import textwrap
from itertools import groupby
from pathlib import Path
from typing import Annotated

import typer

from exactq.toolkit import number, sure_digits
from experiments.accuracy.comparison import Comparison, Row, parsed_measures, run_comparison
from experiments.cli.arguments import AsJson
from experiments.cli.model_argument import takes_model
from experiments.cli.output import duration, percent, print_json, print_table
from experiments.names.methods import EXACT, Model
from experiments.output.plots import checked_picture_path

_DIGITS = 7
_TEXT_WIDTH = 100  # characters
_WITHIN_NOISE = "~"


@takes_model()
def compare(
    model: Model,
    method: Annotated[list[str] | None, typer.Option(help="Only this approximation. Repeatable.")] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the measures over a profile's period, or else the distributions."),
    ] = None,
    measure: Annotated[
        list[str] | None, typer.Option(help="Also this measure, such as 'wait_cdf(3)'. Repeatable.")
    ] = None,
    reference: Annotated[str, typer.Option(help="exact, simulation, or auto: exact if it can be.")] = "auto",
    as_json: AsJson = False,
) -> None:
    """Solve a model exactly and by every approximation that applies, and show their errors."""
    path = None if plot is None else checked_picture_path(plot)
    more = parsed_measures(measure or [])
    comparison = run_comparison(model, method, reference, more=more, to_plot=path is not None)
    rows = list(comparison.rows(more))
    if as_json:
        records = [row.to_dict() for row in rows]
        for record in records:
            if record["half_width"] == math.inf:  # a quantile beyond what a simulation saw; JSON has no infinity
                record["half_width"] = None
        print_json({"reference": comparison.reference, "rows": records, "skipped": comparison.skipped})
    else:
        _print_rows(comparison, rows)
        _print_reference(comparison, rows)
        _print_skipped(comparison.skipped)
    if path:
        comparison.draw(path, more)


def _print_rows(comparison: Comparison, rows: list[Row]) -> None:
    """A group for each quantity, which is named in its first row."""
    groups = []
    for _, same_quantity in groupby(rows, key=lambda row: row.quantity):
        group = []
        for k, row in enumerate(same_quantity):
            label = _label(row) if k == 0 else ""
            group.append([label, row.method, _value(comparison, row), _error(row), duration(row.seconds)])
        groups.append(group)
    print_table(["measure", "method", "value", "rel. error", "time"], groups, labels=2)


def _print_reference(comparison: Comparison, rows: list[Row]) -> None:
    if not comparison.reference:
        print("\nThere is no reference, so no errors are shown.")
        return
    print(f"\nReference: {comparison.solutions[comparison.reference].summary()}.")
    if comparison.reference == "simulation":
        print(f"± is its 95% interval, and {_WITHIN_NOISE} marks an error smaller than that.")
    elif any(row.reference_method == "simulation" for row in rows):
        print("Where that gives no value, the reference is the simulation.")
        print(f"± is its 95% interval, and {_WITHIN_NOISE} marks an error smaller than that.")
    elif any(_error(row).startswith(_WITHIN_NOISE) for row in rows):
        print(f"{_WITHIN_NOISE} marks an error smaller than the reference's own.")


def _print_skipped(skipped: dict[str, str]) -> None:
    methods_by_reason: dict[str, list[str]] = {}
    for method, reason in skipped.items():
        methods_by_reason.setdefault(reason, []).append(method)
    for reason, methods in methods_by_reason.items():
        line = f"Skipped {', '.join(methods)}: {reason}."
        print(textwrap.fill(line, _TEXT_WIDTH, subsequent_indent="  ", break_on_hyphens=False))


def _label(row: Row) -> str:
    measure = str(row.quantity.measure)
    return f"{measure} [{row.class_name}]" if row.class_name else measure


def _value(comparison: Comparison, row: Row) -> str:
    """An exact value shows only the digits that hold."""
    if row.method not in EXACT:
        return number(row.value, _DIGITS)
    error = comparison.solutions[row.method].error_of(row.quantity.of)
    return sure_digits(row.value, error, _DIGITS)


def _error(row: Row) -> str:
    """The relative error. A simulated reference shows its interval instead."""
    simulated = row.reference_method == "simulation"
    if row.method == row.reference_method:
        if simulated and row.half_width and row.value:
            return f"±{100 * row.half_width / row.value:.3f}%"
        if simulated and row.half_width:  # its event never happened, so this is a bound
            return f"±{row.half_width:.2g}"
        return ""
    if not simulated and _reference_is_only_a_bound(row):
        return "-"
    error = percent(row.relative_error)
    return _WITHIN_NOISE + error if row.within_noise else error


def _reference_is_only_a_bound(row: Row) -> bool:
    if not row.half_width or row.reference is None:
        return False
    return row.half_width >= row.reference
