"""Exceedance curves: quantiles of a year's largest occurrence (OEP), and of the sum of its occurrences (AEP).

The definitions are those of Homer and Li (2017). Under an event loss table the year's largest occurrence is at
most x with probability

    exp(-sum of the rates of the events that cost more than x)

and under a year loss table both curves are quantiles of its years. What neither gives is simulated: sums under an event
loss table, secondary uncertainty, and the net of an occurrence where it depends on those before it in the year.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from riskcore.arrays import Floats
from riskcore.catastrophes.line import CatastropheLine, claim_totals
from riskcore.catastrophes.occurrences import Occurrences
from riskcore.kernels import kernel
from riskcore.portfolio.programme import Programme
from riskcore.portfolio.treaties import ExcessOfLoss, QuotaShare, StopLoss
from riskcore.risk.digests import USUAL_WIDTH, DigestLayout, WindowMissed, estimates_by_row
from riskcore.risk.measures import tail_size
from riskcore.simulation.block_sizes import even_sizes
from riskcore.simulation.market import BASES
from riskcore.streams import Streams

RETURN_PERIODS = (2, 5, 10, 20, 25, 50, 100, 200, 250, 500, 1000)
CURVES = ("occurrence", "aggregate")
# In losses of one company in one occurrence: the most that a pass over the table, and a simulation, should work out.
_MOST_IN_A_TABLE = 5e7
_MOST_SIMULATED = 2e6
_LEAST_YEARS = 100_000
_MOST_IN_A_BLOCK = 2**22
_SERIES_AT_ONCE = 32
_ALL = 2**62


class Point(NamedTuple):
    """`company` is None for the whole market. `years` is the number simulated, and None for an exact value."""

    curve: str
    company: str | None
    basis: str
    level: float
    value: float
    std_error: float = 0.0
    years: int | None = None


class BlockOfYears(NamedTuple):
    n: int
    streams: Streams
    stratified: bool = False


def curves(line: CatastropheLine, levels: Sequence[float], blocks: Sequence[BlockOfYears]) -> list[Point]:
    """Both curves, gross and net, of each company and the market. A simulation takes the first few `blocks`."""
    points = _points(line, levels, blocks)
    if len(line.programmes) == 1:
        points += [point._replace(company=None) for point in points]
    wanted = [(curve, basis) for curve in CURVES for basis in BASES]
    return sorted(points, key=lambda p: (p.company is not None, p.company or "", wanted.index((p.curve, p.basis))))


def _points(line: CatastropheLine, levels: Sequence[float], blocks: Sequence[BlockOfYears]) -> list[Point]:
    """Without the market's, if it has only one company."""
    table, points = line.table, []
    if not table.is_uncertain and len(table.keys) * len(line.programmes) <= _MOST_IN_A_TABLE:
        points = list(_exact(line, levels))
        if table.starts is not None:
            return points
    known = {point[:3] for point in points}
    in_order = any(map(_has_yearly_terms, line.programmes))
    simulated = _simulated(line, tuple(levels), list(_first_blocks(line, blocks)), largest=not known or in_order)
    return points + [point for point in simulated if point[:3] not in known]


def _exact(line: CatastropheLine, levels: Sequence[float]) -> Iterator[Point]:
    table = line.table
    weights = table.rates[np.flatnonzero(np.diff(table.years, prepend=-1))]
    poisson = table.starts is None
    allowed = np.array([-math.log(level) if poisson else tail_size(1, level) for level in levels])
    ordered = {c.company for c, p in zip(line.outline.cells, line.programmes, strict=True) if _has_yearly_terms(p)}
    for curve, company, basis, values in _years(line, Occurrences.each_once(table), len(weights)):
        depends_on_others = curve == "aggregate" or (basis == "net" and (company in ordered if company else ordered))
        if not (poisson and depends_on_others):
            for level, value in zip(levels, _exceeded(values, weights, allowed), strict=True):
                yield Point(curve, company, basis, level, float(value))


