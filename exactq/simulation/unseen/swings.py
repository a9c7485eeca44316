"""What an arrival profile adds to the rare events of a queue.

The picture in `drift` has the mean factor. But waits and losses come in the longest bursts where the load is nearest
to 1, and behind a backlog that an earlier slice has left. Unlike a steady queue at load 1, this one cannot wander far:
only as far as chance takes it within a period.
"""

import math
from typing import NamedTuple

import numpy as np

from exactq.arrays import Array
from exactq.models.queue import Queue
from exactq.simulation.drift import Drift
from exactq.simulation.long_times import variability
from exactq.simulation.spans import FIRST_WAITING, SQUARES, WEIGHT, SpanCounts
from exactq.simulation.tables import all_busy
from exactq.simulation.unseen.effect import RULE_OF_THREE, SAFETY, Effect, all_arrivals
from exactq.simulation.unseen.outlook import Outlook, outlook_of, whole
from exactq.simulation.unseen.regions import Tide, chance_of_escape
from exactq.solutions.solution import Solution


class Swing(NamedTuple):
    """What the runs showed of a period."""

    arrivals: float  # in one
    reach: float  # about how far chance moves n from its course
    tide: Tide | None  # if the rates depend on n


def swing_of(model: Queue, total: SpanCounts, time: float) -> Swing:
    """The deviation of n within a slice also holds its rise or fall, so it is capped by that of a random walk."""
    assert model.arrival_profile is not None
    periods = time / model.arrival_profile.period
    sums = total.customers.classes
    arrivals = float(sums["accepted"].sum() + sums["lost"].sum()) / periods
    means = total.numbers / total.numbers[:, [WEIGHT]]
    variances = means[:, SQUARES] - means[:, FIRST_WAITING:].sum(axis=1) ** 2
    of_a_walk = 2 * max(variability(model), 1) * arrivals
    reach = 1 + math.sqrt(np.clip(variances.max(), 0, of_a_walk))
    tide = Tide(periods, _carried(model, total)) if model.state_dependent else None
    return Swing(arrivals, reach, tide)


def _carried(model: Queue, total: SpanCounts) -> Array:
    """[step]: by how much more often n lies below it in one slice than in another."""
    carried = np.zeros(model.capacity or 0)
    if total.levels is not None:
        below = np.cumsum(total.levels[:, : len(carried)].toarray(), axis=1) / total.numbers[:, [WEIGHT]]
        carried[: below.shape[1]] = np.ptp(below, axis=0)
    return carried


def _relative_factors(model: Queue) -> Array:
    """The positive ones, rising, over the mean."""
    assert model.arrival_profile is not None
    factors = np.unique(model.arrival_profile.factors)
    return factors[factors > 0] / model.arrival_profile.mean_factor


def outlook_over_a_period(model: Queue, drift: Drift, solution: Solution, swing: Swing) -> Outlook:
    """The worse of that for the mean factor, and that for the slice whose load is nearest to 1."""
    assert model.arrival_profile is not None
    factors = _relative_factors(model)
    loads = factors * drift.load_at(all_busy(model))
    critical = factors[np.argmin(np.abs(loads - 1) / np.maximum(loads, 1))]
    steady = outlook_of(model, drift, solution)
    local = outlook_of(model, drift._replace(up=drift.up * critical), solution, swing.reach)
    behind_a_backlog = local.abandoning_burst * min(swing.reach, 1 + drift.places)
    # A backlog that grows for a while, and then drains, may by chance overshoot the room or a patience.
    overshoot = swing.reach if loads[-1] > 1 else 1.0

    def worst(with_the_mean_factor: int, *within_a_period: float) -> int:
        return max(with_the_mean_factor, whole(min(max(within_a_period), swing.arrivals)))

    return steady._replace(
        lost_burst=worst(steady.lost_burst, local.lost_burst, overshoot),
        abandoning_burst=worst(steady.abandoning_burst, local.abandoning_burst, overshoot),
        delayed_burst=worst(steady.delayed_burst, local.delayed_burst, behind_a_backlog),
        prompt_burst=worst(steady.prompt_burst, local.prompt_burst),
        long_wait=max(steady.long_wait, min(local.long_wait, model.arrival_profile.period)),
    )


def escapes_within_a_period(model: Queue, drift: Drift, solution: Solution, swing: Swing) -> Effect:
    """An extreme factor may open a region of n that the mean factor does not have. It closes within a period."""
    factors = _relative_factors(model)
    extremes = [drift._replace(up=drift.up * factor) for factor in (factors[0], factors[-1])]
    chance = max(chance_of_escape(extreme, solution) for extreme in extremes)
    share = min(swing.arrivals * min(SAFETY * chance, RULE_OF_THREE / all_arrivals(solution)), 1)
    return Effect(share, in_queue=share * drift.places, in_service=share * min(model.servers, len(drift.up) - 1))
