"""Simulate a block of scenarios and write its part, for one market or for several variants of it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from riskcore.arrays import Floats
from riskcore.lines import Line
from riskcore.market import Market
from riskcore.simulation import Block, LineYears, link, simulate_line
from storage import scenarios
from storage.digest_files import DigestFiles
from storage.folder import RunFolder
from storage.shelf import Shelf


@dataclass(frozen=True, eq=False)
class Variant:
    """A market, where its files go, and the place of each of its lines in the list that all variants share.

    The scenarios are working files unless it `keeps_scenarios`.
    """

    market: Market
    lines: tuple[int, ...]
    work: str
    keeps_scenarios: bool = False

    def part(self, block: int) -> str:
        return scenarios.part_name(block, "" if self.keeps_scenarios else self.work)

    def reinstatements(self, block: int) -> str:
        return f"{self.work}reinstatements/{block:05d}.parquet"

    @cached_property
    def digests(self) -> DigestFiles:
        market = self.market
        return DigestFiles(f"{self.work}claims", market.layouts(), len(market.rows), 4 * len(market.placements))

    def is_written(self, folder: RunFolder, block: int) -> bool:
        parts = [self.part(block), self.reinstatements(block)]
        return self.digests.is_whole(folder, block) and all(map(folder.has_table, parts))


def simulate_block(variants: Sequence[Variant], lines: Sequence[Line], block: int, folder: RunFolder) -> bool:
    """Write the block for each variant that lacks it; False if none did. Shared lines are simulated once."""
    missing = [variant for variant in variants if not variant.is_written(folder, block)]

    def key(variant: Variant, line: int) -> tuple[object, ...]:
        market = variant.market
        return line, market.seed, market.sizes[block], market.levels, market.stratified

    uses = Counter(key(variant, line) for variant in missing for line in variant.lines)

    def years(variant: Variant, kept: Shelf) -> Iterator[LineYears]:
        for line in variant.lines:
            name = key(variant, line)
            uses[name] -= 1
            if name in kept:
                yield kept[name] if uses[name] else kept.pop(name)
            else:
                simulated = simulate_line(lines[line], variant.market, block)
                if uses[name]:
                    kept[name] = simulated
                yield simulated

    with Shelf() as kept:
        for variant in missing:
            with Shelf() as waiting:
                _write(variant, block, link(variant.market, block, years(variant, kept), waiting), folder)
    return bool(missing)


def _write(variant: Variant, number: int, block: Block, folder: RunFolder) -> None:
    market = variant.market
    wanted = {series: source for series, source in market.sources.items() if series.scope != "company_line"}
    claims = (
        {series: block.claims[source] for series, source in wanted.items()} if variant.keeps_scenarios else block.claims
    )
    scenarios.write_part(folder, variant.part(number), sum(market.sizes[:number]), claims)
    amounts: dict[str, Floats] = {f"paid:{company}": paid for company, paid in block.reinstatement_paid.items()}
    amounts |= {f"due:{placement}": due for placement, due in block.reinstatement_due.items()}
    scenarios.write_columns(folder, variant.reinstatements(number), amounts)
    # Last, so that it marks the block as done.
    variant.digests.write(folder, number, block.digests, block.cessions)


def read_reinstatements(variant: Variant, block: int, folder: RunFolder, premiums: Floats) -> dict[str, Floats]:
    """Each company's reinstatement premium in each scenario, given every placement's premium."""
    table: pa.Table = folder.read_table(variant.reinstatements(block))
    paid: dict[str, Floats] = {}
    for name in table.column_names:
        kind, _, whose = name.partition(":")
        amounts = scenarios.floats(table[name])
        if kind == "due":
            amounts, whose = amounts * premiums[int(whose)], variant.market.placements[int(whose)].company
        paid[whose] = paid.get(whose, np.float64(0)) + amounts
    return paid
