"""The `events` table is read in parts on the workers, and becomes a loss table for each catastrophe line."""

from collections.abc import Iterator, Sequence

import pandas as pd
import pyarrow as pa

from flows.jobs.job import Job
from flows.solvency.cost import sorting_bytes
from flows.solvency.inputs import Inputs
from riskcore.errors import InputError, located
from storage import tables
from storage.model.kinds.catastrophe import CatastropheLineSpec
from storage.model.schema import Model
from storage.run.folder import RunFolder
from storage.tables.problems import Report
from tasks.batches import joined
from tasks.events.parts import read_events
from tasks.events.tables import build_tables

_WORK = "work/events/"


def ingest(job: Job, inputs: Inputs, model: Model, folder: RunFolder) -> tuple[pd.DataFrame, pa.Table]:
    """The index of the tables that are written to the book (see `EventFile`), and the rows that were skipped."""
    lines = model.lines.items()
    years = {name: line.catastrophe.years for name, line in lines if isinstance(line, CatastropheLineSpec)}
    allowed = {**inputs.allowed, "line": (list(years), "a catastrophe line of the model")}
    parts = inputs.large["events"]
    names = [f"{_WORK}{number}.parquet" for number in range(len(parts))]
    calls = [
        (part, hashed, allowed, list(years), folder, name)
        for part, hashed, name in zip(parts, inputs.large_hashes["events"], names, strict=True)
    ]
    summary = _merged(parts, joined(job.gather(job.batches(read_events, calls), "Reading events")))
    job.require_memory(sorting_bytes(summary.rows))
    level = model.simulation.all_levels[-1]
    with located(inputs.file.name):
        index, warnings = job.call("Sorting events", build_tables, folder, names, summary, years, level)
    folder.remove(_WORK)
    frame = pd.DataFrame(index).astype({"company": "string"})
    job.warn(*summary.warnings, *warnings, *_parted(frame, model))
    return frame, summary.rejected


def _parted(index: pd.DataFrame, model: Model) -> Iterator[str]:
    """Warn of lines that share events, if the copula moves them to different scenarios."""
    for lines in index.groupby("catalogue")["line"].unique():
        if len(lines) > 1 and (members := [line for line in lines if line in model.copula().members]):
            yield (
                f"dependence: it reorders the years of {members[0]}, so an event no longer strikes "
                f"{' and '.join(lines)} in the same scenario; take them out of members, or make them one line"
            )


def _merged(parts: Sequence[tables.Part], reports: Sequence[Report]) -> tables.TableSummary:
    try:
        return tables.merge_reports(parts, reports)
    except InputError as error:
        oasis = [
            report for part, report in zip(parts, reports, strict=True) if "sample_type" in part.matching.positions
        ]
        if not any(report.bad_rows and not report.kept for report in oasis) or "rate" not in str(error):
            raise
        raise InputError(
            f"{error}\nOasis gives an event no rate unless its model states one. Use the same analysis's SPLT or MPLT; "
            "or, if each event occurs once in N periods, give 1/N as constants: {rate: ...}"
        ) from None
