"""The tables and figures of Brandwajn & Begin 2019."""

from itertools import product
from typing import TYPE_CHECKING

import numpy as np

import exactq
from experiments.papers import multiclass_models
from experiments.papers.multiclass_cases import AGGREGATIONS, label, requests
from experiments.plots import new_figure
from experiments.report.cases import TRUTH, errors
from experiments.report.page import Page
from experiments.state_counts import state_counts
from experiments.statistics import Estimate, estimate, largest, mean, median, share
from experiments.style import PALETTE, method_style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

__all__ = ["TITLE", "report", "requests"]

TITLE = "Brandwajn & Begin 2019, *First-come-first-served queues with multiple servers and customer classes*"
_STATISTICS = {
    "mean error": mean, "median error": median, **{f"cases below {x}%": share(high=x) for x in (1, 5, 10, 25)},
    "cases of 25% or more": share(25),
}  # fmt: skip
# Figure, table, example, aggregation, and the table's row. Table 2 prints 0.00 for its fourth share.
_RESULTS = [
    (4, 2, 1, "exact", "0.59 0.28 84.17 99.17 100.00 100.00 0.00"),
    (5, 3, 2, "exact", "3.02 1.75 28.33 84.17 91.67 100.00 0"),
    (6, 4, 3, "exact", "5.04 1.62 46.67 63.33 81.67 100.00 0.00"),
    (7, 5, 2, "two-moments", "3.66 3.00 25.00 84.17 92.50 100.00 0.00"),
    (8, 6, 3, "two-moments", "4.76 1.64 46.67 63.33 81.67 100.00 0.00"),
]


def report(page: Page, cases: "DataFrame") -> None:
    page.text("The paper compares `reduced-state` with simulations. Here every reference is exact.")
    for figure_number, table_number, example, aggregation, published in _RESULTS:
        title, method = f"example {example}, aggregation `{aggregation}`", label(aggregation, 0)
        numbers, flows = (_per_class(cases, example, method, measure) for measure in ("mean_in_system", "throughput"))
        page.item(f"Figure {figure_number}", title)
        figure = new_figure(10, 3.8)
        left, right = figure.subplots(1, 2)
        if example < 3:
            _curves(left, flows, "throughput")
            _curves(right, numbers, "mean number in the system")
            page.score("largest error in a class's throughput", "<1", estimate(flows, largest))
        else:
            _curves(left, numbers, "mean number in the system")
            _error_curves(right, numbers)
        page.figure(figure)
        page.item(f"Table {table_number}", f"error in the mean number per class, {title}")
        for (name, statistic), value in zip(_STATISTICS.items(), published.split(), strict=True):
            page.score(name, value, estimate(numbers, statistic))
    _variation(page, cases)
    _variants(page, cases)
    _equations(page)
    _growth(page)


def _errors(cases: "DataFrame", example: int, method: str, quantity: str) -> "DataFrame":
    return errors(cases[cases.part == f"example {example}"], method, quantity, ["rate"])


def _per_class(cases: "DataFrame", example: int, method: str, measure: str = "mean_in_system") -> "DataFrame":
    import pandas

    tables = [_errors(cases, example, method, f"classes.{k}.{measure}").assign(who=f"class {k + 1}") for k in range(4)]
    return pandas.concat(tables, ignore_index=True)


def _curves(axes: "Axes", table: "DataFrame", quantity: str) -> None:
    for (who, part), colour in zip(table.groupby("who"), PALETTE, strict=False):
        axes.plot(part.rate, part.truth, color=colour, label=who)
        axes.plot(part.rate, part.value, "o", color=colour, markersize=4, fillstyle="none")
    axes.plot([], [], "-", color="0.3", label="exact")
    axes.plot([], [], "o", color="0.3", markersize=4, fillstyle="none", label="reduced-state")
    axes.set(xlabel="arrival rate", ylabel=quantity)
    axes.legend(frameon=False, fontsize=9)


def _error_curves(axes: "Axes", table: "DataFrame") -> None:
    for (who, part), colour, marker in zip(table.groupby("who"), PALETTE, "osD^", strict=False):
        axes.plot(part.rate, part.error, color=colour, marker=marker, markersize=3, label=who)
    axes.set(xlabel="arrival rate", ylabel="error (%)", ylim=(0, None))
    axes.legend(frameon=False, fontsize=9)


