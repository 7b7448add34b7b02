"""A line that is ready to simulate: what every kind gives to a block."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from riskcore.arrays import Floats
from riskcore.portfolio.programme import Programme
from riskcore.simulation import draws
from riskcore.simulation.factors import Factors
from riskcore.simulation.outlines import LineOutline
from riskcore.simulation.quantile_table import factor_table
from riskcore.streams import Streams


@dataclass(frozen=True, eq=False)
class Line:
    """A kind has `totals`, or `driven_totals` if its outline says that it is driven.

    `programmes` go with the outline's cells. `events` holds, by company, the totals of a stress's event, which are
    added to every year.
    """

    outline: LineOutline
    programmes: tuple[Programme, ...]
    events: Mapping[str, Floats] = field(default_factory=dict, kw_only=True)

    def totals(self, n: int, streams: Streams, stratified: bool = False) -> Iterator[Floats]:
        """For each cell in turn, its programme's totals in n years, without the events."""
        raise NotImplementedError

    def driven_totals(self, factors: Factors) -> Iterator[Floats]:
        """The same, in the scenarios of these factors."""
        raise NotImplementedError

    def draw(self, factors: Factors) -> Iterator[Floats]:
        if self.outline.driven:
            return self.driven_totals(factors)
        return self.totals(factors.n, factors.streams.under("line", self.outline.name), factors.stratified)


def gamma_factors(cv: float, n: int, streams: Streams, stratified: bool = False) -> Floats:
    if not (table := factor_table(cv)):
        return np.ones(n)
    if stratified:
        return streams.generator("strata").permutation(table.isf(draws.descending_uniforms(streams.key(), n, True)))
    return draws.sample(table, streams.key(), n)
