"""The records of the customers who are present. A customer is known by its place in this pool, which it keeps.

Each has a stopwatch, which is read whenever it enters or leaves service.
"""

from typing import NamedTuple

import numpy as np

from exactq.arrays import Array
from exactq.runtime.compiled import inlined
from exactq.simulation.records import Record, lengthened, new_record, new_records

_LEAST_BETWEEN_RESTARTS = 64  # events, so that a short queue is not gone through all the time


class Customer(Record):
    customer_class: int
    source: int
    cohort: int  # the span in which it counts, if there is one; see `spans.py`
    server: int  # while it is in service, if the servers differ
    rank: int  # in `Pool.places`
    since: float  # when its stopwatch was last read
    until_start: float  # its wait, when its service began
    waited: float  # all its time out of service so far
    served: float  # and in service


class _State(Record):
    now: float
    present: int
    since_restart: int  # events, since `now` was 0


class Pool(NamedTuple):
    records: Array  # [place]: each a `Customer`
    places: Array  # [rank]: those in use come first
    of_class: Array  # [class]: how many are present
    state: _State


def empty_pool(places: int, classes: int) -> Pool:
    return Pool(new_records(Customer, places), np.arange(places), np.zeros(classes, np.int64), new_record(_State))


def larger_pool(pool: Pool, places: int) -> Pool:
    added = np.arange(len(pool.places), places)
    return Pool(lengthened(pool.records, places), np.append(pool.places, added), pool.of_class, pool.state)


@inlined
def admit(pool: Pool, customer_class: int, source: int, cohort: int) -> int:
    """Returns the customer's place. There must be an unused one."""
    place = pool.places[pool.state.present]
    customer = pool.records[place]
    customer.customer_class = customer_class
    customer.source = source
    customer.cohort = cohort
    pool.of_class[customer_class] += 1
    customer.rank = pool.state.present
    customer.since = pool.state.now
    customer.until_start = 0.0
    customer.waited = 0.0
    customer.served = 0.0
    pool.state.present += 1
    return place


@inlined
def dismiss(pool: Pool, place: int) -> None:
    """It changes ranks with the last one in use."""
    pool.state.present -= 1
    pool.of_class[pool.records[place].customer_class] -= 1
    last = pool.places[pool.state.present]
    rank = pool.records[place].rank
    pool.places[rank] = last
    pool.records[last].rank = rank
    pool.places[pool.state.present] = place


@inlined
def read_stopwatch(pool: Pool, place: int) -> float:
    """The time since it was last read."""
    customer = pool.records[place]
    time = pool.state.now - customer.since
    customer.since = pool.state.now
    return time


@inlined
def run_stopwatches(pool: Pool, time: float) -> None:
    """A clock that ran on would lose digits. Setting it back costs a step for each customer, so it waits as many."""
    state = pool.state
    state.now += time
    state.since_restart += 1
    if state.present == 0 or state.since_restart > state.present + _LEAST_BETWEEN_RESTARTS:
        for rank in range(state.present):
            pool.records[pool.places[rank]].since -= state.now
        state.now = 0.0
        state.since_restart = 0
