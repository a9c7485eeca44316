"""What the sweeps of the 2016 and 2019 papers share.

Both work on the distributions given n, and on the arrival and completion rates given n, w(n) and u(n). Those rates
give p(n) at the end, by (6) of the 2016 paper. A sweep goes up through the levels, and solves the balance equation of
each state in turn for that state's probability.

With no capacity, the distributions tend to a limit as n grows. It is known beforehand, and is stored as one more level
at the end of the arrays. A sweep stops at the first level that has come near it, the paper's ñ. If it runs out of
levels before that, the arrays are doubled.

Time is in mean service times, so that the papers' ε and δ do not depend on the model's unit.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from exactq.toolkit import Array, Rates, Stationary, log_masses, require_memory
from exactq.toolkit.compiled import Anderson, inlined

# The rates can cross their limits on the way, and rounding can keep them from coming within δ. So the end of a sweep
# also depends on the step in p from one level to the next. Both bounds on it are rules of thumb.
_SMALL_STEP = 1e3  # times δ: needed besides the paper's test of the rates
_ROUNDING_STEP = 1e-15  # enough by itself

# Rules of thumb for the acceleration.
_MIXINGS = 300  # at most; plain sweeps go on from there
_MIXED_RUNS = 20  # how many the mixing remembers

_TINY = 1e-300  # in place of 0 in a divisor


class Levels(NamedTuple):
    """The unknowns. With no capacity, the last entry of each is its limit."""

    p: Array  # p[n] is the distribution given n, with two axes
    w: Array
    u: Array


class Run(NamedTuple):
    """What a kernel is asked to do."""

    sweeps: int  # at most
    epsilon: float  # it stops at a change below this
    delta: float
    endless: bool  # whether there is no capacity
    reach: int  # the last level of the sweep before


class Outcome(NamedTuple):
    """What it did. A kernel returns these fields as a plain tuple (see `kernel`)."""

    sweeps: int
    reach: int  # the last level of the last sweep
    change: float  # in that sweep, by the paper's measure


@inlined
def ends_at(n: int, levels: Levels, delta: float, earlier_reach: int) -> bool:
    """Whether level n has reached the limit. If so, those above it that the sweep before reached return to the limit.

    This is step 3c of the 2016 paper, with the test of the rates that defines ñ in its section 2.
    """
    p, w, u = levels
    entries = p.flat  # one loop over a level compiles faster than two
    size = p.shape[1] * p.shape[2]
    step = 0.0
    for i in range(n * size, (n + 1) * size):
        step = max(step, abs(entries[i] - entries[i - size]))
    rates_are_near = abs(w[n] - w[-1]) < delta and abs(u[n] - u[-1]) < delta
    has_reached_limit = (rates_are_near and step < _SMALL_STEP * delta) or step < _ROUNDING_STEP
    if not has_reached_limit:
        return False

    limit = p.size - size
    for above in range(n + 1, earlier_reach + 1):
        w[above] = w[-1]
        u[above] = u[-1]
        for i in range(size):
            entries[above * size + i] = entries[limit + i]
    return True


class Sweep(ABC):
    """The state of an iteration. A subclass sets `levels` to its start, and provides the kernel."""

    levels: Levels

    def __init__(self, rates: Rates, delta: float, states_per_level: int) -> None:
        self.rates = rates
        self.delta = delta
        self.endless = rates.top is None
        self.reach = rates.top or _first_reach(rates.servers)  # the last level of the last sweep
        self.last_row = rates.top or rates.servers + 1  # of the tables of rates: it holds from there on
        self.unit = (rates.start.mean(axis=0) @ rates.service_times).sum()  # the mean service time

        phases = len(rates.service_phases) + len(rates.arrival_phases)
        floats_per_level = 3 * states_per_level + 6 * phases**2  # roughly: copies of p, and tables of rates
        require_memory(8 * (self.reach + 1) * floats_per_level, f"the reduced chain up to n = {self.reach:,}")

    @abstractmethod
    def _sweeps(self, run: Run) -> Outcome:
        """Updates `levels`."""

    @property
    def size(self) -> int:
        """The states that one sweep updates."""
        return (self.reach + 1) * self.levels.p[0].size

    @property
    def relaxation(self) -> float:
        """About the most sweeps that the slowest phase needs to be forgotten: one for each event meanwhile."""
        rates = self.rates
        arrival_moves = (rates.quiet + rates.arrive).mean(axis=0)
        longest_service = rates.service_times.sum(axis=1).max()
        slowest = max(longest_service, _relaxation_time(arrival_moves))
        event_rate = rates.arrival_mix @ arrival_moves.sum(axis=1) + rates.servers / self.unit
        return float(slowest * event_rate)

    def run(self, sweeps: int, epsilon: float) -> Outcome:
        """Sweeps up to so many times, or until the change is below ε."""
        outcome = self._sweeps(Run(sweeps, epsilon, self.delta, self.endless, self.reach))
        self.reach = outcome.reach
        out_of_levels = self.endless and self.reach == len(self.levels.p) - 2
        if out_of_levels:
            self._double_levels()
            return outcome._replace(change=max(outcome.change, epsilon))  # it has not converged, then
        return outcome

    def _double_levels(self) -> None:
        p, w, u = self.levels
        copies = 3  # of the longer p, as in the first estimate
        require_memory(copies * 2 * p.nbytes, f"the reduced chain up to n = {2 * len(p):,}")
        self.levels = Levels(_doubled(p), _doubled(w), _doubled(u))

    def accelerate(self, epsilon: float) -> int:
        """Moves near the fixed point by Anderson mixing of runs of sweeps. Returns the sweeps that it took."""
        run_length = 5 + self.rates.servers // 2  # a rule of thumb: more servers take more sweeps
        done = 0
        mixer = None
        for _ in range(_MIXINGS):
            point = self._as_vector()
            outcome = self.run(run_length, epsilon)
            image = self._as_vector()
            done += outcome.sweeps
            if not outcome.change >= epsilon:  # converged, or not a number
                break
            if len(image) != len(point) or outcome.sweeps < run_length:  # no run like those that the mixer remembers
                mixer = None
                continue
            mixer = mixer or Anderson(len(point), _MIXED_RUNS)
            mixer.advance(point, image)
            self._take_vector(point)
        return done

    def _as_vector(self) -> Array:
        p, w, u = self.levels
        return np.concatenate([p.ravel(), w, u])

    def _take_vector(self, vector: Array) -> None:
        old_p = self.levels.p
        p, w, u = np.split(vector, [old_p.size, old_p.size + len(old_p)])
        p = np.where(old_p > 0, p.reshape(old_p.shape), 0.0)  # the mixing leaves no exact zeros
        self.levels = Levels(p, w, u)
        # Any level may have moved. This is the highest reach that does not count as running out of levels.
        self.reach = self.rates.top or len(p) - 3

    def stationary(self) -> Stationary:
        """Equations (6) and (8) of the 2016 paper."""
        p, w, u = self.levels
        top = self.reach
        log_mass = log_masses(w[:top] / u[1 : top + 1])
        offsets = np.arange(top + 2) * p[0].size
        ratio = self.rates.tail_ratio if self.endless else None
        return Stationary(p[: top + 1].flatten(), offsets, log_mass, ratio)


def _first_reach(servers: int) -> int:
    """A rule of thumb for ñ. It need not be good, since the arrays grow."""
    return 4 * servers + 64


def _doubled(array: Array) -> Array:
    """Continued with its last entry, the limit."""
    return np.concatenate([array, np.repeat(array[-1:], len(array), axis=0)])


def _relaxation_time(moves: Array) -> float:
    """Of a chain with these rates: 1 over its smallest eigenvalue but the one that is 0."""
    if len(moves) == 1:
        return 0.0
    generator = moves - np.diag(moves.sum(axis=1))
    gap = np.sort(np.abs(np.linalg.eigvals(generator)))[1]
    return 1 / max(gap, _TINY)
