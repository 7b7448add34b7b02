"""What each treaty costs and what it returns."""

import math

from storage.documents import Row, grouped
from storage.report import columns, figures, words
from storage.report.blocks import PageSection, PageTable, Text
from storage.report.figures import estimate, finite, quotient
from storage.report.run import ReportedRun

TYPES = {
    "quota_share": "Quota share",
    "surplus": "Surplus",
    "excess_of_loss": "Excess of loss",
    "stop_loss": "Stop-loss",
}
_SUMS = ("expected_premium", "commission", "expected_recovery")


def treaties(run: ReportedRun) -> PageSection:
    (gross, one), (net, other) = (run.claims(basis, "var") for basis in ("gross", "net"))
    saved = estimate(gross - net, figures.combined(one, other))
    story = f"Reinsurance takes {saved} off the market's claims in a {figures.one_in(run.level)} year."
    if finite(cost := (total := _summed(run.rows("treaties")))["cost"]):
        size = estimate(abs(cost), total["error"])
        story += f" In an average year it {'costs' if cost >= 0 else 'earns'} the insurers {size}."
    if "reinsurer_default" not in run.risks:
        story += " Every reinsurer is assumed to pay."
    return PageSection("Reinsurance", "Reinsurance", [Text(story), *treaty_tables(run)])


def treaty_tables(run: ReportedRun) -> list[PageTable | None]:
    placements = run.rows("treaties")
    layers = grouped(((row["treaty"], row["type"], row["layer"]), row) for row in placements)
    total = _summed(placements)
    towers = {row["treaty"] for row in placements if (row["layer"] or 1) > 1}
    rows = [found[0] | _summed(found) | {"placements": found} for found in layers.values()]
    table = columns.table(
        f"Each treaty, summed over the {'companies and ' * bool(run.market)}lines that it covers",
        [total | {"mark": "total"}, *rows],
        columns.names("Treaty", "treaty", "All treaties"),
        columns.figure("Layer", lambda row: row["layer"] if row.get("treaty") in towers else ""),
        columns.text("Type", lambda row: TYPES.get(row.get("type", ""))),
        columns.text("Company", lambda row: _covered(row, "company", "companies")) if run.market else None,
        columns.text("Line", lambda row: _covered(row, "line", "lines")),
        columns.estimates("Premium", "expected_premium", "premium_error"),
        columns.amounts("Commission", lambda row: row["commission"] or None),
        columns.estimates("Recovery", "expected_recovery", "error"),
        columns.estimates("Net cost", "cost", "error"),
        columns.figure(
            "Recovery over premium",
            lambda row: quotient(row["expected_recovery"], row["expected_premium"]),
            figures.ratio,
        ),
        note="All are averages over the simulated years. Premiums include reinstatements. The net cost is premium less "
        "commission and recovery; where it is negative, the reinsurer expects a loss.",
        shown=columns.SHOWN if run.market else columns.MOST,
        source="treaties",
        style="dense",
    )
    return [table, _exhausted(run)]


def _summed(rows: list[Row]) -> Row:
    premium, commission, recovery = sums = [math.fsum(row[key] or 0.0 for row in rows) for key in _SUMS]
    return dict(zip(_SUMS, sums, strict=True)) | {
        "cost": premium - commission - recovery,
        "error": figures.combined(*(row["recovery_std_error"] for row in rows)),
        # A proportional treaty's premium is exact. Another's may rest on its simulated recovery.
        "premium_error": figures.combined(*(row["recovery_std_error"] for row in rows if row["commission"] is None)),
    }


def _covered(row: Row, key: str, plural: str) -> str:
    names = {placement[key] for placement in row.get("placements", ())}
    if len(names) != 1:
        return f"{len(names - {None}):,} {plural}" if names else ""
    (only,) = names
    return words.say("<i>all</i>") if only is None else words.name(only)


def _exhausted(run: ReportedRun) -> PageTable | None:
    rows = sorted(
        (row for row in run.rows("treaties") if row["exhaustion_probability"]),
        key=lambda row: -row["exhaustion_probability"],
    )
    return columns.table(
        "Cover most likely to run out in the year",
        rows,
        columns.names("Treaty", "treaty"),
        columns.figure("Layer", "layer", figures.fixed(0)),
        columns.names("Company", "company") if run.market else None,
        columns.names("Line", "line", "all"),
        columns.estimates("Recovery", "expected_recovery", "recovery_std_error"),
        columns.figure(
            "Chance of running out", lambda row: figures.counted(row["exhaustion_probability"], run.scenarios)
        ),
        columns.bars("", "exhaustion_probability"),
        note="Cover that ran out in no simulated year is not listed.",
        shown=6 if run.market else columns.MOST,
        source="treaties",
    )
