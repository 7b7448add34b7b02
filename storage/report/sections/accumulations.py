"""Where the sums insured are concentrated."""

from storage.documents import grouped
from storage.report import columns, figures
from storage.report.blocks import PageSection, PageTable, Text
from storage.report.run import ReportedRun

_ZONES_A_COMPANY = 3


def accumulations(run: ReportedRun) -> PageSection:
    story = (
        "One earthquake or flood strikes a zone's policies together, which independent claims do not show. These are "
        "the sums insured before deductibles, limits and reinsurance, in the lines whose policies have zones."
    )
    return PageSection("Accumulations", "Sums insured by zone", [Text(story), _market(run), accumulation_table(run)])


def _market(run: ReportedRun) -> PageTable | None:
    return columns.table(
        "The whole market",
        run.rows("accumulations", company=None, line=None),
        columns.names("Zone", "zone", "not given"),
        columns.amounts("Sum insured", "sum_insured"),
        columns.figure("Share of the total", "share_of_total", figures.share),
        columns.bars("", "sum_insured"),
        shown=10,
        source="accumulations",
    )


def accumulation_table(run: ReportedRun) -> PageTable | None:
    """Each company's largest zones. Those that are largest beside their capital come first."""
    zoned = (row for row in run.rows("accumulations", line=None) if None not in (row["company"], row["zone"]))
    by_company = grouped((row["company"], row) for row in zoned)
    rows = [row for own in by_company.values() for row in (own[:_ZONES_A_COMPANY] if run.market else own)]
    return columns.table(
        "Each company's largest accumulations",
        sorted(rows, key=lambda row: (-(row["share_of_capital"] or 0), -row["share_of_total"])),
        columns.names("Company", "company"),
        columns.names("Zone", "zone"),
        columns.amounts("Sum insured", "sum_insured"),
        columns.figure("Share of its total", "share_of_total", figures.share),
        columns.figure("Times its capital", "share_of_capital", figures.fixed(1)),
        columns.bars("", "share_of_capital"),
        note="A policy counts for its share of the year, and for the company's share of the risk.",
        shown=10,
        source="accumulations",
    )
