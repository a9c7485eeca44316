"""How one number of servers does against the targets, with or without upgrades."""

from dataclasses import dataclass, replace
from typing import Any

from exactq import NotApplicableError, Queue, Solution
from experiments.measures import Measure
from experiments.methods import solve_by
from experiments.targets import Target

_GRID, _BISECTIONS = 20, 16


@dataclass(frozen=True)
class Sizing:
    """A number of servers, and how it does. `solution` is None if the queue is then unstable.

    With an `upgrade` probability, the classes of `solution` are the two priorities, and `values` are those of the
    model's own classes.
    """

    servers: int
    upgrade: float
    solution: Solution | None
    values: dict[str, float]  # by target
    missed: tuple[str, ...]
    one_fewer: "Sizing | None" = None


@dataclass(frozen=True)
class Trial:
    model: Queue
    goals: list[Target]
    method: str
    options: dict[str, Any]

    def at(self, upgrade: float) -> Sizing:
        model = self.model
        if upgrade:
            high, low = model.classes
            moved = upgrade * model.shares[1]
            model = model.replace(
                classes=[replace(high, share=1 - model.shares[1] + moved), replace(low, share=model.shares[1] - moved)]
            )
        solution = solve_by(model, self.method, **self.options)
        values = {goal.text: self._value(goal, model, solution, upgrade) for goal in self.goals}
        missed = tuple(goal.text for goal in self.goals if not goal.met_by(values[goal.text]))
        return Sizing(model.servers, upgrade, solution, values, missed)

    def _value(self, goal: Target, served: Queue, solution: Solution, upgrade: float) -> float:
        def of(measure: Measure, part: Any) -> float:
            if (value := measure.of(part)) is None:
                raise NotApplicableError(
                    f"method '{solution.method}' gives no {measure} for this model; see docs/methods.md"
                )
            return value

        if goal.who is None or not upgrade:
            return of(goal.measure, solution if goal.who is None else solution.classes[goal.who])
        # A class's customers are spread over the two priorities with these chances.
        chances = [(1, 0), (upgrade, 1 - upgrade)][goal.who]
        parts = [(c, part, share) for c, part, share in zip(chances, solution.classes, served.shares, strict=True) if c]
        if goal.measure.name in ("mean_in_system", "mean_in_queue", "throughput", "utilization"):
            own = self.model.shares[goal.who]
            return sum(c * own / share * of(goal.measure, part) for c, part, share in parts if share)
        if goal.measure.name != "wait_quantile" or len(parts) == 1:
            return sum(c * of(goal.measure, part) for c, part, _ in parts)
        from scipy.optimize import brentq

        def excess(t: float) -> float:
            return sum(c * of(Measure("wait_cdf", t), part) for c, part, _ in parts) - (goal.measure.argument or 0)

        longest = 1.01 * max(of(goal.measure, part) for _, part, _ in parts)
        return brentq(excess, 0, longest, xtol=1e-9 * longest) if excess(0) < 0 else 0.0

    def with_best_upgrade(self) -> Sizing:
        """The least probability that meets all targets, or else the result without any.

        Section 7.2 of Al Hanbali et al. bisects between 0 and 1. Percentiles of the second class rise and fall with
        the probability, so here that is done between the points of a grid.
        """
        plain = below = self.at(0.0)
        if not plain.missed or any(goal.who == 0 and goal.text in plain.missed for goal in self.goals):
            return plain  # the first class only loses from an upgrade
        for step in range(1, _GRID + 1):
            above = found = self.at(step / _GRID)
            low, wanting = below.upgrade, set(below.missed)
            if wanting.isdisjoint(above.missed):
                for _ in range(_BISECTIONS):
                    middle = self.at((low + found.upgrade) / 2)
                    low, found = (low, middle) if wanting.isdisjoint(middle.missed) else (middle.upgrade, found)
                if not found.missed or not above.missed:
                    return above if found.missed else found
            below = above
        return plain
