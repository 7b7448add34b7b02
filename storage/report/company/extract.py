"""A run cut down to what one insurer may see. Its page and workbook are drawn from this alone.

Only the tables, columns and settings that are listed here get in, so whatever a run gains later stays out until it is
added.
"""

from collections.abc import Iterator

import pyarrow as pa

from storage.documents import Row
from storage.model.lines import kind_of
from storage.report.company.names import Names
from storage.report.company.place import premium_places, solvency_place
from storage.report.company.stresses import own_stresses
from storage.report.run import ReportedRun, is_modelled

_SOLVENCY = (
    "premium capital required_capital required_capital_std_error solvency_ratio ruin_probability ruin_std_error "
    "ruin_upper_bound expected_deficit expected_underwriting_loss expected_loss modelled"
)
_CLAIMS = "scope line basis measure level value std_error"
_CURVE = "line basis level return_period value std_error"
_TREATIES = (
    "treaty layer line type premium expected_premium commission expected_recovery recovery_std_error "
    "exhaustion_probability"
)
_COLUMNS = {
    "solvency": _SOLVENCY,
    "capital": "risk mean mean_std_error standalone standalone_std_error allocated allocated_std_error",
    "risk": _CLAIMS,
    "reserves": "line reserve outstanding mack_std_error one_year_std_error",
    "occurrence": _CURVE,
    "aggregate": _CURVE,
    "accumulations": "line zone policies sum_insured share_of_total share_of_capital",
    "treaties": _TREATIES,
    "reinsurers": "reinsurer default_probability recovery_rate expected_premium expected_recovery share",
    "ruin_by_year": "year probability std_error upper_bound",
    "standard_formula": "regime required_capital",
    "stress_solvency": f"stress {_SOLVENCY} shortfall",
    "stress": f"stress {_CLAIMS}",
    "stress_treaties": f"stress {_TREATIES}",
    "reverse_stress": "search kind outcome size std_error low high",
    "checks": "check line passed",
}
_USERS_NAMES = ("line", "treaty", "stress", "search", "reinsurer", "regime", "zone")
_SETTINGS = ("scenarios", "seed", "capital_level", "parameter_risk")


class Extract(ReportedRun):
    """It has no folder, so nothing drawn from it can read more than its own tables."""

    def __init__(self, run: ReportedRun, company: str) -> None:
        self.company, self.level, self.answer = company, run.level, {}
        self._names = Names(company, run.company_names - {company})
        lines = {row["line"] for row in run.rows("risk", scope="company_line", company=company)}
        shown = {line: self._names.shown("line", line) for line in run.model["lines"] if line in lines}
        self._stresses = own_stresses(run.model.get("stresses") or {}, company, shown, self._names)
        tables = {name: list(self._own_rows(run, name)) for name in _COLUMNS} | self._derived(run)
        self._tables = {name: _table(rows) for name, rows in tables.items() if rows}
        self.table_names = list(self._tables)

        self.model = {
            "as_of": run.model.get("as_of"),
            "currency": run.currency and self._names.shown("currency", run.currency),
            "simulation": {key: run.model["simulation"].get(key) for key in _SETTINGS},
            # Of the rest, only what says which kinds of risk the company has.
            "lines": {shown[line]: {kind_of(run.model["lines"][line]).key: {}} for line in shown},
            "assets": bool(self.row("capital", risk="investment")),
            "reinsurance": [{"reinsurers": self.has("reinsurers")}],
        }
        self.manifest = {key: run.manifest.get(key) for key in ("finished_at", "fingerprint")}
        self.manifest |= {"kind": "company", "title": company, "warnings": []}
        self.manifest["run"] = self._names.shown("title", run.manifest["title"])
        self.lines_with_one_ratio = [shown[line] for line in run.lines_with_one_ratio if line in shown]
        self.quarters = {row["quarter"]: [row] for row in tables["trend"]}

    @property
    def withheld(self) -> dict[str, str]:
        return {stand_in: text for (_, text), stand_in in self._names.withheld.items()}

    def _own_rows(self, run: ReportedRun, table: str) -> Iterator[Row]:
        if not is_modelled(own := run.row("solvency", company=self.company)):
            if table == "solvency":
                given = {key: own[key] for key in ("company", "premium", "capital")}
                yield dict.fromkeys(self._kept(own, table)) | given
            return
        for row in run.rows(table, company=self.company):
            if self._concerns_it(row, run):
                yield self._kept(row, table)

    def _concerns_it(self, row: Row, run: ReportedRun) -> bool:
        if "search" in row:
            # The size of a market loss that breaks it would give its market share.
            named = row["search"] in (run.model.get("stresses") or {})
            return row["kind"] != "market_loss" and (not named or row["search"] in self._stresses)
        return "stress" not in row or row["stress"] in self._stresses

    def _kept(self, row: Row, table: str) -> Row:
        kept = {key: row[key] for key in _COLUMNS[table].split() if key in row}
        renamed = {key: self._names.shown(key, kept[key]) for key in _USERS_NAMES if kept.get(key) is not None}
        return {"company": self.company} | kept | renamed

    def _derived(self, run: ReportedRun) -> dict[str, list[Row]]:
        own = [
            (quarter, row) for quarter, rows in run.quarters.items() for row in rows if row["company"] == self.company
        ]
        return {
            "stresses": [
                {"stress": self._names.shown("stress", name), "description": text}
                for name, text in (self._stresses if run.has("stress_solvency") else {}).items()
            ],
            "premium_place": [
                row | {"line": row["line"] and self._names.shown("line", row["line"])}
                for row in premium_places(self.company, run.cells)
            ],
            "solvency_place": list(solvency_place(self.company, run.companies)),
            "trend": [{"quarter": quarter} | self._kept(row, "solvency") for quarter, row in own if len(own) > 1],
        }


def _table(rows: list[Row]) -> pa.Table:
    return pa.table({key: [row.get(key) for row in rows] for key in dict.fromkeys(key for row in rows for key in row)})
