"""Solutions that a run cannot tell from its own, though its replications agree.

An event that never happened has no spread, and one that happened twice has too little. So each *rival* is the solution
with a few more of the rare events: three more, by the rule of three. Events come in bursts (`outlook.py`), so it
is three bursts. A rival also moves by the `Effect` of the long spells that the run may have missed, and by what the
bins leave open in the law of the wait.

The error of any number then includes how far the rivals move it; see `solutions/sampling_error.py`. A rival need not
be a possible solution: it only has to move each number far enough.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from exactq.arrays import Array
from exactq.models.queue import Queue
from exactq.models.slotted import SlottedQueue
from exactq.simulation.bounds import Bounds, of_all_classes
from exactq.simulation.drift import drift_of
from exactq.simulation.unseen.allowance import Allowance
from exactq.simulation.unseen.batches import large_batches
from exactq.simulation.unseen.crowds import crowds
from exactq.simulation.unseen.effect import RULE_OF_THREE, Effect, all_arrivals, deviation_seen, together
from exactq.simulation.unseen.outlook import Outlook, outlook_of, slotted_outlook, whole
from exactq.simulation.unseen.regions import unvisited_levels
from exactq.simulation.unseen.rival_wait import Shift, other_late_starts, other_responses, other_waits
from exactq.simulation.unseen.slow_phases import slow_phases
from exactq.simulation.unseen.swings import Swing, escapes_within_a_period, outlook_over_a_period
from exactq.solutions.lazy import Lazy
from exactq.solutions.measures import Fields
from exactq.solutions.solution import Measures, Solution

_Pattern = Callable[[int], Array]  # for so many entries of a distribution, by how many allowances each is moved


class Suspicion(NamedTuple):
    """All that a run may have missed."""

    outlook: Outlook
    effect: Effect


def rivals_of(
    model: Queue | SlottedQueue, bounds: list[Bounds], solution: Solution, time: float, swing: Swing | None
) -> tuple[Solution, ...]:
    """`time` is that of all replications. Raises ConvergenceError if too much may have been missed."""
    if isinstance(model, Queue):
        suspicion = suspicion_of(model, solution, swing)
    else:
        suspicion = Suspicion(slotted_outlook(model), large_batches(model, solution, slots=time))
    maker = RivalMaker(model, bounds, solution, time, all_arrivals(solution), suspicion)
    most = suspicion.outlook.most_present
    return maker.rival(+1), maker.rival(-1), with_other_entries(solution, model.servers, most, maker.of_an_entry)


def suspicion_of(model: Queue, solution: Solution, swing: Swing | None) -> Suspicion:
    drift = drift_of(model)
    effect = together([slow_phases(model, drift, solution), crowds(model, drift, solution)])
    if model.state_dependent:
        effect = together([effect, *unvisited_levels(model, drift, solution, swing.tide if swing else None)])
    if swing is None:
        return Suspicion(outlook_of(model, drift, solution), effect)
    if model.state_dependent:
        effect = together([effect, escapes_within_a_period(model, drift, solution, swing)])
    return Suspicion(outlook_over_a_period(model, drift, solution, swing), effect)


class _Allowances(NamedTuple):
    losing: Allowance
    abandoning: Allowance
    finding_busy: Allowance
    waiting: Allowance  # for the law of the wait
    being_served: Allowance  # for the laws of the time until service, and of the response


class RivalMaker:
    def __init__(
        self,
        model: Queue | SlottedQueue,
        bounds: list[Bounds],
        solution: Solution,
        time: float,
        arrivals: float,
        suspicion: Suspicion,
    ) -> None:
        self._model = model
        self._bounds = bounds
        self._solution = solution
        self._time = time
        self._outlook = suspicion.outlook
        self._effect = suspicion.effect
        self._arrivals = arrivals

    def rival(self, sign: int) -> Solution:
        """With more congestion (+1), or with less (-1)."""
        solution = self._solution
        classes = []
        for k, part in enumerate(solution.classes):
            share = self._model.shares[k]
            changes = self._means(part, share, self._outlook.long_services[k], self._bounds[k], sign) if share else {}
            classes.append(replace(part, **changes))
        service = float(np.dot(self._model.shares, self._outlook.long_services))
        changes = self._means(solution, 1.0, service, of_all_classes(self._model.shares, self._bounds), sign)
        changes |= with_other_tail(solution, self._model.servers, self._outlook.most_present, self.of_an_entry, sign)
        return replace(solution, classes=tuple(classes), _runs=(), **changes)

    def _allowance(self, burst: int, opposite_burst: int, share: float, tries: float) -> Allowance:
        """A class has its `share` of a burst, but at least one customer."""
        return Allowance(
            if_rare=min(RULE_OF_THREE * max(1, share * burst) / tries, 1),
            if_nearly_sure=RULE_OF_THREE * max(1, share * opposite_burst) / tries,
            least=RULE_OF_THREE / tries,
            unseen=self._effect.share,
            shift=self._effect.shift,
        )

    def _allowances(self, share: float, accepted: float, served: float) -> _Allowances:
        """For customers who are this share of all. In overload, few of a burst are accepted or served."""
        outlook = self._outlook
        arrivals = share * self._arrivals

        def of_delays(tries: float) -> Allowance:
            burst = whole(outlook.delayed_burst * min(tries / arrivals, 1))
            return self._allowance(burst, outlook.prompt_burst, share, tries)

        abandoning = self._allowance(outlook.abandoning_burst, outlook.prompt_burst, share, arrivals)
        return _Allowances(
            losing=self._allowance(outlook.lost_burst, outlook.prompt_burst, share, arrivals),
            abandoning=abandoning._replace(shift=0.0),  # it is the flow that the servers leave over, wherever n lies
            finding_busy=of_delays(arrivals),
            waiting=of_delays(accepted),
            being_served=of_delays(served) if outlook.can_wait else of_delays(served)._replace(shift=0.0),
        )

    def _means(self, part: Measures, share: float, long_service: float, bounds: Bounds, sign: int) -> Fields:
        """The changed fields, for customers who are this share of all."""
        outlook = self._outlook
        effect = self._effect
        served = max((part.throughput or 0.0) * self._time, 1)
        accepted = max(self._accepted_rate(part, share) * self._time, 1)
        losing, abandoning, finding_busy, waiting, being_served = self._allowances(share, accepted, served)

        # Three more customers. That also allows for those whom the ends of a replication cut through.
        more = RULE_OF_THREE / accepted
        in_service = RULE_OF_THREE * long_service / self._time + effect.in_service
        service = RULE_OF_THREE / served * long_service + effect.in_service * self._time / served
        wait = 0.0
        changes: Fields = {}
        if outlook.can_wait:
            long_wait = self._long_wait(part)
            wait = self._missed_wait(part, share, waiting, long_wait)
            if part._delayed is not None:
                changes |= other_waits(part, Shift(waiting, sign, bounds.wait), wait, long_wait)
            wait += more * (part.mean_wait or 0)
        in_queue = wait * accepted / self._time
        most_throughput = (self._solution.throughput or 0) * share

        moves = {
            "mean_in_system": in_queue + in_service,
            "mean_in_queue": in_queue,
            "mean_in_service": in_service,
            "cv_in_system": (part.cv_in_system or 0) * (more + self._relative_effect_on_variance),
            "throughput": RULE_OF_THREE / self._time + effect.share * most_throughput,
            "utilization": in_service / self._model.servers,
            "mean_wait": wait,
            "mean_response": wait * (accepted / served) + service,
            "wait_probability": finding_busy.at(part.wait_probability or 0) * (outlook.can_wait or outlook.can_lose),
            "loss_probability": losing.at(part.loss_probability or 0) * outlook.can_lose,
            "abandonment_probability": abandoning.at(part.abandonment_probability or 0) * bounds.can_abandon,
        }
        for name, move in moves.items():
            if getattr(part, name) is not None:
                changes[name] = getattr(part, name) + sign * move
        if outlook.can_wait:
            changes |= other_late_starts(part, changes, Shift(being_served, sign, bounds.start))
        return changes | other_responses(part, Shift(being_served, sign, bounds.response))

    def _accepted_rate(self, part: Measures, share: float) -> float:
        abandoned = (part.abandonment_probability or 0.0) * share * self._arrivals
        return (part.throughput or 0.0) + abandoned / self._time

    def _long_wait(self, part: Measures) -> float:
        """Those that are not seen are the longer waits, which are twice as long as the mean for an exponential law."""
        moments = part.conditional_wait_moments or self._solution.conditional_wait_moments
        seen = moments[0] if moments else 0.0
        return 2 * max(self._outlook.long_wait, seen)

    def _missed_wait(self, part: Measures, share: float, waiting: Allowance, long_wait: float) -> float:
        """What rare waits and long spells may add to the mean wait."""
        mean_wait = part.mean_wait or 0.0
        whole_wait = part._whole_wait
        delayed = mean_wait if whole_wait is None else whole_wait.positive  # in slots, the mean is at least that share
        from_rare_waits = waiting.if_rare * long_wait if waiting.is_rare(delayed) else 0.0
        total_throughput = max(self._accepted_rate(part, share) / share, 1 / self._time)
        from_spells = self._effect.in_queue / total_throughput + self._effect.share * mean_wait
        return from_rare_waits + from_spells

    @property
    def _relative_effect_on_variance(self) -> float:
        """Half of it, as it is for a deviation. The spells move n by effect / share, for that share of the time."""
        effect = self._effect
        deviation = deviation_seen(self._solution)
        if not (effect.share and deviation):
            return 0.0
        return math.sqrt(1 + (effect.in_queue + effect.in_service) ** 2 / effect.share / deviation**2) - 1

    @property
    def of_an_entry(self) -> Allowance:
        """The queue spends about one gap at a level, each time that it comes there."""
        outlook = self._outlook
        burst = max(outlook.delayed_burst, outlook.prompt_burst)
        return self._allowance(burst, burst, 1.0, self._arrivals)


def with_other_tail(solution: Solution, servers: int, most: float, entry: Allowance, sign: int) -> Fields:
    """Its distributions, with more at the top (+1) or at the bottom (-1). No more than `most` can be present."""
    return _distributions(solution, servers, most, entry, _at_the_top if sign > 0 else _at_the_bottom)


def with_other_entries(solution: Solution, servers: int, most: float, entry: Allowance) -> Solution:
    """Every entry of a distribution is moved."""
    values = {item.name: getattr(solution, item.name) for item in fields(Solution)}
    values |= _distributions(solution, servers, most, entry, _up_and_down) | {"_runs": ()}
    return _Endless(**values, unlisted=entry.at(0.0) if most == math.inf else 0.0)


def _distributions(solution: Solution, servers: int, most: float, entry: Allowance, pattern: _Pattern) -> Fields:
    highest = {
        "_in_system": most,
        "_in_queue": most - servers if most > servers else 0,
        "_in_service": min(most, servers),
    }
    sources = {name: getattr(solution, name) for name in highest}
    return {
        name: Lazy(_moved_entries, source, highest[name], entry, pattern)
        for name, source in sources.items()
        if source is not None
    }


def _moved_entries(source: Lazy[Array], highest: float, allowance: Allowance, pattern: _Pattern) -> Array:
    """Those above the `highest` cannot be reached, and stay 0."""
    entries = source.value.copy()
    if highest > 0:
        possible = int(min(highest + 1, len(entries)))
        entries[:possible] += pattern(possible) * allowance.at_each(entries[:possible])
    return entries


def _at_the_top(entries: int) -> Array:
    """This moves the sum of any upper tail."""
    return np.arange(entries) == entries - 1


def _at_the_bottom(entries: int) -> Array:
    return np.arange(entries) == 0


def _up_and_down(entries: int) -> Array:
    """This moves each entry, but not a sum of thousands by thousands of times as much."""
    return 1 - 2 * (np.arange(entries) % 2)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class _Endless(Solution):
    """With no capacity, a number beyond the end of the distribution is possible too."""

    unlisted: float

    def joint_pmf(self, counts: Sequence[int], *, waiting: bool = False) -> float | None:
        chance = super().joint_pmf(counts, waiting=waiting)
        return self.unlisted if chance == 0 else chance