def _exceeded(values: Floats, weights: Floats, allowed: Floats) -> Floats:
    """For each allowance, the least amount such that the values above it weigh no more than that."""
    order = np.flatnonzero(values > 0)
    order = order[np.argsort(-values[order])]
    # Five years in a thousand must count as 0.5%, however their sum rounds.
    return np.append(values[order], 0.0)[np.searchsorted(np.cumsum(weights[order]), allowed * (1 + 1e-9), side="right")]


def _first_blocks(line: CatastropheLine, blocks: Sequence[BlockOfYears]) -> Iterator[BlockOfYears]:
    """Enough of the run's own years, or where those hold too many occurrences at once, as many in smaller blocks."""
    most, done = _MOST_SIMULATED / max(sum(cell.singly for cell in line.outline.cells), 1.0), 0
    for block in blocks:
        if done >= _LEAST_YEARS and done + block.n > most:
            return
        done += block.n
        if (pieces := math.ceil(block.n * line.table.rates.sum() / _MOST_IN_A_BLOCK)) <= 1:
            yield block
        else:
            yield from (BlockOfYears(n, block.streams.under(k)) for k, n in enumerate(even_sizes(block.n, pieces)))


def _simulated(
    line: CatastropheLine,
    levels: tuple[float, ...],
    blocks: Sequence[BlockOfYears],
    largest: bool,
    width: float = USUAL_WIDTH,
) -> list[Point]:
    nothing = Occurrences(0, np.zeros(1, dtype=np.int64), np.empty(0, dtype=np.uint32), lambda: line.table.keys[:0])
    layouts, years = [DigestLayout(block.n, levels, width) for block in blocks], sum(block.n for block in blocks)

    def digested(block: BlockOfYears, layout: DigestLayout) -> Iterator[tuple[tuple[str, str | None, str], Floats]]:
        if largest:
            series = _years(line, next(line.occur(*block, _ALL), nothing), block.n)
        else:
            series = _sums(line, line.totals(*block), block.n)
        yield from (((curve, company, basis), layout.digest(values)) for curve, company, basis, values in series)

    # Side by side, the blocks hold all their occurrences at once; in turn, the digests of all companies.
    side_by_side = largest and years * line.table.rates.sum() <= _MOST_IN_A_BLOCK
    by_block = map(digested, blocks, layouts)
    rows, points = zip(*(by_block if side_by_side else map(list, by_block)), strict=True), []
    while batch := list(islice(rows, _SERIES_AT_ONCE)):
        digests = [np.array([row[k][1] for row in batch]) for k in range(len(blocks))]
        try:
            found = estimates_by_row(layouts, digests)
        except WindowMissed:
            return _simulated(line, levels, blocks, largest, 4 * width)
        for row, own in zip(batch, found, strict=True):
            curve, company, basis = row[0][0]
            quantiles = (one for one in own if one.measure == "var")
            points += [Point(curve, company, basis, q.level or 0.0, q.value, q.std_error, years) for q in quantiles]
    return points


Series = Iterator[tuple[str, str | None, str, Floats]]


def _sums(line: CatastropheLine, totals: Iterator[Floats], n: int) -> Series:
    market = np.zeros((len(BASES), n))
    for cell, programme, own in zip(line.outline.cells, line.programmes, totals, strict=True):
        for basis, values, whole in zip(BASES, (own[0], programme.apply(own)[0]), market, strict=True):
            whole += values
            yield "aggregate", cell.company, basis, values
    if len(line.programmes) > 1:
        yield from (("aggregate", None, basis, values) for basis, values in zip(BASES, market, strict=True))


