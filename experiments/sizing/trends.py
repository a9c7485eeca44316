"""Whether each further server helps a target.

In most queues it does, and the fewest servers can be found by bisection. A server can do harm in these ways:

    it lets more customers in       who then fill the system, or get in the way of another class
    it serves some who would leave  who then hold a place for longer, and count among those who are served
    it is slow                      and keeps a customer, and a place, that a faster one would soon have had
    it changes who is counted       with a profile: more of those who arrive at the peak, or fewer of the others

These rules come from reasoning, not from proof, so they lean to caution. The tests hold the search to one that tries
every number.
"""

from experiments.names.measures import MOMENTS, RESPONSES
from experiments.sizing.family import Family
from experiments.sizing.targets import Target

# Unlike the measures of the wait, these do not count the time for which a service is interrupted.
_BLIND_TO_INTERRUPTIONS = ("service_level", "abandonment_probability", "wait_probability", "throughput", "utilization")


def each_server_helps(target: Target, family: Family) -> bool:
    if family.depends_on_n or family.one_speed is None:
        return False
    queue = family.queue
    name = target.measure.name
    impatient = any(queue.patiences)
    all_wait_alike = queue.discipline == "fcfs" and len(set(queue.patiences)) == 1
    finite = family.has_capacity or queue.population is not None

    if finite and not all_wait_alike:
        return False
    if queue.arrival_profile is not None and _may_count_more_of_the_peak(name, family):
        return False
    if name == "mean_in_system":
        shares_its_sources = queue.population is not None and target.class_index is not None
        return not (family.has_capacity or impatient or shares_its_sources)
    if not impatient:
        return True
    if name == "loss_probability":
        return not family.has_capacity
    if name in RESPONSES or (name == "utilization" and target.class_index is not None):
        return all_wait_alike
    return queue.discipline != "preemptive" or name in _BLIND_TO_INTERRUPTIONS


def _may_count_more_of_the_peak(name: str, family: Family) -> bool:
    """Whether the customers over whom a measure is taken change with the servers.

    If a rush fills the room whatever the servers, each further one lets in more customers who wait long, and their
    share of all accepted ones grows. The mean wait still falls, since it is the mean queue over the accepted flow.
    """
    queue = family.queue
    if name in MOMENTS:  # the short waits of quiet hours are the first to vanish
        return True
    if name in RESPONSES and any(queue.patiences):
        return True
    if name in ("mean_wait", "mean_response", "mean_in_system", "throughput", "utilization"):
        return False
    if queue.population is not None:  # sources that are served sooner come back sooner
        return True
    over_all_arrivals = name in ("service_level", "wait_probability", "loss_probability", "abandonment_probability")
    return family.has_capacity and not over_all_arrivals
