"""On the driver: the problems of all parts as one error, or as rejected rows and a warning."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc

from riskcore.errors import InputError
from storage.documents import grouped
from storage.tables.labels import names_the_whole
from storage.tables.layouts import TableLayout
from storage.tables.plan import Part

PROBLEMS = pa.schema({"row": pa.int64(), "column": pa.string(), "value": pa.string(), "cause": pa.string()})
REJECTED = pa.schema([("table", pa.string()), ("file", pa.string()), *PROBLEMS])
MAX_LISTED = 50
_MAX_ROWS_NAMED = 8


@dataclass
class Report:
    """What the driver learns of a part: no good row is in it."""

    span: int  # rows in the editor
    found: int  # rows with anything in them
    problems: pa.Table  # all of them only if bad rows are to be skipped
    warnings: list[str]
    selected: int = 0  # the rows that `where` keeps
    kept: int = 0
    bad_rows: int = 0
    fatal: bool = False  # skipping rows would be no cure
    remarks: dict[str, list[int]] = field(default_factory=dict)  # warnings, and the rows that each is about
    currencies: set[str] = field(default_factory=set)  # by the signs in amounts
    currency_column: set[str] = field(default_factory=set)
    names: dict[str, list[str]] = field(default_factory=dict)  # of the columns that no list constrains


@dataclass
class TableSummary:
    rows: int
    rejected: pa.Table
    warnings: list[str]
    files: list[str]
    offsets: list[int]  # what each part's `row` lacks to be the number that the editor shows

    def place(self, part: int, row: int) -> str:
        return f"{self.files[part]}, row {self.offsets[part] + row}"


def merge_reports(parts: Sequence[Part], reports: Sequence[Report]) -> TableSummary:
    """Raise one InputError for everything wrong with a table, or say what was left out of it."""
    offsets: list[int] = []
    for number, part in enumerate(parts):
        offsets.append(offsets[-1] + reports[number - 1].span if part.index else part.rows_above)
    rejected = pa.concat_tables(map(_located, parts, reports, offsets))
    kept, bad = sum(report.kept for report in reports), sum(report.bad_rows for report in reports)
    source, layout = parts[0].source, parts[0].layout
    name = parts[0].file if len(parts) == parts[0].count else f"tables.{layout.name}"

    fatal = any(report.fatal for report in reports)
    if bad and (fatal or not kept or source.bad_rows == "refuse"):
        lines = _describe(rejected)
        if bad > 1 and not fatal:
            cure = "put them right, or set bad_rows: skip" if kept else "no row is left"
            lines.append(f"{name}: {bad:,} bad rows; {cure}")
        raise InputError("\n".join(lines))
    if not kept:
        if source.where and any(report.found for report in reports) and not any(report.selected for report in reports):
            wanted = ", ".join(f"{column}: {' or '.join(values)}" for column, values in source.where.items())
            raise InputError(f"{name}: where keeps no row; none has {wanted}")
        raise InputError(f"{name}: the table has no rows")
    if len(currencies := {currency for report in reports for currency in report.currencies}) > 1:
        raise InputError(f"{name}: amounts are in {' and '.join(sorted(currencies))}; convert them to one currency")

    warnings = [warning for part in parts for warning in part.warnings]
    remarks: dict[tuple[str, str], list[int]] = {}
    for part, report, offset in zip(parts, reports, offsets, strict=True):
        warnings += report.warnings
        for remark, rows in report.remarks.items():
            remarks.setdefault((part.file, remark), []).extend(offset + row for row in rows)
    warnings += [f"{file}, {_rows(rows)}: {remark}" for (file, remark), rows in remarks.items()]
    doubts = _near_twins(reports) + (list(_wholes(reports, layout)) if source.total_rows == "skip" else [])
    if len(currencies := currencies.union(*(report.currency_column for report in reports))) > 1:
        doubts.append(f"the currency column holds {', '.join(sorted(currencies)[:8])}, and amounts are not converted")
    warnings += [f"{name}: {doubt}" for doubt in doubts]
    if bad:
        warnings.append(f"{layout.name}: skipped {bad:,} bad row(s) of {bad + kept:,}; first {_describe(rejected)[0]}")
    return TableSummary(kept, rejected, _few(warnings), [part.file for part in parts], offsets)


def _near_twins(reports: Sequence[Report]) -> list[str]:
    """Names that differ only in case or punctuation stay apart, which is seldom what their typist meant."""
    spellings: dict[tuple[str, str], dict[str, None]] = {}
    for report in reports:
        for column, names in report.names.items():
            for name in names:
                key = re.sub(r"(?<!\d)\W|\W(?!\d)", "", name.casefold())
                spellings.setdefault((column, key), {})[name] = None
    twins = [(column, names) for (column, _), names in spellings.items() if len(names) > 1]
    return [f"{' and '.join(map(repr, names))} in {column} count as different names" for column, names in twins[:5]]


def _wholes(reports: Sequence[Report], layout: TableLayout) -> Iterator[str]:
    """A name such as Market beside others, whose sums did not show it to be their total."""
    for column in layout.totals_over:
        names = dict.fromkeys(name for report in reports for name in report.names.get(column, ()))
        for name in filter(names_the_whole, names) if len(names) > 2 else ():
            yield f"{name!r} counts as a {column} beside the others; take it out if it is their total"


def _located(part: Part, report: Report, offset: int) -> pa.Table:
    problems = report.problems
    labels = [pa.repeat(text, len(problems)) for text in (part.layout.name, part.file)]
    return pa.table([*labels, pc.add(problems["row"], offset), *problems.columns[1:]], schema=REJECTED)


def _describe(rejected: pa.Table) -> list[str]:
    """A line for each distinct problem. Where there are too many, every column still gets its turn."""
    distinct = rejected.group_by(["file", "column", "cause"], use_threads=False).aggregate([("row", "list")])
    lines = []
    seen: Counter[str | None] = Counter()
    for group in distinct.slice(0, 100 * MAX_LISTED).to_pylist():
        seen[group["column"]] += 1
        subject = f"{group['column']} " if group["column"] else ""
        text = f"{group['file']}, {_rows(group['row_list'])}: {subject}{group['cause']}"
        lines.append((seen[group["column"]], group["file"], group["row_list"][0], _clipped(text)))
    listed = [line[3] for line in sorted(sorted(lines)[:MAX_LISTED], key=lambda line: line[1:])]
    return listed + ["and more"] * (len(distinct) > MAX_LISTED)


def _rows(rows: Sequence[int]) -> str:
    named = ", ".join(map(str, rows[:_MAX_ROWS_NAMED]))
    return f"row {named}" if len(rows) == 1 else f"rows {named}{' and more' * (len(rows) > _MAX_ROWS_NAMED)}"


def _clipped(text: str) -> str:
    return text if len(text) < 600 else f"{text[:300]} ... {text[-200:]}"


def _few(warnings: list[str]) -> list[str]:
    """A folder of a thousand like files should not give a thousand like warnings."""
    files = grouped((text, file) for file, _, text in (warning.partition(": ") for warning in dict.fromkeys(warnings)))
    return [f"{names[0]}{f' and {len(names) - 1} more' * (len(names) > 1)}: {text}" for text, names in files.items()]
