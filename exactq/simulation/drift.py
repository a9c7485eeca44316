"""A rough picture of a queue: how fast n rises and falls at each level, if only the laws' means count.

No estimate comes from it. It says where a run could be trapped, and how long a rare event lasts. An arrival profile
counts by its mean factor.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from exactq.arrays import Array
from exactq.laws.law import Law
from exactq.models.queue import LawOfN, Queue
from exactq.simulation.bounds import top_of
from exactq.simulation.impatience import Impatience, impatience_of
from exactq.simulation.tables import all_busy, idle_sources, law_at, laws_of

# Where only abandonment or endless servers hold n back, the picture grows until its end is this unlikely, or until it
# has more levels than a default run could fill.
_NEGLIGIBLE = 1e-12
_FIRST_LEVELS = 64
_MOST_LEVELS = 2**22


class Drift(NamedTuple):
    """Each array is over n, up to the highest that can be reached. If it ends before, its last entry holds on."""

    up: Array  # the rate of arrivals, lost ones included
    down: Array  # of departures
    served: Array  # of those among them that end a service
    variability: Array  # the mean of the squared cv of a gap and that of a service: 1 for M/M/c
    top: int | None  # the highest n that can be reached, if there is one
    places: float  # to wait
    patience: float = math.inf  # its mean

    def room_at(self, arrival_rate: float) -> float:
        """About the most who wait: no more than the places, or than the arrivals within a patience."""
        return min(self.places, 1 + arrival_rate * self.patience)

    @property
    def room(self) -> float:
        return self.room_at(float(self.up.max())) if self.patience < math.inf else self.places

    def load_at(self, n: int) -> float:
        level = min(max(n, 1), len(self.up) - 1)
        return float(self.up[level] / self.down[level])


def regulates_itself(model: Queue) -> bool:
    """Whether a longer queue brings fewer arrivals or more departures, without any factor."""
    return any(model.patiences) or model.population is not None or model.servers == math.inf


def work_shares(model: Queue) -> Array:
    """[class]: its share of the work that arrives."""
    work = np.multiply(model.shares, [law_at(law, all_busy(model)).mean for law in model.services])
    return work / work.sum()


def drift_of(model: Queue) -> Drift:
    """An abandonment counts by the work that it takes away, so that the picture is stable if the queue is."""
    if not any(model.patiences) and model.servers < math.inf:
        top = top_of(model)
        return _drift(model, 1 + (top if top is not None and model.state_dependent else model.servers))
    return drift_of_part(model, work_shares(model), model.patiences)


def drift_of_part(model: Queue, weights: Array, patiences: Sequence[Law | None]) -> Drift:
    """If only these shares of the work arrived, with these patiences. Its arrays cover all n that are likely."""
    impatience = impatience_of(weights / weights.sum(), patiences)
    top = top_of(model)
    most = 1 + (_MOST_LEVELS if top is None else top)
    levels = most if model.state_dependent else min(all_busy(model) + _FIRST_LEVELS, most)
    while True:
        drift = _with_abandonment(model, _drift(model, levels), impatience)
        drift = drift._replace(up=drift.up * weights.sum())
        if levels >= min(most, _MOST_LEVELS) or steady_state(drift)[-1] < _NEGLIGIBLE:
            return drift
        levels = min(4 * levels, most)


def _drift(model: Queue, levels: int) -> Drift:
    """If nobody abandoned."""

    def by_level(values: Sequence[float]) -> Array:
        return np.full(levels, values[0]) if len(values) == 1 else np.array(values[:levels])

    def moment(law: LawOfN, order: int) -> Array:
        return by_level([each.moment(order) for each in laws_of(law, model.capacity)])

    def of_service(order: int) -> Array:
        return np.array(model.shares) @ [moment(law, order) for law in model.services]

    gap = moment(model.arrival, 1)
    service = of_service(1)
    busy = np.minimum(np.arange(levels), min(model.servers, levels))
    speed = busy if model.speeds is None else np.cumsum([0, *model.speeds])[busy]
    served = by_level(model.service_factor or [1.0]) * speed / service
    squared_cvs = moment(model.arrival, 2) / gap**2 + of_service(2) / service**2 - 2
    top = top_of(model)
    mean_factor = 1.0 if model.arrival_profile is None else model.arrival_profile.mean_factor
    return Drift(
        up=mean_factor * by_level(model.arrival_factor or [1.0]) * idle_sources(model, levels) / gap,
        down=served,
        served=served,
        variability=np.maximum(squared_cvs / 2, 0),
        top=top,
        places=0 if model.servers == math.inf else max((top or math.inf) - model.servers, 0),
    )


def _with_abandonment(model: Queue, drift: Drift, impatience: Impatience) -> Drift:
    if model.servers >= len(drift.up):
        return drift
    full = slice(model.servers, None)
    down = drift.served.copy()
    down[full] += impatience.rate(np.arange(len(down[full])), drift.served[full])
    classes = [(share, law) for share, law in zip(model.shares, model.patiences, strict=True) if share]
    mean_patience = sum(share * (math.inf if law is None else law.mean) for share, law in classes)
    return drift._replace(down=down, patience=mean_patience)


def steady_state(drift: Drift) -> Array:
    """[n]: the probabilities of the birth-death process with these rates."""
    logarithms = np.append(0, np.cumsum(np.log(drift.up[:-1] / drift.down[1:])))
    weights = np.exp(logarithms - logarithms.max())
    return weights / weights.sum()


def arrivals_in_a_period(model: Queue) -> float:
    """0 with no profile. If the rate depends on n, it is that at the levels which the mean factor makes likely."""
    if model.arrival_profile is None:
        return 0.0
    drift = drift_of(model)
    return float(steady_state(drift) @ drift.up) * model.arrival_profile.period


class Landscape(NamedTuple):
    """Logarithms, for a birth-death process in its steady state. Step n leads from n to n + 1."""

    flow: Array  # [step]: how often it is taken, for each arrival of the run
    below: Array  # [step]: the probability of n or less
    above: Array  # [step]: of more

    @property
    def stay(self) -> Array:
        """[step]: the arrivals during one stay on its less likely side."""
        return np.minimum(self.below, self.above) - self.flow


def landscape_of(drift: Drift, steepness: Array, arrival_rate: float) -> Landscape:
    """The flows up and down a step are equal, so the flow changes across level n by the factor up / down.

    `steepness[n]` is a power of that factor, which is 1 for exponential laws.
    """
    rises = steepness[1:-1] * np.log(drift.up[1:-1] / drift.down[1:-1])
    flow = np.append(0, np.cumsum(rises))
    mass = np.append(flow - np.log(drift.up[:-1]), flow[-1] - np.log(drift.down[-1]))
    total = np.logaddexp.reduce(mass)
    return Landscape(
        flow=flow - total - math.log(arrival_rate),
        below=np.logaddexp.accumulate(mass)[:-1] - total,
        above=np.logaddexp.accumulate(mass[::-1])[-2::-1] - total,
    )
