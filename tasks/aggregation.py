"""The aggregation comparison on the workers: a run's stored line totals, linked again by other copulas."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from riskcore.arrays import Floats
from riskcore.copulas import Copula
from riskcore.risk import aggregation
from riskcore.simulation import ranks
from riskcore.simulation.market import Market, Series
from riskcore.streams import Streams
from storage.run.digest_files import DigestFiles
from storage.run.folder import RunFolder
from tasks.variant import Variant

QUANTILES = 4096  # For the rearrangement algorithm, on each side of a line's VaR.

# By basis and level: each line's thinned scenarios below its VaR, and those above.
Sides = dict[tuple[str, float], tuple[list[Floats], list[Floats]]]


@dataclass(frozen=True, eq=False)
class Comparison:
    """`values_at_risk` holds the lines' own, by basis and level. Every copula links at least the model's members."""

    variant: Variant
    copulas: Sequence[Copula]
    bases: tuple[str, ...]
    values_at_risk: Mapping[tuple[str, float], Floats]

    @property
    def market(self) -> Market:
        return self.variant.market

    @property
    def digests(self) -> DigestFiles:
        """Of the whole market's total: a row for each copula and, within it, each basis."""
        return DigestFiles("work/aggregation", self.market.layouts(), len(self.copulas) * len(self.bases))

    def side_sizes(self, level: float) -> list[tuple[int, int]]:
        """Below and above the level: one scenario in how many is kept, and how many that gives in all."""
        counts = (max(round(self.market.scenarios * share), 1) for share in (level, 1 - level))
        return [(stride := max(count // QUANTILES, 1), count // stride) for count in counts]


def choose_copula(family: str, nested: bool, history: Mapping[str, Floats] | None, market: Market) -> Copula:
    """The family's best fit to the history, or without one its match to the model's Kendall's tau."""
    from riskcore.copula_fitting import fit_copulas
    from riskcore.copula_fitting.matching import matched

    if history is None:
        return matched(market.copula, [line.name for line in market.lines], family, nested=nested)
    return fit_copulas(history, family, nested=nested, replicates=0, std_errors=False).fits[0].copula


def relink_block(comparison: Comparison, block: int, folder: RunFolder) -> Sides:
    """Write the block's digests under each copula, and return its share of the lines' quantiles."""
    market, files = comparison.market, comparison.digests
    lines = [line.name for line in market.lines]
    sources = {(line, b): market.sources[Series(None, line, b)] for line in lines for b in comparison.bases}
    stored = comparison.variant.read(folder, block, sources.values()).claims
    claims = {key: stored[source] for key, source in sources.items()}
    if not files.is_whole(folder, block):
        orders = {line: ranks.ascending(claims[line, "gross"]) for line in lines}
        streams, n, digests = market.streams(block).under("dependence"), market.sizes[block], []
        for copula in comparison.copulas:
            scores = dict(zip(copula.members, copula.scores(n, streams), strict=True))
            totals = np.zeros((len(comparison.bases), n))
            moved = {line: ranks.reordering(orders[line], scores[line]) for line in lines if line in scores}
            for line, outline in zip(lines, market.lines, strict=True):
                # A line that only follows another goes where that one does.
                leader = outline.follows[0] if outline.follows and line not in moved else line
                positions = moved.get(leader, np.arange(n, dtype=np.uint32))
                for basis, total in zip(comparison.bases, totals, strict=True):
                    ranks.add_reordered(claims[line, basis], positions, total)
            digests += [files.layouts[block].digest(total) for total in totals]
        files.write(folder, block, np.array(digests))
    ascending = {key: np.sort(values) for key, values in claims.items()}
    sides: Sides = {}
    for (basis, level), limits in comparison.values_at_risk.items():
        below, above = sides[basis, level] = [], []
        # Each block starts its thinning at another place, so that together they cover all ranks evenly.
        low, high = (
            slice(k * (2 * block + 1) // (2 * len(market.sizes)), None, k) for k, _ in comparison.side_sizes(level)
        )
        for line, limit in zip(lines, limits, strict=True):
            values = ascending[line, basis]
            below.append(values[: np.searchsorted(values, limit)][low].copy())
            above.append(values[np.searchsorted(values, limit, "right") :][high].copy())
    return sides


def join_sides(parts: Sequence[Sides]) -> Sides:
    def joined(key: tuple[str, float], side: int) -> list[Floats]:
        return [np.concatenate(pieces) for pieces in zip(*(part[key][side] for part in parts), strict=True)]

    return {key: (joined(key, 0), joined(key, 1)) for key in parts[0]}


def var_bounds(comparison: Comparison, sides: Sides, basis: str, level: float) -> tuple[float, float]:
    """The best and the worst VaR of the sum of the lines."""
    grids, shares = [], np.linspace(0, 1, QUANTILES)
    for samples, (_, size) in zip(sides[basis, level], comparison.side_sizes(level), strict=True):
        # Whatever is missing from a side is an atom at the VaR itself.
        whole = [
            np.append(sample, np.full(max(size - len(sample), 1), limit))
            for sample, limit in zip(samples, comparison.values_at_risk[basis, level], strict=True)
        ]
        grids.append(np.array([np.quantile(values, shares, method="nearest") for values in whole]))
    generator = Streams(comparison.market.seed).generator("rearrangement")
    return aggregation.best_var(grids[0], generator), aggregation.worst_var(grids[1], generator)
