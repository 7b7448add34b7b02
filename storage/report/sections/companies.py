"""The league table of companies, and the standard formulas beside the model."""

from storage.documents import Row
from storage.report import columns, figures, words
from storage.report.blocks import Section, Table, Text
from storage.report.figures import MARGIN, finite, quotient
from storage.report.run import Run
from storage.report.sections.claims import each_by_itself

LABEL = "These figures cover the risks in the model, with expected profit credited. They are not a statutory ratio."
REGIMES = {"iran-69": "Iran's Regulation 69", "solvency-2": "Solvency II"}
_LISTED = 25


def companies(run: Run) -> Section | None:
    if not run.has("solvency"):
        return None
    story = (
        f"Required capital covers the year's underwriting loss in all but {figures.one_in(run.capital_level)} years. "
        "That loss is net claims, expenses and reinsurance premiums, less commissions and gross premium. " + LABEL
    )
    return Section(
        "Companies",
        "Capital, company by company",
        [Text(story), _league(run), _formulas(run), each_by_itself(run, "company")],
    )


def is_short(row: Row) -> bool:
    return finite(row["capital"]) and row["capital"] < (row["required_capital"] or 0.0)


def too_close(row: Row) -> bool:
    """Whether another seed could put the company on the other side of its requirement."""
    error = row["required_capital_std_error"]
    return bool(error and row["capital"] is not None and abs(row["capital"] - row["required_capital"]) < MARGIN * error)


def _league(run: Run) -> Table | None:
    known = run.market["capital"] is not None
    rows = [row | {"mark": "bad" * bool(row["shortfall"]), "rank": k} for k, row in enumerate(run.companies, 1)]
    note = "The whole market pools all losses and all capital, as if it were one insurer."
    if known:
        note += (
            " Companies in red are short, and the line across the bars is 100%; they stop at 300%. Ruin is a "
            "loss above capital; where no simulated year reached it, the 95% upper bound of its chance is shown. The "
            "expected deficit is the loss beyond capital, averaged over all years."
        )
    if any(row["required_capital"] == 0 for row in (run.market, *rows)):
        note += " A requirement of 0 means that the premium covers even that bad year."
    return columns.table(
        "League table, the weakest first" if known else "League table, the largest requirement first",
        [run.market | {"mark": "total"}, *rows],
        columns.figure("", lambda row: row.get("rank", ""), style="rank"),
        columns.names("Company", "company", "Whole market"),
        columns.amounts("Premium", "premium"),
        columns.amounts("Expected profit", lambda row: -row["expected_underwriting_loss"]),
        columns.amounts("Capital held", "capital"),
        columns.amounts("Required capital", "required_capital"),
        columns.margins(lambda row: row["required_capital_std_error"] or None),
        columns.figure("Held over required", "solvency_ratio", figures.ratio),
        None if known else columns.figure("As a share of premium", _of_premium, figures.share),
        columns.bars("", "solvency_ratio", rule=1, cap=3) if known else columns.bars("", "required_capital"),
        columns.chances("Chance of ruin", "ruin_probability", "ruin_upper_bound"),
        columns.amounts("Expected deficit", lambda row: row["expected_deficit"] or None),
        note=note,
        shown=1 + max(_LISTED, sum(bool(row["shortfall"]) for row in rows)),
        source="solvency",
        style="dense",
    )


def _of_premium(row: Row) -> float | None:
    return quotient(row["required_capital"], row["premium"])


def _formulas(run: Run) -> Table | None:
    found = {(row["regime"], row["company"]): row["required_capital"] for row in run.rows("standard_formula")}
    regimes = list(dict.fromkeys(regime for regime, _ in found))
    rows = [
        row | {regime: found.get((regime, row["company"])) for regime in regimes}
        for row in (run.market | {"mark": "total"}, *run.companies)
    ]

    def pair(regime: str) -> tuple[columns.Column, ...]:
        cover = columns.figure("Held over it", lambda row: quotient(row["capital"], row[regime]), figures.ratio)
        return columns.amounts(REGIMES.get(regime, words.spaced(regime)), regime), cover

    return columns.table(
        "The model beside the standard formulas",
        rows if regimes else [],
        columns.names("Company", "company", "Whole market"),
        columns.amounts("Capital held", "capital"),
        columns.amounts("The model", "required_capital"),
        columns.figure("Held over it", "solvency_ratio", figures.ratio),
        *(column for regime in regimes for column in pair(regime)),
        note="The formulas' underwriting risk only, on the lines assigned to them. They credit no profit.",
        shown=13,
        source="standard_formula",
    )
