"""The queue in slotted time with two dedicated servers (Bruneel et al.)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from exactq import checks
from exactq.display import Table, number
from exactq.errors import ModelError
from exactq.laws.counts import CountLaw
from exactq.laws.kinds import as_count_law
from exactq.models.classes import CustomerClass, checked_classes
from exactq.models.model import SATURATED, Model

DISCIPLINES = ("global-fcfs", "individual-queues")


@dataclass(frozen=True, kw_only=True, repr=False)
class SlottedQueue(Model):
    """A queue in slotted time with two classes, each of which has a server of its own.

    A service takes one slot, and there is no capacity. All parameters are given by name. A model is immutable, and
    `replace` gives a changed copy.

    Parameters
    ----------
    arrivals_per_slot : CountLaw
        The law of the number of arrivals in a slot, of both classes together.
    classes : sequence of CustomerClass
        Two, each with just a name and a share.
    discipline : {"global-fcfs", "individual-queues"}, default "global-fcfs"
        Under "global-fcfs" both classes share one queue, so the second customer is served only if its class differs
        from the first's. Under "individual-queues" each class has its own.

    Attributes
    ----------
    shares : tuple of float
        Each class's share of the arrivals.
    stability_limit : float
        The mean arrivals per slot must be below this.
    load : float
        The mean arrivals per slot, as a share of that limit.
    servers : int
        Always 2.
    capacity : None
        There is no limit.

    Raises
    ------
    ModelError
        If an argument is not valid, or the queue is unstable.

    References
    ----------
    H. Bruneel, W. Mélange, B. Steyaert, D. Claeys and J. Walraevens, Effect of global FCFS and relative load
    distribution in two-class queues with dedicated servers.

    Examples
    --------
    In one queue, customers block each other, so the two servers can do less.

    >>> import exactq
    >>> classes = [exactq.CustomerClass("A", share=0.5), exactq.CustomerClass("B", share=0.5)]
    >>> shared = exactq.SlottedQueue(arrivals_per_slot=exactq.Geometric(1.2), classes=classes)
    >>> for model in (shared, shared.replace(discipline="individual-queues")):
    ...     print(f"limit {model.stability_limit}, {exactq.solve(model).mean_in_system:.3f} present")
    limit 1.5, 5.407 present
    limit 2.0, 3.000 present
    """

    arrivals_per_slot: CountLaw
    classes: Sequence[CustomerClass]
    discipline: str = "global-fcfs"
    servers: ClassVar[int] = 2
    capacity: ClassVar[None] = None

    def __post_init__(self) -> None:
        self._set("discipline", checks.choice("discipline", self.discipline, DISCIPLINES))
        self._set("arrivals_per_slot", as_count_law("arrivals_per_slot", self.arrivals_per_slot))
        classes, total_rate = checked_classes(self.classes)
        has_laws = any(item.service is not None or item.patience is not None for item in classes)
        if len(classes) != 2 or total_rate is not None or has_laws:
            raise ModelError("classes: slotted time has two classes, each with just a name and a share")
        self._set("classes", classes)
        if self.load > SATURATED:
            raise ModelError(
                f"arrivals_per_slot: the queue is unstable, with {self.arrivals_per_slot.mean:.6g} arrivals a slot "
                f"where the limit is {self.stability_limit:.6g} (load {self.load:.6g}); lower the mean"
            )

    @property
    def stability_limit(self) -> float:
        """The mean arrivals per slot must be below this: (1) and (16) of the paper."""
        if self.discipline == "individual-queues":
            return 1 / max(self.shares)
        both = self.shares[0] * self.shares[1]
        return 1 + both / (1 - 2 * both)

    @property
    def load(self) -> float:
        """The mean arrivals per slot, as a share of their limit."""
        return self.arrivals_per_slot.mean / self.stability_limit

    def _table(self) -> Table:
        law = self.arrivals_per_slot
        arrivals = f"{type(law).__name__}, mean {number(law.mean)}, limit {number(self.stability_limit)}"
        rows = [["arrivals per slot", arrivals]]
        rows += [[item.name, f"{100 * (item.share or 0):.4g}% of them"] for item in self.classes]
        return Table(f"2 dedicated servers, {self.discipline}, load {number(self.load, 4)}", [], rows, numeric=False)
