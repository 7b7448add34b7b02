"""The few figures that a finished solvency run prints."""

from collections.abc import Sequence
from typing import Any

from flows import terminal
from storage.documents import Row
from storage.model.coverage import NAMES, coverage
from storage.model.lines import notes
from storage.report import REPORT
from storage.report.run import ReportedRun
from storage.run.folder import RunFolder

_LISTED = 12
MARKET = "whole market"


def document(folder: RunFolder) -> dict[str, Any]:
    """What `--json` prints."""
    manifest, risk = folder.manifest(), folder.read_table("risk.parquet")
    return {
        "run": folder.location,
        "title": manifest["title"],
        "scenarios": manifest["model"]["simulation"]["scenarios"],
        "risk": risk.filter(risk["company"].is_null()).to_pylist(),
        "solvency": folder.rows("solvency"),
        "capital": folder.rows("capital") if folder.exists("capital.parquet") else [],
        "warnings": manifest["warnings"],
    }


def show(folder: RunFolder, as_json: bool = False) -> None:
    found, model = document(folder), folder.manifest()["model"]
    if as_json:
        terminal.print_json(found)
        return
    show_heading(found["title"], model)
    terminal.say()

    market_risk = [row for row in found["risk"] if row["scope"] == "industry"]
    gross, net = ([row for row in market_risk if row["basis"] == basis] for basis in ("gross", "net"))
    terminal.table(
        "The market's claims in one year",
        ["", "gross", "± error", "net", "± error"],
        [
            (terminal.measure(one["measure"], one["level"]), *_estimate(one), *_estimate(other))
            for one, other in zip(gross, net, strict=True)
        ],
    )

    for note in notes(model["lines"]):
        terminal.say(f" {note}", "dim")

    market, *companies = riskiest_first(found["solvency"])
    terminal.say()
    terminal.table(
        f"Capital at {terminal.level(model['simulation']['capital_level'])}",
        ["", "premium", "capital", "required", "ratio", "ruin"],
        [_solvency(row) for row in (market, *(companies[:_LISTED] if len(companies) > 1 else []))],
    )
    if len(companies) > _LISTED:
        idle = sum(not row.get("modelled", True) for row in companies[_LISTED:])
        of_them = f", {idle:,} of them not modelled" if idle else ""
        terminal.say(f" and {len(companies) - _LISTED:,} more in solvency.parquet{of_them}", "dim")
    if alike := ReportedRun(folder, folder.manifest()).lines_with_one_ratio:
        terminal.say(
            f" In {', '.join(alike)} all companies share one loss ratio, which understates their needs.", "yellow"
        )
        terminal.say(" A history by company, or company_cv, lets them differ.", "dim")
    if len(parts := [row for row in found["capital"] if row["company"] is None]) > 1:
        rows = [
            {"risk": NAMES[row["risk"]], **{key: row[key] for key in ("mean", "standalone", "allocated")}}
            for row in parts
        ]
        terminal.records("The market's loss by risk", rows)
    show_coverage(model)
    show_ending(folder, found["warnings"])


def show_coverage(model: Row) -> None:
    terminal.say(f"\n{coverage(model)}", "dim")


def show_heading(title: str, model: Row) -> None:
    unit = f", amounts in {model['currency']}" if model.get("currency") else ""
    terminal.say(f"\n{title}: {model['simulation']['scenarios']:,} scenarios{unit}", "bold")


def show_ending(folder: RunFolder, warnings: Sequence[str] = ()) -> None:
    if warnings:
        terminal.say(f"\n{len(warnings)} warning(s); the report and manifest.json list them", "yellow")
    terminal.say(f"\nResults: {folder.location}\nReport:  {folder.url(REPORT)}")


def riskiest_first(solvency: Sequence[Row]) -> list[Row]:
    """The market's row, and then the companies' by their chance of ruin. Those not modelled come last."""
    market, *companies = solvency
    return [
        market,
        *sorted(
            companies,
            key=lambda row: (
                not row.get("modelled", True),
                -(row["ruin_probability"] or 0),
                -(row["required_capital"] or 0),
            ),
        ),
    ]


def _estimate(row: Row) -> tuple[float, float | None]:
    return row["value"], terminal.rough(row["std_error"])


def _solvency(row: Row) -> list[Any]:
    ruin = row["ruin_probability"]
    return [
        row["company"] or MARKET,
        row["premium"],
        row["capital"],
        row["required_capital"] if row.get("modelled", True) else "not modelled",
        terminal.ratio(row["solvency_ratio"]),
        None if ruin is None else f"{100 * ruin:.3g}%" if ruin else f"< {100 * row['ruin_upper_bound']:.2g}%",
    ]
