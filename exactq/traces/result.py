"""`Replay`: the measures of a log that was run through some servers, under the names that a solution has."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from exactq import checks, limits
from exactq.arrays import Array
from exactq.data.cells import counted
from exactq.display import Table, number
from exactq.errors import ModelError
from exactq.solutions.names import MEANS
from exactq.solutions.solution import Solution
from exactq.traces.averages import Observed, Served, customer_averages, distributions, served_of, time_averages
from exactq.traces.recursion import service_starts
from exactq.traces.sources import Source
from exactq.traces.ticks import Trace

_DIGITS = 8  # as a solution prints
_FEWEST_TO_REMARK_ON = 30  # customers. Fewer often bring more work than their short span could hold


def _cv_in_system(result: "Replay") -> float | None:
    shares = result.distribution
    if shares is None or not result.mean_in_system:
        return None
    deviations = np.arange(len(shares)) - result.mean_in_system
    return math.sqrt(np.sum(shares * deviations**2)) / result.mean_in_system


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Replay(Solution):
    """What `replay` returns: a `Solution` whose measures are those of one log, and exact for it.

    Attributes
    ----------
    servers : int or float
        As it was given, with `math.inf` for "inf".
    capacity : int or None
        As it was given.
    customers : int
        The rows of the log, lost customers included.
    span : float
        From the first arrival to the last departure. Time averages are over it, and are None if it is 0.
    longest_wait : float
        Of any customer who was served.
    arrivals, waits, departures : numpy.ndarray
        For each customer, in the order of the sequences or of the rows that were kept. Instants count from the first
        arrival. One who is lost has nan for the last two.
    unit : str or None
        Of all times. None if the log has only plain numbers, whose unit is then theirs.
    notes : tuple of str
        What was skipped or assumed.

    Examples
    --------
    >>> import exactq
    >>> result = exactq.replay(arrival=[0, 1, 2], duration=[4, 4, 4], servers=1)
    >>> result.waits.tolist(), result.wait_cdf(3), result.span
    ([0.0, 3.0, 6.0], 0.6666666666666666, 12.0)
    """

    # It needs the distribution, which a search does not. So unlike a solution's, it is computed at first use.
    cv_in_system: float | None = field(init=False, default=cached_property(_cv_in_system))  # type: ignore[assignment]
    servers: float
    capacity: int | None
    customers: int
    span: float
    longest_wait: float
    unit: str | None
    notes: tuple[str, ...]
    _source: Source = field(repr=False)
    _starts: Array = field(repr=False)  # of the services, in ticks and in the order of arrival

    def with_servers(self, servers: int | str) -> "Replay":
        """The same log and capacity with another number of servers. The log is not read again.

        Parameters
        ----------
        servers : int or "inf"
            The number of servers.

        Returns
        -------
        Replay
            What those servers would have done with the same customers.

        Raises
        ------
        ModelError
            If `servers` is no whole number from 1 to the capacity.

        Examples
        --------
        >>> import exactq
        >>> result = exactq.replay(arrival=[0, 1, 2], duration=[4, 4, 4], servers=1)
        >>> [result.with_servers(c).longest_wait for c in (1, 2, 3)]
        [6.0, 2.0, 0.0]
        """
        return replayed(self._source, checked_size(servers, self.capacity))

    @cached_property
    def arrivals(self) -> Array:
        return self._by_customer(self._source.trace.arrivals)

    @cached_property
    def waits(self) -> Array:
        return self._by_customer(self._starts - self._source.trace.arrivals)

    @cached_property
    def departures(self) -> Array:
        return self._by_customer(self._starts + self._source.trace.durations)

    def _by_customer(self, ticks: Array) -> Array:
        times = ticks / self._source.trace.ticks_per_unit
        if self._source.places is not None:
            times[self._source.places] = times.copy()
        times.flags.writeable = False
        return times

    @property
    def _served(self) -> Served:
        return served_of(self._source.trace, self._starts)

    @cached_property
    def _observed_waits(self) -> Observed:
        return Observed(self._served.waits, self._source.trace)

    @cached_property
    def _observed_responses(self) -> Observed:
        served = self._served
        return Observed(served.waits + served.durations, self._source.trace)

    @property
    def conditional_wait_moments(self) -> tuple[float, float] | None:
        waits = self._served.waits
        return self._moments(waits[waits > 0]) if self.longest_wait else None

    @property
    def wait_moments(self) -> tuple[float, float]:
        return self._moments(self._served.waits)

    def _moments(self, ticks: Array) -> tuple[float, float]:
        times = ticks / self._source.trace.ticks_per_unit
        return float(times.mean()), float(np.square(times).mean())

    def wait_cdf(self, t: ArrayLike) -> Any:
        return _as_asked(self._observed_waits.count_within(t) / self._observed_waits.count)

    def wait_quantile(self, q: ArrayLike) -> Any:
        return _as_asked(self._observed_waits.quantile(q))

    def service_level(self, t: ArrayLike) -> Any:
        return _as_asked(self._observed_waits.count_within(t) / self.customers)

    def response_cdf(self, t: ArrayLike) -> Any:
        return _as_asked(self._observed_responses.count_within(t) / self._observed_responses.count)

    def response_quantile(self, q: ArrayLike) -> Any:
        return _as_asked(self._observed_responses.quantile(q))

    def to_dict(self) -> dict[str, Any]:
        """The measures as plain numbers, lists and None, ready for JSON.

        Returns
        -------
        dict
            The keys of `Solution.to_dict`, and others such as `servers`, `customers` and `longest_wait`. It leaves out
            the times of each customer.

        Examples
        --------
        >>> import exactq
        >>> saved = exactq.replay(arrival=[0, 1, 2], duration=[4, 4, 4], servers=1).to_dict()
        >>> saved["servers"], saved["customers"], saved["mean_wait"]
        (1, 3, 3.0)
        """
        return {"servers": None} | super().to_dict() | {"servers": "inf" if self.servers == math.inf else self.servers}

    def summary(self) -> str:
        """One line on what was replayed.

        Returns
        -------
        str
            The customers, the servers, any capacity, and the span of time.

        Examples
        --------
        >>> import exactq
        >>> print(exactq.replay(arrival=[0, 1, 2], duration=[4, 4, 4], servers=1).summary())
        replay of 3 customers through 1 server, 12 units of time from the first arrival to the last departure
        """
        parts = [f"replay of {_counted(self.customers, 'customer')} through {_counted(self.servers, 'server')}"]
        if self.capacity is not None:
            parts.append(f"capacity {self.capacity:,}")
        span = f"{number(self.span, _DIGITS)} {self.unit or 'units of time'}"
        parts.append(f"{span} from the first arrival to the last departure")
        return ", ".join(parts)

    def _table(self) -> Table:
        never = {"abandonment_probability"} if self.capacity else {"abandonment_probability", "loss_probability"}
        names = [name for name in (*MEANS, "longest_wait") if name not in never]
        return Table(self.summary(), [], [[name, number(getattr(self, name), _DIGITS)] for name in names])


def _as_asked(values: Array) -> Any:
    """A number for a number, and an array for an array."""
    return values if np.ndim(values) else float(values)


def _counted(count: float, noun: str) -> str:
    return f"infinitely many {noun}s" if count == math.inf else counted(int(count), noun)


class Size(NamedTuple):
    servers: float  # a whole number, or infinity
    capacity: int | None


def checked_size(servers: object, capacity: object) -> Size:
    if servers is None:
        raise ModelError("servers: is missing (experiments.size_by_replay finds them for a target); give their number")
    endless = servers.strip().lower() == "inf" if isinstance(servers, str) else servers == math.inf
    count = math.inf if endless else checks.count("servers", servers)
    if capacity is None:
        return Size(count, None)
    room = checks.count("capacity", capacity, most=limits.CAPACITY)
    if room < count:
        raise ModelError(f"capacity: counts those in service too, so it must be at least {count:,}, not {room:,}")
    return Size(count, room)


def replayed(source: Source, size: Size) -> Replay:
    trace = source.trace
    starts = service_starts(trace, size.servers, size.capacity)
    served = served_of(trace, starts)
    return Replay(
        method="replay",
        servers=size.servers,
        capacity=size.capacity,
        unit=source.unit,
        notes=source.notes + _notes_on_overload(trace, size),
        _source=source,
        _starts=starts,
        **customer_averages(trace, served),
        **time_averages(trace, served, size.servers),
        **distributions(trace, starts, size.servers, size.capacity),
    )


def _notes_on_overload(trace: Trace, size: Size) -> tuple[str, ...]:
    """A model would be unstable. A log ends, and so has finite waits, which could be taken for a steady state."""
    if size.capacity is not None or len(trace.arrivals) < _FEWEST_TO_REMARK_ON or trace.arrivals[-1] == 0:
        return ()
    offered = trace.durations.sum() / trace.arrivals[-1]
    if offered <= size.servers:
        return ()
    return (
        f"the log brings work for {offered:.4g} servers while it lasts, which is more than {size.servers:,}; "
        "a longer log of its kind would have longer waits",
    )
