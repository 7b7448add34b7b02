"""The market under each stress, who falls short, and how large a stress it can bear."""

from storage.documents import Row
from storage.report import columns, figures, words
from storage.report.blocks import Beside, Block, Chart, PageSection, PageTable, Text
from storage.report.charts.axes import Axis
from storage.report.charts.grids import BLUE, RED, Cell, matrix, tint
from storage.report.charts.plot import Guide, PlotSeries, plot, points
from storage.report.charts.svg import COLOURS
from storage.report.figures import estimate
from storage.report.run import ReportedRun
from storage.report.sections.companies import RATIO, REQUIRED, RUIN, is_short

_ACROSS = 9
_COMPANIES = 25
STRESS = columns.text(
    "Stress", lambda row: words.say("{}<small>{}</small>", words.name(row["stress"]), row["description"] or "")
)


def _summaries(run: ReportedRun) -> list[Row]:
    """The market under each stress, the base first, with the `var` of its net claims."""
    rows = run.rows("stress", scope="industry", basis="net", measure="var", level=run.level)
    var = {row["stress"]: {"var": row["value"], "var_error": row["std_error"]} for row in rows}
    return [row | var[row["stress"]] for row in run.rows("stress_summary")]


def worst_stress(run: ReportedRun) -> Row:
    """The one that leaves the market least capital to spare, then most claims; an empty row if there are none."""
    stressed = _summaries(run)[1:]
    return max(stressed, key=lambda row: (row["required_capital"] - (row["capital"] or 0.0), row["var"]), default={})


def stresses(run: ReportedRun) -> PageSection | None:
    if not (worst := worst_stress(run)):
        return None
    rows = _summaries(run)
    base = rows[0]
    story = words.say(
        "Each stress is run on the same random numbers as the base. The hardest is {}: the market then needs "
        "{}, against {} in the base",
        words.name(worst["stress"]),
        estimate(*(worst[key] for key in REQUIRED)),
        estimate(*(base[key] for key in REQUIRED)),
    )
    if worst["failing"] is not None:
        story += f", and {worst['failing']:,} of {words.companies(len(run.companies))} would be short"
    story += "."
    solvency = {row["stress"]: row for row in run.rows("stress_solvency", company=None)}
    table = columns.table(
        "The whole market under each stress",
        [solvency[row["stress"]] | row | {"mark": "total" if row is base else "bad" * is_short(row)} for row in rows],
        STRESS,
        columns.estimates(f"Net claims, {figures.measure('var', run.level)}", "var", "var_error"),
        columns.estimates("Required capital", *REQUIRED),
        columns.bars("", "required_capital", rule=base["capital"]),
        columns.amounts("Capital held", "capital") if len({row["capital"] for row in rows}) > 1 else None,
        RATIO,
        RUIN,
        columns.figure("Companies short", "failing", figures.fixed(0)),
        columns.estimates("Short by", "shortfall", REQUIRED[1]),
        note="" if base["capital"] is None else "The line across the bars is the capital held today.",
        shown=30,
        source="stress_summary",
        style="dense",
    )
    grids = _who_falls_short(run, [row["stress"] for row in rows])
    return PageSection("Stresses", "Stress tests", [Text(story), table, *grids])


def _who_falls_short(run: ReportedRun, names: list[str]) -> list[Block]:
    if run.market["capital"] is None:
        return []
    found = {(row["company"], row["stress"]): row for row in run.rows("stress_solvency")}
    falls = {row["company"]: sum(is_short(found[row["company"], name]) for name in names) for row in run.companies}
    companies = sorted(falls, key=lambda company: -falls[company])[: max(_COMPANIES, sum(map(bool, falls.values())))]
    note = "Bold on red is short. A dash means that no capital is required."
    if len(companies) < len(falls):
        note += f" No stress leaves any of the other {len(falls) - len(companies):,} short."

    def grid(part: list[str]) -> PageTable:
        def cell(row: int, column: int) -> Cell:
            one = found[companies[row], part[column]]
            if (ratio := one["solvency_ratio"]) is None:
                return figures.BLANK, ""
            if is_short(one):
                return words.say("<b>{}</b>", figures.ratio(ratio)), tint(RED, 0.3 + 0.7 * (1 - ratio))
            return figures.ratio(ratio), tint(BLUE, 0.12)

        caption = "Who falls short: capital held over required"
        return matrix(caption, list(map(words.name, companies)), list(map(words.name, part)), cell, note, _COMPANIES)

    return [grid([names[0], *names[start : start + _ACROSS]]) for start in range(1, len(names), _ACROSS)]


