"""What may stand in a model file in place of parameters: `fit`, and the options beside it."""

from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, StrictBool, model_validator

from riskcore.errors import InputError
from riskcore.fitting.candidates import FITTED_FAMILIES
from storage.model.fields import Factor
from storage.schema import Name, Section, Whole

PriceIndex = Annotated[dict[Name, Factor], Field(min_length=1)]

if TYPE_CHECKING:
    Family = str
else:
    Family = Literal["auto", *FITTED_FAMILIES, "empirical"]


class LossRatioFit(Section):
    """A distribution fitted to the market's loss ratios in `history`."""

    fit: Family
    cycle: StrictBool | Annotated[Whole, Field(ge=0, le=3)] = Field(
        False, description="Forecast from the latest years: the order of an autoregression, where true is 1."
    )


class SeverityFit(Section):
    """A ground-up distribution fitted to the line's rows in `claims`."""

    fit: Family
    amounts: Literal["ground_up", "paid"] = "ground_up"
    price_index: PriceIndex | None = None
    per_policy: Annotated[bool, Field(strict=True)] = False
    threshold: Factor | None = None
    min_own_claims: Annotated[Whole, Field(ge=10)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.threshold is not None and self.fit != "spliced":
            raise InputError("threshold is used only with fit: spliced")
        if self.fit == "normal":
            raise InputError("a severity cannot be normal, because a claim cannot be negative")
        return self


class FrequencyFit(Section):
    """A rate and a market factor fitted to counts and exposure by period."""

    fit: Literal["auto", "poisson", "negative_binomial"]
