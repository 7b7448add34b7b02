"""From a case's losses to its tables of capital and ruin."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
import pyarrow as pa

from flows.solvency.capital_results import Loss
from riskcore.risk import capital
from riskcore.risk.accounts import Accounts
from riskcore.risk.digests import Estimate, existing
from riskcore.risk.heavy_tails import Corrections
from riskcore.risk.measures import probability_bound
from riskcore.risk.solvency import RuinTally
from riskcore.simulation.market import BESIDE_LINES, Market, Series
from storage.documents import Row
from storage.run.outputs import table_from


def ruin_rows(
    premiums: Mapping[str, float],
    accounts: Accounts,
    tally: RuinTally | None,
    losses: Mapping[str | None, Loss],
    deficits: list[Estimate],
    fix: Corrections,
) -> dict[str, list[Row]]:
    """The rows of each table; without capital there is only `solvency`. The market comes first."""
    market = accounts.market
    names = [*market.companies, None]
    finite = [losses[name].whole.finite for name in names]
    solvency: list[Row] = []
    for name, ((mean, var, _), parts) in losses.items():
        underwriting = [part.mean.value for risk, part in parts.items() if risk not in BESIDE_LINES]
        required, error = capital.required_capital(var.value, var.std_error)
        solvency.append(
            {
                "company": name,
                "premium": math.fsum(premiums.values()) if name is None else premiums[name],
                "required_capital": required,
                "required_capital_std_error": error,
                "expected_underwriting_loss": mean.value if len(underwriting) == len(parts) else sum(underwriting),
                "expected_loss": mean.value,
                "modelled": name is None or market.is_exposed(name),
            }
        )
    order = [len(names) - 1, *range(len(names) - 1)]
    if tally is None or accounts.capital is None:
        return {"solvency": [_if_modelled(solvency[k]) for k in order]}

    n = market.scenarios
    errors, bounds = tally.std_errors(n, len(market.sizes)), probability_bound(tally.by_year, n)
    for k, row in enumerate(solvency):
        missed = fix.beyond.get(Series(names[k], None, "net"), 0.0) + fix.defaults.get(names[k], 0.0)
        deficit = max(tally.deficit[k] / n + missed, 0.0)
        row |= {
            "capital": accounts.capital[k],
            "solvency_ratio": capital.solvency_ratio(accounts.capital[k], row["required_capital"]),
            "ruin_probability": tally.ruined[k] / n,
            "ruin_std_error": errors[k],
            "ruin_upper_bound": bounds[k, 0],
            "expected_deficit": deficit if finite[k] else math.inf,
        }
    # Only the part of the gap that lies far out ruins anyone.
    whole = Series(None, None, "net")
    far = {whole: fix.beyond.get(whole, 0.0) + fix.defaults.get(None, 0.0)}
    fund = fix._replace(mean=far, beyond=far).applied(existing(deficits, finite[-1]), whole)
    by_year = [
        {
            "company": names[k],
            "year": year + 1,
            "probability": tally.by_year[k, year] / n,
            "std_error": math.sqrt(tally.by_year_variance[k, year]) / n if year else errors[k],
            "upper_bound": bounds[k, year],
        }
        for k in order
        if solvency[k]["modelled"]
        for year in range(tally.by_year.shape[1])
    ]
    return {
        "solvency": [_if_modelled(solvency[k]) for k in order],
        "ruin_by_year": by_year,
        "defaults": list(_defaults(tally, n)),
        "guarantee_fund": [estimate._asdict() for estimate in fund],
    }


def _if_modelled(row: Row) -> Row:
    """A company whose risks are not in the model has no figures of risk, since zeros would make it look safest."""
    return row if row["modelled"] else {key: row.get(key) for key in ("company", "premium", "capital", "modelled")}


def _defaults(tally: RuinTally, n: int) -> Iterator[Row]:
    at_least = np.cumsum(tally.failures[::-1])[::-1][1:]
    for count, (hits, bound) in enumerate(zip(at_least, probability_bound(at_least, n), strict=True), 1):
        error = math.sqrt(hits * (1 - hits / n)) / n
        yield {"count": count, "probability": hits / n, "std_error": error, "upper_bound": bound}


def joint_defaults(market: Market, tally: RuinTally) -> pa.Table:
    """Ordered pairs that failed together in some scenario."""
    names = np.array(market.companies, dtype=object)
    one, other = np.nonzero(tally.together * (1 - np.eye(len(names))))
    return table_from(
        "joint_defaults",
        company=names[one],
        other_company=names[other],
        probability=tally.together[one, other] / market.scenarios,
        conditional_probability=tally.together[one, other] / tally.ruined[one],
    )
