"""What does not depend on the capacity: the states with an idle server, and their weight against the others."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from exactq.arrays import Array
from exactq.markov.panels import Density
from exactq.markov.stationary import log_masses
from exactq.models.queue import Queue
from exactq.solutions.occupancy import LevelStates, ListedOccupancy, Moments
from exactq.solutions.offered.measures import LEAST_ERROR, Offered, Patiences, Taken, quadrature_error
from exactq.solutions.offered.product_form.quadrature import ROUNDING, Quadrature

MOST_WAITING = 1_000_000  # whose probabilities are listed. That many take some seconds
_MOST_ENTRIES = 10**8  # of a table by the number who wait and the busy servers


class Busy(NamedTuple):
    """The states in which all servers are busy."""

    log_mass: float
    log_delayed: float  # the rate of the arrivals that join the line
    log_lost: float
    mean: float  # of the number who wait, given that all are busy
    variance: float
    offered: Density | None  # for those who join


_NEVER_BUSY = Busy(-math.inf, -math.inf, -math.inf, 0.0, 0.0, None)


class ProductForm(ListedOccupancy, ABC):
    """The queue's `Occupancy`, with one group. It serves classes only if they have the same patience."""

    def __init__(self, model: Queue, rates: Array) -> None:
        """`rates` are the λ_n, as far as they differ or n can rise, and at most one beyond."""
        assert model.mixed_service is not None
        self.servers = model.servers
        self.patiences = Patiences(model)
        self._capacity = model.capacity
        self._rates = rates
        self._unit = model.mixed_service.mean / model.servers  # 1/(cμ)
        self._quadrature = Quadrature(self.patiences, self._unit)

        births = rates[: model.servers]
        log_idle = log_masses(births * model.mixed_service.mean / np.arange(1, len(births) + 1))
        self._busy = self._all_busy() if math.isfinite(log_idle[-1]) else _NEVER_BUSY
        # The logarithms are shifted so that the largest are small, and keep their digits.
        log_busy = log_idle[-1] + self._busy.log_mass
        largest = max(log_busy, log_idle[:-1].max())
        idle = np.exp(log_idle[:-1] - largest)
        busy = math.exp(log_busy - largest)
        self._idle = idle / (idle.sum() + busy)
        self._busy_share = busy / (idle.sum() + busy)

    @abstractmethod
    def _all_busy(self) -> Busy: ...

    @abstractmethod
    def _log_density(self, v: Array) -> Array:
        """Of the offered wait of those who join the line, but for a constant."""

    @abstractmethod
    def _log_terms(self, waiting: float) -> float:
        """How large the terms are that cancel in a logarithm, for each customer, if about so many wait."""

    @abstractmethod
    def _given_busy(self) -> Array | None:
        """P(q wait | all servers are busy). None if that is too long to list."""

    @abstractmethod
    def _chance_given_busy(self, waiting: int) -> float: ...

    @property
    def offered(self) -> Offered:
        busy = self._busy
        at_once = float(self._idle @ self._rates[: len(self._idle)])
        delayed = self._busy_share and self._busy_share * math.exp(busy.log_delayed - busy.log_mass)
        lost = self._busy_share and self._busy_share * math.exp(busy.log_lost - busy.log_mass)
        rate = at_once + delayed + lost
        later = np.empty(0) if busy.offered is None else busy.offered.values
        return Offered(rate, delayed / rate, lost / rate, busy.offered, [Taken(1.0, at_once / rate, later)])

    @cached_property
    def moments(self) -> Moments:
        """Each count is centred before it is squared, so that a small variance keeps its digits."""
        chances = np.append(self._idle, self._busy_share)
        waiting = np.append(np.zeros(len(self._idle)), self._busy.mean)
        counts = np.array([waiting, np.arange(len(chances))])
        means = counts @ chances
        centred = counts - means[:, None]
        covariances = centred * chances @ centred.T
        covariances[0, 0] += self._busy_share * self._busy.variance
        return Moments(means, covariances)

    def distribution(self) -> Array | None:
        if (given_busy := self._given_busy() if self._busy_share else np.zeros(1)) is None:
            return None
        listed = np.append(self._idle, self._busy_share * given_busy)
        return listed if self._capacity is None else np.pad(listed, (0, self._capacity + 1 - len(listed)))

    def distribution_in_service(self) -> Array:
        return np.pad(np.append(self._idle, self._busy_share), (0, self.servers - len(self._idle)))

    def table(self, group: int) -> Array | None:
        given_busy = self._given_busy() if self._busy_share else np.zeros(1)
        if given_busy is None or max(len(given_busy), self.servers) * self.servers > _MOST_ENTRIES:
            return None
        table = np.zeros((len(given_busy), self.servers + 1))
        table[0, : len(self._idle)] = self._idle
        table[:, -1] = self._busy_share * given_busy
        return table

    def level(self, n: int) -> LevelStates:
        waiting = max(n - self.servers, 0)
        if n < len(self._idle):
            chance = self._idle[n]
        else:
            chance = self._busy_share and self._busy_share * self._chance_given_busy(waiting)
        return LevelStates(np.array([[waiting, n - waiting]]), np.array([chance]))

    def errors(self) -> tuple[float, float]:
        """Relative: of the mean number in the system, and of any measure, however far out in the tail it rests."""
        error = LEAST_ERROR + ROUNDING * self.servers
        if (offered := self._busy.offered) is None:
            return error, error
        error += quadrature_error(self.patiences, offered, self._unit)
        times = offered.panels.points
        usual = self._rounding(offered.mean_of(times))
        return error + self._busy_share * usual, error + self._rounding(times[offered.values > 0].max())

    def _rounding(self, v: float) -> float:
        """Of the density at v. About as many wait as are served within v, or as arrive and stay."""
        held = float(self._quadrature.held(np.array([v]))[0])
        staying = self._rates[self.servers :].max(initial=0) * self._unit * held
        waiting = min(staying, (self._capacity or math.inf) - self.servers)
        return ROUNDING * (v / self._unit + waiting * self._log_terms(waiting))

    def _density(self, last: float) -> tuple[Density, float]:
        """Of the offered wait, with the logarithm of its integral. It must have underflowed by `last`."""
        return self._quadrature.density(self._log_density, self._rounding, last)
