"""The pointwise stationary approximation, held to closed forms and to the laws that any average must obey."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import H2, close, paired_parts, queue_with, queues, same_distribution, same_measures

import approxq
import exactq
from exactq import CustomerClass, Erlang, Exponential

CLASSES = [CustomerClass("a", 0.3, Erlang(2, mean=2)), CustomerClass("b", 0.7)]
KINDS = {
    "plain": queue_with(1, 3, service=H2),
    "a capacity": queue_with(2, 2, 5, service=H2),
    "a patience": queue_with(2, 2, 6, patience=Exponential(0.7)),
    "classes": queue_with(1.5, 2, 5, classes=CLASSES),
    "priority and patience": queue_with(1.5, 2, 4, classes=CLASSES, discipline="priority", patience=Exponential(1)),
    "preemptive": queue_with(1.5, 2, 4, classes=CLASSES, discipline="preemptive"),
    "a population": queue_with(0.4, 2, 4, population=6, patience=Exponential(1)),
    "arrivals by n": queue_with(1, 2, 4, arrival=lambda n: Exponential(2 / (n + 1))),
    "constant service": queue_with(0.4, 1, service=exactq.Deterministic(1)),
}


def shortcut(model, factors, **options):
    model = model.replace(arrival_profile={"period": 12, "factors": factors})
    return approxq.solve(model, "pointwise-stationary", **options)


def test_one_server_has_the_averages_of_its_closed_forms():
    loads = np.array([0.2, 0.8, 0.0, 0.2])
    solution = shortcut(queue_with(0.4, 1), loads / 0.4)
    of_arrivals = loads / loads.sum()
    n = np.arange(len(solution.distribution))
    distribution = ((1 - loads) * loads ** n[:, None]).mean(axis=1)
    mean = n @ distribution

    close([each.mean_in_system for each in solution.slices], loads / (1 - loads), 1e-12)
    assert [each.time for each in solution.slices] == [0, 3, 6, 9]
    close(solution.distribution, distribution, atol=1e-14)
    close(solution.mean_in_system, mean, 1e-12)
    close(solution.cv_in_system, np.sqrt((n - mean) ** 2 @ distribution) / mean, 1e-10)
    close(solution.wait_probability, of_arrivals @ loads, 1e-12)
    close(solution.mean_wait, of_arrivals @ (loads / (1 - loads)), 1e-12)
    close(solution.service_level(2), 1 - of_arrivals @ (loads * np.exp(-2 * (1 - loads))), 1e-8)
    close(solution.response_cdf(2), 1 - of_arrivals @ np.exp(-2 * (1 - loads)), 1e-8)
    close(solution.wait_cdf(solution.wait_quantile(0.9)), 0.9, 1e-8)


def test_a_slice_without_arrivals_is_an_empty_system():
    empty = shortcut(KINDS["classes"], [0, 1]).slices[0]
    for part in (empty, *empty.classes):
        assert (part.mean_in_system, part.throughput, list(part.distribution)) == (0, 0, [1])
        assert (part.mean_wait, part.abandonment_probability, part.service_level(1)) == (None, None, None)


@pytest.mark.parametrize("kind", KINDS)
def test_the_averages_obey_littles_law_and_the_balance_of_flows(kind):
    """Each holds in every slice, and holds over the period only if each measure has the right weights."""
    model = KINDS[kind]
    solution = pickle.loads(pickle.dumps(shortcut(model, [0.3, 2, 0, 1])))
    for k, part in enumerate([solution, *solution.classes]):
        parts = [each.classes[k - 1] if k else each for each in solution.slices if each.throughput]
        served_share = 1 - part.loss_probability - part.abandonment_probability
        arrivals = part.throughput / served_share
        close(part.mean_wait * arrivals * (1 - part.loss_probability), part.mean_in_queue, 1e-7)
        close(part.mean_response * part.throughput, sum(p.mean_response * p.throughput for p in parts) / 4, 1e-7)
        if parts[0].service_level(0.5) is not None:
            rates = [p.throughput / (1 - p.loss_probability - p.abandonment_probability) / 4 for p in parts]
            close(arrivals, sum(rates), 1e-9)
            close(part.service_level(0.5) * arrivals, np.dot(rates, [p.service_level(0.5) for p in parts]), 1e-8)
            close(part.wait_moments[0], part.mean_wait, 1e-7)
        if part.distribution is not None:
            close(np.arange(len(part.distribution)) @ part.distribution, part.mean_in_system, 1e-7)


@pytest.mark.parametrize("kind", KINDS)
def test_a_flat_profile_gives_the_steady_state(kind):
    for part, exact in paired_parts(shortcut(KINDS[kind], [1, 1, 1]), exactq.solve(KINDS[kind])):
        same_measures(part, exact, 1e-10)
        for name in ("wait_cdf", "service_level", "response_cdf"):
            if (expected := getattr(exact, name)(0.7)) is not None:
                close(getattr(part, name)(0.7), expected, 1e-10, what=name)


@given(queues(buffers=("none", "finite", "factors")), st.permutations([0, 0.5, 0.5, 1.5]))
def test_the_order_of_the_slices_and_the_scale_of_the_factors_do_not_matter(model, factors):
    one = shortcut(model, [0, 0.5, 0.5, 1.5])
    slower = model.replace(arrival=model.arrival.with_mean(4 * model.arrival.mean))
    other = shortcut(slower, [4 * factor for factor in factors])
    same_measures(one, other, 1e-7)
    same_distribution(one.distribution, other.distribution, 1e-8)


def test_the_joint_law_of_the_classes_has_the_covariances():
    solution = shortcut(KINDS["classes"], [0.3, 2, 0])
    counts = np.array([(a, b) for a in range(6) for b in range(6 - a)])
    chances = np.array([solution.joint_pmf(each) for each in counts.tolist()])
    close(chances.sum(), 1, 1e-10)
    close(solution.covariances(), np.cov(counts.T, aweights=chances, bias=True), 1e-8)


def test_the_error_of_a_loose_solution_holds():
    model = queue_with(200, 300, service=H2)
    rough, fine = (shortcut(model, [1.3, 1.4], tolerance=tolerance) for tolerance in (1e-2, 1e-9))
    for measure in (lambda s: s.mean_wait, lambda s: s.wait_probability):
        assert 0 < abs(measure(rough) - measure(fine)) <= rough.error_of(measure) < 0.1 * measure(fine)


def test_an_overloaded_slice_is_refused_or_skipped():
    model = queue_with(0.5, 1)
    with pytest.raises(exactq.NotApplicableError, match=r"no finite answer.* 2 of the 4 slices \(first at time 3\)"):
        shortcut(model, [1, 2, 3, 0])
    rest = shortcut(model, [1, 2, 3, 0], overload="skip")
    assert [each.mean_in_system for each in rest.slices] == [pytest.approx(1), None, None, 0]
    assert (rest.mean_in_system, rest.details["overloaded"]) == (None, 2)


def test_only_the_shortcut_takes_a_profile_and_it_takes_nothing_else():
    steady = queue_with(0.5, 1)
    varying = steady.replace(arrival_profile={"period": 2, "factors": [0.5, 1.5]})
    for method in approxq.METHODS:
        with pytest.raises(exactq.NotApplicableError, match="arrival profile"):
            approxq.solve(steady if method == "pointwise-stationary" else varying, method)


def test_a_population_is_not_called_a_capacity():
    for method in set(approxq.METHODS) - {"pointwise-stationary"}:
        with pytest.raises(exactq.NotApplicableError, match="a population"):
            approxq.solve(queue_with(0.5, 2, population=4), method)
