"""The figures that a finished aggregation comparison prints."""

import json
from typing import Any

from flows import terminal
from flows.solvency.aggregation_rows import MEASURES
from flows.solvency.summary import show_ending, show_heading
from storage.run.folder import RunFolder

_LABELS = {
    "model": "the model's own",
    "sum": "sum of the lines",
    "square_root": "square-root formula",
    "variance_covariance": "variance-covariance",
    "best": "best case",
    "worst": "worst case",
}


def document(folder: RunFolder) -> dict[str, Any]:
    """What `--json` prints."""
    manifest, rows = folder.manifest(), folder.rows("aggregation")
    return {
        "run": folder.location,
        "title": manifest["title"],
        "aggregation": [row | {"copula": row["copula"] and json.loads(row["copula"])} for row in rows],
        "warnings": manifest["warnings"],
    }


def show(folder: RunFolder, as_json: bool = False) -> None:
    """One table for each basis, at the capital level if the run has it and else at its highest."""
    found, model = document(folder), folder.manifest()["model"]
    if as_json:
        terminal.print_json(found)
        return
    rows, settings = found["aggregation"], model["simulation"]
    level = settings["capital_level"] if settings["capital_level"] in settings["levels"] else max(settings["levels"])
    show_heading(found["title"], model)
    for basis in dict.fromkeys(row["basis"] for row in rows if row["basis"]):
        var, es = (
            {row["method"]: row for row in rows if (row["basis"], row["measure"], row["level"]) == (basis, m, level)}
            for m in MEASURES
        )
        alone = var["sum"]["capital"]
        body = [
            [
                _LABELS.get(method, method.replace("_", " ")),
                row["value"],
                terminal.rough(row["std_error"]),
                es.get(method, {}).get("value"),
                row["capital"],
                f"{row['diversification_benefit'] / alone:.0%}" if alone and alone > 0 else None,
            ]
            for method, row in var.items()
        ]
        body += [[row["method"], None, None, None, row["capital"], None] for row in rows if row["basis"] is None]
        terminal.say()
        header = ["", "VaR", "± error", "ES", "capital", "benefit"]
        terminal.table(f"The market's {basis} claims at {terminal.level(level)}", header, body)
    fitted = any(row["method"] == "gumbel" and row["source"] == "history" for row in rows)
    terminal.say(
        f"\nThe ten copulas are {'fitted to the history' if fitted else 'matched to the Kendall tau of the model'}.\n"
        "Capital is VaR less expected claims. Benefit is the share of the sum's capital that is saved.",
        "dim",
    )
    show_ending(folder)
