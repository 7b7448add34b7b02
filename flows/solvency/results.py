"""From a case's merged digests and tallies to its tables of claims and treaties."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from flows.solvency import checks, ruin_results
from flows.solvency.cases import Case
from riskcore.arrays import Floats
from riskcore.risk.allocation import euler_shares
from riskcore.risk.digests import Estimate
from riskcore.simulation.block import EXHAUSTED, RECOVERY, REINSTATEMENT
from riskcore.simulation.market import BASES, Market, Placement, Series
from storage.documents import Row
from storage.run.outputs import SCHEMAS, table_of
from tasks.settle import Accounts, Tally, allocated
from tasks.simulate import Variant


@dataclass(frozen=True, eq=False)
class Priced:
    """A case after the first pass: the estimates of every series, its placements' means, and its accounts."""

    case: Case
    variant: Variant
    claims: dict[Series, list[Estimate]]
    cessions: Floats
    recovery_errors: Floats
    premiums: dict[str, float]
    accounts: Accounts


@dataclass(frozen=True, eq=False)
class Results:
    """`tables` are by name, without `.parquet`."""

    priced: Priced
    tables: dict[str, pa.Table]
    warnings: list[str]


def _name(placement: Placement) -> tuple[Any, ...]:
    return placement.company, placement.line, placement.cession.treaty, placement.cession.layer


def price(
    case: Case, variant: Variant, rows: Sequence[list[Estimate]], cessions: Floats, errors: Floats, like: Priced | None
) -> Priced:
    """A loading sets a premium such that it and its reinstatements cost (1 + loading) x the mean recovery."""
    market, book = variant.market, case.book
    agreed = dict(zip(map(_name, like.variant.market.placements), like.accounts.premiums, strict=True)) if like else {}
    gross = book.cells.groupby("company")["premium"].sum().reindex(market.companies, fill_value=0.0)
    fixed = (gross * (book.companies["expense_ratio"].to_numpy() - 1)).to_dict()
    premiums = []
    for placement, means in zip(market.placements, cessions, strict=True):
        cession = placement.cession
        by_loading = (1 + cession.loading) * means[RECOVERY] / (1 + means[REINSTATEMENT])
        premiums.append(agreed.get(_name(placement), by_loading) if cession.premium is None else cession.premium)
        fixed[placement.company] += premiums[-1] - cession.commission

    claims = {
        series: ruin_results.existing(rows[market.rows[source]], market.finite_moments(series))
        for series, source in market.sources.items()
    }
    capital = book.companies["capital"].to_numpy()
    accounts = Accounts(
        fixed=np.array(list(fixed.values())),
        capital=np.append(capital, math.fsum(capital)) if book.has_capital else None,
        premiums=np.array(premiums),
        capital_level=case.model.simulation.capital_level,
        years=case.model.ruin.years,
        values_at_risk={b: [e.value for e in claims[Series(None, None, b)] if e.measure == "var"] for b in BASES},
    )
    return Priced(case, variant, claims, cessions, errors, gross.to_dict(), accounts)


def assemble(
    priced: Priced,
    tally: Tally,
    points: Floats,
    losses: Sequence[list[Estimate]],
    unpaid: list[Estimate],
    line_checks: Sequence[Row],
) -> Results:
    market = priced.variant.market
    rows: dict[str, list[Row]] = {
        "risk": [
            {"scope": series.scope, **series._asdict(), **estimate._asdict()}
            for series, estimates in priced.claims.items()
            for estimate in estimates
        ],
        "allocation": list(_allocation(market, tally)),
        "exceedance": [
            {"basis": basis, "value": value, "probability": count / market.scenarios}
            for basis, values, counts in zip(BASES, points, tally.exceeding, strict=True)
            for value, count in dict(zip(values, counts, strict=True)).items()
        ],
        "treaties": list(_treaties(priced)),
        **ruin_results.ruin_rows(market, priced.premiums, priced.accounts, tally.ruin, losses, unpaid),
    }
    rows["checks"] = [*checks.check_rows(market, priced.claims, rows), *line_checks]
    warnings = checks.warnings(market, priced.case.model.simulation.all_levels, rows["checks"])
    return Results(priced, {name: table_of(found, SCHEMAS[name]) for name, found in rows.items()}, warnings)


def _allocation(market: Market, tally: Tally) -> Iterator[Row]:
    for basis, tails in zip(BASES, tally.tails, strict=True):
        for level, sums in zip(market.levels, tails, strict=True):
            for series, share in zip(
                allocated(market, basis), euler_shares(sums, market.scenarios, level), strict=True
            ):
                value = share if market.finite_moments(series) else math.inf
                yield {"scope": series.scope, **series._asdict(), "level": level, "value": value}


def _treaties(priced: Priced) -> Iterator[Row]:
    columns = (priced.variant.market.placements, priced.cessions, priced.recovery_errors, priced.accounts.premiums)
    for (company, line, cession, finite), means, error, premium in zip(*columns, strict=True):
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
            "commission": cession.commission if cession.kind in ("quota_share", "surplus") else None,
            "exhaustion_probability": means[EXHAUSTED] if math.isfinite(cession.yearly_limit) else None,
        }
