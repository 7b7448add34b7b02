"""A past year of a reserve line: its triangles at the valuation before that year, and the next twelve months."""

import numpy as np
import pandas as pd

from riskcore.errors import InputError
from riskcore.reserves.chain_ladder import ladders_of
from riskcore.reserves.payments import with_paid
from storage.model.kinds.reserve import ReserveLineSpec, ReserveSection
from storage.triangles.table import triangles
from tasks.outcomes.record import PastYear, Record

_ORIGIN = ["company", "start"]


def replay(name: str, line: ReserveLineSpec, record: Record) -> PastYear:
    if line.reserve.chosen == "cv":
        raise InputError("stated reserves have no triangle to show how they developed")
    rows = record.tables["triangles"]
    oldest = rows["age"].max()
    rows = rows[record.earlier(rows["start"] // 12)]
    ends = rows["start"] + rows["age"]
    valued = ends[ends.between(12 * record.year - 11, 12 * record.year)].max()
    known = rows[ends <= valued]
    if known["age"].nunique() < 2:
        raise InputError("the triangles show no development before the year")
    # A company counts if every origin that can still develop was valued again.
    steps = rows[ends == valued].merge(rows[ends == valued + 12], "left", _ORIGIN, suffixes=("", "_later"))
    steps = steps[steps["age"] + 12 <= oldest]
    steps = steps[~steps["company"].isin(steps["company"][steps["amount_later"].isna()])]
    if steps.empty:
        raise InputError("the triangles do not reach the end of the year")
    if line.reserve.chosen == "booked":
        outcomes = _booked(known, steps)
    else:
        later = rows[(ends <= valued + 12) & (rows["age"] <= known["age"].max())]
        outcomes = _chain_ladder(line.reserve, known, later.merge(known[_ORIGIN].drop_duplicates()))
    outcomes = outcomes[outcomes["company"].isin(steps["company"])].assign(scale=1.0)
    cells = known[["company"]].drop_duplicates().assign(line=name, premium=0.0, weight=0.0)
    return PastYear({"triangles": known}, cells, outcomes)


def _booked(known: pd.DataFrame, steps: pd.DataFrame) -> pd.DataFrame:
    """The change in the booked ultimates, and what was outstanding in those origins."""
    # The triangles' origins are in order of company and start.
    origins = known[_ORIGIN].drop_duplicates().sort_values(_ORIGIN)
    unpaid = np.concatenate([triangle.unpaid for triangle in with_paid(list(triangles(known).values()))])
    steps = steps.merge(origins.assign(volume=unpaid)).assign(outcome=lambda s: s["amount_later"] - s["amount"])
    sums = steps.groupby("company", as_index=False)[["outcome", "volume"]].sum()
    return sums.assign(volume=sums["volume"].abs())


def _chain_ladder(keys: ReserveSection, known: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
    """The claims development result: the ultimates estimated anew, over the same origins and ages."""
    found = triangles(known)
    before, after = (
        ladders_of(list(market.values()), keys.last_sigma or "mack", keys.tail or 1.0)
        for market in (found, triangles(later))
    )
    rows = [
        (company, new.ultimates.sum() - old.ultimates.sum(), abs(old.reserves.sum() + np.nansum(old.triangle.unpaid)))
        for company, old, new in zip(found, before, after, strict=True)
    ]
    return pd.DataFrame(rows, columns=["company", "outcome", "volume"])
