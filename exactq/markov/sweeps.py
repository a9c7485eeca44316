"""Solves a chain of lines by iteration, and estimates the error that is left."""

from collections.abc import Callable

import numpy as np

from exactq.arrays import EPSILON, Array
from exactq.errors import ConvergenceError
from exactq.markov.anderson import Anderson
from exactq.markov.elimination import log_masses
from exactq.markov.line_cycle import LineCycle
from exactq.markov.lines import LineChain
from exactq.markov.stationary import Stationary
from exactq.runtime.compiled import single_threaded_blas
from exactq.runtime.threads import Team

_SWEEPS = 3  # in each step
_PATIENCE = 120  # steps without progress


def solve_by_sweeps(
    chain: LineChain, guess: Array, tolerance: float, depth: int, threads: int, report: Callable[[str], None]
) -> Stationary:
    """`guess` holds a distribution within each level, and is overwritten. `depth` is that of the mixing."""
    with Team(threads) as team, single_threaded_blas():
        cycle = LineCycle(chain, team)
        x, image = cycle.from_levels(guess), guess
        mixer, watch = Anderson(cycle.size, depth, team), _Watch(chain)
        while True:
            growth, phases = cycle.correct(x, image)
            if not (np.isfinite(growth).all() and (growth > 0).all()):
                raise ConvergenceError("the sweeps met rates beyond the range of floats; use method 'levels'")
            if len(chain.first) == 1:  # the chain of groups is the whole chain
                error = 100 * EPSILON * np.sqrt(chain.top)
                return Stationary(
                    cycle.to_levels(image, x), chain.offsets, log_masses(growth), error=error, iterations=1
                )
            cycle.sweep(image, growth, _SWEEPS)
            error = watch.error(growth, phases, cycle.distance(image, x))
            sweeps = watch.steps * _SWEEPS
            report(f"{cycle.size:,} states, sweep {sweeps}, error {error:.0e}")
            if error <= tolerance:
                growth, _ = cycle.correct(x, image)
                del mixer
                return Stationary(
                    cycle.to_levels(image, x), chain.offsets, log_masses(growth), None, error, sweeps
                )
            if watch.stalled > _PATIENCE:
                raise ConvergenceError(
                    f"the sweeps stalled at an error of {error:.1e} after {sweeps} sweeps; "
                    "use method 'levels' or loosen the tolerance"
                )
            mixer.advance(x, image)


class _Watch:
    """Estimates the largest relative error in the mass of a level, or in the flow up from it."""

    def __init__(self, chain: LineChain) -> None:
        self._chain, self._rising = chain, chain.rise.sum(axis=2)
        self._seen: list[Array] = []
        self._residuals: list[float] = []
        self.steps = self.stalled = 0
        self._best = np.inf

    def error(self, growth: Array, phases: Array, distance: Array) -> float:
        log_mass = log_masses(growth)
        log_mass -= np.log(np.exp(log_mass).sum())
        flow = np.log(np.maximum((phases * self._rising).sum(axis=1), 1e-300))
        weight = (log_mass > -700) * 1.0
        tail = np.exp(log_mass[self._chain.exact_to :] - log_mass[self._chain.exact_to :].max())
        weight[self._chain.exact_to :] *= np.minimum(1, 30 * np.cumsum(tail[::-1])[::-1] / tail.sum())

        residual = float((distance * weight).max())
        self._seen = [*self._seen[-40:], np.array([log_mass, log_mass + flow])]
        self._residuals = [*self._residuals[-40:], residual]
        self.steps += 1
        self.stalled = 0 if residual < 0.7 * self._best else self.stalled + 1
        self._best = self._best if self.stalled else residual

        # Two estimates. One is how far the values have moved since the residual was five times larger.
        since = max([0] + [k for k, old in enumerate(self._residuals[:-2]) if old >= 5 * residual])
        moved = float((np.abs(np.array(self._seen[since:]) - self._seen[-1]) * weight).max())
        # The other guards against a slow mode that has hardly moved yet.
        hidden = max(residual, EPSILON) * self._chain.relaxation
        return max(moved, hidden, 100 * EPSILON) if self.steps > 2 else np.inf
