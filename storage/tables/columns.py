"""One of our columns from a file's cells: typed, checked for lost percent signs, and put in the model's units."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from riskcore.errors import InputError
from storage.tables import values
from storage.tables.checks import Allowed, column_faults
from storage.tables.layouts import Column
from storage.tables.plan import Part
from storage.tables.values import Typed


def typed_column(cells: pa.Array, column: Column, part: Part, allowed: Allowed, decimal: str | None) -> Typed:
    if column.kind == "name":
        return Typed(values.to_names(cells, allowed[column.name][0] if column.name in allowed else ()))
    if column.kind == "id":
        return Typed(values.to_ids(cells))
    # NA may stand for "none", as for a limit, but never for a default such as a premium of 0.
    blanks = part.source.stated_blanks | (values.NOT_GIVEN if column.default is None else set())
    if column.kind == "date":
        return values.to_dates(cells, part.date_order, blanks, part.source.epoch)
    # Accountants print zero as a dash. For a limit, or in a triangle, it may as well mean that there is none.
    nil = column.default == 0 or (column.adds_up and column.name not in (part.layout.wide or ()))
    percent = column.ratio or bool(column.percent_of)
    return values.to_numbers(cells, decimal, percent, blanks, dash_is_zero=nil, slash_groups=part.slash_groups)


def constant_column(name: str, part: Part, allowed: Allowed, count: int) -> Typed:
    one = typed_column(pa.array([part.source.constants[name]]), part.layout[name], part, allowed, ".")
    for _, bad, causes in column_faults(one, part.layout[name], allowed):
        if len(bad):
            raise InputError(f"tables.{part.layout.name}: constants: {name} {causes[0]}")
    percents = None if one.percents is None else np.ones(count, bool)
    return Typed(one.values.take(np.zeros(count, np.int32)), percents=percents)


def with_percent_signs(cells: pa.Array) -> pa.Array:
    """For a column whose header says that it is in percent."""
    return pc.replace_substring_regex(values.as_exact_texts(cells), r"(\pN)\s*$", r"\1%")


def in_model_units(column: Column, typed: Mapping[str, Typed], part: Part) -> pa.Array:
    """The column times its scale, and its percentages of another column as amounts."""
    cells, percents = typed[column.name].values, typed[column.name].percents
    if column.amount and column.name not in part.source.constants and (scale := part.source.scale_of(column.name)):
        cells = pc.multiply(cells, scale)
    if percents is not None and column.percent_of and column.percent_of in typed:
        whole = in_model_units(part.layout[column.percent_of], typed, part)
        cells = pc.if_else(percents, pc.multiply(typed[column.name].values, whole), cells)
    return cells
