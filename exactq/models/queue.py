"""The queue in continuous time, as a user describes it.

A `Queue` checks its input once, and cannot be changed afterwards. So all that follows may trust it: the laws are `Law`
objects, the classes have shares, and with no capacity the queue is stable.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from textwrap import shorten
from typing import Any

from exactq import checks, limits
from exactq.display import Table, number
from exactq.errors import ModelError
from exactq.laws.kinds import as_law
from exactq.laws.law import Law
from exactq.laws.markovian import MarkovianArrivals
from exactq.laws.mixture import Mixture
from exactq.laws.phase_type import Exponential
from exactq.models.classes import CustomerClass, checked_classes
from exactq.models.model import SATURATED, Model
from exactq.models.profile import ArrivalProfile, checked_profile

DISCIPLINES = ("fcfs", "priority", "preemptive")
LawOfN = Law | Callable[[int], Law]

_INFINITE = ("inf", "infinite", "infinity", "∞")


class _ImpliedCapacity(int):
    """A capacity that was taken from the population. A copy of the model with another population takes its own."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Queue(Model):
    """Servers behind one queue, in continuous time.

    All parameters are given by name, and are the keys of a model file. A law, a class or a profile may also be given as
    a table, as in such a file. Time has no fixed unit. A model is checked once and is then immutable; `replace` gives a
    changed copy. Below, n is the number of customers in the system.

    Parameters
    ----------
    arrival : Law or callable, optional
        The law of the time between arrivals, or a function from n to such a law. Leave it out only if the `classes`
        have rates.
    service : Law or callable, optional
        The law of the service time, or a function from n to such a law. Leave it out only if each class has its own. A
        function, here or for `arrival`, needs a capacity, and must give the same number of phases for every n.
    servers : int or "inf"
        The number of servers, up to 100,000. With "inf", which is kept as `math.inf`, nobody waits.
    capacity : int, optional
        The most customers in the system, those in service included. An arrival that finds it full is lost. By default
        there is no limit, and the load of those with no patience must then be below 1.
    classes : sequence of CustomerClass, default ()
        Kinds of customers, each with its share of the arrivals, and with its own service or patience if wanted.
    discipline : {"fcfs", "priority", "preemptive"}, default "fcfs"
        Who is served next. Under "fcfs" it is the first who came. Under the others the first class is the highest.
        Under "priority" a service is never interrupted. Under "preemptive" an arrival that finds no idle server
        displaces a customer of the lowest class in service, if that is below its own. That customer is chosen at
        random, and later resumes. Within a class, interrupted customers go first, in random order.
    arrival_factor : sequence of float, optional
        One for each n from 0 to `capacity`. It multiplies all rates of the arrival law while n are present. A factor of
        0 stops the arrivals at that n, which must not be 0.
    service_factor : sequence of float, optional
        The same for the service laws. The factors must be positive from n = 1.
    patience : Law, optional
        A customer whose service has not begun within this time leaves. By default all wait for ever.
    speeds : sequence of float, optional
        One for each server, which divides the service time. An arrival takes the first idle server in the list, and
        stays there. By default all are 1.
    population : int, optional
        The number of sources. `arrival` is then one idle source's time to its next request, and the capacity is the
        population unless it is given.
    arrival_profile : ArrivalProfile, optional
        Makes the arrival rates vary over a period.

    Attributes
    ----------
    load : float or None
        The offered load per server, before any factor for n. None if a law is a function of n.
    shares, services, patiences : tuple
        Each class's share of the arrivals, service law and patience. A model with no classes counts as one.
    mixed_service : Law or None
        The service law of a customer of any class. None if it is a function of n.
    poisson : bool
        Whether the arrivals are a Poisson process with one rate.
    state_dependent : bool
        Whether the rate of the arrivals, or that of a service, depends on n.

    Raises
    ------
    ModelError
        If an argument is missing or not valid, or the queue is unstable. The message names the field.

    See Also
    --------
    kendall, load_model, model_from_dict : Other ways to make one.
    solve, transient, simulate : What to do with one.

    Examples
    --------
    >>> import exactq
    >>> model = exactq.Queue(arrival=exactq.Exponential(3), service=exactq.Erlang(2, mean=1), servers=4, capacity=10)
    >>> print(model)
    4 servers, fcfs, capacity 10, load 0.75
      arrival   Exponential, mean 0.333333, cv 1
      service   Erlang, 2 phases, mean 1, cv 0.7071

    The servers work twice as fast while anyone waits, and far fewer customers are lost.

    >>> hurried = model.replace(service=lambda n: exactq.Erlang(2, mean=1 if n <= 4 else 0.5))
    >>> [round(exactq.solve(each).loss_probability, 4) for each in (model, hurried)]
    [0.0154, 0.0002]
    """

    arrival: LawOfN = None  # type: ignore[assignment]
    service: LawOfN | None = None
    servers: int
    capacity: int | None = None
    classes: Sequence[CustomerClass] = ()
    discipline: str = "fcfs"
    arrival_factor: Sequence[float] | None = None
    service_factor: Sequence[float] | None = None
    patience: Law | None = None
    speeds: Sequence[float] | None = None
    population: int | None = None
    arrival_profile: ArrivalProfile | None = None

    def __post_init__(self) -> None:
        self._set("servers", _checked_servers(self.servers))
        self._set("discipline", checked_discipline(self.discipline))
        self._set("arrival_profile", checked_profile("arrival_profile", self.arrival_profile))
        self._check_capacity()
        self._check_speeds()
        self._check_laws()
        self._check_patience()
        self._check_population()
        self._check_arrival_factor()
        self._check_service_factor()
        self._check_stability()

    def _check_capacity(self) -> None:
        least = 1 if self.servers == math.inf else self.servers
        if isinstance(self.capacity, _ImpliedCapacity):
            self._set("capacity", None)
        if self.capacity is not None:
            self._set("capacity", checks.count("capacity", self.capacity, 1, limits.CAPACITY))
            if self.capacity < least:
                raise ModelError(
                    f"capacity: counts those in service, so it must be at least servers ({self.servers}), "
                    f"not {self.capacity}"
                )
        if self.population is not None:
            self._set("population", checks.count("population", self.population, 1, limits.CAPACITY))
            if self.capacity is None:
                self._set("capacity", _ImpliedCapacity(max(self.population, least)))

    def _check_speeds(self) -> None:
        if self.speeds is None:
            return
        if self.servers == math.inf:
            raise ModelError("speeds: needs a finite number of servers; give one, or leave speeds out")
        speeds = checks.items("speeds", self.speeds, limits.SERVERS)
        if len(speeds) != self.servers:
            raise ModelError(f"speeds: give one for each server, which makes {self.servers}, not {len(speeds)}")
        self._set("speeds", tuple(checks.positive(f"speeds[{i}]", speed) for i, speed in enumerate(speeds)))

    def _check_patience(self) -> None:
        self._set("patience", _checked_patience("patience", self.patience))
        classes = [
            replace(item, patience=_checked_patience(f"classes[{k}].patience", item.patience))
            for k, item in enumerate(self.classes)
        ]
        self._set("classes", tuple(classes))

    def _check_population(self) -> None:
        first_law = self.arrival if isinstance(self.arrival, Law) else self.arrival(0)
        if self.population is not None and isinstance(first_law, MarkovianArrivals):
            raise ModelError(
                "arrival.kind: with a population it is one source's time to its next request, which a 'map' does not "
                "describe; use 'phase-type'"
            )

    def _check_laws(self) -> None:
        classes, total_rate = checked_classes(self.classes)
        if total_rate is None and self.arrival is None:
            raise ModelError("arrival: is missing; add it")
        if total_rate is not None and self.arrival is not None:
            raise ModelError("arrival: leave it out, since the classes have rates")
        arrival = self.arrival if total_rate is None else Exponential(total_rate)
        self._set("arrival", self._checked_law("arrival", arrival, least_n=0))

        if self.service is not None:
            self._set("service", self._checked_law("service", self.service, least_n=1))
        elif not classes:
            raise ModelError("service: is missing; add it")
        self._set("classes", tuple(self._with_checked_service(k, item) for k, item in enumerate(classes)))

    def _with_checked_service(self, k: int, item: CustomerClass) -> CustomerClass:
        field = f"classes[{k}].service"
        if item.service is not None:
            return replace(item, service=self._checked_law(field, item.service, least_n=1))
        if self.service is None:
            raise ModelError(f"{field}: is missing; add it, or give the model one for all")
        return item

    def _checked_law(self, field: str, law: object, least_n: int) -> LawOfN:
        """A function of n is not asked below `least_n`: nobody is served in an empty system."""
        if not callable(law):
            return _law_for(field, law)
        if self.capacity is None:
            raise ModelError(f"{field}: a law that depends on n needs a capacity; set one")
        function = law.function if isinstance(law, _Tabulated) else law
        laws = [_law_for(f"{field}({n})", function(n)) for n in range(least_n, self.capacity + 1)]
        if len({getattr(each, "phases", None) for each in laws}) > 1:
            raise ModelError(f"{field}: must give a law with the same number of phases for every n")
        stand_ins = [laws[0]] * least_n
        return _Tabulated(function, (*stand_ins, *laws))

    def _check_arrival_factor(self) -> None:
        """Arrivals may stop at any n but 0."""
        if self.arrival_factor is not None:
            factors = self._listed_factors("arrival_factor", self.arrival_factor)
            for n, factor in enumerate(factors):
                if factor != 0 or n == 0:
                    checks.positive(f"arrival_factor[{n}]", factor)
            self._set("arrival_factor", factors)

    def _check_service_factor(self) -> None:
        """Service may stop only at n = 0."""
        if self.service_factor is not None:
            factors = self._listed_factors("service_factor", self.service_factor)
            for n, factor in enumerate(factors):
                if factor != 0 or n > 0:
                    checks.positive(f"service_factor[{n}]", factor)
            self._set("service_factor", factors)

    def _listed_factors(self, field: str, values: object) -> tuple[float, ...]:
        if self.capacity is None:
            raise ModelError(f"{field}: needs a capacity; set one, and give a factor for n = 0..capacity")
        factors = checks.non_negative(field, checks.vector(field, values, limits.CAPACITY + 1))
        if len(factors) != self.capacity + 1:
            raise ModelError(
                f"{field}: give {self.capacity + 1} factors, for n = 0..{self.capacity}, not {len(factors)}"
            )
        return tuple(factors.tolist())

    def _check_stability(self) -> None:
        """Customers with a patience cannot pile up, so only the work of the others counts.

        That is not enough under a priority: a higher class with a patience also takes servers from them, by an amount
        that only a solution tells. The methods see to that case.
        """
        if self.capacity is not None or self.load is None or self.mixed_service is None:
            return
        classes = zip(self.shares, self.services, self.patiences, strict=True)
        patient_work = sum(share * law.mean for share, law, patience in classes if patience is None)
        impatient = any(self.patiences)
        load = self.load * patient_work / self.mixed_service.mean if impatient else self.load
        if load > SATURATED:
            enough = int(load * self.servers / SATURATED**2) + 1  # squared, to be clear of rounding
            can_add = enough <= limits.SERVERS and self.speeds is None
            more_servers = f"use at least {enough} servers, or " if can_add else ""
            whose = " of the classes with no patience" if impatient else ""
            whose += "" if self.arrival_profile is None else ", over the whole period,"
            raise ModelError(
                f"servers: the load{whose} is {load:.6g}, and with no capacity the queue is unstable unless it is "
                f"below 1; {more_servers}set a capacity"
            )

    def to_dict(self) -> dict[str, Any]:
        """The model as a model file gives it.

        Returns
        -------
        dict
            The keys that are set, ready for JSON. `model_from_dict` makes the model again.

        Raises
        ------
        ModelError
            If a law is a function of n, which no file can hold.

        Examples
        --------
        >>> import exactq
        >>> model = exactq.kendall("M/E2/4", arrival_rate=2)
        >>> model.to_dict()["service"]
        {'kind': 'erlang', 'phases': 2, 'mean': 1.0}
        >>> exactq.model_from_dict(model.to_dict()) == model
        True
        """
        keys = super().to_dict()
        if self.servers == math.inf:
            keys["servers"] = "inf"
        if isinstance(self.capacity, _ImpliedCapacity):
            del keys["capacity"]
        return keys

    @property
    def patiences(self) -> tuple[Law | None, ...]:
        """The patience of each class, or None for one that waits for ever. A model with no classes counts as one."""
        return tuple(item.patience or self.patience for item in self.classes) or (self.patience,)

    @property
    def services(self) -> tuple[Any, ...]:
        """The service law of each class. A model with no classes counts as one."""
        return tuple(item.service or self.service for item in self.classes) or (self.service,)

    @property
    def mixed_service(self) -> Law | None:
        """The service law of a customer of any class. None if it depends on n."""
        laws = [law for share, law in zip(self.shares, self.services, strict=True) if share]
        if any(map(callable, laws)):
            return None
        all_equal = laws.count(laws[0]) == len(laws)
        return laws[0] if all_equal else Mixture(self.shares, self.services)

    @property
    def poisson(self) -> bool:
        """Whether arrivals are a Poisson process with one rate, for all n and at all times."""
        one_rate = self.arrival_factor is None and self.population is None and self.arrival_profile is None
        return one_rate and getattr(self.arrival, "phases", None) == 1

    @property
    def state_dependent(self) -> bool:
        """Whether the rate of the arrivals, or that of a service, depends on n."""
        has_factors = self.arrival_factor is not None or self.service_factor is not None
        has_functions = callable(self.arrival) or self.mixed_service is None
        return has_factors or has_functions or self.population is not None

    @property
    def load(self) -> float | None:
        """The offered load per server, before any factor for n. None if a law is a function of n.

        A server counts by its speed, a population as if all its sources were idle, and a profile by its mean factor.
        """
        service = self.mixed_service
        if service is None or not isinstance(self.arrival, Law):
            return None
        total_speed = self.servers if self.speeds is None else math.fsum(self.speeds)
        mean_factor = 1 if self.arrival_profile is None else self.arrival_profile.mean_factor
        return (self.population or 1) * mean_factor * service.mean / self.arrival.mean / total_speed

    def _table(self) -> Table:
        source = "arrival" if self.population is None else "each idle source"
        rows = [[source, _described(self.arrival, self.arrival_factor)]]
        if self.arrival_profile is not None:
            rows.append(["arrival profile", self.arrival_profile.summary()])
        names = [f"{item.name} ({100 * (item.share or 0):.4g}%)" for item in self.classes] or ["service"]
        for name, law in zip(names, self.services, strict=True):
            rows.append([name, _described(law, self.service_factor)])
        if self.patience is not None:
            rows.append(["patience", self.patience.summary()])
        rows += [[f"patience of {item.name}", item.patience.summary()] for item in self.classes if item.patience]
        if self.speeds is not None:
            runs = [f"{len(list(run))} at {number(speed)}" for speed, run in groupby(self.speeds)]
            rows.append(["speeds", shorten(", ".join(runs), width=100)])
        return Table(self._title(), [], rows, numeric=False)

    def _title(self) -> str:
        servers = {1: "1 server", math.inf: "infinitely many servers"}.get(self.servers, f"{self.servers:,} servers")
        parts = [servers, self.discipline]
        if self.population is not None:
            parts.append(f"population {self.population:,}")
        if not isinstance(self.capacity, _ImpliedCapacity):
            parts.append("no capacity limit" if self.capacity is None else f"capacity {self.capacity:,}")
        if not self.state_dependent and self.servers < math.inf:
            parts.append(f"load {number(self.load, 4)}")
        return ", ".join(parts)


