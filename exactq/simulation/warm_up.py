"""How long a queue remembers that it started empty.

Three things must settle: the phases of the arrivals, the servers, and the queue's length. The last is slowest near
load 1, where the length moves like a reflected Brownian motion. That relaxes in a time of 2σ²/drift², or sooner by
crossing its finite range. All times here are counted in arrivals, and are rough: the warm-up takes ten of them.

A queue with abandonment, a population or infinitely many servers is left to `settling`.
"""

import math

import numpy as np

from exactq.models.queue import Queue
from exactq.models.slotted import SlottedQueue
from exactq.simulation.drift import Drift, drift_of, landscape_of, regulates_itself, steady_state
from exactq.simulation.long_times import long_gaps, long_services, slowest_server, variability
from exactq.simulation.settling import Settling, settling_of
from exactq.simulation.tables import law_at

# Where the drift is zero or unknown, so many arrivals are allowed for each place. A cap on the run, not an estimate.
_MOST_FOR_A_PLACE = 1e4
_CHEAP = 1e4  # a relaxation time that the shortest default run allows for anyway
_FEW_SERVERS = 36  # so many are crossed well within that time

# A start that is forgotten up to so many times more slowly than usual still shrinks to e^-3 in the usual warm-up.
_MUCH_SLOWER = 3
_BRIEF = 100  # arrivals. The least warm-up is ten times that
_NEARLY_FIXED = 1e-3  # a squared cv at which the least warm-up blurs the time of an event by one gap
_ROUNDING = 1e-14  # a load that is this near to 1 is 1, as for the gap 0.1, the service 0.3 and three servers


def settling(model: Queue | SlottedQueue) -> Settling:
    if isinstance(model, SlottedQueue):
        relaxation = _slotted_relaxation(model)
        return Settling(relaxation, swing=relaxation)
    if regulates_itself(model):
        usual = _regulated_settling(model)
    else:
        relaxation = _relaxation(model)
        usual = Settling(relaxation, swing=relaxation)
    against_the_profile = _slipping_past_the_profile(model)
    return Settling(max(usual.relaxation, against_the_profile), max(usual.swing, against_the_profile))


def _relaxation(model: Queue) -> float:
    """About how many arrivals it takes for the distance from the steady state to shrink by the factor e."""
    gaps = long_gaps(model)
    services = long_services(model)
    arrivals_per_service = model.servers * (model.load or 1.0) * slowest_server(model)
    filling_the_servers = arrivals_per_service * (1 + services)
    queue_length = _queue_memory(model, variance=gaps + services)
    usual = queue_length + gaps + filling_the_servers
    if model.capacity is None:
        return usual
    drift = drift_of(model)
    slow = max(_creeping(model, drift), _slipping(model, drift), _crowding_out(model, drift))
    return slow if slow > _MUCH_SLOWER * (usual + _BRIEF) else usual


def _regulated_settling(model: Queue) -> Settling:
    """Factors and laws of n can put barriers in its way, and nearly fixed times can still make it creep."""
    drift = drift_of(model)
    usual = settling_of(model, drift)
    slow = [0.0]
    if model.arrival_factor or model.service_factor or callable(model.arrival) or model.mixed_service is None:
        slow.append(_past_every_level(model, 2 * variability(model), float(steady_state(drift) @ drift.up)))
    if model.population is None and drift.room < math.inf and drift.variability.min() < _NEARLY_FIXED:
        slow += [_creeping(model, drift), _slipping(model, drift)]
    return Settling(max(slow), swing=max(slow)) if max(slow) > _MUCH_SLOWER * (usual.relaxation + _BRIEF) else usual


def keeps_its_rhythm(model: Queue | SlottedQueue) -> bool:
    """Whether its times are so nearly fixed that no warm-up makes it forget where in its cycle it started."""
    return isinstance(model, Queue) and drift_of(model).variability.min() < _NEARLY_FIXED


