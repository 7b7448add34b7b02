"""Writing to a disk cheaply, and so that it outlasts a power cut."""

import errno
import mmap
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from io import FileIO

import numpy as np

_PAGE, _HUGE_PAGE, _CHUNK = 4096, 2 * 2**20, 4 * 2**20


def write(path: str, pieces: Sequence[memoryview], seen: Callable[[memoryview], object], *, direct: bool) -> None:
    """Write a new file, and show `seen` all of it in order. If `direct` and large, it goes past the system's cache.

    A run's tables must reach the disk anyway, and few are read again. To fill the cache with them can cost more than to
    simulate them.
    """
    if not (direct and sys.platform == "linux" and sum(map(len, pieces)) >= _CHUNK):
        with open(path, "wb", buffering=2**18) as buffered:
            for piece in pieces:
                seen(piece)
                buffered.write(piece)
        return
    with open(path, "wb", buffering=0) as file:
        for chunk in _chunks(pieces):
            seen(chunk)
            start = file.tell()
            _try_directly(file, chunk[: len(chunk) // _PAGE * _PAGE])
            while (written := file.tell() - start) < len(chunk):
                file.write(chunk[written:])


@lru_cache(maxsize=4)
def _buffer(size: int, thread: int) -> memoryview:
    """A thread's own, in huge pages, which cost less to hand to the disk."""
    memory = mmap.mmap(-1, size + _HUGE_PAGE, flags=mmap.MAP_PRIVATE)
    with suppress(OSError):
        memory.madvise(mmap.MADV_HUGEPAGE)
    room = np.frombuffer(memory, np.uint8)
    return room[-room.ctypes.data % _HUGE_PAGE :][:size].data


def _chunks(pieces: Sequence[memoryview]) -> Iterator[memoryview]:
    """The pieces gathered, a part at a time, in one buffer."""
    chunk, filled = _buffer(_CHUNK, threading.get_ident()), 0
    for left in pieces:
        while left:
            taken = min(len(left), _CHUNK - filled)
            chunk[filled : filled + taken] = left[:taken]
            filled, left = filled + taken, left[taken:]
            if filled == _CHUNK:
                yield chunk
                filled = 0
    yield chunk[:filled]


def _try_directly(file: FileIO, pages: memoryview) -> None:
    """Some disks refuse. Any other fault comes up again when the rest is written in the usual way."""
    import fcntl

    with suppress(OSError):
        fcntl.fcntl(file, fcntl.F_SETFL, os.O_DIRECT)
        file.write(pages)
    fcntl.fcntl(file, fcntl.F_SETFL, 0)


def sync(path: str) -> None:
    """Wait until a file's bytes, or a folder's names, are on the disk."""
    windows = sys.platform == "win32"
    if windows and os.path.isdir(path):
        return
    handle = os.open(path, os.O_RDWR if windows else os.O_RDONLY)
    try:
        os.fsync(handle)
    except OSError as error:
        # Some network drives cannot be asked.
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):
            raise
    finally:
        os.close(handle)
