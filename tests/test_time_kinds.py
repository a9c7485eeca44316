"""At an instant, in a slice and over a period, every measure is the twin's, for any combination of features."""

import numpy as np
import pytest
from hypothesis import given, note, settings
from small_models import kind_of, random_kind, random_model
from support import randoms
from test_kinds import COVERING, WHAT_A_CUSTOMER_MEETS, measures_of, name_of
from twin_in_time import TwinInTime

import exactq

TOLERANCE = 1e-8
ROUNDING = 1e-11  # the twin's own error, which is an absolute one
POWER_OF_TIME = {"throughput": -1, "mean_wait": 1, "mean_response": 1}
POWER_OF_TIME |= dict.fromkeys(["wait_moments", "conditional_wait_moments"], np.array([1, 2]))
ON_ARRIVAL = ("wait_probability", "loss_probability")
OF_CUSTOMERS = (*WHAT_A_CUSTOMER_MEETS, "loss_probability")


def unit_of(model):
    law = model.services[int(np.argmax(model.shares))]
    return (law(1) if callable(law) else law).mean


def later_arrivals_matter(model, kind):
    """To a customer of this class, or of any class if that is None."""
    if model.service_factor is not None or model.mixed_service is None:
        return True
    arriving = np.flatnonzero(model.shares)
    is_overtaken = len(arriving) > 1 if kind is None else kind > arriving[0]
    return model.discipline != "fcfs" and is_overtaken and model.servers < np.inf


def faults_in(model, solution, twin, anyone_arrives=True):
    if twin.arrival_rate == 0 or twin.loss_probability > 1 - 1e-12:
        anyone_arrives = False
    for measure in measures_of(model, twin, typical_time=unit_of(model)):
        comes = anyone_arrives and (measure.kind is None or model.shares[measure.kind] > 0)
        if measure.name in OF_CUSTOMERS and not comes:
            if twin.arrival_rate == 0 or (not anyone_arrives and twin.loss_probability < 1 - 1e-12):
                assert measure(solution) is None, measure
            continue
        if measure.name.startswith(("joint_pmf", "covariances")) and not model.classes:
            continue
        has_journey = measure.name in OF_CUSTOMERS and measure.name not in ON_ARRIVAL
        if has_journey and model.arrival_profile and later_arrivals_matter(model, measure.kind):
            continue  # the twin does not know; the simulator checks what the solution gives

        actual = measure(solution)
        expected = measure(twin)
        where = f"{solution.method} at {solution.time}, class {measure.kind}: {measure.name}"
        if actual is None or expected is None:
            is_rare = (
                measure.name == "conditional_wait_moments" and twin.wait_probability - twin.loss_probability < 1e-12
            )
            if (actual is None) != (expected is None) and not is_rare:
                yield f"{where} is {actual}, and should be {expected}"
            continue
        gap = np.abs(np.subtract(actual, expected))
        size = np.maximum(np.abs(expected), unit_of(model) ** POWER_OF_TIME.get(measure.name, 0))
        if not np.all(gap <= TOLERANCE * size):
            yield f"{where} is {actual}, and should be {expected}"
        elif not np.all(gap <= (stated := solution.error_of(measure)) + ROUNDING * size):
            yield f"{where} is off by {gap}, and its error is stated as {stated}"


def with_a_profile(model, random):
    factors = random.uniform(0.2, 2.5, 3) * [1, random.integers(2), 1]
    return model.replace(
        arrival_profile={"period": unit_of(model) * 10 ** random.uniform(-0.5, 1.3), "factors": factors}
    )


def check_periodic(model):
    period, slices = TwinInTime(model).periodic()
    faults = []
    for method in exactq.forecast(model):
        solution = exactq.solve(model, method, threads=1)
        faults += faults_in(model, solution, period)
        faults += faults_in(model, solution.slices[1], slices[1], anyone_arrives=model.arrival_profile.factors[1] > 0)
    assert not faults, "\n".join([str(kind_of(model)), repr(model), *faults])


def check_transient(model, random):
    most = min(model.capacity, model.population or np.inf, [*(model.arrival_factor or []), 0].index(0) or np.inf)
    start = int(random.integers(most + 1))
    twin = TwinInTime(model, start)
    faults = []
    for solution in exactq.transient(model, [unit_of(model) * random.uniform(0.2, 8), 0], start, threads=1):
        faults += faults_in(model, solution, twin.at(solution.time))
    assert not faults, "\n".join([str(kind_of(model)), repr(model), f"from {start}", *faults])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(len(COVERING)), ids=lambda seed: name_of(COVERING[seed]))
def test_every_pair_of_features(seed):
    random = np.random.default_rng(seed)
    model = COVERING[seed]
    check_periodic(with_a_profile(model, random))
    check_transient(with_a_profile(model, random) if seed % 2 else model, random)


@settings(max_examples=settings.default.max_examples // 6)
@given(randoms)
def test_any_combination_of_features(random):
    model = random_model(random_kind(random), random)
    note(name_of(model))
    check_periodic(with_a_profile(model, random))
    check_transient(with_a_profile(model, random) if random.integers(2) else model, random)
