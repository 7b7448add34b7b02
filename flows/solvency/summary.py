"""The few figures that a finished solvency run prints."""

from typing import Any

from flows import terminal
from storage.run.folder import RunFolder

_LISTED = 12


def document(folder: RunFolder) -> dict[str, Any]:
    """What `--json` prints."""
    manifest = folder.manifest()
    return {
        "run": folder.location,
        "title": manifest["title"],
        "scenarios": manifest["model"]["simulation"]["scenarios"],
        "risk": [row for row in folder.rows("risk") if row["scope"] in ("industry", "line")],
        "solvency": folder.rows("solvency"),
        "warnings": manifest["warnings"],
    }


def show(folder: RunFolder, as_json: bool = False) -> None:
    found, model = document(folder), folder.manifest()["model"]
    if as_json:
        terminal.print_json(found)
        return
    unit = f", amounts in {model['currency']}" if model.get("currency") else ""
    terminal.say(f"\n{found['title']}: {found['scenarios']:,} scenarios{unit}\n", "bold")

    industry = [row for row in found["risk"] if row["scope"] == "industry"]
    gross, net = ([row for row in industry if row["basis"] == basis] for basis in ("gross", "net"))
    terminal.table(
        "The market's claims in one year",
        ["", "gross", "± error", "net", "± error"],
        [
            (_measure(one), one["value"], _error(one["std_error"]), other["value"], _error(other["std_error"]))
            for one, other in zip(gross, net, strict=True)
        ],
    )

    if life := [name for name, line in model["lines"].items() if "life" in line]:
        terminal.say(f" with the fall in market value of the life line '{life[0]}'; a gain counts as negative", "dim")

    market, *companies = found["solvency"]
    companies.sort(key=lambda row: (-(row["ruin_probability"] or 0), -row["required_capital"]))
    terminal.say()
    terminal.table(
        f"Capital at {percent(model['simulation']['capital_level'])} (modelled risks only; not a statutory ratio)",
        ["", "premium", "capital", "required", "ratio", "ruin"],
        [_solvency(row) for row in (market, *(companies[:_LISTED] if len(companies) > 1 else []))],
    )
    if len(companies) > _LISTED:
        terminal.say(f" and {len(companies) - _LISTED:,} more in solvency.parquet", "dim")
    if found["warnings"]:
        terminal.say(f"\n{len(found['warnings'])} warning(s); the report and manifest.json list them", "yellow")
    terminal.say(f"\nResults: {folder.location}\nReport:  {folder.url('report.html')}")


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def _measure(row: dict[str, Any]) -> str:
    name = {"var": "VaR", "es": "ES"}.get(row["measure"], row["measure"])
    return name if row["level"] is None else f"{name} {percent(row['level'])}"


def _error(error: float | None) -> float | None:
    return error and float(f"{error:.2g}")


def _solvency(row: dict[str, Any]) -> list[Any]:
    ratio, ruin = row["solvency_ratio"], row["ruin_probability"]
    return [
        "whole market" if row["company"] is None else row["company"],
        row["premium"],
        row["capital"],
        row["required_capital"],
        None if ratio is None else f"{ratio:.0%}",
        None if ruin is None else f"{100 * ruin:.3g}%" if ruin else f"< {100 * row['ruin_upper_bound']:.2g}%",
    ]
