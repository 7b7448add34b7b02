"""What each line looks like in the scenarios of a block that ruin a company or the market."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from riskcore.arrays import Floats
from riskcore.risk.accounts import Accounts
from riskcore.simulation.block import simulate_line
from storage.run.folder import RunFolder
from tasks.batches import added, joined
from tasks.prepare import PreparedLine
from tasks.variant import Variant


@dataclass(frozen=True, eq=False)
class RuinSums:
    """For each of those asked about: its `ruined` scenarios, and by line the sum of the market's `percentiles` in them.

    `claims` is indexed by who, line, basis, and then: the sum over all scenarios, over the ruinous ones, and of the
    squares of those.
    """

    ruined: Floats
    percentiles: Floats
    claims: Floats

    def __add__(self, other: "RuinSums") -> "RuinSums":
        return RuinSums(self.ruined + other.ruined, self.percentiles + other.percentiles, self.claims + other.claims)


def ruin_sums(
    variant: Variant,
    batches: Sequence[Sequence[PreparedLine]],
    accounts: Accounts,
    whose: Sequence[str | None],
    block: int,
    folder: RunFolder,
) -> RuinSums:
    """A part keeps no company's single lines, so they are simulated again. Net is before any company-wide treaty."""
    assert accounts.capital is not None
    market = variant.market
    stored = variant.read(folder, block, market.nets)
    results = accounts.results(stored.claims, stored.items)
    everyone = zip([*market.companies, None], results, accounts.capital, strict=True)
    ruinous = {name: np.flatnonzero(result.loss > capital) for name, result, capital in everyone}
    shape = len(whose), len(market.lines)
    sums = RuinSums(np.array([len(ruinous[name]) for name in whose]), np.zeros(shape), np.zeros((*shape, 2, 3)))

    factors = market.factors(block)
    for column, outline in enumerate(market.lines):
        line = joined(batches)[variant.lines[column]].whole()
        years = simulate_line(line, market, block, line.draw(factors))
        cells: dict[str | None, tuple[Floats, Floats]] = {
            cell.company: (years.gross[k], years.net(k)) for k, cell in enumerate(outline.cells)
        }
        cells[None] = years.total, added(net for _, net in cells.values())
        positions, ascending = factors.positions(outline, years.total), np.sort(years.total)
        for row, name in enumerate(whose):
            if name not in cells:
                continue
            bad = positions[ruinous[name]]
            # Years that tie, those without a claim say, share the middle of their ranks.
            ranks = sum(np.searchsorted(ascending, years.total[bad], side=side).sum() for side in ("left", "right"))
            sums.percentiles[row, column] = ranks / (2 * len(ascending))
            with np.errstate(over="ignore"):
                sums.claims[row, column] = [(x.sum(), x[bad].sum(), np.square(x[bad]).sum()) for x in cells[name]]
    return sums
