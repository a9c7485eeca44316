"""Reads the numbers of arrivals in equal intervals, as call centres report them.

The interval is the usual step between the times. A longer step is a stretch that the log leaves out, such as a night.
It is taken as not observed, and not as a time without arrivals. Rows with the same time, as for several queues, are
added up.
"""

import numpy as np

from exactq import checks
from exactq.arrays import Array
from exactq.data.arrivals import Arrivals, arrivals_of
from exactq.data.cells import NUMBER, counted
from exactq.data.choosing import Wanted
from exactq.data.columns import Column, Table
from exactq.data.moments import order_of, read_moments
from exactq.data.names import unit_in_name
from exactq.data.options import Reading
from exactq.data.units import SECONDS_IN, length_in_words
from exactq.data.values import first_impossible
from exactq.errors import ModelError

_JITTER = 0.02  # of the interval: a program that writes a row each minute is seldom a second late


def read_counts(table: Table, column: Wanted, time: Wanted, interval: float | None, reading: Reading) -> Arrivals:
    """The notes go to the table's."""
    if interval is not None:
        interval = checks.positive("interval", interval)
    count_places = () if column is None else table.choose("column", column)
    time_places = table.choose_times("time", time, taken=count_places)
    count_places = count_places or table.guess("column", "counts", taken=time_places or ())
    if len(count_places) > 1:
        raise ModelError("column: the counts must stand in one column; give A+B as --time")
    if time_places is None:
        return _without_times(table, count_places, interval, reading)

    (count_column,), time_columns = table.take(count_places, time_places)
    counts = _whole_numbers(count_column, reading)
    starts = read_moments(time_columns, reading, table.notes)
    if starts.seconds_each is None and (unit := unit_in_name(time_columns[0].name)):
        starts = starts._replace(seconds_each=SECONDS_IN[unit])
    if (order := order_of(starts, time_columns[-1], table.notes)) is not None:
        starts = starts.at(order)
        counts = counts[order]
    firsts = np.flatnonzero(np.diff(starts.numbers, prepend=-np.inf))
    if len(firsts) < len(counts):
        table.notes.append(
            f"added up the rows with the same time, which turns {len(counts):,} rows into "
            f"{counted(len(firsts), 'interval')} (--where would keep only some)"
        )
    arrivals = arrivals_of(starts.at(firsts), reading.seconds_in_unit)
    interval = interval or _usual_step(arrivals)
    too_soon = _steps(arrivals) < interval * (1 - _JITTER)
    if too_soon.any():
        index = firsts[1 + np.argmax(too_soon)]
        cause = f"comes less than an interval of {_length(interval, arrivals)} after the time before it"
        raise time_columns[-1].bad_value(
            int(index if order is None else order[index]), f"{cause}; correct it, or give the length with --interval"
        )
    arrivals = arrivals._replace(counts=np.add.reduceat(counts, firsts), interval=interval)
    table.notes += _notes_on_intervals(arrivals, interval)
    return arrivals


def _without_times(table: Table, places: tuple[int, ...], interval: float | None, reading: Reading) -> Arrivals:
    if interval is None:
        raise ModelError(
            "counts: no column says when each interval starts; name one with --time, or give the length with --interval"
        )
    ((column,),) = table.take(places)
    counts = _whole_numbers(column, reading)
    table.notes.append("the counts have no times, so the intervals were taken to follow one another")
    times = interval * np.arange(len(counts), dtype=float)
    return Arrivals(times, counts, interval, reading.seconds_in_unit, resolution=interval)


def _whole_numbers(column: Column, reading: Reading) -> Array:
    values = column.values(reading, times_of_day=True)
    index = first_impossible(values.numbers, timestamps=False) if values.kind == NUMBER else 0
    if index is None and (fractions := values.numbers % 1).any():
        index = int(np.argmax(fractions > 0))
    if index is not None:
        raise column.bad_value(index, "is no number of arrivals; correct it, or choose another column with --column")
    return values.numbers


def _steps(arrivals: Arrivals) -> Array:
    """The day on which the clocks go forward is a whole day all the same."""
    steps = np.diff(arrivals.times)
    if arrivals.zone_shifts is not None and arrivals.seconds_in_unit:
        steps += np.maximum(np.diff(arrivals.zone_shifts), 0) / arrivals.seconds_in_unit
    return steps


def _usual_step(arrivals: Arrivals) -> float:
    """The shortest step, unless it is so rare that it looks like a slip."""
    if len(arrivals.times) < 2:
        raise ModelError("counts: one time does not show how long an interval is; give the length with --interval")
    steps = np.sort(_steps(arrivals))
    short = steps[len(steps) // 10]
    alike = steps[np.abs(steps / short - 1) <= 2 * _JITTER]
    usual = float(np.median(alike))
    return round(usual / arrivals.resolution) * arrivals.resolution if arrivals.resolution else usual


def _length(interval: float, arrivals: Arrivals) -> str:
    return length_in_words(interval * arrivals.seconds_in_unit) if arrivals.seconds_in_unit else f"{interval:g}"


def _notes_on_intervals(arrivals: Arrivals, interval: float) -> list[str]:
    notes = [f"read the counts of {counted(len(arrivals.times), 'interval')} of {_length(interval, arrivals)}"]
    missing = np.round(np.diff(arrivals.times) / interval) - 1
    if missing.any():
        notes.append(
            f"the log leaves out {counted(int(missing.sum()), 'interval')}, in "
            f"{counted(np.count_nonzero(missing), 'place')}. They count as not observed; "
            "if nobody came then, add rows with 0"
        )
    return notes
