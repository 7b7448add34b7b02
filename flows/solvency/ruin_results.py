"""From a case's underwriting losses to its tables of capital and ruin."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from riskcore.arrays import Floats
from riskcore.risk.digests import Estimate
from riskcore.risk.measures import probability_bound
from riskcore.risk.solvency import RuinTally
from riskcore.simulation.block_sizes import ENOUGH_FOR_SPREAD
from riskcore.simulation.market import Market, Series
from storage.documents import Row
from tasks.settle import Accounts


def existing(estimates: Sequence[Estimate], finite: int) -> list[Estimate]:
    """A sample always has a mean and a variance. Put infinity where the loss has none, and drop errors that fail."""
    needs = {"var": 0, "mean": 1, "es": 1, "sd": 2}
    return [
        estimate._replace(
            value=estimate.value if finite >= needs[estimate.measure] else math.inf,
            std_error=estimate.std_error if finite == 2 or estimate.measure == "var" else math.nan,
        )
        for estimate in estimates
    ]


def ruin_rows(
    market: Market,
    premiums: Mapping[str, float],
    accounts: Accounts,
    tally: RuinTally | None,
    losses: Sequence[list[Estimate]],
    unpaid: list[Estimate],
) -> dict[str, list[Row]]:
    """The rows of each table; without capital there is only `solvency`. The industry comes first."""
    names = [*market.companies, None]
    finite = [market.finite_moments(Series(name, None, "net")) for name in names]
    solvency = []
    for name, estimates, moments in zip(names, losses, finite, strict=True):
        mean, _, var, _ = existing(estimates, moments)
        solvency.append(
            {
                "company": name,
                "premium": math.fsum(premiums.values()) if name is None else premiums[name],
                "required_capital": max(var.value, 0.0),
                "required_capital_std_error": var.std_error if var.value + 3 * var.std_error > 0 else 0.0,
                "expected_underwriting_loss": mean.value,
            }
        )
    order = [len(names) - 1, *range(len(names) - 1)]
    if tally is None or accounts.capital is None:
        return {"solvency": [solvency[k] for k in order]}

    n, errors, bounds = (
        market.scenarios,
        _ruin_errors(market, tally),
        probability_bound(tally.by_year, market.scenarios),
    )
    for k, row in enumerate(solvency):
        row |= {
            "capital": accounts.capital[k],
            "solvency_ratio": accounts.capital[k] / row["required_capital"] if row["required_capital"] else None,
            "ruin_probability": tally.ruined[k] / n,
            "ruin_std_error": errors[k],
            "ruin_upper_bound": bounds[k, 0],
            "expected_deficit": tally.deficit[k] / n if finite[k] else math.inf,
        }
    by_year = [
        {
            "company": names[k],
            "year": year + 1,
            "probability": tally.by_year[k, year] / n,
            "std_error": math.sqrt(tally.by_year_variance[k, year]) / n if year else errors[k],
            "upper_bound": bounds[k, year],
        }
        for k in order
        for year in range(accounts.years)
    ]
    return {
        "solvency": [solvency[k] for k in order],
        "ruin_by_year": by_year,
        "defaults": list(_defaults(tally, n)),
        "joint_defaults": list(_joint_defaults(market, tally)),
        "guarantee_fund": [estimate._asdict() for estimate in existing(unpaid, finite[-1])],
    }


def _ruin_errors(market: Market, tally: RuinTally) -> Floats:
    n, blocks = market.scenarios, len(market.sizes)
    share = tally.ruined / n
    if blocks < ENOUGH_FOR_SPREAD:
        return np.sqrt(share * (1 - share) / n)
    # Stratified blocks can all show the same count, which is still right only to about one scenario.
    spread = np.sqrt(np.maximum(tally.ruined_squared / n - share**2, 0) / (blocks - 1))
    return np.maximum(spread, np.minimum(tally.ruined, 1) / n)


def _defaults(tally: RuinTally, n: int) -> Iterator[Row]:
    at_least = np.cumsum(tally.failures[::-1])[::-1][1:]
    for count, (hits, bound) in enumerate(zip(at_least, probability_bound(at_least, n), strict=True), 1):
        error = math.sqrt(hits * (1 - hits / n)) / n
        yield {"count": count, "probability": hits / n, "std_error": error, "upper_bound": bound}


def _joint_defaults(market: Market, tally: RuinTally) -> Iterator[Row]:
    """Ordered pairs that failed together in some scenario."""
    for one, other in np.argwhere(tally.together).tolist():
        if one != other:
            yield {
                "company": market.companies[one],
                "other_company": market.companies[other],
                "probability": tally.together[one, other] / market.scenarios,
                "conditional_probability": tally.together[one, other] / tally.ruined[one],
            }
