"""The error of each measure, from the error of the distribution.

Let the errors of all states add up to δ in size. Then a reward is off by at most δ times its largest value, and a ratio
of two rewards by what that gives for each. Rounding errors are nearly all relative ones, so they are taken to lie
where the mass is.
"""

import math
from typing import NamedTuple

from exactq.solutions.in_time.cohorts import Cohort
from exactq.solutions.solution import Measures


class Errors(NamedTuple):
    """Of a distribution."""

    bound: float  # δ. Where it rests on the memory of a chain, it is only as sure as that estimate
    rounding: float
    highest_level: int  # that has had any mass
    largest_mean: float  # of the number in the system so far, whose rounding errors may remain after it has fallen
    levels_beyond: float  # to which mass that was missed may have gone on

    @property
    def of_chance(self) -> float:
        return self.bound + self.rounding

    @property
    def of_number(self) -> float:
        return self.bound * (self.highest_level + self.levels_beyond) + self.rounding * self.largest_mean

    @property
    def of_variance(self) -> float:
        return self.of_number * (self.highest_level + self.levels_beyond)

    def of_reward(self, value: float | None, largest: float) -> float:
        """For one that grows with n, up to the `largest`."""
        return self.of_number / max(self.highest_level, 1) * largest + self.of_chance * abs(value or 0.0)


class Largest(NamedTuple):
    """The greatest values of some rewards, in any state."""

    arrival_rate: float
    completion_rate: float
    time: float  # the mean that a customer has before it


def absolute_errors(
    part: Measures, cohort: Cohort, errors: Errors, largest: Largest, servers: float
) -> dict[str, float]:
    """For the whole queue or for one class, by the names of `Accuracy.absolute`."""
    number = errors.of_number
    of_system = {
        "mean_in_system": number,
        "mean_in_queue": number,
        "mean_in_service": number,
        "utilization": number / servers,
        "cv_in_system": _of_cv(part, errors),
        "_joint": errors.of_variance,
        "throughput": errors.of_reward(part.throughput, largest.completion_rate),
    }
    return of_system | _of_customers(part, cohort, errors, largest)


def _of_cv(part: Measures, errors: Errors) -> float:
    if part.cv_in_system is None or not part.mean_in_system:
        return 0.0
    deviation = part.cv_in_system * part.mean_in_system
    of_variance = errors.of_variance
    of_deviation = of_variance / max(deviation, math.sqrt(of_variance)) if of_variance else 0.0
    return abs((of_deviation + part.cv_in_system * errors.of_number) / part.mean_in_system)


def _of_customers(part: Measures, cohort: Cohort, errors: Errors, largest: Largest) -> dict[str, float]:
    def per_customer(error: float, flow: float) -> float:
        """The flow that divides has an error too."""
        return 2 * error * largest.arrival_rate / flow if flow > 0 else 0.0

    chance = errors.of_chance
    return {
        "wait_probability": per_customer(chance, cohort.arriving),
        "loss_probability": per_customer(chance, cohort.arriving),
        "abandonment_probability": per_customer(chance, cohort.arriving),
        "mean_wait": per_customer(errors.of_reward(part.mean_wait, largest.time), cohort.accepted),
        "mean_response": per_customer(errors.of_reward(part.mean_response, largest.time), cohort.served),
        "_wait": per_customer(chance, cohort.accepted),
        "_late_start": per_customer(chance, cohort.served),
        "_response": per_customer(chance, cohort.served),
    }
