"""Every exact method gives every measure of the named twin, for any combination of features.

One test takes fixed models that have every pair of features among them, and another draws any combination.
`HYPOTHESIS_PROFILE=thorough pytest -m slow tests/test_kinds.py` draws twenty times as many.
"""

from itertools import product
from operator import attrgetter, methodcaller
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given, note, settings
from named_twin import NamedTwin
from small_models import covering_kinds, kind_of, pairs_of, possible_pairs, random_kind, random_model
from support import DISTRIBUTIONS, MEANS, randoms

import exactq

TOLERANCE = 1e-8
ROUNDING = 1e-12  # the twin's own error, relative to a value or to its scale
WHAT_A_CUSTOMER_MEETS = (
    "wait_probability", "abandonment_probability",
    "mean_wait", "mean_response", "wait_moments", "conditional_wait_moments",
    "wait_cdf", "service_level", "response_cdf",
)  # fmt: skip

COVERING = [random_model(kind, np.random.default_rng(seed), telling=True) for seed, kind in enumerate(covering_kinds())]


class Measure(NamedTuple):
    """A number or an array that is read in the same way from a solution and from the twin."""

    name: str
    read: object
    kind: int | None = None  # the class, or None for the whole queue
    scale: float = 0.0  # errors are relative to this as well as to the value

    def __call__(self, solution):
        return self.read(solution if self.kind is None else solution.classes[self.kind])


def may_be_missing(model, method, measure):
    """Why a solution may give None where the twin has a value; or None if it may not."""
    if measure.name.startswith(("joint_pmf", "covariances")) and not model.classes:
        return "a model with no classes has no joint law"
    if measure.name in WHAT_A_CUSTOMER_MEETS and measure.kind is not None and model.shares[measure.kind] == 0:
        return "no such customer comes; a method need not say what one would meet, but must be right if it does"
    service_depends_on_n = model.service_factor is not None or model.mixed_service is None
    if measure.name == "response_cdf" and method == "expansion" and service_depends_on_n:
        return "the expansion cannot single out one server"
    return None


def distribution(name, model):
    """Up to the capacity. A solution may stop where no more can be in service or in the queue."""

    def read(part):
        chances = getattr(part, name)
        return None if chances is None else np.pad(chances, (0, model.capacity + 1 - len(chances)))

    return read


def cdf(name, times):
    def read(part):
        chances = [getattr(part, name)(t) for t in times]
        return None if None in chances else chances

    return read


def joint_pmf(model, waiting):
    """At all counts that fit in the system."""
    numbers = product(range(model.capacity + 1), repeat=len(model.shares))
    possible = [counts for counts in numbers if sum(counts) <= model.capacity]

    def read(solution):
        chances = [solution.joint_pmf(counts, waiting=waiting) for counts in possible]
        return None if None in chances else chances

    return read


def measures_of(model, twin, typical_time=None):
    times = (typical_time or twin.mean_response) * np.array([0, 0.3, 2])
    measures = []
    for kind in (None, *range(len(model.classes))):
        for name in (*MEANS, "wait_moments", "conditional_wait_moments"):
            measures.append(Measure(name, attrgetter(name), kind))
        for name in DISTRIBUTIONS:
            measures.append(Measure(name, distribution(name, model), kind))
        for name in ("wait_cdf", "service_level", "response_cdf"):
            measures.append(Measure(name, cdf(name, times), kind, scale=1))
    for waiting in (False, True):
        measures.append(Measure(f"joint_pmf(waiting={waiting})", joint_pmf(model, waiting)))
        covariances = methodcaller("covariances", waiting=waiting)
        measures.append(Measure(f"covariances(waiting={waiting})", covariances, scale=covariances(twin).max()))
    return measures


def fault_in(model, solution, measure, expected):
    """What is wrong with a solution's value, or None."""
    actual = measure(solution)
    if expected is None:  # the cv of a class that never comes, or the positive wait of one that never waits
        return None if actual is None else f"is {actual}, but has no meaning"
    if actual is None:
        return None if may_be_missing(model, solution.method, measure) else "is missing"

    gap = np.abs(np.subtract(actual, expected))
    size = np.maximum(np.abs(expected), measure.scale)
    if not np.all(gap <= TOLERANCE * size):
        return f"is {actual}, and should be {expected}"
    stated = solution.error_of(measure)
    if stated is None or not np.all(gap <= stated + ROUNDING * size):
        return f"is off by {gap}, and its error is stated as {stated}"
    return None


def check(model):
    """All faults are listed together, since their pattern points to the cause."""
    solutions = {method: exactq.solve(model, method, threads=1) for method in ("auto", *exactq.forecast(model))}
    twin = NamedTwin(model)
    faults = []
    for measure in measures_of(model, twin):
        expected = measure(twin)
        whose = "" if measure.kind is None else f"classes.{measure.kind}."
        for method, solution in solutions.items():
            if fault := fault_in(model, solution, measure, expected):
                faults.append(f"{method}: {whose}{measure.name} {fault}")
    assert not faults, "\n".join([str(kind_of(model)), repr(model), *faults])


def name_of(model):
    options = kind_of(model).items()
    return ", ".join(name if option is True else f"{name} {option}" for name, option in options if option)


def test_the_fixed_models_have_every_pair_of_features():
    drawn = set().union(*(pairs_of(kind_of(model)) for model in COVERING))
    assert drawn == possible_pairs()


@pytest.mark.parametrize("model", COVERING, ids=name_of)
def test_every_pair_of_features(model):
    check(model)


@pytest.mark.slow
@settings(max_examples=settings.default.max_examples // 3)
@given(randoms)
def test_any_combination_of_features(random):
    model = random_model(random_kind(random), random)
    note(name_of(model))
    check(model)