def checked_discipline(discipline: object, known: Sequence[str] = DISCIPLINES) -> str:
    """The nearest word to "non-preemptive" is its opposite, which must not be suggested."""
    if isinstance(discipline, str) and discipline.strip().lower().startswith(("nonp", "non-", "non_", "non ")):
        raise ModelError(f"discipline: {checks.shown(discipline)} is not known; with no preemption it is 'priority'")
    return checks.choice("discipline", discipline, known)


def _checked_servers(servers: object) -> float:
    if isinstance(servers, str):
        if servers.strip().lower() not in _INFINITE:
            raise ModelError(f'servers: must be a number or "inf", not {checks.shown(servers)}')
        return math.inf
    if isinstance(servers, float) and servers == math.inf:
        return math.inf
    return checks.count("servers", servers, 1, limits.SERVERS)


def _checked_patience(field: str, patience: object) -> Law | None:
    if callable(patience):
        raise ModelError(f"{field}: must be one law, and cannot depend on n")
    return None if patience is None else _law_for(field, patience)


def _described(law: LawOfN, factors: Sequence[float] | None) -> str:
    text = law.summary() if isinstance(law, Law) else "a function of n"
    return text if factors is None else f"{text}, times a factor for each n"


def _law_for(field: str, value: object) -> Law:
    law = as_law(field, value)
    if isinstance(law, MarkovianArrivals) and not field.startswith("arrival"):
        raise ModelError(f"{field}.kind: 'map' describes arrivals only; use 'phase-type'")
    return law


@dataclass(frozen=True)
class _Tabulated:
    """A function of n with its checked values, so that it is called once for each n."""

    function: Callable[[int], object]
    laws: tuple[Law, ...]

    def __call__(self, n: int) -> Law:
        return self.laws[n]

    def __repr__(self) -> str:
        return "<function of n>"

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return _Tabulated, (self.laws.__getitem__, self.laws)  # a lambda cannot be pickled
