"""The figures that a comparison prints, and shows in Prefect."""

from collections.abc import Mapping, Sequence
from typing import Any

from flows import terminal
from flows.calculators.answer import FlowAnswer
from flows.jobs.job import Job
from flows.solvency.summary import MARKET, show_ending
from storage.documents import Row, grouped
from storage.run.folder import RunFolder

_INPUTS_A_SECTION = 5
_COMPANIES = 8
_BAR = 30


def document(answer: FlowAnswer, folder: RunFolder) -> dict[str, Any]:
    """What `--json` prints: every table in full."""
    tables = {name: table.to_pylist() for name, table in answer.tables.items()}
    return {"run": folder.location, **answer.document, **tables, "warnings": answer.warnings}


def publish(job: Job, rows: Mapping[str, Sequence[Row]]) -> None:
    if rows["waterfall"]:
        job.publish("Why capital moved", lambda: _steps(rows["waterfall"]))
    job.publish("Since the earlier run", lambda: _capital(rows["result_changes"]))


def show(found: Row, folder: RunFolder) -> None:
    terminal.say()
    for side in ("before", "after"):
        terminal.say(f"{side.capitalize():7}{found[side]['title']}  ({found[side]['run']})", "bold")
    _show_inputs(found["input_changes"])
    market = [row for row in found["result_changes"] if row["scope"] == "industry" and row["basis"] != "gross"]
    rows = [{"": terminal.measure(row["measure"], row["level"]), **_change(row)} for row in market]
    terminal.records("The market (claims are net)", rows)
    if len(companies := _capital(found["result_changes"])[1:]) > 1:
        terminal.records("Required capital: the largest moves", companies[:_COMPANIES])
    if steps := [row for row in found["waterfall"] if row["company"] is None]:
        drawn = [row | {" ": bar} for row, bar in zip(_steps(steps), _bars(steps), strict=True)]
        terminal.records("Why the market's required capital moved", drawn)
    show_ending(folder)


def _show_inputs(changes: Sequence[Row]) -> None:
    if not changes:
        terminal.say("\nThe two runs have the same inputs.")
        return
    # A hash says that something changed; figures say what.
    sections = grouped((row["section"], row) for row in changes if row["section"] != "files")
    shown = [row for rows in sections.values() for row in rows[:_INPUTS_A_SECTION]] or changes[:_INPUTS_A_SECTION]
    terminal.records("Inputs that changed", shown, labels=2)
    if len(changes) > len(shown):
        terminal.say(f" and {len(changes) - len(shown):,} more in input_changes.parquet", "dim")


def _signed(value: float | None) -> str:
    return ("+" if value and value > 0 else "") + terminal.figure(value)


def _change(row: Row) -> Row:
    verdict = {True: "yes", False: "no", None: "-"}[row["significant"]]
    figures = {side: terminal.figure(row[side]) for side in ("before", "after")}
    return figures | {"change": _signed(row["change"]), "beyond noise": verdict}


def _capital(changes: Sequence[Row]) -> list[Row]:
    """The market, then the companies by the size of their move."""
    rows = [row for row in changes if row["measure"] == "required_capital"]
    rows.sort(key=lambda row: (row["company"] is not None, -abs((row["after"] or 0) - (row["before"] or 0))))
    return [{"company": row["company"] or MARKET, **_change(row)} for row in rows]


def _steps(waterfall: Sequence[Row]) -> list[Row]:
    return [
        {
            "step": row["step"].replace("_", " "),
            "change": "" if row["change"] is None else _signed(row["change"]),
            "required capital": terminal.figure(row["required_capital"]),
        }
        for row in waterfall
        if row["company"] is None
    ]


def _bars(steps: Sequence[Row]) -> list[str]:
    """The waterfall in characters: a total stands on zero, and a change on the level before it."""
    scale = _BAR / (max(row["required_capital"] for row in steps) or 1.0)
    bars = []
    for row in steps:
        level, change = row["required_capital"], row["change"]
        start = 0.0 if change is None else level - change
        low, high = sorted(round(max(end, 0.0) * scale) for end in (start, level))
        mark = "#" if change is None else "+" if change > 0 else "-"
        bars.append("|" + (" " * low + mark * (high - low)).ljust(_BAR) + "|")
    return bars
