"""How much memory a solver may plan for.

A process that runs out of memory is often killed with no message. So a solver forecasts its need and calls
`require_memory` before it allocates. Forecasts are whole numbers that may exceed any float, which is why messages
write them by way of `Decimal`.
"""

import sys
from decimal import Decimal
from functools import cache

from exactq.errors import TooLargeError
from exactq.runtime.containers import memory_limits

_ALWAYS_AVAILABLE = 10**8  # bytes. Small solves need not ask the system
_LOADED_BYTES = 300 * 10**6  # what Python, Dask, numba and scipy hold before any solve
_LONGEST_IN_FULL = 10**15  # a larger count is written with an exponent


def usable_bytes() -> int:
    """The memory that a solver plans for, unless it is given a limit.

    Returns
    -------
    int
        Three quarters of the bytes of this machine, container, process or Dask task, whichever has the least.

    Examples
    --------
    >>> import exactq
    >>> from exactq.toolkit import usable_bytes
    >>> exactq.forecast(exactq.kendall("M/E2/4", load=0.8))["levels"].memory < usable_bytes()
    True
    """
    bounds = [*_machine_bounds(), _dask_share()]
    if sys.platform != "win32":
        import resource

        soft_limit, _ = resource.getrlimit(resource.RLIMIT_AS)
        bounds.append(soft_limit)
    tightest = min(bound for bound in bounds if bound > 0)  # 0 or -1 stands for no limit
    return tightest * 3 // 4


@cache
def _machine_bounds() -> list[int]:
    """Read once, since that takes longer than a small solve."""
    import psutil

    return [psutil.virtual_memory().total, *memory_limits()]


def _dask_share() -> int:
    """In a task on a Dask worker, its share of the limit at which the worker is killed. Otherwise 0."""
    get_worker = getattr(sys.modules.get("distributed"), "get_worker", None)  # a worker has imported it
    if get_worker is None:
        return 0
    try:
        worker = get_worker()
    except ValueError:  # this is a client
        return 0
    limit = worker.memory_manager.memory_limit or 0
    free = max(limit - _LOADED_BYTES, limit // 4)  # even a tiny worker can solve something
    return free // worker.state.nthreads  # each of its threads may be solving


def written(count: int | float) -> str:
    """A count as text for a message, even one beyond the range of floats.

    Parameters
    ----------
    count : int or float
        The count.

    Returns
    -------
    str
        In full below 1e15, and from there on with an exponent.

    Examples
    --------
    >>> from exactq.toolkit import written
    >>> written(1234567), written(2**2000)
    ('1,234,567', '1.15e+602')
    """
    return f"{round(count):,}" if count < _LONGEST_IN_FULL else f"{Decimal(count):.2e}"


def written_bytes(size: int | float) -> str:
    """An amount of memory as text for a message.

    Parameters
    ----------
    size : int or float
        The bytes.

    Returns
    -------
    str
        To three digits, in kB, MB or GB. These are powers of 1,000.

    Examples
    --------
    >>> from exactq.toolkit import written_bytes
    >>> written_bytes(1500), written_bytes(2**30)
    ('1.5 kB', '1.07 GB')
    """
    if size >= 10**9:
        return f"{Decimal(size) / 10**9:.3g} GB"
    if size >= 10**6:
        return f"{Decimal(size) / 10**6:.3g} MB"
    return f"{Decimal(size) / 10**3:.3g} kB"


def require_memory(size: int | float, purpose: str, limit: int | None = None) -> None:
    """Refuses work that needs too much memory, before it allocates any.

    Parameters
    ----------
    size : int or float
        The bytes that the work needs.
    purpose : str
        What they are for. It begins the message.
    limit : int, optional
        The bytes that may be used. By default `usable_bytes()`, and less than 100 MB is then never refused.

    Raises
    ------
    TooLargeError
        If the size is above the limit.

    Examples
    --------
    >>> from exactq.toolkit import require_memory
    >>> require_memory(8 * 20_000**2, "a dense matrix", limit=10**9)
    Traceback (most recent call last):
    exactq.errors.TooLargeError: a dense matrix needs about 3.2 GB of memory, and 1 GB may be used
    """
    if limit is None:
        if size < _ALWAYS_AVAILABLE:
            return
        limit = usable_bytes()
    if size > limit:
        raise TooLargeError(
            f"{purpose} needs about {written_bytes(size)} of memory, and {written_bytes(limit)} may be used"
        )
