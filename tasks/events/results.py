"""What a run says of a catastrophe line besides its claims: exceedance curves, and the worst events."""

import math
from collections.abc import Mapping, Sequence

from riskcore.catastrophes import curves
from riskcore.catastrophes.line import CatastropheLine
from riskcore.catastrophes.ruinous import worst_events
from riskcore.risk.measures import tail_size
from riskcore.simulation.market import Market
from storage.documents import Row
from storage.run.events import EventFile
from tasks.batches import joined
from tasks.prepare import PreparedLine

WORST_EVENTS = 20
Batches = Sequence[Sequence[PreparedLine]]


def _line(batches: Batches, place: int) -> CatastropheLine:
    line = joined(batches)[place].line
    assert isinstance(line, CatastropheLine)
    return line


def curve_rows(
    batches: Batches, place: int, file: EventFile, market: Market, levels: Sequence[float]
) -> dict[str, list[Row]]:
    """By curve, the rows of the line at `place` in the joined batches."""
    line, years = _line(batches, place), file.years
    # No table tells of a return period that is longer than itself.
    periods = [period for period in curves.RETURN_PERIODS if period <= (years or period)]
    levels = sorted({*levels, *(round(1 - 1 / period, 12) for period in periods)})
    blocks = [curves.BlockOfYears(n, market.streams(k), market.stratified) for k, n in enumerate(market.sizes)]
    rows: dict[str, list[Row]] = {curve: [] for curve in curves.CURVES}
    for point in curves.curves(line, levels, blocks):
        row: Row = point._asdict() | {"line": line.outline.name, "return_period": 1 / tail_size(1, point.level)}
        rows[row.pop("curve")].append(row)
    return rows


def ruinous_rows(
    batches: Batches, place: int, file: EventFile, capital: Mapping[str, float], premiums: Mapping[str, Sequence[float]]
) -> list[Row]:
    line, known = _line(batches, place), not any(map(math.isnan, capital.values()))
    outcomes = worst_events(line, capital, premiums, WORST_EVENTS)
    rows = file.names().take([outcome.event for outcome in outcomes]).to_pylist() if outcomes else []
    for row, outcome in zip(rows, outcomes, strict=True):
        row |= {"line": line.outline.name, "gross": outcome.gross, "net": outcome.net}
        row["rate"] = float(line.table.rates[outcome.event]) if line.table.starts is None else None
        if known:
            row |= {"ruined": len(outcome.ruined), "deficit": outcome.deficit, "companies": ", ".join(outcome.ruined)}
    return rows
