"""The simulator under an arrival profile.

The truths are Kolmogorov's forward equation, the closed form for M(t)/G/∞, fixed times worked by hand, and the exact
solver.
"""

import json
import pickle

import numpy as np
import pytest
from forward_equation import Forward, measure
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from simulating import (
    DAILY,
    VARYING,
    assert_agrees,
    assert_agrees_in_all,
    assert_covers,
    assert_matches_the_exact,
    fixed,
    markovian,
    profile,
    simulated,
)
from support import close

import exactq
from exactq import ConvergenceError, CustomerClass, Deterministic, Exponential, Gamma, Lognormal, NotApplicableError

OF_THE_STATE = ("mean_in_system", "mean_in_queue", "cv_in_system", "throughput")
ON_AND_OFF = markovian(0.7, arrival_profile=profile(20, 2, 0))


def run(model, customers=20_000, **options):
    return simulated(model, customers, 10, **options)


def in_slices(name):
    return lambda solution: [getattr(each, name) for each in solution.slices]


def test_it_agrees_with_the_reference():
    solution = run(DAILY, 50_000)
    assert_agrees(solution, lambda s: s.mean_in_system, 3.8072152306575653, narrower_than=0.02)
    assert_agrees(solution, lambda s: s.wait_probability, 0.57156638033115, narrower_than=0.02)
    assert_agrees(solution, lambda s: s.loss_probability, 0.03952819693045863)


FORWARD = {
    "a day": Forward(2, 3, 12, 0.3, 12, (0, 2.2, 1, 0.3)),
    "a backlog that carries over": Forward(0.9, 1, 40, 0, 10, (0, 2, 1, 1)),
    "a period far shorter than a gap": Forward(0.7, 1, 25, 0, 0.01, (0, 3, 1)),
    "a period of a few gaps": Forward(0.5, 1, 25, 0, 3, (0, 3, 0, 0, 1, 2)),
    "a population": Forward(0.1, 3, 25, 0.05, 40, (0, 4, 1), population=30),
}


@pytest.mark.parametrize("queue", FORWARD.values(), ids=FORWARD)
def test_each_slice_agrees_with_the_forward_equation(queue):
    solution = run(queue.model, 50_000)
    for k, (own, distribution) in enumerate(zip(solution.slices, queue.in_slices(), strict=True)):
        truths = queue.measures(distribution)
        assert own.time == k * queue.length
        assert_agrees_in_all(own, truths if queue.factors[k] else {name: truths[name] for name in OF_THE_STATE})
        assert_agrees(own, lambda s: s.distribution, distribution, narrower_than=None)


@pytest.mark.slow
@pytest.mark.parametrize("model", VARYING.values(), ids=VARYING)
def test_every_kind_agrees_with_the_exact_solver(model):
    solution = run(model)
    exact = exactq.solve(model)
    for own, truth in zip([solution, *solution.slices], [exact, *exact.slices], strict=True):
        assert_matches_the_exact(own, truth)


@pytest.mark.parametrize("service", [Deterministic(13), Gamma(4, 2), Lognormal(3, 1)], ids=str)
def test_infinitely_many_servers_hold_those_who_came_and_have_not_left(service):
    """Arrivals come in the first of three slices. The time from there to a moment in another is triangular."""
    rate = 5
    length = 2

    def mean_in(k):
        def present(x, lag):
            return rate * (1 - abs(x) / length) * (1 - service.cdf(lag + x)) * (lag + x > 0)

        lags = length * np.arange(k, 120, 3)
        return sum(quad(present, -length, length, args=(lag,), points=[-1, 0, 1])[0] for lag in lags)

    solution = run(markovian(rate, "inf", service=service, arrival_profile=profile(3 * length, 1, 0, 0)))
    assert_agrees(solution, in_slices("mean_in_system"), [mean_in(k) for k in range(3)], narrower_than=0.05)
    assert_agrees(solution, lambda s: s.slices[0].mean_response, service.mean)


