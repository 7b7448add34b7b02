"""What a run will cost in time, memory and disk, and the refusal of one that cannot fit."""

import os
import shutil
from collections.abc import Container
from dataclasses import dataclass
from itertools import compress
from pathlib import Path
from typing import Literal

from flows.jobs.job import SMALL_SECONDS, Job, Where
from flows.solvency.cases import Prepared
from riskcore.errors import InputError
from riskcore.portfolio.profiles import DETAIL
from riskcore.simulation.market import Market, Series
from storage.run import parked
from storage.run.folder import RunFolder
from storage.spill import IN_MEMORY
from tasks.variant import Variant

MOST_CLAIMS_SINGLY = 1e13
MOST_SINGLY_A_YEAR = 1e8
# Measured on the benchmarks: CPU seconds a scenario for each of these.
_A_CELL, _A_LINE, _A_COMPANY, _A_CLAIM = 35e-9, 30e-9, 25e-9, 5e-9
_IDLE_WORKER, _A_BAND = 300 * 2**20, 150
# Bytes for a row of `events`: on every worker, and on the one that sorts the rows or draws up the curves.
_AN_EVENT_ROW, _A_SORTED_ROW = 60, 180

Pricing = Literal["stated", "formula", "drawn twice", "second pass"]


@dataclass(frozen=True)
class Cost:
    cpu_seconds: float
    worker_bytes: float
    disk_bytes: float
    claims_singly: float
    singly_a_year: float
    blocks: int
    event_rows: int = 0

    @property
    def busiest_bytes(self) -> float:
        """What the worker with the largest task needs."""
        return max(self.worker_bytes, sorting_bytes(self.event_rows))


def sorting_bytes(event_rows: int) -> float:
    return _IDLE_WORKER + _A_SORTED_ROW * event_rows


def cpu_seconds(prepared: Prepared) -> float:
    markets = [variant.market for variant in prepared.variants]
    drawing = sum(_A_CELL + _A_CLAIM * cell.singly for summary in prepared.summaries for cell in summary.outline.cells)
    linking = sum(m.scenarios * (_A_LINE * len(m.lines) + _A_COMPANY * len(m.companies)) for m in markets)
    return max(market.scenarios for market in markets) * drawing + linking


def estimate(prepared: Prepared) -> Cost:
    markets = [variant.market for variant in prepared.variants]
    singly = [cell.singly for summary in prepared.summaries for cell in summary.outline.cells]
    events = prepared.cases[0].book.tables.get("events")
    rows = 0 if events is None else int(events["events"].sum())
    return Cost(
        cpu_seconds=cpu_seconds(prepared),
        worker_bytes=_IDLE_WORKER
        + _band_bytes(prepared)
        + _AN_EVENT_ROW * rows
        + max(map(_block_bytes, markets))
        + IN_MEMORY * (len(markets) > 1),
        disk_bytes=sum(map(_disk_bytes, prepared.variants)),
        claims_singly=max(market.scenarios for market in markets) * sum(singly),
        singly_a_year=max(singly),
        blocks=max(len(market.sizes) for market in markets),
        event_rows=rows,
    )


def _band_bytes(prepared: Prepared) -> float:
    """Every worker holds the bands of the small lines, and those of one parked line at a time."""
    case = prepared.cases[0]
    bands = case.book.cells["policies"].clip(upper=DETAIL[case.model.simulation.method].rows)
    sizes = _A_BAND * bands.groupby(case.book.cells["line"]).sum()
    held = sizes.clip(upper=parked.LEAST_BYTES).sum() * len(prepared.summaries) / len(case.model.lines)
    return float(held + 2 * sizes.max())


def _reinstated(market: Market) -> int:
    """At most this many columns of reinstatement premiums."""
    limited = [p for p in market.placements if p.cession.layer and p.cession.yearly_limit < float("inf")]
    return len({p.company for p in limited}) + sum(p.cession.premium is None for p in limited)


def _parts(market: Market) -> int:
    """The columns that the companies' results are made from."""
    cedants = {placement.company for placement in market.placements if placement.cession.reinsurers}
    return sum(max(len(risks), 1) for risks in market.risks.values()) + len(cedants)


