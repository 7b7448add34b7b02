"""The columns of the tables of a stress run and of a comparison. A null `company` is the industry."""

from collections.abc import Iterable, Mapping
from typing import Any

import pyarrow as pa

from storage.run import outputs
from storage.run.outputs import schema_of

SCHEMAS = {
    "stress": pa.schema([*schema_of("stress:text"), *outputs.SCHEMAS["risk"]]),
    "stress_solvency": pa.schema(
        [*schema_of("stress:text"), *outputs.SCHEMAS["solvency"], *schema_of("shortfall fails:bool")]
    ),
    "stress_treaties": pa.schema([*schema_of("stress:text"), *outputs.SCHEMAS["treaties"]]),
    "stress_summary": schema_of(
        "stress:text description:text capital required_capital required_capital_std_error solvency_ratio "
        "ruin_probability failing:int newly_failing:int shortfall expected_underwriting_loss"
    ),
    "reverse_stress": schema_of("search:text kind:text company:text outcome:text size std_error low high"),
    "reverse_curve": schema_of("search:text size company:text capital required_capital"),
    "ruin_scenarios": schema_of(
        "search:text company:text line:text basis:text scenarios:int mean ruin_mean std_error share market_percentile"
    ),
    "waterfall": schema_of("company:text step:text change required_capital std_error"),
    "input_changes": schema_of("section:text item:text before:text after:text"),
    "result_changes": schema_of(
        "scope:text company:text line:text basis:text measure:text level before after change std_error significant:bool"
    ),
}


def stress_tables(**rows: Iterable[Mapping[str, Any]]) -> dict[str, pa.Table]:
    """By name, the tables of these rows."""
    return {name: outputs.table_of(found, SCHEMAS[name]) for name, found in rows.items()}
