"""`positions` for FCFS queues."""

from dataclasses import replace

import numpy as np

from exactq.chains.positions import PositionsChain
from exactq.chains.rates import rates_of
from exactq.errors import NotApplicableError
from exactq.markov.chain import Closed
from exactq.markov.direct import solve_directly
from exactq.markov.stationary import Stationary
from exactq.methods import fcfs
from exactq.methods.method import Cost, Method, Settings, bounded
from exactq.models.queue import Queue
from exactq.solutions.classes import fcfs_class
from exactq.solutions.fcfs_wait import watched_wait
from exactq.solutions.lazy import Lazy
from exactq.solutions.listed import ListedStates
from exactq.solutions.measures import solution_from_levels
from exactq.solutions.solution import Solution

_LONGEST = 3000  # places; more than that overflow any machine, and are not worth counting


def _one_class(model: Queue) -> bool:
    """Then the places tell nothing, and the chain is that of `sparse`."""
    return np.count_nonzero(model.shares) == 1


def _chain(model: Queue) -> PositionsChain:
    top = rates_of(model).top
    if top is None or top - model.servers > _LONGEST:
        raise NotApplicableError(
            "method 'positions' has a state for every order of the classes in the queue, which is too large "
            "to build with no capacity or a long queue; set a small capacity, or use 'auto', which is exact too"
        )
    return PositionsChain(model, top)


def _cost(model: Queue, settings: Settings) -> Cost:
    sparse = fcfs.METHODS["sparse"].cost(model, settings)
    if _one_class(model):
        return sparse._replace(seconds=2 * sparse.seconds)
    chain = _chain(model)
    states = chain.states(chain.top)
    # The queue is a shift register, which mixes states so well that the factors end in a dense corner.
    corner = states // 6
    memory = max(sparse.memory, 600 * states + 12 * corner**2)
    return Cost(states, memory, 2 * sparse.seconds + bounded(corner) ** 3 / 3e9)


def _solve(model: Queue, settings: Settings) -> Solution:
    if _one_class(model):
        return replace(fcfs.METHODS["sparse"].solve(model, settings), method="positions")
    chain = _chain(model)
    closed = Closed(chain, chain.top)
    vector, error = solve_directly(closed.generator(), 0)
    stationary = Stationary.of_vector(vector, closed.offsets(), error)
    wait = Lazy(watched_wait, chain, chain.servers, stationary)
    total = solution_from_levels(model, chain.rates, stationary, method="positions", _wait=wait)
    levels = [chain.by_class(n) for n in range(chain.top + 1)]
    waiting, serving, leaving = (np.vstack(part) for part in zip(*levels, strict=True))
    listed = ListedStates(vector, waiting, serving, model.servers, model.capacity or 0)
    classes = [
        fcfs_class(model, total, k, listed.fields(slice(k, k + 1), flow))
        for k, flow in enumerate(vector @ leaving)
    ]
    return replace(total, classes=tuple(classes), _joint=listed)


METHOD = Method(_cost, _solve)
