"""What the methods on the FCFS chain share: where to close it, how large it is, and the solution from its vector."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from exactq.arrays import EPSILON
from exactq.chains.as_blocks import QueueChain
from exactq.chains.labels import servers_by_group
from exactq.chains.rates import Rates
from exactq.markov.stationary import NEGLIGIBLE, Stationary
from exactq.markov.tails import ClosedSolver, first_closure, solve_unlimited
from exactq.models.queue import Queue
from exactq.runtime.memory import written
from exactq.solutions.abandonment import Abandonment
from exactq.solutions.accuracy import Accuracy
from exactq.solutions.classes import with_classes
from exactq.solutions.lazy import Lazy
from exactq.solutions.measures import solution_from_levels
from exactq.solutions.occupancy import LevelOccupancy, Occupancy
from exactq.solutions.responses import with_responses_of_chain
from exactq.solutions.solution import Solution
from exactq.solutions.waits.followed import followed_wait

_LIGHTEST_LOAD = 1e-9  # that a forecast tells from a lighter one
_ROUNDING_PER_LEVEL = 4 * EPSILON


def solve_whole(solve: ClosedSolver, rates: Rates, tolerance: float) -> Stationary:
    """The stationary vector of a whole chain, from a solver for the chain closed at a level.

    With a capacity, the chain is closed there. With none, the top level stands for a geometric tail (see
    `TailClosure`), and is raised until the error of that is within the tolerance.

    Parameters
    ----------
    solve : callable
        `solve(top, accuracy, earlier)` gives the `Stationary` of the chain closed at the level `top`, to a relative
        `accuracy`. `earlier` is its last result, to start from, or None.
    rates : Rates
        Those of the model, from `rates_of`.
    tolerance : float
        The relative error that is allowed.

    Returns
    -------
    Stationary
        With no capacity, it includes the tail.

    Raises
    ------
    ConvergenceError
        If the chain is too close to unstable for the tolerance.

    Examples
    --------
    For M/M/1 at load 1/2, the top level holds the mass of the whole tail, which is twice its own.

    >>> import numpy as np
    >>> import exactq
    >>> from exactq.toolkit import Stationary, rates_of, solve_whole
    >>> def solve(top, accuracy, earlier):
    ...     mass = 0.5 ** np.arange(1, top + 2)
    ...     mass[-1] *= 2
    ...     return Stationary.of_vector(mass, offsets=np.arange(top + 2), error=0.0)
    >>> stationary = solve_whole(solve, rates_of(exactq.kendall("M/M/1", load=0.5)), tolerance=1e-8)
    >>> stationary.distribution()[:4].round(6).tolist()
    [0.5, 0.25, 0.125, 0.0625]
    """
    if rates.top is None:
        return solve_unlimited(solve, rates.servers, rates.tail_ratio, tolerance)
    return solve(rates.top, tolerance, None)


def solution_of(
    model: Queue, chain: QueueChain, stationary: Stationary, method: str, occupancy: Occupancy | None = None
) -> Solution:
    """All the measures. The `occupancy` tells the classes apart, by default from the counts."""
    rates = chain.rates
    total = solution_from_levels(model, rates, stationary, method=method, _wait=Lazy(followed_wait, chain, stationary))
    abandonment = Abandonment(chain, stationary, total) if rates.patience else None
    error = max(stationary.error, abandonment.imbalance if abandonment else _gap_in_littles_law(total, rates))
    if abandonment:
        total = abandonment.total()
    error_of_entries = 0.0
    if model.capacity is None:  # far out in a tail that was closed, entries are right only in absolute terms
        error_of_entries = 10 * NEGLIGIBLE + stationary.tail_error * abs(total.wait_probability or 0)
    by_iteration = stationary.error if stationary.iterations else 0.0
    rounding = _rounding_of_rare_levels(stationary)
    accuracy = Accuracy(
        relative=error + stationary.tail_error + rounding,
        of_rates=rounding,
        entry=error_of_entries,
        within_levels=by_iteration + stationary.tail_error,
    )
    total = replace(total, error_estimate=error, _accuracy=accuracy)
    occupancy = occupancy or LevelOccupancy(stationary, chain.servers, partial(servers_by_group, chain))
    solution = with_classes(model, total, occupancy, rates.allocation)
    if abandonment:
        solution = abandonment.with_classes(model, solution)
    return with_responses_of_chain(model, solution, chain, stationary)


def _rounding_of_rare_levels(stationary: Stationary) -> float:
    """Each level on the way to one adds the rounding errors of its rates."""
    return _ROUNDING_PER_LEVEL * np.count_nonzero(stationary.masses())


def _gap_in_littles_law(total: Solution, rates: Rates) -> float:
    """For the servers. It is no equation that a solver was given, so it is a check from outside."""
    if rates.service_varies or rates.pools or not total.throughput or not total.mean_in_service:
        return 0.0
    return abs(total.mean_in_service / (total.throughput * rates.mean_service) - 1)


def likely_top(chain: QueueChain, load: float | None, tolerance: float) -> int:
    """The capacity, or a forecast of the level at which an unlimited queue will be closed.

    That is where the tail has settled or has died out, whichever comes first. Both are rules of thumb, which grow with
    the longest time that a service can have left.
    """
    if chain.top is not None:
        return chain.top
    load = max(load or 0.0, _LIGHTEST_LOAD)
    longest = chain.rates.time_left.max() / chain.rates.mean_service
    settled = (10 + 2 * chain.servers) * longest if chain.counts.kinds > 1 else 0
    decay_per_level = -math.log(load) / max(1, longest / 3)
    died_out = -math.log(tolerance) / max(decay_per_level, 1e-15)
    return max(chain.servers + int(min(settled, died_out)), first_closure(chain.servers, load, tolerance))


def sum_of_size_powers(chain: QueueChain, top: int, power: int) -> int:
    """About the sum, over the levels up to `top`, of their size to this power.

    Below c, sizes grow as n^(phases - 1). So those levels add up to a known number of full ones, by an integral.
    """
    if chain.rates.pools:
        return sum(chain.size(n) ** power for n in range(chain.servers)) + chain.size(top) ** power * (
            top - chain.servers + 1
        )
    degree = power * (chain.counts.kinds - 1)
    as_full_levels = math.ceil(chain.servers / (degree + 1))
    return chain.size(chain.servers) ** power * (as_full_levels + top - chain.servers + 1)


def widest_level(chain: QueueChain) -> int:
    """With speeds it lies below c, where it also matters which servers are idle."""
    return max(map(chain.size, range(chain.servers + 1))) if chain.rates.pools else chain.size(chain.servers)


def purpose(method: str, chain: QueueChain, top: int) -> str:
    """What the memory is needed for, in a refusal."""
    return f"method '{method}', with {written(chain.states(top))} states up to n = {top:,},"
