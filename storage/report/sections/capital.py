"""Required capital by risk: each risk alone, what diversification saves, and each one's share of the whole."""

import math

from storage.documents import Row, grouped
from storage.model.coverage import NAMES
from storage.report import columns, figures, words
from storage.report.blocks import PageSection, PageTable, Text
from storage.report.figures import combined, quotient
from storage.report.run import ReportedRun

_RISKS = {risk: words.sentence(name) for risk, name in NAMES.items()}
_DIVERSIFICATION = columns.with_margins(
    "Diversification",
    lambda row: -figures.saving(row["standalone"], row["allocated"]),
    lambda row: combined(row["standalone_std_error"], row["allocated_std_error"]),
)


def capital(run: ReportedRun) -> PageSection:
    story = (
        f"Standalone is the loss from one risk by itself in a {figures.one_in(run.capital_level)} year. Bad years of "
        "different risks need not coincide, so the whole loss is usually less than their sum, and the difference is "
        "diversification. Allocated is each risk's part in the whole loss of such a year (its Euler share). A negative "
        "amount is a gain."
    )
    whose = run.market or run.row("solvency")
    by_company = _by_company(run) if run.market and len(run.companies) > 1 and len(run.risks) != 1 else []
    return PageSection("Capital", "Capital by risk", [Text(story), _by_risk(run, whose), *by_company])


def _whole(parts: list[Row], solvency: Row) -> Row:
    """The sums over risks. The allocated shares add up to the VaR of the whole loss."""
    whole: Row = {key: math.fsum(row[key] for row in parts) for key in ("mean", "standalone", "allocated")}
    for key in ("mean_std_error", "standalone_std_error"):
        whole[key] = combined(*(row[key] for row in parts))
    error = solvency["required_capital_std_error"] or combined(*(row["allocated_std_error"] for row in parts))
    return whole | {"allocated_std_error": error}


def _by_risk(run: ReportedRun, solvency: Row) -> PageTable | None:
    parts = run.rows("capital", company=solvency["company"])
    whole = _whole(parts, solvency)
    return columns.table(
        "The whole market, as one pool" if run.market else "",
        [*sorted(parts, key=lambda row: -row["allocated"]), whole | {"mark": "total"}],
        columns.text("Risk", lambda row: _RISKS.get(row.get("risk", ""), "All risks")),
        columns.estimates("Average year", "mean", "mean_std_error"),
        *columns.with_margins("Standalone", "standalone", "standalone_std_error"),
        *_DIVERSIFICATION,
        *columns.with_margins("Allocated", "allocated", "allocated_std_error"),
        columns.figure("Share", lambda row: quotient(row["allocated"], max(whole["allocated"], 0)), figures.ratio),
        columns.bars("", "allocated"),
        note="The allocated total is the required capital, unless it is negative: then none is required.",
        style="dense",
    )


def _by_company(run: ReportedRun) -> list[PageTable | None]:
    parts, rows = grouped((row["company"], row) for row in run.rows("capital")), []
    for company in (run.market | {"mark": "total"}, *run.companies):
        own = parts.get(company["company"], [])
        by_risk = {f"{row['risk']} {key}": value for row in own for key, value in row.items()}
        rows.append(company | _whole(own, company) | by_risk)

    def table(caption: str, key: str, *last: columns.PageColumn) -> PageTable | None:
        return columns.table(
            caption,
            rows,
            columns.names("Company", "company", "Whole market"),
            *(
                columns.estimates(f"{label} risk", f"{risk} {key}", f"{risk} {key}_std_error")
                for risk, label in _RISKS.items()
            ),
            *last,
            *columns.with_margins("All risks", "allocated", "allocated_std_error"),
            shown=11,
            source="capital",
            style="dense",
        )

    return [
        table("Each company's standalone capital", "standalone", _DIVERSIFICATION[0]),
        table("Each company's allocated capital", "allocated"),
    ]
