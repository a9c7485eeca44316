"""How one number of servers does against the targets, with or without upgrades.

A search needs only to know on which side of its bound each value lies. So where a chain would be slow, a trial takes
the expansion at a loose tolerance, and tightens that only while a value is too near its bound to tell. With an
arrival profile it does the same with the user's own method.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import exactq
from exactq import ConvergenceError, NotApplicableError, Queue, Solution, TooLargeError
from experiments.names.measures import SHARES_WITHIN
from experiments.names.methods import EXACT, Cost, chain_seconds, solve_by
from experiments.sizing.targets import Target, slices_with_arrivals
from experiments.sizing.upgrades import Reading, upgraded

_TOLERANCES = (1e-3, 1e-5, 1e-7, 1e-9)  # of the expansion, tried in turn
_SAFETY = 2  # a value decides its target if it is so many estimated errors from the bound
_RIVALS_WITHIN = 100  # errors of the worst slice. Those of the others are of its size or less, and costly to estimate
_TIE = 1e-9  # a value that equals its bound to this relative error is a tie, which no accuracy would break
_QUICK_SECONDS = 0.3  # forecast for a chain, below which there is nothing worth saving
_REASONABLE_SECONDS = 20  # and below which the answer is solved again in full
_REASONABLE_WITH_A_PROFILE = 3  # the same, where the trials have already taken most of the user's patience

_UPGRADE_STEPS = 20  # of the grid of probabilities from 0 to 1
_BISECTIONS = 16  # within one step, which gives about the six decimals that are printed


class WorstSlice(NamedTuple):
    """The slice of a profile in which a target's measure is worst."""

    number: int  # from 0
    time: float  # at which it begins
    value: float
    error: float | None  # from an exact method or a simulation


@dataclass(frozen=True)
class Sizing:
    """A number of servers, and how it does on the targets. `size` and `size_by_replay` make one.

    Attributes
    ----------
    servers : int
        The number of servers.
    upgrade : float
        The share of the second of two priority classes that is served with the first. It is 0 unless `size` was asked
        to try that.
    solution : Solution or None
        With that many servers. None if the queue is then unstable. With an `upgrade` probability, its classes are the
        two priorities.
    values : dict
        For each target, the value of its measure. These are for the model's own classes, even with an upgrade. If every
        slice of a profile must meet a target, it is the value in the worst slice.
    missed : tuple of str
        The targets that are not met.
    one_fewer : Sizing or None
        The same for one server fewer, which shows what would be missed. None if `servers` is 1.
    errors : dict
        For each target, the error of its value, from an exact method or a simulation.
    worst_slices : dict
        With an arrival profile, for each target, the `number`, `time`, `value` and `error` of the slice that does
        worst.

    Examples
    --------
    >>> import exactq, experiments
    >>> best = experiments.size(exactq.kendall("M/M/20", arrival_rate=10), "wait_probability <= 20%")
    >>> for each in (best, best.one_fewer):
    ...     print(each.servers, f"{each.solution.wait_probability:.3f}", each.missed)
    14 0.174 ()
    13 0.285 ('wait_probability <= 20%',)
    """

    servers: int
    upgrade: float
    solution: Solution | None
    values: dict[str, float]  # by target
    missed: tuple[str, ...]
    one_fewer: "Sizing | None" = None
    errors: dict[str, float] = field(default_factory=dict)  # of the values, from an exact method or a simulation
    worst_slices: dict[str, WorstSlice] = field(default_factory=dict)  # by target


