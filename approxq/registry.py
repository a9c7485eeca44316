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

    Parameters
    ----------
    model : Queue or SlottedQueue
        The queue, as for `exactq.solve`.
    method : str, default "reduced-state"
        One of `METHODS`, which are listed under Notes. Each has a module of the same name, so that
        `help(approxq.reduced_state)` explains "reduced-state" in full.
    **options
        The method's own, which are listed under Notes and by `options_of`. The defaults are those that its paper
        recommends.

    Returns
    -------
    Solution
        Like exactq's. The measures that the method does not give are None. An `error_estimate` is the numerical error
        alone, and does not say how good the approximation is.

    Raises
    ------
    ModelError
        If the method or an option is unknown, or an option has a bad value.
    NotApplicableError
        If the method does not cover the model. The message says why.
    ConvergenceError
        If an iteration does not reach its tolerance.
    TooLargeError
        If the method needs more memory than there is.

    See Also
    --------
    experiments.compare : The errors of all the approximations on one model.

    Notes
    -----
    **For FCFS, and laws with phases**

    "reduced-state" follows one server in detail, and the others by their completion rate (Brandwajn and Begin 2016,
    2019). It takes classes, a capacity, and rates that depend on the number present. It gives means, probabilities and
    distributions of numbers, but no law of the wait.

    - `tolerance=1e-8`: the relative error to which its own equations are solved.
    - `keep=None`: the class that stays apart, by its name or its place from 0. By default the first that has arrivals.
    - `aggregation="exact"`: how the other classes are merged. It may also be "two-moments" or "three-moments".

    "reduced-state-iteration" is the same idea, with the equations and the sweeps as those papers print them. The two
    are equal for Poisson arrivals. It has the options above, and these:

    - `epsilon=None`: the papers' rule is met when a sweep changes the rates by less. By default 1e-8, or 1e-6 with
      several classes. With `tolerance=None`, that rule alone ends the sweeps.
    - `delta=1e-11`: with no capacity, a sweep ends at the level whose rates are this near their limits.
    - `max_iterations=None`: the sweeps after which it gives up.
    - `accelerated=False`: whether to reach the same answer in far fewer sweeps.

    "low-order" is exactq's expansion, stopped at a fixed order. It gives every measure. It also takes a priority, with
    Poisson arrivals, one service law and no capacity.

    - `order=4`: higher is more accurate. Order 0 takes the service time as exponential.

    **For FCFS, by moments**

    "three-moment" replaces the service law by the smallest one with the same three moments, and solves that queue
    exactly. The arrivals must have phases, and the service must not be deterministic. It gives every measure.

    - `tolerance=1e-8`: the relative error to which that queue is solved.
    - `solver="auto"`: the method of `exactq.solve` for it.

    "allen-cunneen" multiplies the M/M/c wait by (ca² + cs²)/2, where ca and cs are the cvs of the arrival and service
    laws. It takes any renewal laws and no capacity, and gives means. It has no options.

    "kulbatzki" is a variant of it for ca above 1. Its formula is unchecked against its source. It has no options.

    **For FCFS with a patience**

    "erlang-a" takes all laws as exponential with the model's means, and solves that queue exactly. It has no options.

    **For a priority without preemption**

    "ava1", "ava2" and "williams" take Poisson arrivals, one service law and no capacity (Al Hanbali et al. 2015). They
    give each class's means, two moments of its wait, and a gamma law fitted to those. "williams" has no options. The
    other two have these:

    - `scaled=True`: with more than three servers, take the busy periods of three faster ones.
    - `interpolate_classes=False`: whether to solve only the first and the last class, and interpolate the others.
    - `support=None`: squared cvs, such as [0.2, 0.25]. The moments are found for these, and read off a straight line.
      By default that is done only for some laws that have no phases, or very many.

    **For an arrival profile**

    "pointwise-stationary" takes each slice to be in its own steady state (Green and Kolesar 1991).

    - `tolerance=None`: that of each steady state, as for `exactq.solve`.
    - `overload="refuse"`: with "skip", slices that have no steady state are left without measures, and so is the
      period.

    **For slotted time**

    "proportional-split" divides the exact total between the two classes under "global-fcfs" (Bruneel et al.). It has no
    options.

    References
    ----------
    A. Brandwajn and T. Begin (2016), Breaking the dimensionality curse in multi-server queues, Computers & Operations
    Research 73, 141–149.

    A. Brandwajn and T. Begin (2019), First-come-first-served queues with multiple servers and customer classes,
    Performance Evaluation 130, 51–63.

    A. Al Hanbali, E. M. Alvarez and M. C. van der Heijden (2015), Approximations for the waiting-time distribution in
    an M/PH/c priority queue.

    H. Bruneel, W. Mélange, B. Steyaert, D. Claeys and J. Walraevens, Effect of global FCFS and relative load
    distribution in two-class queues with dedicated servers.

    L. Green and P. Kolesar (1991), The pointwise stationary approximation for queues with nonstationary arrivals,
    Management Science 37(1).

    Examples
    --------
    >>> import approxq, exactq
    >>> model = exactq.kendall("M/G/8", load=0.8, service_cv=3)
    >>> print(f"{exactq.solve(model).mean_wait:.3f}")
    1.142
    >>> print(f"{approxq.solve(model, 'allen-cunneen').mean_wait:.3f}")
    1.430
    >>> print(f"{approxq.solve(model, 'low-order', order=2).mean_wait:.3f}")
    1.140
    """
    chosen = _REGISTRY[checks.choice("method", method, _REGISTRY)]
    scope = chosen.scope
    if "aggregation" in options:  # classes that are merged by their moments need no phases
        scope = scope.and_also(Feature.GENERAL_SERVICE)
    scope.require(checked_model(model))
    return chosen.solve(model, **checks.table(options, options_of(method)))


def options_of(method: str) -> tuple[str, ...]:
    """The names of the keyword options that `solve` takes for a method.

    Parameters
    ----------
    method : str
        One of `METHODS`.

    Returns
    -------
    tuple of str
        Empty if the method has no options. `help(approxq.solve)` says what each means.

    Raises
    ------
    ModelError
        If the method is unknown.

    Examples
    --------
    >>> import approxq
    >>> approxq.options_of("three-moment")
    ('tolerance', 'solver')
    """
    function = _REGISTRY[checks.choice("method", method, _REGISTRY)].solve
    _model, *options = inspect.signature(function).parameters
    return tuple(options)
