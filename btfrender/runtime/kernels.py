"""The one way in which hot loops are compiled."""

import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# These let loops vectorise. The flags that assume no NaN or infinity are left out.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}


def inlined(function: F) -> F:
    """Compile a function into each kernel that calls it, so that the loop around the call can vectorise."""
    return cast(F, numba.njit(inline="always", error_model="numpy", fastmath=_FAST_MATH)(function))


def kernel(function: F) -> F:
    """Compile a function on first use, and cache it on disk where that is possible.

    Kernels release the GIL, so `parallel` can run them. The cache does not notice a change to a kernel that another
    file's kernel calls: delete `__pycache__` after one.
    """
    flags: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": _FAST_MATH}
    try:
        compiled = numba.njit(cache=True, **flags)(function)
    except RuntimeError:  # A read-only installation without a home folder has nowhere to cache.
        return cast(F, numba.njit(**flags)(function))
    # numba has no setting that lets a call go on when the disk is full or the cache is damaged.
    if cache := getattr(compiled, "_cache", None):
        cache.load_overload = _optional(cache.load_overload)
        cache.save_overload = _optional(cache.save_overload)
    return cast(F, compiled)


def _optional(action: Callable[..., Any]) -> Callable[..., Any]:
    def attempt(*arguments: Any) -> Any:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            return action(*arguments)
        return None

    return attempt
