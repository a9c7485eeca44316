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
from exactq.markov.watch import Watch
from exactq.runtime.threads import Team, blas_threads

_SWEEPS = 3  # in each step


def solve_by_sweeps(
    chain: LineChain, guess: Array, tolerance: float, depth: int, threads: int, report: Callable[[str], None]
) -> Stationary:
    """`guess` holds a distribution within each level, and is overwritten. `depth` is that of the mixing."""
    with Team(threads, pinned=len(guess) > 500_000) as team, blas_threads(1):
        cycle = LineCycle(chain, team)
        x, image = cycle.from_levels(guess), guess
        mixer, watch = (Anderson(cycle.size, depth, team), Watch(1 + chain.relaxation / _SWEEPS, chain.exact_to))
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
            error = watch.error(growth, (phases * chain.rise.sum(axis=2)).sum(axis=1), cycle.distance(image, x))
            sweeps = watch.steps * _SWEEPS
            report(f"{cycle.size:,} states, sweep {sweeps}" + f", error {error:.0e}" * bool(error < 1))
            if error <= tolerance:
                growth, _ = cycle.correct(x, image)
                del mixer
                return Stationary(cycle.to_levels(image, x), chain.offsets, log_masses(growth), None, error, sweeps)
            watch.require_progress("use method 'levels'")
            mixer.advance(x, image)
