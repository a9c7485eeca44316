"""Every method on every feature of a model: it agrees with the reference, or it refuses.

Each case is a model with one feature, beside the same model without it. The feature moves the answer far, so a method
that overlooked it would be found out. The reference is the simulator, which is the only one to take them all.
"""

from dataclasses import dataclass, fields
from functools import cache, partial
from typing import NamedTuple

import pytest
from support import close

import approxq
import exactq
from exactq import CustomerClass, Erlang, Exponential, Hyperexponential, Queue, SlottedQueue
from exactq.models.features import Feature, features_of
from exactq.toolkit import rates_of


class Case(NamedTuple):
    model: Queue | SlottedQueue
    without: Queue | SlottedQueue


def changed(model, **changes):
    return Case(model.replace(**changes), without=model)


def reversed_case(case):
    return Case(case.without, without=case.model)


MM1 = Queue(arrival=Exponential(0.7), service=Exponential(1), servers=1)
FINITE = MM1.replace(capacity=5)
TWO_CLASSES = MM1.replace(classes=[CustomerClass("one", 0.6), CustomerClass("two", 0.4)])
SLOTTED = SlottedQueue(arrivals_per_slot=exactq.Poisson(1.0), classes=TWO_CLASSES.classes)

BURSTY = Hyperexponential([0.9, 0.1], [1.8, 0.2]).with_mean(1 / 0.7)
# Its times between arrivals are those of `UNCORRELATED`, but a long one tends to follow a long one.
CORRELATED = exactq.MarkovianArrivals([[-1.05, 0], [0, -0.525]], [[1.029, 0.021], [0.0105, 0.5145]])
UNCORRELATED = Hyperexponential([0.5, 0.5], [1.05, 0.525])
OWN_LAWS = [CustomerClass("one", 0.6), CustomerClass("two", 0.4, Exponential(3))]
RARE_AND_LONG = [CustomerClass("one", 0.9, Exponential(10)), CustomerClass("two", 0.1, Exponential(4))]
ONE_HASTY = [CustomerClass("one", 0.6), CustomerClass("two", 0.4, patience=Exponential(5))]
TWO_SOURCES = Queue(arrival=Exponential(1), service=Erlang(8, mean=1), servers=1, population=2)

CASES = {
    Feature.PRIORITY: changed(TWO_CLASSES, discipline="priority"),
    Feature.FCFS: reversed_case(changed(TWO_CLASSES, discipline="priority")),
    Feature.INDIVIDUAL_QUEUES: changed(SLOTTED, discipline="individual-queues"),
    Feature.GLOBAL_FCFS: reversed_case(changed(SLOTTED, discipline="individual-queues")),
    Feature.CAPACITY: Case(FINITE, without=MM1),
    Feature.NO_CAPACITY: Case(MM1, without=FINITE),
    Feature.SEVERAL_SERVERS: changed(MM1, servers=2),
    Feature.CLASSES: Case(TWO_CLASSES, without=MM1),
    Feature.CLASS_LAWS: changed(TWO_CLASSES, classes=OWN_LAWS),
    Feature.ARRIVAL_PHASES: changed(MM1, arrival=BURSTY),
    Feature.CORRELATED_ARRIVALS: changed(MM1.replace(arrival=UNCORRELATED), arrival=CORRELATED),
    Feature.GENERAL_ARRIVALS: changed(MM1, arrival=exactq.Deterministic(1 / 0.7)),
    Feature.GENERAL_SERVICE: changed(MM1, service=exactq.Gamma(1, scv=3)),
    Feature.ARRIVAL_FACTOR: changed(FINITE, arrival_factor=[1, 1, 2, 2, 3, 3]),
    Feature.SERVICE_FACTOR: changed(FINITE, service_factor=[1, 1, 2, 2, 3, 3]),
    Feature.ARRIVAL_OF_N: changed(FINITE, arrival=lambda n: Exponential(0.7 * (n + 1))),
    Feature.SERVICE_OF_N: changed(FINITE, service=lambda n: Erlang(2, mean=1 / n)),
    Feature.PREEMPTIVE: changed(
        MM1.replace(arrival=Exponential(4), classes=RARE_AND_LONG, discipline="priority"), discipline="preemptive"
    ),
    Feature.PATIENCE: changed(MM1, patience=Exponential(1)),
    Feature.CLASS_PATIENCE: changed(TWO_CLASSES.replace(capacity=5, patience=Exponential(0.1)), classes=ONE_HASTY),
    Feature.GENERAL_PATIENCE: changed(MM1.replace(patience=Exponential(mean=2)), patience=exactq.Gamma(2, scv=9)),
    Feature.SPEEDS: changed(MM1.replace(servers=2), speeds=[2, 0.5]),
    Feature.POPULATION: changed(FINITE, population=5),
    Feature.GENERAL_SOURCES: changed(TWO_SOURCES, arrival=Erlang(8, mean=1)),
    Feature.INFINITE_SERVERS: changed(MM1, servers="inf"),
    Feature.PROFILE: changed(FINITE, arrival_profile={"period": 200, "factors": [0, 0, 0, 4]}),
}

