"""Chooses the engine for a model, and prepares what all its replications share."""

import numpy as np
from numpy.random import Generator

from exactq.models.features import Feature, features_of
from exactq.models.queue import Queue
from exactq.models.slotted import SlottedQueue
from exactq.simulation.backlog import longest_backlog
from exactq.simulation.engine import Engine
from exactq.simulation.events import EventEngine
from exactq.simulation.fcfs import FcfsEngine
from exactq.simulation.individuals.engine import IndividualEngine
from exactq.simulation.individuals.system import NO_PRECAUTIONS, Precautions, System, empty_system
from exactq.simulation.settling import servers_keep_step
from exactq.simulation.slots import SlotEngine
from exactq.simulation.spans import empty_spans
from exactq.simulation.tables import Tables, all_busy, law_at, tables_of
from exactq.simulation.tally import empty_tally
from exactq.simulation.ties import clocks_of, has_fixed_times, ties_of

_FOR_INDIVIDUALS = frozenset(
    {
        Feature.PATIENCE,
        Feature.PREEMPTIVE,
        Feature.SPEEDS,
        Feature.POPULATION,
        Feature.INFINITE_SERVERS,
        Feature.PROFILE,
    }
)
_FIRST_LEVELS = 64  # an engine starts with room for so many customers, a power of 2, and makes more as it needs


class EngineMaker:
    def __init__(self, model: Queue | SlottedQueue) -> None:
        self._model = model
        if isinstance(model, SlottedQueue):
            return
        self._tables = tables_of(model)
        busy = all_busy(model)
        mean_service = float(np.dot(model.shares, [law_at(law, busy).mean for law in model.services]))
        mean_service /= float(np.mean(model.speeds or 1))
        self._ties = ties_of(model, mean_service)
        self._mean_service = mean_service / (model.service_factor[busy] if model.service_factor else 1)
        self._has_atoms = self._ties.possible or has_fixed_times(model)
        self._clocks = clocks_of(model, mean_service)

    def engine(self, precautions: Precautions, random: Generator) -> Engine:
        model = self._model
        classes = len(model.shares)
        if isinstance(model, SlottedQueue):
            return SlotEngine(model, empty_tally(classes, mean_service=1.0, levels=_FIRST_LEVELS), random)
        if _needs_individuals(model):
            slices = len(model.arrival_profile.factors) if model.arrival_profile else 0
            return IndividualEngine(model, self.system(model, precautions, slices), random)
        quick = model.discipline == "fcfs" and not (model.state_dependent or self._ties.possible)
        tally = empty_tally(classes, self._mean_service, _FIRST_LEVELS, has_atoms=self._has_atoms and not quick)
        tables = self._own_tables()
        if quick:
            return FcfsEngine(tables, tally, random)
        by_priority = model.discipline == "priority"
        return EventEngine(tables, by_priority, self._ties, tally, random)

    def system(self, model: Queue, precautions: Precautions, spans: int) -> System:
        """Of individuals, which can simulate any queue."""
        classes = len(model.shares)
        late_starts = any(model.patiences) or model.discipline == "preemptive"
        tally = empty_tally(classes, self._mean_service, _FIRST_LEVELS, self._has_atoms, late_starts)
        by_span = empty_spans(spans, classes, self._mean_service, like=tally)
        return empty_system(model, self._own_tables(), self._clocks, precautions, tally, by_span)

    def _own_tables(self) -> Tables:
        shared = self._tables.graph
        own = shared._replace(entry=shared.entry.copy())  # the one array that draws change
        return self._tables._replace(graph=own)


def _needs_individuals(model: Queue) -> bool:
    return not _FOR_INDIVIDUALS.isdisjoint(features_of(model))


def precautions_for(model: Queue | SlottedQueue, warm_up: int, customers: int) -> Precautions:
    """Only the engine `individuals` takes any."""
    if isinstance(model, SlottedQueue) or not _needs_individuals(model):
        return NO_PRECAUTIONS
    return Precautions(
        longest_backlog=longest_backlog(model, customers),
        scatter_until=warm_up // 2 if servers_keep_step(model) else 0,
    )
