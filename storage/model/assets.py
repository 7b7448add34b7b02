"""The model file's `assets`, and the tables of holdings, past returns and reinsurers."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import ConfigDict, Discriminator, Field, Tag, model_validator

from riskcore.errors import InputError
from storage.model.distributions import Stated, distribution_of
from storage.model.fits import Family
from storage.model.kinds.base import LineSpec
from storage.schema import Name, Number, Section
from storage.tables import Column, TableLayout
from storage.wording import check_among

_ASSET = Column("asset", "name", required=True)
HOLDINGS = TableLayout(
    "holdings",
    (
        Column("company", "name", required=True),
        _ASSET,
        Column("value", "number", required=True, minimum=0, amount=True, adds_up=True),
        Column("duration", "number", minimum=0, maximum=100),
    ),
    totals_over=("company", "asset"),
)
RETURNS = TableLayout(
    "returns",
    (
        Column("period", "name", required=True, numbered=True),
        _ASSET,
        # The bounds catch 7 typed for 7%.
        Column("return", "number", minimum=-1, maximum=5, ratio=True),
        Column("rate_shift", "number", minimum=-0.5, maximum=0.5, ratio=True),
    ),
    unique=("period", "asset"),
    one_of=(("return",), ("rate_shift",)),
)
REINSURERS = TableLayout(
    "reinsurers",
    (
        Column("reinsurer", "name", required=True),
        Column("default_probability", "number", required=True, minimum=0, maximum=1, ratio=True, small=True),
        Column("recovery_rate", "number", default=0.5, minimum=0, maximum=1, ratio=True),
    ),
    unique=("reinsurer",),
)


class ReturnFit(Section):
    """A distribution fitted to the class's rows in `returns`."""

    fit: Family


class SharedEconomy(Section):
    """The equities, or the rates, of this life line."""

    economy: Name


def _form(law: Any) -> str:
    keys = law if isinstance(law, Mapping) else getattr(law, "__dict__", ())
    return "ReturnFit" if "fit" in keys else "SharedEconomy" if "economy" in keys else "Spec"


Law = Annotated[
    Annotated[Stated, Tag("Spec")]
    | Annotated[ReturnFit, Tag("ReturnFit")]
    | Annotated[SharedEconomy, Tag("SharedEconomy")],
    Discriminator(_form),
]


class Asset(Section):
    model_config = ConfigDict(serialize_by_alias=True)

    growth: Law | None = Field(None, description="The year-end value of 1, income included.")
    rate_shift: Law | None = Field(None, description="For bonds: the year's move in rates.")
    bond_yield: Annotated[Number, Field(gt=-0.1, lt=1)] | None = Field(None, alias="yield")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.growth is None) == (self.rate_shift is None) or self.is_bonds == (self.bond_yield is None):
            raise InputError("a class needs either growth, or both yield and rate_shift")
        if not isinstance(self.law, dict):
            return self
        law = distribution_of(self.law)
        if math.isinf(law.sd):
            raise InputError("the distribution has no variance, which no price or rate lacks; check its parameters")
        if self.is_bonds and (largest := max(float(law.isf(0.005)), -float(law.ppf(0.005)))) > 0.5:
            raise InputError(f"rate_shift moves rates by {largest:.0%} in 1 year of 200; one point is 0.01")
        if not self.is_bonds and not 0.5 < (typical := float(law.ppf(0.5))) < 5:
            raise InputError(f"growth is typically {typical:.3g}, but it is the year-end value of 1: 7% is 1.07")
        return self

    @property
    def is_bonds(self) -> bool:
        return self.rate_shift is not None

    @property
    def law(self) -> Any:
        return self.rate_shift if self.is_bonds else self.growth

    @property
    def economy(self) -> str | None:
        return self.law.economy if isinstance(self.law, SharedEconomy) else None


def check_economies(assets: Mapping[str, Asset], lines: Mapping[str, LineSpec]) -> None:
    known = [name for name, line in lines.items() if line.economy()]
    for name, asset in assets.items():
        if asset.economy:
            check_among(asset.economy, known, f"assets.{name}: economy: '{asset.economy}' is no life line")
