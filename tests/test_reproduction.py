import re
from pathlib import Path

import numpy as np
import pandas
import pytest
from support import close

import exactq
import experiments
from experiments.papers import PAPERS, phphc_grid
from experiments.report.scorecard import verdict
from experiments.statistics import estimate, mean, median, share

FIGURES = Path(__file__).parent.parent / "figures"


@pytest.mark.parametrize("paper", PAPERS)
def test_a_tiny_version_of_each_paper(paper, command, monkeypatch):
    code, out, _ = command("reproduce", paper, "--effort", "tiny", "--workers", 1)
    report, scorecard = (
        Path("reproduction/README.md").read_text("utf-8"),
        pandas.read_csv("reproduction/scorecard.csv"),
    )
    assert code == 0 and "sample" in out and "sample" in report
    assert ",".join(scorecard.columns) == "paper,item,quantity,published,ours,reference,cases,verdict"
    assert (scorecard["verdict"] == "matches").any()
    assert all((Path("reproduction") / link).stat().st_size for link in re.findall(r"\]\((.*?)\)", report))
    if paper in ("dedicated", "mg1"):
        monkeypatch.setattr(exactq, "solve", None)
        experiments.reproduce(redraw=True, pdf=True)
        assert Path("reproduction/README.md").read_text("utf-8") == report and list(Path("reproduction").rglob("*.pdf"))


@pytest.mark.parametrize(
    ("published", "ours", "half_width", "is_share", "expected"),
    [
        ("4", 4.85, 0, False, "matches"),
        ("4.00", 4.85, 0, False, "close"),
        ("4.00", 5.5, 0, False, "differs"),
        ("4.00", 5.5, 1.2, False, "matches"),
        ("<0.1", 0.01, 0, False, "matches"),
        ("<0.1", 0.14, 0, False, "differs"),
        (">30", 20, 0, False, "differs"),
        ("99", 95, 0, True, "differs"),
    ],
)
def test_the_rule_for_verdicts(published, ours, half_width, is_share, expected):
    assert verdict(published, ours, half_width, is_share) == expected


def test_a_stratified_sample_stands_for_its_strata():
    values = np.random.default_rng(1).exponential(size=400)
    cases = pandas.DataFrame(
        {"error": [*values, 9.0, 9.0], "weight": [10] * 400 + [1, 1], "stratum": [0] * 400 + [1, 1], "kind": "exact"}
    )
    close(estimate(cases, mean).value, (10 * values.sum() + 18) / 4002, 1e-12)
    close(estimate(cases, mean).half_width, 1.96 * values.std() / 20, 0.2)
    close(estimate(cases[:400], median).value, np.median(values), 1e-12)
    assert estimate(cases[400:], mean).half_width == 0 < estimate(cases, share(100)).half_width


def test_the_grid_is_the_papers():
    cases = [case for servers in phphc_grid.SERVERS for case in phphc_grid.grid(servers)]
    assert (sum(not case.capacity for case in cases), len(cases)) == (1470, 1470 + 16170)
    assert sorted(map(str, phphc_grid.sample(8, 245, 2695))) == sorted(map(str, phphc_grid.grid(8)))


def test_the_cost_of_an_effort_is_estimated_without_solving(command):
    code, out, _ = command("reproduce", "multiclass", "--effort", "paper", "--estimate")
    assert code == 0 and "core-hours" in out and not Path("reproduction").exists()


@pytest.mark.parametrize(
    ("paper", "item", "quantity", "value"),
    [
        ("multiclass", "Table 2", "mean error", 0.55),
        ("multiclass", "Table 3", "median error", 2.13),
        ("multiclass", "Table 5", "cases below 10%", 91.67),
        ("priority", "Table 3", "largest error, williams, class 1 of 2", 29.2),
    ],
)
def test_the_committed_run_agrees_with_an_independent_implementation(paper, item, quantity, value):
    scorecard = pandas.read_csv(FIGURES / "scorecard.csv").set_index(["paper", "item", "quantity"])
    assert round(scorecard["ours"].to_dict()[paper, item, quantity], len(str(value).partition(".")[2])) == value
