"""`exactq solve`"""

from itertools import product
from typing import Annotated, Any

import typer

from exactq import Solution
from exactq.toolkit import MEANS, checks
from experiments.cli.arguments import AsJson, ModelArgument, Options, parsed_options, read_model
from experiments.cli.output import number, print_json, print_table
from experiments.methods import ALL, solve_by


def solve(
    model: ModelArgument,
    method: Annotated[str, typer.Option(help=f"One of: {', '.join(ALL[1:])}.")] = "auto",
    tolerance: Annotated[float | None, typer.Option(help="Relative accuracy.  [default: 1e-8]")] = None,
    wait: Annotated[
        list[float] | None, typer.Option(metavar="T", help="Add P(wait <= T). Repeatable.")
    ] = None,
    quantile: Annotated[
        list[float] | None, typer.Option(metavar="Q", help="Add this quantile of the wait. Repeatable.")
    ] = None,
    option: Options = None,
    as_json: AsJson = False,
) -> None:
    """Solve a model, exactly unless --method names an approximation."""
    times = [checks.number("--wait", t) for t in wait or []]
    levels = [checks.fraction("--quantile", q) for q in quantile or []]
    options = parsed_options(option) | ({} if tolerance is None else {"tolerance": tolerance})
    solution = solve_by(read_model(model), method, **options)
    parts = [solution, *solution.classes]
    asked = [_asked(part, times, levels) for part in parts]
    if as_json:
        result = solution.to_dict()
        for part, more in zip([result, *result["classes"]], asked, strict=True):
            part.update(more)
        print_json(result)
        return
    rows = {name: [getattr(part, name) for part in parts] for name in MEANS}
    rows = {name: values for name, values in rows.items() if any(value is not None for value in values)}
    rows |= {name: [more[name] for more in asked] for name in asked[0]}
    header = ["measure", "all" if solution.classes else "value", *(part.name for part in solution.classes)]
    cells = [[name, *map(number, values)] for name, values in rows.items()]
    if solution.method == "simulation":
        for row, k in product(cells, range(len(parts))):
            if width := solution.error_estimate.get(f"classes.{k - 1}.{row[0]}" if k else row[0]):
                row[k + 1] = f"{number(rows[row[0]][k], 6)} ± {width:.2g}"
    print_table(header, [cells])
    print(f"\n{describe(solution)}")


def _asked(measures: Any, times: list[float], levels: list[float]) -> dict[str, float | None]:
    values = {f"wait_cdf({t:g})": measures.wait_cdf(t) for t in times}
    return values | {f"wait_quantile({q:g})": measures.wait_quantile(q) if q < 1 else None for q in levels}


def describe(solution: Solution) -> str:
    parts = [f"method {solution.method}"]
    parts += [
        f"{n:,} {name}" for name in ("states", "iterations") if (n := getattr(solution, name)) is not None
    ]
    if isinstance(solution.error_estimate, float):
        parts.append(f"numerical error about {solution.error_estimate:.0e}")
    return ", ".join(
        parts + [f"{key} {_short(value)}" for key, value in solution.details.items() if value is not None]
    )


def _short(value: Any) -> str:
    if isinstance(value, dict):
        return " and ".join(f"{key} {_short(item)}" for key, item in value.items())
    if isinstance(value, tuple):
        return f"({', '.join(map(_short, value))})"
    return number(value, 6) if isinstance(value, float) else str(value)
