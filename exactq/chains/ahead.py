"""A customer's journey under FCFS, if service does not depend on n. Later arrivals then make no difference.

The customer finds the queue in some state, and watches it drain with no arrivals. Those ahead are served or abandon.
Once none of them waits, the next server to come free is the customer's. Its service then has only that server's speed
to remember. All this holds for any room, and for any basis.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from exactq.arrays import Array
from exactq.chains.as_blocks import QueueChain
from exactq.chains.customer import places_in_use, someone_waits
from exactq.chains.events import Label
from exactq.chains.journey import MOST_RATES, MOST_STATES, Customer, Journey, Stage
from exactq.chains.pooled import PooledServers
from exactq.chains.rooms import first_phases
from exactq.markov.blocks import Block, Placed
from exactq.markov.chain import level_offsets
from exactq.markov.stationary import Stationary


class Draining:
    """The levels from c on, of the queue with no arrivals."""

    def __init__(self, chain: QueueChain, places: int) -> None:
        self.places = places  # that a customer may join at
        self.servers = chain.servers
        self.chain = QueueChain(
            replace(chain.rates.without_arrivals(), top=self.servers + places), chain.room, chain.basis
        )
        self.mass = self.chain.mass(self.servers)

    @property
    def changes(self) -> Block:
        """Of the servers' phases."""
        return self.chain.local(self.servers)

    @property
    def restarts(self) -> Block:
        """A service ends, and the next begins. The room must be a head count."""
        (event,) = self.chain.description.labelled(Label.COMPLETION | Label.START)
        return self.chain.block(event, self.servers + 1)

    @property
    def coming_free(self) -> Array:
        """[state of the servers]: the rate at which one does."""
        ends = self.chain.down(self.servers)
        mass_below = self.chain.mass(self.servers - 1)
        return ends.row_sums() if mass_below is None else ends.dense() @ mass_below

    def jumps(self) -> Block:
        offsets = level_offsets(self.chain, self.servers + self.places - 1)[self.servers :]
        offsets -= offsets[0]
        parts = []
        for ahead, start in enumerate(offsets[:-1].tolist()):
            parts.append(Placed(self.chain.local(self.servers + ahead), start, start))
            if ahead:
                parts.append(Placed(self.chain.down(self.servers + ahead), start, offsets[ahead - 1]))
        return Block.assembled(parts, (offsets[-1], offsets[-1]))

    def jumps_of_head_count(self) -> Block:
        """The same for many places at once."""
        ahead = np.arange(self.places)
        shape = (self.places, self.places)
        leaving = self.chain.rates.common_patience * ahead
        moving_up = Block(ahead[1:], ahead[:-1], np.ones(self.places - 1), shape)
        abandoning = Block(ahead[1:], ahead[:-1], leaving[1:], shape)
        if self.mass is not None:
            abandoning += Block.diagonal(-leaving)
        changes = self.changes
        same_servers = Block.identity(changes.shape[0])
        return Block.identity(self.places).kron(changes) + moving_up.kron(self.restarts) + abandoning.kron(same_servers)


def journey_behind_those_ahead(
    chain: QueueChain, stationary: Stationary, customer: Customer, through_service: bool
) -> Journey | None:
    """None if it is too large. Unless it goes through the service, some customer must wait."""
    servers = chain.servers
    in_tail = 0 if stationary.ratio is None else 1 + stationary.tail_length(stationary.masses(servers)[-1])
    places = stationary.top - servers + 1 + in_tail if in_tail else _places(chain, stationary)
    draining = Draining(chain, max(places, 1))
    if not chain.room.tells_classes:
        rates_of_a_place = len(draining.changes.rates) + len(draining.restarts.rates)
        if places * chain.size(servers) > MOST_STATES or places * rates_of_a_place > MOST_RATES:
            return None

    jumps = draining.jumps() if chain.room.tells_classes else draining.jumps_of_head_count()
    states = jumps.shape[0]
    waiting = Journey(
        entering=np.zeros(states),
        jumps=jumps,
        ending=_padded(draining.coming_free, states),
        stage=np.full(states, Stage.FRESH),
        patience=customer.patience,
        mass=None if draining.mass is None else np.tile(draining.mass, places),
    )
    journey = _through_service(waiting, chain, customer) if through_service else waiting
    entrance = partial(_entering, chain, customer, places, states, through_service)
    return journey._replace(entering=entrance(stationary), entrance=entrance)


