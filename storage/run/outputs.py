"""The columns of a solvency run's tables. A null `company` is the industry; a value that does not apply is null."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import pyarrow as pa

_TYPES = {"text": pa.string(), "float": pa.float64(), "int": pa.int64(), "bool": pa.bool_()}


def schema_of(columns: str) -> pa.Schema:
    """From words such as `line:text`; a bare name is a float."""
    pairs = (column.partition(":")[::2] for column in columns.split())
    return pa.schema((name, _TYPES[kind or "float"]) for name, kind in pairs)


SCHEMAS = {
    "risk": schema_of("scope:text company:text line:text basis:text measure:text level value std_error"),
    "solvency": schema_of(
        "company:text premium capital required_capital solvency_ratio ruin_probability ruin_std_error expected_deficit "
        "required_capital_std_error ruin_upper_bound expected_underwriting_loss"
    ),
    "allocation": schema_of("scope:text company:text line:text basis:text level value"),
    "exceedance": schema_of("basis:text value probability"),
    "treaties": schema_of(
        "treaty:text layer:int company:text line:text expected_recovery expected_premium exhaustion_probability "
        "type:text premium commission recovery_std_error"
    ),
    "ruin_by_year": schema_of("company:text year:int probability std_error upper_bound"),
    "defaults": schema_of("count:int probability std_error upper_bound"),
    "joint_defaults": schema_of("company:text other_company:text probability conditional_probability"),
    "guarantee_fund": schema_of("measure:text level value std_error"),
    "ultimate_ruin": schema_of(
        "scope:text company:text line:text capital claim_rate mean_claim loading adjustment_coefficient "
        "cramer_constant tijms_alpha probability lower upper tijms cramer lundberg note:text"
    ),
    "aggregation": schema_of(
        "method:text source:text basis:text measure:text level value std_error capital diversification_benefit "
        "copula:text"
    ),
    "standard_formula": schema_of("regime:text company:text required_capital"),
    "checks": schema_of("check:text company:text line:text expected observed std_error passed:bool note:text"),
}


def table_of(rows: Iterable[Mapping[str, Any]], schema: pa.Schema) -> pa.Table:
    """A key that a row lacks, or a NaN, is null."""
    cleaned = [{key: v for key, v in row.items() if not (isinstance(v, float) and math.isnan(v))} for row in rows]
    return pa.Table.from_pylist(cleaned, schema=schema)
