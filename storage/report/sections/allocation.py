"""Which lines and companies make the market's bad years bad."""

from storage.documents import Row
from storage.report import columns, figures
from storage.report.blocks import PageSection, PageTable, Text
from storage.report.figures import finite, quotient
from storage.report.run import ReportedRun


def allocation(run: ReportedRun) -> PageSection | None:
    if not (tables := [t for scope in ("line", "company") if (t := _table(run, scope))]):
        return None
    story = (
        f"In the worst {figures.level(1 - run.level)} of the market's years, what a line or company pays above its "
        "average is its part of the risk. Its claims in those years (its Euler share) are less than in its own worst "
        "years (its own ES), and the difference is what diversification saves. The shares add up to the market's ES."
    )
    return PageSection("Allocation", "Where the risk comes from", [Text(story), *tables])


def contributions(run: ReportedRun, scope: str) -> list[Row]:
    """Net Euler shares of ES, by the `excess` over their mean, largest first; none if the ES is infinite."""
    rows = run.rows("allocation", scope=scope, basis="net", level=run.level)
    means, alone = (run.measures(scope, "net", measure) for measure in ("mean", "es"))
    mean, es = (run.claims("net", measure)[0] for measure in ("mean", "es"))
    if not finite(es) or es - mean <= 1e-9 * abs(es):
        return []
    for row in rows:
        row |= {"mean": means[row[scope]]["value"], "alone": alone[row[scope]]["value"]}
        # A share has no error of its own, and is rounded like the ES of the same claims.
        row |= {"mean_error": means[row[scope]]["std_error"], "error": alone[row[scope]]["std_error"]}
        row["excess"] = row["value"] - row["mean"]
        row["share"] = quotient(row["excess"], es - mean)
    return sorted(rows, key=lambda row: -row["excess"])


def _table(run: ReportedRun, scope: str) -> PageTable | None:
    rows = contributions(run, scope)
    if len(rows) < 2:
        return None
    total = {key: sum(row[key] for row in rows) for key in ("mean", "value", "excess", "share", "alone")}
    return columns.table(
        f"By {scope}" + ", net of reinsurance" * run.reinsured,
        [total | {"mark": "total"}, *rows],
        columns.names(scope.title(), scope, "Sum"),
        columns.estimates("Average year", "mean", "mean_error"),
        columns.estimates("Market's bad years", "value", "error"),
        columns.estimates("Excess", "excess", "error"),
        columns.figure("Share of risk", "share", figures.share),
        columns.bars("", lambda row: None if "mark" in row else row["share"]),
        columns.estimates("Own ES", "alone", "error"),
        columns.estimates("Saved by diversifying", lambda row: figures.saving(row["alone"], row["value"]), "error"),
        shown=21 if scope == "line" else 11,
        source="allocation",
    )
