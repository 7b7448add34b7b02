"""What a solvency run shows in Prefect: the few tables and the chart that a reader looks at first."""

from collections.abc import Mapping
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from flows import terminal
from flows.jobs.job import Job
from flows.solvency.summary import MARKET, riskiest_first
from storage.documents import Row


def publish_headlines(job: Job, tables: Mapping[str, pa.Table]) -> None:
    job.publish("Market risk", lambda: _risk(tables["risk"], "industry"))
    job.publish("Risk by line", lambda: _risk(tables["risk"], "line"))
    job.publish("Solvency", lambda: _solvency(tables["solvency"]))


def _risk(risk: pa.Table, scope: str) -> list[Row]:
    rows: dict[tuple[Any, ...], Row] = {}
    for row in risk.filter(pc.field("scope") == scope).to_pylist():
        level = terminal.level(row["level"]) if row["level"] else ""
        names = {"line": row["line"]} if row["line"] else {}
        shown = rows.setdefault(
            (row["line"], row["measure"], level), names | {"measure": f"{row['measure']} {level}".strip()}
        )
        shown[row["basis"]] = terminal.figure(row["value"])
        shown[f"{row['basis']} error"] = terminal.figure(row["std_error"])
    return list(rows.values())


def _solvency(solvency: pa.Table) -> list[Row]:
    figures = ("premium", "capital", "required_capital", "solvency_ratio", "ruin_probability")
    return [
        {"company": row["company"] or MARKET} | {key.replace("_", " "): terminal.figure(row[key]) for key in figures}
        for row in riskiest_first(solvency.to_pylist())
    ]
