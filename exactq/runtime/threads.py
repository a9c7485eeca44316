"""Runs kernels on several cores.

Plain threads serve here, since kernels release the GIL. Unlike OpenMP's, they survive a fork and do not
spin while other processes need the core.
"""

import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, suppress
from functools import cache
from itertools import islice
from typing import Any, Self, TypeVar

T = TypeVar("T")


def default_threads() -> int:
    """The cores open to this process, or fewer if a job runner such as joblib or Dask says so."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    asked = [os.environ.get(name, "") for name in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS")]
    return min([cores] + [int(value) for value in asked if value.isdigit() and int(value) > 0])


class Team:
    """The calling thread and `size - 1` others.

    Linux tends to wake a thread on the core of its waker, where short tasks then take turns. So a team that is
    `pinned`, and has all cores to use, keeps each thread on its own.
    """

    def __init__(self, size: int, pinned: bool = False) -> None:
        cores = sorted(os.sched_getaffinity(0)) if pinned and hasattr(os, "sched_setaffinity") else []
        self.size, self._cores = size, cores if len(cores) == size > 1 else []
        self._free = iter(self._cores)
        self._pool = ThreadPoolExecutor(max(1, size - 1), initializer=self._take_core)

    def _take_core(self) -> None:
        for core in islice(self._free, 1):
            with suppress(OSError):
                os.sched_setaffinity(0, [core])

    def __enter__(self) -> Self:
        self._take_core()
        return self

    def __exit__(self, *_: object) -> None:
        if self._cores:
            with suppress(OSError):
                os.sched_setaffinity(0, self._cores)
        self._pool.shutdown(cancel_futures=True)

    def each(self, task: Callable[[int], Any], count: int) -> None:
        """Calls task(0) to task(count - 1), in any order."""
        numbers = iter(range(count))

        def work() -> None:
            try:
                for number in numbers:
                    task(number)
            finally:
                for _ in numbers:  # after an error or Ctrl-C, leave the others nothing to start
                    pass

        helpers = [self._pool.submit(work) for _ in range(min(self.size, count) - 1)]
        work()
        for helper in helpers:
            if not helper.cancel():
                helper.result()


def interruptible(call: Callable[[], T]) -> T:
    """Waits for a long library call in a way that Ctrl-C can end."""
    outcome: Future[T] = Future()

    def work() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    while thread.is_alive():
        thread.join(0.1)
    return outcome.result()


def blas_threads(count: int) -> AbstractContextManager[Any]:
    """Limits BLAS. On small matrices its threads gain nothing, and spin on cores that others need."""
    return _controller("scipy.linalg" in sys.modules).limit(limits=count, user_api="blas")


@cache
def _controller(with_scipy: bool) -> Any:
    """It knows only the libraries loaded by now, and scipy brings a BLAS of its own."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
