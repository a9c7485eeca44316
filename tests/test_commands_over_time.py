"""The commands on arrivals that vary in time, and on the state after a start.

With infinitely many exponential servers the mean number obeys m' = λ - m, which gives the numbers to expect.
"""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from support import close, queue_with

import exactq
import experiments
from exactq import ArrivalProfile, CustomerClass
from experiments.output import over_time
from experiments.studies.variation import model_at
from experiments.teaching import diagrams

ON_AND_OFF = ArrivalProfile(2, [2, 0])
AMPLE = queue_with(1, 30, arrival_profile=ON_AND_OFF)  # as good as infinitely many
RUSH = queue_with(1, 2, arrival_profile=ArrivalProfile(9, [0.5, 2.5, 0]))  # overloaded in its second slice
CLASSES = [CustomerClass("a", 0.25), CustomerClass("b", 0.75)]
SHORTCUT = "pointwise-stationary"


def saved(model):
    Path("model.json").write_text(json.dumps(model.to_dict()))
    return "model.json"


@pytest.fixture
def figures(monkeypatch):
    """Those that the commands would have saved."""
    drawn = []
    for module in (over_time, diagrams):
        monkeypatch.setattr(module, "save", lambda figure, path: drawn.append(figure))
    return drawn


def curves(figure, title):
    (axes,) = (axes for axes in figure.axes if axes.get_title("left") == title)
    return {line.get_label(): line.get_ydata() for line in axes.lines}


def test_solve_gives_each_slice_and_class_in_json(command):
    out = command("solve", saved(AMPLE.replace(classes=CLASSES)), "--json", "--service-level", 0).out
    on, off = json.loads(out)["slices"]
    at_the_peak = 2 / (1 + math.exp(-1))
    close(off["mean_in_system"], at_the_peak * (1 - math.exp(-1)), 1e-7)
    close(off["classes"][0]["mean_in_system"], off["mean_in_system"] / 4, 1e-7)
    close(on["service_level(0)"], 1, 1e-8)
    assert (off["time"], off["service_level(0)"]) == (1, None)
    assert on["errors"]["mean_in_system"] < 1e-7


def test_solve_prints_a_row_for_each_slice_and_draws_them(command, figures):
    file = saved(RUSH)
    assert "--slices shows each" in command("solve", file).out
    *_, rush, quiet = command("solve", file, "--slices", "--quantile", 0.9, "--plot", "day.png").out.splitlines()
    exact = exactq.solve(RUSH).slices
    close([float(cell) for cell in rush.split()[:4]], [1, 3, 2.5, exact[1].mean_in_system], 1e-4)
    close(float(rush.split()[-1]), exact[1].wait_quantile(0.9), 1e-4)
    assert quiet.split()[-3:] == ["-"] * 3
    close(curves(figures[0], "mean_in_system")["exact"][::2], [each.mean_in_system for each in exact], 1e-12)


def test_compare_draws_the_shortcut_where_it_is_finite(command, figures):
    code, out, _ = command("compare", saved(RUSH), "--plot", "both.png")
    assert code == 0
    assert f"Skipped {SHORTCUT}: it has no finite answer" in out
    drawn = curves(figures[0], "mean_in_system")
    assert np.isfinite(drawn["exact"]).all()
    np.testing.assert_allclose(drawn[SHORTCUT][::2], [8 / 15, np.nan, 0])  # M/M/2 at a load of 1/4
    assert f"{SHORTCUT} is infinite" in [text.get_text() for text in figures[0].legends[0].get_texts()]


def test_the_shortcut_comes_right_as_the_period_grows():
    study = {
        "model": queue_with(1, 2, 6, arrival_profile=ArrivalProfile(1, [0.5, 1.5])).to_dict(),
        "grid": {"arrival_profile.period": [10, 100, 1000]},
        "methods": [SHORTCUT],
        "measures": ["slices.1.mean_wait"],
    }
    table = experiments.study(study, workers=1)
    errors = table[table["method"] == SHORTCUT]["relative_error"].to_numpy()
    assert errors[0] > 0.2
    close(errors[2], errors[1] / 10, 0.1)


