"""A line's ground-up claim rate and market factor, from the counts and exposure of past periods."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from riskcore.distributions import Distribution
from riskcore.errors import InputError
from riskcore.fitting.frequency import CountFit, fit_negative_binomial, fit_poisson
from tasks.calibration.claim_records import periods_of
from tasks.calibration.loss_history import exposure_and_counts, place_of

_FEW_PERIODS = 10
_NEVER_NONE = 20  # So many expected claims do not come out as none.


def fit_counts(
    choice: str, history: pd.DataFrame, claims: pd.DataFrame, scale: float
) -> tuple[list[CountFit], list[str]]:
    """The fits, best first, with their rates multiplied by `scale`, and warnings. The rows are those of one line."""
    periods, warnings = _counts(history, claims)
    counts, exposure = periods["claim_count"], periods["exposure"]
    fits = [] if choice == "negative_binomial" else [fit_poisson(counts, exposure)]
    if choice == "negative_binomial" or (choice == "auto" and len(periods) >= 3):
        fits.append(fit_negative_binomial(counts, exposure))
    if choice != "poisson" and len(periods) < _FEW_PERIODS:
        outcome = "is taken as 0" if len(periods) < 3 else "is uncertain and tends to be too low"
        warnings.append(f"a history of {len(periods)} period{'s' * (len(periods) > 1)} is short: market_cv {outcome}")
    return [_scaled(fit, scale) for fit in sorted(fits, key=lambda fit: fit.aic)], warnings


def reported_share(book: pd.DataFrame, severity: Distribution, own: Mapping[str, Distribution]) -> float:
    """The share of the book's ground-up claims that exceed their deductible."""
    reported = sum(
        float((rows["exposure"] * own.get(company, severity).sf(rows["deductible"].to_numpy())).sum())
        for company, rows in book.groupby("company")
    )
    if not reported > 0:
        raise InputError("under this severity no claim of the line's policies exceeds its deductible")
    return reported / float(book["exposure"].sum())


def _scaled(fit: CountFit, scale: float) -> CountFit:
    params, errors = ({**values, "rate": values["rate"] * scale} for values in (fit.params, fit.std_errors))
    return replace(fit, params=params, std_errors=errors)


def _counts(history: pd.DataFrame, claims: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    periods = exposure_and_counts(history)
    if periods.empty:
        raise InputError("the history table gives no exposure for this line")
    warnings = []
    if (uncounted := periods["claim_count"].isna()).any():
        if claims.empty:
            raise InputError(
                f"history has no claim_count for {periods.index[uncounted][0]}, and there are no claims to count"
            )
        of_claim = periods_of(claims, list(periods.index))
        if of_claim.isna().any():
            raise InputError(f"the claim in {place_of(claims[of_claim.isna()])} has no period or date to count it in")
        if (outside := ~of_claim.isin(periods.index)).any():
            warnings.append(
                f"{outside.sum():,} claims are of periods without exposure in history, such as "
                f"{of_claim[outside].iloc[0]}, and are not counted"
            )
        periods["claim_count"] = periods["claim_count"].fillna(of_claim.value_counts()).fillna(0)
        _refuse_gaps(periods, uncounted)
    if (idle := (periods["exposure"] == 0) & (periods["claim_count"] > 0)).any():
        raise InputError(f"period {periods.index[idle][0]} has claims but an exposure of 0")
    return periods[periods["exposure"] > 0], warnings


def _refuse_gaps(periods: pd.DataFrame, uncounted: pd.Series) -> None:
    """A period that the claims table does not cover would otherwise pass for one without claims."""
    active = periods[periods["claim_count"] > 0]
    expected = periods["exposure"] * active["claim_count"].sum() / (active["exposure"].sum() or 1.0)
    # Counting only periods with claims overstates the rate by up to one claim a period.
    gaps = uncounted & (periods["claim_count"] == 0) & (expected > _NEVER_NONE + 1)
    if gaps.any():
        raise InputError(
            f"the claims table has no claim in {periods.index[gaps][0]}, where about "
            f"{expected[gaps].iloc[0]:,.0f} would be expected; in history, give its claim_count or drop its exposure"
        )
