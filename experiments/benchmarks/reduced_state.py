"""The cost of the reduced state."""

from collections.abc import Iterator
from contextlib import suppress

import approxq
from exactq import ConvergenceError, Queue
from experiments.benchmarks.harness import Row, agree, speed_up, warm_time
from experiments.papers.phphc_grid import Case


def newton() -> Iterator[Row]:
    """`reduced-state` beside the paper's iteration, which is compiled too and stops by the paper's rule"""
    name, model = "Ph/Ph/256/1024, cv 4 and 4", Case(256, 1024, 0.9, 4, 4).model()
    sweeps = approxq.solve(model, "reduced-state-iteration", tolerance=None).iterations or 0
    # Timed on its own, without the further sweeps that measure its error.
    _, their_time = warm_time(lambda: _bare_iteration(model, sweeps))
    ours, our_time = warm_time(lambda: approxq.solve(model))
    agree(name, ours.mean_in_system, 255.58758439754544, 1e-6)
    yield speed_up(name, f"{sweeps:,} sweeps", their_time, our_time, 20)


def _bare_iteration(model: Queue, sweeps: int) -> None:
    with suppress(ConvergenceError):
        approxq.solve(model, "reduced-state-iteration", max_iterations=sweeps)
