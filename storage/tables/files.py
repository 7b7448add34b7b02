"""The files that a table's path stands for."""

import io
import posixpath
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from glob import has_magic
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import unquote

from riskcore.errors import InputError
from storage import handed_in
from storage.locations import MissingInput, file_system, is_url, reading, redact, resolve
from storage.tables.listing import TABLE_FILE, FoundFiles, kind_of, list_files

_WEB = ("http://", "https://")
_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
_FETCH_WHOLE = 16 << 20  # below this, one request beats several, and needs no server that serves ranges


@dataclass(frozen=True, repr=False)
class File:
    name: str  # for messages and the manifest: as the model file would write it, without secrets
    location: str
    size: int
    stamp: str
    partition: tuple[tuple[str, str | None], ...] = ()  # from folders called key=value
    form: str | None = None  # what it stands for, if that is no file of the user's

    def __repr__(self) -> str:
        return f"File({self.name!r})"

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        """The file's bytes, provided that they are still those that were planned for."""
        system, path = file_system(self.location)
        with reading(self.name):
            if _stamp(system.info(path)) != self.stamp:
                raise MissingInput(f"{self.name}: changed while it was being read; try again once it is complete")
            if not is_url(self.location):
                with open(path, "rb") as file:
                    yield file
            elif self.size <= _FETCH_WHOLE:
                yield io.BytesIO(system.cat_file(path))
            else:
                with system.open(path, "rb", cache_type="none") as file:
                    if self.location.startswith(_WEB) and not _serves_ranges(file):
                        raise InputError(f"{self.name}: its server cannot send part of a file; download it first")
                    yield file


def _serves_ranges(file: Any) -> bool:
    try:
        file.seek(1)
        file.read(1)
    except ValueError:
        return False
    return file.seek(0) == 0


def find_files(path: str, base: str | Path) -> tuple[list[File], list[str]]:
    """The files that `path` names, in order, and warnings about them."""
    if kept := handed_in.FRAMES.get(path):
        return [replace(_file(*file_system(kept), path, kept), form="a frame")], []
    location, shown = resolve(path, base), redact(path)
    system, inner = file_system(location)
    with reading(shown):
        kind = "file" if location.startswith(_WEB) else kind_of(system, inner)
        if kind == "file":
            return [_file(system, inner, shown, location)], []
        # The folder that the model lies in may have brackets in its name; only what the user wrote is a pattern.
        root = inner.rstrip("/")
        while has_magic(root) and kind != "directory":
            kind = kind_of(system, root := posixpath.dirname(root))
    pattern = [step for step in inner.rstrip("/")[len(root) :].split("/") if step]
    # Below the root, a file has the same name in the URL, in the file system and in messages.
    name, start = (_without_last(text, len(pattern)) for text in (shown.replace("\\", "/"), location))
    found = list_files(system, root, pattern, name, local=not is_url(location)) if kind else FoundFiles()
    if not found.tables:
        cause = "no file matches" if pattern else "the folder holds no table" if kind else "there is no such file"
        raise MissingInput(f"{shown}: {cause}" + ("" if location == path else f" (looked for {redact(location)})"))
    files = []
    for tail in found.tables:
        with reading(called := name + tail if name else tail[1:]):
            files.append(_file(system, root + tail, called, start + tail))
    stems = Counter(TABLE_FILE.sub("", file.name) for file in files)
    warnings = [f"{stem}: is there in {n} formats, and each is read" for stem, n in stems.items() if n > 1]
    for tails, what in (
        (found.others, "file(s) not named like tables"),
        (found.passed_over, "name(s) that start with an underscore"),
        (found.again, "link(s) to files that are read anyway"),
    ):
        if tails:
            warnings.append(f"{shown}: left out {len(tails)} {what}: {', '.join(t[1:] for t in sorted(tails)[:5])}")
    return files, warnings


def _without_last(path: str, steps: int) -> str:
    return "/".join(path.rstrip("/").split("/")[: -steps or None])


def _file(system: Any, path: str, name: str, location: str) -> File:
    info = system.info(path)
    size = info["size"] if info["size"] is not None else len(system.cat_file(path))
    if info.get("type") == "other" and not info.get("islink"):
        raise InputError(f"{name}: not a regular file")
    pairs = [step.split("=", 1) for step in name.split("/")[:-1] if "=" in step]
    partition = {unquote(key): None if value == _HIVE_NULL else unquote(value) for key, value in pairs}
    return File(name, location, size, _stamp(info), tuple(partition.items()))


def _stamp(info: dict[str, Any]) -> str:
    return f"{info['size']} {info.get('ETag') or info.get('mtime')}"
