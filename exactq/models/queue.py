"""The queue in continuous time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from exactq import checks, limits
from exactq.errors import ModelError
from exactq.laws.kinds import as_law
from exactq.laws.law import Law
from exactq.laws.markovian import MarkovianArrivals

LawOfN = Law | Callable[[int], Law]


@dataclass(frozen=True, kw_only=True)
class Queue:
    """Identical servers behind one queue.

    `capacity` counts those in service; None means no limit. An arrival that finds the system full is
    lost. A law may be a function of n, the number in the system. The factors, for n = 0..capacity,
    multiply all rates of their law while n are present.
    """

    arrival: LawOfN
    service: LawOfN
    servers: int
    capacity: int | None = None
    discipline: str = "fcfs"
    arrival_factor: Sequence[float] | None = None
    service_factor: Sequence[float] | None = None

    def __post_init__(self) -> None:
        self._set("servers", checks.count("servers", self.servers, 1, limits.SERVERS))
        self._set("discipline", checks.choice("discipline", self.discipline, ["fcfs"]))
        if self.capacity is not None:
            self._set("capacity", checks.count("capacity", self.capacity, 1, limits.CAPACITY))
            if self.capacity < self.servers:
                raise ModelError(
                    f"capacity: counts those in service, so it must be at least servers ({self.servers}), "
                    f"not {self.capacity}"
                )
        self._set("arrival", self._checked_law("arrival", self.arrival, 0))
        self._set("service", self._checked_law("service", self.service, 1))
        self._set("arrival_factor", self._checked_factor("arrival_factor", self.arrival_factor, slice(1)))
        self._set(
            "service_factor", self._checked_factor("service_factor", self.service_factor, slice(1, None))
        )
        self._check_stability()

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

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
    def state_dependent(self) -> bool:
        factors = self.arrival_factor is not None or self.service_factor is not None
        return factors or callable(self.arrival) or callable(self.service)

    @property
    def load(self) -> float | None:
        """The offered load per server, before any factor. None if a law is a function of n."""
        if not (isinstance(self.arrival, Law) and isinstance(self.service, Law)):
            return None
        return self.service.mean / self.arrival.mean / self.servers

    def replace(self, **changes: Any) -> Self:
        """A copy with these fields changed."""
        return replace(self, **changes)

    def to_dict(self) -> dict[str, Any]:
        """The model as a model file gives it."""
        result: dict[str, Any] = {}
        for name, value in vars(self).items():
            if callable(value):
                raise ModelError(f"{name}: a function of n cannot be written to a file; use {name}_factor")
            if value is not None:
                listed = list(value) if isinstance(value, tuple) else value
                result[name] = value.to_dict() if isinstance(value, Law) else listed
        return result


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
