"""What lies behind the page of `exactq explore`: controls, settings, views and workers. None of it needs a browser."""

import asyncio
import math
import socket
import tomllib
from importlib.util import find_spec

import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

import approxq
import exactq
from exactq import ModelError
from experiments import example, example_names
from experiments.cli import explore
from experiments.explore import workers
from experiments.explore.blocks import Notes, Pictures, Problem, Request, Table
from experiments.explore.settings import Settings
from experiments.explore.views import VIEWS, blocks_of, words
from experiments.explore.views.reference import exact_solution
from experiments.explore.views.sweep import positions_of

MM1 = exactq.kendall("M/M/1", load=0.5)
ODD_NAMES = ["<b>x</b>", '$a$ $\\frac$ "é" \U0001f600']
NAMED = MM1.replace(classes=[{"name": name, "share": 0.5} for name in ODD_NAMES], discipline="priority")


def moved(name, **values):
    return Settings(example(name)).with_values(values)


def only(kind, blocks):
    return [block for block in blocks if isinstance(block, kind)]


def rows(table):
    return {first.words: [cell.words for cell in rest] for first, *rest in table.rows}


def same_law(law, other):
    return [law.moment(k) for k in (1, 2, 3, 4)] == pytest.approx([other.moment(k) for k in (1, 2, 3, 4)], rel=1e-12)


# Settings.


@pytest.mark.parametrize("name", example_names())
def test_an_example_is_opened_as_it_is_and_its_file_gives_it_back(name, tmp_path):
    start = Settings(example(name))
    settings = start.with_values({key: control.start for key, control in start.controls.items()})
    (tmp_path / "model.toml").write_text(settings.model_file(), "utf-8")
    assert settings.model() == example(name) == exactq.load_model(tmp_path / "model.toml")


@pytest.mark.parametrize("name", example_names())
def test_a_control_moves_what_it_names_and_no_other(name):
    """The controls of the resulting model start where the old ones stand."""
    start = Settings(example(name))
    for key, control in start.controls.items():
        if not control.span or not control.start or not start.matters(key) or key.startswith("weight"):
            continue
        value = control.start + 1 if key in ("servers", "capacity", "population") else round(0.9 * control.start, 3)
        if "cv" in key:
            value = 0.75
        settings = start.with_values({key: value})
        reopened = Settings(settings.model())
        for other in start.controls:
            if not other.startswith("second"):  # a class that is not there yet starts as a twin of the first
                old, new = settings.value(other), reopened.value(other)
                assert new == old or math.isclose(new, old, rel_tol=1e-3), (key, other)


@given(st.sampled_from(example_names()), st.data())
def test_any_settings_give_a_model_and_its_file_or_one_line(name, data):
    settings = Settings(example(name))
    for key in data.draw(st.lists(st.sampled_from(list(settings.controls)), max_size=4)):
        control = settings.controls[key]
        values = list(control.choices or [None, -1, 0, 1e-40, 0.3, 0.5, 1, 2, 2.5, 40, 1e40, "x"])
        settings = settings.with_values({key: data.draw(st.sampled_from(values))})
    try:
        model = settings.model()
    except ModelError as error:
        assert "\n" not in str(error)
    else:
        assert exactq.model_from_dict(tomllib.loads(settings.model_file())) == model


def test_what_has_no_control_is_kept():
    assert moved("unequal-servers", servers=6).model().speeds == (2, 1, 1, 0.25, 0.25, 0.25)
    assert moved("daily-rhythm", load=0.5).model().arrival_profile == example("daily-rhythm").arrival_profile
    assert moved("machine-repair", capacity=3).model().arrival_factor == (8, 7, 6, 5)
    assert moved("bursty", load=0.5, servers=3).model().service == example("bursty").service
    rush = example("rush-hours")
    halved = moved("rush-hours", load=rush.load / 2).model()
    assert halved.arrival.d1 == pytest.approx(rush.arrival.d1 / 2)
    assert "arrival_cv" not in Settings(rush).controls


