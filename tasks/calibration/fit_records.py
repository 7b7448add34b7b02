"""How a fit is recorded: its rows of `fits.parquet`, and what a reader should be warned of."""

import json
import math
from collections.abc import Iterable, Mapping

import pyarrow as pa

from riskcore.fitting.diagnostics import mean_ratio
from riskcore.fitting.frequency import CountFit
from riskcore.fitting.goodness import STATISTICS
from riskcore.fitting.severity import Fit
from storage.documents import Row
from storage.run.outputs import schema_of

_TESTS = " ".join([*STATISTICS, *(f"p_{name}" for name in STATISTICS)])
FIT_SCHEMA = schema_of(
    "line:text company:text quantity:text family:text chosen:bool points:int parameters:text std_errors:text "
    f"loglik aic bic {_TESTS} failure:text"
)
FEW_CLAIMS = 50


def fits_table(rows: Iterable[Row]) -> pa.Table:
    return pa.Table.from_pylist(list(rows), FIT_SCHEMA)


def fit_row(fit: Fit | CountFit, *, chosen: bool, p_values: Mapping[str, float] | None = None) -> Row:
    return {
        "family": fit.family,
        "chosen": chosen,
        "points": len(fit.data) if isinstance(fit, Fit) else fit.periods,
        "parameters": json.dumps(fit.params),
        "std_errors": json.dumps(fit.std_errors),
        "loglik": fit.loglik,
        "aic": fit.aic,
        "bic": fit.bic,
        **(fit.statistics if isinstance(fit, Fit) else {}),
        **{f"p_{name}": p for name, p in (p_values or {}).items()},
    }


def failure_rows(failures: Mapping[str, str], points: int) -> list[Row]:
    return [{"family": family, "chosen": False, "points": points, "failure": why} for family, why in failures.items()]


def doubts(fit: Fit, p_values: Mapping[str, float] | None) -> list[str]:
    """Why the chosen fit might mislead."""
    found = []
    if p_values and p_values["ad"] <= 0.01:
        found.append(f"the Anderson-Darling test rejects the {fit.family} fit (p = {p_values['ad']:.2g})")
    if len(fit.data) >= FEW_CLAIMS and fit.data.values.min() > 0:
        gap = mean_ratio(fit.distribution, fit.data) - 1
        if abs(gap) > 0.1:
            side = "above" if gap > 0 else "below"
            found.append(f"over the range of the data, the {fit.family} fit's mean is {abs(gap):.0%} {side} theirs")
    if math.isinf(fit.distribution.mean):
        found.append(f"the {fit.family} fit has so heavy a tail that its mean is infinite unless claims are capped")
    return found
