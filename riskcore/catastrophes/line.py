"""A catastrophe line, ready to simulate. To its treaties, a company's loss in one occurrence is one claim."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from riskcore.arrays import Floats
from riskcore.catastrophes import occurrences
from riskcore.catastrophes.occurrences import Occurrences
from riskcore.catastrophes.table import Losses, LossTable
from riskcore.kernels import kernel
from riskcore.portfolio.programme import Programme
from riskcore.portfolio.treaties import ExcessOfLoss
from riskcore.simulation.factors import Factors
from riskcore.simulation.lines import Line
from riskcore.simulation.outlines import CellOutline, LineOutline
from riskcore.streams import Streams

# Few enough occurrences at a time to stay in the processor's cache.
AT_ONCE = 131_072


def claim_totals(programme: Programme, amounts: Floats) -> Floats:
    """The programme's totals with a column for each amount, as if it were a year's only claim."""
    totals = np.zeros((programme.rows, len(amounts)))
    programme.add_claims(np.arange(len(amounts)), np.zeros(len(amounts), dtype=np.int64), amounts, totals)
    return totals


def _expected_recoveries(
    table: LossTable, losses: Losses, multiple: float, frequency: float, programme: Programme
) -> tuple[float | None, ...]:
    """For each cession, the mean recovery of a layer without yearly terms if losses are certain, else None."""
    if losses.sd is not None or programme.brought:
        return ()
    large = np.flatnonzero(losses.mean > programme.attachments()[0] / multiple)
    rates = frequency * table.rates[losses.events[large]]
    means = (claim_totals(programme, losses.mean[large] * multiple)[1:] * rates).sum(axis=1).tolist()
    layers = (layer for treaty in programme.treaties if isinstance(treaty, ExcessOfLoss) for layer in treaty.layers)
    known = (None if layer.has_yearly_terms else layer.share * mean for layer, mean in zip(layers, means, strict=True))
    return tuple(next(known) if cession.layer else None for cession in programme.cessions)


@dataclass(frozen=True, eq=False)
class CatastropheLine(Line):
    """`holders` gives each company of the table, or None for the market, its cells and their multiples of its loss."""

    table: LossTable
    holders: Mapping[str | None, Mapping[int, float]]
    frequency: float

    @classmethod
    def of(
        cls,
        name: str,
        table: LossTable,
        books: Mapping[str, tuple[float, Programme]],
        *,
        frequency: float = 1.0,
        severity: float = 1.0,
        events: Mapping[str, Floats] | None = None,
    ) -> "CatastropheLine":
        """`books` holds each company's share of a market's losses and its programme; `events` a stress's totals."""
        moments = {holder: table.moments(losses, frequency) for holder, losses in table.losses.items()}
        holders: dict[str | None, dict[int, float]] = {}
        cells, added = [], {company: float(totals[0]) for company, totals in (events or {}).items()}
        for cell, (company, (share, programme)) in enumerate(sorted(books.items())):
            holder, multiple = (None, severity * share) if None in table.losses else (company, severity)
            mean, sd = moments.get(holder, (0.0, 0.0))
            singly, known = 0.0, tuple[float | None, ...]()
            if holder in table.losses and multiple:
                holders.setdefault(holder, {})[cell] = multiple
                singly = frequency * float(table.rates[table.losses[holder].events].sum())
                if company not in added:
                    known = _expected_recoveries(table, table.losses[holder], multiple, frequency, programme)
            mean = multiple * mean + added.get(company, 0.0)
            own = CellOutline.of(company, mean, multiple * sd, 2, programme, singly)
            cells.append(replace(own, expected_recoveries=known))
        mean, sd = table.moments(table.market(), frequency)
        mean = severity * mean + sum(added.values())
        outline = LineOutline(name, tuple(cells), mean, severity * sd, large_blocks=True)
        programmes = tuple(books[cell.company][1] for cell in cells)
        return cls(outline, programmes, table, holders, frequency, events=events or {})

    def draw(self, factors: Factors) -> Iterator[Floats]:
        """From the block's streams and not the line's own, because an event may strike several lines."""
        return self.totals(factors.n, factors.streams, factors.stratified)

    def occur(self, n: int, streams: Streams, stratified: bool, at_once: int) -> Iterator[Occurrences]:
        shared = streams.under("catastrophes")
        return occurrences.draw(self.table, n, shared, frequency=self.frequency, stratified=stratified, at_once=at_once)

    @cached_property
    def _reaching_layers(self) -> dict[str | None, tuple[list[float], Losses]]:
        """By holder: the loss above which each of its cells has a claim on a layer, and the rows that may reach one."""
        found = {}
        for holder, cells in self.holders.items():
            floors = [self.programmes[cell].attachments()[0] / multiple for cell, multiple in cells.items()]
            losses = self.table.losses[holder]
            large = losses.mean > min(floors)
            found[holder] = floors, Losses(losses.events[large], losses.mean[large]) if losses.sd is None else losses
        return found

    def totals(self, n: int, streams: Streams, stratified: bool = False) -> Iterator[Floats]:
        totals = [np.zeros((programme.rows, n)) for programme in self.programmes]
        # A holder's first cell gathers its gross losses, of which all its cells then take their multiples.
        gross = {holder: totals[next(iter(cells))][0] for holder, cells in self.holders.items()}
        for found in self.occur(n, streams, stratified, AT_ONCE):
            for holder, cells in self.holders.items():
                losses, (floors, large) = self.table.losses[holder], self._reaching_layers[holder]
                places, amounts = found.strike(large)
                scenarios = found.scenarios[places]
                if losses.sd is None:
                    found.add_means(losses, gross[holder])
                else:
                    scenarios, amounts = _add(scenarios, amounts, gross[holder], min(floors))
                for (cell, multiple), floor in zip(cells.items(), floors, strict=True):
                    if len(ceded := np.flatnonzero(amounts > floor)):
                        layers = claim_totals(self.programmes[cell], amounts[ceded] * multiple)[1:]
                        _add_columns(scenarios[ceded], layers, totals[cell][1:])
        for holder, cells in self.holders.items():
            for cell, multiple in reversed(list(cells.items())):
                if multiple != 1 or len(cells) > 1:
                    np.multiply(gross[holder], multiple, out=totals[cell][0])
        return iter(totals)


@kernel
def _add(scenarios: np.ndarray, amounts: Floats, total: Floats, floor: float) -> tuple[np.ndarray, Floats]:
    """Add the amounts to their scenarios' totals. Returns the scenarios and amounts of those above the floor."""
    owners, large = np.empty(len(amounts) + 1, dtype=np.uint32), np.empty(len(amounts) + 1)
    count = np.uint64(0)
    for i in range(len(amounts)):
        scenario = scenarios[i]
        total[scenario] += amounts[i]
        owners[count], large[count] = scenario, amounts[i]
        count += np.uint64(amounts[i] > floor)
    return owners[:count], large[:count]


@kernel
def _add_columns(scenarios: np.ndarray, columns: Floats, totals: Floats) -> None:
    for row in range(len(columns)):
        for i in range(len(scenarios)):
            totals[row, scenarios[i]] += columns[row, i]