EXACT = {name: partial(exactq.solve, method=name) for name in ("auto", *exactq.METHODS)}
APPROXIMATE = {name: partial(approxq.solve, method=name) for name in approxq.METHODS}


def mean_of_last_class(solution):
    return (solution.classes[-1] if solution.classes else solution).mean_in_system


@cache
def simulated(model):
    return exactq.simulate(model, 50_000, seed=1, threads=1)


def answers(methods, model):
    """By method, from those that do not refuse."""
    found = {}
    for name, solve in methods.items():
        try:
            found[name] = mean_of_last_class(solve(model))
        except (exactq.NotApplicableError, exactq.TooLargeError) as refusal:
            assert len(str(refusal).splitlines()) == 1, name
    return found


def test_every_feature_has_a_case():
    assert set(CASES) == set(Feature)
    for feature, case in CASES.items():
        assert feature in features_of(case.model)
        assert feature not in features_of(case.without)


@pytest.mark.parametrize("feature", Feature)
def test_an_exact_method_agrees_with_the_reference_or_refuses(feature):
    case = CASES[feature]
    reference = simulated(case.model)
    noise = 2 * reference.half_width(mean_of_last_class)
    effect = abs(mean_of_last_class(reference) - mean_of_last_class(simulated(case.without)))
    assert effect > 3 * noise

    found = answers(EXACT, case.model)
    assert found
    for name, value in found.items():
        close(value, mean_of_last_class(reference), rtol=0, atol=noise, what=name)
        close(value, found["auto"], rtol=2e-8, what=name)


@pytest.mark.parametrize("feature", Feature)
def test_an_approximation_follows_the_feature_or_refuses(feature):
    case = CASES[feature]
    with_it = mean_of_last_class(simulated(case.model))
    without_it = mean_of_last_class(simulated(case.without))
    for name, value in answers(APPROXIMATE, case.model).items():
        if (name, feature) != ("erlang-a", Feature.GENERAL_PATIENCE):  # to take only the means is its very idea
            assert abs(value - with_it) < abs(value - without_it), name


def test_every_method_answers_some_case():
    methods = EXACT | APPROXIMATE
    answered = set()
    for case in CASES.values():
        answered |= set(answers({name: methods[name] for name in methods.keys() - answered}, case.model))
    assert answered == set(methods)


@dataclass(frozen=True, kw_only=True, repr=False)
class QueueOfTomorrow(Queue):
    vacation: float | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class SlottedQueueOfTomorrow(SlottedQueue):
    vacation: float | None = None


def with_the_new_key(model, value):
    kind = QueueOfTomorrow if isinstance(model, Queue) else SlottedQueueOfTomorrow
    return kind(**{key.name: getattr(model, key.name) for key in fields(model)}, vacation=value)


ALL_THAT_TAKE_A_MODEL = EXACT | APPROXIMATE | {
    "simulate": partial(exactq.simulate, customers=100),
    "generator": partial(exactq.generator, up_to=4),
    "joint_pgf": partial(exactq.joint_pgf, z=[0.5, 0.5]),
    "rates_of": rates_of,
}  # fmt: skip


@pytest.mark.parametrize("name", ALL_THAT_TAKE_A_MODEL)
def test_a_key_that_no_method_has_claimed_is_refused(name):
    reasons = []
    for case in CASES.values():
        with pytest.raises(exactq.NotApplicableError) as refusal:
            ALL_THAT_TAKE_A_MODEL[name](with_the_new_key(case.model, 2.0))
        reasons.append(str(refusal.value))
    assert any("the key 'vacation'" in reason for reason in reasons)


def test_a_new_key_that_is_not_set_is_no_feature():
    close(exactq.solve(with_the_new_key(MM1, None)).mean_in_system, 0.7 / 0.3, rtol=1e-12)