@pytest.mark.parametrize("arrival", [Gamma(4, 0.3), Deterministic(4)], ids=str)
def test_equal_factors_only_change_the_rate_of_a_population(arrival):
    """With a server for each source, only the mean of an idle time matters."""
    model = markovian(servers=6, arrival=arrival, population=6, arrival_profile=profile(0.7, 2, 2, 2))
    assert_agrees(run(model), in_slices("mean_in_system"), [6 / (1 + 2)] * 3, narrower_than=0.02)


def test_fixed_gaps_stop_and_go_on_with_the_profile():
    """Customers come at 0.05, 0.1, 0.15, 0.2 and 0.6. The last two are on a border, and belong to the earlier slice."""
    solution = simulated(fixed(0.1, 0.1, 1, None, arrival_profile=profile(0.6, 2, 0, 0.5)))
    close(in_slices("mean_in_system")(solution), [2, 2.5, 0.5], rtol=1e-9)
    first, _, last = solution.slices
    close([first.mean_wait, last.mean_wait], [0.125, 0], rtol=1e-9)
    close(first.wait_cdf([0.049, 0.05, 0.1, 0.2]), [0, 0.25, 0.5, 1], rtol=1e-12)


def test_ties_hold_across_the_borders_of_slices():
    solution = simulated(fixed(0.1, 0.3, 3, 3, arrival_profile=profile(2.1, 1, 0, 1)))
    assert solution.loss_probability == 0
    close(in_slices("mean_in_system")(solution), [3, 6 / 7, 15 / 7], rtol=1e-9)


def test_a_peak_can_bring_losses_that_the_mean_factor_rules_out():
    solution = simulated(fixed(1, 1, 1, 1, arrival_profile=profile(10, 2, 0)))
    assert solution.loss_probability == 0.5


def test_a_long_period_is_warmed_up_for_the_backlog_that_it_leaves():
    """The fluid backlog grows to 10,000 in the last slice, and drains in the first half of the first."""
    solution = run(markovian(0.5, arrival_profile=profile(40_000, 0, 3)), customers=100)
    assert solution.details["periods"] == 1
    assert_agrees(solution, in_slices("mean_in_system"), [2500, 5000], narrower_than=0.05)


def test_a_slice_with_no_arrivals_has_no_customer_measures():
    solution = run(ON_AND_OFF, 2000)
    closed = solution.slices[1]
    for name in ("mean_wait", "mean_response", "wait_probability", "loss_probability", "abandonment_probability"):
        assert getattr(closed, name) is None
        assert name not in closed.error_estimate
    assert closed.service_level(1) is None
    assert solution.error_of(lambda s: s.slices[1].mean_wait) is None
    np.testing.assert_equal(
        solution.error_of(in_slices("mean_wait")), [solution.slices[0].error_estimate["mean_wait"], np.nan]
    )


def test_an_event_that_no_slice_saw_gets_a_bound():
    queue = Forward(2, 14, 18, 0.1, 40, (0.2, 1.2, 0))
    solution = run(queue.model, 1000)
    for own, distribution, factor in zip(solution.slices, queue.in_slices(), queue.factors, strict=True):
        names = ["mean_in_queue"] + (["mean_wait", "loss_probability", "abandonment_probability"] if factor else [])
        for name in names:
            assert getattr(own, name) == 0
            assert 0 < queue.measures(distribution)[name] <= own.error_estimate[name] < 0.05


def test_thousands_of_slices_have_their_laws_too():
    """With equal factors it is M/M/1. Some runs have no arrival in a slice."""
    solution = simulated(markovian(0.5, arrival_profile=profile(50, *[1] * 10_000)), 20_000, 4)
    some = range(0, 10_000, 100)
    assert len(solution.slices) == 10_000
    assert len(solution.slices[::100]) == 100
    assert_agrees(solution, lambda s: np.mean([s.slices[k].mean_in_system for k in some]), 1)

    def within_one(s):
        return [s.slices[k].service_level(1) for k in some]

    half_widths = solution.error_of(within_one)
    errors = np.array(within_one(solution), float) - (1 - 0.5 * np.exp(-0.5))
    assert np.nanmax(half_widths) < np.inf
    assert np.sum(np.abs(errors) > half_widths) < 10
    assert abs(np.nanmean(errors)) < 0.06


