"""Tells counts per interval, which someone is about to fit as durations, from durations in whole units.

Whole numbers alone say nothing, since talk times come in whole seconds. The column's name decides if it can. Next,
counts stand beside evenly spaced times. Failing that, they vary about as little as Poisson ones, which durations
seldom do.
"""

import os
import re
from typing import Any

import numpy as np

from exactq.data.columns import open_table
from exactq.data.durations import read_durations
from exactq.data.frames import is_frame
from exactq.data.names import folded, suggests_length, unit_in_name
from exactq.data.options import Reading, checked_reading
from exactq.data.samples import Sample
from exactq.errors import ModelError

_NAME_OF_A_COUNT = re.compile(
    r"""\b
    ( \w* count s? | n | num | cnt | qty | volume | offered | received | hits | anzahl | anrufe
    | ( call | (?<!inter\ )arrival | request | visit | visitor | customer | patient | admission | order | ticket | job
      | event | contact | chat | message | session | transaction
      ) s
    ) \b""",
    re.VERBOSE,
)
_NAME_OF_A_TIME = re.compile("time|zeit|gap|between|inter|sec|minute")

_MOST_ROWS_READ_AGAIN = 200_000  # to look at the times beside the values: two years of five minutes
_EVEN_SHARE = 0.8  # of the steps between those times are one interval. The others are nights and weekends
_FEWEST_VALUES = 10

# Of the variance over the mean, which is 1 for Poisson counts.
_POISSON_DISPERSIONS = (0.5, 2.5)
_LARGEST_CV = 0.25  # of values that are judged by that alone. Rounded durations of a few seconds often have it too
_POISSON_FITS_BETTER = 5.0  # than a rounded gamma law, in log-likelihood, for values with a larger cv


def look_like_counts(data: Any, options: dict[str, Any], sample: Sample) -> bool:
    """`data` and the reading `options` are those that gave the sample, which must be of plain numbers."""
    if sample.size < _FEWEST_VALUES or np.any(sample.values % 1):
        return False
    is_table = is_frame(data) or (isinstance(data, str | os.PathLike) and os.path.isfile(data))
    name = _column_name(data, options) if is_table else str(options.get("column") or getattr(data, "name", ""))
    if suggests_length(name) or unit_in_name(name):
        return False
    words = folded(re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]", " ", name))
    if _NAME_OF_A_TIME.search(words.replace("interval", "")):
        return False
    if _NAME_OF_A_COUNT.search(words):
        return True
    return _vary_like_counts(sample) or (is_table and _stand_beside_even_times(data, options, sample.size))


def _column_name(table_source: Any, options: dict[str, Any]) -> str:
    reading = checked_reading(**{key: value for key, value in options.items() if key in Reading._fields})
    with open_table(table_source, reading, [options.get("column")]) as table:
        place = table.choose("column", options.get("column"))[-1]
        return table.layout.names[place] if place < len(table.layout.names) else ""


def _stand_beside_even_times(table_source: Any, options: dict[str, Any], rows: int) -> bool:
    if rows > _MOST_ROWS_READ_AGAIN:
        return False
    as_counts: dict[str, Any] = {**options, "counts": True}
    try:
        arrivals = read_durations(table_source, **as_counts).arrivals
    except ModelError:
        return False
    if arrivals is None or arrivals.interval is None or len(arrivals.times) < rows:
        return False
    return bool(np.mean(np.round(np.diff(arrivals.times) / arrivals.interval) == 1) >= _EVEN_SHARE)


def _vary_like_counts(sample: Sample) -> bool:
    least, most = _POISSON_DISPERSIONS
    if not least <= sample.scv * sample.mean <= most:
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
