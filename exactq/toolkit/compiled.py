"""The parts of the toolkit that load numba."""

from exactq.markov.anderson import Anderson
from exactq.markov.compiled_levels import solve_blocks
from exactq.markov.watch import Watch
from exactq.runtime.compiled import kernel, single_threaded_blas

__all__ = ["Anderson", "Watch", "kernel", "single_threaded_blas", "solve_blocks"]
