import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import close, randoms, same_distribution, same_measures

import approxq
import exactq
from exactq import CustomerClass, Discrete, Geometric, Poisson, SlottedQueue


def slotted(arrivals, share, discipline="global-fcfs"):
    classes = [CustomerClass("A", share), CustomerClass("B", 1 - share)]
    return SlottedQueue(arrivals_per_slot=arrivals, classes=classes, discipline=discipline)


@st.composite
def slotted_queues(draw):
    share = draw(st.sampled_from([0, 0.5, 1, 0.5 + 1e-9, 1e-9, 1 - 1e-6]) | st.floats(0, 1))
    both, random = share * (1 - share), draw(randoms)
    mean = draw(st.floats(0.01, 0.9)) * (1 + both / (1 - 2 * both))
    sizes = random.random(5) * (random.random(5) < 0.6) + 0.01 * (np.arange(5) == 2)
    sizes *= mean / (sizes @ np.arange(1, 6))
    laws = (
        [Geometric(mean), Poisson(mean)] + [Discrete([1 - sizes.sum(), *sizes])] * 2 * bool(sizes.sum() < 1)
        if sizes.sum() < 1
        else [Poisson(mean)]
    )
    return slotted(draw(st.sampled_from(laws)), share)


def agree(model, method):
    formula, chain = exactq.solve(model), exactq.solve(model, method)
    same_measures(formula, chain, 1e-8, ["mean_in_system", "cv_in_system", "mean_response", "throughput"])
    same_distribution(formula.distribution, chain.distribution, 1e-9)
    for a, b in zip(formula.classes, chain.classes, strict=True):
        close(a.mean_in_system, b.mean_in_system, 1e-8, 1e-29)
    return chain


@given(slotted_queues())
def test_the_generating_function_agrees_with_the_chain(model):
    agree(model, "sparse")


@pytest.mark.parametrize("probabilities", [[0, 0.8, 0.2], [1e-9, 0.8, 0.2 - 1e-9], [0.45, 0, 0.55], [0, 1]])
@pytest.mark.parametrize("share", [0.5, 0.35])
def test_a_double_root_and_periodic_arrivals(probabilities, share):
    agree(slotted(Discrete(probabilities), share), "sparse")


def test_the_class_at_every_place():
    model = slotted(Discrete([0.75, 0.2, 0.05]), 0.3)
    every = agree(model, "positions")
    assert every.details["places"] == len(every.distribution) - 1
    same_distribution(every.classes[0].distribution, exactq.solve(model, "sparse").classes[0].distribution, 1e-9)
    agree(slotted(Geometric(0.9), 0.3), "positions")
    matrix, states = exactq.generator(model, "positions", up_to=4)
    close(matrix[states.index((3, ("A", "A", "B"))), states.index((3, ("A", "B", "B")))], 0.2 * 0.7, 1e-15)


def test_the_roots_are_those_of_11():
    model = slotted(Geometric(1.2), 0.3)
    for z in exactq.solve(model).details["roots"]:
        e = model.arrivals_per_slot.pgf(z)
        assert 0 < abs(z) < 1 and abs(z**3 - z**2 * e + 0.21 * e * (e - 2) * z + 0.21 * e**2) < 1e-15


@pytest.mark.parametrize("arrivals", [Geometric(1.3), Poisson(1.3), Discrete([0.4, 0.1, 0.3, 0.2])])
def test_individual_queues_against_lindleys_recursion(arrivals):
    from scipy.stats import binom

    solution, pmf = exactq.solve(slotted(arrivals, 0.4, "individual-queues")), arrivals.pmf()
    for part, share in zip(solution.classes, (0.4, 0.6), strict=True):
        own = binom.pmf(np.arange(len(pmf))[:, None], np.arange(len(pmf)), share) @ pmf
        p, n = np.eye(300)[0], np.arange(300)
        for _ in range(3000):
            p = np.convolve(np.append(p[0] + p[1], p[2:]), own)[:300]
        same_distribution(part.distribution, p, 1e-10)
        close([part.mean_in_system, part.mean_in_system**2 * (1 + part.cv_in_system**2)], [p @ n, p @ n**2], 1e-9)
    assert (solution.distribution is not None) == isinstance(arrivals, Poisson)


@given(slotted_queues())
def test_the_bounds_hold(model):
    split = approxq.solve(model, "proportional-split")
    for part, rough, share in zip(exactq.solve(model).classes, split.classes, model.shares, strict=True):
        low, high = split.details["bounds"][part.name]
        assert low - 1e-12 <= part.mean_in_system <= high + 1e-12
        close(rough.mean_in_system, share * split.mean_in_system, 1e-12, 1e-300)


@pytest.mark.parametrize(
    ("discipline", "mean", "limit"), [("global-fcfs", 1.5, "1.5"), ("individual-queues", 2.2, "2")]
)
def test_an_unstable_model_is_refused_with_its_load_and_limit(discipline, mean, limit):
    with pytest.raises(exactq.ModelError, match=f"{mean} arrivals a slot where the limit is {limit} "):
        slotted(Poisson(mean), 0.5, discipline)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"capacity": 5}, "no meaning in slotted"),
        ({"discipline": "fcfs"}, "is for the disc"),
        ({"classes": [{"name": "A"}]}, "two classes"),
    ],
)
def test_bad_slotted_models(change, message):
    with pytest.raises(exactq.ModelError, match=message):
        exactq.model_from_dict(slotted(Poisson(1), 0.5).to_dict() | change)


def test_the_printed_upper_bound_can_fail():
    model = slotted(Geometric(0.5), 0.9)
    high = approxq.solve(model, "proportional-split").details["printed_bounds"]["A"][1]
    assert exactq.solve(model, "sparse").classes[0].mean_in_system > high
