from itertools import product

import numpy as np
import pytest
from hypothesis import given
from support import H2, class_queues, close, same_distribution, same_measures

import exactq
from exactq import CustomerClass, Erlang, Exponential, Queue
from exactq.solutions.thinning import thinned

DISTRIBUTIONS = ("distribution", "distribution_in_queue", "distribution_in_service")


def two_classes(**more):
    classes = [CustomerClass("short", 0.3, Erlang(2, 0.5)), CustomerClass("long", 0.7, H2)]
    return Queue(**{"arrival": Exponential(1.8), "servers": 2, "capacity": 6, "classes": classes} | more)


def agree_on_everything(model, one, other, tolerance):
    for a, b in zip([one, *one.classes], [other, *other.classes], strict=True):
        same_measures(a, b, tolerance)
        for name in DISTRIBUTIONS:
            close(getattr(a, name), getattr(b, name), tolerance, what=name)
        close(a.wait_moments, b.wait_moments, tolerance)
    close(one.wait_cdf(one.mean_response), other.wait_cdf(one.mean_response), 1e-9)
    for waiting in (False, True):
        close(one.covariances(waiting=waiting), other.covariances(waiting=waiting), tolerance, 1e-13)
        for counts in product(range(0, model.capacity + 2, len(model.classes) - 1), repeat=len(model.classes)):
            close(one.joint_pmf(counts, waiting=waiting), other.joint_pmf(counts, waiting=waiting), tolerance)


@given(class_queues())
def test_positions_and_the_lumped_chain_agree(model):
    agree_on_everything(model, exactq.solve(model, "positions"), exactq.solve(model), 1e-10)


@pytest.mark.parametrize("method", ["sparse", "sweeps"])
def test_class_laws_that_depend_on_n(method):
    classes = [CustomerClass("a", 0.4, lambda n: exactq.Coxian([n, 1], [1 / n])), CustomerClass("b", 0.6, H2)]
    model = two_classes(classes=classes, arrival=lambda n: Erlang(2, 0.2 * (n + 1)))
    agree_on_everything(model, exactq.solve(model, "positions"), exactq.solve(model, method), 1e-8)


@pytest.mark.parametrize("method", ["levels", "sweeps"])
@given(model=class_queues(buffers=("unlimited",), decades=(0.5,)))
def test_classes_with_no_limit(method, model):
    solution = exactq.solve(model, method)
    close(solution.covariances().sum(), (solution.cv_in_system * solution.mean_in_system) ** 2, 1e-9)
    for part, law in zip(solution.classes, model.services, strict=True):
        close(part.mean_in_service, part.throughput * law.mean, 1e-8)
        n = np.arange(len(part.distribution))
        close(part.distribution @ n, part.mean_in_system, 1e-9)
        close(part.distribution @ n**2, part.mean_in_system**2 * (1 + (part.cv_in_system or 0) ** 2), 1e-9)


def test_the_joint_law_far_out_in_an_unlimited_queue():
    one, other = (exactq.solve(two_classes(capacity=capacity), "levels") for capacity in (None, 900))
    close(one.joint_pmf([20, 45]), other.joint_pmf([20, 45]), 1e-9)
    same_distribution(one.classes[0].distribution, other.classes[0].distribution, 1e-13)


def test_thinning_a_long_geometric_law_keeps_it_geometric():
    ratio = 0.99 * 0.3 / (1 - 0.99 * 0.7)
    close(thinned(0.01 * 0.99 ** np.arange(6000)[:, None], 0.3)[:900], (1 - ratio) * ratio ** np.arange(900), 1e-10)


def test_rates_are_shares_of_a_poisson_stream():
    classes = [CustomerClass(c.name, service=c.service, rate=1.8 * c.share) for c in two_classes().classes]
    same_measures(
        *(exactq.solve(m).classes[0] for m in (two_classes(), two_classes(arrival=None, classes=classes))), 1e-12
    )


@pytest.mark.parametrize("method", ["auto", "positions"])
def test_one_class_and_a_class_with_no_arrivals(method):
    plain = exactq.solve(two_classes(classes=(), service=H2))
    classes = [CustomerClass("none", 0, exactq.Deterministic(2)), CustomerClass("all", 1, H2)]
    absent, only = exactq.solve(two_classes(classes=classes), method).classes
    same_measures(only, plain, 1e-12)
    same_measures(exactq.solve(two_classes(classes=classes[1:]), method).classes[0], plain, 1e-12)
    assert (absent.throughput, absent.mean_in_system, absent.cv_in_system) == (0, 0, None)
    close([absent.distribution[0], absent.mean_response], [1, plain.mean_wait + 2], 1e-12)


def test_the_generator_of_positions_follows_its_labels():
    matrix, states = exactq.generator(two_classes(), "positions")
    rate = {(states[i], states[j]): value for i, j, value in zip(*matrix.tocoo().coords, matrix.data, strict=True)}
    before = (4, 0, (("long", 0, 2),), ("short", "long"))
    close(rate[before, (5, 0, before[2], ("short", "long", "short"))], 1.8 * 0.3, 1e-15)
    close(rate[before, (3, 0, (("short", 0, 1), ("long", 0, 1)), ("long",))], 2 * 1.8, 1e-15)
    assert len(set(states)) == matrix.shape[0] == 1 + 4 + 10 * 31


def test_positions_refuses_what_it_cannot_build():
    with pytest.raises(exactq.TooLargeError, match=r"states.*use method .*'levels'"):
        exactq.solve(two_classes(capacity=70), "positions")
    with pytest.raises(exactq.SolveError, match="too large"):
        exactq.solve(two_classes(capacity=None), "positions")
