"""The M/G/1 FIFO queue with several classes (Boxma & Takine 2003), for any service laws.

Class i has the arrival rate λ_i, the service time B_i with the transform β_i, and the load ρ_i. Everything is written
with the *residuals* ρ_i (1 - β_i(s)) / (s E[B_i]): the transform of the past part of a service, times the chance that
class i is being served. In that form the paper's fractions have no singularity to remove at z = 1.
"""

import math
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from exactq.arrays import Array
from exactq.errors import ModelError, NotApplicableError
from exactq.laws.general import Deterministic, Lognormal
from exactq.laws.law import Law
from exactq.models.features import MG1
from exactq.models.model import checked_model
from exactq.models.queue import Queue
from exactq.solutions.coefficients import LONGEST, all_coefficients, coefficients
from exactq.solutions.occupancy import LevelStates, ListedOccupancy, Moments
from exactq.solutions.waits.inversion import Inversion
from exactq.solutions.waits.law import Route, TransformedWait

_UNLISTED = 1e-10  # the probability of a heavy tail that a distribution may leave out


class SingleServer(ListedOccupancy):
    """The queue's `Occupancy`, with a group for each class. The model must be within the scope `MG1`."""

    servers = 1

    def __init__(self, model: Queue) -> None:
        assert isinstance(model.arrival, Law)
        self.rate = 1 / model.arrival.mean
        self.rates = self.rate * np.array(model.shares)
        self.laws = model.services
        self._loads = self._rates_times_moment(1)
        self.load = float(self._loads.sum())
        # Pollaczek and Khinchine's mean wait, and Takács's second moment.
        self.mean_wait = self._rates_times_moment(2).sum() / (2 * (1 - self.load))
        self.mean_square_wait = 2 * self.mean_wait**2 + self._rates_times_moment(3).sum() / (3 * (1 - self.load))
        self._first_rows = np.empty(0)  # of the table, as far as it has been asked for

    def _rates_times_moment(self, k: int) -> Array:
        return self.rates * [law.moment(k) for law in self.laws]

    def residuals(self, s: Array) -> Array:
        """For each class, along the first axis."""
        return np.array([rate * law.survival_transform(s) for rate, law in zip(self.rates, self.laws, strict=True)])

    def pgf(self, z: Array, waiting: bool) -> Array:
        """(3.2) for those who wait, and otherwise (3.1) in the form (3.4)."""
        residuals = self.residuals((1 - z) @ self.rates)
        of_waiting = (1 - self.load) / (1 - residuals.sum(axis=0))
        if waiting:
            return of_waiting
        one_in_service = (np.moveaxis(z, -1, 0) * residuals).sum(axis=0)
        return 1 - self.load + of_waiting * one_in_service

    def _busy_pgf(self, gap: Array) -> Array:
        """For each class i, the generating function of the number waiting while class i is in service, at 1 - gap.

        (3.4) depends on z only through w = Σ λ_i z_i/λ and the factor z_i, so an inversion in w is enough.
        """
        residuals = self.residuals(self.rate * gap)
        return residuals * (1 - self.load) / (1 - residuals.sum(axis=0))

    @cached_property
    def _while_busy(self) -> Array | None:
        """P(q wait, and class i is in service) at [q, i]. None if that is too long to list."""
        geometric_scale = self.rate * self.mean_square_wait / (2 * self.mean_wait)
        return all_coefficients(self._busy_pgf, self.load, max(geometric_scale, self._heavy_tail_length() / 25))

    def _heavy_tail_length(self) -> float:
        """A heavy tail comes from one long service, during which n arrive. The largest n that is not negligible."""
        n = 2.0 ** np.arange(4, 20)
        rate_of_such_services = np.zeros(len(n))
        for rate, law in zip(self.rates, self.laws, strict=True):
            if isinstance(law, Lognormal):
                rate_of_such_services += rate * (1 - law.cdf(n / self.rate))
        share_of_time = rate_of_such_services * n / self.rate
        return n[share_of_time > _UNLISTED].max(initial=0)

    def distribution(self) -> Array | None:
        return None if self._while_busy is None else np.append(1 - self.load, self._while_busy.sum(axis=1))

    def table(self, group: int) -> Array | None:
        if (while_busy := self._while_busy) is None:
            return None
        another_in_service = np.delete(while_busy, group, axis=1).sum(axis=1)
        table = np.column_stack([another_in_service, while_busy[:, group]])
        table[0, 0] += 1 - self.load
        return table

    def level(self, n: int) -> LevelStates:
        classes = len(self.rates)
        if n == 0:
            return LevelStates(np.zeros((1, 1 + classes), dtype=int), np.array([1 - self.load]))
        counts = np.column_stack([np.full(classes, n - 1), np.eye(classes, dtype=int)])
        if n > LONGEST:
            if self._while_busy is None:
                raise NotApplicableError(f"the formula is inverted for at most {LONGEST:,} customers")
            return LevelStates(counts, np.zeros(classes))
        length = 2 ** max(5, math.ceil(math.log2(n)))
        if len(self._first_rows) < length:
            self._first_rows = coefficients(self._busy_pgf, length)
        return LevelStates(counts, self._first_rows[n - 1])

    @cached_property
    def moments(self) -> Moments:
        """From the derivatives of (3.4) at z = 1."""
        mean_waiting = self.rate * self.mean_wait
        of_waiting = self.rate**2 * self.mean_square_wait + mean_waiting - mean_waiting**2
        of_both = self.rate * self._rates_times_moment(2) / 2
        of_held = np.diag(self._loads) - np.outer(self._loads, self._loads)
        covariances = np.block([[of_waiting, of_both], [of_both[:, None], of_held]])
        return Moments(np.append(mean_waiting, self._loads), covariances)


