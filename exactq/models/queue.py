"""The queue in continuous time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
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
from exactq.models.model import Model

DISCIPLINES = ("fcfs", "priority")
LawOfN = Law | Callable[[int], Law]


@dataclass(frozen=True, kw_only=True, repr=False)
class Queue(Model):
    """Identical servers behind one queue.

    `capacity` counts those in service; None means no limit. An arrival that finds the system full is
    lost. A law may be a function of n, the number in the system. The factors, for n = 0..capacity,
    multiply all rates of their law while n are present. `arrival` may be left out if the `classes` have
    rates, and `service` if each has its own. Under "priority" the first class is the highest, and a service is
    never interrupted.
    """

    arrival: LawOfN = None  # type: ignore[assignment]
    service: LawOfN | None = None
    servers: int
    capacity: int | None = None
    classes: Sequence[CustomerClass] = ()
    discipline: str = "fcfs"
    arrival_factor: Sequence[float] | None = None
    service_factor: Sequence[float] | None = None

    def __post_init__(self) -> None:
        self._set("servers", checks.count("servers", self.servers, 1, limits.SERVERS))
        self._set("discipline", checks.choice("discipline", self.discipline, DISCIPLINES))
        if self.capacity is not None:
            self._set("capacity", checks.count("capacity", self.capacity, 1, limits.CAPACITY))
            if self.capacity < self.servers:
                raise ModelError(
                    f"capacity: counts those in service, so it must be at least servers ({self.servers}), "
                    f"not {self.capacity}"
                )
        self._check_laws()
        self._set("arrival_factor", self._checked_factor("arrival_factor", self.arrival_factor, slice(1)))
        self._set("service_factor", self._checked_factor("service_factor", self.service_factor, slice(1, None)))
        self._check_stability()

    def _check_laws(self) -> None:
        classes, rate = checked_classes(self.classes)
        if (rate is None) == (self.arrival is None):
            fault = "is missing; add it" if rate is None else "leave it out, since the classes have rates"
            raise ModelError(f"arrival: {fault}")
        self._set("arrival", self._checked_law("arrival", self.arrival if rate is None else Exponential(rate), 0))
        if self.service is not None:
            self._set("service", self._checked_law("service", self.service, 1))
        elif not classes:
            raise ModelError("service: is missing; add it")
        checked = []
        for k, item in enumerate(classes):
            if item.service is None and self.service is None:
                raise ModelError(f"classes[{k}].service: is missing; add it, or give the model one for all")
            law = None if item.service is None else self._checked_law(f"classes[{k}].service", item.service, 1)
            checked.append(replace(item, service=law))
        self._set("classes", tuple(checked))

    def _checked_law(self, field: str, law: Any, first: int) -> LawOfN:
        if not callable(law):
            return _law_for(field, law)
        if self.capacity is None:
            raise ModelError(f"{field}: a law that depends on n needs a capacity; set one")
        function = law.function if isinstance(law, _Tabulated) else law
        laws = [_law_for(f"{field}({n})", function(n)) for n in range(first, self.capacity + 1)]
        if len({getattr(each, "phases", None) for each in laws}) > 1:
            raise ModelError(f"{field}: must give a law with the same number of phases for every n")
        return _Tabulated(function, (*laws[:first], *laws))

    def _checked_factor(self, field: str, values: Any, needed: slice) -> tuple[float, ...] | None:
        if values is None:
            return None
        if self.capacity is None:
            raise ModelError(f"{field}: needs a capacity; set one, and give a factor for n = 0..capacity")
        factors = checks.non_negative(field, checks.vector(field, values, limits.CAPACITY + 1)).tolist()
        if len(factors) != self.capacity + 1:
            raise ModelError(
                f"{field}: give {self.capacity + 1} factors, for n = 0..{self.capacity}, not {len(factors)}"
            )
        must_move = range(len(factors))[needed]
        for n, factor in enumerate(factors):
            if factor or n in must_move:
                checks.positive(f"{field}[{n}]", factor)
        return tuple(factors)

    def _check_stability(self) -> None:
        load = self.load
        # A load that is 1 but for rounding is 1.
        if self.capacity is None and load is not None and load > 1 - 1e-14:
            enough = int(load * self.servers * (1 + 2e-14)) + 1
            raise ModelError(
                f"servers: the load is {load:.6g}, and with no capacity the queue is unstable unless it is "
                f"below 1; use at least {enough} servers, or set a capacity"
            )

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
        return laws[0] if laws.count(laws[0]) == len(laws) else Mixture(self.shares, self.services)

    @property
    def poisson(self) -> bool:
        """Whether arrivals are a Poisson process with one rate for all n."""
        return getattr(self.arrival, "phases", None) == 1 and self.arrival_factor is None

    @property
    def state_dependent(self) -> bool:
        factors = self.arrival_factor is not None or self.service_factor is not None
        return factors or callable(self.arrival) or self.mixed_service is None

    @property
    def load(self) -> float | None:
        """The offered load per server, before any factor. None if a law is a function of n."""
        service = self.mixed_service
        if service is None or not isinstance(self.arrival, Law):
            return None
        return service.mean / self.arrival.mean / self.servers

    def _table(self) -> Table:
        def described(law: Any, factor: Any) -> str:
            return ("a function of n" if callable(law) else law.summary()) + ", times a factor for each n" * bool(
                factor
            )

        rows = [["arrival", described(self.arrival, self.arrival_factor)]]
        names = [f"{item.name} ({100 * (item.share or 0):.4g}%)" for item in self.classes] or ["service"]
        rows += [[name, described(law, self.service_factor)] for name, law in zip(names, self.services, strict=True)]
        room = "no capacity limit" if self.capacity is None else f"capacity {self.capacity:,}"
        load = "" if self.state_dependent else f", load {number(self.load, 4)}"
        return Table(
            f"{self.servers:,} server{'s' * (self.servers > 1)}, {self.discipline}, {room}{load}",
            [],
            rows,
            numeric=False,
        )


def _law_for(field: str, value: Any) -> Law:
    law = as_law(field, value)
    if isinstance(law, MarkovianArrivals) and not field.startswith("arrival"):
        raise ModelError(f"{field}.kind: 'map' describes arrivals only; use 'phase-type'")
    return law


@dataclass(frozen=True)
class _Tabulated:
    """A function of n with its checked values, so that it is called once for each n."""

    function: Callable[[int], Any]
    laws: tuple[Law, ...]

    def __call__(self, n: int) -> Law:
        return self.laws[n]

    def __repr__(self) -> str:
        return "<function of n>"

    def __reduce__(self) -> tuple[Any, ...]:
        return _Tabulated, (self.laws.__getitem__, self.laws)  # a lambda cannot be pickled
