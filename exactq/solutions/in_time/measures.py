"""A solution from a distribution over the chain's states: at an instant, over a slice, or over a period."""

import math
from dataclasses import replace

import numpy as np

from exactq.arrays import Array
from exactq.chains.as_two_parts import TwoPartChain
from exactq.chains.events import Label
from exactq.chains.journey import customer_of
from exactq.markov.stationary import Stationary
from exactq.models.queue import Queue
from exactq.solutions.accuracy import Accuracy
from exactq.solutions.by_class import times_of_any_class
from exactq.solutions.in_time.bounds import Errors, Largest, absolute_errors
from exactq.solutions.in_time.cohorts import Cohort, Line, Service, of_all_classes
from exactq.solutions.in_time.shared_journeys import SharedJourneys
from exactq.solutions.in_time.snapshots import by_levels, mean_of, possible
from exactq.solutions.in_time.system import System
from exactq.solutions.journeys import Times
from exactq.solutions.lazy import Lazy, given
from exactq.solutions.measures import Fields
from exactq.solutions.solution import ClassSolution, Measures, Solution
from exactq.solutions.waits.law import mixed_wait

_ROUNDING_OF_MEASURES = 1e-13  # relative: the sums over the states, and the solves of a journey


class Measurer:
    """For one chain of a model. `reach` is the length of the longest vector that it will be given."""

    def __init__(self, model: Queue, parts: TwoPartChain, reach: int, method: str) -> None:
        self._model = model
        self._parts = parts
        self._system = System(model, parts, method)

        journeys = SharedJourneys(parts, reach, has_profile=model.arrival_profile is not None)
        lines: dict[int, Line] = {}
        self._services: dict[int, Service] = {}  # by class, for those that have arrivals
        for k in np.flatnonzero(model.shares).tolist():
            customer = customer_of(parts.chain, k)
            if customer.room_class not in lines:
                lines[customer.room_class] = Line(parts, journeys, customer)
            self._services[k] = Service(parts, journeys, customer, lines[customer.room_class], model.services[k])
        self._lines = list(lines.values())
        self._largest = Largest(
            arrival_rate=max(line.highest_rate for line in self._lines),
            completion_rate=float(np.abs(parts.completions[:reach]).sum(axis=1).max()),
            time=max(service.longest for service in self._services.values()),
        )

    def at(self, vector: Array, errors: Errors, time: float, anyone_arrives: bool = True) -> Solution:
        """For an instant, or for a slice from its average."""
        vector = possible(self._parts, vector)
        levels = by_levels(self._parts, vector)
        cohorts = self._cohorts(vector, levels) if anyone_arrives else [Cohort()] * len(self._model.shares)
        solution = self._with_customers(self._system.solution(vector, levels), cohorts, levels)
        return replace(self._with_errors(solution, cohorts, errors, self._largest), time=time)

    def over_period(self, average: Array, found: Array, errors: Errors) -> Solution:
        """Arrivals have `found` the average in which each slice counts by its factor."""
        average = possible(self._parts, average)
        found = possible(self._parts, found)
        system = self._system.solution(average, by_levels(self._parts, average))
        levels = by_levels(self._parts, found)
        cohorts = self._cohorts(found, levels)
        largest = self._largest
        for k, part in enumerate(system.classes or [system]):
            if np.isnan(cohorts[k]).any():
                cohorts[k] = self._by_littles_law(k, cohorts[k], part, average)
                time_of_a_full_queue = errors.highest_level / (self._flow_of(k) * self._largest.arrival_rate)
                largest = largest._replace(time=max(largest.time, time_of_a_full_queue))
        return self._with_errors(self._with_customers(system, cohorts, levels), cohorts, errors, largest)

    def _cohorts(self, vector: Array, levels: Stationary) -> list[Cohort]:
        in_lines = {line: line.cohort(vector, levels) for line in self._lines}
        cohorts = [Cohort()] * len(self._model.shares)
        for k, service in self._services.items():
            cohorts[k] = service.cohort(in_lines[service.line], levels)
        return cohorts

    def _flow_of(self, k: int) -> float:
        """What turns the flows of a cohort into those of class k over a period."""
        assert self._model.arrival_profile is not None
        return self._model.shares[k] * self._model.arrival_profile.mean_factor

    def _by_littles_law(self, k: int, cohort: Cohort, system: Measures, average: Array) -> Cohort:
        """Over a period as many leave as come. The law cannot tell the time of the served from that of the others."""
        assert system.mean_in_queue is not None and system.mean_in_system is not None
        parts = self._parts
        flow = self._flow_of(k)
        customer = customer_of(parts.chain, k)
        if not customer.patience:
            return cohort._replace(waits=system.mean_in_queue / flow, responses=system.mean_in_system / flow)
        room_class = customer.room_class
        of_its_line = flow * parts.chain.room.classes[room_class].share / self._model.shares[k]
        abandoning = float(mean_of(parts.rate_of(Label.ABANDONMENT, room_class), average)) / of_its_line
        served_late = max(cohort.joining - abandoning, 0.0)
        return cohort._replace(abandoning=abandoning, served_late=served_late, waits=system.mean_in_queue / flow)

    def _with_customers(self, system: Solution, cohorts: list[Cohort], found: Stationary) -> Solution:
        shares = self._model.shares
        fields: list[Fields] = [Cohort().means() | {"_wait": None, "_delayed": None}] * len(shares)
        in_lines: dict[Line, Times] = {}
        for k, service in self._services.items():
            times = service.times(found)
            fields[k] = service.fields(cohorts[k], times, in_lines.setdefault(service.line, times))
        if not system.classes:
            return replace(system, **fields[0])

        classes = [replace(part, **of_class) for part, of_class in zip(system.classes, fields, strict=True)]
        whole = of_all_classes(shares, cohorts).means()
        if whole["wait_probability"] is not None:
            whole |= self._laws_of_any_class(cohorts, classes)
        return replace(system, classes=tuple(classes), **whole)

    def _laws_of_any_class(self, cohorts: list[Cohort], classes: list[ClassSolution]) -> Fields:
        shares = self._model.shares
        accepted = [share * cohort.accepted for share, cohort in zip(shares, cohorts, strict=True)]
        served = [share * cohort.served for share, cohort in zip(shares, cohorts, strict=True)]
        any_class = classes[min(self._services)]
        if len(self._lines) == 1:  # so all classes wait alike
            laws: Fields = {"_wait": any_class._wait, "_late_start": any_class._late_start}
        else:
            laws = times_of_any_class(accepted, served, classes)
        laws["_response"] = Lazy(mixed_wait, served, [part._response for part in classes])
        if np.isnan(served).any():  # so the classes have no weights
            laws |= {"_late_start": given(None), "_response": given(None)}
        if any_class._late_start is None:  # since it is the wait
            laws["_late_start"] = None
        return laws

    def _with_errors(self, solution: Solution, cohorts: list[Cohort], errors: Errors, largest: Largest) -> Solution:
        model = self._model
        parts = zip([solution, *solution.classes], [of_all_classes(model.shares, cohorts), *cohorts], strict=False)
        exact = dict.fromkeys(_impossible(model), 0.0)
        absolute = tuple(
            absolute_errors(part, cohort, errors, largest, model.servers) | exact for part, cohort in parts
        )
        accuracy = Accuracy(relative=_ROUNDING_OF_MEASURES, entry=errors.of_chance, absolute=absolute)
        relative = errors.of_number / max(solution.mean_in_system or 0.0, errors.of_number) if errors.of_number else 0.0
        return replace(solution, error_estimate=_ROUNDING_OF_MEASURES + relative, _accuracy=accuracy)


def _impossible(model: Queue) -> list[str]:
    """The measures of what cannot happen in the model. They are 0 with no error."""
    most_present = min(model.capacity or math.inf, model.population or math.inf)
    nobody_is_lost = model.capacity is None or model.population == most_present
    nobody_joins = most_present <= model.servers
    names = ["mean_in_queue", "mean_wait", "_wait", "_late_start"] if nobody_joins else []
    if nobody_is_lost:
        names.append("loss_probability")
    if nobody_is_lost and nobody_joins:
        names.append("wait_probability")
    if nobody_joins or not any(model.patiences):
        names.append("abandonment_probability")
    return names
