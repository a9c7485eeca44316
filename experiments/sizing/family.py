"""The user's queue with any number of servers.

The arrivals and the service stay as they are. A capacity either stays too, so that each further server takes a place
from the waiting room, or it grows with the servers, so that the waiting room stays. With speeds, c servers are the
first c in the list, and the last speed repeats beyond its end.
"""

import math
import os
from bisect import bisect_right
from collections.abc import Mapping
from itertools import accumulate
from typing import Any, NamedTuple, Self

import exactq
from exactq import Law, ModelError, Queue
from exactq.toolkit import checks, limits, read_document

ModelSource = Queue | Mapping[str, Any] | str | os.PathLike[str]
Speeds = tuple[float, ...]

_ROUNDING = 2e-14  # relative. An offered load that only rounding puts below c is still too much for c servers
_NO_SPEEDS = (1.0,)


class Family(NamedTuple):
    queue: Queue  # its own servers and speeds mean nothing
    speeds: Speeds
    fixed_capacity: int | None  # None if there is no capacity, or if it grows with the servers
    waiting_room: int | None  # the places that are kept, if it does grow

    @classmethod
    def of(cls, source: ModelSource, keep_waiting_room: bool) -> Self:
        """A queue with no waiting room is a loss system, and stays one unasked."""
        queue, speeds = _read(source, keep_waiting_room)
        if _depends_on_n(queue):
            if keep_waiting_room:
                raise ModelError("keep_waiting_room: the capacity cannot change when the laws depend on n")
            return cls(queue, speeds, int(queue.capacity or 0), None)
        capacity = queue.to_dict().get("capacity")  # which leaves out one that only a population implies
        if capacity is None:
            return cls(queue, speeds, None, None)
        if keep_waiting_room and queue.servers == math.inf:
            raise ModelError("keep_waiting_room: infinitely many servers do not tell the waiting room; give a number")
        if keep_waiting_room or capacity == queue.servers:
            return cls(queue, speeds, None, capacity - queue.servers)
        return cls(queue, speeds, capacity, None)

    def with_servers(self, servers: int) -> Queue:
        capacity = self.fixed_capacity if self.waiting_room is None else servers + self.waiting_room
        speeds = self.speeds[:servers] + self.speeds[-1:] * (servers - len(self.speeds))
        return self.queue.replace(servers=servers, capacity=capacity, speeds=None if set(speeds) == {1} else speeds)

    @property
    def depends_on_n(self) -> bool:
        """Whether the user gave laws or factors for each n. Nothing is then known of how the measures behave."""
        return _depends_on_n(self.queue)

    @property
    def has_capacity(self) -> bool:
        return self.fixed_capacity is not None or self.waiting_room is not None

    @property
    def has_loss_system(self) -> bool:
        """Whether some number of servers leaves no place to wait."""
        return self.fixed_capacity is not None or self.waiting_room == 0

    @property
    def one_speed(self) -> float | None:
        """That of all servers, if they are alike."""
        return self.speeds[0] if len(set(self.speeds)) == 1 else None

    @property
    def full_arrival_rate(self) -> float | None:
        """If nobody had to wait or were lost. A source's cycle is then an idle time and a service.

        With a profile it is the average over the period, which for a population is only roughly right.
        """
        arrival = self.queue.arrival
        service = self.queue.mixed_service
        if not isinstance(arrival, Law) or service is None:
            return None
        profile = self.queue.arrival_profile
        mean_gap = arrival.mean if profile is None else arrival.mean / profile.mean_factor
        if self.queue.population is None:
            return 1 / mean_gap
        return self.queue.population / (mean_gap + service.mean / self.speeds[-1])

    @property
    def servers_for_the_load(self) -> int:
        """The fewest that could keep up with all arrivals. It is taken as 1 if a law is a function of n."""
        service = self.queue.mixed_service
        erlangs = 0.0 if service is None else (self.full_arrival_rate or 0.0) * service.mean
        return self.servers_faster_than(erlangs)

    @property
    def fewest_servers(self) -> int:
        """With fewer the queue is unstable. Customers with a patience cannot pile up, so only the others count."""
        queue = self.queue
        if queue.capacity is not None:
            return 1
        classes = zip(queue.shares, queue.services, queue.patiences, strict=True)
        work_per_arrival = math.fsum(share * law.mean for share, law, patience in classes if patience is None)
        return self.servers_faster_than((self.full_arrival_rate or 0.0) * work_per_arrival)

    @property
    def most_servers(self) -> int:
        return min(self.fixed_capacity or limits.SERVERS, limits.SERVERS)

    def servers_faster_than(self, erlangs: float) -> int:
        """The fewest whose speeds add up to more than this."""
        needed = erlangs * (1 + _ROUNDING)
        totals = list(accumulate(self.speeds))
        if needed < totals[-1]:
            return bisect_right(totals, needed) + 1
        return len(totals) + int((needed - totals[-1]) / self.speeds[-1]) + 1


def _depends_on_n(queue: Queue) -> bool:
    has_factors = queue.arrival_factor is not None or queue.service_factor is not None
    return has_factors or any(map(callable, [queue.arrival, queue.service, *queue.services]))


def _read(source: ModelSource, keep_waiting_room: bool) -> tuple[Queue, Speeds]:
    model = read_document(source) if isinstance(source, str | os.PathLike) else source
    if isinstance(model, Mapping):
        values = {str(key).strip().lower(): value for key, value in model.items()}
        if "arrivals_per_slot" not in values:
            return _from_table(values, keep_waiting_room)
        model = exactq.model_from_dict(values)
    queue = _checked_queue(model)
    return queue, tuple(queue.speeds or _NO_SPEEDS)


def _checked_queue(model: object) -> Queue:
    if not isinstance(model, Queue):
        raise ModelError("model: must be a queue in continuous time; slotted time always has two servers")
    return model


def _from_table(values: dict[str, Any], keep_waiting_room: bool) -> tuple[Queue, Speeds]:
    """It may have too few servers, or none. An unstable model cannot be built, so it is then given infinitely many."""
    speeds = values.pop("speeds", None)
    listed = _NO_SPEEDS if speeds is None else checks.items("speeds", speeds, limits.SERVERS)
    servers_tell_the_waiting_room = keep_waiting_room and "capacity" in values and speeds is None
    if not servers_tell_the_waiting_room:
        values.setdefault("servers", len(listed))
    may_be_unstable = values.get("capacity") is None and values.get("population") is None
    queue = _checked_queue(exactq.model_from_dict(values | {"servers": "inf"} if may_be_unstable else values))

    # The servers and the speeds that were set aside are still checked, in a model that a capacity keeps stable.
    stable = queue.replace(servers=values["servers"], capacity=limits.CAPACITY) if may_be_unstable else queue
    if speeds is not None and stable.servers < math.inf:
        stable.replace(speeds=listed)
    return queue, tuple(checks.positive(f"speeds[{k}]", speed) for k, speed in enumerate(listed))
