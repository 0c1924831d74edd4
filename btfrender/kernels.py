"""The one way in which hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile on first use and cache on disk. Kernels release the GIL, so `parallel` can run them."""
    flags: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "arcp", "nsz"}}
    try:
        return cast(F, numba.njit(cache=True, **flags)(function))
    except RuntimeError:  # A read-only installation without a home folder has nowhere to cache.
        return cast(F, numba.njit(**flags)(function))
