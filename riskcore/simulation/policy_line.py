"""A policy line: compound Poisson claims on the policies' terms."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from riskcore.arrays import Floats
from riskcore.portfolio.cover import Cover
from riskcore.portfolio.programme import Programme
from riskcore.simulation.block_sizes import MANY_COMPANIES
from riskcore.simulation.claims import ClaimSource
from riskcore.simulation.formulas import expected_recoveries, heavy_tail
from riskcore.simulation.lines import Line, gamma_factors
from riskcore.simulation.outlines import CellOutline, LineOutline
from riskcore.simulation.quantile_table import QuantileTable
from riskcore.simulation.split import Claims, split
from riskcore.simulation.tabled import tabled_split
from riskcore.streams import Streams

MANY_BANDS = 20_000


@dataclass(frozen=True, eq=False)
class PolicyCell:
    programme: Programme
    singly: ClaimSource
    small: tuple[Claims, ...]

    @classmethod
    def of(cls, cover: Cover, programme: Programme, table: QuantileTable, *, exact: bool = False) -> "PolicyCell":
        singly, small = (ClaimSource.of(cover, table), ()) if exact else split(cover, programme, table)
        return cls(programme, singly, small)

    def totals(self, factors: Floats, streams: Streams) -> Floats:
        totals = np.zeros((self.programme.rows, len(factors)))
        self.singly.add_to(self.programme, factors, streams.under("large"), totals)
        for group in self.small:
            group.add_to(self.programme, factors, streams, totals)
        return totals


@dataclass(frozen=True, eq=False)
class PolicyLine(Line):
    """Claim counts are Poisson given two gamma factors of mean 1: the market's, and each company's own."""

    cells: tuple[PolicyCell, ...]
    market_cv: float
    company_cv: float

    @classmethod
    def of(
        cls,
        name: str,
        books: Mapping[str, tuple[Cover, Programme]],
        *,
        market_cv: float = 0.0,
        company_cv: float = 0.0,
        exact: bool = False,
        events: Mapping[str, Floats] | None = None,
    ) -> "PolicyLine":
        """`books` holds each company's cover and programme, and `events` the totals to add to its every scenario."""
        tables = {severity: QuantileTable.of(severity) for severity in {cover.severity for cover, _ in books.values()}}
        both_factors = (1 + market_cv**2) * (1 + company_cv**2) - 1
        large = len(books) > MANY_COMPANIES or sum(len(cover.claims) for cover, _ in books.values()) > MANY_BANDS
        cells, outlines, line_mean, own_variance, event_loss = [], [], 0.0, 0.0, 0.0
        for company, (cover, programme) in sorted(books.items()):
            table = tables[cover.severity]
            if large and not exact and (found := tabled_split(cover, programme, table)):
                cell, mean, variance = PolicyCell(programme, found.large, found.small), found.mean, found.variance
            else:
                cell = PolicyCell.of(cover, programme, table, exact=exact)
                mean, variance = map(float, cover.yearly_cumulants().sum(axis=1))
            event = (events or {}).get(company)
            cells.append(cell)
            sd = math.sqrt(variance + both_factors * mean**2) if math.isfinite(variance) else math.inf
            added = 0.0 if event is None else float(event[0])
            own = CellOutline.of(company, mean + added, sd, cover.finite_moments(), programme, cell.singly.rate)
            if own.finite_gross == 1:
                known = expected_recoveries(cover, programme, event)
                own = replace(own, heavy_tail=heavy_tail(cover, both_factors), expected_recoveries=known)
            outlines.append(own)
            line_mean, event_loss = line_mean + mean, event_loss + added
            own_variance += variance + (both_factors - market_cv**2) * mean**2
        line_sd = math.sqrt(own_variance + (market_cv * line_mean) ** 2) if math.isfinite(own_variance) else math.inf
        outline = LineOutline(name, tuple(outlines), line_mean + event_loss, line_sd)
        programmes = tuple(cell.programme for cell in cells)
        return cls(outline, programmes, tuple(cells), market_cv, company_cv, events=events or {})

    def factors(self, n: int, streams: Streams, stratified: bool = False) -> Iterator[tuple[Floats, Streams]]:
        """For each cell in turn, its years' frequency factors and its own streams."""
        market = gamma_factors(self.market_cv, n, streams.under("market"), stratified)
        for cell in self.outline.cells:
            own = streams.under("company", cell.company)
            if self.company_cv:
                factors = gamma_factors(self.company_cv, n, own.under("factor"))
                factors *= market
            yield factors if self.company_cv else market, own

    def totals(self, n: int, streams: Streams, stratified: bool = False) -> Iterator[Floats]:
        for cell, (factors, own) in zip(self.cells, self.factors(n, streams, stratified), strict=True):
            yield cell.totals(factors, own)
