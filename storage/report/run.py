"""A run as the report reads it: its manifest, and its tables as rows."""

import math
from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from riskcore.risk.capital import shortfall
from storage.documents import Row, grouped, with_infinities
from storage.model.coverage import covered_risks
from storage.model.lines import kind_of
from storage.report.figures import combined
from storage.run.folder import RunFolder
from storage.run.series import earlier_quarters, quarter_of

_FEW_ROWS = 500


def is_modelled(row: Row) -> bool:
    """Whether a row of `solvency` rests on any risk. Older runs wrote zeros for a company that had none."""
    figures = ("premium", "required_capital", "required_capital_std_error", "expected_underwriting_loss")
    return row["modelled"] if "modelled" in row else any(row[key] for key in figures)


def _strength(row: Row) -> tuple[float, float, float]:
    ratio = row["solvency_ratio"]
    return math.inf if ratio is None else ratio, -row["required_capital"], -row["premium"]


class ReportedRun:
    def __init__(self, folder: RunFolder, manifest: Mapping[str, Any]) -> None:
        self.folder, self.manifest = folder, dict(manifest)
        self.model: Row = manifest.get("model") or {}
        self.answer: Row = with_infinities(manifest.get("answer") or {})
        self._tables: dict[str, pa.Table] = {}

    @cached_property
    def table_names(self) -> list[str]:
        return self.folder.table_names()

    @cached_property
    def _rows(self) -> dict[str, list[Row]]:
        return {}

    def has(self, name: str) -> bool:
        """Whether the table is there and has a row."""
        return name in self.table_names and len(self.table(name)) > 0

    def table(self, name: str) -> pa.Table:
        if name not in self._tables:
            self._tables[name] = self.folder.read_table(f"{name}.parquet")
        return self._tables[name]

    def rows(self, name: str, /, **values: Any) -> list[Row]:
        """The rows that have these values, None standing for null; none if the run lacks the table."""
        if not self.has(name):
            return []
        table = self.table(name)
        if len(table) <= _FEW_ROWS:  # A filter in Arrow costs as much as looking through them all.
            if name not in self._rows:
                self._rows[name] = table.to_pylist()
            return [dict(row) for row in self._rows[name] if values.items() <= row.items()]
        for key, value in values.items():
            # A column of nulls alone has no type, and can be compared with nothing.
            if value is not None and table[key].null_count == len(table):
                return []
            table = table.filter(pc.is_null(table[key]) if value is None else pc.equal(table[key], value))
        return table.to_pylist()

    def row(self, name: str, /, **values: Any) -> Row:
        """The first such row, or an empty one."""
        return next(iter(self.rows(name, **values)), {})

    @property
    def capital_level(self) -> float:
        return self.model["simulation"]["capital_level"]

    @cached_property
    def level(self) -> float:
        """The level at which claims are shown: the capital level if they were measured there, else the highest."""
        levels = {row["level"] for row in self.rows("risk", scope="industry", measure="var")}
        return self.capital_level if self.capital_level in levels else max(levels)

    @property
    def scenarios(self) -> int:
        return self.model["simulation"]["scenarios"]

    @property
    def currency(self) -> str | None:
        """That of the model which was run, compared or given to a calculator."""
        model = self.model or self.answer.get("after") or self.manifest.get("inputs", {}).get("model", {})
        return model.get("currency")

    @property
    def unit(self) -> str:
        """What follows an axis title."""
        return f" ({self.currency})" if self.currency else ""

    @property
    def reinsured(self) -> bool:
        return self.has("treaties")

    @cached_property
    def market(self) -> Row:
        return next(iter(self._with_profit(self.rows("solvency", company=None))), {})

    def _with_profit(self, rows: list[Row]) -> list[Row]:
        """Adds the expected `profit` and its error. In older runs the underwriting loss is the whole loss."""
        errors = grouped((row["company"], row["mean_std_error"]) for row in self.rows("capital"))
        for row in self.rows("risk", line=None, basis="net", measure="mean"):
            errors.setdefault(row["company"], [row["std_error"]])
        for row in rows:
            loss = row.get("expected_loss", row["expected_underwriting_loss"])
            row["profit"] = loss and -loss
            row["profit_std_error"] = combined(*errors.get(row["company"], [None]))
        return rows

    @cached_property
    def companies(self) -> list[Row]:
        """The rows of `solvency`, each with the `shortfall` of its capital, the weakest first.

        Those with no modelled risk are not among them: they are `unmodelled`.
        """
        rows = [row for row in self.rows("solvency") if row["company"] is not None and is_modelled(row)]
        for row in self._with_profit(rows):
            row["shortfall"] = shortfall(row["capital"], row["required_capital"])
        return sorted(rows, key=_strength)

    @cached_property
    def unmodelled(self) -> list[Row]:
        return [row for row in self.rows("solvency") if row["company"] is not None and not is_modelled(row)]

    @property
    def risks(self) -> list[str]:
        return covered_risks(self.model)

    @cached_property
    def company_names(self) -> set[str]:
        return {row["company"] for row in self.rows("solvency")} - {None}

    @cached_property
    def cells(self) -> list[Row]:
        """Each company's premium in each line; none if the folder has lost its book."""
        if not self.folder.exists(name := "book/cells.parquet"):
            return []
        return self.folder.read_table(name, ["company", "line", "premium"]).to_pylist()

    @cached_property
    def lines_with_one_ratio(self) -> list[str]:
        """The lines whose several companies have no variation of their own."""
        writers = Counter(row["line"] for row in self.rows("risk", scope="company_line", basis="net", measure="mean"))
        return [
            name
            for name, line in self.model["lines"].items()
            if kind_of(line).has_one_ratio(line) and writers[name] > 1
        ]

    @cached_property
    def quarters(self) -> dict[str, list[Row]]:
        """The rows of `solvency` by quarter, oldest first: those of the earlier runs beside this one, and its own."""
        if not (self.has("solvency") and self.model.get("as_of")):
            return {}
        return earlier_quarters(self.folder, self.manifest) | {quarter_of(self.manifest): self.rows("solvency")}

    def measures(self, scope: str, basis: str, measure: str) -> dict[str | None, Row]:
        """Rows of `risk` by the line's or company's name; VaR and ES are at `level`."""
        level = self.level if measure in ("var", "es") else None
        rows = self.rows("risk", scope=scope, basis=basis, measure=measure, level=level)
        return {row.get(scope): row for row in rows}

    def claims(self, basis: str, measure: str) -> tuple[float, float | None]:
        """A measure of the whole market's claims, and its standard error."""
        row = self.measures("industry", basis, measure)[None]
        return row["value"], row["std_error"]
