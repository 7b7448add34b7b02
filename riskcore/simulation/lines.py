"""Lines of business, ready to simulate. A cell is one company's business in one line."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from riskcore.arrays import Floats
from riskcore.distributions import Distribution
from riskcore.portfolio.cover import Cover, finite_moments
from riskcore.portfolio.programme import Cession, Programme
from riskcore.simulation import draws
from riskcore.simulation.claims import ClaimSource
from riskcore.simulation.quantile_table import QuantileTable, factor_table
from riskcore.simulation.split import SmallClaims, split
from riskcore.streams import Streams


@dataclass(frozen=True)
class CellOutline:
    """What is known of a cell without simulating it.

    `mean` and `sd` are of its gross claims, and None where there is no formula. The `finite` counts say how many of
    mean and variance exist. `singly` is the number of claims a year that are drawn one by one.
    """

    company: str
    mean: float | None
    sd: float | None
    finite_gross: int = 2
    finite_net: int = 2
    cessions: tuple[Cession, ...] = ()
    finite_recoveries: tuple[int, ...] = ()
    singly: float = 0.0

    @classmethod
    def of(
        cls, company: str, mean: float | None, sd: float | None, finite: int, programme: Programme, singly: float = 0.0
    ) -> "CellOutline":
        net, recoveries = programme.finite_moments(finite)
        return cls(company, mean, sd, finite, net, programme.cessions, tuple(recoveries), singly)


@dataclass(frozen=True)
class LineOutline:
    """The cells in order of company, and the mean and sd of their sum. Only `insurance` lines can be reinsured.

    A line that is `presorted` draws its years in ascending order of their total, which spares the copula a sort.
    """

    name: str
    cells: tuple[CellOutline, ...]
    mean: float
    sd: float | None
    insurance: bool = True
    presorted: bool = False


class Line(Protocol):
    @property
    def outline(self) -> LineOutline: ...

    @property
    def programmes(self) -> Sequence[Programme]: ...

    @property
    def events(self) -> Mapping[str, Floats]:
        """By company, the totals of claims that every year suffers besides, as under a catastrophe stress."""

    def totals(self, n: int, streams: Streams, stratified: bool = False) -> Iterator[Floats]:
        """For each cell in turn, its programme's totals in n years, without the events."""


def _factors(cv: float, n: int, streams: Streams, stratified: bool = False) -> Floats:
    if not (table := factor_table(cv)):
        return np.ones(n)
    if stratified:
        return streams.generator("strata").permutation(table.isf(draws.descending_uniforms(streams.key(), n, True)))
    return table.isf(draws.uniforms(streams.key(), n))


@dataclass(frozen=True, eq=False)
class PolicyCell:
    programme: Programme
    singly: ClaimSource
    small: tuple[SmallClaims, ...]

    @classmethod
    def of(cls, cover: Cover, programme: Programme, table: QuantileTable, *, exact: bool = False) -> "PolicyCell":
        singly, small = (ClaimSource.of(cover, table), ()) if exact else split(cover, programme, table)
        return cls(programme, singly, small)

    def totals(self, factors: Floats, streams: Streams) -> Floats:
        totals = np.zeros((self.programme.rows, len(factors)))
        for chunk in self.singly.draw(factors, streams.under("large")):
            self.programme.add_claims(*chunk, totals)
        for group in self.small:
            group.add(factors, self.programme, streams, totals)
        return totals


