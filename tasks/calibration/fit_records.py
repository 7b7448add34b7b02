"""How a fit is recorded: its rows of `fits.parquet`, and what a reader should be warned of."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import pandas as pd

from riskcore.distributions import Distribution
from riskcore.errors import InputError, located
from riskcore.fitting.diagnostics import mean_ratio
from riskcore.fitting.frequency import CountFit
from riskcore.fitting.observations import Observations
from riskcore.fitting.severity import Fit, rank_families, resampled
from riskcore.streams import Streams
from storage.documents import Row

FEW_CLAIMS = 50


@dataclass
class Notes:
    """What fitting leaves behind: rows of `fits.parquet`, and warnings."""

    streams: Streams
    rows: list[Row] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @contextmanager
    def fitting(self, line: str, quantity: str, section: str = "lines") -> Iterator["Notes"]:
        """Notes on one quantity of a line or an asset class, which join these under its name."""
        notes = Notes(self.streams.under("fit", line, quantity))
        with located(f"{section}.{line}.{quantity}"):
            yield notes
        self.rows += [{"line": line, "quantity": quantity, **row} for row in notes.rows]
        self.warnings += [f"{section}.{line}.{quantity}: {warning}" for warning in notes.warnings]


def rows_of(line: str, table: pd.DataFrame | None, name: str) -> pd.DataFrame:
    if table is None:
        raise InputError(f"this fit needs the table '{name}' under tables")
    rows = table[table["line"] == line]
    if rows.empty:
        raise InputError(f"the table '{name}' has no row of line '{line}'")
    return rows


def ranked_fits(
    families: Sequence[str], data: Observations, threshold: float | None, notes: Notes
) -> tuple[Distribution, list[Fit]]:
    """The best distribution, and the fits from best to worst. Resampling has none."""
    if list(families) == ["empirical"]:
        law = resampled(data)
        notes.rows.append({"family": "empirical", "chosen": True, "points": len(data)})
        return law, []
    (best, *others), failures = rank_families(families, data, threshold)
    p_values = best.p_values(notes.streams.generator())
    notes.rows += [fit_row(best, chosen=True, p_values=p_values), *(fit_row(fit, chosen=False) for fit in others)]
    notes.rows += failure_rows(failures, len(data))
    notes.warnings += doubts(best, p_values)
    return best.distribution, [best, *others]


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


def doubts(fit: Fit, p_values: Mapping[str, float] | None) -> Iterator[str]:
    """Why the chosen fit might mislead."""
    if p_values and p_values["ad"] <= 0.01:
        yield f"the Anderson-Darling test rejects the {fit.family} fit (p = {p_values['ad']:.2g})"
    if len(fit.data) >= FEW_CLAIMS and fit.data.values.min() > 0:
        gap = mean_ratio(fit.distribution, fit.data) - 1
        if abs(gap) > 0.1:
            side = "above" if gap > 0 else "below"
            yield f"over the range of the data, the {fit.family} fit's mean is {abs(gap):.0%} {side} theirs"
    if math.isinf(fit.distribution.mean):
        yield f"the {fit.family} fit has so heavy a tail that its mean is infinite unless claims are capped"
