"""The market's past, by period and line, from the rows of the `history` table."""

import re

import numpy as np
import pandas as pd

from riskcore.errors import InputError

_IMPLAUSIBLE_RATIO = 10


def period_order(period: str) -> list[str | int]:
    """A sort key under which 9 comes before 10, and 2020-M2 before 2020-M11."""
    return [int(part) if place % 2 else part for place, part in enumerate(re.split(r"(\d+)", period))]


def place_of(rows: pd.DataFrame) -> str:
    """Where the first of the rows stands, for a message."""
    return f"{rows['file'].iloc[0]}, row {rows['row'].iloc[0]}"


def market_loss_ratios(history: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Summed claims over summed premium: a row a period, in order, and a column a line, NaN in gaps. Also warnings.

    A row that gives `loss_ratio` counts with its premium as its weight; without a premium it must stand alone.
    """
    claims = history["claims"].where(history["premium"].notna()).fillna(history["loss_ratio"] * history["premium"])
    rows = history.assign(claims=claims)[claims.notna() | history["loss_ratio"].notna()]
    keys = ["period", "line"]
    unweighted = rows[rows["claims"].isna() & rows.duplicated(keys, keep=False)]
    if len(unweighted):
        row = unweighted.iloc[0]
        raise InputError(
            f"{place_of(unweighted)}: line '{row['line']}' has several rows for period {row['period']}, "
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
    if (bare := history["premium"].notna() & claims.isna()).any():
        warnings.append(f"history: premium without claims or a loss ratio is left out ({place_of(history[bare])})")
    wide = ratios.unstack("line").astype(np.float64)
    warnings += [
        f"history: line '{line}' has a typical loss ratio of {typical:.0%}; a percentage needs its sign, as in 62%"
        for line, typical in ratios.dropna().groupby("line").median().items()
        if typical > _IMPLAUSIBLE_RATIO
    ]
    return wide.loc[sorted(wide.index, key=period_order)], warnings


def exposure_and_counts(history: pd.DataFrame) -> pd.DataFrame:
    """One line's summed `exposure` and `claim_count` by period, in order; the count is NaN where no row gives one."""
    counted = history["claim_count"].notna()
    exposed = history["exposure"].notna()
    lopsided = (counted & ~exposed) | (exposed & ~counted & counted.groupby(history["period"]).transform("any"))
    if lopsided.any():
        raise InputError(
            f"{place_of(history[lopsided])}: in a period with counts, a row needs both exposure and claim_count"
        )
    sums = history[exposed].groupby("period")[["exposure", "claim_count"]].sum(min_count=1)
    return sums.loc[sorted(sums.index, key=period_order)]
