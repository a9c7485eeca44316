"""`simulate_transient`, against the forward equation, closed forms, fixed times by hand, and the exact solver."""

import json
import math
import pickle

import numpy as np
import pytest
from forward_equation import Forward, measure
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from simulating import (
    DAILY,
    TWO_CLASSES,
    VARYING,
    assert_agrees,
    assert_agrees_in_all,
    assert_matches_the_exact,
    fixed,
    markovian,
    profile,
)
from support import close

import exactq
from exactq import Deterministic, Erlang, Exponential, Gamma, Lognormal

pytestmark = pytest.mark.slow  # its loop takes most of a minute to compile


def run(model, times, start=0, replications=10_000, seed=1):
    return exactq.simulate_transient(model, times, start, replications=replications, seed=seed, threads=1)


def means(solutions):
    return [solution.mean_in_system for solution in solutions]


def test_it_agrees_with_the_reference():
    truths = {30: 0.964995407994394, 2: 0.39139155752353344, 10: 4.877528234429637}
    for solution, (time, truth) in zip(run(DAILY, list(truths)), truths.items(), strict=True):
        assert solution.time == time
        assert_agrees(solution, lambda s: s.mean_in_system, truth, narrower_than=0.05)


FORWARD = {
    "a profile": (Forward(2, 3, 12, 0.3, 12, (0, 2.2, 1, 0.3)), 9),
    "a queue that outgrows its arrays": (Forward(12, 10, 100, 0.02), 60),
    "a population": (Forward(0.1, 3, 25, 0.05, 8, (1, 4), population=30), 20),
}


@pytest.mark.parametrize(("queue", "start"), FORWARD.values(), ids=FORWARD)
def test_it_agrees_with_the_forward_equation(queue, start):
    for solution in run(queue.model, [0.5, 3, 3.01, 7], start, replications=6000):
        distribution = queue.transition(solution.time)[start]
        assert_agrees_in_all(solution, queue.measures(distribution))
        assert_agrees(solution, lambda s: s.distribution, distribution, narrower_than=None)


@pytest.mark.slow
@pytest.mark.parametrize("model", VARYING.values(), ids=VARYING)
def test_every_kind_agrees_with_the_exact_solver(model):
    times = [0, 0.4, 2, 7]
    for own, truth in zip(run(model, times, 3), exactq.transient(model, times, 3), strict=True):
        assert_matches_the_exact(own, truth)


@pytest.mark.parametrize(
    ("service", "law"),
    [
        (Lognormal(1.5, 2), stats.lognorm(math.sqrt(math.log(3)), scale=1.5 / math.sqrt(3))),
        (Gamma(1.5, 0.4), stats.gamma(2.5, scale=0.6)),
        (Erlang(30, mean=1), stats.gamma(30, scale=1 / 30)),
    ],
    ids=["lognormal", "gamma", "erlang"],
)
def test_infinitely_many_servers_have_a_closed_form(service, law):
    """Arrivals come at the rate 6 until time 1."""
    for solution in run(markovian(3, "inf", service=service, arrival_profile=profile(10, 2, *[0] * 9)), [0.9, 1.6], 4):
        t = solution.time
        ages = np.linspace(max(t - 1, 0), t, 2001)
        present = 4 * law.sf(t) + 6 * np.mean(law.sf((ages[1:] + ages[:-1]) / 2)) * min(t, 1)
        leaving = 4 * law.pdf(t) + 6 * (law.cdf(t) - law.cdf(ages[0]))
        assert_agrees(solution, lambda s: s.mean_in_system, present, narrower_than=0.05)
        assert_agrees(solution, lambda s: s.throughput, leaving, narrower_than=0.05)
        assert_agrees(solution, lambda s: s.response_cdf(1), law.cdf(1), narrower_than=0.05)
        assert solution.error_estimate["mean_wait"] == 0


def test_what_happens_at_an_instant_is_over_by_then():
    """Services end at 0.3 and 0.6, and customers come at 0.1, 0.2, 0.3, and after a pause at 0.7."""
    model = fixed(0.1, 0.3, 1, 9, arrival_profile=profile(0.6, 1, 0))
    solutions = run(model, [0, 0.1, 0.29, 0.3, 0.59, 0.6, 0.7], start=2, replications=2)
    assert means(solutions) == [2, 3, 4, 4, 4, 3, 4]