class _Kink(NamedTuple):
    """Waiting for just the rest of a deterministic service adds weight · max(mean - t, 0) to P(wait > t)."""

    weight: float
    law: Deterministic


class SingleServerWait(TransformedWait):
    """A positive wait is a geometric number of residual services."""

    def __init__(self, queue: SingleServer) -> None:
        self._queue = queue
        self._odds_of_idle = (1 - queue.load) / queue.load
        self._smooth = not any(isinstance(law, Deterministic) for law in queue.laws)

    @property
    def moments(self) -> tuple[float, float]:
        queue = self._queue
        return float(queue.mean_wait / queue.load), float(queue.mean_square_wait / queue.load)

    def transform(self, s: Array) -> Array:
        residual = self._queue.residuals(s).sum(axis=0)
        return self._odds_of_idle * residual / (1 - residual)

    @cached_property
    def _inversion(self) -> Route:
        classes = zip(self._queue.rates, self._queue.laws, strict=True)
        kinks = [_Kink(self._odds_of_idle * rate, law) for rate, law in classes if isinstance(law, Deterministic)]
        return _InversionWithKinks(self, kinks)


class _InversionWithKinks:
    """The sharpest kinks are taken out before the inversion, and put back exactly."""

    def __init__(self, wait: SingleServerWait, kinks: list[_Kink]) -> None:
        self._wait = wait
        self._kinks = kinks
        self._smoother_part = Inversion(self._without_kinks, wait.moments[0], wait._sharpness, smooth=False)

    def _without_kinks(self, s: Array) -> Array:
        of_kinks = sum(kink.weight * (kink.law.mean - kink.law.survival_transform(s)) for kink in self._kinks)
        return (1 - self._wait.transform(s) - of_kinks) / s

    def survival(self, t: float) -> float:
        of_kinks = sum(kink.weight * max(kink.law.mean - t, 0) for kink in self._kinks)
        return self._smoother_part.survival(t) + of_kinks

    def error(self, t: float) -> float:
        return self._smoother_part.error(t)


def joint_pgf(model: Queue, z: ArrayLike, *, waiting: bool = False) -> Any:
    """The joint generating function of the classes' numbers in an M/G/1 queue.

    It is E[z1^Y1 ··· zK^YK], where Yk is the number of class k in the steady state.

    Parameters
    ----------
    model : Queue
        With Poisson arrivals, one server, FCFS and no capacity. The service laws may be any.
    z : array_like
        Real or complex, with |z| <= 1. Its last axis runs over the classes.
    waiting : bool, default False
        Whether to count only those who wait, in place of all in the system.

    Returns
    -------
    float, complex or numpy.ndarray
        In the shape of `z` without its last axis.

    Raises
    ------
    ModelError
        If `z` does not have a number for each class, or one lies outside the unit disc.
    NotApplicableError
        If the model is not such a queue.

    See Also
    --------
    Solution.joint_pmf, Solution.covariances : The probabilities themselves, and the covariances.

    References
    ----------
    O. J. Boxma and T. Takine (2003), The M/G/1 FIFO queue with several customer classes, SPOR-Report 2003-18, Eindhoven
    University of Technology. Equations (3.1) and (3.2).

    Examples
    --------
    At (0, 0) it is the probability of an empty system, and at (0, 1) that of nobody of the first class.

    >>> import exactq
    >>> fixed = exactq.CustomerClass("fixed", rate=0.2, service=exactq.Deterministic(1))
    >>> varied = exactq.CustomerClass("varied", rate=0.3, service=exactq.Exponential(1))
    >>> model = exactq.Queue(servers=1, classes=[fixed, varied])
    >>> exactq.joint_pgf(model, [[0, 0], [0, 1], [1, 1]]).round(4).tolist()
    [0.5, 0.7198, 1.0]
    """
    MG1.require(checked_model(model))
    queue = SingleServer(model)
    points = np.empty(0)
    with suppress(TypeError, ValueError):
        points = np.asarray(z) * 1.0  # floats, or complex numbers
    within_unit_disc = (np.abs(points) <= 1 + 1e-12).all()
    if points.shape[-1:] != queue.rates.shape or not within_unit_disc:
        raise ModelError(f"z: give {len(queue.rates)} numbers, one for each class, with |z| at most 1")
    return queue.pgf(points / np.maximum(np.abs(points), 1), waiting)[()]
