"""Follows one customer from its arrival to the start of its service.

A customer stands in a *line* in which nobody overtakes: all who wait under FCFS, or its own class under priority. (The
code gives a line as the list of its classes. It has nothing to do with the lines of the sweeps.) If the customer
joins at place q, it waits until q services have started from that line. So its wait has q stages (see
`markov/stages.py`). The events that start such a service advance it, and all other events only move the state.

The customer watches the queue's own chain above level c, built from the same rules, less what cannot bear on its wait:

- The room forgets what it can (`Room.seen_by`).
- If the line is all that waits and service does not depend on n, later arrivals do not matter. Only the servers are
  left then, and one level stands for all.

With abandonment or preemption the stages are no longer alike. `journey.py` follows a customer there.
"""

from dataclasses import replace

import numpy as np

from exactq.arrays import Array
from exactq.chains.as_blocks import QueueChain
from exactq.chains.events import Event, Label
from exactq.chains.followed import ByPlace, EndlessLine, FollowedCustomer
from exactq.markov.blocks import Block, Placed
from exactq.markov.signed import total
from exactq.markov.stages import StageChain
from exactq.markov.stationary import NEGLIGIBLE, Stationary

# How large a chain may be followed. Beyond these, the law of the wait would take many minutes or gigabytes.
_MOST_WATCHED_STATES = 5e6
_MOST_STATES = 1e9  # pairs of a place and a watched state
_MOST_STATES_IF_OVERTAKEN = 3e6  # higher classes come and go, and such cycles fill up an LU
MOST_RATES = 6e7  # if the pairs are built as one sparse matrix: about a gigabyte
_RATES_PER_TERM = 15  # roughly, in a row of an expansion's generator


def follow(chain: QueueChain, stationary: Stationary, k: int = 0) -> FollowedCustomer | None:
    """A customer of the room's class k.

    None if no customer of that class ever waits, or if the chain is too large.
    """
    if not someone_waits(stationary, chain.servers):
        return None
    assert not any(map(_leaves_unserved, chain.description.events)), "a stage would depend on the place"
    if later_arrivals_matter(chain):
        return _through_the_queue(chain, stationary, k)
    return _on_the_servers(chain, stationary)


def someone_waits(stationary: Stationary, servers: int) -> bool:
    """Whether an arrival can find all servers busy, and a place free."""
    has_room = stationary.ratio is not None or stationary.top > servers
    return has_room and bool(np.isfinite(stationary.log_mass[servers:]).any())


def later_arrivals_matter(chain: QueueChain) -> bool:
    return chain.room.tells_classes or chain.rates.service_varies


def count_followed_rates(stationary: Stationary, servers: int) -> float:
    """In an expansion for which later arrivals matter: about how many rates the chain of one customer has."""
    if not someone_waits(stationary, servers):
        return 0
    return places_in_use(stationary, servers) ** 2 / 2 * len(stationary.level(servers)) * _RATES_PER_TERM


def _leaves_unserved(event: Event) -> bool:
    return event.shift == -1 and Label.COMPLETION not in event.labels


def _advances(event: Event, line: list[int]) -> bool:
    return event.shift == -1 and Label.START in event.labels and event.customer_class in line


def _joins(event: Event, line: list[int]) -> bool:
    return Label.JOIN in event.labels and event.customer_class in line


def _stage_chain(watched: QueueChain, line: list[int], starts: dict[int, int], size: int) -> StageChain:
    """Sorts the events above level c into moves and advances. `starts` says where each level lies among the states.

    With no entry there for the level that an event leads to, it comes back to the level that it leaves.
    """
    moves: list[Placed] = []
    advances: list[Placed] = []
    for level, start in starts.items():
        if level == watched.servers:
            continue
        moves.append(Placed(watched.diagonal(level), start, start))
        for event in watched.events(level):
            placed = Placed(watched.block(event, level), start, starts.get(level + event.shift, start))
            (advances if _advances(event, line) else moves).append(placed)
    mass = None
    if watched.mass(watched.servers) is not None:
        mass = np.concatenate([watched.mass(level) for level in starts])
    advancing = Block.assembled(advances, (size, size))
    landing = 1.0 if mass is None else mass[advancing.columns]
    exits = np.bincount(advancing.rows, advancing.rates * landing, size)
    return StageChain(Block.assembled(moves, (size, size)), advancing, exits, mass)


def _on_the_servers(chain: QueueChain, stationary: Stationary) -> FollowedCustomer:
    """The place is the number waiting, so the levels of the stationary vector are the places."""
    servers = chain.servers
    line = chain.room.line_of(0)
    watched = QueueChain(chain.rates.without_arrivals(), basis=chain.basis)
    one_level_for_all = {servers + 1: 0}  # so a completion, which leads down from it, comes back to it
    stages = _stage_chain(watched, line, one_level_for_all, watched.size(servers))
    stages = stages._replace(fills_up=stages.mass is not None)  # in an expansion, most terms lead to each other

    chance = stationary.masses(servers)
    by_level = stationary.levels_from(servers).reshape(len(chance), -1, chain.arrival_phases)
    levels = np.arange(servers, stationary.top + 1)
    (join,) = (event for event in chain.description.events if _joins(event, line))
    joining_rates = join.rates_by_arrival_phase(levels)
    assert joining_rates is not None
    # An arrival to level c + q joins at place q + 1, which is the last place of the level above.
    joining = np.einsum("nsj,nj->ns", by_level[:-1], joining_rates[:-1] * chance[:-1, None])
    last_in_line = by_level[1:].sum(axis=2) * chance[1:, None]

    if stationary.ratio is None:
        flows = np.abs(total(joining, stages.mass))
        places = np.flatnonzero(flows > NEGLIGIBLE**2 * flows.sum())[-1] + 1  # a capacity may be far beyond all waits
        endless = None
    else:
        places = len(joining)
        endless = EndlessLine(
            stationary, chance[-1], joining_rates[-1], chain.rates.renewal_arrivals, _filling(chain, stationary)
        )
    return FollowedCustomer(
        watched=stages,
        joining=ByPlace(joining[:places]),
        last_in_line=ByPlace(last_in_line[:places]),
        first_state=np.zeros(places, dtype=int),
        endless=endless,
    )