def reverse_stress(run: ReportedRun) -> PageSection | None:
    searches = dict.fromkeys(row["search"] for row in run.rows("reverse_stress"))
    blocks = [block for search in searches for block in _search(run, search)]
    blocks += [_ruinous_years(run, search) for search in ("base", *searches)]
    return PageSection("Reverse stress", "What would break the market", blocks) if any(blocks) else None


def outcome(row: Row) -> str:
    if row["outcome"] == "found":
        return figures.rounded(row["size"], row["std_error"])[0]
    return "short already" if row["outcome"] == "fails_already" else f"holds at {figures.number(row['low'])}"


def _search(run: ReportedRun, search: str) -> list[Block]:
    market, *companies = run.rows("reverse_stress", search=search)
    unit, curve = words.spaced(market["kind"]), run.rows("reverse_curve", search=search, company=None)
    verdicts = {
        "found": f"falls below its required capital when the {unit} reaches {outcome(market)}",
        "fails_already": "is below its required capital before any stress",
        "holds": f"still holds its required capital at the largest {unit} tried, {figures.number(market['low'])}",
    }
    order, mildest = ("fails_already", "found", "holds"), curve[0]["size"]
    modelled = {row["company"] for row in run.companies}
    companies = [row for row in companies if row["company"] in modelled]
    companies.sort(key=lambda row: (order.index(row["outcome"]), abs((row["size"] or mildest) - mildest)))
    table = columns.table(
        "The size at which each falls short",
        [market | {"mark": "total"}, *companies],
        columns.names("Company", "company", "Whole market"),
        columns.figure(words.sentence(unit), outcome),
        columns.margins("std_error"),
        shown=10,
        source="reverse_stress",
    )
    story = words.say("<b>{}</b>: the market {}.", words.name(search), verdicts[market["outcome"]])
    return [Text(story), Beside([_crossing(run, curve, market, unit), table])]


def _crossing(run: ReportedRun, curve: list[Row], market: Row, unit: str) -> Chart | None:
    if market["outcome"] != "holds":
        # The search goes on until the strongest company falls, far beyond where the market's curves cross.
        far = (k for k, row in enumerate(curve) if row["required_capital"] > 2 * row["capital"])
        curve = curve[: max(next(far, len(curve)), 1) + 1]
    series = [
        PlotSeries("Required", points(curve, "size", "required_capital"), COLOURS[1]),
        PlotSeries("", points(curve, "size", "required_capital"), COLOURS[1], "dots"),
        PlotSeries("Held", points(curve, "size", "capital")),
    ]
    axes = Axis(words.sentence(unit)), Axis(f"Capital{run.unit}", low=0)
    return plot("The market's capital as the stress grows", *axes, series, [Guide("Falls short", market["size"])])


def _ruinous_years(run: ReportedRun, search: str) -> PageTable | None:
    """For the market; and for each company, which line does most of the harm."""
    rows = run.rows("ruin_scenarios", search=search, basis="net")
    market = sorted((row for row in rows if row["company"] is None), key=lambda row: row["mean"] - row["ruin_mean"])
    harmful = {
        row["company"]: row
        for row in sorted(rows, key=lambda row: row["ruin_mean"] - row["mean"])
        if row["company"] is not None
    }
    when = "as things stand" if search == "base" else words.say("at the breaking size of {}", words.name(search))
    return columns.table(
        words.say("The years of ruin, {}", when),
        [*market[:8], *sorted(harmful.values(), key=lambda row: -row["scenarios"])],
        columns.names("Ruined", "company", "Whole market"),
        columns.figure("Simulated years", "scenarios", figures.fixed(0)),
        columns.names("Line", "line"),
        columns.estimates("Net claims, average year", "mean"),
        *columns.with_margins("In the years of ruin", "ruin_mean", "std_error"),
        columns.figure("Share of the excess", "share", figures.share),
        columns.bars("", "share"),
        columns.figure("Line's market percentile", "market_percentile", figures.share),
        note="The market's leading lines, and for each company the line that harms it most. A percentile near 50% "
        "means that the line's year is ordinary for the market, so the harm is the company's own.",
        shown=14,
        source="ruin_scenarios",
        style="dense",
    )
