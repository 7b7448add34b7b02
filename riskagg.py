"""The Python API: run a model, and read a run folder as pandas frames.

`flows`, `tasks` and `storage` are names that a user's own project may well have. So this module imports none of them,
and a flow runs in a process of its own, where ours come first.
"""

import json
import os
import signal
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime
from pathlib import Path
from typing import Any

import fsspec
import pandas as pd

from riskcore.errors import InputError, nearest

__all__ = ["InputError", "Run", "compare", "open_run", "run", "stress"]

_FORMAT_VERSION = 1
_SECONDS_TO_STOP = 30

_Location = str | os.PathLike[str]


class Run(Mapping[str, pd.DataFrame]):
    """A finished run: a mapping from the name of each table, such as `risk`, to a fresh frame of it."""

    def __init__(self, location: _Location) -> None:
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

    def scenarios(self, columns: str | Sequence[str] | None = None) -> pd.DataFrame:
        """A row for each simulated year, with all columns or these, such as `industry:net` and `line:fire:gross`."""
        import pyarrow.parquet as pq

        parts, wanted, frames = self._names("/scenarios"), None if columns is None else _listed(columns), []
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


def open_run(location: _Location) -> Run:
    """The finished run in a folder or at a URL."""
    return Run(location)


def run(
    model: _Location,
    *,
    out: _Location | None = None,
    scenarios: int | None = None,
    seed: int | None = None,
    as_of: str | date | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    prefect: bool = False,
) -> Run:
    """The solvency run of a model file, as `riskagg run` does it. With `prefect` it is recorded there."""
    options = {"out": out, "scenarios": scenarios, "seed": seed, "as_of": as_of}
    return _perform("solvency", workers, scheduler, prefect, path=os.fspath(model), options=options)


def stress(
    model: _Location,
    *,
    reverse: str | Sequence[str] = (),
    companies: str | Sequence[str] = (),
    out: _Location | None = None,
    scenarios: int | None = None,
    seed: int | None = None,
    as_of: str | date | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    prefect: bool = False,
) -> Run:
    """The base run and the model's stresses, as `riskagg stress` does them with `--reverse` and `--company`."""
    options = {"out": out, "scenarios": scenarios, "seed": seed, "as_of": as_of}
    asked = {"reverse": _listed(reverse), "companies": _listed(companies)}
    return _perform("stress", workers, scheduler, prefect, path=os.fspath(model), options=options, **asked)


def compare(
    before: Run | _Location,
    after: Run | _Location,
    *,
    out: _Location | None = None,
    scenarios: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    prefect: bool = False,
) -> Run:
    """What changed between two runs and why required capital moved, as `riskagg compare` does it."""
    one, other = (side.location if isinstance(side, Run) else os.fspath(side) for side in (before, after))
    return _perform("compare", workers, scheduler, prefect, before=one, after=other, out=out, scenarios=scenarios)


def _listed(names: str | Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else [str(name) for name in names]


def _plain(value: Any) -> Any:
    if isinstance(value, date):
        return (value.date() if isinstance(value, datetime) else value).isoformat()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if getattr(value, "ndim", None) == 0:
        return value.item()
    raise InputError(f"an argument cannot be a {type(value).__name__}")


def _perform(flow: str, workers: int | None, scheduler: str | None, prefect: bool, **arguments: Any) -> Run:
    if not isinstance(scheduler, str | None):
        raise InputError("scheduler must be an address; for a Dask client, give client.scheduler.address")
    where = {"workers": workers, "scheduler": scheduler, "prefect": bool(prefect)}
    request = json.dumps({"flow": flow, "where": where, **arguments}, default=_plain)
    env = os.environ | {"PYTHONIOENCODING": "utf-8"}
    if env.get("PYTHONPATH"):
        env["PYTHONPATH"] = f"{Path(__file__).parent}{os.pathsep}{env['PYTHONPATH']}"
    # -P keeps the working directory off the import path.
    command = [sys.executable, "-P", "-m", "flows.request", request]
    pipes: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, env=env, encoding="utf-8", errors="replace", **pipes) as process:
        try:
            reply = _follow(process)
        except BaseException:
            _stop(process)
            raise
    if "input_error" in reply:
        raise InputError(reply["input_error"])
    if "run" not in reply:
        raise OSError(reply.get("os_error", f"the {flow} flow ended with status {process.returncode}"))
    return Run(reply["run"])


def _follow(process: subprocess.Popen[str]) -> dict[str, str]:
    """Pass the flow's progress on to `sys.stderr`, where a notebook shows it, until its reply comes."""
    assert process.stdout
    reply = {}
    for line in process.stdout:
        if line.startswith("\0"):
            reply = json.loads(line[1:])
        else:
            print(line, end="", file=sys.stderr)
    return reply


def _stop(process: subprocess.Popen[str]) -> None:
    """Let the flow release its folder and its workers. Ctrl-C in a terminal has reached it already."""
    try:
        process.wait(1)
    except subprocess.TimeoutExpired:
        process.send_signal(signal.SIGTERM if sys.platform == "win32" else signal.SIGINT)
        try:
            process.wait(_SECONDS_TO_STOP)
        except subprocess.TimeoutExpired:
            process.kill()