def test_a_second_class_and_a_patience_are_added_and_taken_away():
    settings = moved(
        "bursty", second_share=0.25, second_mean=5, discipline="priority", patience_mean=2, patience_cv=0.5
    )
    model = settings.model()
    assert (model.shares, model.discipline) == ((0.75, 0.25), "priority")
    assert same_law(model.services[1], example("bursty").service.with_mean(5))
    assert same_law(model.patience, exactq.Erlang(4, 2))
    assert 1 / model.arrival.mean == pytest.approx(0.8 * 8 / 2)  # the mean service time has doubled
    assert settings.with_values({"second_share": 0, "patience_mean": None}).model() == example("bursty")


def test_weights_become_shares():
    assert moved("multiclass-1", weight_0=0).model().shares == pytest.approx([0, 3 / 13, 9 / 13, 1 / 13])


def test_odd_names_survive_the_file():
    assert exactq.model_from_dict(tomllib.loads(Settings(NAMED).model_file())) == NAMED


def test_the_remedies_for_an_unstable_queue_work():
    unstable = moved("bursty", load=1.2)
    with pytest.raises(ModelError, match=r"unstable.*; lower the load, or set a capacity or a patience$"):
        unstable.model()
    for remedy in ({"load": 0.9}, {"capacity": 20}, {"patience_mean": 1}):
        unstable.with_values(remedy).model()


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"servers": None}, "Servers: is empty"),
        ({"servers": 2.5}, "Servers: "),
        ({"service_cv": -1}, "Service cv: must be from"),
        ({"capacity": 3}, "Capacity: counts those in service"),
    ],
)
def test_an_invalid_setting_gets_a_sentence_that_names_it(values, words):
    (problem,) = blocks_of(Request("compare", moved("bursty", **values)))
    assert problem.words.startswith(words)


# Views.


def test_the_table_holds_the_errors_against_a_closed_form():
    """In E2/M/1 the mean wait is σ/(1 - σ), where σ = 1/(2 - σ)² at load 1/2. Allen-Cunneen gives 3/4."""
    sigma = (3 - math.sqrt(5)) / 2
    wait = sigma / (1 - sigma)
    blocks = blocks_of(Request("compare", Settings(MM1, {"arrival_cv": math.sqrt(0.5)})))
    (table,) = only(Table, blocks)
    column = table.header.index("Mean wait") - 1
    assert float(rows(table)["exact"][column]) == pytest.approx(wait, abs=1e-5)
    assert rows(table)["allen-cunneen"][column] == f"{100 * (0.75 / wait - 1):+.1f}%"


def test_the_quick_reference_is_the_exact_answer():
    model = moved("bursty", servers=18).model()
    quick = exact_solution(model)
    assert quick.method == "expansion"
    assert quick.distribution[:60] == pytest.approx(exactq.solve(model, "levels").distribution[:60], abs=1e-5)


@pytest.mark.slow
def test_a_simulation_stands_in_for_a_solve_that_would_take_hours():
    settings = moved("bursty", second_share=0.3, second_mean=3, discipline="priority")
    blocks = blocks_of(Request("compare", settings))
    assert "a simulation stands in" in blocks[0].words
    assert list(rows(only(Table, blocks)[0])) == ["simulation"]


def test_a_sweep_follows_a_closed_form():
    (table,) = only(Table, blocks_of(Request("sweep", Settings(MM1), "load", "mean_in_system")))
    loads = [float(load) for load in table.header[1:]]
    assert len(loads) == 7
    assert [float(value) for value in rows(table)["exact"]] == pytest.approx([x / (1 - x) for x in loads], rel=1e-3)


def test_a_sweep_says_why_points_are_missing():
    (notes,) = only(Notes, blocks_of(Request("sweep", moved("infinite-servers", servers=3, rate=0.5), "servers")))
    assert all("unstable" in line for line in notes.lines)


def test_a_sweep_passes_load_1_only_where_that_is_stable():
    assert max(positions_of(moved("bursty"), "load")) < 1 < max(positions_of(moved("bursty", capacity=20), "load"))


