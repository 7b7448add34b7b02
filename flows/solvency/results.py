"""From a case's merged digests and tallies to its tables of claims and treaties."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import pyarrow as pa

from flows.solvency import capital_results, checks, ruin_results
from flows.solvency.cases import Case
from riskcore.arrays import Floats
from riskcore.risk.accounts import Accounts, Part, treaty_premiums
from riskcore.risk.allocation import euler_shares
from riskcore.risk.digests import Estimate, existing
from riskcore.risk.heavy_tails import Corrections, corrections
from riskcore.simulation.block import EXHAUSTED, RECOVERY, REINSTATEMENT
from riskcore.simulation.market import BASES, Market, Series
from storage.documents import Row
from storage.run.outputs import table_from, tables_of
from tasks.batches import joined
from tasks.prepare import Rows
from tasks.variant import Variant, YearEnd
from tasks.year_end import Tally


@dataclass(frozen=True, eq=False)
class Priced:
    """A case after the first pass: the estimates of every series, its placements' means, and what closes its year."""

    case: Case
    variant: Variant
    claims: dict[Series, list[Estimate]]
    cessions: Floats
    recovery_errors: Floats
    premiums: dict[str, float]
    end: YearEnd
    fix: Corrections
    mean_checks: list[Row]

    @property
    def values_at_risk(self) -> list[list[float]]:
        """The whole market's, by basis."""
        return [[e.value for e in self.claims[Series(None, None, b)] if e.measure == "var"] for b in BASES]


@dataclass(frozen=True, eq=False)
class Results:
    """`tables` are by name, without `.parquet`."""

    priced: Priced
    tables: dict[str, pa.Table]
    warnings: list[str]


def year_end(case: Case, market: Market, premiums: Floats) -> YearEnd:
    """`premiums` are those of the market's placements."""
    cells, companies = case.book.cells, case.book.companies
    risks = cells["line"].map({line.name: line.risk for line in market.lines})
    written: dict[Part, float] = {(company, None): premium for company, premium in _gross_premiums(case).items()}
    written |= cells.groupby(["company", risks])["premium"].sum().to_dict()
    expenses = dict(zip(market.companies, companies["expense_ratio"], strict=True))
    capital = companies["capital"].to_numpy() if case.book.has_capital else None
    accounts = Accounts.of(market, written, expenses, premiums, capital)
    return YearEnd(accounts, case.model.simulation.capital_level, case.model.ruin.years)


def _gross_premiums(case: Case) -> dict[str, float]:
    return (
        case.book.cells.groupby("company")["premium"]
        .sum()
        .reindex(case.book.companies["company"], fill_value=0.0)
        .to_dict()
    )


def price(
    case: Case, variant: Variant, rows: Sequence[list[Estimate]], cessions: Floats, errors: Floats, like: Priced | None
) -> Priced:
    """Treaties that a loading prices cost what they do in `like`, if they are there."""
    market, agreed = variant.market, like.end.accounts.premiums_by_name() if like else {}
    simulated = {
        series: existing(rows[market.rows[source]], market.finite_moments(series))
        for series, source in market.sources.items()
    }
    means = {series: estimates[0].value for series, estimates in simulated.items()}
    fix, ceded = corrections(market, means, cessions[:, RECOVERY]), math.fsum(cessions[:, RECOVERY])
    cessions = cessions.copy()
    cessions[:, RECOVERY] = fix.recoveries
    end = variant.end or year_end(case, market, treaty_premiums(market, cessions, agreed))
    claims = {series: fix.applied(estimates, series) for series, estimates in simulated.items()}
    own_checks = list(checks.mean_checks(market, simulated, ceded))
    return Priced(case, variant, claims, cessions, errors, _gross_premiums(case), end, fix, own_checks)


def assemble(
    priced: Priced,
    tally: Tally,
    points: Floats,
    digested: Sequence[list[Estimate]],
    deficits: list[Estimate],
    of_lines: Sequence[Rows],
) -> Results:
    market, losses = priced.variant.market, capital_results.losses_of(priced.end.accounts, digested, priced.fix)
    rows: dict[str, list[Row]] = {
        "allocation": list(_allocation(market, tally, priced.fix)),
        "exceedance": [
            {"basis": basis, "value": value, "probability": count / market.scenarios}
            for basis, values, counts in zip(BASES, points, tally.exceeding, strict=True)
            for value, count in dict(zip(values, counts, strict=True)).items()
        ],
        "treaties": list(_treaties(priced)),
        "capital": capital_results.capital_rows(losses, tally.near_var),
        **ruin_results.ruin_rows(priced.premiums, priced.end.accounts, tally.ruin, losses, deficits, priced.fix),
    }
    if market.reinsurers:
        rows["reinsurers"] = list(capital_results.reinsurer_rows(market, rows["treaties"]))
    rows["checks"] = [*priced.mean_checks, *checks.allocation_checks(priced.claims, rows["allocation"])]
    for table, found in (pair for own in of_lines for pair in own.items()):
        rows.setdefault(table, []).extend(found)
    warnings = checks.warnings(market, priced.case.model.simulation.all_levels, rows["checks"])
    tables = {"risk": _risk(priced.claims), **tables_of(**rows)}
    if tally.ruin is not None:
        tables["joint_defaults"] = ruin_results.joint_defaults(market, tally.ruin)
    return Results(priced, tables, warnings)


def _risk(claims: Mapping[Series, list[Estimate]]) -> pa.Table:
    """By column, since a wide market has a hundred thousand rows."""
    series = [one for one, estimates in claims.items() for _ in estimates]
    columns = dict(zip(Series._fields, zip(*series, strict=True), strict=True))
    columns |= zip(Estimate._fields, zip(*joined(claims.values()), strict=True), strict=True)
    return table_from("risk", scope=[one.scope for one in series], **columns)


def _allocation(market: Market, tally: Tally, fix: Corrections) -> Iterator[Row]:
    for basis, tails in zip(BASES, tally.tails, strict=True):
        for level, sums in zip(market.levels, tails, strict=True):
            for series, share in zip(market.allocated(basis), euler_shares(sums, market.scenarios, level), strict=True):
                value = share + fix.beyond.get(series, 0.0) / (1 - level) if market.finite_moments(series) else math.inf
                yield {"scope": series.scope, **series._asdict(), "level": level, "value": value}


def _treaties(priced: Priced) -> Iterator[Row]:
    columns = (
        priced.variant.market.placements,
        priced.cessions,
        priced.recovery_errors,
        priced.end.accounts.treaty_premiums,
    )
    for (company, line, cession, finite, _), means, error, premium in zip(*columns, strict=True):
        yield {
            "treaty": cession.treaty,
            "layer": cession.layer,
            "company": company,
            "line": line,
            "type": cession.kind,
            "expected_recovery": means[RECOVERY] if finite else math.inf,
            "recovery_std_error": error if finite == 2 else None,
            "premium": premium,
            "expected_premium": premium * (1 + means[REINSTATEMENT]),
            "commission": cession.commission if cession.proportional else None,
            "exhaustion_probability": means[EXHAUSTED] if math.isfinite(cession.yearly_limit) else None,
        }