def _creeping(model: Queue, drift: Drift) -> float:
    """With nearly fixed times, chance hardly moves the queue. Near load 1 it then fills or settles very slowly."""
    room = drift.room
    level = min(model.servers, len(drift.up) - 1)
    load = drift.load_at(level)
    variance = 2 * drift.variability[level]
    ways = []
    if variance > _ROUNDING:
        ways.append(2 * room**2 / (np.pi**2 * variance))  # the slowest mode of a random walk between two walls
    if load > 1 + _ROUNDING:
        ways.append(room / (load - 1))
    if load < 1 - _ROUNDING:
        ways.append(2 * variance / (1 - load) ** 2)
    return float(min(ways, default=0))  # with neither chance nor drift, it stays as it starts


def _slipping(model: Queue, drift: Drift) -> float:
    """Servers that never idle keep their timing against the arrivals, until chance has shifted it by a gap."""
    load = drift.up[-1] / drift.served[-1]
    variance = 2 * drift.variability[-1]
    if load <= 1 or not drift.room or variance < _ROUNDING:
        return 0.0
    return float(1 / (2 * np.pi**2 * variance * load * model.servers))  # the slowest mode of a walk on a circle


def _slipping_past_the_profile(model: Queue) -> float:
    """Nearly fixed gaps keep their timing against the period, until chance has shifted it by a gap. Fixed ones do so
    for good.
    """
    if model.arrival_profile is None or model.population is not None:
        return 0.0
    variance = law_at(model.arrival, 0).scv
    return 1 / (2 * np.pi**2 * variance) if variance > _ROUNDING else 0.0


def _crowding_out(model: Queue, drift: Drift) -> float:
    """If the higher classes alone overload the servers, the last class is left to fill the waiting room."""
    load = drift.load_at(len(drift.up))
    shares = [share for share in model.shares if share]
    if model.discipline == "fcfs" or load * (1 - shares[-1]) <= 1:
        return 0.0
    return load * ((drift.top or 0) - model.servers) / shares[-1]


def _slotted_relaxation(model: SlottedQueue) -> float:
    """2σ²/drift². For each arrival, σ² is taken as 2, plus the mean number of others in its slot."""
    arrivals = model.arrivals_per_slot
    others_in_its_slot = arrivals.factorial_moment(2) / arrivals.mean
    variance = 2 + others_in_its_slot
    return 2 * variance / (1 - model.load) ** 2


def _queue_memory(model: Queue, variance: float) -> float:
    """`variance` is σ²: about how much an arrival and a service add to the variance of the queue's length."""
    load = model.load or 1.0
    capacity = model.capacity or 0
    if model.state_dependent:
        return _past_every_level(model, variance, arrival_rate=drift_of(model).up.max())
    # Idle servers pull the queue back, so it wanders over only a few deviations of their number.
    servers_crossed = min(model.servers, max(_FEW_SERVERS, 2 * math.sqrt(model.servers)))
    crossing = _crossing(capacity - model.servers + servers_crossed) if capacity else np.inf
    if load == 1:
        return min(crossing, _MOST_FOR_A_PLACE * capacity)
    arrivals_per_departure = max(1, load)
    drifting = 4 * variance * arrivals_per_departure / (1 - load) ** 2  # 2σ²/drift², doubled for safety
    # In overload the queue must first fill up, and each arrival adds 1 - 1/load to it.
    filling = capacity * load / (load - 1) if load > 1 else 0
    return min(crossing * arrivals_per_departure, drifting + filling)


def _crossing(levels: float) -> float:
    """A random walk needs the square of a distance."""
    return 2.0 * levels**2


def _past_every_level(model: Queue, variance: float, arrival_rate: float) -> float:
    """With rates that depend on n: the arrivals that it takes to get past each level in turn, from either end."""
    drift = drift_of(model)
    steepness = 1 / np.maximum(drift.variability, 1)
    landscape = landscape_of(drift, steepness, arrival_rate)
    with np.errstate(over="ignore"):
        climbing = float(2 * max(variance, 2) * np.exp(landscape.stay).sum())
    capacity = model.capacity or 0
    anywhere = min(_crossing(capacity), _MOST_FOR_A_PLACE * capacity)
    return min(anywhere, max(climbing, _CHEAP))
