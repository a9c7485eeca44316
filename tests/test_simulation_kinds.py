"""The simulator on patience, preemption, speeds, populations and infinite servers, and its response times.

The truths are closed forms, laws that hold for any distribution, and reference values. "Agrees" means within twice the
half-width, which is four standard errors.
"""

import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binom, poisson
from simulating import TWO_CLASSES, assert_agrees, assert_covers, fixed, markovian, simulated
from support import H2, close

import exactq
from exactq import ConvergenceError, CustomerClass, Deterministic, Erlang, Exponential, Gamma, Lognormal, Queue
from exactq.simulation.warm_up import settling

REFERENCE = json.loads((Path(__file__).parent / "data" / "reference-kinds.json").read_text())


def run(model, customers=20_000, **options):
    return simulated(model, customers, 10, **options)


def named(key):
    """The measure for a key such as "classes.1.wait_cdf(0.5)"."""

    def measure(solution):
        path, _, argument = key.rstrip(")").partition("(")
        for step in path.split("."):
            solution = solution[int(step)] if step.isdigit() else getattr(solution, step)
        return solution(float(argument)) if argument else solution

    return measure


@pytest.mark.parametrize("case", REFERENCE, ids=lambda case: case["name"])
def test_it_agrees_with_the_reference(case):
    solution = run(exactq.model_from_dict(case["model"]), 50_000)
    for key, truth in case["expect"].items():
        assert_agrees(solution, named(key), truth, narrower_than=0.15 if truth > 1e-3 else 1)


def faster_with_n(n):
    return Erlang(2, mean=2 / (1 + n))


HASTY_AND_SLOW = [CustomerClass("hasty", 0.4, patience=Exponential(2)), CustomerClass("slow", 0.6, H2)]
SMALL = markovian(2, 2, capacity=4, service=Erlang(2, mean=1))
COMBINED = {
    "a service factor": SMALL.replace(service_factor=[1, 1, 0.5, 2, 3], classes=TWO_CLASSES, discipline="priority"),
    "a service law of n": SMALL.replace(service=faster_with_n),
    "preemption by phase": SMALL.replace(
        service=faster_with_n, speeds=[0.3, 2], classes=HASTY_AND_SLOW, discipline="preemptive"
    ),
    "preemption with factors": SMALL.replace(
        service_factor=[1, 1, 0.5, 2, 3], speeds=[2, 0.3], classes=HASTY_AND_SLOW, discipline="preemptive"
    ),
    "a gap of n": SMALL.replace(arrival=faster_with_n, patience=Exponential(1)),
    "sources that lose and abandon": SMALL.replace(
        arrival=Erlang(2, mean=2), population=6, patience=Exponential(1), arrival_factor=[1, 2, 1, 3, 1]
    ),
    "merged sources of n": SMALL.replace(arrival=lambda n: Exponential(1 / (1 + n)), population=6),
}
MEASURES = ["mean_in_system", "throughput", "mean_wait", "mean_response", "wait_probability"]
MEASURES += ["abandonment_probability", "service_level(0.3)", "wait_cdf(0.3)", "response_cdf(1)"]
MEASURES += ["response_quantile(0.9)"]


@pytest.mark.parametrize("name", COMBINED)
def test_combined_kinds_agree_with_their_chain(name):
    model = COMBINED[name]
    solution = run(model)
    exact = exactq.solve(model)
    for prefix in ("", *(f"classes.{k}." for k in range(len(model.classes)))):
        for measure in (named(prefix + key) for key in MEASURES):
            assert_agrees(solution, measure, measure(exact))


def test_sources_that_run_by_phase_agree_with_a_factor():
    model = SMALL.replace(arrival=H2, population=6, arrival_factor=[1, 1 / 2, 1 / 3, 1 / 4, 1 / 5])
    by_phase = run(model.replace(arrival=lambda n: H2.with_mean(H2.mean * (1 + n)), arrival_factor=None))
    assert_agrees(by_phase, lambda s: s.distribution, exactq.solve(model).distribution)


# General laws


def abandoning_after(patience, load):
    """The share that abandons M/M/1 with a fixed patience. The offered wait is exponential on either side of it."""
    tail = load * math.exp(-(1 - load) * patience)
    return (1 - load) * tail / (1 - load * tail)


