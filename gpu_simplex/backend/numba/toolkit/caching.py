"""Numba's cache of machine code, made to survive damaged files and unwritable folders."""

import hashlib
import pickle
from contextlib import suppress
from typing import Any

from numba.core import caching, serialize
from numba.core.runtime import rtsys


class _Sealed(caching.CompileResultCacheImpl):
    """Damaged machine code could crash the process or give wrong answers, so it has a digest."""

    def reduce(self, compiled: Any) -> tuple[bytes, bytes]:
        code = serialize.dumps(super().reduce(compiled))
        return hashlib.sha256(code).digest(), code

    def rebuild(self, context: Any, payload: tuple[bytes, bytes]) -> Any:
        digest, code = payload
        if hashlib.sha256(code).digest() != digest:
            raise ValueError("the cached kernel is damaged")
        return super().rebuild(context, pickle.loads(code))


class _Forgiving(caching.FunctionCache):
    _impl_class = _Sealed

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Without the compiler's tables, which Numba would fill first, for half a second."""
        try:
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # Unpickling a damaged file can raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):  # The code is ready, and the next process can compile its own.
            super().save_overload(signature, compiled)


def use_cache(dispatcher: Any) -> None:
    with suppress(RuntimeError):  # With no writable folder, each process compiles.
        dispatcher._cache = _Forgiving(dispatcher.py_func)
