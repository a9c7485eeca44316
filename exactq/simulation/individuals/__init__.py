"""The engine that keeps each customer as a record.

It is for patience, preemption, speeds, populations and infinite servers. It also takes any queue with an arrival
profile, and all transients.

Read `rules` first. It says what happens at an arrival, a completion and an abandonment, and `engine` is the loop around
it. `system` sets up the parts:

    customers    the records, in a pool that grows
    lines        who waits for a service to begin, in order. Anyone can leave
    timers       times that run side by side, and can be stopped: the services, the patiences, and the sources' gaps
    agenda       a heap from which any entry can be taken, on which `timers` is built
    rosters      groups from which a member can be picked at random
    sources      how the sources of a population start
    calendar     the place in a profile's period, and where the run is to stop
    leavers      counts those who leave

For a transient, `instants` takes the place of `engine`. It returns to earlier states by `snapshots`.
"""