@pytest.mark.parametrize("load", [0.7, 3])
def test_a_fixed_patience_is_an_atom_of_the_wait(load):
    solution = run(markovian(load, patience=Deterministic(1.3)))
    abandoning = abandoning_after(1.3, load)
    assert_agrees(solution, named("abandonment_probability"), abandoning)
    assert_agrees(solution, lambda s: 1 - s.wait_cdf(1.3 - 1e-9), abandoning)
    assert_agrees(solution, named("service_level(1.3)"), 1 - abandoning)
    assert solution.wait_quantile([1 - abandoning / 2, 1]).tolist() == [1.3, 1.3]
    assert solution.wait_cdf(1.3) == 1
    assert solution.error_of(named("wait_cdf(1.3)")) == solution.error_of(named("wait_quantile(1)")) == 0


@pytest.mark.parametrize("law", [Lognormal(0.5, 3), Gamma(0.5, 2), Deterministic(0.5)])
def test_a_class_that_is_never_served_waits_for_its_patience(law):
    classes = [CustomerClass("high", 0.8), CustomerClass("low", 0.2, patience=law)]
    solution = run(markovian(50, capacity=200, classes=classes, discipline="priority", patience=Exponential(1)))
    assert_agrees(solution, named("classes.1.mean_in_system"), 10 * law.mean)
    assert_agrees(solution, named("classes.1.wait_cdf(0.6)"), law.cdf(0.6))
    assert solution.classes[1].mean_response is solution.classes[1].response_cdf(1) is None
    assert solution.classes[1].service_level(1) == 0 < solution.error_of(named("classes.1.service_level(1)"))


def test_a_displaced_service_resumes_where_it_stopped():
    """In M/G/1 the low class then has the response (E[S] + all the work it finds) / (1 - the high class's load)."""
    classes = [CustomerClass("high", 0.5, Deterministic(0.6)), CustomerClass("low", 0.5, Deterministic(1))]
    solution = run(markovian(0.8, classes=classes, discipline="preemptive"))
    work = 0.4 * (0.6**2 + 1) / 2 / (1 - 0.64)
    assert_agrees(solution, named("classes.1.mean_response"), (1 + work) / (1 - 0.24))
    assert_agrees(solution, named("classes.0.wait_probability"), 0.24)
    # One who finds the server idle is displaced by nobody, or by just one who is served alone.
    undisturbed = 0.36 * math.exp(-0.4)
    once = undisturbed * 0.4 * math.exp(-0.24)
    assert_agrees(solution, named("classes.1.service_level(0)"), 0.36)
    assert_agrees(solution, named("classes.1.wait_cdf(0)"), undisturbed)
    assert_agrees(solution, named("classes.1.response_cdf(1)"), undisturbed)
    assert_agrees(solution, lambda s: np.diff(s.classes[1].wait_cdf([0.6 - 1e-9, 0.6]))[0], once)
    assert_agrees(solution, lambda s: np.diff(s.classes[1].response_cdf([1.6 - 1e-9, 1.6]))[0], once)


@pytest.mark.parametrize("idle", [Deterministic(6), Lognormal(6, 4), Gamma(6, 0.3), H2.with_mean(6)])
def test_a_population_with_exponential_service_feels_only_its_mean_idle_time(idle):
    weights = np.cumprod([1, *(np.arange(5, 0, -1) / 6)])
    solution = run(markovian(arrival=idle, population=5))
    assert_agrees(solution, lambda s: s.distribution, weights / weights.sum())


def test_infinite_servers_feel_only_the_mean_service():
    service = Lognormal(2, 3)
    solution = run(Queue(arrival=Exponential(50), service=service, servers="inf"))
    assert_agrees(solution, lambda s: s.distribution[:105].sum(), poisson.cdf(104, 100))
    assert_agrees(solution, named("response_cdf(3)"), service.cdf(3))
    sources = run(Queue(arrival=Gamma(3, 2), service=service, servers="inf", population=4))
    assert_agrees(sources, lambda s: s.distribution, binom.pmf(range(5), 4, 0.4))


def test_a_large_population_starts_in_its_steady_state():
    """With fixed idle times, sources that started together would all come at once."""
    model = markovian(arrival=Deterministic(2e5), population=100_000)
    assert_agrees(run(model, warm_up=1000), named("mean_in_system"), 1)


def test_servers_that_never_idle_do_not_keep_the_step_of_their_start():
    """If they did, services would end in waves, and the waits would spread over a whole service."""
    model = markovian(600, 200, service=Deterministic(1), patience=Deterministic(2))
    assert run(model, 5000).wait_quantile(0.05) > 1.97


# Ties


