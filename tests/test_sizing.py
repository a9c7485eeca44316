import json
from dataclasses import replace

import pytest
from support import close

import exactq
import experiments
from approxq.scaled_mmc import erlang_c
from exactq import Exponential, Queue

TARGETS = ["premium.wait_cdf(3) >= 99.9%", "standard.mean_wait <= 3.5"]
MM = {"arrival": Exponential(100), "service": Exponential(1)}


@pytest.mark.parametrize("method", ["exact", "ava1"])
def test_the_case_study_needs_five_servers(command, example_file, method):
    flags = [part for target in TARGETS for part in ("--target", target)]
    code, out, _ = command("size", example_file("case-study"), *flags, "--method", method, "--upgrade")
    assert code == 0 and out.startswith("5 servers\n") and "missed: 5." in out
    assert json.loads(command("size", "case-study.toml", *flags, "--json")[1])["one_fewer"]["servers"] == 4


def test_erlangs_formulas():
    expected = next(c for c in range(101, 200) if erlang_c(c, 100 / c) < 0.001)
    assert experiments.size(MM, "wait_probability < 0.1%").servers == expected
    # The tables of Erlang's B give 117 lines for 100 erlangs at 1% loss.
    assert experiments.size(Queue(**MM, servers=3, capacity=3), "loss_probability < 1%").servers == 117


def test_one_fewer_may_be_unstable():
    result = experiments.size(MM, "mean_wait <= 10", "allen-cunneen")
    assert (result.servers, result.one_fewer.solution) == (101, None)


def test_an_upgrade_saves_a_server():
    model, targets = (experiments.example("case-study"), ["premium.mean_wait <= 1", "standard.mean_wait <= 5.1"])
    assert experiments.size(model, targets, "ava1").servers == 5
    result = experiments.size(model, [*targets, "standard.wait_quantile(0.5) <= 9"], "ava1", upgrade=True)
    assert result.servers == 4 and 0 < result.upgrade < 1
    # Conservation: what the second class gains, the first loses.
    first, second, median = result.values.values()
    close([second, 0.15 * first + 0.85 * second], [5.1, result.solution.mean_wait], 1e-5)
    high, low = result.solution.classes
    close(result.upgrade * high.wait_cdf(median) + (1 - result.upgrade) * low.wait_cdf(median), 0.5, 1e-7)


def test_laws_that_depend_on_n():
    model = experiments.example("machine-repair")
    result = experiments.size(model, "mean_in_system <= 1.4")
    assert (
        exactq.solve(replace(model, servers=result.servers - 1)).mean_in_system > 1.4 >= result.solution.mean_in_system
    )


@pytest.mark.parametrize(
    ("name", "target", "error", "message"),
    [
        ("bursty", "mean_response <= 1", experiments.UnreachableTargetError, "only tends to 1"),
        ("bursty", "wait_cdf(3) >= 1", experiments.UnreachableTargetError, "only tends to 1"),
        ("finite-buffer", "loss_probability < 1e-30", experiments.UnreachableTargetError, "even with 30 servers"),
        ("bursty", "mean_wait >= 1", exactq.ModelError, "takes <="),
        ("bursty", "mean_wiat <= 1", exactq.ModelError, "did you mean 'mean_wait'"),
        ("bursty", "short waits", exactq.ModelError, "write"),
        ("case-study", "premum.mean_wait <= 1", exactq.ModelError, "did you mean 'premium'"),
        ("dedicated", "mean_wait <= 1", exactq.ModelError, "continuous time"),
    ],
)
def test_a_clear_answer_when_there_is_no_number(name, target, error, message):
    with pytest.raises(error, match=message):
        experiments.size(experiments.example(name), target)


def ranked(load, **more):
    classes = [exactq.CustomerClass("a", 0.3), exactq.CustomerClass("b", 0.7)]
    return Queue(arrival=Exponential(load), service=Exponential(1), classes=classes, discipline="priority", **more)


@pytest.mark.parametrize("targets", [["a.mean_wait <= 1", "b.wait_cdf(1) >= 0.5"], ["wait_quantile(0.99) <= 16"]])
def test_an_upgrade_that_helps_only_in_between_or_only_the_whole(targets):
    assert [
        experiments.size(ranked(2.7, servers=3), targets, "williams", upgrade=u).servers for u in (True, False)
    ] == [3, 4]


def test_a_measure_that_rises_before_it_falls():
    assert experiments.size(ranked(20, servers=1, capacity=10), "a.mean_in_queue <= 0.31").servers == 1


def test_the_least_stable_number_may_be_too_close_to_call():
    model = Queue(servers=4, arrival=Exponential(mean=0.33333334), service=exactq.Erlang(2, 1))
    assert experiments.size(model, "mean_wait <= 1").servers == 4
