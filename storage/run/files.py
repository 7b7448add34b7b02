"""The files of a folder on a disk or in a bucket. Each appears whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from riskcore.errors import InputError
from storage.locations import Unavailable, file_system, is_url, redact
from storage.run import checksums, disk, lock

T = TypeVar("T")

PARTIAL = ".riskagg-partial-"
WORK = "work/"
_THREADS = 8
_CHUNK = 32 * 2**20


def in_threads(work: Callable[[str], T], names: Iterable[str]) -> dict[str, T]:
    """By name, the result of work that mostly waits for a disk or a store."""
    names = list(names)
    with ThreadPoolExecutor(_THREADS) as pool:
        return dict(zip(names, pool.map(work, names), strict=True))


def _walk(folder: str, within: str) -> Iterator[str]:
    """The names of the files under a local folder, each after `within`. Ten times as fast as fsspec's `find`."""
    with suppress(FileNotFoundError, NotADirectoryError, PermissionError), os.scandir(folder) as entries:
        for entry in entries:
            if entry.is_dir(follow_symlinks=False):
                yield from _walk(entry.path, f"{within}{entry.name}/")
            else:
                yield within + entry.name


class Files:
    """A handle on a folder, small enough to send with every task."""

    def __init__(self, location: str | os.PathLike[str]) -> None:
        text = os.fspath(location).removeprefix("file://")
        if not text:
            raise InputError("the run folder's name is empty")
        if is_url(text) and (redact(text) != text or "?" in text):
            raise InputError("a run folder's URL must not hold a password or token: set it in the environment")
        self.local = not is_url(text)
        self.location = os.path.abspath(os.path.expanduser(text)) if self.local else text.rstrip("/")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.location!r})"

    def __str__(self) -> str:
        return self.location

    def url(self, name: str) -> str:
        return f"{self.location}/{name}"

    def write_table(self, name: str, table: pa.Table, **parquet_options: Any) -> None:
        sink = pa.BufferOutputStream()
        pq.write_table(table, sink, **parquet_options)
        self.write_bytes(name, [sink.getvalue()])

    def write_bytes(self, name: str, data: bytes | list[Any], *, synced: bool = False) -> None:
        """`data` may be a list of flat arrays. A `synced` file outlasts a power cut once this has returned."""
        pieces = [memoryview(piece).cast("B") for piece in (data if isinstance(data, list) else [data]) if len(piece)]
        if self.local:
            self._write_local(name, pieces, synced)
        else:
            whole = b"".join(pieces)
            self._admit(name, lambda: checksums.of_bytes([whole]))
            # An object appears whole or not at all, so no rename is needed.
            with self._doing("write", name):
                self._fs.pipe_file(self._path(name), whole)

    def read_table(self, name: str, columns: list[str] | None = None, **parquet_options: Any) -> pa.Table:
        with self._doing("read", name):
            source = pa.OSFile(self.url(name)) if self.local else self._fs.open(self._path(name), cache_type="none")
            with source:
                # ParquetFile spares the import of pyarrow.dataset, and with it pandas.
                file = pq.ParquetFile(source, pre_buffer=not self.local, **parquet_options)
                table = file.read(columns, use_threads=False)
        return table if columns is None or table.column_names == list(columns) else table.select(columns)

    def read_bytes(self, name: str, start: int | None = None, end: int | None = None) -> bytes:
        if start is not None and start == end:
            return b""
        with self._doing("read", name):
            if not self.local:
                return self._fs.cat_file(self._path(name), start=start, end=end)
            # Several times as fast as through fsspec, which a run of light blocks would feel.
            with open(self.url(name), "rb") as file:
                file.seek(start or 0)
                return file.read(-1 if end is None else end - (start or 0))

    def read_array(self, name: str) -> np.ndarray:
        """The file's bytes. Kernels are compiled for arrays that can be written to, as this one can."""
        if not self.local:
            return np.frombuffer(self.read_bytes(name), np.uint8).copy()
        with self._doing("read", name):
            return np.fromfile(self.url(name), np.uint8)

    def checksum(self, name: str) -> str:
        """Of the file as it is now."""
        if self.local:
            with self._doing("read", name):
                return checksums.of_file(self.url(name))
        size = self._size(name)
        return checksums.of_bytes(self.read_bytes(name, at, min(at + _CHUNK, size)) for at in range(0, size, _CHUNK))

    def exists(self, name: str) -> bool:
        with self._doing("read", name):
            return os.path.exists(self.url(name)) if self.local else self._fs.exists(self._path(name))

    def has_table(self, name: str) -> bool:
        """Whether the file is there and ends as a Parquet file does; a truncated one does not."""
        try:
            size = self._size(name)
            tail = self.read_bytes(name, size - 8, size) if size >= 12 else b""
        except FileNotFoundError:
            return False
        return tail[4:] == b"PAR1" and int.from_bytes(tail[:4], "little") + 12 <= size

    def names(self, prefix: str = "") -> list[str]:
        """The files whose names start with `prefix`, sorted. Locks, partial writes and Finder's notes are left out."""
        found = self._find(prefix)
        return [name for name in found if not name.startswith((lock.PREFIX, PARTIAL)) and ".DS_Store" not in name]

    def remove(self, prefix: str) -> None:
        if self.local and prefix.strip("/") and os.path.isdir(self.url(prefix)):
            shutil.rmtree(self.url(prefix), ignore_errors=True)
        self._delete(self.names(prefix))

    def _admit(self, name: str, checksum: Callable[[], str]) -> None:
        """Called just before a file appears under `name`."""

    @property
    def _fs(self) -> Any:
        return file_system(self.location)[0]

    def _path(self, name: str = "") -> str:
        return self._fs._strip_protocol(self.url(name)).rstrip("/")

    def _size(self, name: str) -> int:
        with self._doing("read", name):
            return os.path.getsize(self.url(name)) if self.local else self._fs.size(self._path(name))

    @contextmanager
    def _doing(self, verb: str, name: str) -> Iterator[None]:
        """Turn whatever a disk or a store's client raises into a one-line OSError that names the file."""
        try:
            yield
        except (InputError, MemoryError, lock.Held):
            raise
        except Exception as error:
            number = getattr(error, "errno", None)
            cause = os.strerror(number) if self.local and number else redact(" ".join(str(error).split()))
            kind = next((kind for kind in (FileNotFoundError, Unavailable) if isinstance(error, kind)), OSError)
            raise kind(f"cannot {verb} {self.url(name)}: {cause}") from error

    def _make_folder(self) -> None:
        os.makedirs(self.location, exist_ok=True)

    def _write_local(self, name: str, pieces: list[memoryview], synced: bool) -> None:
        # At the top of the folder, where no reader of a subfolder meets it.
        partial, hashed = self.url(PARTIAL + uuid.uuid4().hex), checksums.running()
        try:
            with self._doing("write", name):
                self._make_folder()
                # A working file is read again and then removed, so it is better left in the system's cache.
                disk.write(partial, pieces, hashed.update, direct=not name.startswith(WORK))
                if synced:
                    disk.sync(partial)
            self._admit(name, hashed.hexdigest)
            with self._doing("write", name):
                self._in_a_folder(name, lambda path: os.replace(partial, path))
                if synced:
                    disk.sync(os.path.dirname(self.url(name)))
        except BaseException:
            with suppress(OSError):
                os.unlink(partial)
            raise

    def _in_a_folder(self, name: str, put: Callable[[str], object]) -> None:
        """Call `put` with the local path of a file, whose folder is made if need be."""
        try:
            put(path := self.url(name))
        except FileNotFoundError:
            os.makedirs(os.path.dirname(path), exist_ok=True)
            put(path)

    def _touch(self, name: str) -> None:
        with self._doing("write", name):
            if self.local:
                self._in_a_folder(name, lambda path: os.close(os.open(path, os.O_CREAT | os.O_WRONLY, 0o666)))
            else:
                self._fs.pipe_file(self._path(name), b"")

    def _sync(self, names: list[str]) -> None:
        """Wait until the files, and the names that lead to them, are on the disk. A store has done so by itself."""

        def sync(name: str) -> None:
            with self._doing("write", name):
                disk.sync(self.url(name))

        if self.local:
            in_threads(sync, {*names, *(str(folder) for name in names for folder in Path(name).parents)})
            # The user may be allowed to pass through the folder above, but not to open it.
            with suppress(PermissionError):
                disk.sync(os.path.dirname(self.location))

    def _find(self, prefix: str) -> list[str]:
        folder, slash, _ = prefix.rpartition("/")
        with self._doing("list", prefix):
            if self.local:
                names = list(_walk(self.url(folder), folder + slash))
            else:
                root, paths = f"{self._path()}/", self._fs.find(self._path(folder))
                names = [path.removeprefix(root) for path in paths if path.startswith(root)]
        return sorted(name for name in names if name.startswith(prefix) and name and not name.endswith("/"))

    def _delete(self, names: list[str]) -> None:
        # One by one, because fsspec's `rm` would read brackets in a name as a pattern.
        def delete(name: str) -> None:
            with suppress(FileNotFoundError), self._doing("remove", name):
                self._fs.rm_file(self._path(name))

        in_threads(delete, names)
