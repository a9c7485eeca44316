"""The solutions for slices and instants, from what the runs counted in each (`spans.py`).

There may be 100,000 spans, and an interval takes a solution from every replication and from three rivals. So each of
those is made only when it is asked for.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Protocol, overload

import numpy as np

from exactq.arrays import Array
from exactq.models.queue import Queue
from exactq.simulation.bounds import Bounds, of_all_classes
from exactq.simulation.counted_wait import NoneCounted
from exactq.simulation.intervals import half_widths_of
from exactq.simulation.spans import FIRST_SERVED, FIRST_WAITING, SQUARES, WEIGHT, SpanCounts, cohort_of, dense_rows
from exactq.simulation.tally import Tally, measures_of
from exactq.solutions.lazy import Lazy, given
from exactq.solutions.measures import Fields, distributions
from exactq.solutions.solution import ClassSolution, Details, Solution


class OnDemand(Sequence[Solution]):
    """Reads as a tuple of `solution_at(0)`, `solution_at(1)` and so on, each made when it is read."""

    def __init__(self, solution_at: Callable[[int], Solution], count: int) -> None:
        self._solution_at = solution_at
        self._numbers = range(count)

    def __len__(self) -> int:
        return len(self._numbers)

    @overload
    def __getitem__(self, index: int) -> Solution: ...

    @overload
    def __getitem__(self, index: slice) -> tuple[Solution, ...]: ...

    def __getitem__(self, index: int | slice) -> Solution | tuple[Solution, ...]:
        if isinstance(index, slice):
            return tuple(map(self._solution_at, self._numbers[index]))
        return self._solution_at(self._numbers[index])

    def __iter__(self) -> Iterator[Solution]:
        return map(self._solution_at, self._numbers)

    def __repr__(self) -> str:
        return f"<{len(self):,} solutions>"


class _HalfWidths(Details):
    """The `error_estimate` of a span, which is computed when it is first read."""

    def __init__(self, spans: "SpanSolutions", span: int) -> None:
        self._spans = spans
        self._span = span

    @cached_property
    def _values(self) -> dict[str, Any]:  # type: ignore[override]
        solution = self._spans.solution(self._span)
        made_once = replace(solution, _runs=tuple(solution._runs), _rivals=tuple(solution._rivals))
        return dict(half_widths_of(made_once))


class Cohort(NamedTuple):
    """The customers who arrived in a span."""

    solution: Solution  # as if the span were a whole run, with no one else in it
    arrivals: float
    weight: float  # the span's time, or its runs


class Doubts(Protocol):
    """What the runs may not have seen in a span; see `unseen/over_time.py`."""

    def rival(self, number: int, solution: Solution, cohort: Cohort) -> Solution: ...


class Spans(NamedTuple):
    """What is known of them before any run."""

    model: Queue
    bounds: list[Bounds]
    times: Sequence[float]  # [span]
    has_arrivals: Array  # [span]
    has_throughput: bool = True


RIVALS = 3  # with more congestion, with less, and with other entries in its distributions


class SpanSolutions:
    """`total` is the sum of the `runs`, which are independent."""

    def __init__(
        self, spans: Spans, runs: list[SpanCounts], total: SpanCounts, doubts: Doubts, details: Mapping[str, Any]
    ) -> None:
        self._spans = spans
        self._runs = runs
        self._total = total
        self._doubts = doubts
        self._details = details
        self._made: dict[int, Solution] = {}

    def solution(self, span: int) -> Solution:
        """With its intervals."""
        if span not in self._made:
            self._made[span] = self._with_intervals(span)
        return self._made[span]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_made": {}}

    def _with_intervals(self, span: int) -> Solution:
        return replace(
            self._plain(self._total, span),
            details=self._details,
            error_estimate=_HalfWidths(self, span),
            _runs=OnDemand(partial(self.of_run, span=span), len(self._runs)),
            _rivals=OnDemand(partial(self.of_rival, span=span), RIVALS),
        )

    def of_run(self, run: int, span: int) -> Solution:
        return self._plain(self._runs[run], span)

    def of_rival(self, number: int, span: int) -> Solution:
        tally = cohort_of(self._total, span)
        cohort = self._cohort(tally, span)
        arrivals = float(tally.classes["accepted"].sum() + tally.classes["lost"].sum())
        weight = float(tally.time_at.sum())
        solution = self._with_state(cohort, self._total, span)
        return self._doubts.rival(number, solution, Cohort(cohort, arrivals * self._spans.has_arrivals[span], weight))

    def _plain(self, counts: SpanCounts, span: int) -> Solution:
        return self._with_state(self._cohort(cohort_of(counts, span), span), counts, span)

    def _cohort(self, tally: Tally, span: int) -> Solution:
        model = self._spans.model
        bounds = self._spans.bounds

        def fields(classes: slice, own_bounds: Bounds) -> Fields:
            sums = tally.classes[classes]
            if not (self._spans.has_arrivals[span] and (sums["accepted"].any() or sums["lost"].any())):
                return {"abandonment_probability": None}
            if not sums["accepted"].any():  # all were lost, so the service level is 0
                return {"loss_probability": 1.0, "wait_probability": 1.0, "_late_start": given(NoneCounted())}
            return measures_of(tally, model, classes, own_bounds)

        classes = [
            ClassSolution(name=item.name, **fields(slice(k, k + 1), bounds[k])) for k, item in enumerate(model.classes)
        ]
        whole = fields(slice(None), of_all_classes(model.shares, bounds))
        return Solution(**whole, classes=tuple(classes), method="simulation", time=self._spans.times[span])

    def _with_state(self, cohort: Solution, counts: SpanCounts, span: int) -> Solution:
        """Little's law does not hold within a span, so the numbers present are not those that the cohort implies."""
        model = self._spans.model
        weight = counts.numbers[span, WEIGHT]
        means = counts.numbers[span] / weight
        waiting = means[FIRST_WAITING::2]
        served = means[FIRST_SERVED::2]
        throughputs = counts.completions[span] / weight

        def fields(classes: slice) -> Fields:
            in_queue = waiting[classes].sum()
            in_service = served[classes].sum()
            return {
                "mean_in_system": in_queue + in_service,
                "mean_in_queue": in_queue,
                "mean_in_service": in_service,
                "utilization": in_service / model.servers,
                "throughput": throughputs[classes].sum() if self._spans.has_throughput else None,
            }

        whole = fields(slice(None))
        whole["cv_in_system"] = _cv_near(means, self._total.numbers[span] / self._total.numbers[span, WEIGHT])
        if self._total.levels is not None:
            levels = self._levels_of(span)
            whole |= distributions(Lazy(_distribution, counts.levels, span, levels), min(model.servers, levels - 1))
        classes = [replace(part, **fields(slice(k, k + 1))) for k, part in enumerate(cohort.classes)]
        return replace(cohort, **whole, classes=tuple(classes))

    def _levels_of(self, span: int) -> int:
        """The same for all runs. As for a whole run, they reach the capacity, or else the number of servers."""
        model = self._spans.model
        time_at = self._total.levels
        seen = time_at.indices[time_at.indptr[span] : time_at.indptr[span + 1]].max()
        return 1 + int(max(seen, model.capacity or (model.servers if model.servers < math.inf else 0)))


def _cv_near(means: Array, pooled: Array) -> float | None:
    """That of n, from the means of the columns. It is linear in their distance from the `pooled` ones (delta method).

    A run may see a slice only once. Its own cv would then leave out how n differs from one period to the next.
    """
    mean = pooled[FIRST_WAITING:].sum()
    if not mean:
        return None
    cv = math.sqrt(max(pooled[SQUARES] / mean**2 - 1, 0))
    if not cv:
        return 0.0
    more = means - pooled
    more_squared_cv = (more[SQUARES] - 2 * pooled[SQUARES] * more[FIRST_WAITING:].sum() / mean) / mean**2
    return float(cv + more_squared_cv / (2 * cv))


def _distribution(time_at: Any, span: int, levels: int) -> Array:
    own = dense_rows(time_at, range(span, span + 1))[0, :levels]
    return np.pad(own / own.sum(), (0, levels - len(own)))
