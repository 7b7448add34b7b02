"""The files that a table's path stands for."""

import io
import posixpath
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from glob import escape, has_magic
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import unquote

from riskcore.errors import InputError
from storage.locations import MissingInput, file_system, is_url, reading, redact, resolve

_TABLE_FILE = re.compile(r"\.((csv|tsv|txt|tab)(\.(gz|bz2|xz))?|parquet|parq|pq|xls[xmb]?|ods)$", re.IGNORECASE)
_HIDDEN = (".", "_", "~$")  # editors' locks and writers' markers
_WEB = ("http://", "https://")
_FETCH_WHOLE = 16 << 20  # below this, one request beats several, and needs no server that serves ranges


@dataclass(frozen=True, repr=False)
class File:
    name: str  # for messages and the manifest: as the model file would write it, without secrets
    location: str
    size: int
    stamp: str
    partition: tuple[tuple[str, str | None], ...] = ()  # from folders called key=value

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
    location, shown = resolve(path, base), redact(path)
    system, inner = file_system(location)
    with reading(shown):
        if location.startswith(_WEB) or system.isfile(inner):
            return [_file(system, inner, shown, location)], []
        # The folder that the model lies in may have brackets in its name; only what the user wrote is a pattern.
        root = inner.rstrip("/")
        while has_magic(root) and not system.isdir(root):
            root = posixpath.dirname(root)
        pattern = inner.rstrip("/")[len(root) :]
        matches = system.glob(escape(root) + pattern) if pattern else [root]
        matched = {match for match in matches if system.isfile(match)}
        held = {file for match in matches if match not in matched for file in system.find(match)}
        # Below the root, a file has the same name in the URL, in the file system and in messages.
        tails = {file: file[len(root) :] for file in sorted(matched | held)}
        tails = {file: tail for file, tail in tails.items() if not any(s.startswith(_HIDDEN) for s in tail.split("/"))}
        others = {file for file in tails if file not in matched and not _TABLE_FILE.search(file)}
        name, start = (_without_last(text, pattern.count("/")) for text in (shown.replace("\\", "/"), location))
        files = [
            _file(system, file, name + tail if name else tail[1:], start + tail)
            for file, tail in tails.items()
            if file not in others
        ]
    if not files:
        cause = "no file matches" if pattern else "the folder holds no table" if held else "there is no such file"
        raise MissingInput(f"{shown}: {cause}" + ("" if location == path else f" (looked for {redact(location)})"))
    stems = Counter(_TABLE_FILE.sub("", file.name) for file in files)
    warnings = [f"{stem}: is there in {n} formats, and each is read" for stem, n in stems.items() if n > 1]
    if others:
        listed = ", ".join(posixpath.basename(file) for file in sorted(others)[:5])
        warnings.append(f"{shown}: left out {len(others)} file(s) not named like tables: {listed}")
    return files, warnings


def _without_last(path: str, steps: int) -> str:
    return "/".join(path.rstrip("/").split("/")[: -steps or None])


def _file(system: Any, path: str, name: str, location: str) -> File:
    info = system.info(path)
    size = info["size"] if info["size"] is not None else len(system.cat_file(path))
    if info.get("type") == "other" and not info.get("islink"):
        raise InputError(f"{name}: not a regular file")
    pairs = [step.split("=", 1) for step in name.split("/")[:-1] if "=" in step]
    partition = {
        unquote(key): None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value) for key, value in pairs
    }
    return File(name, location, size, _stamp(info), tuple(partition.items()))


def _stamp(info: dict[str, Any]) -> str:
    return f"{info['size']} {info.get('ETag') or info.get('mtime')}"
