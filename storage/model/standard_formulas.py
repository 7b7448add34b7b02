"""The model file's `standard_formulas`."""

from collections.abc import Collection
from typing import Annotated, Self

from pydantic import ConfigDict, Field, model_validator

from riskcore.errors import InputError
from storage.schema import Name, Section, Text
from storage.wording import check_among

Classes = Annotated[dict[Name, Name], Field(min_length=1)]


class StandardFormulas(Section):
    model_config = ConfigDict(serialize_by_alias=True)

    iran_69: Classes | None = Field(None, alias="iran-69", description="Each line's class under Regulation 69.")
    solvency_2: Classes | None = Field(None, alias="solvency-2", description="Each line's Solvency II segment.")
    factors: dict[str, Text] = Field({}, description="For a regime, a file of factors to use in place of the built-in.")

    @property
    def regimes(self) -> dict[str, dict[str, str]]:
        """The regimes asked for, each with its class for each line."""
        both = {"iran-69": self.iran_69, "solvency-2": self.solvency_2}
        return {regime: classes for regime, classes in both.items() if classes}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.regimes:
            raise InputError("needs iran-69 or solvency-2, each with its lines: {iran-69: {fire: fire}}")
        for regime in self.factors:
            check_among(regime, self.regimes, f"factors: '{regime}' is not a regime used here")
        return self

    def check_lines(self, lines: Collection[str]) -> None:
        for regime, classes in self.regimes.items():
            for line in classes:
                check_among(line, lines, f"standard_formulas.{regime}: '{line}' is not a line of the model")
