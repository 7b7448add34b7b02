"""The market's past, by period and line, from the rows of the `history` table."""

import re

import numpy as np
import pandas as pd

from riskcore.errors import InputError


def period_order(period: str) -> list[str | int]:
    """A sort key under which 9 comes before 10, and 2020-M2 before 2020-M11."""
    return [int(part) if place % 2 else part for place, part in enumerate(re.split(r"(\d+)", period))]


def market_loss_ratios(history: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Summed claims over summed premium: a row a period, in order, and a column a line, NaN in gaps. Also warnings.

    A row that gives `loss_ratio` counts with its premium as its weight; without a premium it must stand alone.
    """
    claims = history["claims"].where(history["premium"].notna()).fillna(history["loss_ratio"] * history["premium"])
    rows = history.assign(claims=claims)[claims.notna() | history["loss_ratio"].notna()]
    keys = ["period", "line"]
    unweighted = rows[rows["claims"].isna() & rows.duplicated(keys, keep=False)]
    if len(unweighted):
        row = unweighted.iloc[-1]
        raise InputError(
            f"{row['file']}, row {row['row']}: line '{row['line']}' has several rows for period {row['period']}, "
            "so each needs a premium to weight its loss ratio"
        )
    sums = rows.groupby(keys)[["premium", "claims", "loss_ratio"]].sum(min_count=1)
    ratios = (sums["claims"] / sums["premium"].where(sums["premium"] > 0)).where(
        sums["claims"].notna(), sums["loss_ratio"]
    )
    warnings = [
        f"history: line '{line}' has no positive premium in period {period}, which is left out"
        for period, line in ratios.index[ratios.isna()]
    ]
    wide = ratios.unstack("line").astype(np.float64)
    return wide.loc[sorted(wide.index, key=period_order)], warnings
