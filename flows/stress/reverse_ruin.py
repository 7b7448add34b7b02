"""The lines in the scenarios that ruin a company or the market, against the same lines in all scenarios."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from flows.solvency.evaluate import tree_sum
from flows.solvency.results import Priced
from flows.solvency.run import ModelRun
from riskcore.simulation.market import BASES, Market, Series
from storage.documents import Row
from tasks.ruin_scenarios import RuinSums, ruin_sums


def ruin_scenarios(run: ModelRun, priced: Priced, lines: Sequence[Any], whose: Sequence[str | None]) -> list[Row]:
    """`lines` are the futures that the case was simulated from, and its working files must still be there."""
    job, market = run.job, priced.variant.market
    variant, accounts = job.send(priced.variant), job.send(priced.end.accounts)
    blocks = [
        job.submit(ruin_sums, variant, lines, accounts, whose, block, run.folder) for block in range(len(market.sizes))
    ]
    (sums,) = job.gather([tree_sum(job, blocks)], "Looking into the ruinous scenarios")
    return [row for k, name in enumerate(whose) if sums.ruined[k] for row in _rows(market, sums, k, name)]


def _rows(market: Market, sums: RuinSums, k: int, company: str | None) -> Iterator[Row]:
    count = int(sums.ruined[k])
    written = {
        column: line.name
        for column, line in enumerate(market.lines)
        if company is None or any(cell.company == company for cell in line.cells)
    }
    for index, basis in enumerate(BASES):
        means, ruin_means, squares = (sums.claims[k, :, index] / [market.scenarios, count, count]).T
        finite = {column: market.finite_moments(Series(company, line, basis)) for column, line in written.items()}
        excess = float(np.sum(ruin_means - means))
        # A company that every scenario ruins has no excess to share out, only rounding.
        has_shares = all(finite.values()) and excess > 1e-9 * np.abs(means).sum()
        for column, line in written.items():
            mean, ruin_mean = (float(x[column]) if finite[column] else math.inf for x in (means, ruin_means))
            has_error = finite[column] == 2 and count > 1
            yield {
                "company": company,
                "line": line,
                "basis": basis,
                "scenarios": count,
                "mean": mean,
                "ruin_mean": ruin_mean,
                "std_error": math.sqrt(max(squares[column] - ruin_mean**2, 0) / (count - 1)) if has_error else None,
                "share": (ruin_mean - mean) / excess if has_shares else None,
                "market_percentile": sums.percentiles[k, column] / count,
            }