def _filling(chain: QueueChain, stationary: Stationary) -> Array:
    """Given that all servers are busy. It is 0 if that is too rare for a float to say how often a server is idle."""
    servers = chain.servers
    flow = chain.up(servers - 1).after(stationary.level(servers - 1))
    below, at_servers = stationary.masses(servers - 1)[:2]
    scale = below / at_servers * stationary.masses(servers)[0] if abs(at_servers) > NEGLIGIBLE**2 else 0.0
    return scale * flow.reshape(-1, chain.arrival_phases).sum(axis=1)


def _through_the_queue(chain: QueueChain, stationary: Stationary, k: int) -> FollowedCustomer | None:
    servers = chain.servers
    places = places_in_use(stationary, servers)
    line = chain.room.line_of(k)
    watched = QueueChain(replace(chain.rates, top=servers + places), chain.room.seen_by(k), chain.basis)
    if not _affordable(watched, stationary, line):
        return None

    levels = range(servers, servers + places + 1)
    offsets = np.cumsum([0, *map(watched.size, levels)])
    starts = dict(zip(levels, offsets.tolist(), strict=False))
    stages = _stage_chain(watched, line, starts, offsets[-1])

    chance = stationary.masses(servers)
    shape = (places, offsets[-1])
    joining = []
    last_in_line = []
    for below, level in enumerate(levels[1:]):
        joins = [event for event in chain.events(level - 1) if _joins(event, line)]
        flow = sum(chain.block(event, level - 1).after(stationary.level(level - 1)) for event in joins)
        place = _line_lengths(chain, level, line) - 1
        seen_as = starts[level] + _as_seen(chain, level, k)
        in_line = place >= 0
        joining.append(Block(place, seen_as, chance[below] * flow, shape).only(in_line))
        last_in_line.append(Block(place, seen_as, chance[below + 1] * stationary.level(level), shape).only(in_line))

    lengths = np.concatenate([_line_lengths(watched, level, line) for level in levels])
    return _without_empty_lines(stages, Block.sum(joining, shape), Block.sum(last_in_line, shape), lengths)


def _without_empty_lines(
    stages: StageChain, joining: Block, last_in_line: Block, lengths: Array
) -> FollowedCustomer | None:
    """Keeps the states in which the line can hold the customer, and sorts them by its length."""
    if not joining.rates.any():
        return None
    kept = np.argsort(lengths, kind="stable")[np.count_nonzero(lengths == 0) :]
    places = np.arange(joining.shape[0])
    return FollowedCustomer(
        watched=StageChain(
            moves=stages.moves.restricted(kept, kept),
            advances=stages.advances.restricted(kept, kept),
            exits=stages.exits[kept],
            mass=None if stages.mass is None else stages.mass[kept],
        ),
        joining=ByPlace(joining.restricted(places, kept)),
        last_in_line=ByPlace(last_in_line.restricted(places, kept)),
        first_state=np.searchsorted(lengths[kept], places + 1),
    )


def _line_lengths(chain: QueueChain, level: int, line: list[int]) -> Array:
    """For each state of a level."""
    by_room = chain.room.counts(chain.waiting(level))[:, line].sum(axis=1)
    return by_room.repeat(chain.size(chain.servers))


def _as_seen(chain: QueueChain, level: int, k: int) -> Array:
    """For each state of a level, the state of the watched chain's level."""
    per_room = chain.size(chain.servers)
    room = chain.room.states_seen_by(k, chain.waiting(level))
    return (room[:, None] * per_room + np.arange(per_room)).ravel()


def places_in_use(stationary: Stationary, servers: int) -> int:
    """The places in the room, without those at its end that are never reached."""
    chance = np.abs(stationary.masses(servers)[1:])  # that 1, 2, ... wait
    most_waiting = 1 + int(np.flatnonzero(chance >= NEGLIGIBLE * chance.max())[-1])
    return min(len(chance), most_waiting + 1)  # one more may join those


def _affordable(watched: QueueChain, stationary: Stationary, line: list[int]) -> bool:
    if stationary.holds_mass is not None:
        return count_followed_rates(stationary, watched.servers) < MOST_RATES
    assert watched.top is not None
    sizes = np.array([watched.size(level) for level in range(watched.servers + 1, watched.top + 1)], dtype=float)
    # A state goes with as many places as its line is long. Over all states, each class has the same mean length.
    share_in_line = len(line) / len(watched.room.classes)
    pairs = share_in_line * sizes @ np.arange(1, len(sizes) + 1)
    most = _MOST_STATES if share_in_line == 1 else _MOST_STATES_IF_OVERTAKEN
    return sizes.sum() < _MOST_WATCHED_STATES and pairs < most
