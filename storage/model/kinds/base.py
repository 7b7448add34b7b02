"""What a kind of line declares. The rest of the program asks a line these things, and never which kind it is."""

import hashlib
from collections.abc import Iterator, Mapping
from datetime import date
from typing import TYPE_CHECKING, Any, ClassVar, Self

from riskcore.life.market import Economy
from storage.model.company_cv import FittedCompanies
from storage.schema import Section
from storage.tables import Table, TableLayout, TableSource

if TYPE_CHECKING:
    import pandas as pd

Frames = Mapping[str, "pd.DataFrame"]


class LineSpec(Section):
    kind: ClassVar[str]  # Also the name of its module in `tasks/lines/`.
    key: ClassVar[str]  # The key that marks a line as of this kind.
    risk: ClassVar[str] = "premium"  # The part of the year's result that it goes to.
    tables: ClassVar[tuple[str, ...]]  # Any one of these says which companies have it.
    own_table: ClassVar[TableLayout | None] = None  # No other kind reads it, and the run folder keeps it.
    large_table: ClassVar[bool] = False  # Workers read that table, and the book keeps an index of their files.
    skips_other_lines: ClassVar[bool] = False  # Rows of other lines in that table are no error, as in a history.
    profiled: ClassVar[bool] = False  # Its claims come from the risk profiles of its policies.
    per_event: ClassVar[bool] = False  # Its layers apply to whole events, those of a stress included.
    treaties: ClassVar[tuple[str, ...]] = ()  # The types that can cover it.
    why_uncovered: ClassVar[str] = ""  # Ends the refusal of any other type.
    stresses: ClassVar[tuple[str, ...]]
    linked: ClassVar[bool] = True  # It joins a copula that does not list its `members`.
    note: ClassVar[str] = ""  # How its loss enters the claims, if not as one would think. {} is the line's name.
    exposure_keys: ClassVar[tuple[str, ...]] = ()  # `compare` counts these as exposure, and the rest as parameters.
    own_step: ClassVar[str] = ""  # Or `compare` changes its business and parameters together, in a step of this name.
    underwritten: ClassVar[bool] = True  # A standard formula expects a class for it, even if it has no premium.

    @classmethod
    def label(cls) -> str:
        return f"{cls.kind.replace('_', '-')} line"

    @classmethod
    def check_tables(cls, lines: Mapping[str, Self], tables: Frames) -> None:
        """Refuse a model whose lines of this kind, if any, and tables do not fit each other."""

    @classmethod
    def arranged(cls, table: Table, source: TableSource, as_of: date | None) -> Table:
        """Its own table as the book keeps it."""
        return table

    @classmethod
    def files(cls, index: "pd.DataFrame") -> list[str]:
        """The files of the run folder that the index of its large table points to."""
        return []

    @classmethod
    def has_one_ratio(cls, keys: Mapping[str, Any]) -> bool:
        """Whether all companies get the same loss ratio, in a line as a manifest holds it."""
        return False

    @classmethod
    def described(cls, rows: "pd.DataFrame") -> Iterator[tuple[str, Any]]:
        """Its own table as items and values, which `compare` lists if they change."""
        for (company, line), own in rows.drop(columns=["file", "row"], errors="ignore").groupby(["company", "line"]):
            text = "\n".join(sorted(own.to_csv(index=False, header=False).splitlines()))
            mark = hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:10]
            yield f"{company}, {line}: {cls.own_table and cls.own_table.name}", f"{len(own):,} #{mark}"

    def reads(self, name: str) -> dict[str, str]:
        """For each of its `tables`, what the line is called there."""
        return dict.fromkeys(self.tables, name)

    def cells(self, name: str, written: "pd.DataFrame", tables: Frames) -> "pd.DataFrame":
        """Its rows of `Book.cells`, given those that `policies` and `premiums` state. A missing amount is 0."""
        return written[written["line"] == name]

    def mean_losses(self, rows: "pd.DataFrame", cells: "pd.DataFrame") -> dict[str, float]:
        """If it is `per_event`: each company's average annual loss, from its rows of its own table and of the cells."""
        raise NotImplementedError

    @property
    def needs_fit(self) -> bool:
        return any(hasattr(value, "fit") for _, value in self)

    def carried(self, later: Self, insured: Mapping[str, bool]) -> Self:
        """These parameters, as far as they can describe the business of a later run, for `compare`.

        `insured` says of each company with a risk profile whether all its policies have a sum insured.
        """
        return self

    def economy(self) -> Economy | None:
        """The rates and equities that move it, which asset classes can share."""
        return None

    @property
    def fitted_companies(self) -> FittedCompanies | None:
        """How its companies differ, if a fit has said so."""
        return None

    @property
    def draws_parameters(self) -> bool:
        """Whether each scenario takes one of several sets of parameters."""
        return False

    @property
    def shares(self) -> str | None:
        """The line by whose premiums its companies share the market's losses, if not its own."""
        return None

    @property
    def rate(self) -> float | None:
        """The claims a year of a policy that states no frequency."""
        return None

    @property
    def per_sum_insured(self) -> bool:
        return False
