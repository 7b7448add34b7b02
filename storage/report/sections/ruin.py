"""Ruin across the market: over the years, how many at once, who together, and what is left unpaid."""

import pyarrow.compute as pc

from storage.documents import Row, grouped
from storage.report import columns, figures, words
from storage.report.blocks import Beside, Block, Chart, PageSection, PageTable, Text
from storage.report.charts.axes import Axis
from storage.report.charts.plot import PlotSeries, plot, points
from storage.report.charts.svg import COLOURS, INK
from storage.report.figures import estimate
from storage.report.run import ReportedRun

_CURVES = 5
_PAIRS = 8
_COUNTS = 8


def ruin(run: ReportedRun) -> PageSection | None:
    blocks = [*_simulated(run), _ultimate(run)]
    return PageSection("Ruin", "Ruin", blocks) if any(blocks) else None


def _simulated(run: ReportedRun) -> list[Block]:
    if not run.has("defaults"):
        return []
    one, market = run.row("defaults", count=1), run.market
    story = (
        "A company is ruined when the year's loss exceeds its capital. The chance that at least one is ruined in "
        f"the year is {figures.chance_in(one)}. "
        "For the market's pooled capital it is "
        f"{figures.chance(market['ruin_probability'], market['ruin_upper_bound'], market['ruin_std_error'])}."
    )
    if (fund := run.row("guarantee_fund", measure="var", level=run.level)).get("value"):
        story += (
            f" A guarantee fund of {estimate(fund['value'], fund['std_error'])} would meet what ruined companies "
            f"leave unpaid in all but {figures.one_in(run.level)} years."
        )
    if not market["ruin_probability"] or not one["probability"]:
        story += " A figure after < is the 95% upper bound for an event that no simulated year reached."
    return [Text(story), Beside([_defaults(run), _fund(run)]), Beside([_chart(run), _by_year(run)]), _together(run)]


def _defaults(run: ReportedRun) -> PageTable | None:
    rows = run.rows("defaults")
    rows = rows[: sum(row["probability"] > 0 for row in rows) + 1]
    return columns.table(
        "How many companies are ruined in one year",
        rows,
        columns.text("At least", lambda row: f"{row['count']:,}"),
        columns.chances("Chance", "probability", "upper_bound"),
        columns.margins("std_error", figures.probability_margin),
        columns.bars("", "probability"),
        shown=_COUNTS,
        source="defaults",
        style="wide",
    )


def _fund(run: ReportedRun) -> PageTable | None:
    rows = [row for row in run.rows("guarantee_fund") if row["measure"] != "sd"]
    return columns.table(
        "Losses that ruined companies leave unpaid",
        rows if any(row["value"] for row in rows) else [],
        columns.text("Measure", lambda row: figures.measure(row["measure"], row["level"])),
        *columns.with_margins("Unpaid", "value", "std_error"),
    )


def _paths(run: ReportedRun) -> dict[str | None, list[Row]]:
    """Each one's years in order: the market's first, then the companies' by their last chance of ruin."""
    paths = grouped((row["company"], row) for row in run.rows("ruin_by_year")) if run.model["ruin"]["years"] > 1 else {}
    for row in run.unmodelled:
        paths.pop(row["company"], None)
    return dict(sorted(paths.items(), key=lambda item: (item[0] is not None, -item[1][-1]["probability"])))


def _chart(run: ReportedRun) -> Chart | None:
    series = [
        PlotSeries("Whole market" if name is None else words.name(name), points(rows, "year", "probability"), colour)
        for (name, rows), colour in zip(_paths(run).items(), (INK, *COLOURS[:_CURVES]), strict=False)
        if rows[-1]["probability"]
    ]
    return plot(
        "Ruin over the years, for those most at risk",
        Axis("Year", whole=True),
        Axis("Chance of ruin so far", percent=True, low=0),
        series,
        note="The same book is written every year, years are independent, and no capital is added or paid out.",
    )


def _by_year(run: ReportedRun) -> PageTable | None:
    last = run.model["ruin"]["years"]

    def within(years: int) -> columns.PageColumn:
        return columns.figure(words.counted(years, "year"), lambda row: figures.chance_in(row["years"][years - 1]))

    return columns.table(
        "Chance of ruin within",
        [{"company": name, "years": rows, "mark": "total" * (name is None)} for name, rows in _paths(run).items()],
        columns.names("Company", "company", "Whole market"),
        *map(within, sorted({1, (last + 1) // 2, last})),
        shown=10,
        source="ruin_by_year",
    )


def _together(run: ReportedRun) -> PageTable | None:
    if not run.has("joint_defaults"):
        return None
    table = run.table("joint_defaults")
    table = table.filter(pc.less(table["company"], table["other_company"]))
    for idle in run.unmodelled:  # With a negative capital, it is ruined in every year.
        table = table.filter((pc.field("company") != idle["company"]) & (pc.field("other_company") != idle["company"]))
    rows = table.sort_by([("probability", "descending")]).slice(0, _PAIRS).to_pylist()
    alone = {row["company"]: row["ruin_probability"] for row in run.rows("solvency")}

    def given(row: Row, key: str) -> str:
        return figures.counted(row["probability"] / alone[row[key]], alone[row[key]] * run.scenarios)

    return columns.table(
        "The pairs most likely to be ruined in the same year",
        rows,
        columns.names("First", "company"),
        columns.names("Second", "other_company"),
        columns.figure("Both", lambda row: figures.counted(row["probability"], run.scenarios)),
        columns.figure(
            "If they were independent",
            lambda row: f"{figures.rough(100 * alone[row['company']] * alone[row['other_company']])}%",
        ),
        columns.figure("Second, given the first", lambda row: given(row, "company")),
        columns.figure("First, given the second", lambda row: given(row, "other_company")),
    )


def computed(value: float | None) -> str:
    """A probability from a formula, where 0 is only too small to compute."""
    return "<\u00a01e−290" if value == 0 else figures.probability(value)


def _ultimate(run: ReportedRun) -> PageTable | None:
    rows = [*run.rows("ultimate_ruin", scope="industry"), *run.rows("ultimate_ruin", scope="company")]
    if not any(row["loading"] is not None or row["probability"] is not None for row in rows):
        return None
    rows.sort(key=lambda row: (row["company"] is not None, -(row["probability"] or 0)))
    assumption = rows[0]["note"].partition(". ")[0].rstrip(".")
    return columns.table(
        "Ruin at any time in the future, by classical ruin theory (policy lines only)",
        [row | {"mark": "total" * (row["company"] is None)} for row in rows],
        columns.names("Company", "company", "Whole market"),
        columns.amounts("Capital", "capital"),
        columns.amounts("Claims a year", "claim_rate"),
        columns.amounts("Mean claim", "mean_claim"),
        columns.figure("Loading", "loading", figures.share),
        columns.figure("Chance of ruin", "probability", computed),
        columns.figure("Lundberg's bound", "lundberg", computed),
        note=f"{assumption}. It also sets a company's whole capital against its policy lines alone, so it is often far "
        "smaller than the simulated chance. A loading of 0 or less makes ruin certain. ultimate_ruin.parquet has each "
        "line, and says why a figure is missing.",
        shown=6,
        source="ultimate_ruin",
    )
