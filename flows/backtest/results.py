"""The rows of a back-test's tables, from each year's outcomes and counts."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from flows.backtest.years import Year
from riskcore.arrays import Ints
from riskcore.backtest.breaches import breach_test
from riskcore.backtest.tally import OutcomeCounts
from riskcore.streams import Streams
from storage.documents import Row
from storage.model.schema import Simulation
from tasks.backtest import SIZES, ForecastGroup, scope_of

SCOPES = ("company", "company_line", "line", "industry")
_PLACED = ("risk", "company", "line", "mean", "percentile", "level_breached")


class _Count(NamedTuple):
    """A group in one year: its forecasts, and by level the model's law of its breaches and the number seen."""

    forecasts: int
    laws: Ints
    breaches: Ints


def result_rows(years: Sequence[Year], tallies: Sequence[OutcomeCounts], settings: Simulation) -> dict[str, list[Row]]:
    placed, counts = list[Row](), dict[ForecastGroup, list[_Count]]()
    for year, tally in zip(years, tallies, strict=True):
        placed += _placed(year, tally, settings)
        for group, count in _counts(year, tally, settings):
            counts.setdefault(group, []).append(count)
            if group.by is None:
                counts[group._replace(by="period", group=str(year.year))] = [count]
    summary, groups = [], []
    for group in sorted(counts, key=_order):
        for row in _tested(group, counts[group], settings):
            if group.by:
                groups.append(row | {"by": group.by, "group": group.group})
            else:
                summary.append(row)
    return {"backtest": placed, "backtest_summary": summary, "backtest_groups": groups}


def _order(group: ForecastGroup) -> tuple[str, int, str, int, str]:
    """Years stay in the order in which they came."""
    size = SIZES.index(group.group) if group.by == "size" else 0
    return group.risk, SCOPES.index(group.scope), group.by or "", size, (group.group or "") * (group.by == "line")


def _placed(year: Year, tally: OutcomeCounts, settings: Simulation) -> Iterator[Row]:
    assert year.outcomes
    targets, streams, n = year.outcomes.targets, Streams(settings.seed).under("ties", year.year), settings.scenarios
    uniforms = np.array([streams.key(*(part or "" for part in key)) / 2.0**64 for key in targets])
    highest = np.append(np.nan, settings.all_levels)[tally.breached(n, settings.all_levels).sum(axis=1)]
    figures = np.array([tally.sums / n, tally.percentiles(n, uniforms), highest]).T.tolist()
    for (key, target), own in zip(targets.items(), figures, strict=True):
        row: Row = {"period": str(year.year), "scope": scope_of(key), "outcome": target.outcome}
        yield row | {"volume": target.volume} | dict(zip(_PLACED, (*key, *own), strict=True))


def _counts(year: Year, tally: OutcomeCounts, settings: Simulation) -> Iterator[tuple[ForecastGroup, _Count]]:
    assert year.outcomes
    breached = tally.breached(settings.scenarios, settings.all_levels)
    for number, group in enumerate(year.outcomes.groups):
        members = [place for place, target in enumerate(year.outcomes.targets.values()) if number in target.groups]
        yield group, _Count(len(members), tally.laws[number], breached[members].sum(axis=0))


def _tested(group: ForecastGroup, counts: Sequence[_Count], settings: Simulation) -> Iterator[Row]:
    row: Row = {"scope": group.scope, "risk": group.risk, "forecasts": sum(count.forecasts for count in counts)}
    for k, level in enumerate(settings.all_levels):
        generator = Streams(settings.seed).generator("test", *filter(None, group), str(level))
        test = breach_test([count.laws[k] for count in counts], [int(count.breaches[k]) for count in counts], generator)
        yield row | {"level": level} | test._asdict()
