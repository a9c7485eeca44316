"""`simulate`: the method of independent replications.

Waits within one run are correlated, so their spread says little of the error in their mean. Whole runs are independent.
So the queue is run several times from empty, the start of each run is thrown away, and the spread between the runs
gives the confidence intervals.
"""

import math
import secrets

import numpy as np

from exactq import checks
from exactq.display import rounded_up
from exactq.errors import ConvergenceError, ModelError, SolveError
from exactq.models.features import WITH_PHASES, Feature
from exactq.models.model import checked_model
from exactq.models.queue import Queue
from exactq.models.slotted import SlottedQueue
from exactq.runtime.threads import default_threads
from exactq.simulation.drift import arrivals_in_a_period
from exactq.simulation.intervals import with_intervals
from exactq.simulation.periods import (
    MOST_GROUPS,
    WARM_UP_PERIODS,
    Counted,
    add_to_groups,
    periodic_solution,
    require_distinct_slices,
)
from exactq.simulation.warm_up import settling
from exactq.solutions.names import MEANS
from exactq.solutions.solution import Solution

SCOPE = WITH_PHASES.and_also(
    Feature.FCFS,
    Feature.PRIORITY,
    Feature.PREEMPTIVE,
    Feature.GLOBAL_FCFS,
    Feature.INDIVIDUAL_QUEUES,
    Feature.GENERAL_ARRIVALS,
    Feature.GENERAL_SERVICE,
    Feature.PATIENCE,
    Feature.CLASS_PATIENCE,
    Feature.GENERAL_PATIENCE,
    Feature.SPEEDS,
    Feature.POPULATION,
    Feature.GENERAL_SOURCES,
    Feature.INFINITE_SERVERS,
    Feature.PROFILE,
)

# Limits that turn a slip of the hand into an error, rather than a run of days.
_MOST_REPLICATIONS = 10_000
_MOST_UNASKED = 10**9  # customers in a warm-up or a replication that the user did not set

# The default lengths, in relaxation times. After the warm-up, e^-10 of the empty start is left.
_WARM_UP = 10
_COUNTED = 100
_LEAST_WARM_UP = 1000  # customers
_LEAST_COUNTED = 10**6

# Running to a precision. The half-width is itself uncertain, and so is the number of replications that it asks for.
_MARGIN = 1.1  # times that number, so that one more round is usually the last
_MOST_GROWTH = 8  # times the replications so far, in one round
_BLIND_GROWTH = 4  # the same, while the measure is still 0
_MOST_BLIND = 10**8  # arrivals, or some ten seconds, in search of an event that may never come
_HOPELESS = 10 * _MOST_REPLICATIONS  # a smaller number may still turn out to be within the limit


def simulate(
    model: Queue | SlottedQueue,
    customers: int | None = None,
    replications: int = 10,
    seed: int | None = None,
    *,
    warm_up: int | None = None,
    precision: float | None = None,
    measure: str = "mean_in_system",
    threads: int | None = None,
    progress: bool = True,
) -> Solution:
    """Estimates the steady state of any queue by simulation.

    An event that was possible but never happened gives the value 0, and its half-width is then an upper bound.

    With an arrival profile it gives the periodic steady state, and each of its `slices` has intervals of its own. The
    warm-up and the count then go on to the end of a period, and the default warm-up takes at least two periods.

    Parameters
    ----------
    model : Queue or SlottedQueue
        The queue. Its laws need not have phases.
    customers : int, optional
        The arrivals that each replication counts. By default a million, or more for a queue that mixes slowly.
    replications : int, default 10
        The number of independent runs, at least 2. With a `precision`, the number to start with.
    seed : int, optional
        The result depends on it, and never on the threads. By default a fresh one is drawn.
    warm_up : int, optional
        The arrivals that each replication leaves out at its start. By default, enough to forget the empty queue.
    precision : float, optional
        If given, replications are added until the half-width of `measure` is at most this share of its value.
    measure : str, default "mean_in_system"
        The measure that `precision` is for, such as "mean_wait" or "loss_probability".
    threads : int, optional
        How many replications run at once. By default the cores available, or `OMP_NUM_THREADS` if that is lower.
    progress : bool, default True
        Whether a long run shows how far it is.

    Returns
    -------
    Solution
        Its `error_estimate` maps each measure to the half-width of its 95% interval, and `error_of` gives that of any
        number taken from it. Its `details` record the seed and the lengths.

    Raises
    ------
    ModelError
        If an argument is out of range.
    NotApplicableError
        If the simulator lacks a feature of the model, or cannot draw from one of its laws.
    ConvergenceError
        If the default warm-up, or the precision, would take too long. Or if the run cannot be trusted, since the queue
        too seldom passes between its regions, since a law has long times that matter but hardly come up, or since a
        class with no patience may be unstable.

    See Also
    --------
    solve : The exact answer, where there is a method for it.
    simulate_transient : The state at given times after a start.

    Examples
    --------
    The exact mean wait of this M/D/1 queue is 0.5.

    >>> import exactq
    >>> model = exactq.Queue(arrival=exactq.Exponential(0.5), service=exactq.Deterministic(1), servers=1)
    >>> solution = exactq.simulate(model, customers=100_000, seed=1)
    >>> print(f"{solution.mean_wait:.1f}", solution.error_estimate["mean_wait"] < 0.02)
    0.5 True
    """
    SCOPE.require(checked_model(model))
    times = settling(model)
    periodic = model if isinstance(model, Queue) and model.arrival_profile else None
    warm_up_periods = WARM_UP_PERIODS if warm_up is None else 0
    _require_countable_periods(model, unasked=warm_up is None or customers is None)
    warm_up = _default_warm_up(times.relaxation) if warm_up is None else checks.count("warm_up", warm_up, 0)
    customers = _default_customers(times.swing) if customers is None else checks.count("customers", customers)
    wanted = checks.count("replications", replications, 2, _MOST_REPLICATIONS)
    seed = checked_seed(seed)
    precision = None if precision is None else checks.positive("precision", precision)
    measure = checks.choice("measure", measure, MEANS)
    threads = checked_threads(threads)

    from exactq.simulation.replication import Run, replicate  # this loads numba

    run = Run(warm_up, customers, seed, warm_up_periods)
    counted: list[Counted] = []
    done = 0
    while done < wanted:
        if periodic is None:
            counted += replicate(model, run, range(done, wanted), threads, progress)
            details = {"customers": customers, "replications": wanted, "warm_up": warm_up, "seed": seed}
            solution = with_intervals(model, [each.tally for each in counted], details)
        else:
            for first in range(done, wanted, MOST_GROUPS):
                numbers = range(first, min(first + MOST_GROUPS, wanted))
                add_to_groups(counted, numbers, replicate(model, run, numbers, threads, progress))
            solution = periodic_solution(periodic, counted, wanted, seed)
        done = wanted
        if precision is not None:
            wanted = _replications_for(precision, measure, solution)
    return solution


