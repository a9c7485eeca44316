"""The Ph/Ph/c chain as lines, for `sweeps`.

A line fixes the counts in all phases but the base one. Along it, only n and the arrival phase change, and
with them the count in the base phase.
"""

from functools import partial

import numpy as np

from exactq.arrays import Array
from exactq.chains.fcfs import QueueChain
from exactq.markov.lines import EdgeList, Hubs, LineChain


def line_chain(chain: QueueChain, top: int) -> LineChain:
    rates, counts, servers = chain.rates, chain.counts, chain.servers
    base, n = counts.order[0], np.arange(top + 1)
    vectors = counts.vectors(servers)
    first = servers - vectors[:, base].astype(np.int64)
    others = counts.vectors(servers - 1)
    starts_on_arrival = rates.at(rates.start, n + 1) * (n < servers)[:, None]
    # After a departure that leaves nobody waiting, the line is the same as after a start in the base phase.
    next_phase = np.where((n > servers)[:, None], rates.at(rates.start, n - 1), np.arange(counts.phases) == base)

    def ends(old: int, new: int, part: slice, counted: bool) -> tuple[Array, Array, Array]:
        source = counts.added[part, old]
        return source, counts.added[part, new], others[part, old] + 1.0 if counted else np.ones(len(source))

    edges = EdgeList()
    for old, new in np.ndindex(counts.phases, counts.phases):
        change, finish = rates.at(rates.change[:, old, new], n), rates.at(rates.finish[:, old], n)
        for shift, rate in ((0, change), (-1, finish * next_phase[:, new])):
            if old != base:
                edges.add(shift, rate * (n > 0), partial(ends, old, new, slice(None), True))
            elif rate.any():
                # With k servers in other phases, min(n, c) - k are in the base phase.
                for k in range(servers if counts.phases > 1 else 1):
                    part = slice(counts.size(k - 1) if k else 0, counts.size(k))
                    in_base = np.maximum(np.minimum(n, servers) - k, 0)
                    edges.add(shift, rate * in_base, partial(ends, old, new, part, False))
        if old == base != new:
            edges.add(1, starts_on_arrival[:, new], partial(ends, old, new, slice(None), False))

    return LineChain(
        first,
        rates.at(rates.quiet, n),
        rates.at(rates.arrive, n),
        np.where(n < servers, starts_on_arrival[:, base], 1.0),
        *edges.finished(),
        ratio=rates.tail_ratio,
        coordinates=counts.later[:, 1:],
        hubs=_hubs(chain, others) if top > servers else None,
        group=_groups(chain, vectors),
        relaxation=line_relaxation(chain),
        exact_to=servers + 1 if rates.top is None else top,
    )


def _hubs(chain: QueueChain, others: Array) -> Hubs | None:
    """A departure is "ends, then starts". A line is taken out of a hub by subtraction, so none may dominate."""
    rates = chain.rates
    start, finish = rates.start[0], rates.finish[0]
    if (
        rates.service_varies
        or start.max() > 0.95
        or np.count_nonzero(start) * np.count_nonzero(finish) < 4 * len(start)
    ):
        return None
    return Hubs(chain.servers + 1, chain.counts.added, (others + 1) * finish, start)


def most_groups(chain: QueueChain) -> int:
    """As many as keep the dense chain of groups no dearer than the sweeps."""
    return int(max(24, 2.2 * min(chain.size(chain.servers), 10**9) ** (1 / 3)) / chain.phases + 2)


def _groups(chain: QueueChain, vectors: Array) -> Array:
    """Groups lines by the mean work left on the servers, which is what drives n in the long run."""
    rates, servers = chain.rates, chain.servers
    left, mix = rates.service_times.sum(axis=1), rates.service_mix
    centre, spread = servers * mix @ left, np.sqrt(servers * mix @ (left - mix @ left) ** 2)
    # Narrow groups where the servers usually are, and ever wider ones out to where long queues find them.
    work = np.arcsinh((vectors @ left - centre) / (2 * max(spread, np.ptp(left)) + 1e-300))
    share = (work - work.min()) / (np.ptp(work) or 1.0)
    return np.unique(np.round(share * (most_groups(chain) - 1)), return_inverse=True)[1]


def line_relaxation(chain: QueueChain) -> float:
    """The changes of line during the longest wait for a service to end."""
    rates = chain.rates
    start, change, finish = (array.mean(axis=0) for array in (rates.start, rates.change, rates.finish))
    elsewhere = (1 - np.eye(len(start))) @ start
    changes = rates.service_mix @ (change.sum(axis=1) + finish * elsewhere)
    return float(1 + chain.servers * changes * rates.service_times.sum(axis=1).max())


def first_guess(chain: QueueChain, top: int) -> Array:
    """The distribution within each level if the arrivals and all servers were independent."""
    rates = chain.rates
    levels = [
        np.kron(chain.counts.independent(n, rates.service_mix), rates.arrival_mix) for n in range(chain.servers + 1)
    ]
    return np.concatenate([*levels, np.tile(levels[-1], top - chain.servers)])
