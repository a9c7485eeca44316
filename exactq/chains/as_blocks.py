"""The chain of a queue as blocks by level, derived from its events.

The level is n. Within it, a state is (room, busy servers, arrival phase), and the last of these runs fastest. An
event's block is the Kronecker product of what it does to the three. The block that leads down, within a level or up is
the sum over the events with that shift. `markov/chain.py` joins these blocks into the sparse generator.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from exactq.arrays import Array
from exactq.chains.counted import CountedServers
from exactq.chains.events import ChangesPhase, Displaces, Ends, Event, NoneIn, Restarts, Starts
from exactq.chains.pooled import PooledServers
from exactq.chains.rates import Rates
from exactq.chains.rooms import HeadCount, Room
from exactq.chains.rules import Description
from exactq.chains.servers import Servers
from exactq.markov.blocks import Block


class _Factors(NamedTuple):
    room: Block
    servers: Block
    arrivals: Block


class Pairs(NamedTuple):
    """A state of the room and one of the servers, side by side."""

    room: Array
    servers: Array


class QueueChain:
    """A `LevelChain`. By default the room is a head count, and the servers are counted by phase.

    `servers` is their number c, and `basis` describes their states. `counts` is the basis of counts by phase, whichever
    is used. `exact_basis` is that too, unless speeds or preemption call for pools.
    """

    def __init__(self, rates: Rates, room: Room | None = None, basis: Servers | None = None) -> None:
        self.rates = rates
        self.room = room or HeadCount(rates)
        self.basis: Servers = basis or self.exact_basis
        self.description = Description(rates, self.room)
        self.servers = rates.servers
        self.arrival_phases = len(rates.arrival_phases)
        self.top = rates.top
        self.repeats_from = self.description.repeats_from

    @cached_property
    def counts(self) -> CountedServers:
        return CountedServers(self.rates)

    @cached_property
    def exact_basis(self) -> CountedServers | PooledServers:
        return PooledServers(self.rates) if self.rates.pools or self.rates.preemptive else self.counts

    def busy(self, level: int) -> int:
        return min(level, self.servers)

    def waiting(self, level: int) -> int:
        return max(level - self.servers, 0)

    def size(self, level: int) -> int:
        return self.room.size(self.waiting(level)) * self.basis.size(self.busy(level)) * self.arrival_phases

    def pairs(self, level: int) -> Pairs:
        """In the order of the level's states. Each pair has one of those for each arrival phase."""
        return Pairs(*np.divmod(np.arange(self.size(level) // self.arrival_phases), self.basis.size(self.busy(level))))

    def states(self, top: int) -> int:
        """In the levels up to `top`, with the servers counted. It is quick however many they are."""
        nobody_waits = self.exact_basis.sizes_below(self.servers + 1)
        someone_waits = self.room.total_size(self.waiting(top)) * self.exact_basis.size(self.servers)
        return (nobody_waits + someone_waits) * self.arrival_phases

    def mass(self, level: int) -> Array | None:
        """How much a unit in each entry adds to a vector's probability (`markov/signed.py`). None if each adds 1."""
        of_servers = self.basis.mass(self.busy(level))
        if of_servers is None:
            return None
        return np.tile(of_servers.repeat(self.arrival_phases), self.room.size(self.waiting(level)))

    def events(self, level: int) -> list[Event]:
        """Those that can happen in a level."""
        return [event for event in self.description.events if level in event.levels]

    def up(self, level: int) -> Block:
        return self._sum(level, +1)

    def local(self, level: int) -> Block:
        jumps = self._sum(level, 0)
        return jumps if self.basis.mass(self.busy(level)) is None else jumps + self.diagonal(level)

    def down(self, level: int) -> Block:
        return self._sum(level, -1)

    def block(self, event: Event, level: int) -> Block:
        """The rates of one event, out of a level."""
        room, servers, arrivals = self._factors(event, level)
        return room.kron(servers).kron(arrivals)

    def rate_in_each_state(self, event: Event, level: int) -> Array:
        """The row sums of its block."""
        room, servers, arrivals = self._factors(event, level)
        return np.outer(np.outer(room.row_sums(), servers.row_sums()), arrivals.row_sums()).ravel()

    def diagonal(self, level: int) -> Block:
        """What stands for the generator's diagonal in a signed basis. Zero for a true chain, whose rows solvers sum.

        It is minus the rates at which events happen. Those are diagonal in a server's phases, but not in its modes.
        A signed basis goes with a head count, so the room has no factor here.
        """
        busy = self.busy(level)
        if self.basis.mass(busy) is None:
            return Block.zero(self.size(level), self.size(level))
        by_service_phase = np.zeros(len(self.rates.service_phases))
        by_arrival_phase = np.zeros(self.arrival_phases)
        levels = np.array([level])
        for event in self.events(level):
            if (rates := event.rates_by_service_phase(levels)) is not None:
                by_service_phase += rates[0]
            if (rates := event.rates_by_arrival_phase(levels)) is not None:
                by_arrival_phase += rates[0]
        of_servers = self.basis.change(busy, -np.diag(by_service_phase)).kron(Block.identity(self.arrival_phases))
        of_arrivals = Block.identity(self.basis.size(busy)).kron(Block.of(-np.diag(by_arrival_phase)))
        return of_servers + of_arrivals

    def _sum(self, level: int, shift: int) -> Block:
        blocks = [self.block(event, level) for event in self.events(level) if event.shift == shift]
        if not blocks:
            target = level if level == self.top and shift > 0 else level + shift
            return Block.zero(self.size(level), self.size(target))
        return Block.sum(blocks, blocks[0].shape)

    def _factors(self, event: Event, level: int) -> _Factors:
        """A part that the event does not touch has the identity."""
        waiting = self.waiting(level)
        room = Block.identity(self.room.size(waiting)) if event.room is None else event.room(waiting)
        arrivals = Block.identity(self.arrival_phases) if event.arrivals is None else Block.of(event.arrivals.at(level))
        if event.factor is not None:
            arrivals = arrivals * float(event.factor.at(level))
        return _Factors(room, self._on_servers(event, level), arrivals)

    def _on_servers(self, event: Event, level: int) -> Block:
        busy = self.busy(level)
        match event.servers:
            case Starts(initial):
                return self.basis.start(busy, initial.at(level))
            case ChangesPhase(change):
                return self.basis.change(busy, change.at(level))
            case Ends(finish):
                return self.basis.end(busy, finish.at(level))
            case Restarts(finish, initial):
                return self.basis.restart(busy, finish.at(level), initial.at(level))
            case Displaces(phase, ranks, initial):
                assert isinstance(self.basis, PooledServers)
                return self.basis.displace(busy, phase, ranks, initial.at(level))
            case NoneIn(phases):
                assert isinstance(self.basis, PooledServers)
                return self.basis.none_in(busy, phases)
            case None:
                return Block.identity(self.basis.size(busy))