def _block_bytes(market: Market) -> float:
    widest = max(sum(2 + 2 * len(cell.cessions) for cell in line.cells) for line in market.lines)
    columns = 3 * len(market.companies) + _parts(market) + 4 * len(market.lines) + widest + _reinstated(market) + 20
    digests = 1.2 * len(market.rows) * market.layouts()[0].length
    waiting = min(8 * market.sizes[0] * len(market.covers) * len(market.lines), IN_MEMORY)
    return 8 * (market.sizes[0] * columns + digests) + waiting


def _waiting_columns(variant: Variant) -> int:
    """What a block must store if its year is closed in a second pass."""
    market = variant.market
    return _reinstated(market) + _parts(market) - len(market.companies) * variant.keeps_scenarios


def pricing_of(variant: Variant, agreed: Container[tuple] = ()) -> Pricing:
    """How the means can be had that the loadings of its treaties need. Those of the `agreed` names need none."""
    market = variant.market
    needed = [one.cession.premium is None and one.name not in agreed for one in market.placements]
    if not any(needed):
        return "stated"
    if market.covers or market.finite_moments(Series(None, None, "gross")) < 2:
        return "second pass"
    cells = (cell for line in market.lines for cell in line.cells)
    means = (mean for cell in cells for mean in cell.expected_recoveries or [None] * len(cell.cessions))
    if None not in compress(means, needed):
        return "formula"
    # A stored column costs about as much as two claims.
    ceding = [line for line in market.lines if any(cell.cessions for cell in line.cells)]
    drawing = sum(2 + cell.singly / 2 for line in ceding for cell in line.cells)
    return "drawn twice" if _waiting_columns(variant) > drawing else "second pass"


def _disk_bytes(variant: Variant) -> float:
    market, every = variant.market, 2 * (len(variant.market.companies) + len(variant.market.lines) + 1)
    columns = every * (1 - min(market.levels)) + (every + 1 if variant.keeps_scenarios or variant.revisited else 2)
    columns += _waiting_columns(variant) * (variant.revisited or pricing_of(variant) == "second pass")
    digests = (len(market.rows) + len(market.companies)) * market.layouts()[0].length * len(market.sizes)
    return 8 * (market.scenarios * columns + digests)


def size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{max(count / 1e6, 1):,.0f} MB"


def local_workers(where: Where) -> int:
    from dask.system import CPU_COUNT

    return where.workers or CPU_COUNT


def refuse_beyond_limits(job: Job, prepared: Prepared, where: Where, folder: RunFolder) -> None:
    needs = estimate(prepared)
    refuse_too_many_claims(needs)
    refuse_too_large(needs, where, folder)
    job.expect(needs.cpu_seconds)
    job.require_memory(needs.busiest_bytes)


def refuse_too_many_claims(cost: Cost) -> None:
    for count, most, what in (
        (cost.claims_singly, MOST_CLAIMS_SINGLY, "in all"),
        (cost.singly_a_year, MOST_SINGLY_A_YEAR, "in one year of one company and line"),
    ):
        if count > most:
            raise InputError(
                f"the run would draw {count:.2g} claims one by one {what}, and the limit is {most:g}; use "
                "method: auto, fewer scenarios, or higher retentions on the layers that most claims reach"
            )


def refuse_too_large(cost: Cost, where: Where, folder: RunFolder) -> None:
    # A small job needs little memory, and Dask is slow to import.
    if where.scheduler is None and cost.cpu_seconds >= SMALL_SECONDS:
        from distributed.system import MEMORY_LIMIT

        busy = min(local_workers(where), cost.blocks)
        if busy * cost.worker_bytes > MEMORY_LIMIT:
            raise InputError(
                f"{busy} worker(s) would need about {size(cost.worker_bytes)} of memory each, and this machine has "
                f"{size(MEMORY_LIMIT)}; use fewer --workers, or a less extreme level (which allows smaller blocks)"
            )
    if folder.local:
        here = Path(folder.location)
        free = shutil.disk_usage(next(path for path in (here, *here.parents) if path.exists())).free
        written = sum(
            os.path.getsize(folder.url(name)) for part in ("scenarios/", "work/") for name in folder.names(part)
        )
        if cost.disk_bytes > free + written:
            raise InputError(
                f"the run would write about {size(cost.disk_bytes)}, and the disk of {folder} has {size(free)} free; "
                "use fewer scenarios, or another place for --out"
            )
