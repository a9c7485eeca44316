"""Counts the time that goes into compiling and loading kernels, so that a method's time can leave it out.

This stands apart from `compiled`, so that reading the count does not load numba.
"""

import threading
import time


class Stopwatch:
    """It runs while any thread has started it more often than stopped it, so that no second counts twice."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._starts = 0
        self._since = 0.0
        self._lock = threading.Lock()

    def start(self) -> None:
        with self._lock:
            if not self._starts:
                self._since = time.perf_counter()
            self._starts += 1

    def stop(self) -> None:
        with self._lock:
            if self._starts == 1:
                self.seconds += time.perf_counter() - self._since
            self._starts = max(0, self._starts - 1)  # a listener that is added late hears only the end


COMPILER = Stopwatch()


def compiler_seconds() -> float:
    """How long this process has spent compiling kernels, and loading them from disk.

    Returns
    -------
    float
        The seconds so far. Take its rise off a measured time, so that a first call compares fairly with later ones.

    Examples
    --------
    A small model needs no kernel.

    >>> import exactq
    >>> from exactq.toolkit import compiler_seconds
    >>> before = compiler_seconds()
    >>> solution = exactq.solve(exactq.kendall("M/M/2", load=0.5))
    >>> compiler_seconds() - before
    0.0
    """
    return COMPILER.seconds
