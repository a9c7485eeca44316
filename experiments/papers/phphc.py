"""The tables and figures of Brandwajn & Begin 2016."""

from typing import TYPE_CHECKING, Any

import numpy as np

from experiments.papers.phphc_additions import cost, third_moment
from experiments.papers.phphc_cases import MEASURES, PAPER, requests
from experiments.papers.phphc_errors import NUMBER, grid_errors, weighted
from experiments.papers.phphc_grid import SERVERS, THIRD_MOMENT
from experiments.plots import new_figure, stacked_shares
from experiments.report.cases import errors
from experiments.report.page import Page
from experiments.statistics import estimate, mean, median, share
from experiments.style import PALETTE, method_style

if TYPE_CHECKING:
    from pandas import DataFrame

__all__ = ["TITLE", "report", "requests"]

TITLE = "Brandwajn & Begin 2016, *Breaking the dimensionality curse in multi-server queues*"
_BANDS = {"below 1%": (0, 1), "1 to 5%": (1, 5), "5 to 10%": (5, 10), "10 to 15%": (10, 15), "above 15%": (15, np.inf)}


def report(page: Page, cases: "DataFrame") -> None:
    page.text(
        f"The approximation is `{PAPER}`, the paper's own. **The paper leaves out the third moment of its laws.** "
        f"Ours has f = {THIRD_MOMENT:g}, chosen for its nearness to the paper on a sample with 8 servers, so "
        "agreement there is no independent test; other values are compared below. "
        "Probabilities count only above 0.01, as in the paper."
    )
    number, waits, loss = (grid_errors(cases, measure) for measure in MEASURES)
    unlimited, finite = number[number.capacity == 0], number[number.capacity > 0]
    _figure_2(page, unlimited)
    _figure_3(page, finite)
    _figure_4(page, number[number.servers == 64])
    page.item("Figure 5", "error in the loss probability")
    _by_servers(page, loss)
    for servers, published in {8: "8", 32: "3", 256: "1"}.items():
        page.score(f"cases above 5%, {servers} servers", published, estimate(loss[loss.servers == servers], share(5)))
    page.score("median error", "<0.5", estimate(loss, median))
    _wait_tables(page, waits)
    _convergence_tables(page, cases)
    _curves(page, cases)
    page.item("Headline claims", "the abstract and the conclusion")
    for name, table, bounds in [
        ("number", number, ("<0.1", "<1.5")),
        ("wait probability", waits, ("<0.5", "<4")),
        ("loss probability", loss, ("<0.5", "<4")),
    ]:
        page.score(f"median error, {name}", bounds[0], estimate(table, median))
        page.score(f"cases above 5%, {name}", bounds[1], estimate(table, share(5)))
    third_moment(page, cases)
    cost(page, cases)


def _by_servers(page: Page, table: "DataFrame") -> None:
    rows: list[dict[str, Any]] = []
    shares = {}
    for servers, part in table.groupby("servers"):
        middle, above = estimate(part, median), estimate(part, share(5))
        assert middle and above
        shares[f"{servers:.0f}"] = [
            share(*band)(part.error.to_numpy(), part.weight.to_numpy()) for band in _BANDS.values()
        ]
        rows.append(
            {
                "servers": int(servers),
                "reference": middle.reference,
                "cases": middle.cases,
                "median error": middle.value,
                "median 95% ±": middle.half_width or None,
                "cases above 5%": above.value,
                "share 95% ±": above.half_width or None,
                "median noise": part.noise.median() or None,
                "cases within noise": 100 * (part.error < part.noise).mean() or None,
            }
        )
    figure = new_figure(10, 3.8)
    bars, line = figure.subplots(1, 2, width_ratios=(3, 2))
    stacked_shares(bars, shares, list(_BANDS), "servers")
    columns = {name: [row[name] or np.nan for row in rows] for name in ("median error", "median noise")}
    line.plot(list(shares), columns["median error"], marker="o", **method_style(PAPER))
    if any(row["median noise"] for row in rows):
        line.plot(
            list(shares),
            columns["median noise"],
            marker="x",
            **method_style("simulation") | {"label": "simulation noise (95%)"},
        )
    line.set(xlabel="servers", ylabel="median error (%)", yscale="log")
    line.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1))
    page.figure(figure)
    page.table(rows)
    if noisy := [str(row["servers"]) for row in rows if (row["median noise"] or 0) > row["median error"] / 2]:
        page.text(
            f"With {', '.join(noisy)} servers, the simulation's noise is as large as the median error, "
            "or more than half of it. Noise then inflates the median; read it as an upper bound."
        )


def _figure_2(page: Page, table: "DataFrame") -> None:
    page.item("Figure 2", "error in the mean number in the system, no capacity")
    _by_servers(page, table)
    for limit, published in {5: {8: "46", 64: "6", 256: "0"}, 15: {8: "25", 64: "0.4", 128: "0", 256: "0"}}.items():
        for servers, value in published.items():
            page.score(
                f"cases above {limit}%, {servers} servers",
                value,
                estimate(table[table.servers == servers], share(limit)),
            )
    for servers in SERVERS:
        page.score(
            f"median error, {servers} servers",
            "4" if servers == 8 else "<0.4",
            estimate(table[table.servers == servers], median),
        )


