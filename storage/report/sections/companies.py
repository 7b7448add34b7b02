"""The league table of companies, and the standard formulas beside the model."""

import math
from bisect import bisect
from functools import partial

from riskcore.risk.capital import shortfall
from storage.documents import Row
from storage.report import columns, figures, words
from storage.report.blocks import Block, Items, PageSection, PageTable, Text
from storage.report.figures import MARGIN, quotient
from storage.report.run import ReportedRun
from storage.report.sections.claims import each_by_itself

REGIMES = {"iran-69": "Iran's Regulation 69", "solvency-2": "Solvency II"}
_LISTED = 25
_BAND_EDGES = (1, 1.25, 1.5, 2, 3)
_BANDS = ("Below 100%", "100% to 125%", "125% to 150%", "150% to 200%", "200% to 300%", "More, or none required")
REQUIRED = "required_capital", "required_capital_std_error"
RATIO = columns.figure("Held over required", "solvency_ratio", figures.ratio)
RUIN = columns.chances("Chance of ruin", "ruin_probability", "ruin_upper_bound", "ruin_std_error")
NOT_MODELLED = "not modelled"
_ONE_RATIO = (
    "In {}, all companies share one loss ratio. Real insurers vary more than their market does, small ones most, so "
    "their requirements here are too low and the order of this table is not to be relied on. A <code>history</code> by "
    "company, or <code>company_cv</code>, lets them differ."
)


def companies(run: ReportedRun) -> PageSection | None:
    if not run.companies:
        return None
    doubts = Items(one_ratio_doubts(run, _ONE_RATIO), "doubt")
    blocks: list[Block] = [Text(definition(run)), doubts, _bands(run), _league(run), _unmodelled(run), formulas(run)]
    return PageSection("Companies", "Capital, company by company", [*blocks, each_by_itself(run, "company")])


def definition(run: ReportedRun) -> str:
    others = {"investment": ", plus the loss on investments", "reinsurer_default": ", plus what reinsurers fail to pay"}
    return (
        f"Required capital covers the year's loss in all but {figures.one_in(run.capital_level)} years. That loss is "
        "net claims, expenses and reinsurance premiums, less commissions and gross premium"
        f"{''.join(text for risk, text in others.items() if risk in run.risks)}."
    )


def one_ratio_doubts(run: ReportedRun, story: str) -> list[str]:
    """The story, told of the lines whose companies share one loss ratio, if there are any."""
    lines = [words.name(line) for line in run.lines_with_one_ratio]
    return [words.say(story, words.listed(lines))] if lines else []


def is_short(row: Row) -> bool:
    return row["required_capital"] is not None and bool(shortfall(row["capital"], row["required_capital"]))


def too_close(row: Row) -> bool:
    """Whether another seed could put the company on the other side of its requirement."""
    error = row["required_capital_std_error"]
    return bool(error and row["capital"] is not None and abs(row["capital"] - row["required_capital"]) < MARGIN * error)


def _bands(run: ReportedRun) -> PageTable | None:
    """The whole of a market that is too large to list."""
    if len(run.companies) <= _LISTED or run.market["capital"] is None:
        return None
    bands: list[list[Row]] = [[] for _ in _BANDS]
    for row in run.companies:
        ratio = row["solvency_ratio"]
        bands[0 if is_short(row) else -1 if ratio is None else bisect(_BAND_EDGES, ratio)].append(row)
    return columns.table(
        "Companies by capital held over required",
        [
            {"band": band, "count": len(rows), "mark": "bad" * (rows is bands[0] and bool(rows))}
            | {"share": quotient(math.fsum(row["premium"] for row in rows), run.market["premium"])}
            for band, rows in zip(_BANDS, bands, strict=True)
        ],
        columns.text("Held over required", "band"),
        columns.figure("Companies", "count", figures.fixed(0)),
        columns.bars("", "count"),
        columns.figure("Share of premium", "share", figures.share),
        columns.bars("", "share"),
    )


def _league(run: ReportedRun) -> PageTable | None:
    known = run.market["capital"] is not None
    rows = [row | {"mark": "bad" * bool(row["shortfall"]), "rank": k} for k, row in enumerate(run.companies, 1)]
    of_premium = columns.figure(
        "As a share of premium", lambda row: quotient(row["required_capital"], row["premium"]), figures.share
    )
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
        columns.estimates("Expected profit", "profit", "profit_std_error"),
        columns.amounts("Capital held", "capital"),
        *columns.with_margins("Required capital", *REQUIRED),
        RATIO,
        None if known else of_premium,
        columns.bars("", "solvency_ratio", rule=1, cap=3) if known else columns.bars("", "required_capital"),
        RUIN,
        columns.estimates(
            "Expected deficit", lambda row: row["expected_deficit"] or None, partial(_deficit_error, run)
        ),
        note=note,
        shown=1 + max(_LISTED, sum(map(is_short, run.companies))),
        source="solvency",
        style="dense",
    )


def _unmodelled(run: ReportedRun) -> PageTable | None:
    return columns.table(
        "Companies with no risk in the model",
        run.unmodelled,
        columns.names("Company", "company"),
        columns.amounts("Capital held", "capital"),
        columns.figure("Required capital", lambda row: NOT_MODELLED),
        note="The run says nothing of their solvency. A company in run-off, say, needs a reserve line.",
        shown=10,
        source="solvency",
    )


def _deficit_error(run: ReportedRun, row: Row) -> float | None:
    """For rounding only: the error of a mean over the ruined years, if their deficits are exponential."""
    ruined = (row["ruin_probability"] or 0) * run.scenarios
    return row["expected_deficit"] * math.sqrt(2 / ruined) if ruined else None


def formulas(run: ReportedRun) -> PageTable | None:
    found = {(row["regime"], row["company"]): row["required_capital"] for row in run.rows("standard_formula")}
    regimes = list(dict.fromkeys(regime for regime, _ in found))
    rows = [
        row | {regime: found.get((regime, row["company"])) for regime in regimes}
        for row in ([run.market | {"mark": "total"}] if run.market else []) + run.companies
    ]

    def pair(regime: str) -> tuple[columns.PageColumn, ...]:
        cover = columns.figure("Held over it", lambda row: quotient(row["capital"], row[regime]), figures.ratio)
        return columns.amounts(REGIMES.get(regime, words.spaced(regime)), regime), cover

    return columns.table(
        "The model beside the standard formulas",
        rows if regimes else [],
        columns.names("Company", "company", "Whole market"),
        columns.amounts("Capital held", "capital"),
        columns.estimates("The model", *REQUIRED),
        columns.figure("Held over it", "solvency_ratio", figures.ratio),
        *(column for regime in regimes for column in pair(regime)),
        note="The formulas' underwriting risk only, on the lines assigned to them. They credit no profit.",
        shown=13,
        source="standard_formula",
    )
