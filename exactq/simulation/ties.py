"""Events that fall together, or so nearly that rounding could swap them.

An arrival and a departure can coincide only if a gap and a service are both fixed times. Three gaps of 0.1 then end
with a service of 0.3, though in floating point they do not. So the engine `events` takes a departure that is within
rounding of an arrival to be at that arrival, and lets it go first. The server's next service is then timed from the
arrival, so that rounding errors do not add up from one tie to the next.

Random times never tie, and are compared as they are. But two kinds come closer than a clock that runs on can tell:
times that are all but fixed, and the many tiny times of a gamma law with a large cv. For those, as for fixed times, the
engine keeps setting its clocks back to 0.

The engine `individuals` has a clock each for the sources, the services and the patiences, and always keeps them small.
There any two fixed times can tie, and do so if they end within a slack that is the same for the whole run.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from exactq.arrays import EPSILON, Array
from exactq.errors import NotApplicableError
from exactq.laws.general import Deterministic, Gamma, Lognormal
from exactq.laws.law import Law
from exactq.models.queue import Queue
from exactq.simulation.tables import laws_of

# An event rounds a few numbers, each by half an epsilon, and none of them is much above two services.
_ROUNDING_OF_AN_EVENT = 4 * EPSILON
# Errors add up only until a server's next tie. With times of five digits, that is within about so many events.
_MOST_EVENTS_ADRIFT = 10**5
# However long the longest service is, this share of the shortest is no rounding error.
_SURELY_APART = 1e-5
_ADRIFT_IN_A_PERIOD = 1e-9  # a share of it: the rounding of some millions of events

_CLOCK_RESOLUTION = 1e-12  # in mean services, once a clock has run for some thousands of them
_SMALLEST_TIME = 1e-300  # below it, a draw may underflow to 0
_NOTICEABLE = 1e-4  # a share of the customers; about the half-width of a probability in a run of the default length


class Ties(NamedTuple):
    """Times are those of the service clock."""

    possible: bool  # if only by rounding
    fixed: Array  # [class]: whether its services are fixed times
    rounding: float  # how far one event may move a departure
    most_slack: float  # and how far all events may
    clock_limit: float  # beyond it, the clock is set back


def ties_of(model: Queue, mean_service: float) -> Ties:
    gaps = laws_of(model.arrival, model.capacity)
    classes = zip(model.shares, model.services, strict=True)
    by_class = [laws_of(law, model.capacity) if share else [] for share, law in classes]
    services = [law for laws in by_class for law in laws]

    def both_below(time: float) -> bool:
        return _chance_below(gaps, time) * _chance_below(services, time) > _NOTICEABLE

    if both_below(_SMALLEST_TIME):
        raise NotApplicableError(
            "gaps and services are both often too short for floating point to tell which ends first; "
            'take a law with the same moments for one of them (kind = "fit")'
        )
    tiny = both_below(_CLOCK_RESOLUTION * mean_service)
    steady = any(map(_all_but_fixed, gaps)) and any(map(_all_but_fixed, services))

    fixed_times = [law.mean for law in services if isinstance(law, Deterministic)] if steady else []
    rounding = _ROUNDING_OF_AN_EVENT * max([mean_service, *fixed_times])
    return Ties(
        possible=steady or tiny,
        fixed=np.array([any(isinstance(law, Deterministic) for law in laws) for laws in by_class]),
        rounding=float(rounding),
        most_slack=float(min(_MOST_EVENTS_ADRIFT * rounding, _SURELY_APART * min(fixed_times, default=0.0))),
        clock_limit=0.0 if tiny else float(mean_service),
    )


class Care(NamedTuple):
    """What one clock of the engine `individuals` does about rounding."""

    clock_limit: float  # beyond it, the clock is set back. It is a mean time, so that this costs one step for each
    slack: float  # in real time; 0 if nothing can tie
    tiny: float  # the clock is also set back for a time that is less than this share of it


class Borders(NamedTuple):
    """A fixed time that ends so near to the end of a slice, or to an instant, ends there. Both are 0 if none can."""

    slack: float
    operational_slack: float  # on the sources' clock


class Clocks(NamedTuple):
    sources: Care
    services: Care
    patiences: Care
    borders: Borders
    waits_recur: bool  # whether fixed services can make a wait an atom


def clocks_of(model: Queue, mean_service: float) -> Clocks:
    """`mean_service` is that on a server of mean speed, before any factor."""
    in_use = [k for k, share in enumerate(model.shares) if share]
    gaps = laws_of(model.arrival, model.capacity)
    services = [law for k in in_use for law in laws_of(model.services[k], model.capacity)]
    patiences = [law for k in in_use if (law := model.patiences[k]) is not None]
    profile = model.arrival_profile
    fixed_gaps = _fixed_times(gaps, model.arrival_factor, profile.factors if profile else None)
    fixed_services = _fixed_times(services, model.service_factor, model.speeds)
    fixed = fixed_gaps + fixed_services + _fixed_times(patiences)

    rounding = _ROUNDING_OF_AN_EVENT * max([mean_service, *fixed])
    slack = float(min(_MOST_EVENTS_ADRIFT * rounding, _SURELY_APART * min(fixed, default=0.0)))
    chances = sorted(_chance_below(laws, _CLOCK_RESOLUTION * mean_service) for laws in (gaps, services, patiences))
    tiny = _CLOCK_RESOLUTION / _NOTICEABLE if chances[-1] * chances[-2] > _NOTICEABLE else 0.0
    mean_patience = min((law.mean for law in patiences), default=mean_service)
    return Clocks(
        sources=Care(gaps[0].mean, slack, tiny),
        services=Care(mean_service, slack, tiny),
        patiences=Care(max(mean_patience, mean_service), slack, tiny),
        borders=_borders(model, gaps, slack),
        # Whoever is displaced by one fixed service is out of service for just that time.
        waits_recur=bool(fixed_services) and (bool(fixed_gaps) or model.discipline == "preemptive"),
    )


def _borders(model: Queue, gaps: list[Law], slack: float) -> Borders:
    profile = model.arrival_profile
    if profile is None:
        return Borders(slack, 0.0)
    gap = min(_fixed_times(gaps), default=0.0)
    adrift = min(_ADRIFT_IN_A_PERIOD * profile.period, _SURELY_APART * gap / max(profile.factors))
    return Borders(
        slack=min(max(slack, adrift), _SURELY_APART * profile.slice_length),
        operational_slack=min(adrift, _SURELY_APART * profile.slice_length) * profile.mean_factor,
    )


def _fixed_times(laws: list[Law], *divisors: Sequence[float] | None) -> list[float]:
    """The shortest and the longest in real time, if there are any."""
    times = [law.mean for law in laws if isinstance(law, Deterministic)]
    if not times:
        return []
    positive = [[each for each in divisor if each] for divisor in divisors if divisor]
    return [min(times) / math.prod(map(max, positive)), max(times) / math.prod(map(min, positive))]


def has_fixed_times(model: Queue) -> bool:
    """Whether any service or patience is one. Only then can a time of a customer be an atom."""
    laws = [each for law in (*model.services, *model.patiences) if law for each in laws_of(law, model.capacity)]
    return any(isinstance(law, Deterministic) for law in laws)


def _all_but_fixed(law: Law) -> bool:
    """Whether a noticeable share of its times lie within a clock's resolution of its mean."""
    if isinstance(law, Gamma | Lognormal):
        return law.cv < _CLOCK_RESOLUTION / _NOTICEABLE
    return isinstance(law, Deterministic)


def _chance_below(laws: list[Law], time: float) -> float:
    """The largest among the laws. One with phases has a bounded density, and so no noticeable chance."""
    return max((float(law.cdf(time)) for law in laws if isinstance(law, Gamma | Lognormal)), default=0.0)
