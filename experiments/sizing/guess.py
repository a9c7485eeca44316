"""Which numbers of servers to try when the arrivals have a profile, and each trial is costly.

The first guess is the modified offered load (Jagerman 1975; Massey & Whitt 1994). With endless servers, the mean number
that are busy at time t would be

    m(t) = ∫ λ(t - u) P(service > u) du,

which lags behind the arrival rate, and is smoother. Each slice is taken as a steady queue with that offered load and
exponential laws, and those take a millisecond to solve. The guess is seldom off by more than a few servers.

Later guesses interpolate between trials. A measure's distance from its limit falls about geometrically with the
servers, so its logarithm is nearly a straight line.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from exactq import ArrivalProfile, Exponential, Law, Queue
from exactq.toolkit import Array
from experiments.sizing.family import Family
from experiments.sizing.reach import limit_of
from experiments.sizing.targets import Target
from experiments.sizing.trials import Sizing

_LOAD_STEP = 0.25  # in standard deviations of the busy servers, √m. Loads that are nearer are solved as one
_GROWTH = 3  # of the range that has been tried, in a step beyond it that no interpolation guides
_MOST_INTERPOLATIONS = 8  # trials, after which the measure is evidently no straight line, and bisection takes over


class StandIn(NamedTuple):
    """A family that is quick to size by the pointwise stationary approximation."""

    family: Family
    servers_for_the_peak: int  # of the offered load


def stand_in(family: Family) -> StandIn | None:
    """None if no offered load can be told, since the arrivals or the services depend on n."""
    queue = family.queue
    service = queue.mixed_service
    profile = queue.arrival_profile
    if queue.state_dependent or not isinstance(queue.arrival, Law) or service is None or profile is None:
        return None
    erlangs = service.mean / queue.arrival.mean
    loads = _coarse(erlangs * smoothed_factors(profile, service))
    endless = queue.replace(servers="inf", speeds=None)  # so that any load is stable. A family sets its own servers
    quick = _with_exponential_laws(endless).replace(
        arrival=Exponential(mean=queue.arrival.mean),
        arrival_profile=ArrivalProfile(profile.period, (loads / erlangs).tolist()),
    )
    return StandIn(family._replace(queue=quick), family.servers_faster_than(loads.max()))


def smoothed_factors(profile: ArrivalProfile, service: Law) -> Array:
    """m(t) in the middle of each slice, as a multiple of the offered load at a factor of 1.

    It is a convolution, so each harmonic of the rate is multiplied by the transform of the survival function.
    """
    harmonics = np.fft.rfft(profile.factors)
    frequencies = 2 * np.pi * np.arange(len(harmonics)) / profile.period
    response = service.survival_transform(1j * frequencies) / service.mean
    smoothed = np.fft.irfft(harmonics * response, len(profile.factors))
    return np.clip(smoothed, min(profile.factors), max(profile.factors))


def _coarse(loads: Array) -> Array:
    """Rounded to steps down from the peak, which matters most. None is left without arrivals."""
    peak = loads.max()
    step = _LOAD_STEP * min(math.sqrt(peak), peak)
    return np.maximum(peak - step * np.round((peak - loads) / step), step / 2)


def _with_exponential_laws(queue: Queue) -> Queue:
    def plain(law: object) -> Exponential | None:
        return Exponential(mean=law.mean) if isinstance(law, Law) else None

    classes = [replace(item, service=plain(item.service), patience=plain(item.patience)) for item in queue.classes]
    return queue.replace(service=plain(queue.service), patience=plain(queue.patience), classes=tuple(classes))


def next_guess(goals: list[Target], family: Family, tried: list[Sizing], too_few: int, enough: int | None) -> int:
    """A number between `too_few` and `enough`, which is None while every trial has missed."""
    numbers = [each.servers for each in tried]
    last = numbers[-1]
    if len(tried) == 1:  # if the first guess was right, its neighbour is the only other trial
        return last + 1 if last == too_few else last - 1
    estimate = _crossing(goals, family, *sorted(tried[-2:], key=lambda each: each.servers))
    stride = _GROWTH * (max(numbers) - min(numbers))
    if enough is None:
        farthest = min(last + max(stride, last // _GROWTH), family.most_servers)
        return max(last + 1, math.ceil(min(last + stride if estimate is None else estimate, farthest)))
    middle = (too_few + enough + 1) // 2
    if too_few not in numbers:  # it is the limit of stability, so the steps go at most half way there
        estimate = max(enough - stride if estimate is None else estimate, middle)
    elif estimate is None or not too_few < estimate <= enough or len(tried) > _MOST_INTERPOLATIONS:
        estimate = middle
    return math.ceil(min(estimate, enough - 1))


def _crossing(goals: list[Target], family: Family, fewer: Sizing, more: Sizing) -> float | None:
    """The servers, as a real number, at which all targets come to be met. None if the two trials do not tell it."""
    if fewer.solution is None or more.solution is None:
        return None
    missed = {*fewer.missed, *more.missed}
    deciding = [goal for goal in goals if goal.text in missed] or goals
    estimates = [_crossing_of(goal, family, fewer, more) for goal in deciding]
    return max((each for each in estimates if each is not None), default=None)


def _crossing_of(goal: Target, family: Family, fewer: Sizing, more: Sizing) -> float | None:
    """On a log scale if the limit is known, and on a plain one otherwise."""
    limit = limit_of(goal, family)
    heights = [goal.shortfall(each.values[goal.text]) for each in (fewer, more)]
    if limit is not None:
        allowed = -goal.shortfall(limit)  # the bound's distance from the limit
        if allowed > 0 and min(heights) > -allowed:
            heights = [math.log(height + allowed) - math.log(allowed) for height in heights]
    before, after = heights
    if not before > after:
        return None
    return fewer.servers + (more.servers - fewer.servers) * before / (before - after)
