"""`exactq solve` prints a solution, and any points of the laws of its waits and response times that were asked for."""

from pathlib import Path
from typing import Annotated, Any

import typer

from exactq import ModelError, Queue, Solution
from exactq.toolkit import checks, number
from experiments.cli.arguments import AsJson, Options, parsed_options
from experiments.cli.model_argument import takes_model
from experiments.cli.output import print_json, print_table
from experiments.cli.over_time import drawn_measures, print_over_time
from experiments.cli.points import (
    Points,
    Quantile,
    Response,
    ResponseQuantile,
    ServiceLevel,
    Wait,
    add_points,
    cell,
    parsed_points,
)
from experiments.names.measures import Quantity
from experiments.names.methods import ALL, EXACT, Model, profile_of, solve_by
from experiments.output.distributions import draw_distributions
from experiments.output.over_time import draw_slices
from experiments.output.plots import checked_picture_path

_LISTED_METHODS = [name for name in ALL if name != "exact"]  # that is another name for "auto"
_DIGITS = 8  # as many as the default tolerance gives


@takes_model()
def solve(
    model: Model,
    method: Annotated[str, typer.Option(help=f"One of: {', '.join(_LISTED_METHODS)}.")] = "auto",
    *,
    tolerance: Annotated[
        str | None,
        typer.Option(metavar="X", help="Relative accuracy.  [default: 1e-8, or the nearest that a wide model allows]"),
    ] = None,
    wait: Wait = None,
    quantile: Quantile = None,
    service_level: ServiceLevel = None,
    response: Response = None,
    response_quantile: ResponseQuantile = None,
    slices: Annotated[bool, typer.Option("--slices", help="With an arrival profile: a row for each slice.")] = False,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the measures over a profile's period, or else the distribution."),
    ] = None,
    option: Options = None,
    as_json: AsJson = False,
) -> None:
    """Solve a model, exactly unless --method names an approximation."""
    points = parsed_points(wait, quantile, service_level, response, response_quantile)
    path = None if plot is None else checked_picture_path(plot)
    if slices and profile_of(model) is None:
        raise ModelError("--slices: this model has no arrival_profile, so it has no slices; leave the option out")
    options = parsed_options(option)
    if tolerance is not None:
        options["tolerance"] = checks.parsed_number("--tolerance", tolerance)
    solution = solve_by(model, method, **options)
    if as_json:
        print_json(_for_json(solution, points))
    else:
        _print_solution(solution, points)
        if slices:
            _print_slices(solution, model, points)
        elif solution.slices and not path:
            print("\nThese are averages over the period. --slices shows each slice, and --plot FILE draws them.")
    if path:
        _draw(solution, model, points, path)


def _print_solution(solution: Solution, points: Points) -> None:
    columns = [None, *range(len(solution.classes))]  # all customers, and then each class
    rows = []
    for label, measure in points.items():
        cells = [cell(solution, Quantity(class_index, measure), _DIGITS) for class_index in columns]
        rows.append([label, *cells])
    print(solution)
    if rows:
        print()
        only_waits = all(measure.name.startswith("wait") for measure in points.values())
        print_table(["wait" if only_waits else "measure", "all", *(part.name for part in solution.classes)], [rows])


def _print_slices(solution: Solution, model: Model, points: Points) -> None:
    assert isinstance(model, Queue) and model.arrival_profile is not None
    labels = {
        "slice": [str(k) for k in range(len(solution.slices))],
        "from": [number(each.time) for each in solution.slices],
        "factor": [number(factor, 4) for factor in model.arrival_profile.factors],
    }
    print()
    print_over_time(solution.slices, labels, model, points)


def _for_json(solution: Solution, points: Points) -> dict[str, Any]:
    document = solution.to_dict()
    add_points(document, solution, points)
    for of_slice, each in zip(document.get("slices", []), solution.slices, strict=True):
        add_points(of_slice, each, points)
    return document


def _draw(solution: Solution, model: Model, points: Points, path: Path) -> None:
    label = "exact" if solution.method in EXACT else solution.method
    if isinstance(model, Queue) and solution.slices:
        draw_slices({label: solution.slices}, model, drawn_measures(model, points), path)
    else:
        draw_distributions({label: solution}, model, path)