@pytest.mark.parametrize("unit", [1e-9, 1 / 3, 1, 7e8])
def test_a_service_that_can_begin_as_the_patience_ends_does_begin(unit):
    """Of every three arrivals, one waits 0.2 and is served, and two abandon after as long."""
    model = fixed(0.1 * unit, 0.3 * unit, 1, 3, patience=Deterministic(0.2 * unit))
    solution = simulated(model)
    close(solution.abandonment_probability, 2 / 3, atol=1e-3)
    assert solution.service_level(0.19 * unit) == pytest.approx(0, abs=1e-12)
    assert solution.response_cdf([0.499999 * unit, 0.5 * unit]).tolist() == [0, 1]
    assert solution.loss_probability == solution.error_estimate["loss_probability"] == 0


def all_fixed(unit, **more):
    classes = [
        CustomerClass("high", 0.4, Deterministic(6 * unit), patience=Deterministic(3 * unit)),
        CustomerClass("low", 0.6, Deterministic(12 * unit), patience=Deterministic(9 * unit)),
    ]
    return Queue(arrival=Deterministic(3 * unit), classes=classes, servers=2, capacity=5, **more)


@pytest.mark.parametrize(
    "more",
    [{}, {"speeds": [1, 2], "discipline": "preemptive"}, {"service_factor": [1, 1, 1, 2, 1, 2], "speeds": [2, 1]}],
)
def test_decimal_times_tie_as_whole_numbers_do(more):
    """In whole numbers, and with speeds that are powers of 2, nothing is rounded. Only the bins differ."""
    whole = simulated(all_fixed(1, **more), 30_000, warm_up=1000)
    decimal = simulated(all_fixed(0.0137, **more), 30_000, warm_up=1000)
    times = np.arange(0, 25, 1.5)
    assert decimal.abandonment_probability == whole.abandonment_probability
    for measure in ("wait_cdf", "response_cdf", "service_level"):
        close(getattr(decimal, measure)(0.0137 * times), getattr(whole, measure)(times), rtol=0, atol=1e-3)


# Response times of the quick engines


@pytest.mark.parametrize(
    "more",
    [{}, {"classes": TWO_CLASSES, "discipline": "priority"}, {"capacity": 60, "service_factor": [1] * 61}],
    ids=["fcfs", "priority", "factor"],
)
def test_a_fixed_service_that_begins_at_once_is_an_atom(more):
    solution = run(markovian(2, service=Deterministic(0.3), **more))
    assert_agrees(solution, named("response_cdf(0.3)"), 0.4)
    assert solution.response_quantile(0.2) == 0.3
    assert solution.response_cdf(0.2999) == solution.error_of(named("response_cdf(0.2999)")) == 0


def test_a_service_that_one_factor_drives_throughout_is_an_atom():
    """That of a customer who finds the system empty, if nobody else comes."""
    model = markovian(1, 2, service=Deterministic(1), capacity=2, service_factor=[1, 3, 2])
    empty = 1 / (1 + 1 / 3 + 1 / 12)
    accepted = 1 - empty / 12
    assert_agrees(run(model), lambda s: s.response_cdf(1 / 3), empty * math.exp(-1 / 3) / accepted)


# What was not seen, and what cannot happen


@pytest.mark.parametrize(
    ("patience", "truth"), [(Deterministic(40), abandoning_after(40, 0.5)), (Exponential(1e-9), 1e-9)]
)
def test_an_abandonment_that_never_happened_gets_an_upper_bound(patience, truth):
    solution = run(markovian(0.5, patience=patience))
    assert solution.abandonment_probability == 0
    assert truth < solution.error_estimate["abandonment_probability"] < 1e-4
    assert_covers(solution, named("service_level(100)"), 1 - truth)


def test_what_cannot_happen_has_no_interval():
    endless = simulated(markovian(servers="inf", patience=Exponential(1))).error_of
    assert endless(named("service_level(0)")) == endless(named("abandonment_probability")) == 0
    assert endless(named("mean_wait")) == endless(named("utilization")) == 0
    assert simulated(markovian(population=3)).error_estimate["loss_probability"] == 0
    assert simulated(markovian(servers=3, population=3)).error_estimate["wait_probability"] == 0
    assert simulated(SMALL.replace(classes=HASTY_AND_SLOW)).error_estimate["classes.1.abandonment_probability"] == 0
    assert simulated(fixed(0.1, 0.3, 3, 4)).error_of(named("response_cdf(0.3)")) == 0

    two_ahead = markovian(service=Deterministic(0.1), capacity=3)
    assert simulated(two_ahead.replace(patience=Deterministic(0.2))).error_estimate["abandonment_probability"] == 0
    assert simulated(two_ahead.replace(patience=Deterministic(0.199))).error_estimate["abandonment_probability"] > 0