def checked_seed(seed: int | None) -> int:
    return secrets.randbits(48) if seed is None else checks.count("seed", seed, 0, 2**128)


def checked_threads(threads: int | None) -> int:
    return default_threads() if threads is None else checks.count("threads", threads, most=1024)


def can_simulate(model: Queue | SlottedQueue) -> bool:
    """Whether `simulate` would start on it with the defaults, so that a message may advise that."""
    try:
        SCOPE.require(model)
        _require_countable_periods(model, unasked=True)
        _default_warm_up(settling(model).relaxation)
    except SolveError:
        return False
    return True


def _require_countable_periods(model: Queue | SlottedQueue, unasked: bool) -> None:
    """`unasked` says whether a length was left to its default."""
    if isinstance(model, SlottedQueue) or model.arrival_profile is None:
        return
    require_distinct_slices(model)
    arrivals = arrivals_in_a_period(model)
    if unasked and WARM_UP_PERIODS * arrivals > _MOST_UNASKED:
        raise ConvergenceError(
            f"a period of the profile has some {arrivals:.0e} arrivals, and a replication takes whole periods; "
            "set warm_up and customers to simulate it anyway"
        )


def _default_warm_up(relaxation_time: float) -> int:
    needed = _WARM_UP * relaxation_time
    if needed > _MOST_UNASKED:
        amount = f"some {needed:.0e}" if needed < math.inf else "too many"
        raise ConvergenceError(
            f"the queue needs {amount} arrivals to forget its start; set warm_up to simulate it anyway"
        )
    return _LEAST_WARM_UP + int(needed)


def _default_customers(swing: float) -> int:
    return int(np.clip(_COUNTED * swing, _LEAST_COUNTED, _MOST_UNASKED))


def _replications_for(precision: float, measure: str, solution: Solution) -> int:
    """How many to have next; no more than the solution has, if it meets the precision.

    A half-width falls with the root of the replications.
    """
    done = solution.details["replications"]
    arrivals = done * solution.details["customers"]
    value = getattr(solution, measure)
    half_width = solution.error_estimate.get(measure)
    if value is None or half_width is None:
        raise ModelError(f"measure: the simulation of this model gives no {measure}; choose another")
    if half_width <= precision * value:
        return done
    if not value:
        # A precision p takes 4/p² events or more, and the run so far has had room for no more than 3.
        hopeless = done / precision**2 > _HOPELESS
        if hopeless or done == _MOST_REPLICATIONS or _BLIND_GROWTH * arrivals > _MOST_BLIND:
            raise ConvergenceError(
                f"a precision of {precision:g} in {measure} was not met: its event never happened in {arrivals:.0e} "
                f"arrivals, so all that is known is that it is below {rounded_up(half_width):g}; "
                "leave out precision to get that bound, or give the precision for another measure"
            )
        return min(_MOST_REPLICATIONS, _BLIND_GROWTH * done)
    needed = done * (half_width / (precision * value)) ** 2
    if done == _MOST_REPLICATIONS or needed > _HOPELESS:
        raise ConvergenceError(
            f"a precision of {precision:g} in {measure} was not met: it is {value:.3g} ± {half_width:.2g}, and that "
            f"precision needs some {needed:.0e} replications; raise customers, or ask for less"
        )
    return min(_MOST_REPLICATIONS, _MOST_GROWTH * done, math.ceil(_MARGIN * needed))
