"""The model file as a whole."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, StrictBool, model_validator

from riskcore.errors import InputError, located
from storage.model.dependence import Dependence, check_dependence
from storage.model.fields import Level
from storage.model.lines import Line
from storage.model.reinsurance import Treaty, check_treaties
from storage.model.standard_formulas import StandardFormulas
from storage.model.stresses import Stress, check_stresses
from storage.schema import Date, Name, Section, Text, Whole
from storage.tables import TableSource

MOST_SCENARIOS = 1_000_000_000
MOST_LINES = 500
MOST_LEVELS = 20
MOST_YEARS = 100

Levels = Annotated[
    tuple[Level, ...],
    Field(min_length=1, max_length=MOST_LEVELS),
    AfterValidator(lambda given: tuple(sorted({*given}))),
]


class Simulation(Section):
    scenarios: Annotated[Whole, Field(ge=1, le=MOST_SCENARIOS)] = 100_000
    seed: Annotated[Whole, Field(ge=0)] = 1
    levels: Levels = (0.95, 0.99, 0.995)
    capital_level: Level = 0.995
    method: Literal["auto", "exact"] = Field("auto", description="exact draws every claim; auto only the large ones.")
    sampling: Literal["random", "stratified"] = Field(
        "random", description="stratified spreads loss ratios and market factors evenly over each block."
    )

    @property
    def all_levels(self) -> tuple[float, ...]:
        return tuple(sorted({*self.levels, self.capital_level}))


class Tables(Section):
    companies: TableSource | None = None
    policies: TableSource | None = None
    premiums: TableSource | None = None
    history: TableSource | None = None
    claims: TableSource | None = None
    contracts: TableSource | None = None

    def given(self) -> dict[str, TableSource]:
        return {name: source for name, source in self if source is not None}

    @model_validator(mode="after")
    def _renew_only_policies(self) -> Self:
        for name, source in self.given().items():
            if source.renew and name != "policies":
                raise InputError(f"renew is used on policies only, not on {name}")
        return self


class Ruin(Section):
    years: Annotated[Whole, Field(ge=1, le=MOST_YEARS)] = 1


class Model(Section):
    """A riskagg model."""

    name: Text | None = None
    currency: Text | None = Field(None, description="A label for amounts.")
    as_of: Date | None = Field(None, description="The valuation date. The simulated year is the 365 days after it.")
    simulation: Simulation = Simulation()
    tables: Tables
    lines: Annotated[dict[Name, Line], Field(min_length=1, max_length=MOST_LINES)]
    dependence: Dependence = Field({})
    reinsurance: tuple[Treaty, ...] = ()
    standard_formulas: StandardFormulas | None = None
    aggregation: StrictBool = Field(False, description="Also compare the ways to aggregate the lines.")
    ruin: Ruin = Ruin()
    stresses: dict[Name, Stress] = Field({})

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        with located("dependence"):
            check_dependence(self.dependence, list(self.lines))
        check_treaties(self.reinsurance, self.lines)
        check_stresses(self.stresses, self.lines)
        if self.standard_formulas:
            self.standard_formulas.check_lines(self.lines_of("policy", "loss_ratio"))
        needs = {"policy": ("policies",), "loss_ratio": ("premiums", "policies"), "life": ("contracts",)}
        for name, line in self.lines.items():
            if not self.tables.given().keys() & needs[line.kind]:
                raise InputError(f"tables: the line '{name}' needs a {needs[line.kind][0]} table")
        return self

    def lines_of(self, *kinds: str) -> list[str]:
        return [name for name, line in self.lines.items() if line.kind in kinds]
