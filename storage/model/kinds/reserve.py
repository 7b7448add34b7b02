"""A reserve line: the year's adverse development of the claims that have already occurred."""

from collections.abc import Mapping
from datetime import date
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from riskcore.errors import InputError
from riskcore.reserves.factors import LastSigma
from storage.model.company_cv import CompanyCv
from storage.model.fields import Variation
from storage.model.kinds.base import Frames, LineSpec
from storage.schema import Name, Number, Section
from storage.tables import Table, TableSource
from storage.triangles.table import TRIANGLES, arranged

if TYPE_CHECKING:
    import pandas as pd

Tail = Annotated[Number, Field(ge=0.5, le=100)]
# The method that each key belongs to.
_METHODS = {"last_sigma": "chain_ladder", "tail": "chain_ladder", "duration": "cv", "company_cv": "cv"}


class ReserveSection(Section):
    of: Name | None = Field(None, description="The line's name in the tables. Default: its own.")
    correlation: Annotated[Number, Field(ge=-1, le=1)] = Field(
        0.5, description="With the line that `of` names, unless this line is a member of the copula."
    )
    method: Literal["chain_ladder", "booked"] | None = Field(None, description="Default: chain_ladder.")
    last_sigma: LastSigma | None = Field(None, description="How the last variance is extrapolated. Default: mack.")
    tail: Tail | None = Field(None, description="The factor from the last age to the ultimate. Default: 1.")
    cv: Variation | None = Field(None, description="In place of a triangle: the variation of the stated reserves.")
    duration: Annotated[Number, Field(gt=0, le=100)] | None = Field(
        None, description="With cv: the mean years until payment, over which claims inflation acts."
    )
    company_cv: CompanyCv | None = Field(None, description="With cv: variation of the companies' shares.")

    @property
    def chosen(self) -> str:
        """chain_ladder, booked or cv."""
        return "cv" if self.cv is not None else self.method or "chain_ladder"

    @model_validator(mode="after")
    def _one_method(self) -> Self:
        if self.cv is not None and self.method:
            raise InputError("give method, for a triangle, or cv, for stated reserves, but not both")
        for key, method in _METHODS.items():
            if getattr(self, key) is not None and method != self.chosen:
                raise InputError(f"{key} goes with {method}, and has no use with {self.chosen}")
        return self


class ReserveLineSpec(LineSpec):
    kind, key, risk, tables, own_table = "reserve", "reserve", "reserve", ("triangles", "premiums"), TRIANGLES
    skips_other_lines, linked, underwritten, own_step = True, False, False, "reserves"
    why_uncovered = "whose claims occurred before this year's treaties began; give its amounts net of reinsurance"
    stresses = ("reserve_shortfall", "claims_inflation")
    note = "The claims include the year's adverse development of the reserves in {}; a release counts as negative."

    reserve: ReserveSection
    company_cv: CompanyCv | None = Field(None, description="With cv: variation of the companies' shares.")

    @model_validator(mode="after")
    def _one_company_cv(self) -> Self:
        if self.company_cv is not None and self.reserve.company_cv is not None:
            raise InputError("company_cv is given twice")
        if self.company_cv is not None and self.reserve.chosen != "cv":
            raise InputError("company_cv goes with cv; a triangle shows each company's own variation")
        return self

    @classmethod
    def arranged(cls, table: Table, source: TableSource, as_of: date | None) -> Table:
        return arranged(table, source.cumulative, as_of)

    @classmethod
    def check_tables(cls, lines: Mapping[str, Self], tables: Frames) -> None:
        for name, line in lines.items():
            rows, method = line._rows(name, tables), line.reserve.chosen
            needed = {"cv": "reserve", "booked": "paid"}.get(method)
            if needed and len(rows) and rows[needed].isna().all():
                ((table, of),) = line.reads(name).items()
                raise InputError(f"lines.{name}: {method} needs the column {needed} of {table}, but '{of}' has none")

    def reads(self, name: str) -> dict[str, str]:
        return {"premiums" if self.reserve.chosen == "cv" else "triangles": self.reserve.of or name}

    def cells(self, name: str, written: "pd.DataFrame", tables: Frames) -> "pd.DataFrame":
        rows = self._rows(name, tables)
        if self.reserve.chosen == "cv":
            return rows.groupby("company", as_index=False)[["reserve"]].sum(min_count=1)
        return rows[["company"]].drop_duplicates()

    def _rows(self, name: str, tables: Frames) -> "pd.DataFrame":
        ((table, of),) = self.reads(name).items()
        return tables[table][tables[table]["line"] == of]
