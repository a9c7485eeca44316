"""Values that cost too much to compute for a caller who may not want them."""

import operator
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, Generic, TypeVar

import numpy as np

T = TypeVar("T", covariant=True)


class Lazy(Generic[T]):
    """`function(*arguments)`, computed at first use. An array comes back read-only."""

    def __init__(self, function: Callable[..., T], *arguments: Any) -> None:
        self._compute = partial(function, *arguments)

    @cached_property
    def value(self) -> T:
        result = self._compute()
        if isinstance(result, np.ndarray):
            result.flags.writeable = False
        return result

    def __getstate__(self) -> dict[str, Any]:
        return {"_compute": self._compute}  # a value may hold LU factors, which cannot be pickled


def forced(lazy: Lazy[T] | None) -> T | None:
    return None if lazy is None else lazy.value


def given(value: Any) -> Lazy[Any]:
    """A value that is already known."""
    return Lazy(operator.getitem, [value], 0)
