"""The sections of one insurer's page."""

from collections.abc import Iterator

from storage.documents import Row
from storage.model.coverage import coverage
from storage.model.lines import notes
from storage.report import columns, figures, words
from storage.report.blocks import Beside, Card, Facts, Items, PageSection, PageTable, Text
from storage.report.company.extract import Extract
from storage.report.company.place import LEAST_OTHERS, MOST_DOMINANT
from storage.report.figures import estimate
from storage.report.page import Sections
from storage.report.sections.accumulations import accumulation_table
from storage.report.sections.capital import capital
from storage.report.sections.claims import claim_columns, claims_by
from storage.report.sections.companies import (
    RATIO,
    REQUIRED,
    RUIN,
    definition,
    formulas,
    is_short,
    one_ratio_doubts,
    too_close,
)
from storage.report.sections.record import identity
from storage.report.sections.reinsurers import reinsurer_table
from storage.report.sections.stresses import STRESS, outcome
from storage.report.sections.summary import headline, not_modelled
from storage.report.sections.treaties import treaty_tables
from storage.report.sections.trend import trend


def summary(run: Extract) -> PageSection:
    if not run.companies:
        return not_modelled()
    (own,) = run.companies
    cards = Beside([_capital(own), _ruin(run, own)])
    scope, doubts = Text(f"{definition(run)} {coverage(run.model)}"), Items(list(_doubts(run)), "doubt")
    return PageSection("Summary", "", [cards, scope, doubts, formulas(run)])


def _capital(own: Row) -> Card:
    shown: list[tuple[str, str]] = [(headline(own), "required")]
    tone = "bad" if is_short(own) else "good"
    if own["capital"] is None:
        return Card("How much capital does it need?", shown, [Text("The model does not say how much it holds.")])
    shown.append((figures.given(own["capital"]), "held"))
    if own["solvency_ratio"] is not None:
        shown.append((figures.ratio(own["solvency_ratio"]), "held over required"))
    gap = estimate(abs(own["capital"] - own["required_capital"]), own["required_capital_std_error"])
    story = f"It is short by {gap}." if is_short(own) else f"It has {gap} to spare."
    if too_close(own):
        story, tone = f"{story} That is within the noise of simulation, and too close to call.", "doubt"
    return Card("Does it hold enough capital?", shown, [Text(story)], tone)


def _ruin(run: Extract, own: Row) -> Card:
    size = estimate(abs(own["profit"]), own["profit_std_error"])
    shown = [(size, f"{'loss' if own['profit'] < 0 else 'profit'} in an average year")]
    if own["capital"] is None:
        return Card("What does a year bring?", shown)
    shown.append((RUIN.cells([own])[0], "chance of ruin"))
    story = "Ruin is a loss above the capital held."
    if (last := (run.rows("ruin_by_year") or [{"year": 1}])[-1])["year"] > 1:
        story += f" Within {last['year']} years of the same business its chance is {figures.chance_in(last)}."
    return Card("What does a year bring?", shown, [Text(story)])


def _doubts(run: Extract) -> Iterator[str]:
    story = "In {}, the company is given the market's loss ratio. Its own varies more, so the need is understated."
    yield from one_ratio_doubts(run, story)
    if failed := len(run.rows("checks", passed=False)):
        yield f"{failed:,} of the run's checks on this company's figures failed."


def lines(run: Extract) -> PageSection | None:
    if not (rows := claims_by(run, "company_line")):
        return None
    premiums = {row["line"]: row["premium"] for row in run.rows("premium_place")}
    total = [row | {"mark": "total"} for row in claims_by(run, "company") if len(rows) > 1]
    claims = columns.table(
        f"The year's claims, at {figures.level(run.level)}",
        [*total, *rows],
        columns.names("Line", "line", "All lines"),
        columns.amounts("Premium", lambda row: premiums.get(row["line"])),
        *claim_columns(run),
        note=f"Claims exceed the value at risk (VaR) in {figures.one_in(run.level)} years, and in those years they "
        "average the expected shortfall (ES). Neither adds up over lines, because bad years need not coincide.",
        shown=columns.MOST,
        style="dense",
    )
    reserves = columns.table(
        "Claims reserves",
        run.rows("reserves"),
        columns.names("Line", "line"),
        columns.amounts("Outstanding", "outstanding"),
        columns.amounts("Standard error over one year", "one_year_std_error"),
        columns.amounts("To the end of the run-off (Mack)", "mack_std_error"),
    )
    blocks = [claims, reserves, _occurrences(run), accumulation_table(run), *map(Text, notes(run.model["lines"]))]
    return PageSection("Lines", "Lines of business", blocks)


