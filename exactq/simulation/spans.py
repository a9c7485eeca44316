"""What a run counts for each *span*: a slice of a profile's period, or an instant of a transient.

Two things are counted. The numbers present are summed over the span's time, or at an instant over the runs. And a
customer counts in the span in which it arrived, its *cohort*, whenever it leaves. For that there is an ordinary `Tally`
with a row for each span and class.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from exactq.arrays import Array
from exactq.runtime.memory import require_memory
from exactq.simulation.tally import Tally, clear, empty_tally, pooled, trimmed
from exactq.simulation.times import Times, bins_for, digits_within

# The columns of `SpanTally.numbers`. Those who wait and those in service follow, class by class.
WEIGHT = 0  # the time, or the number of runs
SQUARES = 1  # of n
FIRST_WAITING = 2
FIRST_SERVED = 3

_MOST_BINS = 2**21  # for one kind of time, or 17 MB. From 683 rows on, that makes the bins wider
_MOST_LEVELS = 2**23  # of all spans together. With more, the spans get no distributions
_BYTES_OF_A_ROW = 200  # besides its bins


class Passage(NamedTuple):
    """The way that the time from one event to the next takes through the slices."""

    operational: float  # its length on the sources' clock
    first: int  # slice
    head: float  # the time in that
    crosses: bool  # whether it goes on beyond that slice
    periods: float  # how many end on the way
    last: int
    tail: float


class Integral(NamedTuple):
    """Sums over time. Slices that lie wholly between two events are entered as a range, so their number costs nothing.

    The ranges are kept as whole numbers, in which their running sum has no rounding.
    """

    parts: Array  # [span, column]
    steps: Array  # [span + 1, column]: how many more whole slices this one has than that before


class SpanTally(NamedTuple):
    """While a run lasts. A queue with no spans has one with empty arrays."""

    customers: Tally  # with the row span × classes + class in place of the class
    numbers: Integral
    levels: Integral  # a column for each n, or none
    completions: Array  # [span, class]: at an instant, their rate


class SpanCounts(NamedTuple):
    """After a run. The bins and the levels are sparse arrays, since each span uses few of them."""

    customers: Tally
    numbers: Array  # [span, column]
    levels: Any  # [span, n], or None
    completions: Array


def empty_spans(spans: int, classes: int, mean_service: float, like: Tally) -> SpanTally:
    """It keeps atoms and late starts if the tally of the whole run does, and has as many levels."""
    rows = spans * classes
    digits = digits_within(_MOST_BINS // max(rows, 1))
    has_atoms = bool(spans and len(like.waits.atoms))
    late_starts = bool(len(like.late_starts.bins))
    require_memory(rows * (3 * 8 * bins_for(digits) + _BYTES_OF_A_ROW), f"simulating {classes:,} classes over time")
    no_levels = SpanTally(
        customers=empty_tally(rows, mean_service, 1, has_atoms, late_starts, digits),
        numbers=_no_time(spans, FIRST_WAITING + 2 * classes),
        levels=_no_time(spans, 1),
        completions=np.zeros((spans, classes)),
    )
    return with_levels(no_levels, len(like.time_at))


def _no_time(spans: int, columns: int) -> Integral:
    return Integral(parts=np.zeros((spans, columns)), steps=np.zeros((spans + 1, columns)))


def with_levels(tally: SpanTally, levels: int) -> SpanTally:
    spans, known = tally.levels.parts.shape
    if spans * levels > _MOST_LEVELS or not spans:
        return tally._replace(levels=_no_time(spans, 0))
    wider = _no_time(spans, levels)
    wider.parts[:, :known] = tally.levels.parts
    wider.steps[:, :known] = tally.levels.steps
    return tally._replace(levels=wider)


def clear_spans(tally: SpanTally) -> None:
    clear(tally.customers)
    for sums in (*tally.numbers, *tally.levels, tally.completions):
        sums[:] = 0


def counts_of(tally: SpanTally, slice_length: float) -> SpanCounts:
    from scipy.sparse import csr_array

    def total(integral: Integral) -> Array:
        return integral.parts + slice_length * np.cumsum(integral.steps[:-1], axis=0)

    def sparse(times: Times) -> Times:
        return times._replace(bins=csr_array(times.bins))

    customers = trimmed(tally.customers)
    levels = None
    if tally.levels.parts.size:
        levels = csr_array(total(tally.levels))
    return SpanCounts(
        customers=customers._replace(
            waits=sparse(customers.waits),
            responses=sparse(customers.responses),
            late_starts=sparse(customers.late_starts),
        ),
        numbers=total(tally.numbers),
        levels=levels,
        completions=tally.completions,
    )


def pooled_counts(runs: Sequence[SpanCounts]) -> SpanCounts:
    levels = None
    if all(run.levels is not None for run in runs):
        shape = max(run.levels.shape for run in runs)
        for run in runs:
            run.levels.resize(shape)
        levels = sum((run.levels for run in runs[1:]), runs[0].levels)
    return SpanCounts(
        customers=pooled([run.customers for run in runs]),
        numbers=np.sum([run.numbers for run in runs], axis=0),
        levels=levels,
        completions=np.sum([run.completions for run in runs], axis=0),
    )


def dense_rows(sparse: Any, rows: range) -> Array:
    """Of a CSR array. Its own indexing takes longer than all the rest of a span's solution."""
    dense = np.zeros((len(rows), sparse.shape[1]))
    for place, row in enumerate(rows):
        entries = slice(sparse.indptr[row], sparse.indptr[row + 1])
        dense[place, sparse.indices[entries]] = sparse.data[entries]
    return dense


def cohort_of(counts: SpanCounts, span: int) -> Tally:
    """The customers who arrived in it, as the tally of a run that lasted for the span's weight."""
    classes = counts.completions.shape[1]
    rows = range(span * classes, (span + 1) * classes)

    def own(times: Times) -> Times:
        kept = rows if len(times.longest) else range(0)
        atoms = times.atoms[times.atoms["customer_class"] // classes == span]
        atoms["customer_class"] -= rows.start
        return times._replace(
            bins=dense_rows(times.bins, kept),
            longest=times.longest[kept.start : kept.stop],
            atoms=atoms,
            unlisted=times.unlisted[kept.start : kept.stop],
        )

    customers = counts.customers
    return Tally(
        time_at=counts.numbers[span, [WEIGHT]],
        classes=customers.classes[rows.start : rows.stop],
        waits=own(customers.waits),
        responses=own(customers.responses),
        late_starts=own(customers.late_starts),
    )
