"""A catastrophe line: its losses come from an event loss table or a year loss table."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field

from riskcore.errors import InputError, nearest
from storage.model.kinds.base import Frames, LineSpec
from storage.schema import Name, Section, Whole
from storage.tables.events import EVENTS, file_names

if TYPE_CHECKING:
    import pandas as pd


class Catastrophe(Section):
    shares: Name | None = Field(None, description="The line by whose premiums companies share the market's losses.")
    years: Annotated[Whole, Field(ge=1, le=10**9)] | None = Field(
        None, description="How many years a year loss table covers, those without a loss included."
    )


class CatastropheLineSpec(LineSpec):
    kind, key, risk, tables, own_table = "catastrophe", "catastrophe", "catastrophe", ("events", "premiums"), EVENTS
    treaties = ("quota_share", "excess_of_loss", "stop_loss")
    why_uncovered = "whose losses are those of whole events, and have no sums insured"
    stresses = ("frequency", "severity", "event", "damage_ratio", "market_loss", "reinsurer_default")
    large_table, per_event, linked, underwritten = True, True, False, False
    exposure_keys, own_step = ("catastrophe",), "catastrophes"

    catastrophe: Catastrophe

    @property
    def shares(self) -> str | None:
        return self.catastrophe.shares

    @classmethod
    def files(cls, index: "pd.DataFrame") -> list[str]:
        return [name for stem in index["stem"].unique() for name in file_names(stem)]

    @classmethod
    def described(cls, rows: "pd.DataFrame") -> Iterator[tuple[str, Any]]:
        for row in rows.fillna({"company": "whole market"}).itertuples():
            yield f"{row.company}, {row.line}: events", f"{row.events:,} #{row.hash[:10]}"
            yield f"{row.company}, {row.line}: average annual loss", row.mean_loss

    def cells(self, name: str, written: "pd.DataFrame", tables: Frames) -> "pd.DataFrame":
        """A cell's `weight` is its part of the market's losses, where the table has no companies."""
        own, place = written[written["line"] == name].set_index("company"), f"lines.{name}"
        struck = tables["events"]["company"][tables["events"]["line"] == name].dropna()
        if len(struck):
            if self.catastrophe.shares or ((own["weight"] - own["premium"]).abs() > 1e-9 * own["premium"]).any():
                unused = "catastrophe.shares" if self.catastrophe.shares else "a relativity"
                raise InputError(f"{place}: its events are by company already, so {unused} has no use; take it out")
            weights = own["weight"].reindex(own.index.union(struck.tolist()))
        else:
            source = self.catastrophe.shares or name
            weights = written[written["line"] == source].set_index("company")["weight"]
            if not weights.sum() > 0:
                others = written["line"][written["weight"] > 0].unique().tolist()
                cure = "give the events a company, the line premiums, or another line's name under catastrophe.shares"
                raise InputError(
                    f"{place}: its events are the whole market's, but '{source}' has no premium to share them by; "
                    + (nearest(source, others) if self.catastrophe.shares and others else cure)
                )
            weights = weights.reindex(weights.index.union(own.index))
        cells = own.reindex(weights.index).assign(weight=weights).rename_axis("company").reset_index()
        amounts = ["premium", "weight", "policies"]
        return cells.astype(dict.fromkeys(amounts, float)).fillna(dict.fromkeys(amounts, 0.0))

    def mean_losses(self, rows: "pd.DataFrame", cells: "pd.DataFrame") -> dict[str, float]:
        if rows["company"].notna().any():
            return dict(zip(rows["company"], rows["mean_loss"], strict=True))
        shared = rows["mean_loss"].sum() * cells["weight"] / cells["weight"].sum()
        return dict(zip(cells["company"], shared, strict=True))
