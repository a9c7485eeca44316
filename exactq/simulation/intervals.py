"""One solution from several replications.

Its values are those of all the replications taken together. The spread between them gives the confidence intervals,
and `unseen` widens those that rest on rare events; see `Solution.half_width`.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from exactq.models.queue import Queue
from exactq.models.slotted import SlottedQueue
from exactq.simulation.bounds import bounds_of
from exactq.simulation.tally import Tally, pooled, solution_of
from exactq.simulation.unseen.rivals import rivals_of
from exactq.simulation.unseen.swings import Swing
from exactq.solutions.names import MEANS
from exactq.solutions.solution import Details, Solution


class _Measure(NamedTuple):
    """One number in a solution."""

    field: str
    entry: int | None = None  # if the field holds several numbers
    customer_class: int | None = None  # None for all customers

    @property
    def key(self) -> str:
        """In `error_estimate`, such as "classes.1.conditional_wait_moments.0"."""
        prefix = "" if self.customer_class is None else f"classes.{self.customer_class}."
        suffix = "" if self.entry is None else f".{self.entry}"
        return prefix + self.field + suffix

    def value_in(self, solution: Solution) -> float | None:
        part = solution if self.customer_class is None else solution.classes[self.customer_class]
        value = getattr(part, self.field)
        return value if value is None or self.entry is None else value[self.entry]


def with_intervals(
    model: Queue | SlottedQueue, tallies: list[Tally], details: dict[str, int], swing: Swing | None = None
) -> Solution:
    """A model with a profile comes with its `swing`."""
    total = pooled(tallies)
    levels = len(total.time_at)
    bounds = bounds_of(model)
    runs = tuple(solution_of(tally, model, bounds, levels) for tally in tallies)
    solution = replace(solution_of(total, model, bounds, levels), _runs=runs, details=details)
    rivals = rivals_of(model, bounds, solution, float(total.time_at.sum()), swing)
    solution = replace(solution, _rivals=rivals)
    return replace(solution, error_estimate=half_widths_of(solution))


def half_widths_of(solution: Solution) -> Details:
    """For its `error_estimate`."""
    half_widths = {}
    for measure in _measures_of(len(solution.classes)):
        half_width = solution.half_width(measure.value_in)
        if half_width is not None:
            half_widths[measure.key] = half_width
    return Details(**half_widths)


def _measures_of(classes: int) -> Iterator[_Measure]:
    for customer_class in (None, *range(classes)):
        for field in MEANS:
            yield _Measure(field, customer_class=customer_class)
        for entry in (0, 1):
            yield _Measure("conditional_wait_moments", entry, customer_class)
