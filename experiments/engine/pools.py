"""Runs jobs in this process, in local worker processes, or on Dask. Each yields results as they finish."""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Generator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait

from exactq import ModelError, SolveError
from exactq.toolkit import blas_threads, usable_bytes
from experiments.engine.jobs import Job, Result, failed, run_job, solver_version

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def in_process(jobs: Mapping[str, Job]) -> Generator[tuple[str, Result], None, None]:
    with blas_threads(1):
        for key, job in jobs.items():
            yield key, run_job(job, solver_version(), None)


def _start_worker(parent: int) -> None:
    """Leaves Ctrl-C to the parent, and ends with it even after `kill -9`."""
    import psutil

    def watch() -> None:
        while os.getppid() == parent and psutil.pid_exists(parent):
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def on_local_cores(jobs: Mapping[str, Job], workers: int) -> Generator[tuple[str, Result], None, None]:
    """A worker that dies takes its pool with it. The jobs then under way are tried again alone, to find the cause."""
    from loky import BrokenProcessPool, ProcessPoolExecutor

    waiting, suspects = deque(jobs), deque[str]()
    while waiting or suspects:
        queue, alone = (suspects, True) if suspects else (waiting, False)
        size, running = 1 if alone else workers, dict[Future[Result], str]()
        pool = ProcessPoolExecutor(size, initializer=_start_worker, initargs=(os.getpid(),), env=_ONE_THREAD)
        try:
            while queue or running:
                while queue and len(running) < 2 * size - alone:
                    future = pool.submit(run_job, jobs[queue[0]], solver_version(), usable_bytes() // workers)
                    running[future] = queue.popleft()
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    result = future.result()
                    yield running.pop(future), result
        except BrokenProcessPool:
            for key in running.values():
                if alone:
                    yield key, failed("error", "its worker process died, perhaps for lack of memory")
                else:
                    suspects.append(key)
        finally:
            pool.shutdown(kill_workers=True)


def on_dask(jobs: Mapping[str, Job], address: str) -> Generator[tuple[str, Result], None, None]:
    """Dask gives the jobs of a lost worker to others."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise ModelError('scheduler: needs Dask; install exactq with the extra "dask"') from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SolveError(f"no Dask scheduler answers at {address} ({error}); check the address") from None
    with client:
        futures = client.map(run_job, list(jobs.values()), version=solver_version(), memory=None, pure=False)
        keys = {future.key: key for future, key in zip(futures, jobs, strict=True)}
        for future in as_completed(futures, loop=client.loop):
            try:
                result = future.result()
            except Exception as error:
                result = failed("error", f"{type(error).__name__}: {error}")
            yield keys[future.key], result
