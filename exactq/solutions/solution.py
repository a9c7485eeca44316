"""What every method returns: one record of measures for the whole queue, and one for each class.

The means are plain fields. Distributions and the law of the wait can cost more than the solve, so a method leaves only
a way to compute each (see `lazy.py`), and that is done when it is first asked for.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from exactq import checks
from exactq.arrays import Array, frozen
from exactq.display import Displayed, Table
from exactq.errors import ModelError
from exactq.solutions.accuracy import Accuracy, estimated_error, nudged_copies
from exactq.solutions.lazy import Lazy, forced
from exactq.solutions.presentation import means_of, plain, summary_of, table_of, table_of_class
from exactq.solutions.sampling_error import sampling_error
from exactq.solutions.waits.duration import Duration, checked_levels, checked_times
from exactq.solutions.waits.law import ConditionalWait

# Bounds on the argument of `joint_pmf`.
_MOST_COUNTS = 10**6
_LARGEST_COUNT = 10**15  # a float holds it exactly


class Details(Mapping[str, Any]):
    """A mapping that cannot be changed."""

    def __init__(self, /, **values: Any) -> None:
        self._values = {key: Details(**value) if isinstance(value, dict) else value for key, value in values.items()}

    def __getitem__(self, key: str) -> Any:
        return self._values[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return repr(self._values)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Measures(Displayed):
    """The steady state of a queue. A measure that the method cannot give is None.

    The probabilities are shares of all arrivals. One *waits* if its service does not begin on arrival, even if it is
    then lost. A wait is that of an accepted customer: until service or abandonment, and with preemption all its time
    out of service. A response time is that of a customer who is served, and the throughput counts only those.
    """

    mean_in_system: float | None = None
    mean_in_queue: float | None = None
    mean_in_service: float | None = None
    cv_in_system: float | None = None
    throughput: float | None = None
    utilization: float | None = None
    mean_wait: float | None = None
    mean_response: float | None = None
    wait_probability: float | None = None
    loss_probability: float | None = None
    abandonment_probability: float | None = 0.0
    # The sources of the measures that are computed on demand.
    _in_system: Lazy[Array | None] | None = field(default=None, repr=False)
    _in_queue: Lazy[Array | None] | None = field(default=None, repr=False)
    _in_service: Lazy[Array | None] | None = field(default=None, repr=False)
    _wait: Lazy[ConditionalWait | None] | None = field(default=None, repr=False)
    # The share of accepted customers who wait. With preemption it is known only together with the law of the wait.
    _delayed: float | Lazy[float | None] | None = field(default=None, repr=False)
    # The time until a service begins, given that it does, but not at once. It is left out where that is the wait.
    _late_start: Lazy[ConditionalWait | None] | None = field(default=None, repr=False)
    # The share of the served who start late. Where few are served, the probabilities above would not tell it.
    _late: float | None = field(default=None, repr=False)
    _response: Lazy[ConditionalWait | None] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, np.generic):
                object.__setattr__(self, name, value.item())

    @property
    def distribution(self) -> Array | None:
        """P(n in the system), up to the capacity; with none, until the rest is below 1e-16."""
        return forced(self._in_system)

    @property
    def distribution_in_queue(self) -> Array | None:
        """P(n waiting)."""
        return forced(self._in_queue)

    @property
    def distribution_in_service(self) -> Array | None:
        """P(n in service)."""
        return forced(self._in_service)

    @property
    def conditional_wait_moments(self) -> tuple[float, float] | None:
        """The first and second moment of the wait, given that it is positive. None if it never is."""
        wait = forced(self._wait)
        return None if wait is None else wait.moments

    @property
    def wait_moments(self) -> tuple[float, float] | None:
        """The first and second moment of the wait of an accepted customer, zero waits included."""
        if (wait := self._whole_wait) is None:
            return None
        if not wait.positive:
            return 0.0, 0.0
        if (moments := self.conditional_wait_moments) is None:
            return None
        first, second = moments
        return wait.positive * first, wait.positive * second

    def wait_cdf(self, t: ArrayLike) -> Any:
        """P(an accepted customer waits at most t), for a number or an array of them."""
        times = checked_times(t)
        return None if (wait := self._whole_wait) is None else wait.cdf(times)

    def wait_quantile(self, q: ArrayLike) -> Any:
        """The least t with wait_cdf(t) >= q, for a number or an array of them."""
        levels = checked_levels(q)
        return None if (wait := self._whole_wait) is None else wait.quantile(levels)

    def service_level(self, t: ArrayLike) -> Any:
        """The share of all arrivals whose service begins within t. Lost and abandoning customers count against it."""
        times = checked_times(t)
        until_service = self._until_service
        within = None if until_service is None else until_service.cdf(times)
        return None if within is None else self._served_share * within

    def response_cdf(self, t: ArrayLike) -> Any:
        """P(a customer who is served is in the system for at most t), for a number or an array of them."""
        times = checked_times(t)
        return None if self._response is None else Duration(1.0, self._response).cdf(times)

    def response_quantile(self, q: ArrayLike) -> Any:
        """The least t with response_cdf(t) >= q, for a number or an array of them."""
        levels = checked_levels(q)
        return None if self._response is None else Duration(1.0, self._response).quantile(levels)

    @property
    def _whole_wait(self) -> Duration | None:
        delayed = self._delayed.value if isinstance(self._delayed, Lazy) else self._delayed
        return None if self._wait is None or delayed is None else Duration(delayed, self._wait)

    @property
    def _served_share(self) -> float:
        """Of all arrivals."""
        return max(1 - (self.loss_probability or 0.0) - (self.abandonment_probability or 0.0), 0.0)

    @property
    def _until_service(self) -> Duration | None:
        """For a customer who is served."""
        if self._late_start is None:
            return None if self.abandonment_probability else self._whole_wait
        if self._late is not None:
            return Duration(self._late, self._late_start)
        if self.wait_probability is None:
            return None
        late = self.wait_probability - (self.loss_probability or 0.0) - (self.abandonment_probability or 0.0)
        return Duration(late / max(self._served_share, late) if late > 0 else 0.0, self._late_start)

    def to_dict(self) -> dict[str, Any]:
        """Plain numbers, lists and None, ready for JSON."""
        return self._as_plain()

    def _as_plain(self, leaving_out: tuple[str, ...] = ()) -> dict[str, Any]:
        names = [item.name for item in fields(self) if not item.name.startswith("_") and item.name not in leaving_out]
        names += ["conditional_wait_moments", "distribution", "distribution_in_queue", "distribution_in_service"]
        return {name: plain(getattr(self, name)) for name in names}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ClassSolution(Measures):
    """The measures for the customers of one class."""

    name: str

    def _table(self) -> Table:
        return table_of_class(self)


class Joint(Protocol):
    """The joint law of the classes' numbers: in the system, or only of those who wait."""

    def probability(self, counts: Array, waiting: bool) -> float: ...

    def covariances(self, waiting: bool) -> Array: ...


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Solution(Measures):
    """The measures, and how they were obtained.

    `error_estimate` is the numerical relative error in `mean_in_system`. For an approximation it says how
    well its own equations were solved, not how far it is from the exact value. For a simulation it maps each
    measure to the half-width of its 95% interval. `error_of` gives the error of any other number.

    With an arrival profile, the measures are averages over a period, and `slices` has a solution for each slice of it:
    time averages over the slice, and customer averages over those who arrive in it. `time` is when a slice begins, or
    the instant of a transient solution. That one's customer measures are for an arrival at the instant.
    """

    classes: tuple[ClassSolution, ...] = ()
    method: str
    states: int | None = None
    iterations: int | None = None
    error_estimate: Any = None
    details: Mapping[str, Any] = field(default_factory=Details)
    time: float | None = None
    slices: Sequence["Solution"] = ()
    _joint: Joint | None = field(default=None, repr=False)
    _runs: Sequence["Solution"] = field(default=(), repr=False)  # the replications of a simulation
    _rivals: Sequence["Solution"] = field(default=(), repr=False)  # and what they cannot rule out
    _accuracy: Accuracy = field(default=Accuracy(), repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "details", Details(**self.details))

    def to_dict(self) -> dict[str, Any]:
        """Plain numbers, lists and None, ready for JSON. Of the slices it has only the means."""
        keys = self._as_plain(leaving_out=("time", "slices"))
        if self.time is not None:
            keys["time"] = self.time
        if self.slices:
            keys["slices"] = [means_of(each) for each in self.slices]
        return keys

    def summary(self) -> str:
        """One line on how it was obtained."""
        return summary_of(self)

    def _table(self) -> Table:
        return table_of(self)

    def error_of(self, function: Callable[["Solution"], Any]) -> Any:
        """The estimated absolute numerical error of any number, such as `lambda s: s.wait_cdf(3)`.

        For a simulation it is the half-width of the 95% interval. For an approximation it says how well its own
        equations were solved, not how far it is from the exact value. It is None if the function gives None, or if an
        approximation has no `error_estimate`. An array gets an error for each entry.

        The function is called several times, on solutions that differ from this one by their errors.
        """
        if not callable(function):
            raise ModelError("function: must be a function of the solution, such as lambda s: s.wait_cdf(3)")
        if self._runs:
            return sampling_error(self, function)
        return None if self.error_estimate is None else estimated_error(self, function)

    @cached_property
    def _nudged(self) -> list["Solution"]:
        return nudged_copies(self)

    def half_width(self, measure: Callable[["Solution"], float | None]) -> float | None:
        """Of the 95% interval of any number from a simulation, such as `lambda s: s.wait_cdf(3)`. Otherwise None."""
        return sampling_error(self, measure)

    def joint_pmf(self, counts: Sequence[int], *, waiting: bool = False) -> float | None:
        """P(counts[k] of class k are in the system, for every k); or are `waiting`."""
        listed = checks.items("counts", counts, _MOST_COUNTS)
        classes = max(1, len(self.classes))
        if len(listed) != classes:
            raise ModelError(f"counts: give one for each of the {classes} classes")
        numbers = [checks.count(f"counts[{k}]", n, 0, _LARGEST_COUNT) for k, n in enumerate(listed)]
        if self.classes:
            return None if self._joint is None else float(self._joint.probability(np.array(numbers), waiting))

        (n,) = numbers
        distribution = self.distribution_in_queue if waiting else self.distribution
        if distribution is None:
            return None
        return float(distribution[n]) if n < len(distribution) else 0.0

    def covariances(self, *, waiting: bool = False) -> Array | None:
        """The covariance matrix of the classes' numbers in the system; or of those `waiting`."""
        return None if self._joint is None else frozen(self._joint.covariances(waiting))
