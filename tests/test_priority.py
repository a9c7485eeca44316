import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm
from support import H2, class_queues, close, exponential, laws, poisson, queues, randoms, same_measures
from twin import explore, gth

import approxq
import exactq
import experiments
from approxq.priority import mdc
from approxq.scaled_mmc import erlang_c
from exactq import CustomerClass, Erlang, Exponential, Queue

APPROXIMATIONS = ("ava1", "ava2", "williams")


def ranked(model, shares):
    return model.replace(discipline="priority", classes=[CustomerClass(f"c{k}", s) for k, s in enumerate(shares)])


def priority_queues(services=None, servers=4):
    shares = st.builds(lambda random, count: random.dirichlet([2] * count), randoms, st.integers(1, 4))
    return st.builds(ranked, queues(poisson, services, ("unlimited",), servers), shares)


def one_server_moments(model, m1, m2, m3):
    """Cobham's mean and Kesten & Runnenburg's second moment, given a positive wait, for service moments m."""
    rates = np.cumsum([0, *model.shares]) * model.arrival.rate
    above, own, residual = 1 - rates[:-1] * m1, 1 - rates[1:] * m1, m2 / (2 * m1)
    second = m3 / (3 * m1) / (above**2 * own) + residual * m2 * (
        rates[1:] / (above * own) ** 2 + rates[:-1] / (above**3 * own)
    )
    return np.column_stack([residual / (above * own), second])


def moments_of(solution):
    return np.array([part.conditional_wait_moments for part in solution.classes])


@pytest.mark.parametrize("method", ["exact", *APPROXIMATIONS])
@given(model=priority_queues(exponential, servers=60) | priority_queues(servers=1))
def test_mmc_and_mg1_closed_forms(method, model):
    solution = exactq.solve(model) if method == "exact" else approxq.solve(model, method)
    fast = [model.service.moment(k) / model.servers**k for k in (1, 2, 3)]
    close(moments_of(solution), one_server_moments(model, *fast), 1e-8)
    close(solution.wait_probability, erlang_c(model.servers, model.load), 1e-10)


@given(priority_queues())
def test_the_conservation_law(model):
    solution, plain = exactq.solve(model), exactq.solve(model.replace(discipline="fcfs"))
    close(np.dot(model.shares, [part.mean_wait for part in solution.classes]), plain.mean_wait, 1e-9)
    assert (np.diff([part.mean_wait for part in solution.classes]) > 0).all()


@pytest.mark.parametrize(
    ("law", "shares", "load", "capacity"),
    [(Erlang(3, 1), (0.3, 0.7), 0.6, 44), (exactq.PhaseType([1, 0], [[-3, 2], [1, -2]]), (0.2, 0.3, 0.5), 0.25, 22)],
)
def test_a_large_capacity_gives_the_unlimited_answer(law, shares, load, capacity):
    model = ranked(Queue(arrival=Exponential(2 * load), service=law.with_mean(1), servers=2), shares)
    unlimited, finite = exactq.solve(model), exactq.solve(model.replace(capacity=capacity))
    for a, b in zip([unlimited, *unlimited.classes], [finite, *finite.classes], strict=True):
        same_measures(a, b, 1e-8, ["mean_in_system", "mean_in_queue", "mean_wait", "throughput", "wait_probability"])
        close(a.conditional_wait_moments, b.conditional_wait_moments, 1e-7)
        close(a.wait_cdf([0.2, 3]), b.wait_cdf([0.2, 3]), 1e-8)
        close(b.wait_cdf(a.wait_quantile(0.99)), 0.99, 1e-8)


@pytest.mark.parametrize("capacity", [None, 7])
def test_the_transform_and_the_steps_through_time_agree(capacity):
    model = ranked(Queue(arrival=Exponential(2.5), service=H2, servers=3, capacity=capacity), (0.4, 0.6))
    for part in exactq.solve(model).classes:
        wait = part._wait.value
        close(exactq.solutions.wait.TransformedWait._inverted(wait, 2.0), wait._absorption.survival(2.0), 0, 1e-9)


