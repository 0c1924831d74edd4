"""The one way in which hot loops are compiled.

Arithmetic is strict IEEE 754. Under fast-math LLVM rounds a function differently in each caller that it is inlined
into, and which copy runs depends on what the process compiled or loaded before. The same seed would give other bytes.

Every user waits for the compiler once, so a kernel keeps to loops over scalars, and leaves the rest to NumPy. Assigning
an array to a slice takes numba two seconds to compile, and each kind of array expression or allocation a few tenths.
"""

from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeVar, cast

import numba
from numba.core.compiler_lock import global_compiler_lock

from .kernel_cache import KernelCache
from .progress import report

F = TypeVar("F", bound=Callable[..., Any])

COMPILING = "Compiling, which happens only once"
_FLAGS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_SUBROUTINE_FLAGS: dict[str, Any] = _FLAGS | {"no_cpython_wrapper": True, "_nrt": False}
_ROOMY_FRAME_SLOTS = 1 << 16  # With its header it is just over half a megabyte, which leaves nearly as much free.
_compiling = ContextVar("compiling", default=False)


def kernel(function: F) -> F:
    """Compile a function on first use, and cache it on disk where that is possible.

    Kernels release the GIL, so `parallel` can run them.
    """
    compiled: Any = numba.njit(**_FLAGS)(function)
    with suppress(RuntimeError):  # A read-only installation without a home folder has nowhere to cache.
        compiled._cache = KernelCache(compiled)
        compiled.compile = partial(_load_or_compile, compiled._cache, compiled.compile)
    return cast(F, compiled)


def subroutine(function: F) -> F:
    """Compile a function that only kernels call, and that neither allocates an array nor returns one.

    It needs no reference counts and no wrapper for Python, and is cached as a part of each caller.
    """
    return cast(F, numba.njit(**_SUBROUTINE_FLAGS)(function))


def inlined(function: F) -> F:
    """Compile a subroutine into each of its callers, so that its `Lanes` stay in registers and its loops vectorise."""
    return cast(F, numba.njit(forceinline=True, **_SUBROUTINE_FLAGS)(function))


def awaits_compiling(function: Any) -> bool:
    """Tell whether a kernel has a cache on disk, and that is empty."""
    return isinstance(function._cache, KernelCache) and not function._cache.signatures()


def _load_or_compile(cache: KernelCache, numbas: Callable[[Any], Any], signature: Any) -> Any:
    """Do as numba does, but show compiling as a step, and wait for a process that is compiling the same kernel."""
    if _compiling.get() or signature in cache.signatures():  # A callee is compiled within its caller's step.
        return numbas(signature)
    token = _compiling.set(True)
    try:
        report(COMPILING, 0, 1)
        with global_compiler_lock, cache.locked():  # always in this order
            entry_point = numbas(signature)
        report(COMPILING, 1, 1)
        return entry_point
    finally:
        _compiling.reset(token)


# CPython keeps its frames in chunks of 16 kB, and maps and unmaps one whenever a call crosses a chunk's end. numba's
# deep recursion does so a few hundred thousand times, which takes a quarter of its time. A frame that is too large for
# a chunk gets one of the next power of two, and the rest of that holds all the frames above it.
_load_or_compile.__code__ = _load_or_compile.__code__.replace(co_stacksize=_ROOMY_FRAME_SLOTS)
