"""The pointwise stationary approximation: at each moment, the steady state at that moment's arrival rate.

It is how queues with a daily rhythm are commonly staffed, one slice at a time. Each slice is solved exactly here, so
the only error is that of forgetting the past: a real queue lags behind its arrivals, and carries a backlog from one
slice into the next. That matters little if a slice lasts many services and the load is moderate. Otherwise the
shortcut puts the peak too early and too high. In a slice whose load is 1 or more it has no finite answer at all.

L. Green and P. Kolesar, "The pointwise stationary approximation for queues with nonstationary arrivals", Management
Science 37(1), 1991. W. Whitt, in 37(3), proves that it becomes exact for birth-death queues as the period grows.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import exactq
from exactq import ArrivalProfile, ClassSolution, Law, ModelError, NotApplicableError, Queue, Solution
from exactq.toolkit import Progress, UnstableError, checks, empty_system, number, over_a_period

_NAME = "pointwise-stationary"
_ON_OVERLOAD = ("refuse", "skip")
_DIGITS = 15  # of a factor. Those that differ only by rounding, as the days of a sine do, are solved once


class OverloadError(NotApplicableError, UnstableError):
    """A slice has no steady state. To a search for servers, that says that there are too few."""


def solve(model: Queue, *, tolerance: float | None = None, overload: str = "refuse") -> Solution:
    """The averages over a period of each slice's own steady state.

    Parameters
    ----------
    model
        A queue with an arrival profile. Without that, `exactq.solve` must be able to solve it.
    tolerance
        That of each steady state, as for `exactq.solve`.
    overload
        What to do if some slices have no steady state: "refuse", or "skip" them. With "skip" they have no measures,
        nor has the period, and `details["overloaded"]` counts them.

    Returns
    -------
    Solution
        Its `slices` are the steady states. One whose factor is 0 is an empty system.

    Raises
    ------
    NotApplicableError
        If the model has no profile, or a slice has no steady state.
    """
    skips = checks.choice("overload", overload, _ON_OVERLOAD) == "skip"
    profile = model.arrival_profile
    if profile is None:
        raise NotApplicableError("it is for arrivals that vary in time, and this model has no arrival profile")

    factors = [float(f"{factor:.{_DIGITS}g}") for factor in profile.factors]
    slices_with = Counter(factors)
    queues = {factor: _steady_queue(model, factor) for factor in slices_with if factor}
    overloaded = {factor for factor, queue in queues.items() if queue is None}
    if overloaded and not skips:
        raise _overload_error(model, profile, [factor in overloaded for factor in factors])

    steady = {0.0: empty_system([item.name for item in model.classes], _NAME)} if 0 in slices_with else {}
    with Progress("solving") as report:
        for factor, queue in queues.items():
            report(f"rate {len(steady) + 1:,} of {len(slices_with):,}")
            solution = _steady_state(queue, tolerance)
            if solution is None:
                overloaded.add(factor)
            steady[factor] = solution or _unknown(model)
    if overloaded and not skips:
        raise _overload_error(model, profile, [factor in overloaded for factor in factors])

    slices = tuple(
        replace(steady[factor], method=_NAME, time=k * profile.slice_length) for k, factor in enumerate(factors)
    )
    if overloaded:
        count = sum(slices_with[factor] for factor in overloaded)
        return replace(_unknown(model), slices=slices, details={"overloaded": count})
    times = [slices_with[factor] for factor in steady]
    rates = [_arrival_rate(model, factor, solution) for factor, solution in steady.items()]
    return over_a_period(list(steady.values()), times, rates, method=_NAME, slices=slices)


def _steady_queue(model: Queue, factor: float) -> Queue | None:
    """The queue in which this factor holds for ever. None if that is unstable."""
    law = model.arrival
    with checks.within("arrival"):
        arrival = _quickened(law, factor) if isinstance(law, Law) else partial(_quickened_at, law, factor)
    try:
        return model.replace(arrival=arrival, arrival_profile=None)
    except ModelError:
        if model.capacity is not None:  # so its stability was not in question
            raise
        return None


def _quickened(law: Law, factor: float) -> Law:
    return law.with_mean(law.mean / factor)


def _quickened_at(law_of_n: Callable[[int], Law], factor: float, n: int) -> Law:
    return _quickened(law_of_n(n), factor)


def _steady_state(queue: Queue | None, tolerance: float | None) -> Solution | None:
    """None if there is none. Under a priority, only solving may tell that."""
    try:
        return None if queue is None else exactq.solve(queue, tolerance=tolerance, progress=False)
    except UnstableError:
        return None


def _unknown(model: Queue) -> Solution:
    classes = tuple(ClassSolution(name=item.name, abandonment_probability=None) for item in model.classes)
    return Solution(method=_NAME, classes=classes, abandonment_probability=None)


def _arrival_rate(model: Queue, factor: float, solution: Solution) -> float:
    """Where it depends on n, it follows from the throughput and the share of the arrivals who are served."""
    if isinstance(model.arrival, Law) and model.arrival_factor is None and model.population is None:
        return factor / model.arrival.mean
    served_share = 1 - (solution.loss_probability or 0.0) - (solution.abandonment_probability or 0.0)
    if served_share <= 0:
        raise NotApplicableError(f"at the factor {number(factor)}, too few arrivals are served to tell their rate")
    return (solution.throughput or 0.0) / served_share


def _overload_error(model: Queue, profile: ArrivalProfile, is_overloaded: list[bool]) -> OverloadError:
    places = [k for k, overloaded in enumerate(is_overloaded) if overloaded]
    remedy = "use method 'exact'" if exactq.forecast(model) else "simulate it"
    return OverloadError(
        f"it has no finite answer, since work arrives faster than it is done in {len(places):,} of the "
        f"{len(profile.factors):,} slices (first at time {number(places[0] * profile.slice_length)}) and it takes each "
        f"to last for ever; the real queue drains in the others, so {remedy}"
    )
