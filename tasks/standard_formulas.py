"""Required capital under the regulators' formulas, per company and for the market as one insurer."""

import hashlib
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from riskcore.errors import located
from riskcore.standard_formulas import regulation_69, solvency_2
from storage.documents import Row
from storage.factors import BUILT_IN, Regulation69Factors, Solvency2Factors, read_factors
from storage.locations import redact, resolve
from storage.model.standard_formulas import StandardFormulas
from storage.run.outputs import table_of
from storage.wording import check_among


@dataclass(frozen=True)
class Formulas:
    table: pa.Table
    warnings: list[str]
    hashes: dict[str, str]  # Of the factors in users' own files.


@dataclass(frozen=True)
class _Regime:
    classes: Collection[str]
    capital: Callable[[pd.DataFrame], float]  # From premium, claims and reserve, indexed by class.
    second_volume: str
    factors: str


def standard_formulas(
    section: StandardFormulas, cells: pd.DataFrame, base: str | Path, reserves: Sequence[Row] = ()
) -> Formulas:
    """`cells` has company, line, premium, claims and reserve, NaN where unknown. `base` is the model's folder.

    `reserves` are the run's rows of that table.
    """
    rows, warnings, hashes = [], [], {}
    for name, classes in section.regimes.items():
        place, own = f"standard_formulas.{name}", section.factors.get(name)
        with located(place):
            regime = _regime(name, resolve(own, base) if own else BUILT_IN / f"{name}.yaml")
            for line, chosen in classes.items():
                check_among(chosen, regime.classes, f"{line}: there are no factors for '{chosen}'")
        if own:
            hashes[redact(own)] = hashlib.sha256(regime.factors.encode()).hexdigest()
        volumes = _with_reserves(cells, reserves, classes) if regime.second_volume == "reserve" else cells
        warnings += [f"{place}: {text}" for text in _gaps(volumes, classes, regime.second_volume)]
        for company, book in [(None, volumes), *volumes.groupby("company")]:
            by_class = book[["premium", "claims", "reserve"]].astype(float).groupby(book["line"].map(classes)).sum()
            rows.append({"regime": name, "company": company, "required_capital": regime.capital(by_class)})
    return Formulas(table_of("standard_formula", rows), warnings, hashes)


def _with_reserves(cells: pd.DataFrame, reserves: Sequence[Row], classes: Mapping[str, str]) -> pd.DataFrame:
    """A reserve line's outstanding claims stand in where no reserve is stated. Either of its names may have a class."""
    stated = set(cells[cells["reserve"].notna()][["company", "line"]].itertuples(index=False, name=None))
    added = {
        (row["company"], row["line" if row["line"] in classes and row["of"] not in classes else "of"]): row
        for row in reserves
    }
    rows = [
        {"company": company, "line": line, "premium": 0.0, "reserve": max(row["outstanding"], 0.0)}
        for (company, line), row in added.items()
        if (company, line) not in stated
    ]
    return pd.DataFrame([*cells.to_dict("records"), *rows], columns=cells.columns)


def _regime(name: str, location: str | Path) -> _Regime:
    if name == "iran-69":
        charges = read_factors(Regulation69Factors, location)
        return _Regime(charges.classes, partial(_under_regulation_69, charges), "claims", charges.model_dump_json())
    sigmas = read_factors(Solvency2Factors, location)
    return _Regime(sigmas.segments, partial(_under_solvency_2, sigmas), "reserve", sigmas.model_dump_json())


def _under_regulation_69(factors: Regulation69Factors, volumes: pd.DataFrame) -> float:
    return regulation_69(
        (row.premium, row.claims, charge.premium, charge.claims)
        for row in volumes.itertuples()
        for charge in factors.classes[row.Index]
    )


def _under_solvency_2(factors: Solvency2Factors, volumes: pd.DataFrame) -> float:
    volumes = volumes.reindex(list(factors.segments), fill_value=0.0)
    premium, reserve = (
        volumes[name].to_numpy() * [getattr(segment, name) for segment in factors.segments.values()]
        for name in ("premium", "reserve")
    )
    return solvency_2(premium, reserve, factors.correlation)


def _gaps(volumes: pd.DataFrame, classes: Mapping[str, str], second: str) -> Iterator[str]:
    """What the formula leaves out, each of which makes its result too low."""
    mapped = volumes["line"].isin(list(classes))
    if not mapped.all():
        share = volumes["premium"][~mapped].sum() / (volumes["premium"].sum() or 1.0)
        names = ", ".join(volumes["line"][~mapped].unique())
        yield f"no class is given for {names} ({share:.1%} of premium), so they are charged nothing"
    cells = volumes[mapped].groupby(["line", "company"], sort=False)[["premium", second]].sum(min_count=1)
    if len(unknown := cells.index[cells[second].isna()].unique("line")):
        yield f"the premiums table lacks the {second} of {', '.join(unknown)}, so only premium is charged there"
    by_line = cells.groupby("line", sort=False).sum()
    run_off = by_line["reserve"] > 0 if second == "reserve" else False
    if len(free := by_line.index[(by_line["premium"] == 0) & np.logical_not(run_off)]):
        yield f"there is no premium to charge in {', '.join(free)}"
