"""How much of the market leans on each reinsurer."""

from storage.report import columns, figures
from storage.report.blocks import PageSection, PageTable, Text
from storage.report.figures import quotient
from storage.report.run import ReportedRun


def reinsurers(run: ReportedRun) -> PageSection:
    story = (
        "A reinsurer that defaults does so for all its cedants in the same year, and then pays only its recovery rate "
        "of that year's recoveries. Treaties that name no reinsurer are assumed to pay."
    )
    return PageSection("Reinsurers", "Who the market leans on", [Text(story), reinsurer_table(run), _cedants(run)])


def reinsurer_table(run: ReportedRun) -> PageTable | None:
    """Of the market, or in one company's extract of that company."""
    rows = run.rows("reinsurers", company=None) if run.market else run.rows("reinsurers")
    return columns.table(
        "Each reinsurer",
        sorted(rows, key=lambda row: -row["expected_recovery"]),
        columns.names("Reinsurer", "reinsurer"),
        columns.figure("Cedants", "cedants", figures.fixed(0)),
        columns.estimates("Premium", "expected_premium"),
        columns.estimates("Recoveries, average year", "expected_recovery"),
        columns.figure("Share of all recoveries", "share", figures.share),
        columns.bars("", "expected_recovery"),
        columns.figure("Chance of default", "default_probability", figures.probability),
        columns.figure("Recovery rate", "recovery_rate", figures.ratio),
        source="reinsurers",
    )


def _cedants(run: ReportedRun) -> PageTable | None:
    capital = {row["company"]: row["capital"] for row in run.companies}
    rows = [row for row in run.rows("reinsurers") if row["company"] in capital]
    for row in rows:
        row["at_stake"] = row["expected_recovery"] * (1 - row["recovery_rate"])
        row["of_capital"] = quotient(row["at_stake"], capital[row["company"]])
    return columns.table(
        "The companies that lean most on one reinsurer",
        sorted(rows, key=lambda row: (-(row["of_capital"] or 0), -row["at_stake"])),
        columns.names("Company", "company"),
        columns.names("Reinsurer", "reinsurer"),
        columns.estimates("Recoveries, average year", "expected_recovery"),
        columns.estimates("Lost if it defaults", "at_stake"),
        columns.figure("As a share of capital", "of_capital", figures.share),
        columns.bars("", "of_capital"),
        note="This is a default in an average year. A bad year puts far more at stake, above all in an excess of loss.",
        shown=10,
        source="reinsurers",
    )
