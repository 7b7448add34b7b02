"""Pricing treaties before the simulation, so that each block's year can be closed at once and need not be stored.

A loading's price rests on the mean recovery over all scenarios. Unless a formula gives that, or the lines with treaties
are cheap to draw twice, the blocks wait on disk for a second pass.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from flows.jobs.job import Job
from flows.solvency import cost, results
from flows.solvency.cases import Prepared
from riskcore.arrays import Floats
from riskcore.risk.accounts import treaty_premiums
from riskcore.risk.heavy_tails import corrections
from riskcore.simulation.block import RECOVERY
from tasks.batches import joined
from tasks.simulate import sum_cessions
from tasks.variant import Variant


def priced_beforehand(job: Job, prepared: Prepared, same_prices: bool, like: results.Priced | None) -> Prepared:
    """With an `end` for each variant whose premiums can be known now."""
    variants: list[Variant] = []
    agreed: Mapping[tuple, float] | None = like.end.accounts.premiums_by_name() if like else {}
    for case, variant in zip(prepared.cases, prepared.variants, strict=True):
        if not variant.revisited and (means := _mean_cessions(job, prepared, variant, agreed)) is not None:
            premiums = treaty_premiums(variant.market, means, agreed or {})
            variant = replace(variant, end=results.year_end(case, variant.market, premiums))
        if same_prices and not variants:
            agreed = variant.end.accounts.premiums_by_name() if variant.end else None
        variants.append(variant)
    return replace(prepared, variants=variants)


def _mean_cessions(job: Job, prepared: Prepared, variant: Variant, agreed: Mapping | None) -> Floats | None:
    """As far as the prices need them. `agreed` is None while the prices to take over are not known themselves."""
    market, way = variant.market, cost.pricing_of(variant, agreed or ())
    means = np.zeros((len(market.placements), 4))
    if way == "stated":
        return means
    if agreed is None or way == "second pass":
        return None
    if way == "drawn twice":
        shared = job.send(variant)
        calls = [(shared, prepared.lines, blocks) for blocks in variant.runs_of_blocks()]
        sums = job.stage("simulate", job.map, "Pricing treaties", sum_cessions, calls)
        means = np.sum(joined(sums), axis=0) / market.scenarios
    means[:, RECOVERY] = corrections(market, {}, means[:, RECOVERY]).recoveries
    return means
