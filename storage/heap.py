"""Keeping freed arrays in this process's heap. To hand them back and fault them in again takes a fifth of a run."""

import ctypes
import sys
from contextlib import suppress

# The size from which an array gets pages of its own, and how much free memory the heap may keep.
MMAP_BYTES, TRIM_BYTES = 32 * 2**20, 512 * 2**20
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3


def keep_freed_memory() -> None:
    """For a driver that may simulate by itself. Local workers get the same settings from their environment."""
    if sys.platform == "linux":
        with suppress(AttributeError):
            set_option = ctypes.CDLL(None).mallopt
            set_option(_MMAP_THRESHOLD, MMAP_BYTES)
            set_option(_TRIM_THRESHOLD, TRIM_BYTES)