@dataclass(frozen=True)
class Trial:
    """A model with its servers chosen, the targets that it should meet, and the user's method."""

    model: Queue
    goals: list[Target]
    method: str
    options: dict[str, Any]

    def at(self, upgrade: float) -> Sizing:
        """The result with this probability of an upgrade, as accurate as it takes to tell which targets are met."""
        if self._starts_rough:
            try:
                return self._decided_roughly(upgrade)
            except ConvergenceError:
                chain_can_take_over = self.method != self._rough_method and math.isfinite(self._chain_seconds)
                if not chain_can_take_over:
                    raise
        result = self._solved(self.method, self.options, upgrade)
        if self.method == "simulation":
            self._refuse_if_too_rare(result)
        return result

    def in_full(self, result: Sizing) -> Sizing:
        """The same result at the default tolerance, if a chain can give that in reasonable time."""
        reasonable = _REASONABLE_SECONDS if self.model.arrival_profile is None else _REASONABLE_WITH_A_PROFILE
        if self._starts_rough and self.method != "expansion" and self._chain_seconds <= reasonable:
            return self._solved(self.method, self.options, result.upgrade)
        return result

    def with_worst_slices(self, result: Sizing) -> Sizing:
        """For the targets that are over the period too, as far as the method gives their measures for the slices."""
        worst = dict(result.worst_slices)
        slices = slices_with_arrivals(self.model)
        for goal in self.goals:
            if slices and result.solution and not goal.slices and goal.measure.name != "throughput":
                with suppress(NotApplicableError, ConvergenceError):
                    worst[goal.text] = self._worst(self._reading(goal, result.upgrade), result.solution, slices)
        return replace(result, worst_slices=worst)

    def with_best_upgrade(self) -> Sizing:
        """The least probability that meets all targets, or else the result without any.

        Section 7.2 of Al Hanbali et al. bisects between 0 and 1. Percentiles of the second class rise and fall with
        the probability, so here that is done between the points of a grid.
        """
        plain = self.at(0.0)
        first_class_misses = any(goal.class_index == 0 and goal.text in plain.missed for goal in self.goals)
        if not plain.missed or first_class_misses:  # that class only loses from an upgrade
            return plain
        below = plain
        for step in range(1, _UPGRADE_STEPS + 1):
            above = self.at(step / _UPGRADE_STEPS)
            if _mends(below, above):
                least = self._least_that_mends(below, above)
                if not least.missed:
                    return least
                if not above.missed:
                    return above
            below = above
        return plain

    def _least_that_mends(self, below: Sizing, above: Sizing) -> Sizing:
        """Bisects for the least upgrade that meets the targets which `below` misses. It may miss others."""
        too_little = below
        enough = above
        for _ in range(_BISECTIONS):
            middle = self.at((too_little.upgrade + enough.upgrade) / 2)
            if _mends(below, middle):
                enough = middle
            else:
                too_little = middle
        return enough

    @cached_property
    def _costs(self) -> Mapping[str, Cost]:
        return exactq.forecast(self.model)

    @cached_property
    def _chain_seconds(self) -> float:
        return chain_seconds(self._costs, self.options.get("memory_limit"))

    @property
    def _starts_rough(self) -> bool:
        """Whether the user leaves the accuracy to us, and the expansion is asked for or would save time."""
        if self.method not in EXACT or self.options.get("tolerance") is not None:
            return False
        if self.model.arrival_profile is not None:
            return bool(self._costs) and (self.method == "expansion" or self._chain_seconds > _QUICK_SECONDS)
        if self.method not in ("exact", "auto", "expansion") or "expansion" not in self._costs:
            return False
        return self.method == "expansion" or self._chain_seconds > _QUICK_SECONDS

    @property
    def _rough_method(self) -> str:
        return "expansion" if self.model.arrival_profile is None else self.method

    def _decided_roughly(self, upgrade: float) -> Sizing:
        """The result at the loosest tolerance that leaves no doubt. Raises ConvergenceError if there is none."""
        doubt = ""
        try:
            for tolerance in _TOLERANCES:
                result = self._solved(self._rough_method, self.options | {"tolerance": tolerance}, upgrade)
                doubt = self._doubt(result)
                if not doubt:
                    return result
        except (ConvergenceError, TooLargeError) as error:
            doubt = doubt or str(error)
        raise ConvergenceError(f"with {self.model.servers} servers, {doubt}")

    def _solved(self, method: str, options: dict[str, Any], upgrade: float) -> Sizing:
        served = upgraded(self.model, upgrade)
        solution = solve_by(served, method, **options)
        values = {}
        errors = {}
        worst = {}
        for goal in self.goals:
            reading = self._reading(goal, upgrade)
            if goal.slices:
                worst[goal.text] = self._worst(reading, solution, goal.slices)
                values[goal.text] = worst[goal.text].value
                error = worst[goal.text].error
            else:
                values[goal.text] = reading.value(solution)
                error = self._error(reading, solution)
            if error is not None:
                errors[goal.text] = error
        missed = tuple(goal.text for goal in self.goals if not goal.met_by(values[goal.text]))
        return Sizing(served.servers, upgrade, solution, values, missed, errors=errors, worst_slices=worst)

    def _reading(self, goal: Target, upgrade: float) -> Reading:
        return Reading(goal, upgrade, self.model.shares, upgraded(self.model, upgrade).shares)

    def _error(self, reading: Reading, solution: Solution) -> float | None:
        """An approximation's numerical error says nothing of how far off it is."""
        return solution.error_of(reading.value) if self.method in (*EXACT, "simulation") else None

    def _worst(self, reading: Reading, solution: Solution, slices: tuple[int, ...]) -> WorstSlice:
        """An exact value's error also covers any other slice that may be worse, for all that its own error tells."""
        parts = {k: solution.slices[k] for k in slices}
        if self.method == "simulation" and any(part.wait_probability is None for part in parts.values()):
            raise ConvergenceError("in some slices no arrival was simulated; raise customers")
        shortfalls = {k: reading.target.shortfall(reading.value(part)) for k, part in parts.items()}
        k = max(shortfalls, key=shortfalls.__getitem__)
        error = self._error(reading, parts[k])
        if self.method in EXACT and error:
            leads = {j: shortfalls[k] - shortfalls[j] for j in slices}
            rivals = [j for j in slices if leads[j] <= _RIVALS_WITHIN * error]
            error = max((self._error(reading, parts[j]) or 0.0) - leads[j] for j in rivals)
        return WorstSlice(k, parts[k].time or 0.0, reading.value(parts[k]), error)

    def _refuse_if_too_rare(self, result: Sizing) -> None:
        """A simulated value is taken as it is, unless it rests on too few events to have a digit."""
        undecided = [goal.text for goal in self.goals if _too_rare_to_call(goal, result)]
        if undecided and all(text in undecided for text in result.missed):
            text = undecided[0]
            raise ConvergenceError(
                f"with {self.model.servers} servers, '{text}' rests on events too rare for this simulation: its value "
                f"is {result.values[text]:.9g} ± {result.errors[text]:.2g}; loosen the target, or raise the option "
                "customers until the ± is well within it"
            )

    def _doubt(self, result: Sizing) -> str:
        """Why the errors leave it open whether the targets are met. Empty if they do not."""
        undecided = [goal.text for goal in self.goals if _too_close_to_call(goal, result)]
        one_is_surely_missed = any(text not in undecided for text in result.missed)
        if not undecided or one_is_surely_missed:
            return ""
        text = undecided[0]
        return (
            f"'{text}' is too close to call: its value is {result.values[text]:.6g} ± {result.errors[text]:.1g}; "
            "move the bound, or give the option tolerance=1e-3 to take such values as they are"
        )


def _too_close_to_call(target: Target, result: Sizing) -> bool:
    value = result.values[target.text]
    error = result.errors[target.text]
    return abs(value - target.bound) <= _SAFETY * error and error > _TIE * abs(value)


def _too_rare_to_call(target: Target, result: Sizing) -> bool:
    value = result.values[target.text]
    error = result.errors[target.text]
    shortfall = 1 - value if target.measure.name in SHARES_WITHIN else value  # from a perfect service
    return error >= shortfall and abs(value - target.bound) < error


def _mends(before: Sizing, after: Sizing) -> bool:
    """Whether `after` meets every target that `before` misses."""
    return set(before.missed).isdisjoint(after.missed)
