"""The measures of a queue that is not in its steady state: at an instant, over a slice, or over a whole period.

Little's law does not hold there, since those who wait now are not those who arrive now. So the two kinds of measure
part journeys. Those of the system are rewards under the distribution at the time. Those of the customers follow the
ones who arrive, from the state that they find until they leave.

    snapshots.py        a distribution over the chain's states
    system.py           the numbers in the system, and the throughput
    shared_journeys.py  the journeys of customers, with the fate of one in each state
    cohorts.py          what becomes of those who arrive
    bounds.py           the error of each measure, from that of the distribution
    measures.py         a `Solution` from all these
"""
