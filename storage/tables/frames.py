"""Small tables and calculators' columns, read whole into pandas."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from riskcore.errors import InputError
from storage.locations import redact
from storage.schema import validate
from storage.tables.account import how_read
from storage.tables.checks import Allowed
from storage.tables.layouts import Column, TableLayout
from storage.tables.plan import file_hashes, part_hash, plan_parts
from storage.tables.problems import merge_reports
from storage.tables.rows import PartRows, read_part
from storage.tables.source import TableSource
from storage.yaml_file import loads

if TYPE_CHECKING:
    import pandas as pd

_BLANKS = ("NA", "N/A", "NaN", "NULL")
_TYPES = {"name": pa.string(), "id": pa.string(), "number": pa.float64(), "date": pa.date32()}


@dataclass
class Table:
    frame: "pd.DataFrame"  # every column of the layout, with defaults filled in, then `file` and `row`
    rejected: pa.Table
    warnings: list[str]
    hashes: dict[str, str]
    how_read: dict[str, Any] = field(default_factory=dict)


def read_table(source: TableSource, layout: TableLayout, base: str | Path, allowed: Allowed | None = None) -> Table:
    parts = plan_parts(source, layout, base)
    read = [read_part(part, allowed) for part in parts]
    if layout.unique:
        _reject_repeats(read, layout.unique)
    summary = merge_reports(parts, [rows.report() for rows in read])
    tables = []
    for rows, offset in zip(read, summary.offsets, strict=True):
        place = {"file": pa.repeat(rows.part.file, len(rows.table)), "row": pc.add(rows.table["row"], offset)}
        tables.append(pa.table({column.name: _filled(rows.table, column) for column in layout.columns} | place))
    frame, hashes = pa.concat_tables(tables).to_pandas(date_as_object=False), [part_hash(part) for part in parts]
    return Table(frame, summary.rejected, summary.warnings, file_hashes(parts, hashes), how_read(parts))


def read_columns(
    path: str | Path, numbers: Sequence[str] = (), texts: Sequence[str] = (), dates: Sequence[str] = (), **options: Any
) -> Table:
    """Columns of any file, by its own names. Blanks stay, as NaN; `options` are those of a TableSource.

    `path` may also be a table typed as in the model file, such as "{path: losses.xlsx, sheet: 2026}".
    """
    columns = [Column(name, "number", ratio=True, amount=True, adds_up=True) for name in numbers]
    columns += [Column(name, "name") for name in texts] + [Column(name, "date") for name in dates]
    # A leading space keeps the user's names apart from `file` and `row`.
    asked = {f" {column.name}": column for column in columns}
    names = {key: column.name for key, column in asked.items()}
    layout = TableLayout("columns", tuple(replace(column, name=key) for key, column in asked.items()))

    source = typed_source(path, refused=("rows", "columns", "constants", "renew"), **options)
    blanks = source.blanks if "blanks" in source.model_fields_set else _BLANKS
    try:
        table = read_table(source.model_copy(update={"blanks": blanks, "columns": names}), layout, ".")
    except InputError as error:
        if source.path != str(path) or not re.search(r"\bset \w", str(error)):
            raise
        hint = f'To set an option, give the file as "{{path: {redact(str(path))}, option: value}}"'
        raise InputError(f"{error}\n{hint}") from None
    table.frame = table.frame.drop(columns=list({"file", "row"} & set(names.values()))).rename(columns=names)
    return table


def typed_source(path: str | Path, refused: Collection[str] = (), **options: Any) -> TableSource:
    """A table as typed on the command line: a path, or as in the model file, but without the `refused` keys."""
    place = redact(str(path))
    written = loads(str(path), place) if re.match(r"{.*:.*}\Z", str(path), re.DOTALL) else {"path": str(path)}
    if unused := written.keys() & set(refused):
        raise InputError(f"{place}: {min(unused)} has no use here")
    given = {key: value for key, value in options.items() if value not in (None, {})}
    if twice := written.keys() & given.keys():
        raise InputError(f"{place}: {min(twice)} is given twice")
    return validate(TableSource, given | written, place)


def _filled(table: pa.Table, column: Column) -> pa.Array:
    kind = _TYPES[column.kind]
    cells = table[column.name].cast(kind) if column.name in table.column_names else pa.nulls(len(table), kind)
    return cells if column.default is None else cells.fill_null(float(column.default))


def _reject_repeats(read: Sequence[PartRows], key: tuple[str, ...]) -> None:
    """Nobody can tell which of two rows is meant, so neither can be skipped."""
    seen: set[tuple[object, ...]] = set()
    for rows in read:
        if not set(key) <= set(rows.table.column_names):
            continue
        repeated = np.zeros(len(rows.table), bool)
        causes = []
        for index, values in enumerate(zip(*(rows.table[name].to_pylist() for name in key), strict=True)):
            if values in seen and None not in values:
                repeated[index] = True
                causes.append(f"{', '.join(map(repr, values))} is listed more than once")
            seen.add(values)
        rows.reject(repeated, key[0], causes, skippable=False)
