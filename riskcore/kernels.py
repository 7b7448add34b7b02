"""The one way in which a hot loop is compiled and cached.

Numba's own cache numbers its files through an index, which workers that start together can leave pointing at another
signature's code, or at last release's. Nor does it notice a change to a kernel in another module. Here a file is
named by all that its code depends on, and written atomically, so there is no index to race for.
"""

import hashlib
import inspect
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numba
from numba.core import caching
from numba.core.dispatcher import Dispatcher


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile with Numba, without the GIL or fast-math. With nowhere to write, each process compiles for itself."""
    compiled: Any = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError, OSError):
        kept: Any = caching.FunctionCache(function)
        kept._cache_file = _NamedByContent(kept.cache_path, kept._impl.filename_base, _sources(function.__module__))
        kept._guard_against_spurious_io_errors = lambda: suppress(OSError)
        compiled._cache = kept
    return compiled


@cache
def _sources(module: str) -> str:
    """A hash of a module and of those whose kernels it has imported."""
    kernels = [value for value in vars(sys.modules[module]).values() if isinstance(value, Dispatcher)]
    others = sorted({found.py_func.__module__ for found in kernels} - {module})
    return hashlib.sha256(
        "".join([inspect.getsource(sys.modules[module]), *map(_sources, others)]).encode()
    ).hexdigest()


class _NamedByContent(caching.IndexDataCacheFile):
    def __init__(self, folder: str, base: str, sources: str) -> None:
        super().__init__(folder, base, sources)
        self._base, self._sources = base, sources

    def _name(self, key: Any) -> str:
        described = repr((key, self._sources, numba.__version__))
        return f"{self._base}.{hashlib.sha256(described.encode()).hexdigest()[:24]}.nbc"

    def save(self, key: Any, data: Any) -> None:
        self._save_data(self._name(key), data)

    def load(self, key: Any) -> Any:
        try:
            return self._load_data(self._name(key))
        except Exception:  # Absent, or damaged by a crash: either way it is compiled and written again.
            return None