def test_the_states_are_counted_and_a_small_chain_is_drawn_whatever_its_classes_are_called():
    blocks = blocks_of(Request("states", Settings(MM1, {"capacity": 5})))
    assert rows(only(Table, blocks)[0])["Server counts"] == ["6"]
    (drawn,) = only(Pictures, blocks_of(Request("states", Settings(NAMED, {"capacity": 2}))))
    assert drawn.pictures[0].content.startswith(b"\x89PNG")


def test_a_name_is_not_typeset_in_a_picture():
    (drawn,) = only(
        Pictures, blocks_of(Request("sweep", Settings(NAMED.replace(classes=NAMED.classes[::-1])), "share"))
    )
    assert b"STIX" not in drawn.pictures[0].content and b"Oblique" not in drawn.pictures[0].content  # fonts of formulas


def test_the_expansion_starts_from_exponential_service_and_closes_in():
    (table,) = only(Table, blocks_of(Request("expansion", Settings(MM1, {"servers": 2, "service_cv": 2}))))
    first, *_, last, exact = (float(cells[0]) for cells in rows(table).values())
    assert first == pytest.approx(4 / 3)  # M/M/2 at load 1/2
    assert last == pytest.approx(exact, rel=1e-7) and exact > 1.5


def test_every_approximation_is_explained():
    assert set(words.METHODS) == set(approxq.METHODS)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["call-centre", "constant-service", "daily-rhythm", "dedicated", "population"])
def test_each_view_of_an_unusual_model_shows_something(name):
    settings = moved(name)
    swept = next(key for key in ("load", "rate", "per_slot") if key in settings.controls)
    shown = {view: blocks_of(Request(view, settings, swept)) for view in VIEWS}
    assert all(shown.values())
    assert not only(Problem, shown["compare"] + shown["sweep"] + shown["states"])


# Workers.


@pytest.mark.slow
def test_a_worker_that_is_stuck_or_dead_is_replaced(monkeypatch):
    monkeypatch.setattr(workers, "_WORKERS", 1)
    monkeypatch.setattr(workers, "_GRACE_SECONDS", 0.1)
    long = Request("sweep", moved("multiclass-2"))

    def processes():
        return [each for each in psutil.Process().children() if "experiments.explore.worker" in each.cmdline()]

    async def under_way(pool):
        solving = asyncio.Event()
        task = asyncio.create_task(pool.blocks_of(long, lambda step: "point 1" in step.doing and solving.set()))
        await solving.wait()
        return task

    async def run():
        async with workers.Workers() as pool:
            task = await under_way(pool)
            (stuck,) = processes()
            stuck.suspend()
            task.cancel()
            task = await under_way(pool)
            assert not stuck.is_running()
            processes()[0].kill()
            assert "lack of memory" in (await task)[0].words
            assert only(Table, await pool.blocks_of(Request("compare", Settings(MM1)), lambda step: None))

    asyncio.run(asyncio.wait_for(run(), timeout=300))
    assert not processes()


# The command.


def test_without_the_extra_it_says_what_to_install(command, monkeypatch):
    monkeypatch.setattr(explore, "find_spec", lambda name: None)
    finished = command("explore")
    assert finished.code == 2
    assert finished.errors.count("\n") == 1 and 'pip install ".[explore]"' in finished.errors


@pytest.mark.skipif(not find_spec("shiny"), reason='needs the extra "explore"')
def test_a_port_that_is_taken_gets_one_line(command):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        finished = command("explore", "--port", port, "--no-browser")
    assert finished.code == 2
    assert finished.errors == f"error: port: {port} is in use; choose another, or leave it out to get a free one\n"


@pytest.mark.parametrize("arguments", [["--port", 70_000], ["missing.toml"], ["--load", 0.5], ["M/M/2", "--load", 2]])
def test_bad_arguments_are_refused_before_anything_is_served(command, arguments):
    finished = command("explore", *arguments, "--no-browser")
    assert (finished.code, finished.out, finished.errors.count("\n")) == (2, "", 1)
