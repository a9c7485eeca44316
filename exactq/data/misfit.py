"""How far a law is from its data, and when that is too far.

The largest gap between the cdfs is a poor judge. The three-moment law of a gamma sample with cv 3 has a gap of 0.47,
all among times so short that no queue tells them from 0. So a fit is called poor on two other grounds:

- It puts many customers in the wrong place, even if each time may be off by a tenth of the mean (Lévy's distance).
- It puts much of the work in the wrong place. Waits come from the work that is left of a service, and its law is the
  stationary excess, with the cdf E min(X, t) / E X. The likelihood cares little for the few long times that hold the
  work, so this is asked of it. A law with the data's moments already has the right mean of what is left.
"""

from typing import NamedTuple

import numpy as np

from exactq.arrays import Array
from exactq.data.samples import Sample
from exactq.laws.phase_type import PhaseType

# The quantiles at which the cdfs are compared.
_QUANTILES = 300
_TAIL_QUANTILES = 1 - np.geomspace(1e-6, 0.01, 30)

_SLACK = 0.1  # of the mean, or of the standard deviation if that is larger
_MOST_CUSTOMERS_MISPLACED = 0.2  # one phase for an Erlang-4 law reaches this; no three-moment fit of a usual law does
_MOST_WORK_MISPLACED = 0.15  # one phase for a cv of 0.5 or 2 passes this, and is then off by 60% in the mean wait
_CHANCE = 1.0  # over the root of the sample's size: about the upper quartile of Kolmogorov's distance for the true law


class Comparison(NamedTuple):
    distance: float  # Kolmogorov's
    times: Array
    below: Array  # the sample's cdf just before each time
    at_most: Array

    @property
    def sample_cdf(self) -> Array:
        return np.column_stack([self.times, self.at_most])


def compare_cdfs(law: PhaseType, sample: Sample) -> Comparison:
    """The sample's cdf jumps at each value, so the law's is compared with both ends of the jump."""
    quantiles = np.append(np.linspace(0, 1, _QUANTILES), _TAIL_QUANTILES)
    last = len(sample.values) - 1
    chosen = np.unique(np.minimum(np.searchsorted(sample.at_most, quantiles), last))

    times = sample.values[chosen]
    after_jump = sample.at_most[chosen]
    before_jump = sample.below[chosen]
    fitted = law.cdf(times)
    distance = max(np.abs(fitted - after_jump).max(), np.abs(fitted - before_jump).max())
    return Comparison(float(distance), times, before_jump, after_jump)


def misplaced_customers(law: PhaseType, sample: Sample, comparison: Comparison, tick: float) -> float | None:
    """Their share, if it is too large."""
    most = _MOST_CUSTOMERS_MISPLACED + _by_chance(sample)
    if comparison.distance <= most:
        return None
    slack = max(_SLACK * sample.mean * max(1, sample.scv**0.5), tick)
    too_few_short = comparison.at_most - law.cdf(comparison.times + slack)
    too_many_short = law.cdf(np.maximum(comparison.times - slack, 0)) - comparison.below
    share = float(max(too_few_short.max(), too_many_short.max()))
    return share if share > most else None


def misplaced_work(law: PhaseType, sample: Sample, comparison: Comparison) -> float | None:
    """Its share, if that is too large."""
    time_in_phase = np.maximum(np.linalg.solve(-law.generator.T, law.initial), 0)
    excess = PhaseType(time_in_phase / time_in_phase.sum(), law.generator)

    work_of_shorter = np.cumsum(sample.weights * sample.values)
    work_done = work_of_shorter + sample.values * (1 - sample.at_most)  # E min(X, t), at each value t
    observed = np.interp(comparison.times, sample.values, work_done / work_of_shorter[-1])
    share = float(np.abs(excess.cdf(comparison.times) - observed).max())
    most = _MOST_WORK_MISPLACED + _by_chance(sample) * np.sqrt(sample.scv)
    return share if share > most else None


def _by_chance(sample: Sample) -> float:
    return 0.0 if sample.measurements is None else _CHANCE / float(np.sqrt(sample.measurements))
