"""The checks on what a transient state is asked for: the times, and the customers at the start."""

from numpy.typing import ArrayLike

from exactq import checks, limits
from exactq.arrays import Array
from exactq.errors import ModelError
from exactq.models.queue import Queue


def checked_times(times: ArrayLike) -> Array:
    return checks.non_negative("times", checks.vector("times", times, limits.TIMES))


def checked_start(model: Queue, start: object) -> int:
    customers = checks.count("start", start, 0, limits.CAPACITY)
    for name, most in {"population": model.population, "capacity": model.capacity}.items():
        if most is not None and customers > most:
            raise ModelError(f"start: must be at most the {name} ({most:,}), not {customers:,}")
    return customers
