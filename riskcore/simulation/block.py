"""One block of scenarios: line losses, line treaties, copula, company stop-loss."""

from collections import defaultdict
from collections.abc import Iterable, MutableMapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from riskcore.arrays import Floats, Ints
from riskcore.portfolio.programme import Cession, CessionYear
from riskcore.risk.digests import DigestLayout, sum_and_squares
from riskcore.simulation import ranks
from riskcore.simulation.factors import Factors
from riskcore.simulation.lines import Line
from riskcore.simulation.market import BASES, Market, Series
from riskcore.simulation.outlines import LineOutline

# A row of `Block.cessions`: sums over the block's scenarios.
RECOVERY, RECOVERY_SQUARED, REINSTATEMENT, EXHAUSTED = range(4)


class Ceded(NamedTuple):
    """A cell's `net` claims in the years `at` which its treaties pay, or with None in all years."""

    at: Ints | None
    net: Floats

    @classmethod
    def of(cls, gross: Floats, net: Floats) -> "Ceded":
        """Most years reach no layer, and a wide line would hold them all twice."""
        differs = net != gross
        if np.count_nonzero(differs) > len(net) // 8:
            return cls(None, net)
        return cls(at := differs.nonzero()[0], net[at])


@dataclass(frozen=True, eq=False)
class LineYears:
    """A line's years before any reordering, with a list entry for each cell. Stresses that spare the line share them.

    `reinstatements` holds (cell, cession of the line, multiple of premium).
    `uncollected` holds, by company, the part of the net that reinsurers owe and fail to pay, and `owed` the
    recoveries (company, cession, amounts) that a named reinsurer could default on.
    """

    gross: list[Floats]
    ceded: list[Ceded]
    total: Floats
    digests: dict[tuple[str, str], Floats]
    cessions: list[Floats]
    reinstatements: list[tuple[int, int, Floats]]
    uncollected: dict[str, Floats] = field(default_factory=dict)
    owed: list[tuple[str, Cession, Floats]] = field(default_factory=list)

    def net(self, cell: int) -> Floats:
        at, values = self.ceded[cell]
        if at is None:
            return values
        net = self.gross[cell].copy()
        net[at] = values
        return net


class Item(NamedTuple):
    """An amount that the year's result needs beside each company's net claims.

    `claims` are the net claims of one of a company's risks, and `reinstatement` its reinstatement premiums. Where a
    loading has yet to set the premium, they are a `multiple` of it, and `whose` is the placement's number. A company's
    `default` is what it loses to reinsurers, and an `asset` class has what its `draw` gave.
    """

    what: str
    whose: str | int
    risk: str


@dataclass(frozen=True, eq=False)
class Block:
    """`claims` holds the scenarios of the market, lines and companies among the market's `rows`, and `digests` a
    row for each of those. `cessions` has a row for each of the market's placements.
    """

    claims: dict[Series, Floats]
    digests: Floats
    cessions: Floats
    items: dict[Item, Floats]


def simulate_line(line: Line, market: Market, block: int, drawn: Iterable[Floats]) -> LineYears:
    """Apply the treaties to what `Line.draw` gave."""
    layout = market.layouts()[block]
    cells = line.outline.cells
    years = LineYears([], [], np.zeros(layout.n if len(cells) != 1 else 0), {}, [], [])
    simulated = zip(cells, line.programmes, drawn, strict=True)
    for index, (cell, programme, totals) in enumerate(simulated):
        totals = _struck(line, cell.company, totals)
        net, outcomes = programme.apply(totals)
        years.gross.append(totals[0].copy() if len(totals) > 1 and len(cells) > 1 else totals[0])  # Frees the rest.
        years.ceded.append(Ceded.of(totals[0], net) if outcomes and len(cells) > 1 else Ceded(None, net))
        if programme.uncollected and outcomes:
            years.uncollected[cell.company] = net - replace(programme, uncollected=0.0).apply(totals)[0]
        if len(cells) == 1:
            years = replace(years, total=totals[0])
        else:
            np.add(years.total, totals[0], out=years.total)
        # Reordering leaves a cell's own distribution alone, so digest it now, while it is in the processor's cache.
        years.digests[cell.company, "gross"] = layout.digest(totals[0])
        years.digests[cell.company, "net"] = layout.digest(net) if outcomes else years.digests[cell.company, "gross"]
        for cession, outcome in zip(programme.cessions, outcomes, strict=True):
            if outcome.reinstatement is not None:
                years.reinstatements.append((index, len(years.cessions), outcome.reinstatement))
            if cession.reinsurers:
                years.owed.append((cell.company, cession, outcome.recovery))
            years.cessions.append(_sums(cession, outcome, 1 - programme.uncollected))
    return years


