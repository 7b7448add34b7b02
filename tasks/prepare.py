"""What every kind of line is given to be fitted and prepared from, and what it gives back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeVar

import pandas as pd

from riskcore.errors import InputError
from riskcore.portfolio.treaties import Treaty
from riskcore.simulation.lines import Line
from riskcore.simulation.outlines import LineOutline
from storage.documents import Row
from storage.model.kinds.base import Frames, LineSpec
from storage.run.folder import RunFolder
from storage.run.parked import Parked
from storage.run.profiles import ProfileFile
from tasks.lines import work_of

RAREST = 2.0**-53
_LARGEST_LOSS = 1e100

Keys = TypeVar("Keys", bound=LineSpec, covariant=True)
Rows = Mapping[str, Sequence[Row]]  # By output table.


class Past(NamedTuple):
    """A line's rows of the small `tables`, and what the policies' parts say of it."""

    tables: Frames
    surveys: Sequence[Any]
    as_of: date | None
    seed: int
    parameter_risk: bool


class Calibrated(NamedTuple):
    """The line with parameters in place of each `fit`."""

    spec: LineSpec
    rows: Rows
    warnings: Sequence[str]


@dataclass(frozen=True)
class Shock:
    """What a stress does to one line. The first three multiply."""

    frequency: float = 1.0
    severity: float = 1.0
    loss_ratio: float = 1.0
    equity_fall: float = 0.0
    rate_shift: float = 0.0
    reserve_shortfall: float = 0.0  # The share by which the reserves prove too low.
    claims_inflation: float = 0.0  # A year, on top of what the reserves allow for.
    # The rest act once the claims are drawn. An event strikes in every scenario.
    uncollected: float = 0.0  # The share of recoveries that is never paid.
    damage: float = 0.0  # An event destroys this share of every sum insured,
    zone_damage: Mapping[str, float] = field(default_factory=dict)  # and these shares besides, by zone.
    by_company: Mapping[str, float] = field(default_factory=dict)  # An event costs these amounts.
    brought: Mapping[str, float] = field(default_factory=dict)  # Other lines' event losses, for this one's covers.
    inuring: Mapping[str, float] = field(default_factory=dict)  # What another line's covers pay of this one's event.
    replayed: tuple[str, ...] = ()  # Events of the line's own table.


@dataclass(frozen=True, eq=False)
class Recipe(Generic[Keys]):
    """All that a line's scenarios depend on: its rows of `Book.cells` and of its own table, and treaties by company."""

    name: str
    spec: Keys
    cells: pd.DataFrame
    rows: pd.DataFrame
    treaties: Mapping[str, Sequence[Treaty]] = field(default_factory=dict)
    profiles: ProfileFile | None = None
    exact: bool = False
    seed: int = 0
    parameter_risk: bool = False
    shock: Shock = field(default_factory=Shock)

    def by_company(self, column: str) -> dict[str, float]:
        return dict(zip(self.cells["company"], self.cells[column].tolist(), strict=True))

    @cached_property
    def premiums(self) -> dict[str, float]:
        return self.by_company("premium")

    def drawn_part(self) -> "Recipe":
        """Without what is added once the claims are drawn."""
        shock = replace(
            self.shock, uncollected=0.0, damage=0.0, zone_damage={}, by_company={}, brought={}, inuring={}, replayed=()
        )
        return replace(self, shock=shock)

    def same_as(self, other: "Recipe") -> bool:
        pairs = ((getattr(self, name), getattr(other, name)) for name in self.__dataclass_fields__)
        return all(one.equals(two) if isinstance(one, pd.DataFrame) else one == two for one, two in pairs)

    def refuse_overflow(self, largest: float) -> None:
        if not largest <= _LARGEST_LOSS:
            raise InputError(
                f"lines.{self.name}: a loss could exceed {_LARGEST_LOSS:g}, which is past safe arithmetic; check the "
                "parameters (mu and sigma are those of the logarithm)"
            )


@dataclass(frozen=True, eq=False)
class PreparedLine:
    line: Line
    rows: Rows = field(default_factory=dict)
    warnings: Sequence[str] = ()
    parked: Parked | None = None  # Then `line` is its outline alone.

    def whole(self) -> Line:
        return self.parked.load() if self.parked else self.line


class Summary(NamedTuple):
    """What the driver learns of a prepared line."""

    outline: LineOutline
    rows: Rows
    warnings: Sequence[str]


def rows_of_line(table: pd.DataFrame, line: str) -> pd.DataFrame:
    return table[table["line"] == line].reset_index(drop=True) if "line" in table else table


def calibrate_line(name: str, spec: LineSpec, past: Past, surveys: Sequence[Any]) -> Calibrated:
    return work_of(spec).calibrate(name, spec, past._replace(surveys=surveys))


def prepare_line(recipe: Recipe, folder: RunFolder | None = None, name: str = "") -> PreparedLine:
    """A line with very many bands is parked in the folder, or every worker would hold those of every line."""
    done: PreparedLine = work_of(recipe.spec).prepare(recipe)
    outline = replace(done.line.outline, risk=recipe.spec.risk, coverable="stop_loss" in recipe.spec.treaties)
    line = replace(done.line, outline=outline)
    parked = Parked.if_large(line, folder, name) if folder and recipe.profiles else None
    return replace(done, line=Line(outline, ()) if parked else line, parked=parked)


def summarise(batch: Sequence[PreparedLine]) -> list[Summary]:
    return [Summary(one.line.outline, one.rows, one.warnings) for one in batch]
