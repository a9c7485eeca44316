"""From a model to its Markov chain. The rules of a queue are stated once, and every form of the chain is derived.

Read `events.py` first, then `rules.py`, then `as_blocks.py`.

    rates.py, tabulation.py    the laws, as rates for each number in the system; `sources.py` for a population
    rooms.py                   who waits, and who is next; `turns.py` for preemption
    servers.py                 the busy servers: `counted.py` (with `counts.py`), `pooled.py` (with `capped_counts.py`),
                               or `expanded.py` (with `modes.py` and `terms.py`)
            │
    rules.py                   what can happen, as a list of the labelled events of `events.py`
            │
    as_blocks.py               `QueueChain`, which holds all the above. It gives blocks by level, and so the matrix too.
            │                  `restricted.py` leaves out impossible states, and `cuts.py` ends a queue with abandonment
            │
    as_birth_death.py          two rates for each level, where a level has one state
    as_lines.py                lines, for the sweeps; `line_hints.py` helps them along
    as_products.py             Kronecker products, for the expansion
    as_two_parts.py            the arrivals' events and the rest, for moving through time
    as_fluid.py                a fluid queue, for the offered wait
    customer.py                the chain that one waiting customer watches; `followed.py` has the result
    journey.py                 one customer's own chain: by `ahead.py`, `first_classes.py`, or `tagged.py`

`all_busy.py` is the part of the chain above level c, and `labels.py` names the states. The queue in slotted time is
another kind of system, and has its own chain in `slotted.py`.
"""
