"""Profiles and transient states with no capacity, against closed forms, the steady state and the simulator.

`test_time_kinds.py` has the small models with a capacity.
"""

import pickle
from contextlib import suppress

import numpy as np
import pytest
from scipy import stats
from scipy.special import ive
from support import MEANS, close, same_distribution

import exactq
from exactq import CustomerClass, Erlang, Exponential, Hyperexponential, Queue

VARIABLE = Hyperexponential([0.9, 0.1], [1.8, 0.2])
DAY = {"period": 24, "factors": [0.3, 1.7, 1.4, 0.6]}
DAILY = Queue(arrival=Exponential(3.5), service=Exponential(1), servers=5, arrival_profile=DAY)
TWO_CLASSES = [CustomerClass("high", 0.4), CustomerClass("low", 0.6)]

MEASURES = [
    *(lambda s, name=name: getattr(s, name) for name in MEANS),
    lambda s: s.distribution[:5],
    lambda s: s.service_level(0.5),
    lambda s: s.response_cdf(2.0),
    lambda s: s.wait_quantile(0.99),
    lambda s: s.wait_moments,
]


def assert_agree(one, other, measures=MEASURES, margin=1):
    """Within their stated errors."""
    for number, measure in enumerate(measures):
        allowed = margin * (one.error_of(measure) + other.error_of(measure))
        assert np.all(np.abs(np.subtract(measure(one), measure(other))) <= allowed), number


def test_a_single_server_follows_the_bessel_formula():
    """In overload too, where the capacity is far beyond the queue."""
    for arrival_rate, capacity in [(0.8, None), (1.5, 10**6)]:
        model = Queue(arrival=Exponential(arrival_rate), service=Exponential(1), servers=1, capacity=capacity)
        start, time = 7, 30.0
        root = np.sqrt(arrival_rate)
        scale = np.exp(-((1 - root) ** 2) * time)
        n = np.arange(60)
        later = np.arange(400)[:, None] + n + start + 2
        expected = scale * (
            root ** (n - start) * ive(n - start, 2 * root * time)
            + root ** (n - start - 1) * ive(n + start + 1, 2 * root * time)
            + (1 - arrival_rate) * arrival_rate**n * (root**-later * ive(later, 2 * root * time)).sum(axis=0)
        )
        (state,) = exactq.transient(model, [time], start)
        same_distribution(state.distribution[:60], expected, atol=1e-12)


@pytest.mark.parametrize("method", ["uniformization", "expansion"])
def test_infinitely_many_servers_hold_a_poisson_number(method):
    """Its mean is the integral of the rate times the chance that a service has lasted since then."""
    model = Queue(arrival=Exponential(25), service=VARIABLE, servers="inf", arrival_profile=DAY)
    (state,) = exactq.transient(model, [15], method=method, tolerance=1e-7)
    rates = -np.diag(VARIABLE.generator)
    ages = [(9, 15), (3, 9), (0, 3)]
    mean = sum(
        25 * factor * VARIABLE.initial @ ((np.exp(-rates * least) - np.exp(-rates * most)) / rates)
        for factor, (least, most) in zip(DAY["factors"], ages, strict=False)
    )
    close(state.mean_in_system, mean, rtol=1e-7)
    error = np.abs(state.distribution[:60] - stats.poisson.pmf(np.arange(60), mean))
    assert np.all(error <= state.error_of(lambda s: s.distribution[:60]))
    assert (state.mean_wait, state.wait_probability, state.utilization) == (0, 0, 0)
    close(state.response_cdf(2), VARIABLE.cdf(2), rtol=1e-12)


STEADY = {
    "heavy load": Queue(arrival=Exponential(1.94), service=Erlang(2, mean=1), servers=2),
    "bursty arrivals": Queue(arrival=VARIABLE.with_mean(0.5), service=VARIABLE, servers=3),
    "overload with a patience": Queue(arrival=Exponential(9), service=VARIABLE, servers=6, patience=Exponential(0.2)),
    "a rare slow phase": Queue(
        arrival=Exponential(1), service=Hyperexponential([1 - 1e-7, 1e-7], [1, 1e-3]), servers=6
    ),
    "speeds": Queue(arrival=Exponential(2), service=Erlang(2, mean=1), servers=3, speeds=[2, 1, 0.5]),
}


@pytest.mark.parametrize("period", [0.01, 30])
@pytest.mark.parametrize("name", STEADY)
def test_equal_factors_give_the_steady_state(name, period):
    """A short period has a memory of thousands of laps."""
    model = STEADY[name]
    halved = model.arrival.with_mean(2 * model.arrival.mean)
    periodic = exactq.solve(model.replace(arrival=halved, arrival_profile={"period": period, "factors": [2, 2]}))
    assert periodic.error_estimate < 1e-8
    assert_agree(periodic, exactq.solve(model))
    assert_agree(periodic.slices[1], periodic)


