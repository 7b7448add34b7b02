"""A model's asset classes and reinsurers, with their rows of the book and what a stress does to them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from riskcore.balance_sheet.assets import AssetClass, LifeEconomy, by_duration
from riskcore.balance_sheet.reinsurers import Reinsurer
from riskcore.distributions import Distribution
from riskcore.errors import InputError
from storage.model.distributions import distribution_of
from storage.model.schema import Model
from storage.run.book import Book
from storage.wording import check_among, place_of


@dataclass(frozen=True)
class SheetShock:
    """By class, the share that falls and the shift in rates; by reinsurer, the share that it leaves unpaid."""

    asset_fall: Mapping[str, float] = field(default_factory=dict)
    rate_shift: Mapping[str, float] = field(default_factory=dict)
    failure: Mapping[str, float] = field(default_factory=dict)


def _held(book: Book, asset: str) -> pd.DataFrame:
    holdings = book.tables["holdings"]
    return holdings[(holdings["asset"] == asset) & (holdings["value"] > 0)]


def asset_classes(model: Model, book: Book, shock: SheetShock) -> Iterator[AssetClass]:
    for name, asset in sorted(model.assets.items()):
        rows = _held(book, name).sort_values(["value", "duration"])
        durations, weights = None, np.ones((len(rows), 1))
        if asset.is_bonds:
            if len(blank := rows[rows["duration"].isna()]):
                raise InputError(
                    f"{place_of(blank.sort_index())}: '{name}' is a class of bonds, so it needs a duration"
                )
            durations, weights = by_duration(rows["duration"].to_numpy())
        spread = rows["value"].to_numpy()[:, None] * weights
        values = {company: spread[at].sum(axis=0) for company, at in sorted(rows.groupby("company").indices.items())}
        law: Distribution | LifeEconomy
        if asset.economy and (economy := model.lines[asset.economy].economy()):
            law = LifeEconomy(asset.economy, economy)
        else:
            law = distribution_of(asset.law)
        stressed = shock.asset_fall.get(name, 0.0), shock.rate_shift.get(name, 0.0)
        yield AssetClass(name, law, values, durations, asset.bond_yield or 0.0, *stressed)


def holdings_warnings(model: Model, book: Book) -> Iterator[str]:
    for name, asset in model.assets.items():
        rows = _held(book, name)
        if rows.empty:
            yield f"assets.{name}: no company holds it"
        elif not asset.is_bonds and len(dated := rows[rows["duration"] > 0]):
            yield f"{place_of(dated)}: the duration is not used, since '{name}' has a growth and no rate_shift"


def reinsurers(model: Model, book: Book, shock: SheetShock) -> Iterator[Reinsurer]:
    for name in model.reinsurers:
        listed = book.tables["reinsurers"].set_index("reinsurer")
        check_among(name, listed.index, f"reinsurance: '{name}' is not in the reinsurers table")
        terms = listed.loc[name, ["default_probability", "recovery_rate"]].tolist()
        yield Reinsurer(name, terms[0], terms[1], shock.failure.get(name, 0.0))