def cessions_of(line: Line, drawn: Iterable[Floats]) -> Floats:
    """The `cessions` of `simulate_line`, without the rest."""
    found = []
    for cell, programme, totals in zip(line.outline.cells, line.programmes, drawn, strict=True):
        outcomes = programme.apply(_struck(line, cell.company, totals))[1]
        found += [_sums(*pair, 1 - programme.uncollected) for pair in zip(programme.cessions, outcomes, strict=True)]
    return np.array(found)


def _struck(line: Line, company: str, totals: Floats) -> Floats:
    return totals + line.events[company][:, None] if company in line.events else totals


def _sums(cession: Cession, outcome: CessionYear, collected: float) -> Floats:
    recovery, reinstatement = outcome
    limited = np.isfinite(cession.yearly_limit) and collected > 0
    exhausted = np.count_nonzero(recovery >= collected * cession.yearly_limit * (1 - 1e-12)) if limited else 0
    return np.array([*sum_and_squares(recovery), 0.0 if reinstatement is None else reinstatement.sum(), exhausted])


def link(
    market: Market, block: int, factors: Factors, lines: Iterable[LineYears], store: MutableMapping[Any, Any]
) -> Block:
    """Reorder each line to the copula's ranks and add up the market. `lines` follow the market's order.

    Cells under a company-wide treaty wait in the `store` until all lines are in.
    """
    ledger = _Ledger(market, market.layouts()[block], store, factors)
    simulated = iter(lines)
    for outline in market.lines:
        years = next(simulated)
        ledger.add_line(outline, years, factors.positions(outline, years.total))
        del years  # Before the next line is drawn.
    for company in market.covers:
        ledger.apply_cover(company)
    ledger.items |= {Item("asset", asset.name, "investment"): asset.draw(factors) for asset in market.assets}
    return ledger.close()