def test_the_intervals_hold_for_abandonments_that_come_in_a_few_bursts():
    truth = abandoning_after(60, 0.9)
    runs = [simulated(markovian(0.9, patience=Deterministic(60)), 4000, 5, seed) for seed in range(30)]
    assert sum(each.abandonment_probability == 0 for each in runs) > 10
    errors = [(abs(each.abandonment_probability - truth), each.error_estimate) for each in runs]
    assert sum(error <= estimate["abandonment_probability"] for error, estimate in errors) >= 28


def test_a_burst_that_never_came_fills_the_line_for_a_patience():
    bursts = exactq.MarkovianArrivals([[-0.5 - 1e-7, 1e-7], [1e-4, -4 - 1e-4]], [[0.5, 0], [0, 4]])
    model = markovian(arrival=bursts, patience=Exponential(0.05))
    solution = run(model, warm_up=1000)
    assert solution.distribution[30:].sum() == 0
    assert_covers(solution, named("mean_in_queue"), exactq.solve(model).mean_in_queue)


def test_long_services_leave_a_narrow_interval_where_the_queue_regulates_itself():
    """One server more or less changes little."""
    overloaded = run(markovian(120, 100, service=Lognormal(1, 4), patience=Exponential(1)), 100_000)
    assert overloaded.error_estimate["abandonment_probability"] < 0.01
    endless = run(markovian(30, "inf", service=Lognormal(1, 20)), 10_000)
    assert_covers(endless, named("mean_in_system"), 30)
    assert endless.error_of(named("response_cdf(1)")) < 0.01


def test_the_intervals_cover_about_95_percent():
    """With 80 runs, a true 95% falls below 86% less than once in a thousand."""
    model = COMBINED["preemption with factors"]
    exact = exactq.solve(model)
    runs = [simulated(model, 5000, 5, seed) for seed in range(80)]
    keys = ("abandonment_probability", "service_level(0.3)", "classes.1.response_cdf(1)", "mean_response")
    truths = {measure: measure(exact) for measure in map(named, keys)}
    covered = [[abs(f(each) - truth) <= each.error_of(f) for each in runs] for f, truth in truths.items()]
    assert np.mean(covered, axis=1).min() > 0.86
    assert np.mean(covered) < 0.99


# Lengths, and stability


@pytest.mark.parametrize(
    "model",
    [
        markovian(10_000, 10_000, patience=Exponential(1)),
        markovian(3000, 2000, patience=Deterministic(0.5)),
        markovian(0.5, patience=Exponential(1e-12)),
        markovian(1e-3, 110, population=100_000),
        markovian(1, 5, population=100_000),
        markovian(10_000, "inf"),
    ],
)
def test_a_large_queue_that_regulates_itself_needs_no_long_run(model):
    times = settling(model)
    assert times.relaxation < 50_000
    assert times.swing < 10_000


def test_the_warm_up_fills_an_overloaded_queue():
    """The excess of the arrivals abandons, at the rate 0.01 for each who waits."""
    assert_agrees(run(markovian(11, patience=Exponential(0.01)), 5000), named("mean_in_queue"), 1000)


@pytest.mark.parametrize("model", [markovian(2, patience=Exponential(1e-12)), markovian(1e9, "inf")])
def test_a_queue_that_would_take_too_long_to_fill_is_refused(model):
    with pytest.raises(ConvergenceError, match="forget its start"):
        simulated(model)


def below_an_impatient_class(rate, discipline):
    classes = [CustomerClass("high", rate=1, patience=Exponential(1)), CustomerClass("low", rate=rate)]
    return Queue(service=Exponential(1), servers=1, classes=classes, discipline=discipline)


@pytest.mark.parametrize(("rate", "discipline"), [(1 / math.e, "preemptive"), (0.4, "preemptive"), (0.8, "priority")])
def test_a_class_that_is_left_too_little_service_is_refused(rate, discipline):
    """With preemption the high class is Poisson with the mean 1, and so leaves the share 1/e of the time."""
    with pytest.raises(ConvergenceError, match="may be unstable"):
        run(below_an_impatient_class(rate, discipline))


def test_a_class_that_is_left_enough_service_is_simulated():
    solution = run(below_an_impatient_class(0.25, "preemptive"))
    assert_agrees(solution, lambda s: s.distribution[0], 1 / math.e - 0.25)


def test_the_seed_alone_decides_and_the_solution_pickles():
    model = COMBINED["sources that lose and abandon"]
    solution = exactq.simulate(model, 5000, seed=3, threads=1)
    copy = pickle.loads(pickle.dumps(exactq.simulate(model, 5000, seed=3, threads=2)))
    assert copy.to_dict() == solution.to_dict()
    for measure in map(named, MEASURES):
        assert copy.error_of(measure) == solution.error_of(measure)
