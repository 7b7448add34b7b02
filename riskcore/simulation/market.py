"""A market in outline: its lines, companies and copula, and the quantities that a run measures."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

from riskcore.balance_sheet.assets import AssetClass
from riskcore.balance_sheet.reinsurers import Reinsurer
from riskcore.copulas import Copula
from riskcore.portfolio.programme import Cession, Programme
from riskcore.risk.digests import USUAL_WIDTH, DigestLayout
from riskcore.simulation.factors import Factors
from riskcore.simulation.outlines import CellOutline, LineOutline
from riskcore.streams import Streams

BASES = ("gross", "net")
# The parts of the year's result.
BESIDE_LINES = ("investment", "reinsurer_default")
RISKS = ("premium", "catastrophe", "reserve", "life", *BESIDE_LINES)
_layout = lru_cache(maxsize=64)(DigestLayout)


class Series(NamedTuple):
    """Yearly claims of the market, a line, a company or a cell."""

    company: str | None
    line: str | None
    basis: str

    @property
    def scope(self) -> str:
        if self.company is None:
            return "industry" if self.line is None else "line"
        return "company" if self.line is None else "company_line"


class Placement(NamedTuple):
    """A cession and whose it is. `finite` counts the moments that its recovery has; `line` is None if company-wide."""

    company: str
    line: str | None
    cession: Cession
    finite: int
    risk: str

    @property
    def name(self) -> tuple[str, str | None, str, int | None]:
        return self.company, self.line, self.cession.treaty, self.cession.layer


@dataclass(frozen=True, eq=False)
class Market:
    """Small enough to go to every task. Lines and companies are in order of name, so no sum depends on a file's
    order; only the lines that follow another come last.

    `covers` holds the company-wide programmes, and `sizes` the number of scenarios in each block.
    """

    lines: tuple[LineOutline, ...]
    companies: tuple[str, ...]
    copula: Copula
    seed: int
    sizes: tuple[int, ...]
    levels: tuple[float, ...]
    covers: Mapping[str, Programme] = field(default_factory=dict)
    stratified: bool = False
    width: float = USUAL_WIDTH
    company_correlation: float = 0.0
    assets: tuple[AssetClass, ...] = ()
    reinsurers: tuple[Reinsurer, ...] = ()

    @property
    def scenarios(self) -> int:
        return sum(self.sizes)

    def streams(self, block: int) -> Streams:
        return Streams(self.seed).under("block", block)

    def factors(self, block: int) -> Factors:
        settings = self.sizes[block], self.streams(block), self.copula
        return Factors(*settings, stratified=self.stratified, company_correlation=self.company_correlation)

    def layouts(self, levels: tuple[float, ...] | None = None) -> list[DigestLayout]:
        """Each block's digest layout."""
        by_size = {n: _layout(n, levels or self.levels, self.width) for n in set(self.sizes)}
        return [by_size[n] for n in self.sizes]

    @cached_property
    def _cells(self) -> dict[tuple[str | None, str | None], list[tuple[LineOutline, CellOutline]]]:
        """The cells that make up the market, each line, each company and each cell, by (company, line)."""
        keys: list[tuple[str | None, str | None]] = [(None, None)]
        keys += [(None, line.name) for line in self.lines] + [(company, None) for company in self.companies]
        members: dict[tuple[str | None, str | None], list[tuple[LineOutline, CellOutline]]] = {key: [] for key in keys}
        for line in self.lines:
            for cell in line.cells:
                for key in ((None, None), (None, line.name), (cell.company, None), (cell.company, line.name)):
                    members.setdefault(key, []).append((line, cell))
        return members

    def is_covered(self, line: LineOutline, cell: CellOutline) -> bool:
        return line.coverable and cell.company in self.covers

    @cached_property
    def sources(self) -> dict[Series, Series]:
        """Every series, and the series that is computed in its place, since many are equal.

        Without a treaty the net is the gross, and a line's only company has the line's claims.
        """
        sources = {}
        for (company, line), cells in self._cells.items():
            alone = len(self.companies if line is None else self._cells[None, line]) == 1
            ceded = any(cell.cessions or self.is_covered(outline, cell) for outline, cell in cells)
            for basis in BASES:
                sources[Series(company, line, basis)] = Series(
                    None if alone else company, line, basis if ceded else "gross"
                )
        return sources

    @cached_property
    def rows(self) -> dict[Series, int]:
        """The series that are computed, and the row of each in a block's digests."""
        return {series: row for row, series in enumerate(dict.fromkeys(self.sources.values()))}

    @property
    def totals(self) -> list[Series]:
        """The series that are computed for the whole market's gross and net claims."""
        return [self.sources[Series(None, None, basis)] for basis in BASES]

    @property
    def nets(self) -> list[Series]:
        """The series that are computed for the companies' net claims."""
        return [self.sources[Series(company, None, "net")] for company in self.companies]

    def allocated(self, basis: str) -> list[Series]:
        """The series over which the whole market's ES is shared out: the lines, then the companies."""
        lines = [Series(None, line.name, basis) for line in self.lines]
        return lines + [Series(company, None, basis) for company in self.companies]

    @cached_property
    def risks(self) -> dict[str, list[str]]:
        """Each company's kinds of risk that come from lines, in the order of `RISKS`."""
        found = {company: {line.risk for line, _ in self._cells[company, None]} for company in self.companies}
        return {company: [risk for risk in RISKS if risk in own] for company, own in found.items()}

    def is_exposed(self, company: str) -> bool:
        """Whether anything that is simulated can cost the company money."""
        invested = any(company in asset.values for asset in self.assets)
        return invested or any(cell.mean != 0 or cell.sd != 0 for _, cell in self._cells[company, None])

    @cached_property
    def _has_heavy_tail(self) -> bool:
        return any(min(cell.finite_gross, cell.finite_net) < 2 for _, cell in self._cells[None, None])

    def finite_moments(self, series: Series, risk: str | None = None) -> int:
        """How many of mean and variance exist for the series, or for its lines of one kind of risk."""
        least = 2
        for line, cell in self._cells[series.company, series.line] if self._has_heavy_tail else ():
            finite = cell.finite_gross if series.basis == "gross" else cell.finite_net
            if series.basis == "net" and self.is_covered(line, cell):
                finite = self.covers[cell.company].finite_moments(finite)[0]
            least = min(least, finite if risk in (None, line.risk) else 2)
        return least

    @cached_property
    def placements(self) -> tuple[Placement, ...]:
        """All cessions: the cells' in order of line and company, then the company-wide ones."""
        found = [
            Placement(cell.company, line.name, cession, finite, line.risk)
            for line in self.lines
            for cell in line.cells
            for cession, finite in zip(cell.cessions, cell.finite_recoveries, strict=True)
        ]
        for company, programme in self.covers.items():
            subject = min((cell.finite_net for _, cell in self._cells[company, None]), default=2)
            pairs = zip(programme.cessions, programme.finite_moments(subject)[1], strict=True)
            found += [Placement(company, None, cession, finite, self.risks[company][0]) for cession, finite in pairs]
        return tuple(found)