def _places(chain: QueueChain, stationary: Stationary) -> int:
    return places_in_use(stationary, chain.servers) if someone_waits(stationary, chain.servers) else 0


def _entering(
    chain: QueueChain, customer: Customer, places: int, fresh: int, through_service: bool, stationary: Stationary
) -> Array:
    """The journey has so many `places`, which make so many `fresh` states."""
    servers = chain.servers
    if stationary.ratio is None:
        places = min(places, _places(chain, stationary))
    lowest = 0 if through_service else servers  # where waits are rare, their law then keeps its digits
    joining = _found(chain, stationary, range(servers, servers + places), lowest)
    if not through_service:
        return _padded(joining, fresh)

    basis = chain.basis
    assert isinstance(basis, PooledServers)
    first_idle = np.concatenate([basis.first_idle_pool(busy) for busy in range(servers)])
    at_once = np.bincount(first_idle, _found(chain, stationary, range(servers), lowest), len(basis.speeds))
    return np.append(_padded(joining, fresh), np.kron(at_once, _first_phases_of(chain, customer)))


def _first_phases_of(chain: QueueChain, customer: Customer) -> Array:
    return first_phases(chain.rates, customer.phases)[0, customer.phases]


def _found(chain: QueueChain, stationary: Stationary, levels: range, lowest: int) -> Array:
    """The flow of arrivals that find each state of the room and servers in these levels, given that n ≥ `lowest`."""
    if not levels:
        return np.zeros(0)
    phases = chain.arrival_phases
    arrival_rates = chain.rates.arrive.sum(axis=2)
    listed = np.arange(levels.start, min(levels.stop, stationary.top + 1))
    masses = stationary.masses(lowest)[listed - lowest]
    offsets = stationary.offsets[listed[0] : listed[-1] + 2]
    weights = (masses[:, None] * chain.rates.at(arrival_rates, listed)).repeat(np.diff(offsets) // phases, axis=0)
    flows = [(stationary.conditional[offsets[0] : offsets[-1]].reshape(-1, phases) * weights).sum(axis=1)]

    in_tail = masses[-1] * stationary.level(stationary.top)
    for _ in range(stationary.top + 1, levels.stop):
        in_tail = np.dot(in_tail, stationary.ratio)  # type: ignore[arg-type]
        flows.append(in_tail.reshape(-1, phases) @ arrival_rates[-1])
    return np.concatenate(flows)


def _through_service(waiting: Journey, chain: QueueChain, customer: Customer) -> Journey:
    """Adds a state for each pool and each phase of the customer's service."""
    basis = chain.basis
    assert isinstance(basis, PooledServers)
    rates = chain.rates
    phases = customer.phases
    initial = _first_phases_of(chain, customer)
    pools = len(basis.speeds)

    coming_free = basis.by_pool(chain.servers) @ rates.finish[0] * basis.speeds  # [state, pool]
    starts = Block.of(np.kron(coming_free, initial))
    changes = Block.diagonal(basis.speeds).kron(Block.of(rates.change[0][np.ix_(phases, phases)]))

    fresh = len(waiting.stage)
    states = fresh + pools * len(phases)
    parts = [Placed(waiting.jumps, 0, 0), Placed(starts, 0, fresh), Placed(changes, fresh, fresh)]
    return waiting._replace(
        jumps=Block.assembled(parts, (states, states)),
        ending=np.append(np.zeros(fresh), np.kron(basis.speeds, rates.finish[0, phases])),
        stage=np.append(waiting.stage, np.full(states - fresh, Stage.IN_SERVICE)),
    )


def _padded(vector: Array, length: int) -> Array:
    return np.pad(vector, (0, length - len(vector)))
