"""What a kind of line is given to replay a past year, what it gives back, and that year in the `history` table."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskcore.errors import InputError
from storage.model.kinds.base import Frames
from storage.periods import periods_in_years, year_of
from storage.run.profiles import ProfileFile
from storage.wording import place_of
from tasks.calibration.loss_history import by_year, yearly_amounts

HINDSIGHT = (
    "the fits use past claims as they are known today, but the ultimate amounts of the latest years were not yet known "
    "then; a forecast made at the time had less to go on, and the latest outcomes may still change"
)
STATED = "stated parameters are not refitted; if they were chosen with these years in view, the test flatters them"


@dataclass(frozen=True, eq=False)
class Record:
    """A line's rows of the small `tables` over all years, and its rows of today's `Book.cells` and its profiles."""

    year: int
    window: int | None
    tables: Frames
    cells: pd.DataFrame
    profiles: ProfileFile | None

    def earlier(self, years: pd.Series) -> pd.Series:
        """Which of these years a fit may use."""
        return years.between(self.year - (self.window or np.inf), self.year - 1)

    @property
    def history(self) -> pd.DataFrame:
        if "history" not in self.tables or self.tables["history"].empty:
            raise InputError("it has no rows in history")
        return self.tables["history"]

    def earlier_history(self) -> pd.DataFrame:
        return self.history[self.earlier(years_of(self.history))]

    def amounts(self) -> pd.DataFrame:
        """The year's rows of the history that give a loss ratio."""
        rows = yearly_amounts(self.history)[0]
        rows = rows[years_of(rows) == self.year]
        if rows.empty:
            raise InputError("the history has no claims or loss ratio for the whole year")
        return rows

    def exposures(self) -> pd.DataFrame:
        rows = by_year(self.history[self.history["exposure"].notna()], "line", "history")[0]
        return rows[years_of(rows) == self.year]


@dataclass(frozen=True, eq=False)
class PastYear:
    """A line as it stood before a year, with its rows of the tables that were `known` then, and what happened.

    `cells` has the columns of `Book.cells`. `outcomes` has company, outcome, volume, and the `scale` by which the
    cell's simulated claims are multiplied. If only the line's `total` is known, the companies' outcomes are NaN.
    """

    known: Frames
    cells: pd.DataFrame
    outcomes: pd.DataFrame
    total: float | None = None
    profiles: ProfileFile | None = None
    cautions: Sequence[str] = ()


def years_of(rows: pd.DataFrame) -> pd.Series:
    """The year of each row's `period`, or its number if periods are only numbered."""
    labels = rows["period"].unique()
    parts, years = periods_in_years(labels), {}
    for label in labels:
        year = parts[label].year if parts else year_of(label) or label
        if not year.isdecimal():
            raise InputError(f"{place_of(rows[rows['period'] == label])}: the period '{label}' names no year")
        years[label] = int(year)
    return rows["period"].map(years).astype(int)


def premiums_and_claims(record: Record) -> tuple[pd.DataFrame, float | None]:
    """The year's premium and claims of each company that had premium.

    Unless every row names its company, today's companies share the year's premium, their claims are NaN, and the
    line's total claims come second.
    """
    rows = record.amounts()
    if rows[["company", "claims"]].isna().any(axis=None):
        ratio, growth = _whole_line(rows, record.cells["premium"].sum())
        premiums = growth * record.cells.set_index("company")["premium"]
        return pd.DataFrame({"premium": premiums, "claims": np.nan}), ratio * premiums.sum()
    sums = rows.groupby("company")[["premium", "claims"]].sum()
    if not (sums["premium"] > 0).any():
        raise InputError("no company has a positive premium in the year")
    return sums[sums["premium"] > 0], None


def _whole_line(rows: pd.DataFrame, today: float) -> tuple[float, float]:
    """The year's loss ratio, and its premium as a multiple of today's; 1 if the history gives no premium."""
    if not today > 0:
        raise InputError("the history is not by company, and the line has no premium today to share it by")
    if rows["claims"].isna().any():
        return float(np.average(rows["loss_ratio"].fillna(rows["claims"] / rows["premium"]), weights=rows["part"])), 1.0
    if not (premium := rows["premium"].sum()) > 0:
        raise InputError("the year has no positive premium")
    return rows["claims"].sum() / premium, premium / today
