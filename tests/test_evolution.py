"""A step through time, against the dense matrix exponential."""

from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import sparse
from scipy.linalg import expm
from support import close, randoms

from exactq.markov.evolution.stepper import Stepper
from exactq.markov.evolution.weights import weights_for


def generator_of(rates):
    return rates - np.diag(rates.sum(axis=1))


def exponential_and_average(generator, duration):
    size = len(generator)
    both = expm(np.block([[generator, np.eye(size)], [np.zeros((size, 2 * size))]]) * duration)
    return both[:size, :size], both[:size, size:] / duration


@pytest.mark.parametrize(("jumps", "drift"), [(1e-9, 0), (3, 0), (30, 0.25), (150, 1 / 16), (150, 1)])
def test_the_weights_are_the_law_of_a_single_server_queue(jumps, drift):
    weights = weights_for(jumps, drift)
    ones = np.ones(len(weights.at_end) - 1)
    queue = generator_of(np.diag(weights.up * ones, 1) + np.diag((1 - weights.up) * ones, -1))
    at_end, average = exponential_and_average(queue, jumps)
    close(weights.at_end, at_end[0], atol=1e-13)
    close(weights.over_time / jumps, average[0], atol=1e-13)


def banded_rates(random, levels, width):
    """Jumps to the next states and levels, so that some lie in runs, some in whole bands, and some stand alone."""
    size = levels * width
    rates = np.zeros((size, size))
    for diagonal in (-width, -1, 1, width):
        entries = random.uniform(0, 1, size - abs(diagonal)) * 10 ** random.uniform(-1, 1)
        rates += np.diag(entries * (random.random(len(entries)) < random.choice([0.1, 0.6, 1])), diagonal)
    return rates


@settings(max_examples=settings.default.max_examples // 2)
@given(randoms)
def test_a_step_is_within_its_bound(random):
    """Much may be dropped, so that the bound is put to the test."""
    width = int(random.choice([1, 7, 45]))
    levels = 180 // width
    steady = generator_of(banded_rates(random, levels, width))
    scaled = generator_of(banded_rates(random, levels, width))
    factor = random.choice([0, 0.3, 4])
    duration = 10 ** random.uniform(-2, 1.5)
    allowed = random.choice([1e-3, 1e-7, 1e-14])
    vector = np.eye(len(steady))[random.integers(len(steady))]

    with patch("exactq.markov.evolution.diagonals._LEAST_TILE", 20):  # so that a small chain has many tiles
        stepper = Stepper(sparse.csr_array(steady), sparse.csr_array(scaled), width * np.arange(levels + 1), mass=None)
    step = stepper.step(vector, factor, duration, allowed)
    assert step.dropped <= allowed
    exact = exponential_and_average(steady + factor * scaled, duration)
    for computed, matrix in zip([step.at_end, step.average], exact, strict=True):
        assert np.abs(computed - vector @ matrix).sum() <= step.dropped + step.rounding + 1e-13


def test_a_long_step_takes_far_fewer_terms_than_jumps():
    ones = np.ones(99)
    steady = sparse.csr_array(generator_of(np.diag(ones, -1)))
    scaled = sparse.csr_array(generator_of(np.diag(ones, 1)))
    stepper = Stepper(steady, scaled, np.arange(101), mass=None)
    step = stepper.step(np.eye(100)[0], 1.0, 5e4, 1e-12)
    close(step.at_end, np.full(100, 0.01), rtol=1e-9)
    assert stepper.products / 100 < stepper.rate(1.0) * 5e4 / 10
