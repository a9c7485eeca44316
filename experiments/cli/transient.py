"""`exactq transient` prints the state of a queue at some times after a given start."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from exactq import ModelError, NotApplicableError, Queue, Solution
from exactq.toolkit import checks, number
from experiments.cli.arguments import AsJson, Options, parsed_options
from experiments.cli.model_argument import takes_model
from experiments.cli.output import print_json
from experiments.cli.over_time import drawn_measures, print_over_time
from experiments.cli.points import (
    Points,
    Quantile,
    Response,
    ResponseQuantile,
    ServiceLevel,
    Wait,
    add_points,
    parsed_points,
)
from experiments.names.methods import Model, transient_by
from experiments.output.over_time import draw_instants
from experiments.output.plots import checked_picture_path

_USUAL_STEPS = range(20, 31)  # from 0 to --until: a table that fits a screen
_DRAWN_IN_A_STEP = 10  # times, for a smooth curve
_MOST_STEPS = 10_000


@takes_model()
def transient(
    model: Model,
    *,
    at: Annotated[list[str] | None, typer.Option(metavar="T,T,...", help="The times. Repeatable.")] = None,
    until: Annotated[str | None, typer.Option(metavar="T", help="In place of --at: equal steps from 0 to T.")] = None,
    points: Annotated[
        int | None, typer.Option(metavar="N", help="With --until: the times after 0.  [default: 20 to 30]")
    ] = None,
    start: Annotated[int, typer.Option(metavar="N", help="The customers who have just arrived at time 0.")] = 0,
    method: Annotated[str, typer.Option(help="exact, uniformization, expansion or simulation.")] = "exact",
    tolerance: Annotated[str | None, typer.Option(metavar="X", help="Relative accuracy.  [default: 1e-8]")] = None,
    wait: Wait = None,
    quantile: Quantile = None,
    service_level: ServiceLevel = None,
    response: Response = None,
    response_quantile: ResponseQuantile = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the measures over time.")] = None,
    option: Options = None,
    as_json: AsJson = False,
) -> None:
    """Give the state at some times after a start, with or without an arrival profile."""
    asked = parsed_points(wait, quantile, service_level, response, response_quantile)
    path = None if plot is None else checked_picture_path(plot)
    options = parsed_options(option, taken=("times", "start"))
    if tolerance is not None:
        options["tolerance"] = checks.parsed_number("--tolerance", tolerance)
    drawn_in_a_row = _DRAWN_IN_A_STEP if path and until is not None and points is None else 1
    times = _times(at, until, points, drawn_in_a_row)
    if not isinstance(model, Queue):
        raise NotApplicableError("the state over time is for queues in continuous time, and this one is slotted")

    solutions = transient_by(model, times, start, method, **options)
    shown = solutions[::drawn_in_a_row]
    if as_json:
        print_json({"start": start, "instants": [_for_json(solution, asked) for solution in shown]})
    else:
        print(f"{_title(shown[0], start)}\n")
        print_over_time(shown, {"time": [number(solution.time) for solution in shown]}, model, asked)
    if path:
        label = "simulation" if shown[0].method == "simulation" else "exact"
        in_order = sorted(solutions, key=lambda solution: solution.time or 0.0)
        draw_instants({label: in_order}, model, drawn_measures(model, asked), path)


def _times(at: list[str] | None, until: str | None, steps: int | None, parts_of_a_step: int) -> list[float]:
    if bool(at) == (until is not None):
        raise ModelError("--at: give the times in one way, such as --at 1,2,10 or --until 24")
    if until is not None:
        end = checks.positive("--until", checks.parsed_number("--until", until))
        roundest = min(_USUAL_STEPS, key=lambda count: len(number(end / count)))
        steps = roundest if steps is None else checks.count("--points", steps, 1, _MOST_STEPS)
        parts = steps * parts_of_a_step
        return (end * np.arange(parts + 1) / parts).tolist()
    if steps is not None:
        raise ModelError("--points: goes with --until, not with --at")
    times = [checks.parsed_number("--at", text) for listed in at or [] for text in listed.split(",")]
    if min(times) < 0:
        raise ModelError(f"--at: the start is at time 0, so {min(times):g} is too early")
    return times


def _title(solution: Solution, start: int) -> str:
    customers = {0: "an empty system", 1: "1 customer"}.get(start, f"{start:,} customers")
    return f"method {solution.method}, from {customers} at time 0. Waits are those of an arrival at each time."


def _for_json(solution: Solution, asked: Points) -> dict[str, Any]:
    document = solution.to_dict()
    add_points(document, solution, asked)
    return document