def test_a_study_varies_the_mean_load_and_the_profile():
    base = RUSH.replace(arrival_profile=ArrivalProfile(9, [0.5, 1])).to_dict()
    model = model_at(base, {"load": 0.8, "servers": 4, "arrival_profile.factors.0": 3})
    close(model.arrival.mean, 2 / (4 * 0.8), 1e-12)
    assert model_at(base, {"arrival_profile": "none", "arrival_profile.period": 2}).arrival_profile is None


def test_explain_counts_the_states_of_a_profile_but_draws_no_chain(command):
    slow = queue_with(3, 2, arrival_profile=ArrivalProfile(2, [0.2, 0.8]))  # unstable at a factor of 1
    assert experiments.explain(slow).states == {"positions": 23, "counts": 23, "reduced": None}
    code, _, error = command("explain", saved(slow), "--plot", "chain.png")
    assert code == 1
    assert "change from slice to slice" in error


def test_every_label_lies_within_its_node(figures):
    long_names = [CustomerClass("emergency", 0.3), CustomerClass("elective", 0.7, exactq.Erlang(2, 1))]
    experiments.draw_chain(queue_with(1, 1, 4, classes=long_names, discipline="preemptive"), "chain.png")
    (figure,) = figures
    figure.draw_without_rendering()
    diagram = figure.axes[0]
    diameter = math.sqrt(diagram.collections[0].get_sizes()[0]) * figure.dpi / 72
    boxes = [text.get_window_extent() for text in diagram.texts if ";" in text.get_text()]
    assert max(max(box.width, box.height) for box in boxes) < diameter
    assert "A = emergency, B = elective" in diagram.get_title()


def test_transient_gives_the_times_in_their_order(command):
    out = command("transient", "M/M/30", "--arrival-rate", 2, "--start", 5, "--at", "2,1/2", "--at", 0, "--json").out
    instants = json.loads(out)["instants"]
    times = np.array([each["time"] for each in instants])
    assert times.tolist() == [2, 0.5, 0]
    close([each["mean_in_system"] for each in instants], 2 + 3 * np.exp(-times), 1e-7)


def test_transient_draws_more_times_than_it_prints(command, figures):
    rows = command("transient", saved(AMPLE), "--until", 1, "--plot", "start.png").out.splitlines()[4:]
    close([float(row.split()[0]) for row in rows], np.linspace(0, 1, 21), 1e-12)
    close(curves(figures[0], "mean_in_system")["exact"], 2 * (1 - np.exp(-np.linspace(0, 1, 201))), atol=1e-7)


@pytest.mark.slow
def test_transient_can_be_simulated(command):
    arguments = ["transient", saved(AMPLE), "--until", 1, "--points", 1, "--method", "simulation"]
    last = json.loads(command(*arguments, "--json").out)["instants"][-1]
    close(last["mean_in_system"], 2 * (1 - math.exp(-1)), atol=2 * last["errors"]["mean_in_system"])
    assert "±" in command(*arguments).out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("transient", "--at 1,2,10 or --until 24"),
        ("transient --at 1 --until 2", "in one way"),
        ("transient --at 1 --points 3", "goes with --until"),
        ("transient --at 1,,2", "--at"),
        ("transient --at 1,-2", "too early"),
        ("transient --until 0", "--until"),
        ("transient --until 1 --points 0", "--points"),
        ("transient --at 1 --start -1", "start"),
        ("transient --at 1 --method erlang-a", "method"),
        ("transient --at 1 --option speed=2", "unknown key"),
        ("solve --slices", "has no arrival_profile"),
    ],
)
def test_a_slip_is_explained_in_one_line(command, arguments, message):
    code, out, error = command(*arguments.split(), "M/M/2", "--load", 0.5)
    assert (code, out, error.count("\n")) == (2, "", 1)
    assert message in error
