"""Ranges of n that a run may not have reached, or not have left often enough.

Rates that depend on n can hold the queue in any of several *regions*, with a *barrier* between them that it seldom
crosses. The birth-death process with the model's mean rates shows where the barriers are. The time that the run spent
on each shows how often it was crossed. If that was seldom, the share of the time on its far side is in doubt.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from exactq.arrays import Array
from exactq.errors import ConvergenceError
from exactq.models.queue import Queue
from exactq.simulation.drift import Drift, Landscape, landscape_of
from exactq.simulation.unseen.effect import (
    OFTEN,
    RULE_OF_THREE,
    SAFETY,
    SOLVE_EXACTLY,
    Effect,
    all_arrivals,
    mean_arrival_rate,
    seen_distribution,
)
from exactq.solutions.solution import Solution

_LONG = 100  # arrivals. A shorter stay is ordinary noise, which the intervals have
_CROSSINGS = 5  # of a barrier, each way, for each replication. With fewer, where it started still shows
_MOST_PERIODS = 0.5  # a share of them
_WEIGHTY = 0.01  # a share of the time. A region with more is refused, unless its barrier was crossed that often

# Laws other than the exponential change the logarithm of a barrier's height by the factor 1/variability, roughly.
_LEAST_VARIABILITY = 0.05  # fixed times have none, which would make a wall of every bump
_HEIGHT_ERROR = 0.25  # relative. For M/D/1 at the loads 1/2 and 2, that factor is off by 10% and 15%


def _longest_ordinary_stay(landscape: Landscape) -> float:
    """Its logarithm. It is about that of a random walk over all the levels."""
    return math.log(_LONG + 2 * len(landscape.flow))


def _barriers(landscape: Landscape) -> list[slice]:
    """Ranges of steps, beyond which a stay is longer than that."""
    is_slow = landscape.stay > _longest_ordinary_stay(landscape)
    changes = np.flatnonzero(np.diff(is_slow, prepend=False, append=False))
    return [slice(start, end) for start, end in changes.reshape(-1, 2)]


class _Path(NamedTuple):
    """What a run did, over the levels that can be reached."""

    seen: Array  # [n]: the share of the time
    arrival_rate: float
    steps_taken: Array  # [step]: upwards


class Tide(NamedTuple):
    """How an arrival profile carries n up and down."""

    periods: float  # in all replications
    carried: Array  # [step]: at least this share of them take n across it


def unvisited_levels(model: Queue, drift: Drift, solution: Solution, tide: Tide | None) -> list[Effect]:
    """Raises ConvergenceError if much of the time may lie beyond a barrier."""
    seen = seen_distribution(solution)[: len(drift.up)]
    arrival_rate = mean_arrival_rate(drift, solution)
    time = all_arrivals(solution) / arrival_rate
    # A step is taken as often down as up, and a profile does not change the rates down.
    steps_taken = (seen * drift.up)[:-1] if tide is None else (seen * drift.down)[1:]
    path = _Path(seen, arrival_rate, time * steps_taken)
    return [_excursions(model, drift, solution, path), *_other_regions(model, drift, solution, path, tide)]


def _crossings(barrier: slice, path: _Path, tide: Tide | None) -> float:
    """Infinite if most periods of a profile cross it, since it then is no barrier."""
    with np.errstate(divide="ignore"):
        by_chance = float(1 / np.sum(1 / path.steps_taken[barrier]))  # steps in series add up as resistances do
    if tide is None:
        return by_chance
    carried = tide.carried[barrier].min()
    return math.inf if carried > _MOST_PERIODS else max(by_chance, carried * tide.periods)


def _other_regions(model: Queue, drift: Drift, solution: Solution, path: _Path, tide: Tide | None) -> Iterator[Effect]:
    """One for each barrier that was seldom crossed."""
    seen, arrival_rate, _ = path
    servers = min(model.servers, len(seen) - 1)
    waiting_places = len(seen) - 1 - servers

    # With a server for everyone, the laws' shapes hardly matter. So both pictures are looked at.
    exponential = np.allclose(drift.variability, 1)
    steepnesses = [np.ones(len(seen))]
    if not exponential:
        steepnesses.append(1 / np.maximum(drift.variability, _LEAST_VARIABILITY))

    for steepness in steepnesses:
        landscape = landscape_of(drift, steepness, arrival_rate)
        far_side = _far_side(landscape, seen, height_error=0.0 if exponential else _HEIGHT_ERROR)
        for barrier in _barriers(landscape):
            crossings = _crossings(barrier, path, tide)
            if crossings >= _CROSSINGS * solution.details["replications"]:
                continue
            weight = far_side[barrier].max()
            if weight > _WEIGHTY:
                crest = barrier.start + int(np.argmin(landscape.flow[barrier]))
                raise _trapped(crest, crossings, solution)
            share = weight * max(1, RULE_OF_THREE / (1 + crossings))
            yield Effect(share, in_queue=share * waiting_places, in_service=share * servers)


def chance_of_escape(drift: Drift, solution: Solution) -> float:
    """At most, for each arrival: over a barrier that this picture has, and on which the run spent next to no time."""
    seen = seen_distribution(solution)[: len(drift.up)]
    steepness = (1 - _HEIGHT_ERROR) / np.maximum(drift.variability, 1)
    landscape = landscape_of(drift, steepness, mean_arrival_rate(drift, solution))
    own_side = np.where(np.cumsum(seen)[:-1] > 0.5, landscape.below, landscape.above)
    uncrossed = [barrier for barrier in _barriers(landscape) if all_arrivals(solution) * seen[barrier].min() < OFTEN]
    return max((math.exp(min((landscape.flow - own_side)[barrier].min(), 0)) for barrier in uncrossed), default=0.0)


def _excursions(model: Queue, drift: Drift, solution: Solution, path: _Path) -> Effect:
    """Three more from the highest level that was seen, or from a rare one below. They need no barrier to be long."""
    seen, arrival_rate, steps_taken = path
    steps = np.arange(len(steps_taken))
    rare = (steps_taken < OFTEN) & (steps >= np.argmax(seen)) & (steps <= np.flatnonzero(seen)[-1])
    if not rare.any():
        return Effect()

    # The sum of P(n > k) over k from a step on is the mean height above that step.
    landscape = landscape_of(drift, np.ones(len(seen)), arrival_rate)
    heights = np.exp(np.logaddexp.accumulate(landscape.above[::-1])[::-1] - landscape.above)
    waiting = np.maximum(steps + heights - model.servers, 0)[rare]
    stays = np.minimum(landscape.above - landscape.flow, _longest_ordinary_stay(landscape))[rare]
    shares = SAFETY * RULE_OF_THREE * np.exp(stays) / all_arrivals(solution)
    worst = np.argmax(shares * waiting)
    return Effect(in_queue=float(shares[worst] * waiting[worst]))


def _far_side(landscape: Landscape, seen: Array, height_error: float) -> Array:
    """[step]: the share of the time on the side that the run saw less of; as seen, or as expected if that is more."""
    seen_below = np.cumsum(seen)[:-1]
    seen_above = np.cumsum(seen[::-1])[-2::-1]
    expected = np.where(seen_below < seen_above, landscape.below, landscape.above)
    way_there = np.abs(landscape.flow)
    way_back = np.abs(expected - landscape.flow)
    at_most = np.minimum(expected + height_error * (way_there + way_back), 0)
    return np.maximum(np.exp(at_most), np.minimum(seen_below, seen_above))


def _trapped(level: int, crossings: float, solution: Solution) -> ConvergenceError:
    remedy = SOLVE_EXACTLY
    if crossings >= solution.details["replications"]:  # with fewer, each may have left its start and never come back
        needed = SAFETY * _CROSSINGS * all_arrivals(solution) / crossings
        remedy = f"raise customers to {needed:.0e} or more, or {remedy}"
    return ConvergenceError(
        f"the queue passes too seldom between the regions below and above n = {level} for a simulation to tell "
        f"how much time it spends in each; {remedy}"
    )
