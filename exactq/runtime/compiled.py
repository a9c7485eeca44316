"""Compiles kernels, keeps them on disk, and says so when it has to wait. Importing this loads numba."""

import logging
from collections.abc import Callable
from typing import Any

import numba
import scipy.linalg  # noqa: F401  (numba calls its BLAS, which must be loaded for `blas_threads` to see it)
from numba.core import event


class _Announcer(event.Listener):
    """numba signals only real compilations, not loads from its cache."""

    announced = False

    def on_start(self, signal: Any) -> None:
        if not self.announced and hasattr(signal.data["dispatcher"], "is_exactq_kernel"):
            self.announced = True
            logging.getLogger("exactq").warning("exactq: compiling kernels; later runs reuse them")

    def on_end(self, signal: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


def kernel(function: Callable[..., Any], **more: Any) -> Callable[..., Any]:
    """Compiles a function of arrays and numbers at its first call. It runs without the GIL.

    numba's cache notices only changes to the function's own file. After changing a kernel that one in another
    file calls, delete the `__pycache__` folders.
    """
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}, **more}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder can be written
        compiled = numba.njit(**options)(function)
    compiled.is_exactq_kernel = True
    return compiled


def bare_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel that allocates nothing. It counts no references, which otherwise dominate a small one."""
    return kernel(function, _nrt=False)