def _variation(page: Page, cases: "DataFrame") -> None:
    import pandas

    page.item("Figure 9", "the cv of the number in the system, example 2 with class 2 kept")
    second, whole = (_errors(cases, 2, label("exact", 1), f"{who}cv_in_system") for who in ("classes.1.", ""))
    table, figure = (
        pandas.concat([whole.assign(who="all classes"), second.assign(who="class 2")]),
        new_figure(10, 3.8),
    )
    left, right = figure.subplots(1, 2)
    _curves(left, table, "cv of the number in the system")
    _error_curves(right, table)
    page.figure(figure)
    for (who, part, bound), statistic in product(
        [("class 2", second, "<10"), ("all classes", whole, "<6")], (mean, median)
    ):
        page.score(f"{statistic.__name__} error, {who}", bound, estimate(part, statistic))
    page.score("largest error", "25", estimate(table, largest))


def _variants(page: Page, cases: "DataFrame") -> None:
    def summary(example: int, method: str) -> dict[str, object]:
        error = _per_class(cases, example, method).error
        statistics = {"mean error": error.mean(), "median error": error.median(), "largest error": error.max()}
        return {"example": example, "method": method, "reference": "exact", "cases": len(error), **statistics}

    page.item(
        "Section 3.1",
        "the effect of the class kept, and of the service laws",
        "Errors are in the mean number per class.",
    )
    page.table([summary(example, label("exact", keep)) for example, keep in product((1, 2, 3), range(4))])
    values = np.array([_per_class(cases, 1, label("exact", keep)).value for keep in range(4)])
    difference = 100 * np.abs(values[1:] / values[0] - 1)
    page.score(
        "mean difference from keeping class 1, example 1",
        "0.1",
        Estimate(difference.mean(), 0, difference.size, "none needed"),
    )
    both = _per_class(cases, 1, TRUTH).merge(_per_class(cases, 2, TRUTH), on=["rate", "who"])
    page.score(
        "largest difference between examples 1 and 2",
        ">30",
        Estimate(100 * (both.truth_y / both.truth_x - 1).abs().max(), 0, len(both), "exact"),
    )

    note = """The paper finds three moments marginally better than two, but not uniformly. `three-moment` is ours: it
    fits the mixture of all classes, and solves that exactly."""
    page.item("Appendix C", "aggregation by three moments", note)
    methods = [*(label(aggregation, 0) for aggregation in AGGREGATIONS), "three-moment"]
    page.table([summary(example, method) for example, method in product((1, 2, 3), methods)])


def _equations(page: Page) -> None:
    page.item("Equation B.1", "the number of equations", "The formula, beside a count of the states with n > 0.")
    for example in (1, 2):
        model = multiclass_models.model(example, 1.9)
        c, n, phases = model.servers, model.capacity or 0, sum(law.phases for law in model.services)
        printed = n * c * phases + (c - 1) - (c - 1) * c * (phases - 1) // 2
        page.score(
            f"example {example}", str(printed), Estimate((state_counts(model)["reduced"] or 0) - 1, 0, 1, "exact")
        )


def _growth(page: Page) -> None:
    note = "Our own count, for the classes of example 2 with room for seven customers per server."
    page.item("The state space", "queue positions, server counts, reduced", note)
    base, servers = multiclass_models.model(2, 1.9), (1, 2, 3, 5, 7, 10, 14, 20)
    counts = [state_counts(base.replace(servers=c, capacity=7 * c, arrival=exactq.Exponential(c))) for c in servers]
    figure = new_figure(10, 3.8)
    styles = {
        "positions": {"color": PALETTE[3]},
        "counts": method_style("exact"),
        "reduced": method_style("reduced-state"),
    }
    for axes, names in zip(figure.subplots(1, 2), (list(styles), ["counts", "reduced"]), strict=True):
        for name in names:
            axes.semilogy(
                servers, [float(each[name] or 0) for each in counts], marker="o", **styles[name] | {"label": name}
            )
        axes.set(xlabel="servers", ylabel="states", xticks=[1, 5, 10, 15, 20])
        axes.legend(frameon=False)
    page.figure(figure)
    page.table(
        [
            {"servers": c, **{name: float(n or 0) for name, n in each.items()}}
            for c, each in zip(servers, counts, strict=True)
        ]
    )
