"""Compiles kernels, keeps them on disk, and says so when it has to wait. Importing this loads numba."""

import gc
import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any, ParamSpec, TypeVar

import numba
import scipy.linalg  # noqa: F401  (numba calls its BLAS, which must be loaded for `blas_threads` to see it)
from numba.core import event
from numba.core.registry import CPUDispatcher

from exactq.runtime.kernel_cache import KernelCache
from exactq.runtime.preparation import COMPILER

P = ParamSpec("P")
T = TypeVar("T")


class _Announcer(event.Listener):
    """numba signals only real compilations, not loads from its cache."""

    announced = False

    def on_start(self, signal: Any) -> None:
        if not self.announced and hasattr(signal.data["dispatcher"], "is_exactq_kernel"):
            self.announced = True
            logging.getLogger("exactq").warning("exactq: compiling kernels; later runs reuse them")

    def on_end(self, signal: Any) -> None:
        pass


class _CollectorPause(event.Listener):
    """The compiler makes so many objects that looking for garbage among them takes a tenth of its time.

    numba compiles under one lock, so these calls nest and never overlap.
    """

    paused_for: Any = None

    def on_start(self, signal: Any) -> None:
        if gc.isenabled() and hasattr(signal.data["dispatcher"], "is_exactq_kernel"):
            self.paused_for = signal.data["dispatcher"]
            gc.disable()

    def on_end(self, signal: Any) -> None:
        if signal.data["dispatcher"] is self.paused_for:
            self.paused_for = None
            gc.enable()


class _Timer(event.Listener):
    """numba holds its lock both to compile a kernel and to load one."""

    def on_start(self, signal: Any) -> None:
        COMPILER.start()

    def on_end(self, signal: Any) -> None:
        COMPILER.stop()


event.register("numba:compiler_lock", _Timer())
event.register("numba:compile", _Announcer())
event.register("numba:compile", _CollectorPause())


def kernel(function: Callable[..., Any], *, allocates: bool = True, **more: Any) -> Callable[..., Any]:
    """Compiles a function of arrays and numbers at its first call. It runs without the GIL.

    Unless it `allocates`, it counts no references, which otherwise dominate a small kernel and slow the compiler.

    It must not return a named tuple, since numba crashes if Ctrl-C was pressed while such a kernel ran.

    The machine code is kept on disk, until the function changes, or any function, constant or record that it uses.
    """
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}
    if not allocates:
        options |= {"_nrt": False, "no_cfunc_wrapper": True}
    options |= more
    compiled = numba.njit(**options)(function)
    if isinstance(compiled, CPUDispatcher):  # it is the function itself under NUMBA_DISABLE_JIT
        with suppress(RuntimeError, OSError):  # the function has no file, or no folder can be written
            compiled._cache = KernelCache(compiled)
    compiled.is_exactq_kernel = True
    return compiled


def bare_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel that allocates nothing."""
    return kernel(function, allocates=False)


class _ForKernels(CPUDispatcher):
    """Its machine code has no way in from Python, so a call from Python runs the function as it is written."""

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self.py_func(*arguments, **named)


def subroutine(function: Callable[P, T], **more: Any) -> Callable[P, T]:
    """A function for kernels to call, which allocates nothing. It compiles in a fraction of a kernel's time."""
    compiled: Any = kernel(function, allocates=False, no_cpython_wrapper=True, **more)
    compiled.__class__ = _ForKernels
    return compiled


def inlined(function: Callable[P, T]) -> Callable[P, T]:
    """A subroutine that is compiled into its callers, so that a small function costs nothing."""
    return subroutine(function, forceinline=True)
