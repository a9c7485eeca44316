"""The expansion closing in on the exact answer, order by order. See docs/expansion.md."""

from collections.abc import Iterator
from contextlib import suppress

import approxq
from exactq import ConvergenceError, NotApplicableError, Queue, Solution, SolveError
from exactq.toolkit import number, solve_at_order
from experiments.accuracy.comparison import relative_error
from experiments.explore.blocks import Block, Cell, Problem, Report, Request, Step, Table, Text, sentence
from experiments.explore.charts import Chart, Curve, distribution_chart, drawn
from experiments.explore.views import words
from experiments.explore.views.reference import exact_solution
from experiments.output.style import PALETTE, method_style

_ORDERS = (0, 1, 2, 3, 4, 6, 8, 10)
_DRAWN_ORDERS = {0: PALETTE[1], 2: PALETTE[4], 4: PALETTE[2]}  # higher ones cannot be told from the exact curve
_LEAST_ERROR = 1e-8  # the accuracy of an exact answer
_DIGITS = 9
_ERRORS = {"color": PALETTE[3], "linestyle": "-", "linewidth": 1.8, "label": "the expansion"}

_INTRODUCTION = (
    "Order 0 takes the service time as exponential. Each further order adds finer corrections, and with all of them "
    "the answer is exact. Their number does not grow with the servers, which is how large queues are solved."
)
_NOT_COVERED = "The expansion does not cover this model; try the example bursty."


def view(request: Request, report: Report) -> list[Block]:
    model = request.settings.model()
    if not isinstance(model, Queue) or model.arrival_profile is not None:
        return [Problem("This tab needs continuous time and no arrival profile; try the example bursty.")]
    report(Step("Order 0"))
    try:
        by_order = {0: solve_at_order(model, 0)}
    except NotApplicableError as error:
        return [Problem(_NOT_COVERED), Text(sentence(error))]
    report(Step("Solving exactly"))
    exact = exact_solution(model)
    for k, order in enumerate(_ORDERS[1:], start=1):
        if _error(by_order[max(by_order)], exact) <= _floor(exact) and k > 1:
            break
        report(Step(f"Order {order}", done=k / len(_ORDERS)))
        with suppress(ConvergenceError):  # a low order may have no solution where a higher one has
            by_order[order] = solve_at_order(model, order)

    report(Step("Drawing", done=1))
    charts = list(_charts(model, by_order, exact))
    return [Text(_INTRODUCTION), *_remarks(by_order, exact), drawn(charts, "n = servers"), _table(by_order, exact)]


def _error(solution: Solution, exact: Solution) -> float:
    return abs(relative_error(solution.mean_in_system, exact.mean_in_system) or 0)


def _floor(exact: Solution) -> float:
    """The least error that the reference can tell."""
    return max(_LEAST_ERROR, exact.error_estimate if isinstance(exact.error_estimate, float) else 0)


def _remarks(by_order: dict[int, Solution], exact: Solution) -> Iterator[Text]:
    if _error(by_order[0], exact) <= _floor(exact):
        yield Text("Here order 0 is already exact. Change the service cv to see the orders differ.")
    if exact.method == "expansion":
        yield Text(f"The exact answer is here the expansion itself, carried on to order {exact.details['order']}.")


def _charts(model: Queue, by_order: dict[int, Solution], exact: Solution) -> Iterator[Chart]:
    orders = list(by_order)
    floor = _floor(exact)
    curves = [Curve(orders, [max(_error(each, exact), floor) for each in by_order.values()], _ERRORS)]
    with suppress(SolveError):
        error = max(_error(approxq.solve(model, "reduced-state"), exact), floor)
        curves.append(Curve(orders, [error] * len(orders), method_style("reduced-state") | {"marker": ""}))
    yield Chart("The error in the mean number", "Order", "Relative error", curves, logarithmic=True)

    if exact.distribution is None:
        return
    distributions = {"exact": exact.distribution}
    styles = [method_style("exact")]
    for order, colour in _DRAWN_ORDERS.items():
        distribution = by_order[order].distribution if order in by_order else None
        if distribution is not None:
            distributions[f"order {order}"] = distribution
            styles.append({"color": colour, "linestyle": "--", "linewidth": 1.5, "label": f"order {order}"})
    yield distribution_chart(distributions, styles, model.servers)


def _table(by_order: dict[int, Solution], exact: Solution) -> Table:
    rows = []
    for order, solution in by_order.items():
        error = _error(solution, exact)
        shown = f"{error:.1e}" if error > _floor(exact) else f"< {_floor(exact):.0e}"
        rows.append([Cell(f"order {order}"), Cell(number(solution.mean_in_system, _DIGITS)), Cell(shown)])
    rows.append([Cell("exact"), Cell(number(exact.mean_in_system, _DIGITS)), Cell("")])
    return Table("Order by order", ["Solution", words.MEASURES["mean_in_system"], "Relative error"], rows)
