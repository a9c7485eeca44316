"""Tells timestamps from durations, where the values could be either. A note says what was assumed."""

import numpy as np

from exactq.arrays import Array
from exactq.data import numbered_dates
from exactq.data.cells import CLOCK, DATE, NUMBER, SAMPLE
from exactq.data.columns import Column
from exactq.data.names import suggests_date, suggests_end, suggests_length, suggests_moment, suggests_timestamps
from exactq.data.units import DAY, SECONDS_IN
from exactq.data.values import UNIX, Values

# Rules of thumb.
_ORDERED_SHARE = 0.8  # of the steps go one way. Independent durations rise at about half of theirs
_FEWEST_TO_JUDGE = 3  # values; two are always in order
_FEWEST_TO_REMARK_ON = 10  # values; fewer are often in order by chance
_EARLIEST_UNIX_TIME = 1e9  # September 2001, in seconds
_WIDEST_UNIX_RATIO = 1.2  # of the last time to the first: about ten years
_EARLY_MORNING = 5 * 3600  # seconds. Most times of day are later, and most durations in h:mm:ss shorter
_FIRST_HOUR = 3600


def are_timestamps(values: Values, column: Column, told: bool | None, notes: list[str]) -> bool:
    if values.kind == DATE:
        if told is False:
            raise column.bad_value(0, "is a date, not a duration; leave out --durations")
        return True
    if told is not None:
        return bool(told)
    if _look_like_timestamps(values, column.name):
        notes.append("the values were taken for timestamps; use --durations if they are not")
        return True
    if values.kind == CLOCK and _look_like_times_of_day(values.numbers, column):
        raise column.bad_value(0, _time_of_day_and_remedy(column))
    if values.kind == CLOCK and _fit_into_daytime(values.numbers) and not suggests_length(column.name):
        notes.append("the values were taken for durations; use --timestamps if they are times of day")
    else:
        notes += _doubts(values.numbers, column.name)
    return False


def look_like_ends(values: Values, column: Column, arrivals: Values) -> bool:
    """Whether values that were given as durations are the moments at which the services ended."""
    if values.kind == CLOCK and arrivals.kind in (DATE, CLOCK):
        starts = arrivals.numbers if arrivals.kind == CLOCK else arrivals.seconds_since_midnight()
        is_a_moment = _look_like_times_of_day(values.numbers, column)
    elif values.kind == NUMBER and arrivals.kind == UNIX:
        unit = numbered_dates.unix_unit(values.numbers)
        return unit is not None and SECONDS_IN[unit] == arrivals.seconds_each and not suggests_length(column.name)
    else:
        starts = arrivals.numbers
        is_a_moment = values.kind == arrivals.kind and suggests_end(column.name)
    return is_a_moment and bool(np.mean(values.numbers >= starts) >= _ORDERED_SHARE)


def follow_the_arrivals(values: Values, arrivals: Values) -> bool:
    """Whether each lies after its arrival, as an end does, in a log that is too long for durations to do so."""
    if values.kind != arrivals.kind or len(values.numbers) < _FEWEST_TO_REMARK_ON:
        return False
    return bool(np.all(values.numbers >= arrivals.numbers) and np.ptp(arrivals.numbers) > np.ptp(values.numbers) / 2)


def suggests_times_of_day(column: Column) -> bool:
    """Whether 9:30 is half past nine, as under "Time" beside a date. It then is never taken for a duration."""
    cell = column.cells.cell(0)
    named_so = suggests_timestamps(column.name) or (column.days_beside is not None and suggests_moment(column.name))
    return named_so and not suggests_length(column.name) and cell.count(":") == 1


def _time_of_day_and_remedy(column: Column) -> str:
    arrivals = f"--column {column.days_beside.with_time}" if column.days_beside else "--timestamps"
    return f"looks like a time of day, not a duration; use {arrivals} for the gaps, or --durations if it is one"


def _look_like_timestamps(values: Values, name: str) -> bool:
    numbers = values.numbers
    least = numbers.min()
    greatest = numbers.max()
    if len(numbers) < _FEWEST_TO_JUDGE or not least < greatest < np.inf:
        return False
    if values.kind == CLOCK:
        return suggests_timestamps(name) and _are_ordered(numbers)
    if least > _EARLIEST_UNIX_TIME and greatest / _WIDEST_UNIX_RATIO < least:
        return True
    if numbered_dates.unix_unit(numbers) and suggests_moment(name):
        return True
    if numbered_dates.step_of_serial_dates(numbers) and not suggests_length(name):
        return True
    if suggests_date(name) and (numbered_dates.may_be_serial_dates(numbers) or numbered_dates.from_digits(numbers)):
        return True
    return suggests_timestamps(name) and _are_ordered(numbers)


def _look_like_times_of_day(seconds: Array, column: Column) -> bool:
    has_half_day = column.cells.cell(0).upper().endswith(("AM", "PM"))
    if has_half_day or suggests_times_of_day(column):
        return True
    if suggests_length(column.name) or seconds.min() < 0 or seconds.max() > DAY:
        return False
    usual = _usual(seconds)
    stands_as_a_time = column.days_beside is not None or suggests_moment(column.name)
    in_order = len(seconds) >= _FEWEST_TO_JUDGE and _are_ordered(seconds)
    if usual >= _EARLY_MORNING:
        return stands_as_a_time or in_order
    further_signs = [len(seconds) >= _FEWEST_TO_REMARK_ON, stands_as_a_time, usual >= _FIRST_HOUR]
    return in_order and further_signs.count(True) >= 2


def _fit_into_daytime(seconds: Array) -> bool:
    return bool(_usual(seconds) >= _EARLY_MORNING and seconds.max() <= DAY)


def _usual(seconds: Array) -> float:
    return float(np.median(seconds[:: max(1, len(seconds) // SAMPLE)]))


def _are_ordered(numbers: Array) -> bool:
    rising = np.mean(numbers[1:] >= numbers[:-1])
    falling = np.mean(numbers[1:] <= numbers[:-1])
    return bool(max(rising, falling) >= _ORDERED_SHARE)


def _doubts(numbers: Array, name: str) -> list[str]:
    """About values that are taken for durations."""
    if len(numbers) < _FEWEST_TO_JUDGE or numbers.min() == numbers.max():
        return []
    ordered = _are_ordered(numbers)
    if numbered_dates.may_be_serial_dates(numbers) and not suggests_length(name):
        return ["the values were taken for durations; if they are Excel's dates, use --timestamps --numbers-in days"]
    if not suggests_timestamps(name) and not (ordered and len(numbers) >= _FEWEST_TO_REMARK_ON):
        return []
    order = "are in order" if ordered else "are in no order"
    return [f"the values {order}, and were taken for durations; use --timestamps if they are arrival times"]