def test_a_far_time_has_the_steady_or_the_periodic_state():
    model = STEADY["bursty arrivals"]
    assert_agree(exactq.transient(model, [1e12], start=40)[0], exactq.solve(model))

    nodes, weights = np.polynomial.legendre.leggauss(40)
    states = exactq.transient(DAILY, 24e6 + 9 + 3 * nodes)
    average = weights @ [state.mean_in_system for state in states] / 2
    close(average, exactq.solve(DAILY).slices[1].mean_in_system, rtol=1e-8)


def test_a_queue_that_forgets_within_a_slice_is_not_taken_to_remember():
    model = DAILY.replace(
        arrival=Exponential(40), servers=80, arrival_profile={"period": 480, "factors": [0.5, 1.5] * 4}
    )
    solution = exactq.solve(model, tolerance=1e-9)
    assert solution.iterations == 2


def test_littles_law_holds_over_a_period_but_not_in_a_slice():
    """The waits come from journeys, and so do not count on it."""
    model = DAILY.replace(service=VARIABLE, patience=Exponential(0.1))
    solution = exactq.solve(model)
    close(solution.mean_wait * 3.5, solution.mean_in_queue, rtol=1e-9)
    close(solution.throughput, 3.5 * (1 - solution.abandonment_probability), rtol=1e-9)
    close(np.dot(DAY["factors"], [part.mean_wait for part in solution.slices]) / 4, solution.mean_wait, rtol=1e-9)
    assert solution.slices[3].mean_wait * 3.5 * 0.6 < 0.8 * solution.slices[3].mean_in_queue


@pytest.mark.parametrize("tolerance", [1e-4, 1e-6])
def test_the_expansion_is_within_its_estimate_with_any_threads(tolerance):
    classes = [CustomerClass("short", 0.7, Exponential(2)), CustomerClass("long", 0.3, Exponential(0.5))]
    model = Queue(arrival=Erlang(2, mean=0.06), servers=24, classes=classes, arrival_profile=DAY)
    by_chain = exactq.solve(model, "uniformization")
    alone, together = (exactq.solve(model, "expansion", tolerance=tolerance, threads=threads) for threads in (1, 2))
    assert alone.to_dict() == together.to_dict()
    assert 1e-13 < abs(alone.mean_in_system / by_chain.mean_in_system - 1) < tolerance
    of_classes = [lambda s: s.classes[1].mean_in_system, lambda s: s.slices[2].classes[0].throughput]
    assert_agree(alone, by_chain, MEASURES + of_classes)
    assert_agree(alone.slices[2], by_chain.slices[2])


@pytest.mark.parametrize(
    "changes",
    [
        {"discipline": "priority", "patience": Exponential(0.5)},
        {"discipline": "preemptive", "arrival": Exponential(2.2)},
        {"capacity": 8, "service_factor": [1] * 6 + [1.5] * 3, "patience": Exponential(0.5)},
    ],
    ids=["priority", "preemptive", "service that depends on n"],
)
def test_where_later_arrivals_matter_a_period_has_its_means_and_no_laws(changes):
    model = DAILY.replace(classes=TWO_CLASSES, **changes)
    solution = exactq.solve(model)
    low = solution.classes[1]
    assert (low.wait_cdf(1), low.service_level(1), solution.service_level(1), low.response_cdf(1)) == (None,) * 4
    assert solution.slices[1].classes[1].mean_wait is None
    assert (low.mean_response is None) == ("patience" in changes)
    close(low.service_level(0), 1 - low.wait_probability, rtol=1e-9)

    measures = [
        lambda s: s.mean_wait,
        lambda s: s.classes[1].mean_wait,
        lambda s: s.classes[1].abandonment_probability,
        lambda s: s.slices[1].classes[1].wait_probability,
        lambda s: s.slices[2].classes[1].throughput,
    ]
    assert_agree(solution, exactq.simulate(model, 100_000, seed=1, threads=1), measures, margin=2)


def test_an_empty_system_stays_empty_until_someone_can_come():
    model = DAILY.replace(arrival_profile={"period": 10, "factors": [0, 2]})
    later, at_first, again = exactq.transient(model, [5 + 1e-9, 3, 3])
    assert (at_first.time, at_first.mean_in_system, at_first.cv_in_system, again.wait_probability) == (3, 0, None, 0)
    close(later.mean_in_system, 7e-9, rtol=1e-5)


