"""The cache of compiled kernels on disk.

numba's own watches only the kernel's file, though the machine code holds every function that it calls and every
constant that it reads. It also fails the call if the disk is full or the cache is damaged, and lets processes race to
write it.
"""

import hashlib
import pickle
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys

_DISK_FAULTS = (OSError, EOFError, pickle.UnpicklingError)


class KernelCache(FunctionCache):
    def __init__(self, compiled: Any) -> None:
        super().__init__(compiled.py_func)
        self._compiled = compiled

    @cached_property
    def _digest(self) -> str:  # Not before the first call, since a callee may stand later in the file.
        return hashlib.sha256(repr(list(_ingredients(self._compiled))).encode()).hexdigest()

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        return (*super()._index_key(signature, codegen), self._digest)

    def signatures(self) -> list[Any]:
        """List the signatures for which it holds code of today's source, for this processor."""
        codegen = self._compiled.targetctx.codegen()
        with suppress(*_DISK_FAULTS):
            return [key[0] for key in self._cache_file._load_index() if key == self._index_key(key[0], codegen)]
        return []

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba would first import all that it can compile, which takes longer than loading every kernel of a fit.
        # Machine code needs only its runtime.
        rtsys.initialize(context)
        with suppress(*_DISK_FAULTS):
            return self._load_overload(signature, context)

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(*_DISK_FAULTS):
            super().save_overload(signature, result)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other processes from compiling this kernel, if the file system has locks."""
        from filelock import FileLock  # A run that compiles nothing should not wait for its import.

        with ExitStack() as held:
            with suppress(OSError, NotImplementedError):
                held.enter_context(FileLock(Path(self.cache_path, f"{self._impl.filename_base}.lock")))
            yield


def _ingredients(compiled: Any) -> Iterator[object]:
    """List what a function's machine code is made from: its flags, bytecode and globals, and its callees'."""
    function = compiled.py_func
    yield sorted(compiled.targetoptions.items())
    names: set[str] = set()
    codes = [function.__code__]
    for code in codes:  # A comprehension has code of its own.
        codes += [one for one in code.co_consts if isinstance(one, CodeType)]
        yield code.co_code, code.co_names, [one for one in code.co_consts if not isinstance(one, CodeType)]
        names.update(code.co_names)
    read = [function.__globals__.get(name) for name in sorted(names)]
    modules = [one for one in read if isinstance(one, ModuleType) and one is not np]
    for value in (*read, *(vars(module).get(name) for module in modules for name in sorted(names))):
        if isinstance(value, Dispatcher) and value is not compiled:
            yield from _ingredients(value)
        elif isinstance(value, np.ndarray | np.generic):
            yield value.dtype.str, value.shape, value.tobytes()
        elif isinstance(value, int | float | tuple):
            yield value
