"""Which controls a model gets, and where they start.

The controls are read off the model that was opened. So each says something true of it, and what they cannot express,
such as speeds or a profile, simply has no control. `settings` gives each key its meaning.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from exactq import Law, MarkovianArrivals, Queue, SlottedQueue
from experiments.names.methods import Model

Value = float | str | None  # None is an empty box

_DIGITS = 4  # that a box shows at first. Until it is changed, the model keeps all of them
_MOST_CLASSES = 8  # that get controls; a longer list would bury the other controls

_DISCIPLINES = {"fcfs": "First come, first served", "priority": "Priority", "preemptive": "Preemptive priority"}
_SLOTTED_DISCIPLINES = {"global-fcfs": "One queue for both", "individual-queues": "A queue for each"}


class Span(NamedTuple):
    """What a slider covers. Any other number can be typed into its box."""

    low: float
    high: float
    step: float


_LOADS = Span(0.05, 1.5, 0.01)  # past 1, so that one can see what a capacity or a patience does there
_CVS = Span(0.5, 4, 0.05)  # a law with cv 0.5 has four phases; with more, a solve is seldom instant
_SHARES = Span(0, 1, 0.01)
_SERVERS_ON_A_SLIDER = 32


class Control(NamedTuple):
    key: str
    group: str  # its heading
    label: str
    start: Value
    span: Span | None = None  # of a number
    choices: dict[str, str] | None = None  # otherwise: the words for each value
    if_empty: str | None = None  # what an empty box means, if it may be empty
    needs: str | None = None  # the key of a control that must be neither empty nor 0 for this one to matter


def controls_of(model: Model) -> list[Control]:
    if isinstance(model, SlottedQueue):
        return list(_of_slotted_time(model))
    classes = _of_classes(model) if model.classes else _of_a_second_class(model)
    return [*_of_the_queue(model), *_of_the_laws(model), *_of_the_patience(model), *classes]


def _of_the_queue(model: Queue) -> Iterator[Control]:
    assert isinstance(model.arrival, Law)  # a file cannot hold a function of n
    group = "Queue"
    unlimited = model.servers == math.inf
    servers = None if unlimited else model.servers
    most = max(_SERVERS_ON_A_SLIDER, 2 * (servers or 0))
    yield Control("servers", group, "Servers", servers, Span(1, most, 1), if_empty="infinite" if unlimited else None)

    # Where the load does not say how busy the servers are, the rate is the plainer thing to set.
    if unlimited or model.state_dependent:
        rate = 1 / model.arrival.mean
        label = "Arrival rate" if model.population is None else "Rate of an idle source"
        yield Control("rate", group, label, _rounded(rate), _around(rate))
    else:
        assert model.load is not None
        yield Control("load", group, "Load per server", _rounded(model.load), _up_to(_LOADS, model.load))

    if model.population is not None:
        yield Control("population", group, "Population", model.population, Span(1, 2 * model.population, 1))
    capacity = model.to_dict().get("capacity")  # not one that the population implies
    span = Span(1, 2 * max(most, capacity or 0), 1)
    yield Control("capacity", group, "Capacity", capacity, span, if_empty="no limit")


def _of_the_laws(model: Queue) -> Iterator[Control]:
    """Markovian arrivals get no cv, since a law fitted to it would lose their correlation."""
    group = "Variability (cv = st. dev. / mean)"
    if isinstance(model.arrival, Law) and not isinstance(model.arrival, MarkovianArrivals):
        yield _cv("arrival_cv", group, "Arrival cv", model.arrival)
    if _share_a_law(model):
        yield _cv("service_cv", group, "Service cv", model.services[0])


def _of_the_patience(model: Queue) -> Iterator[Control]:
    if model.classes and all(item.patience for item in model.classes):
        return
    group = "Patience"
    law = model.patience
    span = _around(law.mean if law else model.services[0].mean)
    yield Control(
        "patience_mean", group, "Mean patience", _rounded(law.mean) if law else None, span, if_empty="endless"
    )
    yield Control("patience_cv", group, "Patience cv", _rounded(law.cv) if law else 1, _CVS, needs="patience_mean")


def _of_a_second_class(model: Queue) -> Iterator[Control]:
    """It starts as a twin of the first, with no arrivals."""
    group = "Classes"
    law = model.services[0]
    needs = "second_share"
    yield Control(needs, group, "Share of a second class", 0, _SHARES)
    yield Control("discipline", group, "Who is served next", model.discipline, choices=_DISCIPLINES, needs=needs)
    yield _mean("second_mean", group, "Mean service of the second", law)._replace(needs=needs)
    yield _cv("second_cv", group, "Service cv of the second", law)._replace(needs=needs)


def _of_classes(model: Queue) -> Iterator[Control]:
    yield Control("discipline", "Classes", "Who is served next", model.discipline, choices=_DISCIPLINES)
    yield from _of_the_shares(model)
    for k, item in enumerate(model.classes[:_MOST_CLASSES]):
        if not _share_a_law(model):
            yield _mean(f"service_mean_{k}", "Classes", f"Mean service of {item.name}", model.services[k])
            yield _cv(f"service_cv_{k}", "Classes", f"Service cv of {item.name}", model.services[k])
        if item.patience:
            yield _mean(f"patience_mean_{k}", "Classes", f"Mean patience of {item.name}", item.patience)
            yield _cv(f"patience_cv_{k}", "Classes", f"Patience cv of {item.name}", item.patience)


def _of_the_shares(model: Model) -> Iterator[Control]:
    """Of two classes, the second takes the rest. More have weights, so that no control has to move another."""
    if len(model.classes) == 2:
        yield Control("share", "Classes", f"Share of {model.classes[0].name}", _rounded(model.shares[0]), _SHARES)
    elif len(model.classes) > 2:
        for k, item in enumerate(model.classes[:_MOST_CLASSES]):
            yield Control(
                f"weight_{k}", "Classes", f"Arrival weight of {item.name}", _rounded(model.shares[k]), _SHARES
            )


def _of_slotted_time(model: SlottedQueue) -> Iterator[Control]:
    if "mean" in model.arrivals_per_slot.to_dict():  # a list of probabilities cannot be stretched
        mean = _rounded(model.arrivals_per_slot.mean)
        yield Control("per_slot", "Queue", "Mean arrivals in a slot", mean, Span(0.05, model.servers, 0.01))
    yield Control("discipline", "Classes", "Who is served next", model.discipline, choices=_SLOTTED_DISCIPLINES)
    yield from _of_the_shares(model)


def _share_a_law(model: Queue) -> bool:
    return all(item.service is None for item in model.classes)


def _mean(key: str, group: str, label: str, law: Law) -> Control:
    return Control(key, group, label, _rounded(law.mean), _around(law.mean))


def _cv(key: str, group: str, label: str, law: Law) -> Control:
    return Control(key, group, label, _rounded(law.cv), _up_to(_CVS, law.cv))


def _around(value: float) -> Span:
    """Up to about four times the value, in some hundred round steps."""
    step = float(f"{value / 25:.1g}")
    return Span(step, _rounded(100 * step), step)


def _up_to(span: Span, value: float) -> Span:
    return span._replace(high=max(span.high, math.ceil(value)))


def _rounded(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")
