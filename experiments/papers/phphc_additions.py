"""Our own studies on the 2016 grid."""

from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from experiments.papers.phphc_cases import PAPER
from experiments.papers.phphc_errors import NUMBER, grid_errors
from experiments.plots import new_figure
from experiments.report.cases import TRUTH
from experiments.report.page import Page
from experiments.statistics import largest, mean, median, share
from experiments.style import method_style

if TYPE_CHECKING:
    from pandas import DataFrame

_GUIDE = """\
Which to use:

1. **Exact**, whenever `exactq explain` forecasts a time that you can wait for.
2. **`three-moment`** next, if the service cv is above 1: it shrinks the law to two phases, and keeps the whole chain.
3. **`reduced-state`** for many servers, where it is cheap and at its best, and for laws that depend on n.
   `reduced-state-iteration` is for reproducing the paper.
4. **`allen-cunneen`** and **`kulbatzki`** only for a first guess: they see two moments of each law."""


def _summary(table: "DataFrame") -> dict[str, Any]:
    if table.empty:
        return {"reference": "none", "cases": 0}
    statistics = {
        "mean error": mean,
        "median error": median,
        "largest error": largest,
        "cases above 5%": share(5),
        "cases above 15%": share(15),
    }
    values = {name: statistic(table.error.to_numpy(), np.ones(len(table))) for name, statistic in statistics.items()}
    return {"reference": " and ".join(sorted(set(table.kind))), "cases": len(table), **values}


def third_moment(page: Page, cases: "DataFrame") -> None:
    note = """The error in the mean number with 8 servers, when m3/(m1·m2) = f · (5/4) · (1 + cv²). With no capacity,
    the paper has a median of 4%, 46% of cases above 5%, and 25% above 15%."""
    page.item("The third moment", "what the paper leaves out", note)
    rows = []
    for finite in (False, True):
        for method, f in product((PAPER, "reduced-state"), sorted(set(cases[cases.part == "grid"].f))):
            table = grid_errors(cases, NUMBER, method, f=f).query("servers == 8")
            rows.append(
                {
                    "buffer": "finite" if finite else "unlimited",
                    "method": method,
                    "f": f,
                    **_summary(table[(table.capacity > 0) == finite]),
                }
            )
    page.table(rows)


def cost(page: Page, cases: "DataFrame") -> None:
    note = """Our own comparison: the error in the mean number, on the unlimited cases with 8 and 16 servers to which
    every method applies (arrival cv above 1). Times are on one core. In the picture, bars span the middle 80% of
    cases."""
    page.item("Accuracy against cost", "all methods on the same cases", note)
    figure, rows = new_figure(7.5, 4.2), []
    axes = figure.subplots()
    for method in ("exact", "three-moment", "reduced-state", PAPER, "allen-cunneen", "kulbatzki"):
        table = grid_errors(cases, NUMBER, TRUTH if method == "exact" else method).query(
            "servers <= 16 and capacity == 0 and arrival_cv > 1"
        )
        if table.empty:
            continue
        rows.append({"method": method, **_summary(table), "median ms": 1000 * table.seconds.median()})
        times, spread = (np.quantile(1000 * table.seconds, [0.1, 0.5, 0.9]), np.quantile(table.error, [0.1, 0.5, 0.9]))
        style = method_style(method) | {
            "linestyle": "none",
            "linewidth": 1,
            "marker": "osD^vP"[len(rows) - 1],
            "clip_on": False,
        }
        axes.errorbar(times[1], spread[1], np.diff(spread)[:, None], np.diff(times)[:, None], **style)
    axes.set_yscale("symlog", linthresh=0.01)
    axes.set(xscale="log", xlabel="time (ms)", ylabel="error in the mean number (%)", ylim=(0, None))
    figure.legend(loc="outside right upper", frameon=False)
    page.figure(figure)
    page.table(rows)
    page.text(_GUIDE)
