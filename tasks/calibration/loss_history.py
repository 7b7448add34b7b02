"""The market's past, by period and line, from the rows of the `history` table."""

import numpy as np
import pandas as pd

from riskcore.errors import InputError, located
from storage.periods import period_order, periods_in_years, year_of
from storage.wording import place_of

_IMPLAUSIBLE_RATIO = 10
_WHOLE = 0.97  # A year has 52 weeks or 53.


def by_year(rows: pd.DataFrame, key: str, table: str, *, keep_parts: bool = False) -> tuple[pd.DataFrame, list[str]]:
    """The rows with their year as `period`, where a line or asset class (the `key`) has several periods a year.

    `part` is the share of a year that a row stands for. Part years are left out, unless they are all that there is
    and `keep_parts` is set. Also warnings.
    """
    found, warnings = [rows[:0].assign(part=1.0)], []
    for name, own in rows.groupby(key):
        place = f"{table}: {key} '{name}'"
        with located(place):
            known = periods_in_years(own["period"].unique())
        if not known:
            found.append(own.assign(part=1.0))
            continue
        years, slots, parts = zip(*own["period"].map(known), strict=True)
        own = own.assign(period=years, slot=slots, part=parts)
        _refuse_overlap(own)
        covered = own.drop_duplicates(["period", "slot"]).groupby("period")["part"].sum()
        short = covered.index[covered < _WHOLE]
        kept = keep_parts and len(short) == len(covered)
        said = ", ".join(f"{year} ({covered[year]:.0%})" for year in short)
        fate = f"; part years {'count for what they cover' if kept else 'are left out'}: {said}" if said else ""
        span = f"{len(covered)} year{'s' * (len(covered) > 1)}"
        warnings.append(f"{place}: {len(known)} periods are gathered into {span}{fate}")
        found.append(own[kept | ~own["period"].isin(short)].drop(columns="slot"))
    return pd.concat(found).sort_index(), warnings


def _refuse_overlap(rows: pd.DataFrame) -> None:
    keys = ["period", "company"] if "company" in rows else ["period"]
    once = rows.drop_duplicates([*keys, "slot"])
    if (twice := once.groupby(keys, dropna=False)["part"].transform("sum") > 2 - _WHOLE).any():
        raise InputError(
            f"{place_of(once[twice])}: the periods of {once['period'][twice].iloc[0]} cover more than a year; "
            "give a year or its parts, not both"
        )


def yearly_amounts(history: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The rows that give a loss ratio, by year, with `claims` where they have a premium. Also warnings."""
    claims = history["claims"].where(history["premium"].notna()).fillna(history["loss_ratio"] * history["premium"])
    given = history.assign(claims=claims)[claims.notna() | history["loss_ratio"].notna()]
    unweighted = given[given["claims"].isna() & given.duplicated(["period", "line"], keep=False)]
    if len(unweighted):
        row = unweighted.iloc[0]
        raise InputError(
            f"{place_of(unweighted)}: line '{row['line']}' has several rows for period {row['period']}, "
            "so each needs a premium to weight its loss ratio"
        )
    rows, warnings = by_year(given, "line", "history")
    for line, own in rows[rows["part"] < 1].groupby("line"):
        if own["claims"].isna().any():
            warnings.append(f"history: line '{line}' lacks premiums, so a year's ratio is the mean of its parts'")
        elif _runs_up(own.assign(label=given["period"])):
            raise InputError(
                f"history: the premium of line '{line}' runs up through every year, as amounts for the year to date "
                "do; give each period's own amounts, or only the last period of each year"
            )
    if (bare := history["premium"].notna() & claims.isna()).any():
        warnings.append(f"history: premium without claims or a loss ratio is left out ({place_of(history[bare])})")
    return rows, warnings


def _runs_up(rows: pd.DataFrame) -> bool:
    """Whether in every year the k-th of n periods has about k / n of the last one's premium."""
    for _, year in rows.groupby("period"):
        premiums = year.groupby("label")["premium"].sum()
        ordered = premiums[sorted(premiums.index, key=period_order)].to_numpy()
        gaps = np.abs(ordered - np.arange(1, len(ordered) + 1) / len(ordered) * ordered[-1])
        if len(ordered) < 3 or (np.diff(ordered) <= 0).any() or (gaps > 0.15 * ordered[-1]).any():
            return False
    return True


def market_loss_ratios(history: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Summed claims over summed premium: a row a year, in order, and a column a line, NaN in gaps. Also warnings.

    A row that gives `loss_ratio` counts with its premium as its weight; without a premium it must stand alone.
    """
    rows, warnings = yearly_amounts(history)
    keys = ["period", "line"]
    own = rows["loss_ratio"].fillna(rows["claims"] / rows["premium"].where(rows["premium"] > 0))
    groups = rows.assign(loss_ratio=own * rows["part"], unweighted=rows["claims"].isna()).groupby(keys)
    sums = groups[["premium", "claims", "loss_ratio", "part", "unweighted"]].sum(min_count=1)
    weighted = sums["claims"] / sums["premium"].where(sums["premium"] > 0)
    ratios = weighted.where(sums["unweighted"] == 0, sums["loss_ratio"] / sums["part"])
    warnings += [
        f"history: line '{line}' has no positive premium in period {period}, which is left out"
        for period, line in ratios.index[ratios.isna()]
    ]
    wide = ratios.unstack("line").astype(np.float64)
    warnings += [
        f"history: line '{line}' has a typical loss ratio of {typical:.0%}; a percentage needs its sign, as in 62%"
        for line, typical in ratios.dropna().groupby("line").median().items()
        if typical > _IMPLAUSIBLE_RATIO
    ]
    return wide.loc[sorted(wide.index, key=period_order)], warnings


def yearly_counts(
    history: pd.DataFrame, claims: pd.DataFrame | None
) -> tuple[pd.DataFrame, pd.DataFrame | None, list[str]]:
    """One line's rows of exposure and its claims, each with a year as `period` if the history's periods are shorter."""
    counted = history[history["exposure"].notna() | history["claim_count"].notna()]
    # A rate is per unit of exposure, so unlike a loss ratio it can be had from a part year.
    rows, warnings = by_year(counted, "line", "history", keep_parts=True)
    if claims is not None:
        known = set(rows["period"])
        years = {label: year_of(label) for label in claims["period"].dropna().unique() if label not in known}
        years = {label: year for label, year in years.items() if year in known}
        claims = claims.assign(period=claims["period"].replace(years))
    return rows, claims, warnings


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
