"""The exact methods by name, each with the features of a model that it supports (see `models/features.py`).

One name may stand for several routes, for different kinds of queue. The first that covers a model is taken.
"""

from typing import Any

from exactq.errors import NotApplicableError
from exactq.methods import (
    formulas,
    levels,
    mg1,
    positions,
    priority,
    priority_chains,
    slotted,
    slotted_chains,
    sparse,
    sweeps,
)
from exactq.methods.equivalents import equivalent_of, through_equivalent
from exactq.methods.expansion import method as expansion
from exactq.methods.in_time import methods as in_time
from exactq.methods.method import Method, Route
from exactq.models.features import ANY_CHAIN, MG1, MGC_PRIORITY, Feature, Scope, features_of
from exactq.models.queue import Queue
from exactq.models.slotted import SlottedQueue

METHODS = ("sparse", "positions", "levels", "sweeps", "generating-function", "expansion", "formula", "uniformization")

_POSITIONS = ANY_CHAIN.and_also(Feature.FCFS)
_LEVELS_AND_SPARSE = _POSITIONS.but_not(
    Feature.CLASS_PATIENCE, because="it does not know the classes of those who wait, which here differ in patience"
)
_SWEEPS_AND_EXPANSION = _LEVELS_AND_SPARSE.but_not(Feature.SPEEDS, Feature.GENERAL_SOURCES)
_ANY_PRIORITY = ANY_CHAIN.and_also(Feature.PRIORITY, Feature.PREEMPTIVE)
_UNLIMITED_PRIORITY = (
    MGC_PRIORITY.and_also(Feature.PATIENCE)
    .but_not(Feature.GENERAL_SERVICE)
    .but_not(
        Feature.CAPACITY,
        because="this method solves a priority queue only with no capacity",
    )
)
_GLOBAL_FCFS = Scope.of(Feature.GLOBAL_FCFS)


def _has_profile(model: Queue) -> bool:
    return model.arrival_profile is not None


ROUTES = (
    Route("levels", _LEVELS_AND_SPARSE, levels.METHOD),
    Route("levels", _UNLIMITED_PRIORITY, priority.METHOD, priority.has_one_patience),
    Route("sparse", _LEVELS_AND_SPARSE, sparse.METHOD),
    Route("sparse", _ANY_PRIORITY, priority_chains.METHOD),
    Route("sparse", _GLOBAL_FCFS, slotted_chains.SPARSE),
    Route("sweeps", _SWEEPS_AND_EXPANSION, sweeps.METHOD),
    Route("positions", _POSITIONS, positions.METHOD),
    Route("positions", _GLOBAL_FCFS, slotted_chains.POSITIONS),
    Route("generating-function", MG1, mg1.METHOD),
    Route("generating-function", _GLOBAL_FCFS.and_also(Feature.INDIVIDUAL_QUEUES), slotted.METHOD),
    Route("expansion", _SWEEPS_AND_EXPANSION, expansion.METHOD),
    Route("expansion", _UNLIMITED_PRIORITY, expansion.METHOD, priority.has_one_patience),
    Route("expansion", in_time.IN_TERMS, in_time.EXPANSION, _has_profile),
    Route("uniformization", in_time.WHOLE_CHAIN, in_time.UNIFORMIZATION, _has_profile),
    *formulas.ROUTES,
)
_ROUTES_BY_CHAINS = [route for route in ROUTES if route not in formulas.ROUTES]

_GENERAL_PATIENCE = (
    "a patience that is not exponential is solved exactly only under FCFS: for M/M/c, or for laws with phases and no "
    "capacity"
)


class Choice:
    """The methods for one model."""

    def __init__(self, model: Queue | SlottedQueue) -> None:
        self.model = model
        self.equivalent = equivalent_of(model) if isinstance(model, Queue) else model
        self._features = features_of(self.equivalent)
        self.methods = _methods_for(model, self._features if self.equivalent is model else features_of(model))
        if self.equivalent is not model:
            assert isinstance(self.equivalent, Queue)
            for name, method in _methods_for(self.equivalent, self._features).items():
                if name != "formula" or name not in self.methods:  # a formula for the model itself is the simpler one
                    self.methods[name] = through_equivalent(method, self.equivalent)

    def refusal(self, name: str | None = None) -> NotApplicableError:
        """Why the method of this name does not apply, or why none does. The route that comes nearest tells."""
        model = self.equivalent
        if name == "formula":
            return _why_no_formula(model)
        if name == "uniformization" and Feature.PROFILE not in self._features:
            return NotApplicableError("it steps through time, and this model has no arrival profile")
        routes = [route for route in _ROUTES_BY_CHAINS if name in (None, route.name) and _is_near(route, model)]
        if not routes:
            which = "no exact method applies" if name is None else f"method '{name}' does not apply"
            with_patience = ", with this patience" if Feature.PATIENCE in self._features else ""
            return NotApplicableError(f"{which} to the discipline '{model.discipline}'{with_patience}")
        nearest = min(routes, key=lambda route: len(route.scope.lacks(self._features)))
        lacking = nearest.scope.lacks(self._features)[0]
        if name is not None:
            return nearest.scope.refusal(model, lacking)
        if Feature.PROFILE in self._features:
            return in_time.WHOLE_CHAIN.refusal(model, in_time.WHOLE_CHAIN.lacks(self._features)[0], "an exact method")
        return nearest.scope.but_not(Feature.GENERAL_PATIENCE, because=_GENERAL_PATIENCE).refusal(
            model, lacking, needer="with no formula for this queue it"
        )


def _is_near(route: Route, model: Queue | SlottedQueue) -> bool:
    return model.discipline in route.scope.features and route.condition(model)


def _methods_for(model: Queue | SlottedQueue, features: list[str]) -> dict[str, Method[Any]]:
    methods: dict[str, Method[Any]] = {}
    for route in ROUTES:
        if route.scope.covers(features) and route.condition(model):
            methods.setdefault(route.name, route.method)
    return methods


def _why_no_formula(model: Queue | SlottedQueue) -> NotApplicableError:
    if unknown_keys := Scope.of(*Feature).lacks(features_of(model)):
        return Scope.of().refusal(model, unknown_keys[0])
    return NotApplicableError("no formula is known for this queue; see docs/formulas.md for those that have one")
