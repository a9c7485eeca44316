"""The rivals of a slice or an instant. Like those of a whole run (`rivals.py`), they have three more rare events.

The customers who arrive in a span are treated as a run of their own, with only that part of a burst which can fall in
the span. The numbers present are moved apart from them, since a slice with no arrivals may still hold a backlog.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import NamedTuple

from exactq.models.queue import Queue
from exactq.simulation.bounds import Bounds
from exactq.simulation.drift import drift_of
from exactq.simulation.long_times import variability
from exactq.simulation.span_solutions import Cohort
from exactq.simulation.unseen.allowance import Allowance
from exactq.simulation.unseen.effect import RULE_OF_THREE, Effect, deviation_seen
from exactq.simulation.unseen.outlook import Outlook, between_departures, outlook_from_a_start, whole
from exactq.simulation.unseen.rivals import RivalMaker, Suspicion, with_other_entries, with_other_tail
from exactq.simulation.unseen.swings import Swing
from exactq.solutions.measures import Fields
from exactq.solutions.solution import Measures, Solution

_SIGNS = (+1, -1)  # of the first two rivals


class _Moves(NamedTuple):
    """How far the state of a span may be off."""

    entry: Allowance  # of a distribution
    in_queue: float
    in_service: float
    throughput: float


class _Doubts(ABC):
    def __init__(self, model: Queue, bounds: list[Bounds], suspicion: Suspicion) -> None:
        self._model = model
        self._bounds = bounds
        self._outlook = suspicion.outlook
        self._effect = suspicion.effect

    @abstractmethod
    def _moves(self, solution: Solution, weight: float) -> _Moves: ...

    @abstractmethod
    def _of_cohort(self, solution: Solution, cohort: Cohort) -> Suspicion: ...

    def rival(self, number: int, solution: Solution, cohort: Cohort) -> Solution:
        moves = self._moves(solution, cohort.weight)
        most = self._outlook.most_present
        if number == len(_SIGNS):
            return with_other_entries(solution, self._model.servers, most, moves.entry)
        sign = _SIGNS[number]
        rival = cohort.solution
        if cohort.arrivals:
            suspicion = self._of_cohort(solution, cohort)
            rival = RivalMaker(self._model, self._bounds, rival, cohort.weight, cohort.arrivals, suspicion).rival(sign)
        classes = [
            replace(own, **self._moved_state(part, moves, sign * (share > 0)))
            for own, part, share in zip(rival.classes, solution.classes, self._model.shares, strict=False)
        ]
        changes = self._moved_state(solution, moves, sign)
        changes |= with_other_tail(solution, self._model.servers, most, moves.entry, sign)
        changes["cv_in_system"] = self._moved_cv(solution, moves, sign)
        return replace(rival, classes=tuple(classes), **changes)

    def _moved_state(self, part: Measures, moves: _Moves, sign: int) -> Fields:
        in_queue = (part.mean_in_queue or 0.0) + sign * moves.in_queue * self._outlook.can_wait
        in_service = (part.mean_in_service or 0.0) + sign * moves.in_service
        return {
            "mean_in_system": in_queue + in_service,
            "mean_in_queue": in_queue,
            "mean_in_service": in_service,
            "utilization": in_service / self._model.servers,
            "throughput": None if part.throughput is None else part.throughput + sign * moves.throughput,
        }

    def _moved_cv(self, solution: Solution, moves: _Moves, sign: int) -> float | None:
        """What is missed adds to the mean, and at least as much to the variance."""
        if solution.cv_in_system is None or not solution.mean_in_system:
            return None
        missed = moves.in_queue * self._outlook.can_wait + moves.in_service
        deviation = deviation_seen(solution)
        wider = math.sqrt(deviation**2 + missed * (1 + deviation)) - deviation
        return solution.cv_in_system + sign * (wider + solution.cv_in_system * missed) / solution.mean_in_system


def _with_bursts(outlook: Outlook, share: float, most: float) -> Outlook:
    """A span gets at most so many customers of a burst, or its `share` of one that lasts for several periods."""

    def part_of(burst: int) -> int:
        return whole(max(min(burst, most), share * burst))

    return outlook._replace(
        lost_burst=part_of(outlook.lost_burst),
        abandoning_burst=part_of(outlook.abandoning_burst),
        delayed_burst=part_of(outlook.delayed_burst),
        prompt_burst=part_of(outlook.prompt_burst),
    )


class SliceDoubts(_Doubts):
    """The `suspicion` is that of the whole run."""

    def __init__(self, model: Queue, bounds: list[Bounds], suspicion: Suspicion, swing: Swing) -> None:
        super().__init__(model, bounds, suspicion)
        assert model.arrival_profile is not None
        self._profile = model.arrival_profile
        self._swing = swing

    def _within_a_slice(self, time: float) -> float:
        """The most of a spell of this length that falls in one slice, however often that comes round."""
        return max(min(time, self._profile.slice_length), time / len(self._profile.factors))

    def _moves(self, solution: Solution, weight: float) -> _Moves:
        outlook = self._outlook
        effect = self._effect
        gap = self._profile.period / (self._swing.arrivals or 1.0)
        service = max(outlook.long_services)
        burst = max(outlook.delayed_burst, outlook.prompt_burst)
        in_bursts = min(RULE_OF_THREE * self._within_a_slice(burst * gap) / weight, 1)
        least = min(RULE_OF_THREE * self._within_a_slice(gap) / weight, 1)
        entry = Allowance(in_bursts, in_bursts, least, effect.share, effect.shift)

        in_queue = solution.mean_in_queue or 0.0
        height = min(1 + outlook.long_wait / gap, outlook.most_present - self._model.servers) if outlook.can_wait else 0
        in_queues = in_bursts if entry.is_rare(in_queue / max(height, 1)) else least
        return _Moves(
            entry=entry,
            in_queue=in_queues * height + effect.in_queue,
            in_service=RULE_OF_THREE * self._within_a_slice(service) / weight + effect.in_service,
            throughput=RULE_OF_THREE / weight + effect.share * (solution.throughput or 0.0),
        )

    def _of_cohort(self, solution: Solution, cohort: Cohort) -> Suspicion:
        """Long spells add as much to the times of this slice's customers as to those of any."""
        in_a_slice = cohort.arrivals * self._profile.slice_length / cohort.weight
        share = in_a_slice / self._swing.arrivals
        pace = share * len(self._profile.factors)
        effect = self._effect._replace(in_queue=pace * self._effect.in_queue, in_service=pace * self._effect.in_service)
        return Suspicion(_with_bursts(self._outlook, share, most=1 + in_a_slice), effect)


