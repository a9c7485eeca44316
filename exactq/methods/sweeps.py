"""The method `sweeps`: the FCFS chain as lines, by iteration (see `markov/sweeps`)."""

import importlib
import math

import numpy as np

from exactq.chains.as_blocks import QueueChain
from exactq.chains.as_lines import line_chain
from exactq.chains.line_hints import first_guess, line_relaxation, most_groups
from exactq.chains.tabulation import fcfs_rates
from exactq.markov.stationary import Stationary
from exactq.markov.tails import continued
from exactq.methods.fcfs import likely_top, purpose, solution_of, solve_whole
from exactq.methods.method import Cost, Method, Settings, bounded
from exactq.models.queue import Queue
from exactq.runtime.memory import require_memory
from exactq.solutions.solution import Solution

_SOLVER = "exactq.markov.sweeps.iteration"  # importing it loads numba

# The steps that Anderson mixing remembers, as memory allows. Each takes as much as one vector.
_MOST_DEPTH = 10
_LEAST_DEPTH = 5
_OTHER_VECTORS = 5  # besides those, and the line factors
_BYTES_PER_EDGE = 120  # it is sorted in three ways
_BYTES_PER_LEVEL_ENTRY = 32  # in the blocks of the chain of groups, and in the profiles

# Loading numba and the kernels takes 1.5 s, once. Each solve is charged a fiftieth, whether they are loaded or not. So
# the choice of a method is always the same, a loop of solves is quick, and the smallest models never wait for it.
_SECONDS_TO_LOAD = 0.03
_SECONDS_PER_SERVER = 1e-4  # to list the edges, if service has phases
_SETTING_UP = 3  # steps
_RAISING_THE_TOP = 1.5  # times the steps, with no capacity
# In each step.
_SECONDS_PER_STEP = 5e-4
_SECONDS_PER_LEVEL = 2e-6
_SECONDS_PER_CUBED_GROUP = 6e-10  # in each level
_NANOSECONDS_PER_STATE = 25  # plus one for each edge of its line, and three for each arrival phase
_MOST_EDGES = 60  # of a line; beyond that, junctions take over


def load_solvers() -> None:
    """Loads numba and the sweeps now. The first solve then takes no longer than the next.

    Examples
    --------
    Call it before you time a method.

    >>> from exactq.toolkit import load_solvers
    >>> load_solvers()
    """
    importlib.import_module(_SOLVER)


def stationary_of(chain: QueueChain, settings: Settings) -> Stationary:
    from exactq.markov.sweeps.iteration import Resources, solve_by_sweeps

    def solve(top: int, accuracy: float, earlier: Stationary | None) -> Stationary:
        least_memory = _least_memory(chain, top)
        require_memory(least_memory, purpose("sweeps", chain, top), settings.memory)
        spare_memory = settings.memory - least_memory
        vector_bytes = 8 * chain.states(top)
        more_depth = min(_MOST_DEPTH - _LEAST_DEPTH, spare_memory // vector_bytes)
        resources = Resources(_LEAST_DEPTH + more_depth, spare_memory - more_depth * vector_bytes, settings.threads)
        guess = first_guess(chain, top) if earlier is None else continued(earlier, top)
        return solve_by_sweeps(line_chain(chain, top), guess, accuracy, resources, settings.report)

    return solve_whole(solve, chain.rates, settings.tolerance)


def _lines(chain: QueueChain) -> int:
    return chain.counts.size(chain.servers)


def _edges(chain: QueueChain) -> int:
    """About how many there are. An idle server counts as one more phase to start from and to end in."""
    law = chain.rates.average_service
    changes = int(np.count_nonzero(law.change))
    restarts = (int(np.count_nonzero(law.start)) + 1) * (int(np.count_nonzero(law.finish)) + 1)
    return chain.counts.size(chain.servers - 1) * (changes + restarts)


def _lumped_states(chain: QueueChain) -> int:
    """In a level of the chain of groups."""
    return min(most_groups(chain), _lines(chain)) * chain.arrival_phases


def _least_memory(chain: QueueChain, top: int) -> int:
    vectors = _OTHER_VECTORS + chain.arrival_phases + _LEAST_DEPTH
    profiles = chain.servers * (chain.counts.kinds - 1) + 10
    per_level = _BYTES_PER_LEVEL_ENTRY * (_lumped_states(chain) ** 2 + chain.arrival_phases * profiles)
    return 8 * vectors * chain.states(top) + _BYTES_PER_EDGE * _edges(chain) + per_level * (top + 1)


def _likely_steps(chain: QueueChain) -> float:
    """Mixing brings the steps down to about the root of those that the slowest mode needs."""
    if _lines(chain) == 1:
        return 1
    steps = 8 + 2 * math.sqrt(min(line_relaxation(chain), 1e4))
    return steps if chain.top else _RAISING_THE_TOP * steps


def _cost(model: Queue, settings: Settings) -> Cost:
    chain = QueueChain(fcfs_rates(model, settings.stretch))
    top = likely_top(chain, model.load, settings.tolerance)
    states = chain.states(top)
    edges_per_line = min(_edges(chain) / _lines(chain), _MOST_EDGES)
    per_state = 1e-9 * (_NANOSECONDS_PER_STATE + edges_per_line + 3 * chain.arrival_phases)
    per_level = _SECONDS_PER_LEVEL + _SECONDS_PER_CUBED_GROUP * _lumped_states(chain) ** 3
    per_step = _SECONDS_PER_STEP + bounded(states) * per_state + top * per_level
    seconds = (_SETTING_UP + _likely_steps(chain)) * per_step
    if _lines(chain) > 1:
        seconds += chain.servers * _SECONDS_PER_SERVER
    return Cost(states, _least_memory(chain, top), _SECONDS_TO_LOAD + seconds)


def _solve(model: Queue, settings: Settings) -> Solution:
    chain = QueueChain(fcfs_rates(model, settings.stretch))
    return solution_of(model, chain, stationary_of(chain, settings), "sweeps")


METHOD = Method(_cost, _solve)
