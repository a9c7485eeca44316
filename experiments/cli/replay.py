"""`exactq replay` runs a log through some servers, or finds the fewest that meet targets.

Notes on how the log was read go to standard error.
"""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import exactq
from exactq import ModelError, Replay
from exactq.toolkit import checks, number
from experiments.cli.arguments import AsJson
from experiments.cli.output import print_json, print_table
from experiments.cli.points import Points, Quantile, Response, ResponseQuantile, ServiceLevel, Wait, parsed_points
from experiments.cli.reading import (
    Arrival,
    DataFile,
    DayFirst,
    DecimalMark,
    Duration,
    End,
    NumbersIn,
    SheetName,
    SkipEmpty,
    Unit,
    Where,
)
from experiments.names.measures import Measure
from experiments.output.plots import checked_picture_path
from experiments.output.replays import draw_replay
from experiments.sizing.logs import size_by_replay
from experiments.sizing.trials import Sizing

_SHOWN_MEASURES = ("utilization", "wait_probability", "loss_probability", "mean_wait", "longest_wait", "mean_in_system")
_DIGITS = 8  # as in the table of the means


def replay(
    log: DataFile,
    *,
    arrival: Arrival = None,
    duration: Duration = None,
    end: End = None,
    servers: Annotated[str | None, typer.Option(metavar="N", help="The number of servers, or inf.")] = None,
    target: Annotated[
        list[str] | None,
        typer.Option(metavar="T", help="Find the fewest servers for it, as in 'mean_wait <= 20'. Repeatable."),
    ] = None,
    capacity: Annotated[
        int | None, typer.Option(metavar="N", help="The most customers in the system. Further ones are lost.")
    ] = None,
    wait: Wait = None,
    quantile: Quantile = None,
    service_level: ServiceLevel = None,
    response: Response = None,
    response_quantile: ResponseQuantile = None,
    where: Where = None,
    skip_empty: SkipEmpty = False,
    unit: Unit = None,
    numbers_in: NumbersIn = None,
    decimal: DecimalMark = None,
    day_first: DayFirst = None,
    sheet: SheetName = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the queue and the waits over time.")] = None,
    as_json: AsJson = False,
) -> None:
    """Run a log itself through some servers, or find the fewest that meet targets."""
    if (servers is None) == (not target):
        raise ModelError("servers: say how many, or what they must achieve; give one of --servers and --target")
    points = parsed_points(wait, quantile, service_level, response, response_quantile)
    path = None if plot is None else checked_picture_path(plot)
    options: dict[str, Any] = {"arrival": arrival, "duration": duration, "end": end, "capacity": capacity}
    options |= {"where": where, "skip_empty": skip_empty, "unit": unit, "numbers_in": numbers_in}
    options |= {"decimal": decimal, "day_first": day_first, "sheet": sheet}

    best = size_by_replay(log, target, **options) if target else None
    result = exactq.replay(log, _parsed_servers(servers), **options) if best is None else _replay_of(best)
    for note in result.notes:
        print(f"note: {note}", file=sys.stderr)
    if as_json:
        print_json(_for_json(result, points) if best is None else _sizing_for_json(best, points))
    elif best is None:
        _print_replay(result, points)
    else:
        _print_sizing(best, points)
    if path:
        draw_replay(result, path)


def _parsed_servers(text: str | None) -> Any:
    if text is not None and text.strip().lower() == "inf":
        return "inf"
    try:
        return int(text or "")
    except ValueError:
        raise ModelError(f"servers: must be a whole number or inf, not {checks.shown(text)}") from None


def _replay_of(sizing: Sizing) -> Replay:
    assert isinstance(sizing.solution, Replay)
    return sizing.solution


def _print_replay(result: Replay, points: Points) -> None:
    print(result)
    if points:
        print()
        rows = [[label, number(measure.of(result), _DIGITS)] for label, measure in points.items()]
        print_table(["measure", "all"], [rows])


def _print_sizing(best: Sizing, points: Points) -> None:
    """A column for the answer, and one for a server fewer. The targets come first, and then the usual measures."""
    columns = [best] if best.one_fewer is None else [best, best.one_fewer]
    results = [_replay_of(column) for column in columns]
    names = [name for name in _SHOWN_MEASURES if results[0].capacity or name != "loss_probability"]
    shown = {name: Measure(name) for name in names} | points
    targets = [[text, *(_verdict(column, text) for column in columns)] for text in best.values]
    measures = [[label, *(number(measure.of(result)) for result in results)] for label, measure in shown.items()]
    print("1 server" if best.servers == 1 else f"{best.servers} servers", end="\n\n")
    print_table(["servers", *(str(column.servers) for column in columns)], [targets, measures])
    print(f"\n{results[0].summary()}")


def _verdict(sizing: Sizing, target: str) -> str:
    return f"{'missed' if target in sizing.missed else 'met'}: {number(sizing.values[target])}"


def _for_json(result: Replay, points: Points) -> dict[str, Any]:
    return result.to_dict() | {label: measure.of(result) for label, measure in points.items()}


def _sizing_for_json(sizing: Sizing, points: Points) -> dict[str, Any]:
    one_fewer = None if sizing.one_fewer is None else _sizing_for_json(sizing.one_fewer, points)
    verdicts = {"values": sizing.values, "missed": sizing.missed, "one_fewer": one_fewer}
    return _for_json(_replay_of(sizing), points) | verdicts
