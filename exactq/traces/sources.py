"""Makes a file or a DataFrame ready to be run.

The reader gives times from the first arrival, and durations that may be an end minus a start. Such a difference is as
inexact as its two terms: between the Unix times 1700000000.1 and 1700000000.3 lie 0.2000000477 seconds. That error is
rounded off here, so that the times are again those that the log states.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from exactq.arrays import EPSILON, Array
from exactq.data.logs import read_log
from exactq.data.units import SECONDS_IN
from exactq.traces.ticks import Trace, in_ticks

_STEP_OF_UNIX_TIMES = math.ulp(2e9)  # seconds from one float to the next, from 2004 to 2038
_MICROSECONDS = 1e6  # in a second. Dates are read to so many
_MOST_ERROR = 0.3  # of the last digit that is kept. It must be below a half
_POWERS_OF_TEN = np.array([float(10**digits) for digits in range(23)])  # all that a float holds exactly


class Source(NamedTuple):
    """A log that is ready to be run."""

    trace: Trace
    places: Array | None  # of the customers in the rows or the sequences that were given, if those were out of order
    unit: str | None
    notes: tuple[str, ...]


def source_of_table(table: Any, arrival: Any, duration: Any, end: Any, reading: dict[str, Any]) -> Source:
    """A time is off by the rounding of the first timestamp, `error`, and by that of its own size."""
    log = read_log(table, arrival, duration, end, **reading)
    times = log.arrivals.times
    if log.arrivals.first_number is None:
        assert log.unit is not None
        microseconds = _MICROSECONDS * SECONDS_IN[log.unit]
        error = _STEP_OF_UNIX_TIMES / SECONDS_IN[log.unit]
    else:
        microseconds = None
        error = EPSILON * abs(log.arrivals.first_number)

    arrivals = as_written(times, error + 2 * np.spacing(times), microseconds)
    durations = log.durations
    if end is not None:
        durations = as_written(durations, error + 2 * np.spacing(times + durations), microseconds)
    return Source(in_ticks(arrivals, durations, error), log.order, log.unit, log.notes)


def as_written(differences: Array, errors: Array, ticks_per_unit: float | None = None) -> Array:
    """Rounded to whole ticks, or else each to the last decimal that its error leaves sure.

    If the errors do not explain every change, the times had more digits than that, and are left alone.
    """
    ticks = ticks_per_unit or _ticks_of_sure_decimals(errors)
    nearest = np.rint(differences * ticks) / ticks
    return nearest if np.all(np.abs(nearest - differences) <= errors) else differences


def _ticks_of_sure_decimals(errors: Array) -> Array:
    decimals = np.floor(math.log10(_MOST_ERROR) - np.log10(errors))
    return _POWERS_OF_TEN[np.clip(decimals, 0, len(_POWERS_OF_TEN) - 1).astype(int)]
