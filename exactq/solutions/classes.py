"""Each class's measures under FCFS.

Classes are drawn independently and do not affect the order of service. So all classes wait alike, and those who wait
are a multinomial sample, whatever the servers hold. The chain itself knows only *groups* of classes with equal laws.
An `Occupancy` says how many wait and how many servers each group holds, and this module deals those out to the classes.
"""

import math
from dataclasses import replace

import numpy as np

from exactq.arrays import Array, off_diagonal
from exactq.models.queue import Queue
from exactq.solutions.lazy import Lazy
from exactq.solutions.measures import Fields, mean_measures
from exactq.solutions.occupancy import LONGEST, Occupancy
from exactq.solutions.solution import ClassSolution, Solution
from exactq.solutions.thinning import chance_and_miss, log_multinomial, split_servers, thinned


class _Dealt:
    """A `Joint`. Those who wait go to the classes by the `shares`, and each group's servers by the `allocation`."""

    def __init__(self, total: Solution, shares: Array, occupancy: Occupancy, allocation: Array) -> None:
        self._total = total
        self._shares = shares
        self._occupancy = occupancy
        self._allocation = allocation
        self._group_of = allocation.argmax(axis=0)

    def mean_in_service(self) -> Array:
        return self._occupancy.moments[0][1:] @ self._allocation

    def cvs_in_system(self) -> list[float | None]:
        means = self._occupancy.moments[0][0] * self._shares + self.mean_in_service()
        deviations = np.sqrt(np.maximum(np.diag(self.covariances(waiting=False)), 0))
        return [deviation / mean if mean else None for mean, deviation in zip(means, deviations, strict=True)]

    def covariances(self, waiting: bool) -> Array:
        """That of the counts carries over by the chances, and dealing them out at random adds a multinomial one."""
        means, covariances = self._occupancy.moments
        parts = slice(1) if waiting else slice(None)
        chances = np.vstack([self._shares, self._allocation])[parts]
        carried_over = chances.T @ covariances[parts, parts] @ chances
        # What one class gains the others lose. So a variance is a sum, which keeps its digits if a chance is near 1.
        between_classes = off_diagonal(chances.T * means[parts] @ chances)
        return carried_over + np.diag(between_classes.sum(axis=1)) - between_classes

    def distribution_in_system(self, k: int) -> Array | None:
        table = self._table(k)
        if table is None:
            return None
        return _as_long_as(thinned(table, *chance_and_miss(self._shares, k)), self._total.distribution)

    def distribution_in_service(self, k: int) -> Array | None:
        table = self._table(k)
        return None if table is None else _as_long_as(table.sum(axis=0), self._total.distribution_in_service)

    def probability(self, counts: Array, waiting: bool) -> float:
        return self._chance_of_waiting(counts) if waiting else self._chance_in_system(counts)

    def _table(self, k: int) -> Array | None:
        """P(q of all classes wait, and class k holds u servers) at [q, u]."""
        group = self._group_of[k]
        of_group = self._occupancy.table(group)
        return None if of_group is None else split_servers(of_group, *chance_and_miss(self._allocation[group], k))

    def _chance_of_waiting(self, counts: Array) -> float:
        servers = self._occupancy.servers
        waiting = int(counts.sum())
        levels = [servers + waiting] if waiting else range(servers + 1)
        return sum(map(self._occupancy.chance_of_number, levels)) * math.exp(log_multinomial(counts, self._shares))

    def _chance_in_system(self, counts: Array) -> float:
        """Within a group, a customer has the same chance of each class whether waiting or in service."""
        in_group = self._group_of[:, None] == np.arange(len(self._allocation))
        log_within_groups = 0.0
        for members, chances in zip(in_group.T, self._allocation, strict=True):
            log_within_groups += float(log_multinomial(counts[members], chances[members]))
        of_groups = self._occupancy.chance_of_groups(counts @ in_group, self._shares @ in_group)
        return of_groups * math.exp(log_within_groups)


def _as_long_as(distribution: Array, other: Array | None) -> Array:
    return distribution if other is None else np.pad(distribution, (0, max(0, len(other) - len(distribution))))


def with_classes(model: Queue, total: Solution, occupancy: Occupancy, allocation: Array) -> Solution:
    """Adds the classes to an exact solution."""
    if not model.classes:
        return total
    dealt = _Dealt(total, np.array(model.shares), occupancy, allocation)
    return _with_classes(model, total, dealt, dealt.mean_in_service())


