"""`exactq solve`"""

from typing import Annotated, Any

import typer

from exactq.toolkit import checks, number
from experiments.cli.arguments import AsJson, Options, parsed_options, takes_model
from experiments.cli.output import print_json, print_table
from experiments.methods import ALL, solve_by


@takes_model()
def solve(
    model: Any,
    method: Annotated[str, typer.Option(help=f"One of: {', '.join(ALL[1:])}.")] = "auto",
    tolerance: Annotated[float | None, typer.Option(help="Relative accuracy.  [default: 1e-8]")] = None,
    wait: Annotated[list[float] | None, typer.Option(metavar="T", help="Add P(wait <= T). Repeatable.")] = None,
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
    solution = solve_by(model, method, **options)
    parts = [solution, *solution.classes]
    asked = [_asked(part, times, levels) for part in parts]
    if as_json:
        result = solution.to_dict()
        for part, more in zip([result, *result["classes"]], asked, strict=True):
            part.update(more)
        print_json(result)
        return
    print(solution)
    if asked[0]:
        header = ["wait", "all", *(part.name for part in solution.classes)]
        print()
        print_table(header, [[[name, *(number(more[name], 8) for more in asked)] for name in asked[0]]])


def _asked(measures: Any, times: list[float], levels: list[float]) -> dict[str, float | None]:
    values = {f"wait_cdf({t:g})": measures.wait_cdf(t) for t in times}
    return values | {f"wait_quantile({q:g})": measures.wait_quantile(q) if q < 1 else None for q in levels}
