"""Equation (13) of Bruneel et al.: the exact mean number in the system, split by the classes' shares."""

from dataclasses import replace

import exactq
from exactq import ClassSolution, SlottedQueue, Solution
from exactq.toolkit import mean_measures


def solve(model: SlottedQueue) -> Solution:
    """`details["bounds"]` brackets each class's mean number in the system.

    The eldest customer is of the class never, or always. The paper takes that customer out of an empty system
    too, so its `printed_bounds` are σ·p0 lower, and the upper one can fail.
    """
    total, rate = exactq.solve(model), model.arrivals_per_slot.mean
    mean, empty = total.mean_in_system or 0.0, total.details.get("empty_probability", 1 - rate)
    classes, bounds, printed = [], {}, {}  # type: list[ClassSolution], dict, dict
    for item, share in zip(model.classes, model.shares, strict=True):
        means = mean_measures(share * (mean - rate), share * rate, share * rate, model.servers)
        classes.append(ClassSolution(name=item.name, loss_probability=0.0, **means))
        for table, others in ((bounds, mean - 1 + empty), (printed, mean - 1)):
            table[item.name] = (share * others, share * others + 1 - empty)
    return replace(
        total,
        method="proportional-split",
        classes=tuple(classes),
        details={"bounds": bounds, "printed_bounds": printed},
    )