def _figure_3(page: Page, table: "DataFrame") -> None:
    page.item("Figure 3", "error in the mean number in the system, with a capacity")
    _by_servers(page, table)
    page.score("cases below 5%", "99", estimate(table, share(high=5)))
    page.score("cases above 10%", "0", estimate(table, share(10)))
    for servers in SERVERS:
        page.score(f"median error, {servers} servers", "<0.1", estimate(table[table.servers == servers], median))


def _figure_4(page: Page, table: "DataFrame") -> None:
    page.item("Figure 4", "error in the mean number against the load, 64 servers")
    figure = new_figure(10, 3.6)
    kinds = [
        ("no capacity", table[table.capacity == 0], ("7", "4")),
        ("with a capacity", table[table.capacity > 0], ("<1", "<0.5")),
    ]
    for axes, (title, part, published) in zip(figure.subplots(1, 2), kinds, strict=True):
        for statistic, value, colour, line in zip((mean, median), published, PALETTE, ("o-", "s--"), strict=False):
            found = {load: each for load, group in part.groupby("load") if (each := estimate(group, statistic))}
            values, widths = ([getattr(each, name) for each in found.values()] for name in ("value", "half_width"))
            axes.errorbar(
                list(found),
                values,
                widths,
                fmt=line,
                color=colour,
                capsize=2,
                label=f"{statistic.__name__}, with 95% interval",
            )
            page.score(f"peak of the {statistic.__name__} error, {title}", value, max(found.values(), default=None))
        axes.set(title=title, xlabel="offered load per server", ylabel="error (%)", ylim=(0, None))
        axes.legend(frameon=False)
    page.figure(figure)


def _wait_tables(page: Page, waits: "DataFrame") -> None:
    statistics = {
        "mean error": mean, "median error": median, "cases below 5%": share(high=5), "cases 5 to 10%": share(5, 10),
        "cases 10 to 15%": share(10, 15), "cases above 15%": share(15),
    }  # fmt: skip
    for item, title, table, published in [
        ("Table 1", "no capacity", waits[waits.capacity == 0], "1.02 0.22 96.05 2.28 0.87 0.80"),
        ("Table 2", "with a capacity", waits[waits.capacity > 0], "0.60 0.08 98.23 1.27 0.25 0.25"),
    ]:
        page.item(item, f"error in the wait probability, {title}")
        for (name, statistic), value in zip(statistics.items(), published.split(), strict=True):
            page.score(name, value, estimate(table, statistic))


def _convergence_tables(page: Page, cases: "DataFrame") -> None:
    runs = cases[(cases.label == PAPER) & (cases.f == THIRD_MOMENT) & cases.part.isin(["grid", "sweeps"])].assign(
        kind="none needed"
    )
    page.item("Table 3", "the level ñ at which the rates settle, over the number of servers")
    table = runs[(runs.part == "grid") & (runs.capacity == 0)]
    table = weighted(table, table).assign(ratio=table.n_tilde / table.servers)
    for statistic, published in ((mean, "33.4 22.3 16.0 12.6 9.9 8.0"), (median, "35.9 22.4 15.9 12.8 9.9 8.2")):
        for servers, value in zip(SERVERS, published.split(), strict=True):
            page.score(
                f"{statistic.__name__}, {servers} servers",
                value,
                estimate(table[table.servers == servers], statistic, "ratio"),
            )
    page.item("Table 4", "sweeps until the paper's rule is met, over the number of servers")
    table = runs[runs.paper_iterations.notna()]
    table = weighted(table, table).assign(ratio=table.paper_iterations / table.servers)
    for servers, value in zip(SERVERS, ("143.1", "143.3", "136.3", "127.6", "118.2", "109.5"), strict=True):
        page.score(f"median, {servers} servers", value, estimate(table[table.servers == servers], median, "ratio"))


def _curves(page: Page, cases: "DataFrame") -> None:
    page.item(
        "Figure 6", "laws that depend on n", "32 servers, capacity 128, service cv 3. The paper prints no values."
    )
    table, figure = (errors(cases[cases.part == "figure 6"], PAPER, NUMBER, ["servers", "load"]), new_figure(6, 3.8))
    axes, rate = figure.subplots(), table.load * table.servers
    axes.plot(rate, table.truth, **method_style("exact"))
    axes.plot(rate, table.value, marker="o", **method_style(PAPER))
    axes.set(xlabel="highest arrival rate φ", ylabel="mean number in the system")
    axes.legend(frameon=False)
    page.figure(figure)
    page.table({"arrival rate": rate, "exact": table.truth, PAPER: table.value, "error": table.error})

    note = "16 servers, arrival cv 3, service cv 0.5, against exact values. The form of `kulbatzki` is unchecked."
    page.item("Figure 7", "beside two simple formulas", note)
    columns: dict[str, Any] = {}
    figure = new_figure(6, 3.8)
    axes = figure.subplots()
    for method in (PAPER, "reduced-state", "allen-cunneen", "kulbatzki"):
        table = errors(cases[cases.part == "figure 7"], method, NUMBER, ["load"])
        axes.plot(table.load, table.error, marker="o", markersize=4, **method_style(method))
        columns |= {"load": table.load, "exact": table.truth, f"error, {method}": table.error}
    axes.set(xlabel="offered load per server", ylabel="error in the mean number (%)")
    axes.legend(frameon=False)
    page.figure(figure)
    page.table(columns)
