"""What the lines of a block have in common: the copula's ranks, and named factors.

A line joins a scenario in one of two ways. It is drawn by itself, and its years are then reordered to the copula's
ranks (Iman and Conover 1982). Or it is driven: its rank and the factors that it shares with other lines come first,
and its losses follow from them.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from riskcore.arrays import Floats
from riskcore.copulas import Copula
from riskcore.simulation import draws, ranks
from riskcore.simulation.outlines import LineOutline
from riskcore.simulation.quantile_table import standard_normal_table
from riskcore.streams import Streams


@lru_cache(maxsize=4)
def _normal_scores(n: int) -> Floats:
    return special.ndtri((np.arange(n) + 0.5) / n)


class Factors:
    """Every array is in the final order of the block's n scenarios."""

    def __init__(
        self,
        n: int,
        streams: Streams,
        copula: Copula | None = None,
        *,
        stratified: bool = False,
        company_correlation: float = 0.0,
    ) -> None:
        self.n, self.streams, self.stratified, self.company_correlation = n, streams, stratified, company_correlation
        self._own = streams.under("dependence")
        self._scores = dict(zip(copula.members, copula.scores(n, self._own), strict=True)) if copula else {}
        self.positions_of: dict[str, np.ndarray] = {}
        self._as_drawn: dict[str, Floats] = {}
        self.in_order = np.arange(n, dtype=np.uint32)

    def normal(self, *name: str) -> Floats:
        """The standard normal factor of this name: the same for every line that asks."""
        return draws.sample(standard_normal_table(), self.streams.key("factor", *name), self.n)

    def company(self, company: str, line: str) -> Floats:
        """A company's own standard normal variation in a line; two of its lines have the `company_correlation`."""
        own, shared = self.normal("cell", company, line), self.company_correlation
        return math.sqrt(shared) * self.normal("company", company) + math.sqrt(1 - shared) * own if shared else own

    def survival(self, member: str, follows: tuple[str, float] | None = None) -> Floats:
        """The chance of a worse year than each scenario's. One that is not in the copula may follow a line."""
        if follows and member not in self._scores and follows[0] in self.positions_of:
            leader, rho = follows
            normals = ranks.reordered(_normal_scores(self.n), self._ranks(leader))
            scores = rho * normals + math.sqrt(1 - rho**2) * self.normal("member", member)
            order = ranks.reordering(self.in_order, scores)
        elif member in self._scores or self.stratified:
            order = self._ranks(member)
        else:
            return 1 - draws.uniforms(self._own.key("member", member), self.n)  # What `_ranks` would sort.
        ordered = draws.descending_uniforms(self.streams.key("rank", member), self.n, self.stratified)
        return ranks.reordered(ordered, order)

    def positions(self, line: LineOutline, totals: Floats) -> np.ndarray:
        """Which of a line's years goes to each scenario."""
        found = self.in_order
        if line.presorted and not line.driven:
            found = self._ranks(line.name)
        elif line.name in self._scores and not line.driven:
            found = ranks.reordering(ranks.ascending(totals), self._scores[line.name])
        elif not line.driven:
            self._as_drawn[line.name] = totals
        self.positions_of[line.name] = found
        return found

    def _ranks(self, name: str) -> np.ndarray:
        if name in self._scores:
            return ranks.reordering(self.in_order, self._scores[name])
        shuffled = ranks.reordering(self.in_order, draws.uniforms(self._own.key("member", name), self.n))
        if name not in self._as_drawn:
            return shuffled
        # Years that tie, those without a claim say, rank at random.
        return np.argsort(np.lexsort((shuffled, self._as_drawn[name]))).astype(np.uint32)
