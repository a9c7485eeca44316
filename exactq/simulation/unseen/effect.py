"""The effect on the measures of long spells that a run has missed, and what the run did see."""

import math
from typing import NamedTuple

import numpy as np

from exactq.arrays import Array
from exactq.laws.general import Gamma, Lognormal
from exactq.models.queue import Queue
from exactq.simulation.drift import Drift, regulates_itself
from exactq.solutions.solution import Solution

# If an event did not happen in N tries, its probability is below 3/N with 95% confidence, since exp(-3) = 0.05.
RULE_OF_THREE = 3
OFTEN = 100  # times in all replications. From so many, their spread is a fair measure of the error
SAFETY = 2  # times a rough estimate
_MOST_SHARE = 0.5  # of the time, in spells that were missed; with more, no probability has a digit

SOLVE_EXACTLY = "solve it by an exact method, with laws that have phases"


class Effect(NamedTuple):
    """How far what was missed may move the measures."""

    share: float = 0.0  # any probability
    in_queue: float = 0.0  # the mean number waiting
    in_service: float = 0.0
    shift: float = 0.0  # the whole law of n, and with it that of the wait, in deviations


class Pileup(NamedTuple):
    """Spells in which the servers cannot keep up."""

    share: float  # of the time
    length: float  # of one
    customers: float  # who are left over at its end


def together(effects: list[Effect]) -> Effect:
    return Effect(*np.sum([Effect(), *effects], axis=0).tolist())


def part_missed(expected: Array) -> Array:
    """Of something that a run should see so many times, the part that it may have gone without."""
    return np.where(expected < OFTEN, RULE_OF_THREE / np.maximum(expected, RULE_OF_THREE), 0)


def outweighs(effect: Effect, solution: Solution) -> bool:
    """Whether no interval would be worth having."""
    in_system = effect.in_queue + effect.in_service
    return effect.share > _MOST_SHARE or in_system > max(solution.mean_in_system or 0, 1)


def all_arrivals(solution: Solution) -> int:
    """Those that were counted, in all replications."""
    return solution.details["customers"] * solution.details["replications"]


def seen_distribution(solution: Solution) -> Array:
    assert solution.distribution is not None
    return solution.distribution


def mean_arrival_rate(drift: Drift, solution: Solution) -> float:
    """Under a profile it is as counted, since n and the factor go together."""
    if "periods" in solution.details and solution.throughput:
        return solution.throughput / solution._served_share
    distribution = seen_distribution(solution)
    rows = np.minimum(np.arange(len(distribution)), len(drift.up) - 1)
    return float(distribution @ drift.up[rows])


def usual_level(drift: Drift, solution: Solution) -> int:
    """Where the queue mostly is. Laws that depend on n are looked at there."""
    return min(int(np.argmax(seen_distribution(solution))), len(drift.up) - 1)


def deviation_seen(solution: Solution) -> float:
    """Of n."""
    return (solution.cv_in_system or 0) * (solution.mean_in_system or 0)


def congestion(model: Queue, drift: Drift, solution: Solution, pileup: Pileup) -> Effect:
    """The customers who pile up must then drain, which makes each spell longer."""
    rate = mean_arrival_rate(drift, solution)
    room = drift.room_at(rate + pileup.customers / pileup.length)
    height = min(pileup.customers + (solution.mean_in_queue or 0), room)
    draining = drift.down[-1] - rate
    aftermath = height / draining if draining > 0 else 0.0  # in overload the queue is full anyway
    if drift.top is not None:
        aftermath = min(aftermath, height**2 / drift.down[-1])  # near load 1 it wanders off sooner than it drains
    if regulates_itself(model):  # it is pulled back within about a relaxation time; see `settling.py`
        aftermath = min(aftermath, pileup.length + deviation_seen(solution) ** 2 / rate)
    share = SAFETY * pileup.share * (1 + aftermath / pileup.length)
    usually_idle = model.servers - (solution.mean_in_service or 0)
    return Effect(share, in_queue=share * height, in_service=share * max(usually_idle, 0))


def tail_moments(law: Gamma | Lognormal, chance: float) -> Array:
    """What the longest times, which together have this chance, add to the first two moments."""
    from scipy.special import gammaincc, gammainccinv, ndtr, ndtri

    # Weighted by a power of the time, either law stays in its family. That gives the tail's part of each moment.
    orders = np.array([1, 2])
    if isinstance(law, Gamma):
        shape = 1 / law.scv
        parts = gammaincc(shape + orders, gammainccinv(shape, chance))
    else:
        parts = ndtr(ndtri(chance) + orders * math.sqrt(math.log1p(law.scv)))
    return parts * [law.mean, law.moment(2)]