def _occurrences(run: Extract) -> PageTable | None:
    net = {row["line"]: row for row in run.rows("occurrence", basis="net", level=run.capital_level)}
    return columns.table(
        f"The largest catastrophe of a {figures.one_in(run.capital_level)} year",
        run.rows("occurrence", basis="gross", level=run.capital_level),
        columns.names("Line", "line"),
        columns.estimates("Gross", "value", "std_error"),
        columns.estimates("Net", lambda row: net[row["line"]]["value"], lambda row: net[row["line"]]["std_error"]),
    )


def treaties(run: Extract) -> PageSection:
    return PageSection("Reinsurance", "Reinsurance", [*treaty_tables(run), reinsurer_table(run)])


def stresses(run: Extract) -> PageSection | None:
    described = {row["stress"]: row for row in run.rows("stresses")}
    rows = [row | described[row["stress"]] for row in run.rows("stress_solvency")]
    table = columns.table(
        "Capital under each stress that concerns the company",
        [row | {"mark": "bad" if is_short(row) else "total" * (row is rows[0])} for row in rows if len(rows) > 1],
        STRESS,
        *columns.with_margins("Required capital", *REQUIRED),
        columns.amounts("Capital held", "capital"),
        RATIO,
        columns.bars("", "solvency_ratio", rule=1, cap=3),
        RUIN,
        columns.estimates("Short by", lambda row: row["shortfall"] or None, REQUIRED[1]),
        note="Each stress is run on the same random numbers as the base.",
        shown=columns.MOST,
        style="dense",
    )
    searches = columns.table(
        "The size of stress at which it falls short",
        run.rows("reverse_stress"),
        columns.names("Search", "search"),
        columns.text("Size of", lambda row: words.spaced(row["kind"])),
        columns.figure("Size", outcome),
        columns.margins("std_error"),
    )
    return PageSection("Stresses", "Stress tests", [table, searches]) if table or searches else None


def place(run: Extract) -> PageSection | None:
    if not run.companies:
        return None
    story = "The market has too few companies with a solvency ratio to give a rank."
    if standing := run.row("solvency_place"):
        story = f"By capital held over required it ranks {standing['rank']:,} of {standing['of']:,}, strongest first."
        if standing["others_ratio"] is not None:
            story += f" The others together hold about {figures.ratio(standing['others_ratio'])} of what they need."
    rated = run.companies[0]["solvency_ratio"] is not None
    return PageSection("Market", "Place in the market", [Text(story) if rated else None, _shares(run)])


def _shares(run: Extract) -> PageTable | None:
    rows: list[Row] = [row | {"mark": "total" * (row["line"] is None)} for row in run.rows("premium_place")]
    return columns.table(
        "Gross premium",
        sorted(rows, key=lambda row: (row["line"] is not None, -row["premium"])),
        columns.names("Line", "line", "All lines"),
        columns.amounts("Premium", "premium"),
        columns.figure("Market share", "share", _share),
        columns.bars("", "share"),
        columns.figure("Rank", lambda row: f"{row['rank']:,} of {row['of']:,}" if row.get("rank") else figures.BLANK),
        note=f"A share is withheld if it would tell too much of another insurer: where fewer than {LEAST_OTHERS} "
        f"others write the line, or one of them has over {MOST_DOMINANT:.0%} of their premium.",
        shown=columns.MOST,
    )


def _share(share: float | None) -> str:
    return "withheld" if share is None else f"{figures.rough(100 * share)}%"


def provenance(run: Extract) -> PageSection:
    settings = run.model["simulation"]
    facts = [
        ("Run", words.name(run.manifest["run"])),
        ("Simulated years", f"{run.scenarios:,}, from the seed {settings['seed']}"),
        ("Uncertainty of fitted parameters", "included" if settings["parameter_risk"] else "not included"),
        *identity(run),
    ]
    story = (
        "Margins are two standard errors of simulation, and figures are rounded to the digits that these support. "
        "This page is an extract from a run of the whole market. The model, the input files and the run's warnings are "
        "left out, since they may name other insurers."
    )
    return PageSection("Provenance", "About these figures", [Text(story), Facts("", facts)])


SECTIONS: Sections[Extract] = {
    summary: None,
    capital: "capital",
    trend: None,
    lines: None,
    treaties: "treaties",
    stresses: None,
    place: None,
    provenance: None,
}
