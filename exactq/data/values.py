"""Turns the cells of a column into numbers, by the kind that most of them are."""

from collections import Counter
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from exactq.arrays import Array
from exactq.data.cells import CLOCK, DATE, NUMBER, SAMPLE, UncomputedFormula, kind_of
from exactq.data.clocks import INTERVAL, read_clocks, read_starts_of_intervals
from exactq.data.dates import read_dates
from exactq.data.decimals import read_numbers
from exactq.data.options import Reading
from exactq.data.packed import PackedCells
from exactq.data.units import DAY, SECONDS_IN

UNIX = "Unix time"  # a kind of value that only the size of a number tells

_LARGEST_VALUE = 1e200  # sums and differences of smaller ones cannot overflow


class Values(NamedTuple):
    """A date or a Unix time lies `numbers` times `seconds_each` after the `origin`."""

    kind: str
    numbers: Array
    seconds_each: float | None = None  # the unit of the numbers, if it is known
    origin: int = 0  # in seconds since 1970, in UTC if there is a zone. A near one keeps the digits of short gaps
    offsets: Array | None = None  # of dates with a zone: the seconds by which each is ahead of UTC

    def convert(self, lengths: Array, seconds_in_unit: float | None) -> Array:
        """From the unit of the numbers to another, if both are known. The lengths are changed in place."""
        if not seconds_in_unit or not self.seconds_each:
            return lengths
        # One unit is a whole number of the other, and using that number leaves 120 seconds as exactly 2 minutes.
        if seconds_in_unit >= self.seconds_each:
            return np.divide(lengths, float(round(seconds_in_unit / self.seconds_each)), out=lengths)
        return np.multiply(lengths, float(round(self.seconds_each / seconds_in_unit)), out=lengths)

    def seconds_since_midnight(self) -> Array:
        """Of dates, on the local clock."""
        seconds = self.numbers + self.origin % DAY
        if self.offsets is not None:
            seconds += self.offsets
        seconds %= DAY
        return seconds

    def sorted(self) -> "Values":
        """In place where it can be, since the array may fill much of the memory."""
        if self.offsets is not None:
            return self.at(np.argsort(self.numbers, kind="stable"))
        self.numbers.sort()
        return self

    def at(self, indices: Array | slice) -> "Values":
        offsets = None if self.offsets is None else self.offsets[indices]
        return self._replace(numbers=self.numbers[indices], offsets=offsets)


def read_values(cells: PackedCells, separator: str, reading: Reading, times_of_day: bool = False) -> Values:
    """`times_of_day` says that 9:30 is half past nine."""
    if times_of_day and INTERVAL.fullmatch(cells.cell(0)):
        return Values(CLOCK, cells.read(read_starts_of_intervals), 1)
    kind = usual_kind(cells)
    if kind == DATE:
        dates = read_dates(cells, reading.day_first)
        return Values(DATE, dates.seconds, 1, dates.origin, dates.offsets)
    if kind == CLOCK:
        return Values(CLOCK, cells.read(partial(read_clocks, times_of_day=times_of_day)), 1)
    return plain_numbers(read_numbers(cells, separator, reading.decimal), reading)


def plain_numbers(numbers: Array, reading: Reading) -> Values:
    return Values(NUMBER, numbers, SECONDS_IN[reading.numbers_in] if reading.numbers_in else None)


def usual_kind(cells: PackedCells) -> str:
    kinds = Counter(kind_of(cell) for cell in islice(cells, SAMPLE) if not isinstance(cell, UncomputedFormula))
    del kinds[None]
    return str(kinds.most_common(1)[0][0]) if kinds else NUMBER


def first_impossible(numbers: Array, timestamps: bool) -> int | None:
    """The index of one that is not finite, or of a negative duration. A timestamp may lie before its origin."""
    least = -_LARGEST_VALUE if timestamps else 0
    possible = numbers >= least
    possible &= numbers <= _LARGEST_VALUE
    return None if possible.all() else int(np.argmin(possible))
