"""Random models, and comparisons with no hidden absolute tolerance."""

import numpy as np
from hypothesis import strategies as st

import exactq

MEANS = (
    "mean_in_system", "mean_in_queue", "mean_in_service", "cv_in_system", "throughput", "utilization",
    "mean_wait", "mean_response", "wait_probability", "loss_probability",
)  # fmt: skip
H2 = exactq.Hyperexponential([0.9, 0.1], [1.8, 0.2])


def close(actual, expected, rtol, atol=0.0, what=""):
    assert actual is not None and expected is not None, what
    np.testing.assert_allclose(actual, expected, rtol=rtol, atol=atol, equal_nan=False, err_msg=what)


def same_measures(one, other, rtol, names=MEANS):
    for name in names:
        a, b = getattr(one, name), getattr(other, name)
        if a is not None or b is not None:
            close(a, b, rtol, what=name)


def same_distribution(one, other, atol):
    length = max(len(one), len(other))
    close(np.pad(one, (0, length - len(one))), np.pad(other, (0, length - len(other))), 0, atol)


def random_law(random, phases, cyclic, decades):
    """Its rates span so many powers of ten."""
    routes = random.random((phases, phases + 1)) * (random.random((phases, phases + 1)) < 0.7)
    routes[:, :phases] *= (1 - np.eye(phases)) if cyclic else np.triu(np.ones((phases, phases)), 1)
    routes[np.arange(phases), np.arange(phases) + 1] += 0.2
    routes /= routes.sum(axis=1, keepdims=True)
    rates = 10 ** random.uniform(-decades / 2, decades / 2, (phases, 1))
    initial = random.random(phases) * (random.random(phases) < 0.7) + 0.1 * np.eye(phases)[0]
    order = random.permutation(phases)
    generator = rates * (routes[:, :phases] - np.eye(phases))
    return exactq.PhaseType(initial[order] / initial.sum(), generator[np.ix_(order, order)])


randoms = st.integers(0, 2**32).map(np.random.default_rng)


def laws(phases=3, decades=(0.5, 2, 4)):
    return st.builds(random_law, randoms, st.integers(1, phases), st.booleans(), st.sampled_from(decades))


@st.composite
def markovian_arrivals(draw):
    random, phases = draw(randoms), draw(st.integers(2, 3))
    quiet = 0.3 * random.random((phases, phases)) * (1 - np.eye(phases))
    arriving = np.diag(5 * random.random(phases)) + 0.1 * random.random((phases, phases))
    return exactq.MarkovianArrivals(quiet - np.diag((quiet + arriving).sum(axis=1)), arriving)


poisson = exponential = st.just(exactq.Exponential(1))


@st.composite
def queues(draw, arrivals=None, services=None, buffers=("none", "finite", "unlimited", "factors"), servers=4):
    arrival = draw(laws() | markovian_arrivals() if arrivals is None else arrivals)
    service = draw(laws() if services is None else services)
    count, buffer = draw(st.integers(1, servers)), draw(st.sampled_from(buffers))
    unit = 10.0 ** draw(st.sampled_from([0, -9, -3, 4, 9]))
    load = draw(st.floats(0.05, 0.9 if buffer == "unlimited" else 3))
    capacity = {"none": count, "unlimited": None}.get(buffer, count + draw(st.integers(1, 8)))
    factors = {}
    if buffer == "factors":
        arrival_factor, service_factor = draw(randoms).uniform(0.3, 2, (2, capacity + 1))
        factors = {"arrival_factor": arrival_factor, "service_factor": service_factor}
    return exactq.Queue(
        arrival=arrival.with_mean(unit / load / count), service=service.with_mean(unit),
        servers=count, capacity=capacity, **factors,
    )  # fmt: skip


@st.composite
def class_queues(draw, arrivals=None, buffers=("none", "finite", "factors"), servers=2, places=3, decades=(0.5, 3)):
    """Some classes may share a law, or have no arrivals."""
    model = draw(queues(laws(2) if arrivals is None else arrivals, exponential, buffers, servers))
    kinds = draw(st.lists(laws(2, decades), min_size=2, max_size=3))
    services = [kinds[k % len(kinds)] for k in range(draw(st.integers(2, 3)))]
    shares = draw(randoms).dirichlet([2] * len(services)) * [1, 1, draw(st.integers(0, 3)) > 0][: len(services)]
    shares /= shares.sum()
    scale = model.service.mean / (shares @ [law.mean for law in services])
    classes = [
        exactq.CustomerClass(f"c{k}", share, law.with_mean(law.mean * scale))
        for k, (share, law) in enumerate(zip(shares, services, strict=True))
    ]
    capacity = model.capacity and min(model.capacity, model.servers + places)
    factors = {name: f and f[: capacity + 1] for name, f in vars(model).items() if name.endswith("_factor")}
    return model.replace(service=None, classes=classes, capacity=capacity, **factors)
