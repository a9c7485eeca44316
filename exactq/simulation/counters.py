"""The kernels that fill a `Tally` or a `SpanTally`. They stand apart, so that reading a tally does not load numba.

Adding a condition, as in `count += wait > 0`, spares a branch that the processor could not predict.
"""

import numpy as np
from numba import uint64

from exactq.arrays import Array
from exactq.runtime.compiled import inlined
from exactq.simulation.spans import FIRST_SERVED, FIRST_WAITING, SQUARES, WEIGHT, Integral, Passage, SpanTally
from exactq.simulation.tally import Tally
from exactq.simulation.times import PLACES_FOR_ATOMS, Times

_BLURRED_DIGITS = 12  # times that differ only in so many last binary digits, or by 1e-12, are one atom
_PRIME = 1_000_003  # a remainder by it depends on all the digits of a time, so the atoms spread over the list
_PLACES_TRIED = 16  # for one time; a longer search would slow a run in which most times are new


@inlined
def count_loss(tally: Tally, customer_class: int) -> None:
    tally.classes[uint64(customer_class)].lost += 1


@inlined
def count_wait(tally: Tally, customer_class: int, wait: float) -> None:
    """For each accepted customer, even one who does not wait."""
    sums = tally.classes[uint64(customer_class)]
    sums.accepted += 1
    sums.delayed += wait > 0
    sums.wait += wait
    sums.squared_wait += wait * wait
    count_in_bin(tally.waits, customer_class, wait, wait > 0)


@inlined
def count_in_bin(times: Times, customer_class: int, time: float, count: int) -> None:
    times.bins[uint64(customer_class), uint64(_bin_of(time, times))] += count
    if time > times.longest[uint64(customer_class)]:  # so seldom that the branch is cheaper than `max`
        times.longest[uint64(customer_class)] = time


@inlined
def count_atom(times: Times, customer_class: int, time: float) -> None:
    """For a positive time, besides its bin. The list is a hash table, in which a time seen only once gives way."""
    digits = _leading_digits(time)
    first_place = digits % _PRIME + customer_class
    spare = -1
    for step in range(_PLACES_TRIED):
        place = (first_place + step * step) & (PLACES_FOR_ATOMS - 1)  # for a power of 2, this mask is the remainder
        atom = times.atoms[uint64(place)]
        if atom.seen == 0:
            spare = place
            break
        if _leading_digits(atom.time) == digits and atom.customer_class == customer_class:
            atom.seen += 1
            return
        if atom.seen == 1:
            spare = place
    if spare < 0:
        times.unlisted[customer_class] += 1
        return
    atom = times.atoms[spare]
    atom.time = time
    atom.customer_class = customer_class
    atom.seen = 1


@inlined
def _leading_digits(time: float) -> int:
    return int(np.float64(time).view(np.int64) >> _BLURRED_DIGITS)


@inlined
def _bin_of(time: float, times: Times) -> int:
    """A time beyond either end goes into the bin at that end. `times.py` explains the bins."""
    logarithm = int(np.float64(time).view(np.int64) >> times.dropped_digits)
    return min(max(logarithm - times.lowest_bin, 0), times.bins.shape[1] - 1)


@inlined
def count_service(tally: Tally, customer_class: int, time: float) -> None:
    tally.classes[uint64(customer_class)].service += time


@inlined
def count_time(tally: Tally, present: int, time: float) -> None:
    tally.time_at[uint64(present)] += time


@inlined
def count_passage(spans: SpanTally, passage: Passage, n: int, present: Array, in_service: Array) -> None:
    """The arrays have the numbers of each class meanwhile."""
    _integrate(spans.numbers, WEIGHT, 1.0, passage)
    _integrate(spans.numbers, SQUARES, float(n) * n, passage)
    for k in range(len(present)):
        _integrate(spans.numbers, FIRST_WAITING + 2 * k, present[k] - in_service[k], passage)
        _integrate(spans.numbers, FIRST_SERVED + 2 * k, in_service[k], passage)
    if n < spans.levels.parts.shape[1]:
        _integrate(spans.levels, n, 1.0, passage)


@inlined
def _integrate(integral: Integral, column: int, value: float, passage: Passage) -> None:
    integral.parts[uint64(passage.first), uint64(column)] += value * passage.head
    if passage.crosses:
        integral.parts[passage.last, column] += value * passage.tail
        # A slice is passed once for each period that ends, once more if it lies after the first, and once less
        # unless it lies before the last.
        integral.steps[0, column] += value * passage.periods
        integral.steps[passage.first + 1, column] += value
        integral.steps[passage.last, column] -= value
