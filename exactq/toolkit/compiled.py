"""The parts of the toolkit that load numba."""

from exactq.markov.anderson import Anderson
from exactq.markov.compiled_levels import solve_blocks
from exactq.markov.watch import Watch
from exactq.runtime.compiled import kernel

__all__ = ["Anderson", "Watch", "kernel", "solve_blocks"]
