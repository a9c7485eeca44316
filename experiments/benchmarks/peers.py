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
    for name, model in [("E4/E4/12", _erlang(4, 12)), ("M/H2/128", _hyperexponential(128))]:
        theirs, their_time = warm_time(partial(_most_queue_response, model))
        ours, our_time = warm_time(partial(exactq.solve, model))
        agree(name, ours.mean_response, theirs, 1e-6)
        yield speed_up(name, "most-queue", their_time, our_time, 30)
