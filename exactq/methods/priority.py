"""`levels` for the M/Ph/c priority queue with one service law and no capacity."""

from dataclasses import replace

import numpy as np

from exactq.chains.all_busy import AllBusy
from exactq.chains.fcfs import QueueChain
from exactq.chains.rates import rates_of
from exactq.markov.elimination import solve_by_levels
from exactq.methods import fcfs
from exactq.methods.method import Cost, Method, Settings
from exactq.models.queue import Queue
from exactq.solutions.measures import solution_from_levels
from exactq.solutions.priority import common_service, priority_solution
from exactq.solutions.priority_wait import UnlimitedWait
from exactq.solutions.solution import Solution


def _plain(model: Queue) -> Queue:
    """The order of service changes neither the number in the system nor the state of the servers."""
    return model.replace(service=common_service(model), classes=(), discipline="fcfs")


def _cost(model: Queue, settings: Settings) -> Cost:
    plain, classes = _plain(model), len(model.shares)
    cost, size = fcfs.METHODS["levels"].cost(plain, settings), QueueChain(rates_of(plain)).size(model.servers)
    return Cost(cost.states, cost.memory + 24 * (classes + 4) * size**2, cost.seconds * (1 + classes))


def _solve(model: Queue, settings: Settings) -> Solution:
    chain = QueueChain(rates_of(_plain(model)))
    with settings.for_dense(chain.size(chain.servers)):
        return _solution(model, chain, settings)


def _solution(model: Queue, chain: QueueChain, settings: Settings) -> Solution:
    plain, rates = _plain(model), chain.rates
    stationary = solve_by_levels(chain, settings.report, settings.memory)
    total = solution_from_levels(plain, rates, stationary, method="levels")
    found, servers = stationary.summed(stationary.level(model.servers)), AllBusy(rates)
    passages = [servers.passage(rate) for rate in np.cumsum([0, *model.shares]) * rates.arrive[0, 0, 0]]
    waits = [UnlimitedWait(servers, found / found.sum(), *pair) for pair in zip(passages[1:], passages, strict=False)]
    solution = priority_solution(model, total, waits)
    # The classes' waits must add up to the FCFS mean (the conservation law), which they reach by another route.
    assert solution.mean_in_system and total.mean_in_system and total.error_estimate
    gap = abs(solution.mean_in_system / total.mean_in_system - 1)
    return replace(solution, error_estimate=total.error_estimate + gap)


METHOD = Method(_cost, _solve)
