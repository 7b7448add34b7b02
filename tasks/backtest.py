"""A past year's forecast: the outcomes that it is held against, and its blocks of scenarios."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskcore.backtest.tally import Key, OutcomeCounts, Scales, Target, gross_claims, tally
from riskcore.simulation.lines import Line
from riskcore.simulation.market import Market, Series
from storage.run.folder import RunFolder
from tasks.outcomes.record import PastYear

SIZES = ("small", "medium", "large")


class ForecastGroup(NamedTuple):
    """Forecasts whose breaches are counted together: all of a scope and risk, or those of one size or line."""

    scope: str
    risk: str
    by: str | None = None
    group: str | None = None


class Outcomes(NamedTuple):
    """`unforeseen` counts the cells that had nothing at stake, and so are no target, but a loss all the same."""

    targets: dict[Key, Target]
    groups: list[ForecastGroup]
    unforeseen: int


@dataclass(frozen=True, eq=False)
class Forecast:
    year: int
    market: Market
    lines: Sequence[Line]
    scales: Scales
    outcomes: Outcomes
    levels: tuple[float, ...]


def scope_of(key: Key) -> str:
    return Series(*key[1:], "gross").scope


def gather_outcomes(replays: Mapping[str, PastYear], risks: Mapping[str, str], min_volume: float) -> Outcomes:
    """The cells' outcomes and their sums. Companies and cells below `min_volume` count only in the sums."""
    sums: dict[Key, np.ndarray] = {}
    for line, replay in replays.items():
        risk, rows = risks[line], replay.outcomes
        whole = [rows["outcome"].sum() if replay.total is None else replay.total, rows["volume"].sum()]
        known = rows.dropna()
        own = zip(known["company"], known[["outcome", "volume"]].to_numpy(), strict=True)
        for company, amounts in [(None, whole), *own]:
            for name in (line, None):
                key: Key = risk, company, name
                sums[key] = sums.get(key, 0.0) + np.array(amounts)
    kept = [key for key, (_, volume) in sums.items() if volume > 0 and (key[1] is None or volume >= min_volume)]
    kept.sort(key=lambda key: (key[0], key[1] or "", key[2] or ""))
    sizes = _sizes({key: sums[key][1] for key in kept if scope_of(key) == "company"})
    numbers, targets = dict[ForecastGroup, int](), {}
    for key in kept:
        groups = [everyone := ForecastGroup(scope_of(key), key[0])]
        if key in sizes:
            groups.append(everyone._replace(by="size", group=sizes[key]))
        elif everyone.scope == "company_line":
            groups.append(everyone._replace(by="line", group=key[2]))
        outcome, volume = sums[key].tolist()
        targets[key] = Target(outcome, volume, tuple(numbers.setdefault(group, len(numbers)) for group in groups))
    unforeseen = sum(None not in key and volume == 0 < outcome for key, (outcome, volume) in sums.items())
    return Outcomes(targets, list(numbers), int(unforeseen))


def _sizes(volumes: Mapping[Key, float]) -> dict[Key, str]:
    """The third in which each company lies among those with the same risk. Thirds are immune to inflation."""
    by_risk = pd.Series(list(volumes.values()), dtype=float).groupby([risk for risk, *_ in volumes])
    thirds = (len(SIZES) * (by_risk.rank() - 0.5) / by_risk.transform("size")).astype(int)
    return {key: SIZES[third] for key, third in zip(volumes, thirds, strict=True)}


def tally_block(forecast: Forecast, block: int, folder: RunFolder) -> tuple[OutcomeCounts, bool]:
    """The block's counts, and whether an interrupted run had left them. No scenario is kept."""
    name, market = f"work/{forecast.year}/{block:05d}.npz", forecast.market
    if folder.exists(name):
        with np.load(io.BytesIO(folder.read_bytes(name))) as saved:
            return OutcomeCounts(**saved), True
    scenarios = gross_claims(market, forecast.lines, block, forecast.scales)
    counts = tally(scenarios, market.sizes[block], forecast.outcomes.targets, forecast.levels)
    np.savez_compressed(file := io.BytesIO(), **counts._asdict())
    folder.write_bytes(name, file.getvalue())
    return counts, False
