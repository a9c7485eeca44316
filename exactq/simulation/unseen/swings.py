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
from exactq.simulation.unseen.effect import RULE_OF_THREE, Effect, all_arrivals
from exactq.simulation.unseen.outlook import Outlook, outlook_of, whole
from exactq.simulation.unseen.regions import has_an_uncrossed_barrier
from exactq.solutions.solution import Solution


class Swing(NamedTuple):
    """What the runs showed of a period."""

    arrivals: float  # in one
    reach: float  # about how far chance moves n from its course


def swing_of(model: Queue, total: SpanCounts, time: float) -> Swing:
    """The deviation of n within a slice also holds its rise or fall, so it is capped by that of a random walk."""
    assert model.arrival_profile is not None
    sums = total.customers.classes
    arrivals = float(sums["accepted"].sum() + sums["lost"].sum()) * model.arrival_profile.period / time
    means = total.numbers / total.numbers[:, [WEIGHT]]
    variances = means[:, SQUARES] - means[:, FIRST_WAITING:].sum(axis=1) ** 2
    of_a_walk = 2 * max(variability(model), 1) * arrivals
    return Swing(arrivals, reach=1 + math.sqrt(np.clip(variances.max(), 0, of_a_walk)))


def _relative_factors(model: Queue) -> Array:
    """The positive ones, rising, over the mean."""
    assert model.arrival_profile is not None
    factors = np.unique(model.arrival_profile.factors)
    return factors[factors > 0] / model.arrival_profile.mean_factor


def outlook_over_a_period(model: Queue, drift: Drift, solution: Solution, swing: Swing) -> Outlook:
    """The worse of that for the mean factor, and that for the slice whose load is nearest to 1."""
    factors = _relative_factors(model)
    critical = factors[np.argmin(np.abs(np.log(factors * drift.load_at(all_busy(model)))))]
    steady = outlook_of(model, drift, solution)
    local = outlook_of(model, drift._replace(up=drift.up * critical), solution, swing.reach)
    behind_a_backlog = whole(local.abandoning_burst * min(swing.reach, 1 + drift.places))
    return steady._replace(
        lost_burst=max(steady.lost_burst, local.lost_burst),
        abandoning_burst=max(steady.abandoning_burst, local.abandoning_burst),
        delayed_burst=max(steady.delayed_burst, local.delayed_burst, behind_a_backlog),
        prompt_burst=max(steady.prompt_burst, local.prompt_burst),
        long_wait=max(steady.long_wait, local.long_wait),
    )


def escapes_within_a_period(model: Queue, drift: Drift, solution: Solution, swing: Swing) -> Effect:
    """An extreme factor may open a region of n that the mean factor does not have. It closes within a period."""
    factors = _relative_factors(model)
    extremes = [drift._replace(up=drift.up * factor) for factor in (factors[0], factors[-1])]
    if not any(has_an_uncrossed_barrier(extreme, solution) for extreme in extremes):
        return Effect()
    share = min(RULE_OF_THREE * swing.arrivals / all_arrivals(solution), 1)
    return Effect(share, in_queue=share * drift.places, in_service=share * min(model.servers, len(drift.up) - 1))
