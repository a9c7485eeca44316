from itertools import product

import mpmath
import numpy as np
import pytest
from hypothesis import given
from support import class_queues, close, poisson, same_distribution, same_measures

import exactq
from exactq import CustomerClass, Deterministic, Exponential, Gamma, Lognormal, Queue


def general(*laws):
    return Queue(
        servers=1,
        classes=[CustomerClass(f"c{k}", service=law, rate=0.7 / len(laws) / law.mean) for k, law in enumerate(laws)],
    )


@given(class_queues(poisson, ("unlimited",), servers=1, decades=(0.5, 2)))
def test_the_inverted_formula_agrees_with_the_chain(model):
    formula, chain = exactq.solve(model, "generating-function"), exactq.solve(model, "levels")
    for a, b in zip([formula, *formula.classes], [chain, *chain.classes], strict=True):
        same_measures(a, b, 1e-10)
        for name in ("distribution", "distribution_in_queue", "distribution_in_service"):
            same_distribution(getattr(a, name), getattr(b, name), 1e-10)
    close(formula.conditional_wait_moments, chain.conditional_wait_moments, 1e-10)
    close(formula.wait_cdf(chain.mean_wait), chain.wait_cdf(chain.mean_wait), 1e-8)
    for waiting in (False, True):
        close(formula.covariances(waiting=waiting), chain.covariances(waiting=waiting), 1e-9, 1e-14)
        for counts in product([0, 1, 4, 20], repeat=len(model.classes)):
            close(formula.joint_pmf(counts, waiting=waiting), chain.joint_pmf(counts, waiting=waiting), 0, 1e-12)


def test_the_generating_functions_are_as_printed_and_match_the_inversion():
    model, z = general(Deterministic(1), Lognormal(2, 0.5)), np.array([0.3 + 0.4j, -0.5])
    rates = np.array(model.shares) * model.arrival.rate
    s = rates @ (1 - z)
    beta = np.array([law.transform(s) for law in model.services])
    close(exactq.joint_pgf(model, z), 0.3 * (rates * (1 - z)) @ beta / (rates @ (beta - z)), 1e-13)
    close(exactq.joint_pgf(model, z, waiting=True), 0.3 * s / (rates @ (beta - z)), 1e-13)
    close(exactq.joint_pgf(model, [1, 1]), 1, 1e-14)
    solution = exactq.solve(model)
    series = sum(solution.joint_pmf(y) * np.prod(z**y) for y in product(range(30), repeat=2))
    close(series, exactq.joint_pgf(model, z), 1e-10)


def test_general_laws_go_to_the_formula_and_keep_their_moments():
    solution = exactq.solve(general(Deterministic(1), Gamma(0.5, 3), Lognormal(2, 1)))
    assert solution.method == "generating-function"
    for part in solution.classes:
        n = np.arange(len(part.distribution))
        close([part.distribution.sum(), part.distribution @ n], [1, part.mean_in_system], 1e-8)


@pytest.mark.parametrize("t", [0.3, 1, 1.001, 2, 2.5, 7])
def test_erlangs_formula_for_md1(t):
    terms = ((x := mpmath.mpf("0.7") * (k - t)) ** k * mpmath.exp(-x) / mpmath.factorial(k) for k in range(int(t) + 1))
    solution = exactq.solve(Queue(arrival=Exponential(0.7), service=Deterministic(1), servers=1))
    close(solution.wait_cdf(t), float(0.3 * sum(terms)), 0, 2e-9)


def test_the_formula_says_where_it_applies():
    with pytest.raises(exactq.NotApplicableError, match="one FCFS server"):
        exactq.solve(general(Exponential(1)).replace(servers=2), "generating-function")
