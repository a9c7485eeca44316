"""What cannot happen: how short and how long a customer's times can be, and how many can be present.

Apart from the room, only fixed times set such bounds. Beyond them a probability is certain, and gets no interval.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from exactq.laws.general import Deterministic
from exactq.models.queue import LawOfN, Queue
from exactq.models.slotted import SlottedQueue
from exactq.simulation.tables import laws_of, peak_factor

_ROUNDING = 1e-14  # relative, in a product of a few times and factors


class Span(NamedTuple):
    least: float = 0.0
    most: float = math.inf


class Bounds(NamedTuple):
    wait: Span = Span()
    start: Span = Span()  # the time until a service begins
    response: Span = Span()
    can_abandon: bool = False


def bounds_of(model: Queue | SlottedQueue, start: int = 0) -> list[Bounds]:
    """For each class, if so many are present at first. A class with no arrivals has the loosest."""
    classes = range(len(model.shares))
    if isinstance(model, SlottedQueue):
        return [Bounds() for _ in classes]
    services = {k: _service_span(model, model.services[k]) for k in classes if model.shares[k]}
    longest_service = max(span.most for span in services.values())
    first = min(services)
    room = room_of(model, start)

    def of_class(k: int) -> Bounds:
        overtaken = model.discipline != "fcfs" and k > first
        offered = _offered_wait(model, room, math.inf if overtaken else longest_service)
        patience = _fixed_span(model, model.patiences[k])
        start = min(offered, patience.most)
        displaced = overtaken and model.discipline == "preemptive" and offered > 0
        wait = math.inf if displaced else start
        return Bounds(
            wait=Span(most=wait),
            start=Span(most=start),
            response=Span(services[k].least, wait + services[k].most),
            can_abandon=model.patiences[k] is not None and offered * (1 - _ROUNDING) > patience.least,
        )

    return [of_class(k) if k in services else Bounds() for k in classes]


def of_all_classes(shares: Sequence[float], bounds: list[Bounds]) -> Bounds:
    present = [each for share, each in zip(shares, bounds, strict=True) if share]

    def widest(spans: list[Span]) -> Span:
        return Span(min(span.least for span in spans), max(span.most for span in spans))

    return Bounds(
        wait=widest([each.wait for each in present]),
        start=widest([each.start for each in present]),
        response=widest([each.response for each in present]),
        can_abandon=any(each.can_abandon for each in present),
    )


def top_of(model: Queue) -> int | None:
    """The highest n that the capacity, the factors and the population allow, if there is one."""
    top = model.capacity
    if model.arrival_factor is not None and 0 in model.arrival_factor:
        top = model.arrival_factor.index(0)
    return top if top is None or model.population is None else min(top, model.population)


def room_of(model: Queue, start: int = 0) -> float:
    """The most who can be present. Those who are there at the `start` spoil what fixed times would ensure."""
    top = top_of(model) or math.inf
    if start:
        return top if start <= top else min(model.capacity or math.inf, model.population or math.inf)
    return min(top, most_with_fixed_times(model))


def most_with_fixed_times(model: Queue) -> float:
    """The most who are present, if fixed gaps leave a server free or meet a fixed patience. Otherwise infinite."""
    shortest_gap = _fixed_span(model, model.arrival).least / max(model.arrival_factor or [1]) / peak_factor(model)
    if not shortest_gap or model.population is not None:
        return math.inf

    def arrivals_within(time: float) -> float:
        return math.ceil(time / shortest_gap * (1 - _ROUNDING)) if time < math.inf else math.inf

    classes = [k for k, share in enumerate(model.shares) if share]
    in_service = arrivals_within(max(_service_span(model, model.services[k]).most for k in classes))
    if in_service <= model.servers:
        return in_service
    if model.discipline == "preemptive":  # those who were displaced stay
        return math.inf
    return model.servers + arrivals_within(max(_fixed_span(model, model.patiences[k]).most for k in classes))


def _fixed_span(model: Queue, law: LawOfN | None) -> Span:
    """Of its times, at any n."""
    laws = [] if law is None else laws_of(law, model.capacity)
    if not laws or not all(isinstance(each, Deterministic) for each in laws):
        return Span()
    means = [each.mean for each in laws]
    return Span(min(means), max(means))


def _service_span(model: Queue, law: LawOfN) -> Span:
    """On any server, and with any factor."""
    work = _fixed_span(model, law)
    if work.most == math.inf:
        return work
    speeds = model.speeds or (1.0,)
    factors = (model.service_factor or (1.0, 1.0))[1:]
    return Span(work.least / max(speeds) / max(factors), work.most / min(speeds) / min(factors))


def _offered_wait(model: Queue, room: float, longest_service: float) -> float:
    """The longest, for a customer who would never leave. Within that service, each server takes one from the line."""
    if room <= model.servers:
        return 0.0
    if room == math.inf:
        return math.inf
    return math.ceil((room - model.servers) / model.servers) * longest_service
