"""The parts of the toolkit that load numba."""

from exactq.markov.compiled_levels import solve_blocks
from exactq.runtime.compiled import kernel, single_threaded_blas

__all__ = ["kernel", "single_threaded_blas", "solve_blocks"]
