"""Against other packages. Needs the extra `peers`."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import exactq
from exactq import Erlang, Exponential, Hyperexponential, PhaseType, Queue
from experiments.benchmarks.harness import Row, agree, speed_up, warm_time

H2 = Hyperexponential([0.9, 0.1], [1.8, 0.2])


def _erlang(phases: int, servers: int) -> Queue:
    return Queue(arrival=Erlang(phases, 1.25 / servers), service=Erlang(phases, 1), servers=servers)


def _hyperexponential(servers: int) -> Queue:
    return Queue(arrival=Exponential(0.9 * servers), service=H2, servers=servers)


def _most_queue_response(model: Queue) -> float:
    from most_queue.random.map_ph import MAPParams, PHParams
    from most_queue.theory.matrix.map_phc import MapPhCCalc

    arrival, service = model.arrival, model.service
    assert isinstance(arrival, PhaseType) and isinstance(service, PhaseType)
    solver = MapPhCCalc(model.servers)
    solver.set_sources(MAPParams(np.array(arrival.generator), np.outer(arrival.exit_rates, arrival.initial)))
    solver.set_servers(PHParams(np.array(service.initial), np.array(service.generator)))
    return float(solver.run().v[0])


def most_queue() -> Iterator[Row]:
    """The exact solution beside most-queue's `MapPhCCalc`"""
    cases = [(f"E{k}/E{k}/{c}", _erlang(k, c)) for k, c in [(4, 12), (4, 6), (4, 3), (3, 5), (2, 10), (2, 30)]]
    for name, model in cases + [(f"M/H2/{c}", _hyperexponential(c)) for c in (128, 64, 24, 12)]:
        theirs, their_time = warm_time(partial(_most_queue_response, model))
        ours, our_time = warm_time(partial(exactq.solve, model))
        agree(name, ours.mean_response, theirs, 1e-6)
        target = 100 if name in ("E4/E4/12", "M/H2/128") else 1 if their_time > 0.01 else None
        yield speed_up(name, "most-queue", their_time, our_time, target)


def ciw() -> Iterator[Row]:
    """The simulator beside Ciw, on one core"""
    import ciw

    model, few, many = _hyperexponential(8), 50_000, 10**7
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(7.2)],
        service_distributions=[ciw.dists.HyperExponential(rates=[1.8, 0.2], probs=[0.9, 0.1])],
        number_of_servers=[8],
    )
    _, theirs = warm_time(lambda: ciw.Simulation(network).simulate_until_max_customers(few))
    solution, ours = warm_time(lambda: exactq.simulate(model, many // 2, 2, seed=1, threads=1))
    agree("M/H2/8", solution.mean_in_system, exactq.solve(model).mean_in_system, 0.05)
    ratio = many / ours / (few / theirs)
    measured = f"{many / ours / 1e6:.0f} M a second, {ratio:.0f} times faster"
    yield Row("M/H2/8", f"Ciw, {few / theirs / 1e6:.3f} M customers a second", measured, "400 times", ratio >= 400)
