"""A loss-ratio line: the market's premium times a ratio, shared among the companies."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, Tag

from storage.model.company_cv import FittedCompanies, StatedOrFittedCv
from storage.model.distributions import Stated, either
from storage.model.fits import LossRatioFit
from storage.model.kinds.base import LineSpec

LossRatio = Annotated[
    Annotated[Stated, Tag("Spec")] | Annotated[LossRatioFit, Tag("LossRatioFit")], either("Spec", "LossRatioFit")
]


class LossRatioLineSpec(LineSpec):
    kind, key, tables = "loss_ratio", "loss_ratio", ("premiums", "policies")
    treaties = ("quota_share", "stop_loss")
    why_uncovered = "and has no single claims; use a quota_share or a stop_loss, or give it a frequency and a severity"
    stresses = ("loss_ratio", "market_loss", "reinsurer_default")

    loss_ratio: LossRatio
    company_cv: StatedOrFittedCv | None = Field(
        None, description="Each company's own variation. Left out: fitted with the ratio, if history is by company."
    )

    @classmethod
    def has_one_ratio(cls, keys: Mapping[str, Any]) -> bool:
        return not keys.get("company_cv")

    @property
    def fitted_companies(self) -> FittedCompanies | None:
        return self.company_cv if isinstance(self.company_cv, FittedCompanies) else None
