"""Tells, without solving anything, that no number of servers meets a target.

With endless servers nobody waits and nobody is lost, so most measures have a known limit. A target is out of reach if
it asks for better than that limit, or for the limit itself where that is only approached.

Some measures can be better with few servers than in the limit: the number in the system if customers leave unserved,
and response times if some servers are faster than the rest. Those are left to the search.
"""

from exactq import Law, SolveError
from experiments.names.measures import QUANTILES, RESPONSES, Measure
from experiments.sizing.family import Family
from experiments.sizing.targets import Target

DEPEND_ON_THE_SERVICE = ("throughput", "mean_in_system", *RESPONSES)  # in the limit. The others tend to 0 or 1


class UnreachableTargetError(SolveError):
    """No number of servers meets the targets.

    The message says what stands in the way. This error is a kind of `exactq.SolveError`.

    Examples
    --------
    No server makes a service shorter.

    >>> import exactq, experiments
    >>> try:
    ...     experiments.size(exactq.kendall("M/M/4", arrival_rate=2, service_mean=1), "mean_response <= 0.5")
    ... except experiments.UnreachableTargetError as error:
    ...     print(error)
    'mean_response <= 0.5' cannot be met with any number of servers: mean_response only tends to 1
    """


def refuse_if_out_of_reach(target: Target, family: Family) -> None:
    limit = limit_of(target, family)
    if limit is None:
        return
    only_approached = target.bound == limit and not _may_attain_its_limit(target, family)
    if only_approached or not target.met_by(limit):
        raise UnreachableTargetError(
            f"'{target.text}' cannot be met with any number of servers: {target.measure} only tends to {limit:.6g}"
        )


def limit_of(target: Target, family: Family) -> float | None:
    """The value that endless servers would approach, if that is known and no fewer servers do better."""
    name = target.measure.name
    if name in ("wait_cdf", "service_level"):
        time = target.measure.argument or 0
        return 1.0 if time >= 0 else 0.0
    if name not in DEPEND_ON_THE_SERVICE:
        return 0.0

    queue = family.queue
    if target.class_index is None:
        service = queue.mixed_service
        share = 1.0
    else:
        service = queue.services[target.class_index]
        share = queue.shares[target.class_index]
    if family.depends_on_n or family.full_arrival_rate is None or service is None:
        return None
    depends_on_the_rhythm = target.slices or (queue.population is not None and queue.arrival_profile is not None)
    if depends_on_the_rhythm and name not in RESPONSES:
        return None
    arrival_rate = share * family.full_arrival_rate
    if name == "throughput" and queue.population is None:
        return arrival_rate
    if family.one_speed is None:
        return None
    if name == "throughput":
        return None if _favours_short_services(family) else arrival_rate
    if name in RESPONSES:
        is_a_changing_mixture = target.class_index is None and _favours_short_services(family)
        return None if is_a_changing_mixture else _of_service_alone(target.measure, service, family.one_speed)

    # By Little's law. With few servers a class holds less, if its customers are lost or leave, or its sources are held.
    sources_are_held = queue.population is not None and target.class_index is not None
    if family.has_capacity or any(queue.patiences) or sources_are_held:
        return None
    return arrival_rate * service.mean / family.one_speed


def _favours_short_services(family: Family) -> bool:
    """Whether it may, since a class with long services can be the one that abandons most."""
    return any(family.queue.patiences) and len(set(family.queue.services)) > 1


def _of_service_alone(measure: Measure, service: Law, speed: float) -> float:
    """A measure of the response time, for a customer who does not wait."""
    if measure.argument is None:
        return service.mean / speed
    if measure.name in QUANTILES:
        return _quantile(service, measure.argument) / speed
    return float(service.cdf(measure.argument * speed))


def _quantile(law: Law, level: float) -> float:
    """By bisection down to neighbouring floats, so that a jump is found exactly."""
    if not level:
        return 0.0
    too_short = 0.0
    long_enough = law.mean / (1 - level)  # by Markov's inequality
    while too_short < (middle := (too_short + long_enough) / 2) < long_enough:
        if law.cdf(middle) < level:
            too_short = middle
        else:
            long_enough = middle
    return long_enough


def _may_attain_its_limit(target: Target, family: Family) -> bool:
    """Whether a finite number of servers might give the limit exactly."""
    name = target.measure.name
    queue = family.queue
    if queue.state_dependent:
        return True  # a population can have a server each, and factors may stop the arrivals before all are busy
    if name in ("wait_probability", "utilization"):
        return False
    if name == "loss_probability":
        return not family.has_capacity
    if name in QUANTILES:
        return True  # as soon as few enough customers wait
    if name in ("service_level", "response_cdf") and target.bound == 0:
        return True
    if name == "service_level":
        return False  # some wait, or are lost

    patiences = queue.patiences if target.class_index is None else [queue.patiences[target.class_index]]
    if name == "throughput":
        return not family.has_capacity and not any(patiences)
    if name == "abandonment_probability" and not any(patiences):
        return True
    return family.has_loss_system


def servers_for_the_work(targets: list[Target], family: Family) -> int:
    """No fewer can meet them. A target that asks for a share of the customers to be served asks for their work too."""
    queue = family.queue
    if queue.state_dependent or not isinstance(queue.arrival, Law):
        return 1
    means = [law.mean for law in queue.services]
    of_classes = [0.0] * len(means)  # the share of all arrivals that each must have served
    of_all = 0.0
    for target in targets:
        if target.slices and not target.in_every_slice:  # the work of one slice can be done in the others
            continue
        served = min(_least_share_served(target, family), 1.0)
        if (k := target.class_index) is None:
            of_all = max(of_all, served)
        else:
            of_classes[k] = max(of_classes[k], served * queue.shares[k])

    # What the whole still lacks is cheapest from the classes with the shortest services.
    for k in sorted(range(len(means)), key=means.__getitem__):
        of_classes[k] = min(of_classes[k] + max(of_all - sum(of_classes), 0), queue.shares[k])
    work = sum(share * mean for share, mean in zip(of_classes, means, strict=True)) * (family.full_arrival_rate or 0.0)
    return max(1, int(work / max(family.speeds or [1.0])))


def _least_share_served(target: Target, family: Family) -> float:
    name = target.measure.name
    if name == "service_level":
        return target.bound
    only_by_loss = name == "loss_probability" and not any(family.queue.patiences)
    only_by_abandonment = name == "abandonment_probability" and not family.has_capacity
    return 1 - target.bound if name == "wait_probability" or only_by_loss or only_by_abandonment else 0.0
