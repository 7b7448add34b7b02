"""The tables of a stress run, and each stress in plain words."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa

from flows import terminal
from flows.solvency.results import Results
from flows.stress.cases import Reach
from riskcore.risk.capital import shortfall
from storage.documents import Row
from storage.model.stresses import BASE, FACTORS, Stress
from storage.run.outputs import columns_for, tables_of

_NAMED = 4
_WORDS = {
    "frequency": "claim counts {}",
    "severity": "claim sizes {}",
    "loss_ratio": "loss ratios {}",
    "damage_ratio": "an event destroys {} of sums insured",
    "market_loss": "an event costs the market {}",
    "reinsurer_default": "reinsurers fail to pay {}",
    "equity_fall": "equities fall by {}",
    "rate_shift": "rates move by {}",
    "reserve_shortfall": "reserves prove {} too low",
    "claims_inflation": "outstanding claims inflate by {} a year",
    "capital_fall": "capital falls by {}",
}


_BY_NAME = {
    "damage_ratio": "an event destroys {size} of sums insured in {name}",
    "asset_fall": "{name} falls by {size}",
    "reinsurer_failure": "{name} fails to pay {size}",
}


def size_in_words(kind: str, size: float) -> str:
    if kind in (*FACTORS, "multiple"):
        return f"× {size:.4g}"
    if kind == "rate_shift":
        return f"{100 * size:+.3g} points"
    return terminal.figure(size) if kind == "market_loss" else f"{100 * size:.4g}%"


def describe(parts: Sequence[Stress], reach: Callable[[Stress], Reach]) -> str:
    phrases = []
    for part in parts:
        lines = reach(part)
        for kind in part.kinds:
            everywhere = kind == "reinsurer_default" and not part.lines
            where = f" in {_listed(lines[kind], 'lines')}" if lines.get(kind) and not everywhere else ""
            whose = f" at {_listed(part.companies, 'companies')}" if part.companies else ""
            phrases.append(_phrase(kind, getattr(part, kind)) + where + whose)
    return "; ".join(phrases) or "no change"


def _phrase(kind: str, value: Any) -> str:
    if kind == "dependence":
        family = "a fitted copula" if "fit" in value else value.get("family", "independence")
        sizes = "".join(f", {key} {value[key]:g}" for key in value if type(value[key]) in (int, float))
        return f"dependence becomes {'survival ' * bool(value.get('survival'))}{family}{sizes}"
    if kind == "portfolio":
        changes = [key.replace("_", f" the {count:,} ") for key, count in value if count]
        return f"{' and '.join(changes) or 'keep the'} risks"
    if isinstance(value, tuple):
        return f"{' and '.join(value)} {'recurs' if kind == 'event' else 'defaults'}"
    if isinstance(value, dict):
        return ", ".join(_BY_NAME[kind].format(name=name, size=size_in_words(kind, x)) for name, x in value.items())
    return _WORDS[kind].format(size_in_words(kind, value))


def _listed(names: Sequence[str], plural: str) -> str:
    return (", ".join(names) or f"no {plural}") if len(names) <= _NAMED else f"{len(names)} {plural}"


def result_tables(results: Mapping[str, Results], descriptions: Mapping[str, str]) -> dict[str, pa.Table]:
    def rows(table: str) -> Iterator[Row]:
        return ({"stress": name, **row} for name, found in results.items() for row in found.tables[table].to_pylist())

    solvency = {
        name: [{"stress": name, **row, **_verdict(row)} for row in found.tables["solvency"].to_pylist()]
        for name, found in results.items()
    }
    words = {BASE: "no stress", **descriptions}
    return tables_of(
        stress=rows("risk"),
        stress_solvency=(row for found in solvency.values() for row in found),
        stress_treaties=rows("treaties"),
        stress_summary=(_summary(found, solvency[BASE]) | {"description": words[n]} for n, found in solvency.items()),
    )


def _verdict(row: Row) -> Row:
    lacking = shortfall(row["capital"], row["required_capital"])
    return {} if lacking is None else {"shortfall": lacking, "fails": lacking > 0}


def _summary(stressed: Sequence[Row], base: Sequence[Row]) -> Row:
    market, companies = columns_for("stress_summary", stressed[0]), stressed[1:]
    if market["capital"] is None:
        return market
    fails, failed = ([bool(row.get("fails")) for row in rows] for rows in (companies, base[1:]))
    return market | {
        "failing": sum(fails),
        "newly_failing": sum(now and not was for now, was in zip(fails, failed, strict=True)),
        "shortfall": math.fsum(row.get("shortfall", 0.0) for row in companies),
    }
