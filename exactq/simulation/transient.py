"""`simulate_transient`: many short runs from the same start.

The runs are independent, and need no warm-up. They are made in a few groups, each within one compiled loop
(`individuals/instants.py`), and the spread between the groups gives the intervals.
"""

import numpy as np
from numpy.typing import ArrayLike

from exactq import checks
from exactq.arrays import Array
from exactq.errors import ConvergenceError, NotApplicableError
from exactq.models.features import is_exponential
from exactq.models.model import checked_model
from exactq.models.queue import Queue
from exactq.models.starts import checked_start, checked_times
from exactq.simulation.bounds import bounds_of
from exactq.simulation.drift import drift_of, steady_state
from exactq.simulation.hazards import hazards_of, highest_rate
from exactq.simulation.periods import require_distinct_slices
from exactq.simulation.simulate import SCOPE, checked_seed, checked_threads
from exactq.simulation.span_solutions import Spans, SpanSolutions
from exactq.simulation.spans import pooled_counts
from exactq.simulation.tables import idle_sources, law_at, laws_of, tables_of
from exactq.simulation.unseen.over_time import InstantDoubts
from exactq.solutions.solution import Solution

_GROUPS = 20  # Student's interval is then 7% wider than it would be with a known variance

# The default number of runs makes about as many customers as `simulate` does, within these bounds.
_USUAL_WORK = 10**7
_LEAST_RUNS = 1000
_MOST_RUNS = 100_000
_MOST_WORK = 10**10  # customers, or about an hour. More must be asked for
_MOST_ASKED = 10**10  # runs


def simulate_transient(
    model: Queue,
    times: ArrayLike,
    start: int = 0,
    *,
    replications: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool = True,
) -> list[Solution]:
    """Estimates the state at given times by simulation, as `transient` computes it.

    The customer measures are for one who arrives at the instant. They are None unless the arrival law is exponential,
    and also if such a customer once stays for a million events, as in a starved class. The throughput is the rate of
    completions at the instant. It is None if a service law has no bounded density, which a fixed time lacks, as does a
    gamma law with a cv above 1.

    Parameters
    ----------
    model : Queue
        The queue, with or without an arrival profile. Its laws need not have phases.
    times : array_like
        The instants, from 0 on and in any order. Time 0 is the start of a profile's first slice.
    start : int, default 0
        The customers who have just arrived at time 0, one after another. Their services and patiences begin then, and
        so does the time to the next arrival.
    replications : int, optional
        The number of independent runs, at least 2. By default from 1,000 for long runs to 100,000 for short ones.
    seed : int, optional
        The result depends on it, and never on the threads. By default a fresh one is drawn.
    threads : int, optional
        How many runs are under way at once. By default the cores available, or `OMP_NUM_THREADS` if that is lower.
    progress : bool, default True
        Whether a long simulation shows how far it is.

    Returns
    -------
    list of Solution
        One for each time. Its `error_estimate` maps each measure to the half-width of its 95% interval, and `error_of`
        gives that of any other number. All times share the runs, so the errors of near ones go together.

    Raises
    ------
    ModelError
        If an argument is out of range.
    NotApplicableError
        If the model is in slotted time, or the simulator cannot draw from one of its laws.
    ConvergenceError
        If the default number of runs would take too long.

    See Also
    --------
    transient : The exact answer, for laws with phases.

    Examples
    --------
    With a server for everyone, the system fills at the arrival rate until the first services end.

    >>> import exactq
    >>> model = exactq.Queue(arrival=exactq.Exponential(2), service=exactq.Deterministic(1), servers="inf")
    >>> for state in exactq.simulate_transient(model, [0.5, 3], seed=1):
    ...     print(f"{state.time:g}: {state.mean_in_system:.1f}")
    0.5: 1.0
    3: 2.0
    """
    SCOPE.require(checked_model(model))
    if not isinstance(model, Queue):
        raise NotApplicableError("model: is in slotted time, of which only the steady state can be simulated")
    require_distinct_slices(model)
    instants, places = np.unique(checked_times(times), return_inverse=True)
    start = checked_start(model, start)
    probing = is_exponential(law_at(model.arrival, 0))
    if replications is None:
        replications = _default_runs(model, instants, start, probes=probing * len(instants))
    runs = checks.count("replications", replications, 2, _MOST_ASKED)
    seed = checked_seed(seed)
    threads = checked_threads(threads)

    from exactq.simulation.individuals.instants import Plan  # this loads numba
    from exactq.simulation.replication import replicate_instants

    tables = tables_of(model)
    hazards = hazards_of(model, tables)
    rates = _arrival_rates(model)
    plan = Plan(start, instants, probe_chance=probing * rates / rates.max(), hazards=hazards)
    groups, starved = replicate_instants(model, plan, _sizes_of_groups(runs), seed, threads, progress)

    bounds = bounds_of(model, start)
    has_arrivals = np.full(len(instants), probing and not starved)
    spans = Spans(model, bounds, instants.tolist(), has_arrivals, has_throughput=len(hazards.ages) > 0)
    doubts = InstantDoubts(model, bounds, start, highest_rate(model, tables, hazards))
    details: dict[str, object] = {"start": start, "replications": runs, "seed": seed}
    if starved:
        details["waits"] = "left out, since a customer stayed too long to be followed"
    solutions = SpanSolutions(spans, groups, pooled_counts(groups), doubts, details)
    return [solutions.solution(place) for place in places.tolist()]


def _arrival_rates(model: Queue) -> Array:
    """[n], before the profile. The last holds from there on."""
    levels = (model.capacity or 0) + 1 if model.state_dependent else 1
    gaps = np.array([law.mean for law in laws_of(model.arrival, model.capacity)])
    return np.array(model.arrival_factor or 1.0) * idle_sources(model, levels) / gaps


def _default_runs(model: Queue, instants: Array, start: int, probes: int) -> int:
    """A probe stays for about as many arrivals as there are customers present."""
    drift = drift_of(model)
    chances = steady_state(drift)
    arrivals = start + float(chances @ drift.up) * float(instants[-1])
    present = min(start + float(chances @ np.arange(len(chances))), arrivals)
    work = arrivals + (model.population or 0) + len(instants) + probes * present
    if _LEAST_RUNS * work > _MOST_WORK:
        raise ConvergenceError(
            f"times: one run through them all takes some {work:.0e} arrivals; ask for fewer or earlier ones, or set "
            "replications to simulate them anyway"
        )
    runs = int(np.clip(_USUAL_WORK / work, _LEAST_RUNS, _MOST_RUNS))
    return runs - runs % _LEAST_RUNS


def _sizes_of_groups(runs: int) -> list[int]:
    """As equal as they can be."""
    groups = min(runs, _GROUPS)
    return [runs // groups + (k < runs % groups) for k in range(groups)]
