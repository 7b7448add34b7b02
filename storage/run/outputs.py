"""The columns of every table that a run folder holds. A null `company` is the whole market."""

from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa

_TYPES = {"text": pa.string(), "float": pa.float64(), "int": pa.int64(), "bool": pa.bool_()}
_SERIES = "scope:text company:text line:text basis:text"
_PAIR = "tau rho tail_lower tail_upper"
_TESTS = "ks cvm ad watson chi2"
_CURVE = "company:text line:text basis:text level value return_period std_error years:int"
_BREACHES = (
    "scope:text risk:text level forecasts:int breaches:int p_value expected low:int high:int p_too_many p_too_few"
)
_RUIN = "capital probability lower upper tijms cramer lundberg ultimate"
_CANDIDATES = (
    "type:text retention retained_share premium expected_cost var var_std_error es es_std_error efficient:bool"
)

# A bare name is a float.
COLUMNS = {
    "risk": f"{_SERIES} measure:text level value std_error",
    "solvency": "company:text premium capital required_capital solvency_ratio ruin_probability ruin_std_error "
    "expected_deficit required_capital_std_error ruin_upper_bound expected_underwriting_loss expected_loss "
    "modelled:bool",
    "capital": "company:text risk:text mean standalone allocated mean_std_error standalone_std_error "
    "allocated_std_error",
    "reinsurers": "reinsurer:text company:text default_probability recovery_rate cedants:int expected_premium "
    "expected_recovery share",
    "allocation": f"{_SERIES} level value",
    "exceedance": "basis:text value probability",
    "treaties": "treaty:text layer:int company:text line:text expected_recovery expected_premium "
    "exhaustion_probability type:text premium commission recovery_std_error",
    "ruin_by_year": "company:text year:int probability std_error upper_bound",
    "defaults": "count:int probability std_error upper_bound",
    "joint_defaults": "company:text other_company:text probability conditional_probability",
    "guarantee_fund": "measure:text level value std_error",
    "ultimate_ruin": "scope:text company:text line:text capital claim_rate mean_claim loading adjustment_coefficient "
    "cramer_constant tijms_alpha probability lower upper tijms cramer lundberg note:text",
    "aggregation": "method:text source:text basis:text measure:text level value std_error capital "
    "diversification_benefit copula:text",
    "standard_formula": "regime:text company:text required_capital",
    "checks": "check:text company:text line:text expected observed std_error passed:bool note:text",
    "reserves": "company:text line:text reserve mack_std_error one_year_std_error method:text expected_development "
    "outstanding of:text last_sigma:text note:text",
    "reserve_fit": "line:text parameter:text period:text value",
    "occurrence": _CURVE,
    "aggregate": _CURVE,
    "accumulations": "company:text line:text zone:text policies sum_insured share_of_total share_of_capital",
    "ruinous_events": "line:text peril:text event:text year:int rate gross net ruined:int deficit companies:text",
    # Calibration
    "companies_fit": "company:text line:text premium level credibility cv periods:int",
    "fits": "line:text company:text quantity:text family:text chosen:bool points:int parameters:text std_errors:text "
    f"loglik aic bic {_TESTS} p_{' p_'.join(_TESTS.split())} failure:text",
    "copula_fits": f"family:text structure:text chosen:bool points:int loglik aic bic cvm p_value {_PAIR} "
    "parameters:text std_errors:text model:text failure:text",
    "dependence": f"line:text other_line:text {_PAIR}",
    "dependence_tree": "node:int parent:int line:text theta tau",
    # Stresses
    "stress_summary": "stress:text description:text capital required_capital required_capital_std_error "
    "solvency_ratio ruin_probability failing:int newly_failing:int shortfall expected_underwriting_loss expected_loss",
    "reverse_stress": "search:text kind:text company:text outcome:text size std_error low high",
    "reverse_curve": "search:text size company:text capital required_capital",
    "ruin_scenarios": "search:text company:text line:text basis:text scenarios:int mean ruin_mean std_error share "
    "market_percentile",
    # A comparison
    "waterfall": "company:text step:text change required_capital std_error",
    "input_changes": "section:text item:text before:text after:text",
    "result_changes": f"{_SERIES} measure:text level before after change std_error significant:bool",
    # A back-test
    "backtest": "period:text company:text line:text risk:text outcome mean percentile scope:text volume level_breached",
    "backtest_summary": _BREACHES,
    "backtest_groups": f"by:text group:text {_BREACHES}",
    # Calculators
    "qq": "family:text probability observed fitted",
    "mean_excess": "family:text threshold mean_excess",
    "retention_curve": "retention premium total_cost",
    "ruin": _RUIN,
    "ruin_curve": _RUIN,
    "retention_candidates": _CANDIDATES,
    "retention_equivalents": _CANDIDATES,
    "retention_optima": "type:text decision:text retention retention_std_error low high flat:bool retained_share "
    "loading premium total_cost total_cost_std_error",
    "origins": "origin:text latest ultimate reserve mack_std_error one_year_std_error",
    "factors": "months:int factor sigma to_ultimate",
    "development": "origin:text months:int calendar_month:int amount observed:bool residual",
    "life_variants": "varied:text guarantee target_rate minimises:text",  # The first columns of `life_optima`.
}
COLUMNS |= {
    "stress": f"stress:text {COLUMNS['risk']}",
    "stress_solvency": f"stress:text {COLUMNS['solvency']} shortfall fails:bool",
    "stress_treaties": f"stress:text {COLUMNS['treaties']}",
}


@cache
def schema_of(table: str) -> pa.Schema:
    pairs = (column.partition(":")[::2] for column in COLUMNS[table].split())
    return pa.schema((name, _TYPES[kind or "float"]) for name, kind in pairs)


def table_of(table: str, rows: Iterable[Mapping[str, Any]]) -> pa.Table:
    """A key that a row lacks is null."""
    rows = list(rows)
    names = set(schema_of(table).names).union(*rows)
    return table_from(table, **{name: [row.get(name) for row in rows] for name in names})


def table_from(table: str, /, **columns: Any) -> pa.Table:
    """From all its columns, in which a NaN is null. A name that is no column is a fault in the program."""
    schema = schema_of(table)
    if unknown := columns.keys() - set(schema.names):
        raise KeyError(f"the table '{table}' has no column {', '.join(sorted(unknown))}")
    return pa.table([pa.array(columns[field.name], field.type, from_pandas=True) for field in schema], schema=schema)


def tables_of(**rows: Iterable[Mapping[str, Any]]) -> dict[str, pa.Table]:
    return {table: table_of(table, found) for table, found in rows.items()}


def columns_for(table: str, row: Mapping[str, Any]) -> dict[str, Any]:
    """The part of another table's row that this table repeats."""
    return {key: value for key, value in row.items() if key in schema_of(table).names}


def rows_from(**columns: Any) -> list[dict[str, Any]]:
    """Rows from arrays of one length. A single value goes in every row."""
    arrays = np.broadcast_arrays(*columns.values())
    return [dict(zip(columns, row, strict=True)) for row in zip(*(array.tolist() for array in arrays), strict=True)]
