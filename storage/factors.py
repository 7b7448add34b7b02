"""The standard formulas' factors: the files that ship in `factor_files/`, or a user's own in the same layout."""

from pathlib import Path
from typing import Annotated, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from riskcore.arrays import Floats
from riskcore.errors import InputError
from storage import yaml_file
from storage.locations import redact
from storage.schema import Name, Number, Section, validate

BUILT_IN = Path(__file__).with_name("factor_files")

Factor = Annotated[Number, Field(ge=0)]
Sigma = Annotated[Number, Field(ge=0, le=1)]  # The bound catches 8 typed for 8%.


class Charge(Section):
    premium: Factor
    claims: Factor


class Regulation69Factors(Section):
    classes: dict[Name, Annotated[list[Charge], Field(min_length=1)]]


class Segment(Section):
    premium: Sigma
    reserve: Sigma
    correlations: list[Annotated[Number, Field(ge=-1, le=1)]] = Field(default_factory=list)


class Solvency2Factors(Section):
    segments: Annotated[dict[Name, Segment], Field(min_length=1)]

    @property
    def correlation(self) -> Floats:
        matrix = np.eye(len(self.segments))
        for place, segment in enumerate(self.segments.values()):
            matrix[place, :place] = matrix[:place, place] = segment.correlations
        return matrix

    @model_validator(mode="after")
    def _check(self) -> Self:
        for place, (name, segment) in enumerate(self.segments.items()):
            if len(segment.correlations) != place:
                raise InputError(
                    f"segment {name} needs {place} correlations, one with each segment above it, "
                    f"but has {len(segment.correlations)}"
                )
        if (smallest := np.linalg.eigvalsh(self.correlation)[0]) < -1e-10:
            raise InputError(f"the correlations contradict each other: their smallest eigenvalue is {smallest:.3g}")
        return self


Factors = TypeVar("Factors", Regulation69Factors, Solvency2Factors)


def read_factors(kind: type[Factors], location: str | Path) -> Factors:
    return validate(kind, yaml_file.load(location), redact(str(location)))
