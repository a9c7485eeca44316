"""Runs the jobs that have no stored result yet."""

import sys
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from exactq.toolkit import checks, default_threads
from experiments.engine import pools
from experiments.engine.jobs import Job, Result
from experiments.engine.store import Store

_LASTING = (None, "invalid", "not applicable")  # other failures may pass, so they are tried again


def run_jobs(
    jobs: Sequence[Job], store: Path | None, workers: int | None = None, scheduler: str | None = None
) -> list[Result]:
    """A result for each job, in order. A job that fails has its reason in place of values."""
    from rich import progress
    from rich.console import Console

    workers = default_threads() if workers is None else checks.count("workers", workers, most=1024)
    keys = [job.key() for job in jobs]
    with Store(store) as kept:
        missing = {
            key: job
            for key, job in zip(keys, jobs, strict=True)
            if key not in kept.results or kept.results[key].get("failure") not in _LASTING
        }
        total = len(set(keys))
        if store and len(missing) < total:
            print(f"{total - len(missing):,} of {total:,} results are already stored", file=sys.stderr)
        if scheduler is not None:
            results = pools.on_dask(missing, scheduler)
        else:
            results = (
                pools.on_local_cores(missing, workers) if min(workers, len(missing)) > 1 else pools.in_process(missing)
            )
        console = Console(stderr=True)
        columns = (progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeElapsedColumn())
        bar = progress.Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
        with bar, closing(results):
            task = bar.add_task("", total=total, completed=total - len(missing))
            for key, result in results:
                kept.add(key, result)
                bar.advance(task)
        return [kept.results[key] for key in keys]
