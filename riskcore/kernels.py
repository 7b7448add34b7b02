"""The one way in which a hot loop is compiled."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile with Numba, without the GIL or fast-math, and cached on disk where there is a place to write."""
    try:
        return numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # Read-only install and read-only home: compile in memory.
        return numba.njit(nogil=True, error_model="numpy")(function)
