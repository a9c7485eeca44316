"""A customer's journey through any queue: the part of a tagged queue's chain in which it is present.

`tagged_queue.py` gives the customer a class of its own. Here it arrives in that queue, which it finds as the stationary
vector of the plain one says.
"""

from copy import copy
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from exactq.arrays import Array
from exactq.chains.as_blocks import Pairs, QueueChain
from exactq.chains.customer import places_in_use, someone_waits
from exactq.chains.events import Label
from exactq.chains.journey import MOST_STATES, Customer, Journey, Stage
from exactq.chains.rooms import Places
from exactq.chains.rules import Description
from exactq.chains.tagged_queue import TaggedQueue
from exactq.chains.turns import Turns
from exactq.errors import NotApplicableError
from exactq.markov.blocks import Block
from exactq.markov.chain import ClosedChain, level_offsets
from exactq.markov.stationary import Stationary
from exactq.markov.transient import reached_from

_ABSENT = -1  # in place of a stage
_MOST_PAIRS = 3e8  # of the room's states and the servers', each of which is looked at


def tagged_journey(
    chain: QueueChain, stationary: Stationary, customer: Customer, through_service: bool
) -> Journey | None:
    """None if it is too large, or if the servers are not counted."""
    if stationary.holds_mass is not None:
        return None
    places = places_in_use(stationary, chain.servers) if someone_waits(stationary, chain.servers) else 0
    try:
        queue = TaggedQueue(chain, customer, places, through_service)
    except NotApplicableError:
        return None
    room_states = 1 + queue.room.total_size(queue.top - chain.servers)
    servers_states = chain.basis.size(chain.servers) * (1 + len(queue.tagged_phases))  # roughly
    if room_states > MOST_STATES or room_states * servers_states > _MOST_PAIRS:
        return None
    follower = _Follower(chain, queue, places)
    return follower.journey(stationary, customer.patience) if follower.states <= MOST_STATES else None


class _Follower:
    def __init__(self, plain: QueueChain, queue: TaggedQueue, places: int) -> None:
        self._plain = plain
        self._queue = queue
        self._accepting = range(plain.servers + places)  # the levels of the plain queue in which the customer gets in
        self._chain = queue.chain()
        self._levels = range(queue.top + 1)
        self._offsets = level_offsets(self._chain, queue.top)
        self.states = int(self._offsets[-1])

    def journey(self, stationary: Stationary, patience: float) -> Journey:
        entering = self._entering(stationary)
        stage = np.concatenate([self._stages(level) for level in self._levels])
        ending = np.concatenate([self._ending(level) for level in self._levels])
        present = stage != _ABSENT
        jumps = ClosedChain(self._chain, self._queue.top).jumps()
        jumps = jumps.only(
            present[jumps.rows] & present[jumps.columns] & (jumps.rows != jumps.columns) & (jumps.rates > 0)
        )
        kept = reached_from(np.flatnonzero(present & (entering > 0)), jumps)
        journey = Journey(entering[kept], jumps.restricted(kept, kept), ending[kept], stage[kept], patience)
        return journey._replace(entrance=partial(self._entering_among, kept))

    def _entering_among(self, kept: Array, stationary: Stationary) -> Array:
        return self._entering(stationary)[kept]

    def _on_tagged_phases(self, level: int) -> Array:
        """[pair, pool, tagged phase]: 1 where the customer is."""
        chain = self._chain
        return chain.basis.by_pool(chain.busy(level))[:, :, self._queue.tagged_phases][chain.pairs(level).servers]

    def _stages(self, level: int) -> Array:
        chain = self._chain
        in_room = chain.room.counts(chain.waiting(level))[:, self._queue.tagged_classes][chain.pairs(level).room]
        where = [in_room[:, 0] > 0, in_room[:, 1:].any(axis=1), self._on_tagged_phases(level).any(axis=(1, 2))]
        return np.select(where, [Stage.FRESH, Stage.INTERRUPTED, Stage.IN_SERVICE], _ABSENT).repeat(
            chain.arrival_phases
        )

    def _ending(self, level: int) -> Array:
        """The rate at which the customer loses its tag."""
        chain = self._chain
        if len(phases := self._queue.tagged_phases):
            finish = chain.rates.at(chain.rates.finish, level)[phases]
            return (self._on_tagged_phases(level) @ finish @ chain.basis.speeds).repeat(chain.arrival_phases)
        for event in chain.events(level):
            if Label.START in event.labels and event.customer_class in self._queue.tagged_classes:
                return chain.rate_in_each_state(event, level)
        return np.zeros(chain.size(level))

    def _entering(self, stationary: Stationary) -> Array:
        found = [np.zeros(self._chain.size(level)) for level in self._levels]
        for level, mass in zip(self._accepting, stationary.masses(), strict=False):
            self._add_found(found, level, mass * stationary.level(level))
        return np.concatenate([0 * found[0], *(up.after(flow) for up, flow in zip(self._ways_in, found, strict=False))])

    @cached_property
    def _ways_in(self) -> list[Block]:
        """Up from each level. The customer comes in by the rules, in a queue where all arrivals are tagged.

        `_add_found` has already applied D1, so those arrivals only place the customer, and keep the arrival phase.
        """
        arriving = copy(self._chain)
        room = copy(arriving.room)
        tagged = self._queue.tagged_classes[0]
        room.classes = [each._replace(share=float(k == tagged)) for k, each in enumerate(room.classes)]
        arriving.description = Description(replace(arriving.rates, arrive=np.eye(arriving.arrival_phases)[None]), room)
        return [arriving.up(level) for level in self._levels[:-1]]

    def _add_found(self, found: list[Array], level: int, chances: Array) -> None:
        """Adds the arrivals in a level of the plain queue to the states that stand for it, with their new phase."""
        plain = self._plain
        chain = self._chain
        queue = self._queue
        flows = chances.reshape(-1, plain.arrival_phases) @ plain.rates.at(plain.rates.arrive, level)
        if chain.arrival_phases == 1:
            flows = flows.sum(axis=1, keepdims=True)

        pairs = plain.pairs(level)
        on_servers = plain.exact_basis.by_pool(plain.busy(level))[:, :, queue.kept_phases]
        on_servers = np.pad(on_servers, ((0, 0), (0, 0), (0, len(queue.tagged_phases))))
        waiting, in_room = self._room_states(plain.waiting(level))
        as_tagged = Pairs(in_room[pairs.room], chain.basis.state_with(on_servers)[pairs.servers])
        levels = waiting[pairs.room] + on_servers.sum(axis=(1, 2))[pairs.servers]
        for new_level in np.unique(levels[flows.any(axis=1)]).tolist():
            landing = (levels == new_level) & flows.any(axis=1)
            indices = chain.index_of(new_level, Pairs(as_tagged.room[landing], as_tagged.servers[landing]))
            np.add.at(found[new_level].reshape(-1, chain.arrival_phases), indices, flows[landing])

    def _room_states(self, waiting: int) -> tuple[Array, Array]:
        """For each state of the plain room: how many wait in the tagged room, and its state."""
        plain = self._plain.room
        room = self._queue.room
        if isinstance(plain, Places):
            place_values = len(room.classes) ** np.arange(waiting)
            return np.full(plain.size(waiting), waiting), plain.digits(waiting) @ place_values
        assert isinstance(room, Turns)
        counts = plain.counts(waiting)[:, self._queue.kept_classes]
        counts = np.pad(counts, ((0, 0), (0, len(room.classes) - counts.shape[1])))
        return counts.sum(axis=1), room.state_with(counts)
