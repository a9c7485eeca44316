"""Runs kernels on several cores.

Plain threads serve here, since kernels release the GIL. Unlike OpenMP's, they survive a fork and do not
spin while other processes need the core.
"""

import os
import sys
import threading
import weakref
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, suppress
from functools import cache
from typing import Any, Generic, Self, TypeVar

T = TypeVar("T")

_THREAD_SETTINGS = ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS")
_INTERRUPT_DELAY = 0.1  # seconds. On Windows, a wait with no timeout does not notice Ctrl-C


def default_threads() -> int:
    """The number of threads that a solver uses unless it is told.

    Returns
    -------
    int
        The cores open to this process, or fewer if a job runner such as joblib or Dask says so, as by
        `OMP_NUM_THREADS`.

    Examples
    --------
    >>> import os
    >>> from exactq.toolkit import default_threads
    >>> 1 <= default_threads() <= os.cpu_count()
    True
    """
    threads = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for name in _THREAD_SETTINGS:
        setting = os.environ.get(name, "")
        if setting.isdigit() and int(setting) > 0:
            threads = min(threads, int(setting))
    return threads


class Team:
    """The calling thread and `size - 1` others.

    Linux tends to wake a thread on the core of its waker, where short tasks then take turns. So a team that is
    `pinned`, and has all cores to use, keeps each thread on its own.
    """

    def __init__(self, size: int, pinned: bool = False) -> None:
        self.size = size
        self._cores = _cores_to_pin(size) if pinned else []
        self._free_cores = iter(self._cores)
        self._pool = ThreadPoolExecutor(max(1, size - 1), initializer=self._take_core)

    def _take_core(self) -> None:
        core = next(self._free_cores, None)
        if core is not None:
            _keep_thread_on([core])

    def __enter__(self) -> Self:
        self._take_core()
        return self

    def __exit__(self, *_: object) -> None:
        if self._cores:
            _keep_thread_on(self._cores)
        self._pool.shutdown(cancel_futures=True)

    def each(self, task: Callable[[int], object], count: int) -> None:
        """Calls task(0) to task(count - 1), in any order."""
        numbers = iter(range(count))  # shared: each thread takes the next one when it is free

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
            never_started = helper.cancel()
            if not never_started:
                helper.result()


def _cores_to_pin(size: int) -> list[int]:
    """All cores open to this process, if a team of this size fills them; and otherwise none."""
    if size < 2 or not hasattr(os, "sched_setaffinity"):
        return []
    cores = sorted(os.sched_getaffinity(0))
    return cores if len(cores) == size else []


def _keep_thread_on(cores: Iterable[int]) -> None:
    with suppress(OSError):  # pinning only gains speed, so it may fail
        os.sched_setaffinity(0, cores)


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
        thread.join(_INTERRUPT_DELAY)
    return outcome.result()


class KeptByItsThread(Generic[T]):
    """As `interruptible`, for a result that must be freed by the thread that made it.

    That thread keeps the result for as long as this object lives. So take the `value` anew for each use.
    """

    def __init__(self, call: Callable[[], T]) -> None:
        kept: list[T] = []
        errors: list[BaseException] = []
        made = threading.Event()
        dropped = threading.Event()

        def work() -> None:
            try:
                kept.append(call())
            except BaseException as error:
                errors.append(error)
            made.set()
            dropped.wait()
            kept.clear()

        def drop() -> None:
            """It waits, or Python could exit with the result still there, and scipy would then spoil the exit code."""
            dropped.set()
            if made.is_set() and thread is not threading.current_thread():
                thread.join()

        thread = threading.Thread(target=work, daemon=True)
        self._kept = kept
        weakref.finalize(self, drop)
        thread.start()
        while not made.is_set():
            made.wait(_INTERRUPT_DELAY)
        if errors:
            raise errors.pop()

    @property
    def value(self) -> T:
        return self._kept[0]


def blas_threads(count: int) -> AbstractContextManager[Any]:
    """Limits the threads of BLAS, for a `with` block.

    On small matrices its threads gain nothing, and spin on cores that others need.

    Parameters
    ----------
    count : int
        The most threads that it may use.

    Returns
    -------
    context manager
        It restores the earlier limit when the block ends.

    Examples
    --------
    >>> import numpy as np
    >>> from exactq.toolkit import blas_threads
    >>> with blas_threads(1):
    ...     print(np.linalg.solve(2 * np.eye(2), [1, 2]).tolist())
    [0.5, 1.0]
    """
    return _controller(with_scipy="scipy.linalg" in sys.modules).limit(limits=count, user_api="blas")


@cache
def _controller(with_scipy: bool) -> Any:
    """A controller is slow to make, so it is kept.

    It knows only the libraries loaded by then, and scipy brings a BLAS of its own. So `with_scipy` is the cache's key.
    """
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
