"""Tells counts per interval, which someone is about to fit as durations, from durations in whole units.

Whole numbers alone say nothing, since talk times come in whole seconds. The column's name decides if it can. Next,
counts stand beside evenly spaced times. Failing that, they vary about as little as Poisson ones, which durations
seldom do.
"""

import numpy as np

from exactq.data.durations import Durations
from exactq.data.names import suggests_count, suggests_time
from exactq.data.samples import Sample
from exactq.data.sources import Source
from exactq.data.ties import dominant_value
from exactq.errors import ModelError

_MOST_ROWS_READ_AGAIN = 200_000  # to look at the times beside the values: two years of five minutes
_EVEN_SHARE = 0.8  # of the steps between those times are one interval. The others are nights and weekends
_FEWEST_VALUES = 10

# Of the variance over the mean, which is 1 for Poisson counts.
_POISSON_DISPERSIONS = (0.5, 2.5)
_LARGEST_CV = 0.25  # of values that are judged by that alone. Rounded durations of a few seconds often have it too
_POISSON_FITS_BETTER = 5.0  # than a rounded gamma law, in log-likelihood, for values with a larger cv


def look_like_counts(source: Source, durations: Durations, sample: Sample) -> bool:
    """The `durations` were read from the `source`, and gave the `sample`."""
    are_times = durations.unit is not None or source.options.get("end") is not None or suggests_time(durations.name)
    if are_times or sample.size < _FEWEST_VALUES or np.any(sample.values % 1):
        return False
    return suggests_count(durations.name) or _vary_like_counts(sample) or _have_even_times(source, sample.size)


def _have_even_times(source: Source, rows: int) -> bool:
    if rows > _MOST_ROWS_READ_AGAIN or not source.is_table_that_can_be_read_again:
        return False
    try:
        arrivals = Source(source.data, source.options | {"counts": True}).read(timestamps=None).arrivals
    except ModelError:
        return False
    if arrivals is None or arrivals.interval is None or len(arrivals.times) < rows:
        return False
    return bool(np.mean(np.round(np.diff(arrivals.times) / arrivals.interval) == 1) >= _EVEN_SHARE)


def _vary_like_counts(sample: Sample) -> bool:
    least, most = _POISSON_DISPERSIONS
    if not least <= sample.scv * sample.mean <= most or dominant_value(sample, tick=1):
        return False
    return sample.scv <= _LARGEST_CV**2 or _poisson_fits_better(sample)


def _poisson_fits_better(sample: Sample) -> bool:
    """Than durations of the same mean and variance that were rounded: gamma ones, or uniform ones."""
    from scipy.special import gammainc, gammaln, xlogy

    values = sample.values
    poisson = xlogy(values, sample.mean) - sample.mean - gammaln(values + 1)
    shape = 1 / sample.scv
    ends = np.maximum([values - 1 / 2, values + 1 / 2], 0) * shape / sample.mean
    gamma = np.log(np.maximum(gammainc(shape, ends[1]) - gammainc(shape, ends[0]), np.finfo(float).tiny))
    uniform = -np.log(values[-1] - values[0] + 1)
    lead = sample.weights @ poisson - max(sample.weights @ gamma, uniform)
    return bool(lead * sample.size > _POISSON_FITS_BETTER)
