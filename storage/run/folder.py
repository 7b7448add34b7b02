"""The run folder, on a disk or in a bucket: one run at a time, and the manifest last."""

import json
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

from riskcore.errors import InputError
from storage.documents import Row, jsonable
from storage.run import checksums, lock
from storage.run.files import PARTIAL, WORK, Files, in_threads
from storage.run.software import numerical_versions

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
UNFINISHED = "unfinished.json"

State = Literal["fresh", "resumed", "finished"]


class FolderInUse(InputError):
    """Another run holds the folder."""


class RunFolder(Files):
    """A run's files. While a run has claimed the folder, every file written there leaves its checksum."""

    def __init__(self, location: str | os.PathLike[str]) -> None:
        super().__init__(location)
        self._claim: dict[str, Any] | None = None
        self._lock: lock.FileLock | lock.Lease | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_lock": None}

    @property
    def claimed_for(self) -> str | None:
        """The fingerprint of the run that is being written."""
        return self._claim["fingerprint"] if self._claim else None

    def rows(self, table: str) -> list[Row]:
        """The rows of the table of that name, such as `solvency`."""
        return self.read_table(f"{table}.parquet").to_pylist()

    def table_names(self) -> list[str]:
        """The tables at the top of the folder, without `.parquet`."""
        return [name.removesuffix(".parquet") for name in self.names() if name.endswith(".parquet") and "/" not in name]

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
                self.write_bytes(UNFINISHED, json.dumps(claim).encode(), synced=True)
            elif state == "resumed" and self.local:
                self._drop_damaged()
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
        """Drop the working files, sync the others, and write the manifest, which marks the run as finished."""
        if self._claim is None or self._lock is None:
            raise RuntimeError("only the holder of a claim can finish a run")
        if not self._lock.held():
            raise OSError(f"{self}: another run took the folder over while this one was stalled")
        names = self.names()
        kept, receipts = [name for name in names if not name.startswith(WORK)], checksums.receipted(names)
        files = in_threads(lambda name: self._as_written(name, receipts.get(name, set())), set(kept) - {UNFINISHED})
        sums = {"algorithm": checksums.ALGORITHM, "files": dict(sorted(files.items())), "seal": checksums.BLANK_SEAL}
        head = {
            "format_version": FORMAT_VERSION,
            "kind": self._claim["kind"],
            "fingerprint": self._claim["fingerprint"],
            "finished_at": datetime.now(UTC).isoformat(timespec="seconds"),
        }
        entries = jsonable({**head, **manifest, **head, "checksums": sums})
        text = json.dumps(entries, indent=2, ensure_ascii=False, allow_nan=False)
        self.remove(WORK)
        self._sync(kept)
        self.write_bytes(MANIFEST, checksums.sealed(f"{text}\n".encode(errors="backslashreplace")), synced=True)
        self._claim = None
        self._delete([UNFINISHED, *self._find(PARTIAL)])

    def _as_written(self, name: str, receipts: set[str]) -> str:
        """The checksum of a file that is to be kept. One that was written twice, differently, is read to tell."""
        if name.endswith(".parquet") and not self.has_table(name):
            raise OSError(f"{self.url(name)} is cut short; repeat the command to write it again")
        return next(iter(receipts)) if len(receipts) == 1 else self.checksum(name)

    def _drop_damaged(self) -> None:
        """Remove the files that are not as they were written, as after a power cut, so that they are made again."""
        names = self.names()
        receipts = checksums.receipted(names)
        found = in_threads(self.checksum, receipts.keys() & names)
        self._delete([name for name, checksum in found.items() if checksum not in receipts[name]])

    def _make_folder(self) -> None:
        # A task that outlived its run must not bring the folder back.
        if self._claim is None:
            super()._make_folder()

    def _admit(self, name: str, checksum: Callable[[], str]) -> None:
        """Keep out a task that outlived its run, and a worker that joined with other software."""
        if self._claim is None:
            return
        if self._read_json(UNFINISHED) != self._claim:
            raise OSError(f"{self} no longer holds this run, or this machine cannot see it")
        if numerical_versions() != self._claim["versions"]:
            raise OSError(f"a worker has {numerical_versions()}, but the run needs {self._claim['versions']}")
        # A store loses nothing in a power cut, so its working files need no receipt.
        if name != MANIFEST and (self.local or not name.startswith(WORK)):
            self._touch(checksums.receipt(name, checksum()))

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