def test_the_sources_of_a_population_all_begin_at_time_0():
    model = fixed(1, 0.25, 5, 5, population=5, arrival_profile=profile(1, 2))
    assert means(run(model, [0.2, 0.25, 0.49, 0.5, 0.75, 1], start=2, replications=2)) == [2, 0, 0, 3, 2, 0]


def test_a_wait_behind_the_first_customers_is_an_atom():
    (solution,) = run(markovian(1e-9, service=Deterministic(1)), [0.3], start=2, replications=200)
    assert solution.wait_cdf([1.699, 1.7]).tolist() == [0, 1]


def test_what_cannot_be_estimated_without_bias_is_none():
    (solution,) = run(markovian(arrival=Erlang(2, mean=2), service=Gamma(1, 3)), [1], replications=100)
    assert solution.mean_in_system > 0
    assert solution.throughput is solution.mean_wait is solution.abandonment_probability is None
    assert solution.service_level(1) is None


def test_an_arrival_at_a_full_queue_is_lost():
    (solution,) = run(markovian(capacity=2), [0], start=2, replications=100)
    assert (solution.loss_probability, solution.wait_probability, solution.service_level(9)) == (1, 1, 0)
    assert solution.mean_wait is None


def test_a_customer_who_may_never_leave_is_not_followed_for_ever():
    (solution,) = run(markovian(servers=5, capacity=5, service=Exponential(1e-12)), [0], start=2, replications=2)
    assert solution.mean_in_system == 2
    assert solution.mean_response is None
    assert "stayed too long" in solution.summary()


def test_an_event_that_no_run_saw_gets_a_bound():
    queue = Forward(2, 10, 14, 0.1)
    (solution,) = run(queue.model, [1], replications=1000)
    for name in ("mean_in_queue", "mean_wait", "wait_probability", "loss_probability", "abandonment_probability"):
        assert getattr(solution, name) == 0
        assert 0 < queue.measures(queue.transition(1)[0])[name] <= solution.error_estimate[name] < 0.05


def test_the_threads_and_pickling_change_nothing():
    one, two = (exactq.simulate_transient(DAILY, [3], 1, replications=23, seed=5, threads=k)[0] for k in (1, 2))
    assert json.dumps(pickle.loads(pickle.dumps(one)).to_dict()) == json.dumps(two.to_dict())


@settings(max_examples=10)
@given(times=st.lists(st.sampled_from([0, 0.5, 6, 24, 30]), min_size=1, max_size=5), start=st.integers(0, 14))
def test_times_come_back_in_their_order_and_the_classes_add_up(times, start):
    solutions = run(DAILY.replace(classes=TWO_CLASSES), times, start, replications=3)
    assert [solution.time for solution in solutions] == times
    for solution in solutions:
        close(sum(means(solution.classes)), solution.distribution @ np.arange(15), rtol=1e-12)
        assert solution.time > 0 or solution.distribution[start] == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"times": [1, -1]}, r"times\[1\]: must not be negative"),
        ({"times": [math.inf]}, r"times\[0\]: must be a finite number"),
        ({"times": []}, "times: must be a list with at least one entry"),
        ({"start": 15}, r"start: must be at most the capacity \(14\)"),
        ({"start": 0.5}, "start: must be a whole number"),
        ({"replications": 1}, "replications: must be at least 2"),
        ({"times": [1e12]}, "times: one run through them all takes some 2e.12 arrivals"),
        ({"model": exactq.SlottedQueue(arrivals_per_slot=exactq.Poisson(1), classes=TWO_CLASSES)}, "slotted time"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(exactq.ExactqError, match=message):
        exactq.simulate_transient(**{"model": DAILY, "times": [1]} | arguments)


@pytest.mark.slow
def test_the_intervals_cover_the_truth():
    """With 95%, more than 10 misses in 80 have a chance of 0.002."""
    queue, start = FORWARD["a profile"]
    solutions = [run(queue.model, [7], start, replications=400, seed=seed)[0] for seed in range(80)]
    for name, truth in queue.measures(queue.transition(7)[start]).items():
        assert sum(abs(measure(name)(own) - truth) > own.error_of(measure(name)) for own in solutions) <= 10, name
