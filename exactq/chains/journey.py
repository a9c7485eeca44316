"""The way of one customer through the queue, as a chain of its own that ends when the customer leaves.

`customer.py` is quicker, but it needs a wait that is a number of like stages. A journey needs no such thing, and so
covers abandonment and preemption. It can also go on through the customer's service, which a response time needs if the
service depends on the server, on n, or on later arrivals.

There are two ways to build one: `ahead.py` where only those ahead matter, and `tagged.py` for any queue.
"""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

from exactq.arrays import Array
from exactq.chains.as_blocks import QueueChain
from exactq.markov.blocks import Block
from exactq.markov.stationary import Stationary

# Beyond these, the laws would take many minutes or gigabytes.
MOST_STATES = 6e6
MOST_RATES = 6e7


class Customer(NamedTuple):
    """The one who is followed."""

    room_class: int
    phases: Array  # of its service
    patience: float  # the rate at which it leaves


def customer_of(chain: QueueChain, model_class: int) -> Customer:
    """The class must have arrivals."""
    in_room = [customers.model_class for customers in chain.room.classes]
    room_class = in_room.index(model_class) if chain.room.tells_classes else 0
    return Customer(room_class, chain.rates.phases_of(model_class), chain.room.classes[room_class].patience)


class Stage(IntEnum):
    FRESH = 0  # it waits for its service to begin
    IN_SERVICE = 1
    INTERRUPTED = 2


class Journey(NamedTuple):
    """It ends when the service ends or, if it does not go through the service, when that begins."""

    entering: Array  # [state]: the flow of accepted arrivals, up to a factor
    jumps: Block  # with the diagonal, if there is a `mass`
    ending: Array  # [state]: the rate at which it ends
    stage: Array  # [state]
    patience: float  # the rate at which the customer leaves while it is fresh; not included in `jumps` or `ending`
    mass: Array | None = None  # see `markov/signed.py`
    entrance: Callable[[Stationary], Array] | None = None  # `entering`, for arrivals who find another distribution
