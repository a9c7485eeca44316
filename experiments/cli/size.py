"""`exactq size` prints the fewest servers that meet the targets, with the measures there and at one fewer."""

import math
from operator import attrgetter
from typing import Annotated

import typer

from exactq import Queue
from exactq.toolkit import number, sure_digits
from experiments.cli.arguments import AsJson, Options, parsed_options
from experiments.cli.model_argument import read_model_to_size, takes_model
from experiments.cli.output import print_json, print_table
from experiments.cli.points import with_interval
from experiments.sizing import search
from experiments.sizing.trials import Sizing, WorstSlice

_SHOWN_MEASURES = (
    "utilization", "wait_probability", "loss_probability", "abandonment_probability", "mean_wait", "mean_in_system",
)  # fmt: skip


@takes_model(read_model_to_size)
def size(
    model: Queue | str,
    target: Annotated[
        list[str], typer.Option(help="Such as 'mean_wait <= 3.5' or 'premium.service_level(20) >= 80%'. Repeatable.")
    ],
    method: Annotated[str, typer.Option(help="Any method, exact or approximate.")] = "exact",
    upgrade: Annotated[
        bool, typer.Option("--upgrade", help="Also try serving a share of the second priority with the first.")
    ] = False,
    keep_waiting_room: Annotated[
        bool, typer.Option("--keep-waiting-room", help="Let the capacity change with the servers.")
    ] = False,
    every_slice: Annotated[
        bool, typer.Option("--every-slice", help="With an arrival profile: meet the targets in each slice.")
    ] = False,
    option: Options = None,
    as_json: AsJson = False,
) -> None:
    """Find the fewest servers that meet the targets."""
    options = parsed_options(option, taken=("targets", "upgrade", "keep_waiting_room", "every_slice"))
    best = search.size(
        model, target, method, upgrade=upgrade, keep_waiting_room=keep_waiting_room, every_slice=every_slice, **options
    )
    if as_json:
        print_json(_for_json(best))
    else:
        print(f"{_headline(best)}\n")
        _print_columns(best)
        _print_notes(best, every_slice)


def _headline(best: Sizing) -> str:
    servers = "1 server" if best.servers == 1 else f"{best.servers} servers"
    if best.upgrade:
        return f"{servers}, with a share {best.upgrade:.6f} of the second class upgraded"
    return servers


def _print_columns(best: Sizing) -> None:
    """A column for the answer, and one for a server fewer. The targets come first, and then the usual measures."""
    columns = [best] if best.one_fewer is None else [best, best.one_fewer]
    header = ["servers", *(str(result.servers) for result in columns)]
    targets = []
    for text in best.values:
        targets.append([text, *(_target_cell(result, text) for result in columns)])
        if text in best.worst_slices and not text.startswith("slices"):
            targets.append(["  worst slice", *(_worst_cell(result, text) for result in columns)])
    measures = [[name, *(_measure_cell(result, name) for result in columns)] for name in _shown_measures(columns)]
    print_table(header, [targets, measures])


def _print_notes(best: Sizing, every_slice: bool) -> None:
    notes = []
    if every_slice:
        notes.append("A target's value is that of its worst slice. The other measures are averages over the period.")
    elif any(not text.startswith("slices") for text in best.worst_slices):
        notes.append("The targets are for averages over the period. --every-slice requires them in each slice.")
    if _is_simulated(best):
        notes.append("± is the 95% interval. If it holds a target's bound, another seed may give another answer.")
    if notes:
        print("", *notes, sep="\n")


def _is_simulated(result: Sizing) -> bool:
    return result.solution is not None and result.solution.method == "simulation"


def _shown(result: Sizing, value: float | None, error: float | None) -> str:
    return with_interval(value, error) if error and _is_simulated(result) else sure_digits(value, error)


def _worst_cell(result: Sizing, target: str) -> str:
    worst = result.worst_slices.get(target)
    if worst is None:
        return "-"
    when = f"from time {number(worst.time)}"
    return when if worst.value == result.values[target] else f"{when}: {_shown(result, worst.value, worst.error)}"


def _shown_measures(columns: list[Sizing]) -> list[str]:
    some_abandon = any(result.solution and result.solution.abandonment_probability for result in columns)
    return [name for name in _SHOWN_MEASURES if some_abandon or name != "abandonment_probability"]


def _target_cell(result: Sizing, target: str) -> str:
    if result.solution is None:
        return "unstable"
    verdict = "missed" if target in result.missed else "met"
    return f"{verdict}: {_shown(result, result.values[target], result.errors.get(target))}"


def _measure_cell(result: Sizing, name: str) -> str:
    if result.solution is None:
        return "-"
    measure = attrgetter(name)
    has_errors = bool(result.errors)
    error = result.solution.error_of(measure) if has_errors else None
    return _shown(result, measure(result.solution), error)


def _for_json(result: Sizing) -> dict[str, object]:
    document: dict[str, object] = {
        "servers": result.servers,
        "upgrade": result.upgrade,
        "solution": None if result.solution is None else result.solution.to_dict(),
        "values": result.values,
        "missed": result.missed,
        "one_fewer": None if result.one_fewer is None else _for_json(result.one_fewer),
        "errors": {target: error for target, error in result.errors.items() if math.isfinite(error)},
    }
    if result.worst_slices:
        document["worst_slices"] = {target: _slice_for_json(worst) for target, worst in result.worst_slices.items()}
    return document


def _slice_for_json(worst: WorstSlice) -> dict[str, object]:
    has_error = worst.error is not None and math.isfinite(worst.error)
    return worst._asdict() | {"error": worst.error if has_error else None}
