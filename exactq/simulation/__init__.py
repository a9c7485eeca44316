"""The simulator. It reads models directly and shares no chain with the exact methods, so it can check them.

`simulate` runs independent replications, and `replication` takes one of them through its warm-up and its count. The
customers are moved by one of four engines, which `makers` chooses from:

    events         from event to event; for priority, for laws that depend on n, and for fixed times that can tie
    individuals    the same, with a record for each customer; for patience, preemption, speeds, a population,
                   infinitely many servers, and all that varies in time. It is a folder, with parts of its own
    fcfs           from customer to customer, which is much quicker; for all other queues in continuous time
    slots          from slot to slot

Read `events` first: it is the textbook loop. The other modules serve the engines:

    before a run    `warm_up` and `settling` say how long to run, from `long_times` and the rough picture in `drift`
                    and `impatience`. `tables` and `law_graph` turn the model into arrays, `ties` says which events
                    can fall together, and `backlog` when a queue may be unstable
    during it       `source`, `servers` and `waiting_lines` are the parts of a queue, built on `heap` and `records`.
                    `sampling` draws times, `timing` looks up what depends on n, and `counters` fills the tally
    after it        `tally`, `times` and `counted_wait` give the measures, and `intervals` their precision. The folder
                    `unseen` allows for what a run may have missed, unless `bounds` rules it out

Two things vary in time. `periods` has the steady state under an arrival profile, and `transient` the state at given
instants, with `hazards` for its throughput. Both count for each slice or instant in `spans`, and get their solutions
from `span_solutions`.

Throughout, n is the number of customers present, and a *level* is one value of n. A comment such as [n, class] names
the axes of an array.

Kernels allocate nothing. An engine returns to Python about a hundred times a second, or when its arrays are full.
There the arrays grow, progress is shown, and Ctrl-C is noticed.
"""
