"""Tells timestamps from durations, where the values could be either. A note says what was assumed."""

import numpy as np

from exactq.arrays import Array
from exactq.data.cells import DATE
from exactq.data.columns import Column
from exactq.data.names import suggests_timestamps
from exactq.data.values import Values

# Rules of thumb.
_ORDERED_SHARE = 0.8  # of the steps go one way. Independent durations rise at about half of theirs
_FEWEST_TO_JUDGE = 3  # values; two are always in order
_FEWEST_TO_REMARK_ON = 10  # values; fewer are often in order by chance
_EARLIEST_UNIX_TIME = 1e9  # September 2001, in seconds
_WIDEST_UNIX_RATIO = 1.2  # of the last time to the first: about ten years


def are_timestamps(values: Values, column: Column, told: bool | None, notes: list[str]) -> bool:
    if values.kind == DATE:
        if told is False:
            raise column.bad_value(0, "is a date, not a duration; leave out --durations")
        return True
    if told is not None:
        return bool(told)
    return _look_like_timestamps(values.numbers, column.name, notes)


def _look_like_timestamps(numbers: Array, name: str, notes: list[str]) -> bool:
    """Adds a note wherever there is room for doubt."""
    least = numbers.min()
    greatest = numbers.max()
    if len(numbers) < _FEWEST_TO_JUDGE or least == greatest:
        return False
    rising = np.mean(numbers[1:] >= numbers[:-1])
    falling = np.mean(numbers[1:] <= numbers[:-1])
    ordered = max(rising, falling) >= _ORDERED_SHARE
    named_so = suggests_timestamps(name)
    unix_times = least > _EARLIEST_UNIX_TIME and greatest / _WIDEST_UNIX_RATIO < least
    if unix_times or (named_so and ordered):
        notes.append("the values were taken for timestamps; use --durations if they are not")
        return True
    if named_so or (ordered and len(numbers) >= _FEWEST_TO_REMARK_ON):
        order = "are in order" if ordered else "are in no order"
        notes.append(f"the values {order}, and were taken for durations; use --timestamps if they are arrival times")
    return False
