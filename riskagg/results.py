"""What a call gives back: a run folder or a calculator's answer, as pandas frames."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import fsspec
import pandas as pd

from riskagg import notebook
from riskagg.process import Location, listed
from riskcore.errors import InputError, nearest

_FORMAT_VERSION = 1


class Answer(Mapping[str, pd.DataFrame]):
    """A calculator's answer: a frame for each list in its `document`, and its single figures as the frame `summary`."""

    def __init__(self, document: dict[str, Any]) -> None:
        self.document = document  # what the command prints with --json
        self.warnings: list[str] = document.get("warnings", [])
        self._rows: dict[str, list[dict[str, Any]]] = {"summary": [{}]}
        self._add(document, "")

    def _add(self, entries: Mapping[str, Any], prefix: str) -> None:
        for key, value in entries.items():
            if isinstance(value, dict) and key != "tables_read":
                self._add(value, f"{prefix}{key}_")
            elif isinstance(value, dict):
                self._rows[key] = [{"table": name, **row} for name, row in value.items()]
            elif key in ("warnings", "notes"):
                continue
            elif isinstance(value, list) and all(isinstance(row, dict) for row in value):
                self._rows[prefix + key] = value
            else:
                self._rows["summary"][0][prefix + key] = value

    def __getitem__(self, table: str) -> pd.DataFrame:
        if table not in self._rows:
            raise KeyError(f"the answer has no table {table!r}; {nearest(table, self._rows)}")
        return pd.DataFrame(self._rows[table])

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Answer) and other.document == self.document

    def __repr__(self) -> str:
        return f"<Answer: {', '.join(self)}>"

    def _repr_html_(self) -> str:
        return notebook.frames_html(self, [*self.warnings, *self.document.get("notes", [])])


class Run(Mapping[str, pd.DataFrame]):
    """A finished run: a mapping from the name of each table, such as `risk`, to a fresh frame of it."""

    def __init__(self, location: Location) -> None:
        text = os.fspath(location)
        if "://" in text and ("?" in text or "@" in text.split("/")[2]):
            raise InputError("a run folder's URL must not hold a password or token: set it in the environment")
        try:
            self._files, self._root = fsspec.core.url_to_fs(text, use_listings_cache=False)
        except (ImportError, ValueError) as error:
            raise InputError(f"{text}: {error}") from None
        self.location: str = text.rstrip("/") if "://" in text else self._root
        names = self._names("")
        if "manifest.json" not in names:
            why = "the run is not finished" if "unfinished.json" in names else "not a run folder (no manifest.json)"
            raise InputError(f"{self.location}: {why}")
        try:
            self.manifest: dict[str, Any] = json.loads(self._files.cat_file(f"{self._root}/manifest.json"))
            version = self.manifest["format_version"]
        except (ValueError, TypeError, KeyError):
            raise InputError(f"{self.location}/manifest.json is damaged or was not written by riskagg") from None
        if version != _FORMAT_VERSION:
            raise InputError(f"{self.location}: format_version is {version!r}; this riskagg reads {_FORMAT_VERSION}")
        self._tables = [name.removesuffix(".parquet") for name in names if name.endswith(".parquet")]

    def __getitem__(self, table: str) -> pd.DataFrame:
        if table not in self._tables:
            raise KeyError(f"the run has no table {table!r}; {nearest(table, self._tables)}")
        with self._files.open(f"{self._root}/{table}.parquet") as file:
            return pd.read_parquet(file)

    def __contains__(self, table: object) -> bool:
        return table in self._tables

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Run) and other.location == self.location

    def __repr__(self) -> str:
        return f"<Run {self.manifest.get('title')!r} in {self.location}: {', '.join(self)}>"

    def _repr_html_(self) -> str:
        report = ""
        with suppress(FileNotFoundError):
            report = self._files.cat_file(f"{self._root}/report.html").decode(errors="replace")
        return notebook.run_html(report, self.location, list(self))

    def scenarios(self, columns: str | Sequence[str] | None = None) -> pd.DataFrame:
        """A row for each simulated year, with all columns or these, such as `industry:net` and `line:fire:gross`."""
        import pyarrow.parquet as pq

        parts, wanted, frames = self._names("/scenarios"), None if columns is None else listed(columns), []
        if not parts or len(parts) != self.manifest.get("blocks"):
            raise InputError(f"{self.location}: the run keeps no scenarios, or some of their files are gone")
        for part in parts:
            with self._files.open(f"{self._root}/scenarios/{part}") as file:
                table = pq.ParquetFile(file)
                known = [name for name in table.schema_arrow.names if name != "scenario"]
                for name in set(wanted or ()) - set(known):
                    raise KeyError(f"the scenarios have no column {name!r}; {nearest(name, known)}")
                frames.append(table.read(["scenario", *(known if wanted is None else wanted)]).to_pandas())
        return pd.concat(frames).set_index("scenario").sort_index()

    def _names(self, folder: str) -> list[str]:
        if not self._files.isdir(self._root + folder):
            return []
        names = (path.rpartition("/")[2] for path in self._files.ls(self._root + folder, detail=False))
        return sorted(name for name in names if name and not name.startswith("."))


def open_run(location: Location) -> Run:
    """The finished run in a folder or at a URL."""
    return Run(location)
