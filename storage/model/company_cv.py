"""`company_cv`: how much each company's claims in a line vary about its share of the market's."""

from typing import Annotated, Any

import numpy as np
from pydantic import Discriminator, Field, Tag

from riskcore.arrays import Floats
from storage.model.fields import Positive, Rate, Share, Variation
from storage.schema import Name, Number, Section, Whole

_Scale = Annotated[Number, Field(gt=0, le=1e6)]
_Dof = Annotated[Number, Field(ge=1, le=1e6)]


class CvBySize(Section):
    """cv^2 = floor^2 + process^2 x at_premium / premium."""

    process: Variation = Field(description="The part of the cv that falls with size, at the premium `at_premium`.")
    at_premium: Positive
    floor: Variation = Field(0.0, description="The cv of the largest companies.")


class PoolSpec(Section):
    """What the companies of a line have in common. The manual's page on companies explains each key."""

    floor: _Scale
    process: _Scale
    at_premium: Positive
    power: Annotated[Number, Field(ge=0, le=2)]
    shrinking: Rate
    growing: Rate
    dilution: Share
    between: _Scale
    between_power: Share
    drift: Rate
    persistence: Share
    offset: Number
    slope: Number
    shift: _Scale
    pooled_periods: _Scale
    skew: _Scale
    lower_dof: _Dof
    upper_dof: _Dof
    scale_error: Annotated[Number, Field(ge=0, le=2)] = 0.0


class RecordSpec(Section):
    """What its history says of one company."""

    periods: Annotated[Whole, Field(ge=1)]
    premium: Positive
    level: Number
    error: Rate
    volatility: _Scale
    credibility: Share


class FittedCompanies(Section):
    """The result of a fit to a history by company, as a calibrated model states it."""

    pool: PoolSpec
    records: dict[Name, RecordSpec]


def _form(given: Any) -> str:
    """Which form is meant, so that errors speak of that one alone."""
    if isinstance(given, dict):
        return "FittedCompanies" if "pool" in given else "CvBySize"
    return type(given).__name__ if isinstance(given, Section) else "float"


_Number = Annotated[Variation, Tag("float")]
_BySize = Annotated[CvBySize, Tag("CvBySize")]
CompanyCv = Annotated[_Number | _BySize, Discriminator(_form)]
StatedOrFittedCv = Annotated[
    _Number | _BySize | Annotated[FittedCompanies, Tag("FittedCompanies")], Discriminator(_form)
]


def cvs_of(company_cv: float | CvBySize | None, sizes: Floats) -> Floats:
    """The cv of each company, from its premium or its reserve."""
    if not isinstance(company_cv, CvBySize):
        return np.full(len(sizes), company_cv or 0.0)
    # A company of no size has no claims to vary.
    smallness = company_cv.at_premium / np.where(sizes > 0, sizes, np.inf)
    return np.sqrt(company_cv.floor**2 + company_cv.process**2 * smallness)
