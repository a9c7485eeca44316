"""Runs a paper's sweep until its own rule is met, and on until the error is known to be small."""

from dataclasses import replace

import numpy as np

from approxq.selected_server.sweep import Sweep
from exactq import ConvergenceError
from exactq.toolkit import Progress, Stationary

_BURST = 5_000_000  # updates of a state between looks at Ctrl-C
_MOST = 5_000_000  # sweeps before giving up, by default
_WORK = 10**10  # updates of a state before giving up, by default


def iterate(
    sweep: Sweep, epsilon: float, tolerance: float | None, most: int | None, accelerated: bool
) -> tuple[Stationary, int]:
    """The result, and the number of sweeps after which the paper's rule (a change below ε) was met.

    A small change says little when convergence is slow. The error is estimated from further runs of sweeps, and
    unless `tolerance` is None they go on until it is met.
    """
    done, change, relaxation = 0, np.inf, sweep.relaxation
    if relaxation > 10 * max(most or 0, _MOST):
        raise ConvergenceError(
            f"the laws are so stiff that the iteration would need some {relaxation:.0e} sweeps; use 'reduced-state'"
        )

    def advance(count: float, rule: float) -> None:
        nonlocal done, change
        end = done + count
        while done < end and not change < rule:
            allowed = min(_MOST, _WORK // sweep.size) if most is None else most
            if done >= allowed or np.isnan(change):
                raise ConvergenceError(
                    f"the iteration had not converged after {done:,} sweeps (last change {change:.1e}); "
                    "raise max_iterations, or use 'reduced-state'"
                )
            more, change = sweep.run(int(min(end - done, allowed - done, 1 + _BURST // sweep.size)), rule)
            done += more
            report(f"{done:,}, change {change:.0e}")

    with Progress("sweep") as report:
        done = sweep.accelerate(epsilon / 10) if accelerated else 0
        advance(np.inf, epsilon)
        by_rule, run, earlier, travelled = done, max(10, done // 25), 0.0, 0.0
        result = latest = sweep.stationary()
        if tolerance is None:
            most = done + 2 * run  # the sweeps that only measure the error do not count
        while True:
            advance(run, 0.0)
            previous, latest = latest, sweep.stationary()
            moved = _distance(previous, latest)
            travelled += moved
            # What is left: by how fast the changes shrink, or by a slow mode that hides behind faster ones.
            shrinking = moved < 1e-13 or moved < earlier
            by_trend = 2e-13 if moved < 1e-13 else 2 * moved / (1 - moved / earlier) if shrinking else 0.0
            left = max(by_trend, moved / run * relaxation)
            if tolerance is None and done == most:
                return replace(result, error=travelled + left, iterations=by_rule), by_rule
            if tolerance is not None and shrinking and left <= tolerance:
                return replace(latest, error=left, iterations=done), by_rule
            earlier = moved


def _distance(one: Stationary, other: Stationary) -> float:
    """The largest relative change in the probability of a level, or in the distribution within it."""
    shared = min(one.top, other.top) + 1
    moved = one.log_mass[:shared] - other.log_mass[:shared]
    within = np.abs(one.levels_from(0)[:shared] - other.levels_from(0)[:shared]).sum(axis=1)
    seen = one.log_mass[:shared] > -700
    return float(max(np.ptp(moved[seen]), within[seen].max()))
