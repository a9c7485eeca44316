"""From a model's laws to its `Rates`.

A law that is a function of n is listed for each n, the classes' service laws are mixed into one, phases that cannot be
reached are dropped, and the factors for each n are multiplied in. A population with exponential idle times is such a
factor: the number of idle sources.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from exactq import limits
from exactq.arrays import Array
from exactq.chains.cuts import cut_of
from exactq.chains.rates import Pool, Rates
from exactq.chains.sources import Arrivals, of_population
from exactq.errors import NotApplicableError
from exactq.laws.law import Law
from exactq.laws.markovian import MarkovianArrivals
from exactq.laws.phase_type import PhaseType, phase_mixture
from exactq.markov.dense import reachable
from exactq.models.features import ANY_CHAIN, Feature, features_of
from exactq.models.queue import LawOfN, Queue
from exactq.runtime.memory import require_memory

_SCOPE = ANY_CHAIN.and_also(Feature.FCFS, Feature.PRIORITY, Feature.PREEMPTIVE)
_TABLE = "a table of the rates for each n"


class _Mixture(NamedTuple):
    laws: list[PhaseType]  # for each n, or one for all
    group: Array  # of each phase
    allocation: Array  # [group, class]


def rates_of(model: Queue, *, grouped: bool = True) -> Rates:
    """The laws of a queue as arrays of rates, from which a chain is built.

    Parameters
    ----------
    model : Queue
        Its laws must have phases, and a patience must be exponential.
    grouped : bool, default True
        Whether classes with equal service laws share their phases. If not, each class that has arrivals is a group of
        its own.

    Returns
    -------
    Rates
        The arrays.

    Raises
    ------
    NotApplicableError
        If the model has no such chain.
    TooLargeError
        If rates that depend on the number in the system do not fit in memory.

    Examples
    --------
    >>> import exactq
    >>> from exactq.toolkit import rates_of
    >>> classes = [exactq.CustomerClass("A", rate=0.2), exactq.CustomerClass("B", rate=0.6)]
    >>> model = exactq.Queue(servers=1, service=exactq.Erlang(2, mean=1), classes=classes)
    >>> rates_of(model).group.tolist(), rates_of(model, grouped=False).group.tolist()
    ([0, 0], [0, 0, 1, 1])
    """
    _SCOPE.require(model)
    return tabulated(model, grouped)


def tabulated(model: Queue, grouped: bool) -> Rates:
    """For a caller that has checked the model's features itself. A profile is left out."""
    top = highest_level(model)
    servers = model.servers if top is None else min(model.servers, top)
    arrival_factor = _arrival_factor(model, top)

    arrivals = _arrivals(model, top)
    recurrent = reachable((arrivals.quiet + arrivals.arrive).sum(axis=0)).all(axis=0)
    arrival_phases = np.flatnonzero(recurrent)

    mixture = _mixture(model, top, grouped)
    start = np.array([law.initial for law in mixture.laws])
    change = np.array([np.maximum(law.generator, 0) for law in mixture.laws])
    finish = np.array([law.exit_rates for law in mixture.laws])
    from_first_phases = reachable(change.sum(axis=0))[start.any(axis=0)]
    service_phases = np.flatnonzero(from_first_phases.any(axis=0))

    return Rates(
        servers=servers,
        top=top,
        quiet=_scaled(_only(arrivals.quiet, arrival_phases), arrival_factor, top),
        arrive=_scaled(_only(arrivals.arrive, arrival_phases), arrival_factor, top),
        start=_only(start, service_phases),
        change=_scaled(_only(change, service_phases), model.service_factor, top),
        finish=_scaled(_only(finish, service_phases), model.service_factor, top),
        arrival_phases=arrival_phases,
        service_phases=service_phases,
        written_phases=start.shape[1],
        group=mixture.group[service_phases],
        allocation=mixture.allocation,
        patience=tuple(1 / law.mean if law else 0.0 for law in model.patiences) if any(model.patiences) else (),
        pools=_pools(model, servers),
        preemptive=model.discipline == Feature.PREEMPTIVE,
    )


def fcfs_rates(model: Queue, stretch: int = 1) -> Rates:
    """For a chain whose room is a head count. With a patience and no capacity it is cut (see `cuts.py`)."""
    rates = rates_of(model)
    if rates.top is None and rates.common_patience:
        return replace(rates, top=cut_of(model, stretch), is_cut=True)
    if rates.patience and not rates.common_patience:  # only a class that never comes has one
        return replace(rates, patience=())
    return rates