def test_a_finite_queue_with_a_law_per_class_against_its_rules():
    """Exponential classes: a state is the classes in service and those waiting, in the order of service."""
    rates, speeds, servers, capacity = (0.9, 0.7, 0.5), (2, 0.6, 1), 2, 5

    def moves(state):
        busy, waiting = state
        for k, rate in enumerate(rates):
            if len(busy) < servers:
                yield rate, (tuple(sorted((*busy, k))), ())
            elif servers + len(waiting) < capacity:
                yield rate, (busy, tuple(sorted((*waiting, k), key=round)))
        for i, k in enumerate(busy):
            followed = waiting[:1] and waiting[0] % 1
            yield (
                speeds[k],
                None if followed else (tuple(sorted(busy[:i] + busy[i + 1 :] + waiting[:1])), waiting[1:]),
            )

    states, generator = explore([((), ())], moves)
    vector = gth(generator)
    classes = [CustomerClass(f"c{k}", service=Exponential(speeds[k]), rate=rates[k]) for k in range(3)]
    solution = exactq.solve(Queue(servers=servers, capacity=capacity, classes=classes, discipline="priority"))
    for k, part in enumerate(solution.classes):
        close(part.distribution, np.bincount([(b + w).count(k) for b, w in states], vector), 1e-10)
        entries = {  # the followed customer is marked by a fraction
            (busy, tuple(sorted((*waiting, k + 0.1), key=round))): p
            for (busy, waiting), p in zip(states, vector, strict=True)
            if len(busy) == servers and len(waiting) < capacity - servers
        }
        followed, inner = explore(entries, moves)
        initial = np.array([entries.get(state, 0) for state in followed]) / (1 - solution.loss_probability)
        close(part.wait_cdf(1.3), 1 - (initial @ expm(1.3 * inner)).sum(), 1e-9)


@given(class_queues())
def test_littles_law_for_each_class_of_a_finite_queue(model):
    solution = exactq.solve(model.replace(discipline="priority"))
    for part, share in zip(solution.classes, model.shares, strict=True):
        close(part.throughput, share * solution.throughput, 1e-9)
        if share:
            close(part.wait_moments[0], part.mean_wait, 1e-8)


def test_what_needs_a_capacity_says_so():
    model = experiments.example("multiclass-3").replace(discipline="priority")
    with pytest.raises(exactq.NotApplicableError, match=r"one service law.*capacity"):
        exactq.solve(model)
    with pytest.raises(exactq.NotApplicableError, match="discipline 'fcfs'"):
        approxq.solve(model, "reduced-state")


@pytest.mark.parametrize(("servers", "load"), [(1, 0.05), (3, 0.2), (9, 0.5), (60, 0.75)])
def test_the_mdc_roots_agree_with_spitzers_series(servers, load):
    close(mdc._by_roots(servers, load), mdc._by_series(servers, load), 1e-8)


def test_mdc_in_light_traffic():
    """The wait is then the least of c uniform residuals."""
    close(mdc.mdc_wait(200, 0), [1 / 201, 2 / 201 / 202], 1e-9)


@given(priority_queues(laws(decades=(0.5,)), servers=3))
def test_scaling_changes_nothing_up_to_three_servers(model):
    close(*(moments_of(approxq.solve(model, "ava1", scaled=scaled)) for scaled in (True, False)), 1e-12)


def test_the_variants():
    model = ranked(Queue(arrival=Exponential(5.4), service=Erlang(4, 1), servers=6), (0.2, 0.3, 0.5))
    plain = moments_of(approxq.solve(model, "ava1"))
    for options in ({"scaled": False}, {"interpolate_classes": True}, {"support": [0.2, 0.333]}):
        varied = moments_of(approxq.solve(model, "ava1", **options))
        close(varied, plain, 0.12)
        assert np.abs(varied / plain - 1).max() > 1e-5
    markov = model.replace(service=Exponential(1))
    close(moments_of(approxq.solve(markov, "ava2", interpolate_classes=True)), moments_of(exactq.solve(markov)), 1e-9)
    third = moments_of(approxq.solve(model.replace(service=Erlang(3, 1)), "ava1"))
    close(
        moments_of(approxq.solve(model.replace(service=exactq.Deterministic(1)), "ava1")), 4 * plain - 3 * third, 1e-9
    )


def test_the_gamma_fit_is_exact_for_the_top_class_of_mmc():
    model = ranked(Queue(arrival=Exponential(3), service=Exponential(1), servers=4), (0.5, 0.5))
    for solution in (exactq.solve(model), approxq.solve(model, "williams")):
        top = solution.classes[0]
        close(top.wait_cdf(0.7), 1 - erlang_c(4, 0.75) * math.exp(-2.5 * 0.7), 1e-9)
        close(top.wait_quantile(0.95), math.log(erlang_c(4, 0.75) / 0.05) / 2.5, 1e-8)


@pytest.mark.parametrize("options", [{}, {"support": [0.2, 0.25]}])
def test_table_6(options):
    """The paper prints 0.508 for the 0.509 here."""
    model = experiments.example("case-study")
    equal = model.replace(classes=[replace(model.classes[0], share=1), replace(model.classes[1], share=0)])
    for queue, second, row in [
        (model, 1, (0.999, 5.18)),
        (equal, 0, (0.509, 4.47)),
        (model.replace(servers=5), 1, (1, 0.63)),
    ]:
        parts = approxq.solve(queue, "ava1", **options).classes
        assert (round(parts[0].wait_cdf(3), 3), round(parts[second].mean_wait, 2)) == row
