import dataclasses
import json
import math
import pickle
import subprocess
import sys

import mpmath
import numpy as np
import pytest
from hypothesis import given
from support import H2, close, laws, poisson, queues, random_law, randoms, same_distribution, same_measures
from twin import Twin

import exactq

METHODS = ("sparse", "levels", "sweeps")
each_method = pytest.mark.parametrize("method", METHODS)


def markov(rate, servers, capacity=None, **more):
    laws = {"arrival": exactq.Exponential(rate), "service": exactq.Exponential(1)}
    return exactq.Queue(**laws | more, servers=servers, capacity=capacity)


@given(queues())
def test_the_methods_agree_within_their_error_estimates(model):
    levels = exactq.solve(model, "levels")
    for method in ("sparse", "sweeps"):
        other = exactq.solve(model, method)
        same_measures(other, levels, 1e-8)
        same_distribution(other.distribution, levels.distribution, 1e-8)
        close(other.mean_in_system, levels.mean_in_system, other.error_estimate + levels.error_estimate)
        if model.capacity != model.servers:
            close(other.conditional_wait_moments, levels.conditional_wait_moments, 1e-8)
            t = levels.conditional_wait_moments[0]
            close(other.wait_cdf(t), levels.wait_cdf(t), 0, 1e-8)


@each_method
@given(model=queues(buffers=("none", "finite", "unlimited")))
def test_littles_law_and_flow_balance(method, model):
    solution = exactq.solve(model, method)
    close(solution.throughput, (1 - solution.loss_probability) / model.arrival.mean, 1e-8)
    close(solution.mean_in_service, solution.throughput * model.service.mean, 1e-8)
    close(solution.mean_response, solution.mean_wait + model.service.mean, 1e-8)
    close(solution.wait_moments[0], solution.mean_wait, 1e-8)
    close(solution.distribution.sum(), 1, 1e-12)
    close(solution.distribution @ np.arange(len(solution.distribution)), solution.mean_in_system, 1e-10)


def agrees_with_twin(model, method):
    solution, twin = exactq.solve(model, method), Twin(model)
    close(solution.distribution, twin.distribution, 1e-8)
    close(solution.throughput, twin.seen[:-1].sum(), 1e-8)
    close(solution.wait_probability, twin.seen[model.servers :].sum() / twin.seen.sum(), 1e-8)
    close(solution.loss_probability, twin.seen[-1] / twin.seen.sum(), 1e-8)
    if twin.entries:
        close(solution.conditional_wait_moments, twin.conditional_wait_moments(), 1e-8)
        t = solution.conditional_wait_moments[0]
        close(solution.wait_cdf(t), twin.wait_cdf(t), 0, 1e-8)


@given(queues(buffers=("none", "finite", "factors"), servers=3))
def test_against_the_slow_twin(model):
    agrees_with_twin(model, "levels")


@each_method
@given(random=randoms)
def test_rates_and_routing_that_depend_on_n(method, random):
    arrivals, services = ([random_law(random, size, True, 1) for _ in range(6)] for size in (2, 3))
    model = exactq.Queue(arrival=arrivals.__getitem__, service=services.__getitem__, servers=2, capacity=5)
    agrees_with_twin(model, method)


@each_method
@pytest.mark.parametrize("stop", [1, 3, 5, 6])
def test_arrivals_that_stop(method, stop):
    factors = [max(stop - n, 0) for n in range(7)]
    agrees_with_twin(markov(1, 3, 6, arrival=exactq.Erlang(2, 1), service=H2, arrival_factor=factors), method)


@given(queues(arrivals=poisson, buffers=("unlimited",), servers=1))
def test_pollaczek_khinchine(model):
    rate, law, solution = model.arrival.rate, model.service, exactq.solve(model)
    first = rate * law.moment(2) / 2 / (1 - model.load)
    close(solution.wait_moments, [first, 2 * first**2 + rate * law.moment(3) / 3 / (1 - model.load)], 1e-9)


@given(laws())
def test_the_loss_system_is_insensitive(law):
    terms = np.array([4.0**n / math.factorial(n) for n in range(7)])
    close(exactq.solve(markov(4, 6, 6, service=law.with_mean(1))).distribution, terms / terms.sum(), 1e-8)


@each_method
@pytest.mark.parametrize(
    ("rate", "servers", "capacity"), [(7, 20, 120), (1990, 2000, 2300), (50, 2, 400), (1, 1, 3000)]
)
def test_birth_and_death_to_the_last_level(method, rate, servers, capacity):
    terms = [mpmath.mpf(1)]
    for n in range(1, capacity + 1):
        terms.append(terms[-1] * rate / min(n, servers))
    total = sum(terms)
    solution = exactq.solve(markov(rate, servers, capacity), method)
    close(solution.distribution, [float(term / total) for term in terms], 1e-9, 1e-280)


@each_method
def test_a_tiny_loss_probability_with_phases(method):
    model = markov(0.05, 2, 40, service=exactq.Erlang(2, 1))
    assert exactq.solve(model, method).loss_probability < 1e-60
    close(exactq.solve(model, method).distribution, Twin(model).distribution, 1e-8)