def _years(line: CatastropheLine, found: Occurrences, n: int) -> Series:
    """For each curve, company and basis, the values of the n years in which these occurrences fall."""
    market, market_sums = np.zeros((len(BASES), len(found.scenarios))), np.zeros((len(BASES), n))
    for company, programme, places, amounts in _by_company(line, found):
        scenarios = found.scenarios[places]
        large = np.flatnonzero(amounts > programme.attachments()[0])
        if line.table.starts is None and _has_yearly_terms(programme):
            # A seed's high bits chose its scenario, and the rest are as good as a date.
            large = large[np.argsort(found.seeds[places[large]])]
        net = amounts * math.prod(1 - treaty.ceded for treaty in programme.treaties if isinstance(treaty, QuotaShare))
        net[large], totals = _in_turn(programme, scenarios[large], amounts[large], n)
        totals[0] = 0.0
        _add_at(scenarios, amounts, totals[0])
        for k, (each, sums) in enumerate(((amounts, totals[0]), (net, programme.apply(totals)[0]))):
            _add_at(places, each, market[k])
            market_sums[k] += sums
            yield "occurrence", company, BASES[k], _largest(scenarios, each, n)
            yield "aggregate", company, BASES[k], sums
    if len(line.programmes) > 1:
        for basis, each, sums in zip(BASES, market, market_sums, strict=True):
            yield "occurrence", None, basis, _largest(found.scenarios, each, n)
            yield "aggregate", None, basis, sums


def _in_turn(programme: Programme, scenarios: np.ndarray, amounts: Floats, n: int) -> tuple[Floats, Floats]:
    """The net of each occurrence, which meets the cover that those before it have left; and the years' totals."""
    claims = claim_totals(programme, amounts)
    totals, so_far = _run_up(scenarios, claims, n)
    per_occurrence = replace(programme, treaties=tuple(t for t in programme.treaties if not isinstance(t, StopLoss)))
    if _has_yearly_terms(programme):
        return _rises(scenarios, per_occurrence.apply(so_far)[0], n), totals
    return per_occurrence.apply(claims)[0], totals


def _by_company(line: CatastropheLine, found: Occurrences) -> Iterator[tuple[str, Programme, np.ndarray, Floats]]:
    """Each company, its programme, the places of the occurrences that strike it, and its losses in them."""
    idle = dict(enumerate(line.programmes))
    for holder, cells in line.holders.items():
        places, amounts = found.strike(line.table.losses[holder])
        for cell, multiple in cells.items():
            yield line.outline.cells[cell].company, idle.pop(cell), places, amounts * multiple
    for cell, programme in idle.items():
        yield line.outline.cells[cell].company, programme, np.empty(0, dtype=np.uint32), np.empty(0)


def _has_yearly_terms(programme: Programme) -> bool:
    excesses = (treaty for treaty in programme.treaties if isinstance(treaty, ExcessOfLoss))
    return any(layer.has_yearly_terms for treaty in excesses for layer in treaty.layers)


@kernel
def _run_up(scenarios: np.ndarray, claims: Floats, n: int) -> tuple[Floats, Floats]:
    """The years' totals, and for each column of `claims` those of its year so far."""
    totals, so_far = np.zeros((len(claims), n)), np.empty_like(claims)
    for row in range(len(claims)):
        for i in range(len(scenarios)):
            totals[row, scenarios[i]] += claims[row, i]
            so_far[row, i] = totals[row, scenarios[i]]
    return totals, so_far


@kernel
def _rises(scenarios: np.ndarray, so_far: Floats, n: int) -> Floats:
    """What each occurrence adds to its year."""
    before, rises = np.zeros(n), np.empty(len(so_far))
    for i in range(len(so_far)):
        rises[i], before[scenarios[i]] = so_far[i] - before[scenarios[i]], so_far[i]
    return rises


@kernel
def _add_at(places: np.ndarray, amounts: Floats, totals: Floats) -> None:
    for i in range(len(amounts)):
        totals[places[i]] += amounts[i]


@kernel
def _largest(scenarios: np.ndarray, amounts: Floats, n: int) -> Floats:
    largest = np.zeros(n)
    for i in range(len(amounts)):
        largest[scenarios[i]] = max(largest[scenarios[i]], amounts[i])
    return largest