def with_approximate_classes(
    model: Queue, total: Solution, occupancy: Occupancy | None = None, kept: int | None = None
) -> Solution:
    """Adds the classes to an approximate solution of a FCFS queue.

    Those who wait are dealt to the classes by their shares. Within a group of classes, servers are dealt in proportion
    to their loads.

    Parameters
    ----------
    model : Queue
        The queue.
    total : Solution
        The measures of the whole queue.
    occupancy : LevelOccupancy, optional
        The joint law of the number who wait and of the servers that each group holds. Without it, the classes get no
        distributions of their numbers.
    kept : int, optional
        The place of the class that is group 0 of `occupancy`; the rest are then group 1. By default all are one group.

    Returns
    -------
    Solution
        `total` with its `classes`, or as it is if the model has none.

    References
    ----------
    A. Brandwajn and T. Begin (2019), First-come-first-served queues with multiple servers and customer classes,
    Performance Evaluation 130, 51–63. Sections 2 and 3.

    Examples
    --------
    The two classes come equally often, but one holds a server for three times as long.

    >>> import exactq
    >>> from exactq.toolkit import mean_measures, with_approximate_classes
    >>> short = exactq.CustomerClass("short", rate=1, service=exactq.Exponential(mean=0.5))
    >>> long = exactq.CustomerClass("long", rate=1, service=exactq.Exponential(mean=1.5))
    >>> model = exactq.Queue(servers=3, classes=[short, long])
    >>> total = exactq.Solution(method="mine", **mean_measures(in_queue=1, in_service=2, throughput=2, servers=3))
    >>> for each in with_approximate_classes(model, total).classes:
    ...     print(f"{each.name}: {each.mean_in_queue:.1f} wait, {each.mean_in_service:.1f} in service")
    short: 0.5 wait, 0.5 in service
    long: 0.5 wait, 1.5 in service
    """
    if not model.classes:
        return total
    shares = np.array(model.shares)
    mean_services = [(law(model.servers) if callable(law) else law).mean for law in model.services]
    work = shares * mean_services  # for each arrival
    busy = total.mean_in_service or 0.0

    dealt = None if occupancy is None else _Dealt(total, shares, occupancy, _allocation_by_work(work, kept))
    in_service = busy * work / work.sum() if dealt is None else dealt.mean_in_service()
    if model.service_factor is None and model.mixed_service is not None:
        # θ_k·T_k, as in the paper. The reduced state does not keep their sum exactly equal to the busy servers,
        # so the difference is spread over all customers alike, and the classes add up to the whole.
        by_little = (total.throughput or 0.0) * work
        by_little += shares * (busy - by_little.sum())
        if (by_little >= 0).all():
            in_service = by_little
    solution = _with_classes(model, total, dealt, in_service)

    # A multinomial draw from the waiting is no draw by load, so the joint law needs groups of one class.
    groups = 1 if kept is None else 2
    return solution if np.count_nonzero(shares) == groups else replace(solution, _joint=None)


def _allocation_by_work(work: Array, kept: int | None) -> Array:
    is_kept = np.arange(len(work)) == kept
    by_group = np.array([work] if kept is None else [np.where(is_kept, work, 0), np.where(is_kept, 0, work)])
    return by_group / by_group.sum(axis=1, keepdims=True)


def _with_classes(model: Queue, total: Solution, dealt: _Dealt | None, in_service: Array) -> Solution:
    cvs = [] if dealt is None else dealt.cvs_in_system()
    classes = []
    for k, share in enumerate(model.shares):
        in_queue = share * (total.mean_in_queue or 0.0)
        throughput = share * (total.throughput or 0.0)
        fields = mean_measures(in_queue, in_service[k], throughput, model.servers)
        fields["_in_queue"] = Lazy(_distribution_in_queue, total, model.shares, k)
        if dealt is not None:
            fields["cv_in_system"] = cvs[k]
            fields["_in_system"] = Lazy(dealt.distribution_in_system, k)
            fields["_in_service"] = Lazy(dealt.distribution_in_service, k)
        classes.append(fcfs_class(model, total, k, fields))
    return replace(total, classes=tuple(classes), _joint=dealt)


def _distribution_in_queue(total: Solution, shares: tuple[float, ...], k: int) -> Array | None:
    of_all = total.distribution_in_queue
    return None if of_all is None or len(of_all) > LONGEST else thinned(of_all[:, None], *chance_and_miss(shares, k))


def fcfs_class(model: Queue, total: Solution, k: int, fields: Fields) -> ClassSolution:
    """Class k with these fields, and with the wait that all classes have in common."""
    if model.patiences[k] != model.patiences[int(np.argmax(model.shares))] and not model.shares[k]:
        unknown = {"abandonment_probability": None, "_delayed": None}  # it never comes, and would wait in its own way
        return ClassSolution(name=model.classes[k].name, **(found_on_arrival(total) | unknown), **fields)
    if not fields["throughput"] and total.mean_wait is not None:  # what one such customer would meet
        law = model.services[k]
        own_pace = model.service_factor is None and model.speeds is None and not callable(law)
        response = total.mean_wait + law.mean if own_pace else None
        fields = fields | {"mean_wait": total.mean_wait, "mean_response": response}
    return ClassSolution(name=model.classes[k].name, _wait=total._wait, **found_on_arrival(total), **fields)


def found_on_arrival(total: Solution) -> Fields:
    """What all classes have in common, unless they preempt or differ in their patience."""
    return {
        "wait_probability": total.wait_probability,
        "loss_probability": total.loss_probability,
        "abandonment_probability": total.abandonment_probability,
        "_delayed": total._delayed,
    }
