"""From rows of claims to the observations that a severity is fitted to.

The frames have the columns of the `claims` table, `file` and `row`, and from `ground_up` on also `censored`.
"""

from collections.abc import Collection, Mapping
from datetime import date

import numpy as np
import pandas as pd
from persiantools.jdatetime import JalaliDate

from riskcore.errors import InputError
from riskcore.fitting.observations import Observations, observe
from storage.calendar import FIRST_GREGORIAN_YEAR
from storage.periods import period_order
from storage.wording import place_of

_MONEY = ["amount", "deductible", "sum_insured"]


def ground_up(claims: pd.DataFrame, *, paid: bool) -> pd.DataFrame:
    """Amounts before the deductible, marked `censored` where the limit or the sum insured has capped them."""
    amount, deductible, limit = claims["amount"], claims["deductible"], claims["limit"]
    if paid:
        censored = amount >= limit * (1 - 1e-9)
        amount = (amount + deductible).where(amount > 0, 0.0)
    else:
        # A loss recorded beyond its cap is known in full; one that sits on the cap is not.
        censored = _equal(amount, limit + deductible) | _equal(amount, limit)
    return claims.assign(amount=amount, censored=censored | _equal(amount, claims["sum_insured"]))


def above_deductibles(claims: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Claims at or below their deductible are reported only now and then, so they cannot be part of a sample."""
    kept = claims["amount"] > claims["deductible"]
    nil = claims["amount"] == 0
    warnings = [
        f"{chosen.sum():,} of {len(claims):,} claims are {what} and left out (the first: {place_of(claims[chosen])})"
        for what, chosen in (("zero", nil), ("at or below their deductible", ~kept & ~nil))
        if chosen.any()
    ]
    return claims[kept], warnings


def periods_of(claims: pd.DataFrame, known: Collection[str] = ()) -> pd.Series:
    """Each claim's `period`, else the year of its date, in the calendar of the `known` periods."""
    dates = claims["date"][claims["period"].isna()].dropna()
    solar = _is_solar(known)
    years = {day: _year(day.date(), solar) for day in dates.drop_duplicates()}
    return claims["period"].astype(object).fillna(dates.map(years).astype(object))


def indexed(claims: pd.DataFrame, index: Mapping[str, float], as_of: date | None) -> tuple[pd.DataFrame, list[str]]:
    """Money restated at the prices of the year of `as_of` if the index lists it, else of the index's latest period."""
    periods = periods_of(claims, index)
    levels = periods.map(dict(index)).astype(float)
    if (missing := levels.isna()).any():
        claim = f"the claim in {place_of(claims[missing])}"
        if pd.isna(period := periods[missing].iloc[0]):
            raise InputError(f"{claim} has no period or date to index it by")
        raise InputError(f"{claim} is of {period}, which is not in the price index")
    year = _year(as_of, _is_solar(index)) if as_of else None
    target = year if year and year in index else max(index, key=period_order)
    warnings = []
    if year and not target.startswith(year):
        warnings.append(f"the price index has no value for {year}, so amounts are at the prices of {target}")
    factors = index[target] / levels
    return claims.assign(**{name: claims[name] * factors for name in _MONEY}), warnings


def summed_per_policy(claims: pd.DataFrame, known: Collection[str] = ()) -> pd.DataFrame:
    """One row for each policy and period. A sum is censored if any of its claims is."""
    if (blank := claims["policy_id"].isna()).any():
        raise InputError(f"claims are summed per policy, but the one in {place_of(claims[blank])} names no policy")
    groups = claims.assign(period=periods_of(claims, known)).groupby(
        ["company", "policy_id", "period"], dropna=False, sort=False, as_index=False
    )
    largest = dict.fromkeys(("deductible", "sum_insured", "censored"), "max")
    return groups.agg({"amount": "sum", **largest, **dict.fromkeys(("date", "file", "row"), "first")})


def observations(claims: pd.DataFrame, *, shares: bool = False) -> Observations:
    """The amounts, or their shares of the sum insured with a total loss censored at 1."""
    unit = claims["sum_insured"].to_numpy() if shares else 1.0
    values, truncation = claims["amount"].to_numpy() / unit, claims["deductible"].to_numpy() / unit
    censored = claims["censored"].to_numpy(dtype=bool)
    if shares:
        total = values >= 1 - 1e-9
        values, censored = np.where(total, 1.0, values), censored | total
    return observe(values, np.where(truncation > 0, truncation, -np.inf), censored)


def _equal(amount: pd.Series, cap: pd.Series) -> pd.Series:
    return (amount - cap).abs() <= 1e-9 * cap


def _is_solar(periods: Collection[str]) -> bool:
    return any(len(period) == 4 and period.isdecimal() and int(period) < FIRST_GREGORIAN_YEAR for period in periods)


def _year(day: date, solar: bool) -> str:
    return str(JalaliDate(day).year if solar else day.year)
