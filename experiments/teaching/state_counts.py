"""How many states each description of a queue needs, counted without solving anything.

    positions    the class of the customer at each place in the queue, and in each phase of service
    counts       only the busy servers in each phase, and under priority how many of each class wait
    reduced      the phase of one selected server, which is an approximation

All rest on one fact: k busy servers can be spread over m phases in C(k + m - 1, k) ways. With speeds, each run of equal
ones in the list is a pool, which is counted by itself. With preemption the room also counts the interrupted services
in each phase. Not all such states are reached, so a small chain is listed, and a large one gets the solver's bound.
"""

import math
from dataclasses import replace

import numpy as np

import exactq
from exactq import Law, Queue
from exactq.toolkit import Rates, limits, rates_of

_MOST_ORDERED_PLACES = 10_000  # beyond these, the orders of the classes are not worth counting
_MOST_LISTED = 50_000  # states, which take about a second


def usual_top(model: Queue, places: int) -> int:
    """The highest n that is shown: the highest there is, or else so many `places` beyond the servers.

    Infinitely many servers are taken as those that are busy on average, at the highest rate of any profile.
    """
    if model.capacity is not None:
        return min(model.capacity, model.population or model.capacity)
    if model.servers < math.inf:
        return model.servers + places
    service = model.mixed_service
    assert isinstance(model.arrival, Law) and service is not None  # a function of n needs a capacity
    peak = 1 if model.arrival_profile is None else max(model.arrival_profile.factors)
    return min(math.ceil(peak * service.mean / model.arrival.mean) + places, limits.SERVERS)


def with_finite_servers(model: Queue, top: int) -> Queue:
    """Up to n = `top`, infinitely many servers are as good as that many. Nobody waits, so there is no patience."""
    if model.servers < math.inf:
        return model
    servers = min(top, model.capacity or top, limits.SERVERS)
    classes = tuple(replace(item, patience=None) for item in model.classes)
    capacity = model.capacity or servers
    return model.replace(servers=servers, capacity=capacity, discipline="fcfs", patience=None, classes=classes)


def state_counts(model: Queue, top: int | None = None) -> dict[str, int | None]:
    """By description, up to the capacity or to n = `top`. None where a description does not apply."""
    top = top or usual_top(model, places=0)
    has_reduced_state = _has_reduced_state(model)
    model = with_finite_servers(_without_profile(model), top)
    by_class = rates_of(model, grouped=False)
    by_law = rates_of(model)  # classes with the same law share their phases
    classes = int(np.count_nonzero(model.shares))
    places = _waiting_places(by_law, top)

    if model.discipline == "preemptive":
        return {"positions": None, "counts": _preemptive_states(model, by_class.servers + places), "reduced": None}
    if model.discipline == "priority":
        numbers_by_class = math.comb(places + classes, classes)
        rates = by_class if by_class.pools else by_law  # with speeds, only the servers can tell who holds which
        return {"positions": None, "counts": _full_states(rates, numbers_by_class), "reduced": None}
    patiences = {patience for share, patience in zip(model.shares, model.patiences, strict=True) if share}
    return {
        "positions": _position_states(by_class, places, classes),
        "counts": _full_states(by_law, waiting_lines=places + 1) if len(patiences) == 1 else None,
        "reduced": _reduced_states(by_class, places, classes) if has_reduced_state else None,
    }


def _without_profile(model: Queue) -> Queue:
    """It has the same states, since a profile changes only their rates. At the mean rate it is as stable, too."""
    if model.arrival_profile is None:
        return model
    arrival = model.arrival
    if isinstance(arrival, Law):
        arrival = arrival.with_mean(arrival.mean / model.arrival_profile.mean_factor)
    return model.replace(arrival=arrival, arrival_profile=None)


def _has_reduced_state(model: Queue) -> bool:
    """It lets one server stand for each of a finite number of equal ones, and knows none of these keys."""
    equal_servers = model.servers < math.inf and set(model.speeds or [1]) == {1}
    return equal_servers and not any(model.patiences) and model.population is None and model.arrival_profile is None


def _preemptive_states(model: Queue, top: int) -> int | None:
    cut = model
    if model.arrival_factor is None and model.service_factor is None:  # factors are listed up to their own capacity
        cut = model.replace(capacity=max(top, model.servers))
    bound = exactq.forecast(cut).get("sparse")
    if bound is None:
        return None
    return bound.states if bound.states > _MOST_LISTED else len(exactq.generator(model, up_to=top).states)


def _waiting_places(rates: Rates, top: int) -> int:
    return max(0, min(top, rates.top or top) - rates.servers)


def _full_states(rates: Rates, waiting_lines: int) -> int:
    """The states with all servers described. `waiting_lines` is how many lines are told apart, the empty one too."""
    pools = [pool.servers for pool in rates.pools] or [rates.servers]
    phases = len(rates.service_phases)
    any_busy = math.prod(math.comb(servers + phases, phases) for servers in pools)  # being idle is one more phase
    all_busy = math.prod(math.comb(servers + phases - 1, servers) for servers in pools)
    return len(rates.arrival_phases) * (any_busy - all_busy + waiting_lines * all_busy)


def _position_states(rates: Rates, places: int, classes: int) -> int | None:
    if classes == 1:
        return _full_states(rates, waiting_lines=places + 1)
    if places > _MOST_ORDERED_PLACES:
        return None
    orders = (classes ** (places + 1) - 1) // (classes - 1)  # 1 + classes + ... + classes^places
    return _full_states(rates, waiting_lines=orders)


def _reduced_states(rates: Rates, places: int, classes: int) -> int:
    servers = rates.servers
    phases = len(rates.service_phases)
    if classes == 1:
        selected_idle = servers  # n = 0, ..., servers - 1
        selected_busy = (servers + places) * phases  # n = 1, ..., servers + places
        return len(rates.arrival_phases) * (selected_idle + selected_busy)

    # A state also says how many of the other servers hold the kept class: from 0 to all of them that are busy.
    selected_idle = sum(n + 1 for n in range(servers))
    selected_busy = sum(n * phases for n in range(servers))
    all_busy = (places + 1) * servers * phases
    return selected_idle + selected_busy + all_busy
