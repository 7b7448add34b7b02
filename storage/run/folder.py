"""The run folder, on a disk or in a bucket: whole files only, one run at a time, and the manifest last."""

import json
import os
import shutil
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

import fsspec
import pyarrow as pa
import pyarrow.parquet as pq

from riskcore.errors import InputError
from storage.documents import Row, jsonable
from storage.locations import is_url, redact
from storage.run import lock
from storage.run.software import numerical_versions

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
UNFINISHED = "unfinished.json"
PARTIAL = ".riskagg-partial-"

State = Literal["fresh", "resumed", "finished"]


class FolderInUse(InputError):
    """Another run holds the folder."""


class RunFolder:
    """A handle on a run's files, small enough to send with every task."""

    def __init__(self, location: str | os.PathLike[str]) -> None:
        text = os.fspath(location).removeprefix("file://")
        if not text:
            raise InputError("the run folder's name is empty")
        if is_url(text) and (redact(text) != text or "?" in text):
            raise InputError("a run folder's URL must not hold a password or token: set it in the environment")
        self.local = not is_url(text)
        self.location = os.path.abspath(os.path.expanduser(text)) if self.local else text.rstrip("/")
        self._claim: dict[str, Any] | None = None
        self._lock: lock.FileLock | lock.Lease | None = None

    def __repr__(self) -> str:
        return f"RunFolder({self.location!r})"

    def __str__(self) -> str:
        return self.location

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_lock": None}

    def url(self, name: str) -> str:
        return f"{self.location}/{name}"

    def write_table(self, name: str, table: pa.Table, **parquet_options: Any) -> None:
        if self.local:
            self._write_local(name, lambda path: pq.write_table(table, path, **parquet_options))
        else:
            sink = pa.BufferOutputStream()
            pq.write_table(table, sink, **parquet_options)
            self.write_bytes(name, sink.getvalue().to_pybytes())

    def write_bytes(self, name: str, data: bytes) -> None:
        if self.local:
            self._write_local(name, lambda path: Path(path).write_bytes(data))
        else:
            self._check_claim()
            # An object appears whole or not at all, so no rename is needed.
            with self._doing("write", name):
                self._fs.pipe_file(self._path(name), bytes(data))

    def read_table(self, name: str, columns: list[str] | None = None) -> pa.Table:
        with self._doing("read", name):
            source = pa.OSFile(self.url(name)) if self.local else self._fs.open(self._path(name), cache_type="none")
            with source:
                # ParquetFile spares the import of pyarrow.dataset, and with it pandas.
                file = pq.ParquetFile(source, pre_buffer=not self.local)
                table = file.read(columns, use_threads=False)
        return table if columns is None or table.column_names == list(columns) else table.select(columns)

    def rows(self, table: str) -> list[Row]:
        """The rows of the table of that name, such as `solvency`."""
        return self.read_table(f"{table}.parquet").to_pylist()

    def read_bytes(self, name: str, start: int | None = None, end: int | None = None) -> bytes:
        if start is not None and start == end:
            return b""
        with self._doing("read", name):
            return self._fs.cat_file(self._path(name), start=start, end=end)

    def exists(self, name: str) -> bool:
        with self._doing("read", name):
            return self._fs.exists(self._path(name))

    def has_table(self, name: str) -> bool:
        """Whether the file is there and ends as a Parquet file does; a truncated one does not."""
        try:
            with self._doing("read", name):
                size = self._fs.size(self._path(name))
            tail = self.read_bytes(name, size - 8, size) if size >= 12 else b""
        except FileNotFoundError:
            return False
        return tail[4:] == b"PAR1" and int.from_bytes(tail[:4], "little") + 12 <= size

    def names(self, prefix: str = "") -> list[str]:
        """The files whose names start with `prefix`, sorted."""
        return [name for name in self._find(prefix) if not name.startswith((lock.PREFIX, PARTIAL))]

    def table_names(self) -> list[str]:
        """The tables at the top of the folder, without `.parquet`."""
        return [name.removesuffix(".parquet") for name in self.names() if name.endswith(".parquet") and "/" not in name]

    def remove(self, prefix: str) -> None:
        self._delete(self.names(prefix))
        if self.local and prefix.strip("/") and os.path.isdir(self.url(prefix)):
            shutil.rmtree(self.url(prefix), ignore_errors=True)

    def manifest(self) -> dict[str, Any]:
        """The manifest of a finished run."""
        manifest = self._read_json(MANIFEST)
        if manifest is None:
            if self.exists(UNFINISHED):
                raise InputError(f"{self}: the run is not finished; repeat its command to resume it")
            raise InputError(f"{self}: not a run folder (it has no {MANIFEST})")
        if (found := manifest.get("format_version")) != FORMAT_VERSION:
            raise InputError(f"{self.url(MANIFEST)}: format_version is {found!r}; this riskagg reads {FORMAT_VERSION}")
        return manifest

    @contextmanager
    def claim(self, kind: str, fingerprint: str) -> Iterator[State]:
        """Lock the folder for the run that `kind` and `fingerprint` identify, or refuse it untouched."""
        claim = {"kind": kind, "fingerprint": fingerprint, "versions": numerical_versions()}
        if self._state(claim) == "finished":
            yield "finished"
            return
        with self.locked():
            # Another run may have come and gone since the first look.
            state = self._state(claim)
            self._delete(self._find(PARTIAL))
            if state == "fresh":
                self.write_bytes(UNFINISHED, json.dumps(claim).encode())
            self._claim = claim if state != "finished" else None
            try:
                yield state
            except InputError:
                if state == "fresh" and self._claim:
                    self._clear()
                raise
            finally:
                self._claim = None

    def finish(self, manifest: Mapping[str, Any]) -> None:
        """Drop the working files and write the manifest, which marks the run as finished."""
        if self._claim is None or self._lock is None:
            raise RuntimeError("only the holder of a claim can finish a run")
        if not self._lock.held():
            raise OSError(f"{self}: another run took the folder over while this one was stalled")
        for name in self.names():
            if name.endswith(".parquet") and not name.startswith("work/") and not self.has_table(name):
                raise OSError(f"{self.url(name)} is cut short; repeat the command to write it again")
        head = {
            "format_version": FORMAT_VERSION,
            "kind": self._claim["kind"],
            "fingerprint": self._claim["fingerprint"],
            "finished_at": datetime.now(UTC).isoformat(timespec="seconds"),
        }
        text = json.dumps(jsonable({**head, **manifest, **head}), indent=2, ensure_ascii=False, allow_nan=False)
        self.remove("work/")
        self.write_bytes(MANIFEST, f"{text}\n".encode(errors="backslashreplace"))
        self._claim = None
        self._delete([UNFINISHED, *self._find(PARTIAL)])

    @property
    def _fs(self) -> Any:
        if self.local:
            return fsspec.filesystem("file")
        try:
            # Other machines write here too, so a remembered listing would be wrong.
            return fsspec.core.url_to_fs(self.location, use_listings_cache=False)[0]
        except ImportError as error:
            raise InputError(f"{self}: {error} (for S3, install riskagg[s3])") from None
        except ValueError as error:
            raise InputError(f"{self}: {error}") from None

    def _path(self, name: str = "") -> str:
        return self._fs._strip_protocol(self.url(name)).rstrip("/")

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
            kind = FileNotFoundError if isinstance(error, FileNotFoundError) else OSError
            raise kind(f"cannot {verb} {self.url(name)}: {cause}") from error

    def _write_local(self, name: str, write: Callable[[str], object]) -> None:
        # At the top of the folder, where no reader of a subfolder meets it.
        partial = self.url(PARTIAL + uuid.uuid4().hex)
        try:
            with self._doing("write", name):
                if self._claim is None:
                    os.makedirs(self.location, exist_ok=True)
                write(partial)
            self._check_claim()
            with self._doing("write", name):
                os.makedirs(os.path.dirname(self.url(name)), exist_ok=True)
                os.replace(partial, self.url(name))
        except BaseException:
            with suppress(OSError):
                os.unlink(partial)
            raise

    def _check_claim(self) -> None:
        """Keep out a task that outlived its run, and a worker that joined with other software."""
        if self._claim is None:
            return
        if self._read_json(UNFINISHED) != self._claim:
            raise OSError(f"{self} no longer holds this run, or this machine cannot see it")
        if numerical_versions() != self._claim["versions"]:
            raise OSError(f"a worker has {numerical_versions()}, but the run needs {self._claim['versions']}")

    def _find(self, prefix: str) -> list[str]:
        root = self._path()
        with self._doing("list", prefix):
            paths = self._fs.find(self._path(prefix.rpartition("/")[0]))
        names = (path.removeprefix(f"{root}/") for path in paths if path.startswith(f"{root}/"))
        return sorted(name for name in names if name.startswith(prefix) and name and not name.endswith("/"))

    def _delete(self, names: list[str]) -> None:
        # One by one, because fsspec's `rm` would read brackets in a name as a pattern.
        for name in names:
            with suppress(FileNotFoundError), self._doing("remove", name):
                self._fs.rm_file(self._path(name))

    def _read_json(self, name: str) -> dict[str, Any] | None:
        if self.local and not os.path.isfile(self.url(name)):
            return None
        try:
            content = json.loads(self.read_bytes(name))
        except FileNotFoundError:
            return None
        except ValueError:
            content = None
        if not isinstance(content, dict):
            raise InputError(f"{self.url(name)} is damaged or was not written by riskagg")
        return content

    def _entries(self) -> list[str]:
        """What the top of the folder holds, apart from locks, partial writes and a file manager's own notes."""
        root = self._path()
        try:
            with self._doing("list", ""):
                found = self._fs.ls(root, detail=True)
        except FileNotFoundError:
            return []
        if any(entry["name"] == root and entry["type"] == "file" for entry in found):
            raise InputError(f"{self} is a file, not a folder")
        names = (entry["name"].removeprefix(root).strip("/") for entry in found)
        return sorted(name for name in names if name and not name.startswith((lock.PREFIX, PARTIAL, ".DS_Store")))

    def _state(self, claim: dict[str, Any]) -> State:
        entries = self._entries()
        if not entries:
            return "fresh"
        advice = "choose another folder with --out"
        finished = self._read_json(MANIFEST)
        found = finished or self._read_json(UNFINISHED) or {}
        if "fingerprint" not in found:
            raise InputError(f"{self} is not empty and is not a run folder (it holds {entries[0]}); {advice}")
        what = f"{self} holds {'a finished' if finished else 'an unfinished'} {found.get('kind')} run"
        if (found.get("kind"), found["fingerprint"]) != (claim["kind"], claim["fingerprint"]):
            raise InputError(f"{what} with different inputs, settings or version; {advice}, or delete this one")
        if finished:
            self.manifest()
            return "finished"
        if found != claim:
            raise InputError(f"{what} begun with {found.get('versions')}, not {claim['versions']}; {advice}")
        return "resumed"

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Hold the folder against other runs. A folder made for the purpose goes again if it stays empty."""
        here = Path(self.location)
        made = [path for path in (here, *here.parents) if not path.exists()] if self.local else []
        try:
            with self._doing("write", ""):
                if self.local:
                    here.mkdir(parents=True, exist_ok=True)
                self._lock = lock.FileLock(self.location) if self.local else lock.Lease(self._fs, self._path())
        except lock.Held:
            raise FolderInUse(f"{self} is in use by another run; wait for it, or choose another folder") from None
        try:
            yield
        finally:
            self._lock.release()
            self._lock = None
            with suppress(OSError):
                for path in made:
                    path.rmdir()

    def _clear(self) -> None:
        """Empty a folder that this claim found empty."""
        self._delete([name for name in self.names() if name != UNFINISHED])
        self._delete([UNFINISHED])
        # Tasks could still write until the marker went.
        for name in self._entries():
            self.remove(name)
        self._delete(self._find(PARTIAL))
