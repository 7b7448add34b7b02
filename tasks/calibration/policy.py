"""A policy line's severity and frequency, fitted to its claims and history."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from riskcore.distributions import Distribution, from_spec
from riskcore.errors import InputError
from riskcore.fitting.candidates import FitError, Spec
from riskcore.fitting.diagnostics import elasticity
from riskcore.fitting.observations import Observations
from riskcore.fitting.severity import USUAL_FAMILIES, Fit
from riskcore.streams import Streams
from storage.model.fits import SeverityFit
from storage.model.kinds.policy import ParameterSetsSpec
from storage.wording import place_of
from tasks.calibration import claim_records
from tasks.calibration.book_survey import LineRequest, Survey, survey_of_line
from tasks.calibration.fit_records import FEW_CLAIMS, Notes, failure_rows, fit_row, ranked_fits, rows_of
from tasks.calibration.frequency import claim_counts, companies_without_claims, fit_counts
from tasks.calibration.loss_history import yearly_counts
from tasks.calibration.parameter_risk import CountFits, left_out, parameter_sets
from tasks.calibration.past_deductibles import PastDeductibles


@dataclass
class Calibration(Notes):
    """`fits` are the severity fits that have parameters, by company; the market's is under None."""

    severity: Spec | None = None
    company_severities: dict[str, Spec] = field(default_factory=dict)
    rate: float | None = None
    market_cv: float | None = None
    fits: dict[str | None, Fit] = field(default_factory=dict)
    parameter_sets: ParameterSetsSpec | None = None


def calibrate_line(
    request: LineRequest,
    claims: pd.DataFrame | None,
    history: pd.DataFrame | None,
    surveys: Sequence[Survey] = (),
    *,
    as_of: date | None = None,
    seed: int = 1,
    parameter_risk: bool = False,
) -> Calibration:
    """`surveys` are the policies' answers to `book_question`. The seed bears only on the p-values."""
    done, line, usable = Calibration(Streams(seed)), request.line, None
    survey, shares = survey_of_line(line, surveys), request.basis == "sum_insured"
    if isinstance(request.severity, SeverityFit):
        with done.fitting(line, "severity") as notes:
            usable = _usable(request.severity, rows_of(line, claims, "claims"), shares, survey, as_of, notes)
            _severity(request.severity, usable[0], shares, done, notes)
    count_fits = seen = None
    if request.frequency:
        with done.fitting(line, "frequency") as notes:
            listed = None if claims is None or line not in set(claims["line"]) else claims[claims["line"] == line]
            past = rows_of(line, history, "history")
            count_fits, seen = _frequency(request, past, listed, usable, survey, done, notes)
    if parameter_risk:
        done.parameter_sets = parameter_sets(done.fits, count_fits, seen)
    resampled = isinstance(request.severity, SeverityFit) and not done.fits
    for text in left_out(done.fits.get(None), count_fits, resampled, parameter_risk):
        done.warnings.append(f"lines.{line}: {text}")
    return done


def _usable(
    options: SeverityFit, claims: pd.DataFrame, shares: bool, survey: Survey | None, as_of: date | None, notes: Notes
) -> tuple[pd.DataFrame, float]:
    """The claims to fit, and how many of the model's claims one listed row stands for."""
    listed = len(claims)
    claims = claim_records.ground_up(claims, paid=options.amounts == "paid")
    claims, warnings = claim_records.above_deductibles(claims)
    advice = "; if the amounts are payments after the deductible, say amounts: paid"
    notes.warnings += [text + advice * ("deductible" in text and options.amounts != "paid") for text in warnings]
    if claims.empty:
        raise InputError("no claim is above zero and above its deductible")
    if options.price_index:
        claims, warnings = claim_records.indexed(claims, options.price_index, as_of)
        notes.warnings += warnings
    if options.per_policy:
        claims = claim_records.summed_per_policy(claims, options.price_index or ())
    used_share = len(claims) / listed
    if shares:
        claims = _with_sums_insured(claims, survey, notes)
        slope, error = elasticity(claims["amount"].to_numpy(), claims["sum_insured"].to_numpy())
        if len(claims) >= FEW_CLAIMS and abs(slope - 1) > 0.2 + 2 * error:
            notes.warnings.append(
                f"claims grow as the sum insured to the power {slope:.2f} (standard error {error:.2f}), not in "
                f"proportion, so shares {'over' if slope < 1 else 'under'}state the largest risks"
            )
    return claims, used_share


def _with_sums_insured(claims: pd.DataFrame, survey: Survey | None, notes: Notes) -> pd.DataFrame:
    """Those claims whose sum insured is known, from their own row or else from today's policy."""
    sums = claims["sum_insured"].to_numpy(copy=True)
    if survey and (unknown := claims["sum_insured"].isna().to_numpy()).any():
        keys = ["company", "policy_id"] if claims["company"].notna().all() else ["policy_id"]
        book = survey.sums_insured.astype(dict.fromkeys(keys, object))[[*keys, "sum_insured"]].drop_duplicates()
        wanted = claims.loc[unknown, keys].astype(object)
        if len(clashes := wanted.merge(book[book.duplicated(keys)])):
            raise InputError(
                f"policies with the id '{clashes['policy_id'].iloc[0]}' have different sums insured; "
                f"give the claims a {'sum_insured' if 'company' in keys else 'company or a sum_insured'} column"
            )
        sums[unknown] = wanted.merge(book, how="left")["sum_insured"].to_numpy(dtype=float)
    known = sums > claims["deductible"].to_numpy()
    if not known.any():
        raise InputError("no claim has a sum insured: give claims a sum_insured column, or the policy_id of a policy")
    if not known.all():
        notes.warnings.append(
            f"{(~known).sum():,} of {len(claims):,} claims have no known sum insured above their deductible and "
            f"are left out (the first: {place_of(claims[~known])})"
        )
    return claims.assign(sum_insured=sums)[known]


