"""Makes a file or a DataFrame ready to be run.

The reader gives times from the first arrival, and durations that may be an end minus a start. Such a difference is as
inexact as its two terms: between the Unix times 1700000000.1 and 1700000000.3 lie 0.2000000477 seconds. That error is
rounded off here, so that the times are again those that the log states.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from exactq.arrays import Array
from exactq.data.logs import Log, read_log
from exactq.traces.ticks import Trace, in_ticks

_STEP_OF_UNIX_TIMES = math.ulp(2e9)  # seconds from one float to the next, from 2004 to 2038
_MICROSECONDS = 1e6  # in a second. Dates are read to so many
_COARSEST_STEP = 2.0**-20  # of floats below 8e9. Times on a coarser binary step, as quarters are, were written so
_MOST_ERROR = 0.3  # of the last digit that is kept. It must be below a half


class Source(NamedTuple):
    """A log that is ready to be run."""

    trace: Trace
    places: Array | None  # of the customers in the sequences that were given, if those were out of order
    unit: str | None
    notes: tuple[str, ...]


def source_of_table(table: Any, arrival: Any, duration: Any, end: Any, reading: dict[str, Any]) -> Source:
    log = read_log(table, arrival, duration, end, **reading)
    error = _error_of_differences(log, by_end=end is not None)
    ticks = _ticks_that_hold(log, error)
    arrivals = rounded(log.arrivals.times, ticks, error)
    durations = log.durations if end is None else rounded(log.durations, ticks, error)
    return Source(in_ticks(arrivals, durations, error), None, log.unit, log.notes)


def _error_of_differences(log: Log, by_end: bool) -> float:
    """A bound, in the log's unit."""
    arrivals = log.arrivals
    of_their_own_size = 2 * math.ulp(arrivals.times[-1] + log.durations.max())
    if arrivals.first_wall_clock is not None and arrivals.seconds_in_unit:
        return of_their_own_size + _STEP_OF_UNIX_TIMES / arrivals.seconds_in_unit
    # Differences of floats are multiples of the step between those floats, and so show how large they were.
    step = min(_binary_step(arrivals.times), _binary_step(log.durations) if by_end else math.inf)
    return of_their_own_size + (2 * step if step <= _COARSEST_STEP else 0.0)


def _binary_step(times: Array) -> float:
    """The largest power of two of which all are multiples."""
    fractions, exponents = np.frexp(times[times > 0])
    digits = np.ldexp(fractions, 53).astype(np.int64)
    lowest_bits = digits & -digits
    return float(np.ldexp(lowest_bits.astype(float), exponents - 53).min(initial=math.inf))


def _ticks_that_hold(log: Log, error: float) -> float:
    """In a unit."""
    if log.arrivals.first_wall_clock is not None and log.arrivals.seconds_in_unit:
        return _MICROSECONDS * log.arrivals.seconds_in_unit
    return decimals_that_hold(error)


def decimals_that_hold(error: float) -> float:
    """The largest power of ten that, as the ticks in a unit, leaves this error well within a tick."""
    most_exact = 22  # a higher power of ten is no float
    return 10.0 ** math.floor(min(math.log10(_MOST_ERROR) - math.log10(error), most_exact))


def rounded(times: Array, ticks_per_unit: float, error: float) -> Array:
    """To whole ticks, if `error` explains every change. Otherwise the times have more digits, and are left alone."""
    nearest = np.rint(times * ticks_per_unit)
    nearest /= ticks_per_unit
    return nearest if np.abs(nearest - times).max() <= error else times