def test_two_regimes_are_not_taken_for_one():
    """Nearly all the time is spent near the capacity, but a start from empty would stay near 0 for 2^60 services."""
    factors = [2] * 61 + [0.5] * 100
    model = Queue(arrival=Exponential(1), service=Exponential(1), servers=1, capacity=160, service_factor=factors)
    with pytest.raises(exactq.ConvergenceError):
        exactq.solve(model.replace(arrival_profile={"period": 100, "factors": [0.9, 1.1]}))
    with pytest.raises(exactq.SolveError):
        exactq.transient(model, [1e25])


SLOW_TO_SHOW = {
    "two regimes": (
        Queue(
            arrival=Exponential(0.5),
            service=Exponential(1),
            servers=1,
            capacity=130,
            service_factor=[1] * 50 + [0.35] * 81,
        ),
        400,
    ),
    "a second regime that is rare": (
        Queue(
            arrival=Exponential(0.5),
            service=Exponential(1),
            servers=1,
            capacity=110,
            service_factor=[1] * 50 + [0.35] * 61,
        ),
        200,
    ),
    "a starved class": (
        Queue(
            arrival=Exponential(4),
            service=Exponential(1),
            servers=1,
            capacity=30,
            discipline="priority",
            classes=[CustomerClass("a", 1 - 1e-10), CustomerClass("b", 1e-10)],
        ),
        200,
    ),
    "a phase that is too rare to be seen": (
        Queue(arrival=Exponential(0.5), service=Hyperexponential([1, 1e-17], [1, 1e-7]), servers=1),
        1000,
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("tolerance", [None, 1e-2])
@pytest.mark.parametrize("name", SLOW_TO_SHOW)
def test_a_slow_change_that_hides_behind_a_fast_one_is_in_the_error_or_refused(name, tolerance):
    model, period = SLOW_TO_SHOW[name]
    steady = exactq.solve(model)
    periodic = model.replace(arrival_profile={"period": period, "factors": [1]})
    options = {"tolerance": tolerance, "memory_limit": 10**7}
    for solve in (lambda: exactq.solve(periodic, **options), lambda: exactq.transient(model, [1e25], **options)[0]):
        with suppress(exactq.SolveError):
            assert_agree(solve(), steady, [lambda s: s.mean_in_system, lambda s: (s.classes or [s])[-1].mean_in_system])


@pytest.mark.parametrize("time", [5e-324, 1e-100, 1e-12])
def test_a_tiny_time_has_the_arrivals_in_it(time):
    close(exactq.transient(DAILY, [time])[0].mean_in_system, 1.05 * time, rtol=1e-8, atol=1e-200)


def test_a_solution_pickles_and_lists_its_slices():
    solution = pickle.loads(pickle.dumps(exactq.solve(DAILY.replace(classes=TWO_CLASSES))))
    assert 0 < solution.slices[2].service_level(0.5) < solution.service_level(0.5)
    listed = solution.to_dict()["slices"]
    assert [part["time"] for part in listed] == [0, 6, 12, 18]
    assert listed[2]["classes"][1]["mean_wait"] == solution.slices[2].classes[1].mean_wait
    assert exactq.model_from_dict(DAILY.to_dict()) == DAILY


@pytest.mark.parametrize(
    ("profile", "message"),
    [
        ([1, 2], "arrival_profile: must be a table"),
        ({"period": 24}, "arrival_profile.factors"),
        ({"period": 0, "factors": [1]}, "arrival_profile.period"),
        ({"period": 24, "factors": []}, "arrival_profile.factors"),
        ({"period": 24, "factors": [1, -1]}, r"arrival_profile.factors\[1\]"),
        ({"period": 24, "factors": [0, 0]}, "all zero"),
        ({"period": 24, "factor": [1]}, "factors"),
        ({"period": 24, "factors": [1, 2]}, "the load, over the whole period, is 1.05"),
    ],
)
def test_a_wrong_profile_is_refused(profile, message):
    with pytest.raises(exactq.ModelError, match=message):
        DAILY.replace(arrival_profile=profile)


@pytest.mark.parametrize(
    ("times", "start", "message"),
    [
        ([-1], 0, "times"),
        ([np.inf], 0, "times"),
        ([], 0, "times"),
        ([1], -1, "start"),
        ([1], 9, "at most the capacity"),
    ],
)
def test_wrong_times_or_starts_are_refused(times, start, message):
    with pytest.raises(exactq.ModelError, match=message):
        exactq.transient(DAILY.replace(capacity=8), times, start)