class _Ledger:
    """The running totals of a block. Of series that are equal, such as gross and net without a treaty, it keeps one."""

    def __init__(self, market: Market, layout: DigestLayout, store: MutableMapping[Any, Any], factors: Factors) -> None:
        self.market, self.layout, self.store, self.in_order = market, layout, store, factors.in_order
        lost_shares = {one.name: one.lost_shares(factors) for one in market.reinsurers}
        # Defaults are rare, so only their scenarios are visited.
        self.defaults = {name: (at := np.flatnonzero(lost), lost[at]) for name, lost in lost_shares.items()}
        self.claims: dict[Series, Floats] = defaultdict(lambda: np.zeros(layout.n))
        # These share their array with a line, so they must be copied to be added to.
        self.borrowed: set[Series] = set()
        self.digests, self.digested = np.empty((len(market.rows), layout.length)), set[Series]()
        self.cessions: list[Floats] = []
        self.items: dict[Item, Floats] = defaultdict(lambda: np.zeros(layout.n))
        self.waiting: dict[str, list[LineOutline]] = {company: [] for company in market.covers}

    def add_line(self, line: LineOutline, years: LineYears, positions: np.ndarray) -> None:
        if len(line.cells) == 1 and not self.market.is_covered(line, line.cells[0]):
            self._add_only_cell(line, years, positions)
        else:
            self._add_cells(line, years, positions)
        for index, number, multiple in years.reinstatements:
            placement = len(self.cessions) + number
            premium = self.market.placements[placement].cession.premium
            if premium is None:
                self.items[Item("multiple", placement, line.risk)] = ranks.reordered(multiple, positions)
            else:
                paid = self.items[Item("reinstatement", line.cells[index].company, line.risk)]
                self._add(premium * multiple, positions, paid)
        for company, cession, recovery in years.owed:
            self._add_defaults(company, cession, recovery, positions)
        self.cessions += years.cessions

    def _ordered(self, values: Floats, positions: np.ndarray) -> Floats:
        return values if positions is self.in_order else ranks.reordered(values, positions)

    def _add_only_cell(self, line: LineOutline, years: LineYears, positions: np.ndarray) -> None:
        """The line's claims are the company's, so they are put in order once."""
        company, sources = line.cells[0].company, self.market.sources
        gross = self._ordered(years.total, positions)
        net = self._ordered(years.net(0), positions) if line.cells[0].cessions else gross
        for basis, values in zip(BASES, (gross, net), strict=True):
            self.claims[sources[Series(None, line.name, basis)]] = values
            self._keep_digest(Series(company, line.name, basis), years.digests[company, basis])
            if (whole := sources[Series(company, None, basis)]).basis != basis:
                continue
            if whole in self.claims:
                np.add(own := self._own(whole), values, out=own)
            else:
                self.claims[whole] = values
                self.borrowed.add(whole)
                self._keep_digest(whole, years.digests[company, basis])
        if (part := self._part(company, line)) is not None:
            part += net

    def _own(self, series: Series) -> Floats:
        """Its claims so far, to add to."""
        if series in self.borrowed:
            self.borrowed.remove(series)
            self.digested.remove(series)
            self.claims[series] = self.claims[series].copy()
        return self.claims[series]

    def _add_cells(self, line: LineOutline, years: LineYears, positions: np.ndarray) -> None:
        self.claims[Series(None, line.name, "gross")] = self._ordered(years.total, positions)
        nets = np.zeros(self.layout.n) if Series(None, line.name, "net") in self.market.rows else None
        for index, (cell, gross) in enumerate(zip(line.cells, years.gross, strict=True)):
            company, net = cell.company, years.net(index)
            self._add_to_company(company, "gross", gross, positions)
            self._keep_digest(Series(company, line.name, "gross"), years.digests[company, "gross"])
            if self.market.is_covered(line, cell):
                if (uncollected := years.uncollected.get(company)) is not None:
                    # A stop-loss deducts other recoveries whether or not they are collected.
                    net = net - uncollected
                    self.store[company, line.name, "uncollected"] = ranks.reordered(uncollected, positions)
                self.store[company, line.name] = ranks.reordered(net, positions)
                self.waiting[company].append(line)
                continue
            self._add_to_company(company, "net", net, positions)
            self._keep_digest(Series(company, line.name, "net"), years.digests[company, "net"])
            if (part := self._part(company, line)) is not None:
                self._add(net, positions, part)
            if nets is not None:
                nets += net
        if nets is not None:
            self.claims[Series(None, line.name, "net")] = self._ordered(nets, positions)

    def _add_defaults(self, company: str, cession: Cession, recovery: Floats, positions: np.ndarray) -> None:
        for reinsurer, share in cession.reinsurers:
            at, lost = self.defaults[reinsurer]
            owed = np.maximum(recovery[positions[at]], 0)
            self.items[Item("default", company, "reinsurer_default")][at] += share * lost * owed

    def _part(self, company: str, line: LineOutline) -> Floats | None:
        """The company's net claims of the line's risk. Its first risk needs none, being what the others leave."""
        return None if line.risk == self.market.risks[company][0] else self.items[Item("claims", company, line.risk)]

    def _add_to_company(self, company: str, basis: str, values: Floats, positions: np.ndarray) -> None:
        source = self.market.sources[Series(company, None, basis)]
        if source.basis == basis:
            self._add(values, positions, self._own(source))

    def _add(self, values: Floats, positions: np.ndarray, total: Floats) -> None:
        if positions is self.in_order:
            total += values
        else:
            ranks.add_reordered(values, positions, total)

    def _keep_digest(self, series: Series, digest: Floats) -> None:
        source = self.market.sources[series]
        self.digests[self.market.rows[source]] = digest
        self.digested.add(source)

    def apply_cover(self, company: str) -> None:
        """Apply a company-wide programme, and spread its recovery over the lines by their net claims."""
        programme = self.market.covers[company]
        cells = {line.name: self.store.pop((company, line.name)) for line in self.waiting[company]}
        subject = sum(cells.values(), np.zeros(self.layout.n))
        net, outcomes = programme.apply(subject[None])
        for cession, outcome in zip(programme.cessions, outcomes, strict=True):
            self.cessions.append(_sums(cession, outcome, 1 - programme.uncollected))
            self._add_defaults(company, cession, outcome.recovery, self.in_order)
        gains = sum(np.minimum(values, 0) for values in cells.values())
        kept = np.divide(net - gains, subject - gains, out=np.ones(self.layout.n), where=net < subject)
        for outline, (line, values) in zip(self.waiting[company], cells.items(), strict=True):
            after = net if len(cells) == 1 else np.where(values > 0, values * kept, values)
            if (uncollected := self.store.pop((company, line, "uncollected"), None)) is not None:
                after, net = after + uncollected, net + uncollected
            self._keep_digest(Series(company, line, "net"), self.layout.digest(after))
            self.claims[Series(None, line, "net")] += after
            if (part := self._part(company, outline)) is not None:
                part += after
        self._add(net, self.in_order, self._own(self.market.sources[Series(company, None, "net")]))

    def close(self) -> Block:
        market = self.market
        claims = {series: self.claims[series] for series in market.rows if series.scope != "company_line"}
        for basis in BASES:
            whole = claims.get(Series(None, None, basis))
            if whole is not None and len(market.companies) > 1:
                for company in market.companies:
                    whole += claims[market.sources[Series(company, None, basis)]]
        for series in claims.keys() - self.digested:
            self._keep_digest(series, self.layout.digest(claims[series]))
        return Block(claims, self.digests, np.array(self.cessions).reshape(-1, 4), dict(self.items))
