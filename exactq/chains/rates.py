"""A queue's laws as arrays of rates, for each n, the number in the system.

The arrivals are a Markovian arrival process (D0, D1), which covers phase-type times between arrivals too. A service is
phase-type, (α, S). Diagonals are left out everywhere, since the solvers find them by adding.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from exactq.arrays import Array
from exactq.markov.dense import perron_vector, sojourn_times, stationary_vector
from exactq.markov.factored_steps import Phases

# Bounds on -log(tail ratio).
_SLOWEST_DECAY = 1e-15  # a float can hardly tell a slower one from none
_FASTEST_DECAY = 15  # a tail that falls faster holds nothing that an error in its ratio could spoil


class ServiceLaw(NamedTuple):
    """A phase-type law (α, S), with S split into the rates between phases and the rates of ending."""

    start: Array
    change: Array
    finish: Array


class Pool(NamedTuple):
    """Neighbours in the list of servers that have one speed."""

    servers: int
    speed: float


class TailPhases(NamedTuple):
    """Distributions far out in the tail of an unlimited queue."""

    arrival: Array
    service: Array  # of one server


@dataclass(frozen=True)
class Rates:
    """The laws of a queue as arrays of rates, from which a chain is built. `rates_of` makes them.

    Each array of rates has a row for each number n in the system, or one row for all; `Rates.at(array, n)` picks it.
    Phases that cannot be reached are left out. A phase is drawn, for a new service or the next arrival, by the law for
    the n that holds after the event.

    Attributes
    ----------
    servers : int
        The number of servers.
    top : int or None
        The largest n that can be reached. None if there is no limit.
    quiet, arrive : numpy.ndarray
        D0 and D1, at [n, from, to]: the changes of the arrival phase that bring no arrival, and those that bring one.
    start : numpy.ndarray
        At [n, phase], the probability that a service begins there.
    change : numpy.ndarray
        At [n, from, to], the rates of the changes of the service phase.
    finish : numpy.ndarray
        At [n, phase], the rate at which a service ends.
    arrival_phases, service_phases : numpy.ndarray
        The number that each phase has in the model's law.
    written_phases : int
        The phases of the service law, with those that cannot be reached.
    group : numpy.ndarray
        For each service phase, its group. Classes with equal laws form one group, and share its phases.
    allocation : numpy.ndarray
        At [group, class], the probability that a customer of the group is of the class.
    patience : tuple of float
        For each class, the rate at which one who waits leaves. Empty if nobody does.
    pools : tuple
        The runs of servers with one speed. Empty if all speeds are 1.
    preemptive : bool
        Whether a service can be interrupted.
    is_cut : bool
        Whether `top` is only a cut that stands for no capacity.
    arrival_varies, service_varies : bool
        Whether those rates depend on n.
    total_speed : float
        The sum of the servers' speeds.
    mean_service : float
        The mean service time, by the rates averaged over n.
    tail_ratio : float
        The limit of P(n + 1)/P(n) if there is no `top`, and otherwise 0. It takes no account of a patience.

    Examples
    --------
    >>> import exactq
    >>> from exactq.toolkit import rates_of
    >>> rates = rates_of(exactq.kendall("M/E2/3", load=0.5))
    >>> rates.start.tolist(), rates.finish.tolist()
    ([[1.0, 0.0]], [[0.0, 2.0]])
    >>> round(rates.tail_ratio, 4)
    0.4101
    """

    servers: int
    top: int | None  # the largest n that can be reached
    quiet: Array  # D0: changes of the arrival phase that bring no arrival
    arrive: Array  # D1: those that bring one
    start: Array  # α: the first phase of a service
    change: Array  # S: changes of service phase
    finish: Array  # -S·1: the end of a service
    arrival_phases: Array  # the number that each phase has in the model's law
    service_phases: Array
    written_phases: int  # of the service law, with those that cannot be reached
    # A customer's class is drawn when service starts, so the service law is the mixture of the classes' laws.
    # Classes with equal laws form one group and share its phases.
    group: Array  # of each service phase
    allocation: Array  # [group, class]: the chance that a customer of the group is of the class
    patience: tuple[float, ...] = ()  # for each class, the rate at which one who waits leaves. Empty if nobody does
    pools: tuple[Pool, ...] = ()  # empty if all speeds are 1
    preemptive: bool = False
    is_cut: bool = False  # whether `top` only stands for no capacity (see `cuts.py`)

    @property
    def arrival_varies(self) -> bool:
        return len(self.arrive) > 1

    @property
    def service_varies(self) -> bool:
        return len(self.finish) > 1

    @property
    def repeats_from(self) -> int:
        """The n from which the rates, and the number of busy servers, stay the same."""
        varies = self.arrival_varies or self.service_varies or self.patience
        return self.top if varies and self.top else self.servers

    @property
    def renewal_arrivals(self) -> bool:
        """Whether the phase after an arrival is independent of that before it, for the highest n."""
        return Phases(self.quiet[-1], self.arrive[-1]).renewal

    @property
    def in_group(self) -> Array:
        """[service phase, group]: whether the phase is one of the group's."""
        return self.group[:, None] == np.arange(len(self.allocation))

    def phases_of(self, model_class: int) -> Array:
        """The service phases of its group."""
        return np.flatnonzero(self.group == self.allocation[:, model_class].argmax())

    @property
    def common_patience(self) -> float:
        """The rate at which a customer leaves, if that is the same for all classes that arrive. Otherwise 0."""
        arriving = self.allocation.sum(axis=0) > 0
        rates = {rate for rate, arrives in zip(self.patience, arriving, strict=False) if arrives}
        return rates.pop() if len(rates) == 1 else 0.0

    @property
    def total_speed(self) -> float:
        return math.fsum(pool.servers * pool.speed for pool in self.pools) or self.servers

    @staticmethod
    def at(array: Array, n: int | Array) -> Array:
        """The row, or rows, of one of the arrays for n."""
        last = len(array) - 1
        return array[min(n, last) if isinstance(n, int) else np.minimum(n, last)]

    def without_arrivals(self) -> "Rates":
        """The same servers, with an endless queue before them that no one joins."""
        nothing = np.zeros((1, 1, 1))
        return replace(self, top=None, quiet=nothing, arrive=nothing, arrival_phases=np.zeros(1, dtype=int))

    @cached_property
    def average_service(self) -> ServiceLaw:
        """With its rates averaged over n."""
        return ServiceLaw(self.start.mean(axis=0), self.change.mean(axis=0), self.finish.mean(axis=0))

    @cached_property
    def arrival_mix(self) -> Array:
        """The share of time in each arrival phase, averaged roughly over n. A starting point for solvers."""
        return stationary_vector((self.quiet + self.arrive).mean(axis=0))

    @cached_property
    def service_times(self) -> Array:
        """The time that a service spends in each phase, from each phase, by the rates averaged over n."""
        return sojourn_times(self.average_service.change, self.average_service.finish)

    @property
    def time_left(self) -> Array:
        """The mean time until a service ends, from each phase."""
        return self.service_times.sum(axis=1)

    @property
    def mean_service(self) -> float:
        return float(self.average_service.start @ self.time_left)

    @cached_property
    def service_mix(self) -> Array:
        """The share of its time that a busy server spends in each phase."""
        times = self.average_service.start @ self.service_times
        return times / times.sum()

    def tilted(self, ratio: float) -> TailPhases:
        """In a tail of this ratio, an arrival comes from a level that is 1/ratio times as likely, and a completion from
        one that is ratio times as likely. The phases follow the generators with their jumps weighted so.
        """
        arrival = self.quiet[0] - np.diag((self.quiet[0] + self.arrive[0]).sum(axis=1))
        service = self.change[0] - np.diag(self.change[0].sum(axis=1) + self.finish[0])
        return TailPhases(
            arrival=perron_vector(arrival + self.arrive[0] / ratio),
            service=perron_vector(service + ratio * np.outer(self.finish[0], self.start[0])),
        )

    @cached_property
    def tail_ratio(self) -> float:
        """The limit of P(n + 1)/P(n) with no capacity, and 0 with one.

        Far out, the arrivals and each server are independent (Brandwajn & Begin 2016, section 7.2), and the
        ratio is that of the arrival rate to the completion rate.
        """
        if self.top is not None:
            return 0.0
        from scipy.optimize import brentq

        def excess(decay: float) -> float:
            """The logarithm of the ratio that the rates give, over the ratio that was assumed."""
            phases = self.tilted(math.exp(-decay))
            arrivals = phases.arrival @ self.arrive[0].sum(axis=1)
            completions = self.total_speed * phases.service @ self.finish[0]
            return math.log(arrivals / completions) + decay

        too_fast = 1.0
        while excess(too_fast) < 0:
            if too_fast > _FASTEST_DECAY:
                return math.exp(-too_fast)
            too_fast *= 2
        if excess(_SLOWEST_DECAY) >= 0:
            return 1 - _SLOWEST_DECAY
        return math.exp(-brentq(excess, _SLOWEST_DECAY, too_fast, xtol=1e-17, rtol=1e-14))