class InstantDoubts(_Doubts):
    """The runs are independent, so events come one by one. Only how far each may lie from the usual is in doubt."""

    def __init__(self, model: Queue, bounds: list[Bounds], start: int, fastest_completion: float) -> None:
        """`fastest_completion` is the highest rate at which one service ends."""
        drift = drift_of(model)
        super().__init__(model, bounds, Suspicion(outlook_from_a_start(model, drift, start), Effect()))
        self._start = start
        self._fastest_completion = fastest_completion
        self._variability = max(variability(model), 1)
        self._between_departures = between_departures(model, drift)
        profile = model.arrival_profile
        self._highest_rate = drift.up.max() * (max(profile.factors) / profile.mean_factor if profile else 1)

    def _height(self, solution: Solution) -> float:
        """Of a rare excursion. Long times of a law stretch it, but not beyond those who can have come."""
        have_come = 1 + self._start + self._highest_rate * (solution.time or 0.0)
        return float(min(self._variability * (1 + deviation_seen(solution)), have_come, self._outlook.most_present))

    def _moves(self, solution: Solution, weight: float) -> _Moves:
        chance = min(RULE_OF_THREE / weight, 1)
        height = self._height(solution)
        return _Moves(
            entry=Allowance(chance, chance, chance, unseen=0.0),
            in_queue=chance * height,
            in_service=chance * min(height, self._model.servers),
            throughput=chance * self._fastest_completion,
        )

    def _of_cohort(self, solution: Solution, cohort: Cohort) -> Suspicion:
        long_wait = self._outlook.long_wait + self._height(solution) * self._between_departures
        return Suspicion(self._outlook._replace(long_wait=long_wait), Effect())