def test_a_precision_is_met_with_more_replications_than_groups():
    queue = Forward(0.7, 1, 10, 0, 20, (2, 0))
    solution = run(queue.model, 300, precision=0.02, warm_up=100)
    assert solution.details["replications"] > 50
    assert solution.error_estimate["mean_in_system"] <= 0.02 * solution.mean_in_system
    assert_agrees(solution, in_slices("mean_in_system"), [each @ queue.n for each in queue.in_slices()])


def test_the_threads_and_pickling_change_nothing():
    one, two = (exactq.simulate(ON_AND_OFF, 500, 3, seed=5, threads=threads) for threads in (1, 2))
    assert one.slices[0].error_estimate
    assert json.dumps(pickle.loads(pickle.dumps(one)).to_dict()) == json.dumps(two.to_dict())


WELLS = markovian(capacity=100, service_factor=[2] * 41 + [0.5] * 60)


def test_a_barrier_is_refused_only_if_the_profile_does_not_carry_the_queue_over_it():
    carried = WELLS.replace(arrival_profile=profile(4000, 2.5, 0, 0.5, 1))
    assert_covers(run(carried, 4000, warm_up=4000), lambda s: s.slices[2].mean_in_system, 1 / 3)
    with pytest.raises(ConvergenceError, match="too seldom between the regions"):
        run(WELLS.replace(arrival_profile=profile(4, 1.5, 0.5)), 4000, warm_up=4000)


def test_a_line_is_taken_for_unstable_only_if_it_outlasts_the_peaks():
    classes = [CustomerClass("hasty", 0.6, patience=Exponential(1)), CustomerClass("patient", 0.4)]
    model = markovian(1.05, classes=classes, discipline="priority", arrival_profile=profile(2000, 1.9, 0.1))
    assert_agrees(simulated(model, 1000, 4), lambda s: s.classes[1].throughput, 0.4 * 1.05)
    with pytest.raises(ConvergenceError, match="may be unstable"):
        simulated(model.replace(arrival=Exponential(2)), 1000)


def test_periods_that_cannot_be_simulated_are_refused():
    with pytest.raises(ConvergenceError, match=r"some 7e\+11 arrivals, .* set warm_up and customers"):
        exactq.simulate(ON_AND_OFF.replace(arrival_profile=profile(1e12, 2, 0)))
    with pytest.raises(NotApplicableError, match="arrival_profile: its slices are too short"):
        exactq.simulate(ON_AND_OFF.replace(arrival_profile=profile(1e-12, 2, 0)))


@settings(max_examples=15)
@given(
    period=st.sampled_from([1e-4, 0.3, 7, 500]),
    factors=st.lists(st.sampled_from([0, 0.1, 1, 3]), min_size=1, max_size=7).filter(any),
    arrival=st.sampled_from([Exponential(1), Deterministic(0.1), Gamma(1, 4)]),
)
def test_the_slices_add_up_to_the_period(period, factors, arrival):
    model = markovian(servers=2, capacity=5, arrival=arrival, arrival_profile=profile(period, *factors))
    solution = simulated(model, 200, warm_up=50)
    for name in ("throughput", "distribution"):
        close(np.mean(in_slices(name)(solution), axis=0), getattr(solution, name), rtol=1e-7)
    for own in solution.slices:
        close(own.distribution @ np.arange(6), own.mean_in_system, rtol=1e-9)


@pytest.mark.slow
def test_the_intervals_of_a_slice_cover_the_truth():
    """With 95%, more than 6 misses in 40 have a chance of 0.003. Each replication counts just one period."""
    queue = Forward(0.8, 1, 200, 0.001, 2000, (1.5, 0.8, 0.3))
    truths = queue.measures(queue.in_slices()[1])
    slices = [run(queue.model, 1000, seed=seed).slices[1] for seed in range(40)]
    for name, truth in truths.items():
        assert sum(abs(measure(name)(own) - truth) > own.error_of(measure(name)) for own in slices) <= 6, name
