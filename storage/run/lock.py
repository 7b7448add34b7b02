"""Locks that let one run at a time write a folder, and that a killed run cannot leave behind."""

import os
import socket
import threading
import time
import uuid
from contextlib import suppress
from typing import Any

import locket

PREFIX = ".riskagg-lock"


class Held(Exception):
    """Another run has the lock."""


class FileLock:
    """The operating system's lock on a file, which it drops when the process ends."""

    def __init__(self, root: str) -> None:
        self._path = f"{root}/{PREFIX}"
        self._lock = locket.lock_file(self._path, timeout=0)
        try:
            self._lock.acquire()
        except locket.LockError:
            raise Held from None

    def held(self) -> bool:
        return True

    def release(self) -> None:
        with suppress(OSError):
            os.unlink(self._path)
        self._lock.release()


class Lease:
    """A lock in an object store: an object that its holder keeps rewriting.

    A lease that stands still for `PATIENCE` seconds belongs to a dead run, so no two clocks are compared.
    Leases are numbered and created only if absent, so of two runs that take over at once, one fails.
    """

    BEAT = 2.0
    PATIENCE = 15.0

    def __init__(self, fs: Any, root: str) -> None:
        self._fs, self._root = fs, root
        earlier = self._numbers()
        if earlier and self._alive(max(earlier)):
            raise Held
        self._number = max(earlier, default=0) + 1
        try:
            fs.pipe_file(self._path(self._number), self._pulse(), mode="create")
        except FileExistsError:
            raise Held from None
        if not self.held():
            self._drop(self._number)
            raise Held
        for number in earlier:
            self._drop(number)
        self._released = threading.Event()
        self._heart = threading.Thread(target=self._beat, name="lease", daemon=True)
        self._heart.start()

    def held(self) -> bool:
        """False once another run has taken over, as it may after a long stall."""
        return max(self._numbers(), default=0) == self._number

    def release(self) -> None:
        self._released.set()
        self._heart.join()
        self._drop(self._number)

    def _path(self, number: int) -> str:
        return f"{self._root}/{PREFIX}-{number}"

    def _numbers(self) -> list[int]:
        self._fs.invalidate_cache()
        try:
            paths = self._fs.ls(self._root, detail=False)
        except FileNotFoundError:
            return []
        endings = (path.rpartition("/")[2].partition(f"{PREFIX}-")[2] for path in paths)
        return [int(ending) for ending in endings if ending.isdecimal()]

    def _alive(self, number: int) -> bool:
        deadline = time.monotonic() + self.PATIENCE
        try:
            first = self._fs.cat_file(self._path(number))
            while time.monotonic() < deadline:
                time.sleep(self.BEAT / 4)
                if self._fs.cat_file(self._path(number)) != first:
                    return True
        except FileNotFoundError:
            return bool(self._numbers())
        return False

    def _pulse(self) -> bytes:
        return f"{socket.gethostname()} {os.getpid()} {uuid.uuid4().hex}\n".encode()

    def _beat(self) -> None:
        while not self._released.wait(self.BEAT):
            # The run's own writes report an outage; the lease only tries again.
            with suppress(Exception):
                if not self.held():
                    return
                self._fs.pipe_file(self._path(self._number), self._pulse())

    def _drop(self, number: int) -> None:
        # A lease that cannot be removed expires.
        with suppress(Exception):
            self._fs.rm_file(self._path(number))