@dataclass(frozen=True, eq=False)
class PolicyLine:
    """Claim counts are Poisson given two gamma factors of mean 1: the market's, and each company's own."""

    outline: LineOutline
    cells: tuple[PolicyCell, ...]
    market_cv: float
    company_cv: float
    events: Mapping[str, Floats]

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
        cells, outlines, line_mean, own_variance, event_loss = [], [], 0.0, 0.0, 0.0
        for company, (cover, programme) in sorted(books.items()):
            cell = PolicyCell.of(cover, programme, tables[cover.severity], exact=exact)
            event = (events or {}).get(company)
            cells.append(cell)
            mean, variance = map(float, cover.yearly_cumulants().sum(axis=1))
            sd = math.sqrt(variance + both_factors * mean**2) if math.isfinite(variance) else math.inf
            added = 0.0 if event is None else float(event[0])
            outlines.append(
                CellOutline.of(company, mean + added, sd, cover.finite_moments(), programme, cell.singly.rate)
            )
            line_mean, event_loss = line_mean + mean, event_loss + added
            own_variance += variance + (both_factors - market_cv**2) * mean**2
        line_sd = math.sqrt(own_variance + (market_cv * line_mean) ** 2) if math.isfinite(own_variance) else math.inf
        outline = LineOutline(name, tuple(outlines), line_mean + event_loss, line_sd)
        return cls(outline, tuple(cells), market_cv, company_cv, events or {})

    @property
    def programmes(self) -> Sequence[Programme]:
        return [cell.programme for cell in self.cells]

    def factors(self, n: int, streams: Streams, stratified: bool = False) -> Iterator[tuple[Floats, Streams]]:
        """For each cell in turn, its years' frequency factors and its own streams."""
        market = _factors(self.market_cv, n, streams.under("market"), stratified)
        for cell in self.outline.cells:
            own = streams.under("company", cell.company)
            yield market * _factors(self.company_cv, n, own.under("factor")) if self.company_cv else market, own

    def totals(self, n: int, streams: Streams, stratified: bool = False) -> Iterator[Floats]:
        for cell, (factors, own) in zip(self.cells, self.factors(n, streams, stratified), strict=True):
            yield cell.totals(factors, own)


@dataclass(frozen=True, eq=False)
class LossRatioLine:
    """The market loses `volume` times the ratio. Companies share that by `shares`, each times gamma noise, rescaled."""

    outline: LineOutline
    programmes: tuple[Programme, ...]
    ratio: QuantileTable
    volume: float
    shares: Floats
    company_cv: float
    events: Mapping[str, Floats]

    @classmethod
    def of(
        cls,
        name: str,
        books: Mapping[str, tuple[float, Programme]],
        ratio: Distribution,
        volume: float,
        *,
        company_cv: float = 0.0,
        events: Mapping[str, float] | None = None,
    ) -> "LossRatioLine":
        """`books` holds each company's weight and programme, and `events` the loss to add to its every scenario."""
        companies = sorted(books)
        weights = np.array([books[company][0] for company in companies], dtype=float)
        shares = weights / (weights.sum() or 1.0)
        added = np.array([(events or {}).get(company, 0.0) for company in companies])
        noisy = bool(company_cv) and np.count_nonzero(shares) > 1
        cells = []
        for company, share, event in zip(companies, shares.tolist(), added.tolist(), strict=True):
            mean, sd = (share * volume * ratio.mean, share * volume * ratio.sd) if share * volume else (0.0, 0.0)
            cell = CellOutline.of(company, mean + event, sd, finite_moments(ratio) if sd else 2, books[company][1])
            cells.append(replace(cell, mean=None, sd=None) if noisy else cell)
        mean, sd = (volume * ratio.mean, volume * ratio.sd) if volume else (0.0, 0.0)
        outline = LineOutline(name, tuple(cells), mean + float(added.sum()), sd, presorted=True)
        programmes = tuple(books[company][1] for company in companies)
        totals = {company: np.array([loss]) for company, loss in (events or {}).items()}
        return cls(outline, programmes, QuantileTable.of(ratio), volume, shares, company_cv * noisy, totals)

    def totals(self, n: int, streams: Streams, stratified: bool = False) -> Iterator[Floats]:
        market = self.ratio.isf(draws.descending_uniforms(streams.key("ratio"), n, stratified))
        weights: list[Floats] | Floats = self.shares * self.volume
        if self.company_cv:
            noises = (_factors(self.company_cv, n, streams.under("company", c.company)) for c in self.outline.cells)
            weights = [share * (noise + 1e-200) for share, noise in zip(self.shares, noises, strict=True)]
            market *= self.volume / sum(weights)
        for weight in weights:
            yield (market * weight)[None]