@each_method
@pytest.mark.parametrize("load", [1e-9, 0.5, 0.999, 0.99999])
def test_no_cut_off_at_any_load(method, load):
    solution = exactq.solve(markov(load, 1, service=exactq.Erlang(2, 1)), method)
    close(solution.mean_in_queue, 0.75 * load**2 / (1 - load), 1e-8)


@each_method
def test_the_wait_of_mmc(method):
    solution = exactq.solve(markov(8, 10), method)
    waits, times = solution.wait_probability, np.array([0, 1e-6, 0.3, 2, 9])
    close(solution.wait_cdf(times), 1 - waits * np.exp(-2 * times), 0, 1e-9)
    close(solution.wait_quantile([0.1, 0.9, 0.9999]), [0, *np.log(waits / np.array([0.1, 1e-4])) / 2], 1e-7)
    assert (solution.wait_cdf(-1), solution.wait_cdf(math.inf), solution.wait_quantile(1)) == (0, 1, math.inf)


def test_a_sharply_peaked_wait():
    """In overload, nearly everyone waits for about 2000 departures."""
    from scipy.special import gammainc

    solution = exactq.solve(markov(3, 1, 2000))
    seen = solution.distribution[1:-1] / solution.distribution[:-1].sum()
    for t in (1000, 1950, 2050, 4000):
        close(solution.wait_cdf(t), seen @ gammainc(np.arange(1, 2000), t), 0, 1e-8)


def test_a_wait_with_many_server_states():
    """Large enough for the sparse route through the stages."""
    model = markov(5, 6, 8, service=exactq.Coxian([4, 1, 3, 2], [0.7, 0.5, 0.5]))
    agrees_with_twin(model, "levels")


def test_fast_cycles_within_a_slow_law():
    """Two phases that swap 10^9 times per service are one exponential phase."""
    fast = exactq.PhaseType([1, 0], [[-(2.0**30) - 1, 2.0**30], [2.0**30, -(2.0**30) - 1]])
    same_measures(exactq.solve(markov(2.5, 3, service=fast)), exactq.solve(markov(2.5, 3)), 1e-10)


def test_phases_that_cannot_be_reached_cost_nothing():
    padded = exactq.Hyperexponential([0, 0.9, 0, 0.1], [5, 1.8, 1, 0.2])
    one, other = (exactq.solve(markov(3, 4, 9, service=law)) for law in (padded, H2))
    assert one.states == other.states
    same_measures(one, other, 1e-12)


def test_the_generator_and_its_labels():
    model = markov(1, 2, 4, arrival=exactq.Erlang(2, 1), service=exactq.Hyperexponential([0.1, 0, 0.9], [1, 2, 3]))
    matrix, states = exactq.generator(model)
    twin = Twin(model)
    known = {
        (n, j, tuple(busy.count(i) for i in range(3))): p
        for (n, j, busy), p in zip(twin.states, twin.vector, strict=True)
    }
    assert sorted(states) == sorted(known)
    close(np.array([known[state] for state in states]) @ matrix, 0, 0, 1e-15)
    assert (exactq.generator(model.replace(capacity=None), up_to=4).matrix != matrix).nnz == 0


def test_an_accuracy_out_of_reach_raises():
    with pytest.raises(exactq.ConvergenceError, match="tolerance"):
        exactq.solve(markov(1 - 1e-12, 1))
    with pytest.raises(exactq.ConvergenceError, match="stalled"):
        exactq.solve(markov(3, 4, 9, service=H2), "sweeps", tolerance=1e-14)


def test_threads_do_not_change_the_result():
    model = markov(13, 16, 300, arrival=exactq.fit_moments(1 / 15, cv=2), service=exactq.Erlang(4, 1))
    one, two = (exactq.solve(model, "sweeps", threads=threads, tolerance=1e-5) for threads in (1, 3))
    assert one.distribution.tolist() == two.distribution.tolist()


def test_a_solution_is_immutable_and_can_be_stored():
    solution = exactq.solve(markov(3, 4, service=H2))
    with pytest.raises(dataclasses.FrozenInstanceError):
        solution.mean_wait = 0
    with pytest.raises(ValueError, match="read-only"):
        solution.distribution[0] = 0
    assert json.loads(json.dumps(solution.to_dict())) == pickle.loads(pickle.dumps(solution)).to_dict()


def test_a_small_model_loads_no_heavy_library():
    code = (
        "import sys, exactq, experiments; exactq.solve(experiments.example()).to_dict();"
        "print({'numba', 'pandas', 'matplotlib', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


@pytest.mark.parametrize("capacity", [3, 9, None])
def test_many_phases_that_all_start_and_end(capacity):
    """The sweeps then route departures through hubs."""
    service = exactq.Hyperexponential([0.3, 0.1, 0.2, 0.15, 0.25], [9, 0.3, 1, 2, 30])
    model = markov(1, 3, capacity, arrival=exactq.Erlang(2, 0.3), service=service)
    same_measures(exactq.solve(model, "sweeps"), exactq.solve(model, "levels"), 1e-8)
