"""The approximations by name, each with the features of a model that it supports.

A method is a function `(model, *, options) -> Solution`. It is called only for a model within its scope; any other is
refused here, with the reason. It may still raise NotApplicableError where its formulas fail for the numbers at hand.
"""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

from approxq import (
    allen_cunneen,
    ava1,
    ava2,
    erlang_a,
    kulbatzki,
    low_order,
    pointwise_stationary,
    proportional_split,
    reduced_state,
    reduced_state_iteration,
    three_moment,
    williams,
)
from exactq import Queue, SlottedQueue, Solution
from exactq.toolkit import Feature, Scope, checked_model, checks

# Listed apart from the exact methods' scopes, so that no approximation claims a feature that those gain.
_FCFS_WITH_PHASES = Scope.of(
    Feature.FCFS,
    Feature.CAPACITY,
    Feature.NO_CAPACITY,
    Feature.SEVERAL_SERVERS,
    Feature.CLASSES,
    Feature.CLASS_LAWS,
    Feature.ARRIVAL_PHASES,
    Feature.CORRELATED_ARRIVALS,
    Feature.ARRIVAL_FACTOR,
    Feature.SERVICE_FACTOR,
    Feature.ARRIVAL_OF_N,
    Feature.SERVICE_OF_N,
)
_ONE_SERVICE_LAW = _FCFS_WITH_PHASES.and_also(Feature.GENERAL_SERVICE).but_not(Feature.SERVICE_OF_N)
_GGC = Scope.of(
    Feature.FCFS,
    Feature.NO_CAPACITY,
    Feature.SEVERAL_SERVERS,
    Feature.CLASSES,
    Feature.CLASS_LAWS,
    Feature.ARRIVAL_PHASES,
    Feature.GENERAL_ARRIVALS,
    Feature.GENERAL_SERVICE,
)
_WITH_PATIENCE = _GGC.and_also(
    Feature.CAPACITY,
    Feature.CORRELATED_ARRIVALS,
    Feature.PATIENCE,
    Feature.GENERAL_PATIENCE,
)
_MGC_PRIORITY = Scope.of(
    Feature.PRIORITY, Feature.NO_CAPACITY, Feature.SEVERAL_SERVERS, Feature.CLASSES, Feature.GENERAL_SERVICE
).but_not(
    Feature.CLASS_LAWS,
    Feature.ARRIVAL_PHASES,
    Feature.GENERAL_ARRIVALS,
    because="it is for Poisson arrivals and one service law for all classes, with no capacity",
)
# For a method that hands the model on to exactq, which refuses what it cannot solve.
_ANY_QUEUE = Scope.of(*Feature).but_not(Feature.GLOBAL_FCFS, Feature.INDIVIDUAL_QUEUES)


class _Method(NamedTuple):
    solve: Callable[..., Solution]
    scope: Scope


_REGISTRY = {
    "reduced-state": _Method(reduced_state.solve, _FCFS_WITH_PHASES),
    "reduced-state-iteration": _Method(reduced_state_iteration.solve, _FCFS_WITH_PHASES),
    "three-moment": _Method(three_moment.solve, _ONE_SERVICE_LAW),
    "allen-cunneen": _Method(allen_cunneen.solve, _GGC),
    "kulbatzki": _Method(kulbatzki.solve, _GGC),
    "erlang-a": _Method(erlang_a.solve, _WITH_PATIENCE),
    "ava1": _Method(ava1.solve, _MGC_PRIORITY),
    "ava2": _Method(ava2.solve, _MGC_PRIORITY),
    "williams": _Method(williams.solve, _MGC_PRIORITY),
    "proportional-split": _Method(proportional_split.solve, Scope.of(Feature.GLOBAL_FCFS)),
    # It runs exactq's expansion, whose own scope narrows this under priority.
    "low-order": _Method(low_order.solve, _FCFS_WITH_PHASES.and_also(Feature.PRIORITY)),
    "pointwise-stationary": _Method(pointwise_stationary.solve, _ANY_QUEUE),
}

METHODS = tuple(_REGISTRY)


def solve(model: Queue | SlottedQueue, method: str = "reduced-state", **options: Any) -> Solution:
    """The steady state of a queue, by an approximation.

    Args:
        model: The queue, as for `exactq.solve`.
        method: One of `METHODS`. Each has a module of the same name, so that `help(approxq.reduced_state)` explains
            "reduced-state", with its options and its sources.
        **options: The method's own; `options_of` lists them. The defaults are those that its paper recommends.

    Returns:
        A solution like exactq's. The measures that the method does not give are None. An `error_estimate` is the
        numerical error alone, and does not say how good the approximation is.

    Raises:
        ModelError: If the method or an option is unknown, or an option has a bad value.
        NotApplicableError: If the method does not cover the model. The message says why.
        ConvergenceError: If an iteration does not reach its tolerance.
        TooLargeError: If the method needs more memory than there is.

    Example:
        >>> import approxq, exactq
        >>> model = exactq.Queue(arrival=exactq.Exponential(1), service=exactq.Deterministic(1), servers=2)
        >>> round(approxq.solve(model, "allen-cunneen").mean_wait, 4)
        0.1667
    """
    chosen = _REGISTRY[checks.choice("method", method, _REGISTRY)]
    scope = chosen.scope
    if "aggregation" in options:  # classes that are merged by their moments need no phases
        scope = scope.and_also(Feature.GENERAL_SERVICE)
    scope.require(checked_model(model))
    return chosen.solve(model, **checks.table(options, options_of(method)))


def options_of(method: str) -> tuple[str, ...]:
    """The names of the keyword options that `solve` takes for a method.

    Args:
        method: One of `METHODS`.

    Raises:
        ModelError: If the method is unknown.

    Example:
        >>> options_of("three-moment")
        ('tolerance', 'solver')
    """
    function = _REGISTRY[checks.choice("method", method, _REGISTRY)].solve
    _model, *options = inspect.signature(function).parameters
    return tuple(options)
