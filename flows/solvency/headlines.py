"""What a solvency run shows in Prefect: the few tables and the chart that a reader looks at first."""

from collections.abc import Mapping
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from flows import terminal
from flows.jobs.job import Job
from flows.solvency.summary import percent


def publish_headlines(job: Job, tables: Mapping[str, pa.Table]) -> None:
    job.publish("Market risk", lambda: _risk(tables["risk"], "industry"))
    job.publish("Risk by line", lambda: _risk(tables["risk"], "line"))
    job.publish("Solvency", lambda: _solvency(tables["solvency"]))


def _risk(risk: pa.Table, scope: str) -> list[dict[str, Any]]:
    rows: dict[tuple[Any, ...], dict[str, Any]] = {}
    for row in risk.filter(pc.field("scope") == scope).to_pylist():
        level = percent(row["level"]) if row["level"] else ""
        names = {"line": row["line"]} if row["line"] else {}
        shown = rows.setdefault(
            (row["line"], row["measure"], level), names | {"measure": f"{row['measure']} {level}".strip()}
        )
        shown[row["basis"]] = terminal.figure(row["value"])
        shown[f"{row['basis']} error"] = terminal.figure(row["std_error"])
    return list(rows.values())


def _solvency(solvency: pa.Table) -> list[dict[str, Any]]:
    market, *companies = solvency.to_pylist()
    companies.sort(key=lambda row: (-(row["ruin_probability"] or 0), -row["required_capital"]))
    figures = ("premium", "capital", "required_capital", "solvency_ratio", "ruin_probability")
    return [
        {"company": row["company"] or "whole market"}
        | {key.replace("_", " "): terminal.figure(row[key]) for key in figures}
        for row in (market, *companies)
    ]
