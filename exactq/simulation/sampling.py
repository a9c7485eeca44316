"""Random choices, and draws from the laws of a `LawGraph`.

There are two ways to choose an index. Probabilities that never change are summed once, into *bounds*: index i is chosen
if a uniform number lies between bounds[i - 1] and bounds[i]. Those that change at every event are taken as *weights*.
"""

from typing import NamedTuple

import numpy as np
from numba import uint64
from numpy.random import Generator

from exactq.arrays import Array
from exactq.runtime.compiled import inlined, subroutine
from exactq.simulation.law_graph import EXPONENTIAL, FIXED, GAMMA, NO_TIME, LawGraph

_IN_STOCK = 64  # times of each law. Changing it changes what a seed gives


@inlined
def choose_by_bounds(bounds: Array, first: int, end: int, random: Generator) -> int:
    """An index from `first` to `end` - 1, by cumulative probabilities.

    This is a linear search with few branches, since a processor cannot predict a random one. It skips ahead in threes
    until at most four candidates are left. Those have three bounds between them, and it counts how many are passed.
    """
    chance = random.random()
    index = first
    while end - index > 4 and chance >= bounds[uint64(index + 2)]:
        index += 3
    passed = 0
    for step in range(3):
        passed += chance >= bounds[uint64(min(index + step, end - 1))]
    return index + passed


@inlined
def choose_class(bounds: Array, random: Generator) -> int:
    """It uses up a random number even if there is only one class. Changing that changes what a seed gives."""
    if len(bounds) > 2:
        return choose_by_bounds(bounds, 0, len(bounds), random)
    return int(random.random() >= bounds[0])


@inlined
def choose_by_weights(weights: Array, total: float, random: Generator) -> int:
    """An index, by weights that sum to `total`. Rounding never lands it on a weight of zero."""
    chosen, _ = choose_with_rest(weights, total, random)
    return chosen


@inlined
def choose_with_rest(weights: Array, total: float, random: Generator) -> tuple[int, float]:
    """As `choose_by_weights`, and also where the draw fell within that weight: a second uniform number at no cost."""
    left = random.random() * total
    chosen = 0
    for index in range(len(weights)):
        if weights[index] > 0:
            chosen = index
            left -= weights[index]
            if left < 0:
                break
    return chosen, abs(left) / weights[uint64(chosen)]


@inlined
def _time_at(graph: LawGraph, node: int, random: Generator) -> float:
    kind = graph.kind[node]
    if kind == EXPONENTIAL:
        return graph.scale[node] * random.standard_exponential()
    if kind == FIXED:
        return graph.scale[node]
    if kind == GAMMA:
        return graph.scale[node] * random.standard_gamma(graph.shape[node])
    return np.exp(graph.scale[node] + graph.shape[node] * random.standard_normal())  # LOGNORMAL


@inlined
def draw(graph: LawGraph, law: int, random: Generator) -> float:
    """One time from a law: a walk through its nodes."""
    node = graph.entry[uint64(law)]
    time = 0.0
    while node >= 0:
        at = uint64(node)
        if graph.kind[at] != NO_TIME:
            time += _time_at(graph, at, random)
        branch = graph.first_branch[at]
        end = graph.first_branch[at + uint64(1)]
        if end - branch > 1 or graph.kind[at] == NO_TIME:
            branch = choose_by_bounds(graph.bound, branch, end, random)
        node = graph.target[uint64(branch)]
    next_entry = ~node
    # Only Markovian arrivals move their entry. Storing it each time would make every draw wait for the last.
    if graph.entry[uint64(law)] != next_entry:
        graph.entry[uint64(law)] = next_entry
    return time


@inlined
def _is_exponential(graph: LawGraph, node: int) -> bool:
    """Whether every draw from this node is one exponential time."""
    branch = graph.first_branch[node]
    only_ends = graph.first_branch[node + 1] == branch + 1 and graph.target[branch] == ~node
    return only_ends and graph.kind[node] == EXPONENTIAL


@subroutine
def draw_many(times: Array, graph: LawGraph, law: int, random: Generator) -> None:
    node = graph.entry[law]
    if _is_exponential(graph, node):  # the commonest law needs no walk
        for i in range(len(times)):
            times[i] = graph.scale[uint64(node)] * random.standard_exponential()
        return
    for i in range(len(times)):
        times[i] = draw(graph, law, random)


class Stock(NamedTuple):
    """Times that are drawn in bulk, which is quicker, and handed out one by one."""

    graph: LawGraph
    times: Array  # [law, place]
    taken: Array  # [law]: how many of its times are used up


def new_stock(graph: LawGraph) -> Stock:
    """It starts as used up, so that a law is first drawn from when it is needed."""
    laws = len(graph.entry)
    return Stock(graph, times=np.empty((laws, _IN_STOCK)), taken=np.full(laws, _IN_STOCK))


@inlined
def restart_draws(stock: Stock, law: int, first_node: int) -> None:
    """For a run that is independent of the last. Only Markovian arrivals have moved on, and their stock with them."""
    if stock.graph.entry[law] != first_node:
        stock.graph.entry[law] = first_node
        stock.taken[law] = _IN_STOCK


@inlined
def take_from_stock(stock: Stock, law: int, random: Generator) -> float:
    taken = stock.taken[uint64(law)]
    if taken == _IN_STOCK:
        draw_many(stock.times[law], stock.graph, law, random)
        taken = 0
    stock.taken[uint64(law)] = taken + 1
    return stock.times[uint64(law), uint64(taken)]