def highest_level(model: Queue) -> int | None:
    """The capacity, or the first n at which arrivals stop."""
    top = model.capacity and int(model.capacity)  # `in range` would search one by one for any subclass of int
    if model.arrival_factor is not None and 0 in model.arrival_factor:
        top = model.arrival_factor.index(0)
    return top if top is None or model.population is None else min(top, model.population)


def _sources_have_phases(model: Queue) -> bool:
    return model.population is not None and Feature.GENERAL_SOURCES in features_of(model)


def _arrival_factor(model: Queue, top: int | None) -> Sequence[float] | Array | None:
    if model.population is None or top is None or _sources_have_phases(model):
        return model.arrival_factor
    idle_sources = model.population - np.arange(top + 1.0)
    return idle_sources if model.arrival_factor is None else idle_sources * model.arrival_factor[: top + 1]


def _pools(model: Queue, servers: int) -> tuple[Pool, ...]:
    """Of the first so many servers. The others are never taken."""
    if model.speeds is None or Feature.SPEEDS not in features_of(model):
        return ()
    return tuple(Pool(len(list(run)), speed) for speed, run in groupby(model.speeds[:servers]))


def _listed(law: LawOfN, top: int | None) -> list:
    """The law for each n, or the one for all."""
    return [law] if isinstance(law, Law) else [law(n) for n in range((top or 0) + 1)]


def _arrivals(model: Queue, top: int | None) -> Arrivals:
    if _sources_have_phases(model):
        if not isinstance(model.arrival, PhaseType):
            raise NotApplicableError("no chain is built for a population whose arrival law has phases and depends on n")
        assert model.population is not None and top is not None
        return of_population(model.arrival, model.population, top)
    laws = _listed(model.arrival, top)
    quiet = []
    arrive = []
    for law, after_arrival in zip(laws, [*laws[1:], laws[-1]], strict=True):
        if isinstance(law, MarkovianArrivals):
            quiet.append(np.maximum(law.d0, 0))
            arrive.append(law.d1)
        else:
            drawn_by = after_arrival if isinstance(after_arrival, PhaseType) else law
            quiet.append(np.maximum(law.generator, 0))
            arrive.append(np.outer(law.exit_rates, drawn_by.initial))
    return Arrivals(np.array(quiet), np.array(arrive))


def _groups(model: Queue, grouped: bool) -> list[list[int]]:
    """The classes that have arrivals, with those of equal laws together."""
    groups: dict[Hashable, list[int]] = {}
    for k, (share, law) in enumerate(zip(model.shares, model.services, strict=True)):
        if share:
            identity = id(law) if callable(law) else law
            groups.setdefault(identity if grouped else k, []).append(k)
    return list(groups.values())


def _mixture(model: Queue, top: int | None, grouped: bool) -> _Mixture:
    groups = _groups(model, grouped)
    services = model.services
    tables = [_listed(services[classes[0]], top) for classes in groups]
    sizes = [table[0].phases for table in tables]
    most_phases = 2 * limits.PHASES
    if sum(sizes) > most_phases:
        raise NotApplicableError(f"the classes have {sum(sizes):,} phases, above the limit of {most_phases:,}")
    rows = max(map(len, tables))
    require_memory(16 * rows * sum(sizes) ** 2, _TABLE)  # the laws, and the arrays that are made of them

    shares = np.array(model.shares)
    share_in_group = np.zeros((len(groups), len(shares)))
    for group, classes in enumerate(groups):
        share_in_group[group, classes] = shares[classes]
    weights = share_in_group.sum(axis=1)

    def mixed(n: int) -> PhaseType:
        return phase_mixture(weights, [table[min(n, len(table) - 1)] for table in tables])

    return _Mixture(
        laws=tables[0] if len(groups) == 1 else [mixed(n) for n in range(rows)],
        group=np.repeat(np.arange(len(groups)), sizes),
        allocation=share_in_group / weights[:, None],
    )


def _only(table: Array, phases: Array) -> Array:
    """With only these phases, along every axis but that of n."""
    if len(phases) == table.shape[-1]:
        return table
    for axis in range(1, table.ndim):
        table = table.take(phases, axis)
    return table


def _scaled(table: Array, factors: Sequence[float] | Array | None, top: int | None) -> Array:
    if factors is None or top is None:
        return table
    require_memory(8 * (top + 1) * table[0].size, _TABLE)
    along_first_axis = (-1,) + (1,) * (table.ndim - 1)
    return table * np.reshape(factors[: top + 1], along_first_axis)