def _severity(options: SeverityFit, claims: pd.DataFrame, shares: bool, done: Calibration, notes: Notes) -> None:
    data = claim_records.observations(claims, shares=shares)
    usual = (*USUAL_FAMILIES, "beta", "mbbefd") if shares else USUAL_FAMILIES

    def fitted(families: Sequence[str], data: Observations, company: str | None, notes: Notes) -> Distribution:
        law, fits = ranked_fits(families, data, options.threshold, notes)
        if fits:
            done.fits[company] = fits[0]
        return law

    law = fitted(usual if options.fit == "auto" else [options.fit], data, None, notes)
    done.severity = law.to_spec()
    if len(data) < FEW_CLAIMS:
        notes.warnings.append(f"{len(data)} claims are too few to support the tail of the fit")
    if options.fit == "empirical":
        notes.warnings.append(f"resampling never gives a claim larger than the largest of the {len(data):,} observed")
    if options.min_own_claims is None:
        return
    if claims["company"].isna().all():
        raise InputError("min_own_claims needs a company column in claims")
    for company, places in sorted(claims.groupby("company").indices.items()):
        own = Notes(notes.streams.under(company))
        if len(places) >= options.min_own_claims:
            try:
                done.company_severities[company] = fitted([law.family], data.take(places), company, own).to_spec()
            except FitError as error:
                own.rows += failure_rows({law.family: str(error)}, len(places))
                own.warnings.append(f"{error}; it borrows the market's distribution")
        notes.rows += [{**row, "company": company} for row in own.rows]
        notes.warnings += [f"company '{company}': {warning}" for warning in own.warnings]


def _frequency(
    request: LineRequest,
    history: pd.DataFrame,
    listed: pd.DataFrame | None,
    usable: tuple[pd.DataFrame, float] | None,
    survey: Survey | None,
    done: Calibration,
    notes: Notes,
) -> tuple[CountFits, PastDeductibles | None]:
    """`listed` are the line's rows in claims, and `usable` is what `_usable` made of them for a fitted severity."""
    assert request.frequency
    claims, used_share = usable or (None, 1.0)
    claims = yearly_counts(history, claims)[1]
    history, listed, notes.warnings = yearly_counts(history, listed)
    periods, warnings = claim_counts(history, listed)
    notes.warnings += warnings
    if claims is None and listed is not None:
        claims, warnings = claim_records.above_deductibles(listed)
        if not (used_share := len(claims) / len(listed)):
            raise InputError("no claim is above zero and above its deductible")
        notes.warnings += warnings
    book = survey.deductibles if survey else None
    notes.warnings += companies_without_claims(history, listed, book)
    seen = None
    if claims is not None and (claims["deductible"] > 0).any():
        claims = claims.assign(period=claim_records.periods_of(claims, list(periods.index)))
        seen = _past_deductibles(request, claims, survey, done, notes)
        notes.warnings += seen.doubts(book, periods["claim_count"].sum() * used_share)
    elif book is not None and (book["deductible"] > 0).any():
        notes.warnings.append(
            "policies have deductibles but the claims state none, so the counts are taken to include losses below them"
        )
    shares = seen.reported_shares(list(periods.index)) if seen else 1.0
    periods = periods.assign(exposure=periods["exposure"] * shares / used_share)
    fits, warnings = fit_counts(request.frequency.fit, periods)
    done.rate, done.market_cv = fits[0].params["rate"], fits[0].params.get("market_cv", 0.0)
    notes.rows += [fit_row(fit, chosen=fit is fits[0]) for fit in fits]
    notes.warnings += warnings
    return CountFits(fits, periods), seen


def _past_deductibles(
    request: LineRequest, claims: pd.DataFrame, survey: Survey | None, done: Calibration, notes: Notes
) -> PastDeductibles:
    severity = request.severity if isinstance(request.severity, Distribution) else from_spec(done.severity or {})
    if request.basis == "sum_insured":
        try:
            known = claims if done.severity else _with_sums_insured(claims, survey, notes)
            claims = known.assign(deductible=known["deductible"] / known["sum_insured"])
        except InputError as error:
            if survey is None or (book := survey.deductibles).empty:
                raise
            notes.warnings.append(f"{error}; until then their deductibles are taken to be like today's")
            today = np.average(severity.sf(book["deductible"].to_numpy()), weights=book["exposure"])
            claims = claims.assign(deductible=float(severity.isf(today)))
    own = {company: from_spec(spec) for company, spec in done.company_severities.items()}
    return PastDeductibles.of(claims, severity, own)
