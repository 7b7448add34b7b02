"""The life of a flow's run folder: where a new one goes, claiming it, and finishing it."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import pyarrow as pa

from flows import terminal
from flows.jobs.job import Job, Where, launch
from storage.report import write_report
from storage.run.folder import RunFolder


def run_folder(out: str | None, title: str, print_of_run: str, runs: str = "runs") -> RunFolder:
    """The default is named by the fingerprint, so that the same command finds its own folder again."""
    name = re.sub(r"\W+", "-", title.lower()).strip("-")[:60] or "run"
    return RunFolder(f"{runs}/{name}-{print_of_run[:8]}" if out is None else out)


def run_once(
    kind: str, title: str, print_of_run: str, folder: RunFolder, where: Where, body: Callable[[Job], None]
) -> None:
    """Claim the folder and launch `body`, which ends with `publish`; unless the folder holds this run already."""
    with folder.claim(kind, print_of_run) as state:
        if state == "finished":
            terminal.note(f"This run is finished already, in {folder}")
        else:
            launch(kind, title, body, where)


def publish(job: Job, folder: RunFolder, tables: Mapping[str, pa.Table], manifest: Mapping[str, Any]) -> None:
    """Write the tables, then the report, and last the manifest."""

    def write() -> None:
        for name, table in tables.items():
            folder.write_table(f"{name}.parquet", table)

    job.stage("publish", write)
    job.stage("report", write_report, folder, {**manifest, **job.provenance(), "fingerprint": folder.claimed_for})
    folder.finish({**manifest, **job.provenance()})
