"""A policy line: its fits, and its companies' risk profiles under its parameters and treaties."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from riskcore.arrays import Floats
from riskcore.errors import InputError, nearest
from riskcore.portfolio.cover import Cover
from riskcore.portfolio.events import event_totals
from riskcore.portfolio.profiles import Profile
from riskcore.portfolio.programme import Programme
from riskcore.portfolio.treaties import Surplus
from riskcore.portfolio.zones import ZoneProfile
from riskcore.simulation.parameter_sets import WILD, FrequencySets, SeveritySets
from riskcore.simulation.policy_line import PolicyLine
from riskcore.simulation.uncertain_line import UncertainBook, UncertainLine
from storage.model.distributions import distribution_of
from storage.model.kinds.policy import FittedFrequency, Frequency, FrequencySetsSpec, PolicyLineSpec
from tasks.prepare import RAREST, Calibrated, Past, PreparedLine, Recipe

Cells = dict[str, tuple[Profile, Cover, Programme]]
_WORTH_A_WORD = 1e-3


def calibrate(name: str, line: PolicyLineSpec, past: Past) -> Calibrated:
    from tasks.calibration.book_survey import LineRequest
    from tasks.calibration.policy import calibrate_line

    tables = past.tables.get("claims"), past.tables.get("history")
    settings: dict[str, Any] = {"as_of": past.as_of, "seed": past.seed, "parameter_risk": past.parameter_risk}
    done = calibrate_line(LineRequest.of(name, line), *tables, past.surveys, **settings)
    update: dict[str, Any] = {"parameter_sets": done.parameter_sets}
    if done.severity:
        basis = {"basis": "sum_insured"} if line.per_sum_insured else {}
        update["severity"] = done.severity | basis
        own = {company: spec | basis for company, spec in done.company_severities.items()}
        update["company_severity"] = own | line.company_severity
    if sets := done.parameter_sets:
        fitted = {
            company: own for company, own in sets.company_severity.items() if company not in line.company_severity
        }
        update["parameter_sets"] = sets.model_copy(update={"company_severity": fitted})
    if isinstance(line.frequency, FittedFrequency):
        factors = {"market_cv": float(done.market_cv or 0.0), "company_cv": line.frequency.company_cv}
        update["frequency"] = Frequency(rate=float(done.rate or 0.0), **factors)
    return Calibrated(line.model_copy(update=update), {"fits": done.rows}, done.warnings)


def prepare(recipe: Recipe[PolicyLineSpec]) -> PreparedLine:
    cells = policy_cells(recipe)
    frequency = recipe.spec.frequency or Frequency()
    assert isinstance(frequency, Frequency)
    events = struck(recipe, cells)
    if recipe.spec.parameter_sets:
        return _uncertain_line(recipe, cells, frequency, events)
    line = PolicyLine.of(
        recipe.name,
        {company: (cover, programme) for company, (_, cover, programme) in cells.items()},
        market_cv=frequency.market_cv,
        company_cv=frequency.company_cv,
        exact=recipe.exact,
        events=events,
    )
    return PreparedLine(line)


def _uncertain_line(
    recipe: Recipe[PolicyLineSpec], cells: Cells, frequency: Frequency, events: dict[str, Floats]
) -> PreparedLine:
    spec, stated, warnings = recipe.spec, recipe.spec.parameter_sets, []
    assert stated
    shared = [company for company in cells if company not in spec.company_severity]
    fits = [("", stated.severity, shared)] + [(name, own, [name]) for name, own in stated.company_severity.items()]
    severities: dict[str, SeveritySets] = {}
    for name, given, companies in fits:
        if given and (covers := [cells[company][1] for company in companies if company in cells]):
            laws = [distribution_of(one) for one in given.severity]
            sets = SeveritySets.of(name, laws, _weights(given.weights), np.array(given.rate_factor), covers)
            severities |= dict.fromkeys(companies, sets)
            if (chance := sets.weights[np.isfinite(sets.bounds)].sum()) > _WORTH_A_WORD:
                warnings.append(
                    f"lines.{recipe.name}.severity: the claims leave a chance of {chance:.2%} that the mean claim is "
                    f"infinite or over {WILD:g} times the fitted one; such claims are capped at "
                    f"{sets.bounds.min():.3g}, and the mean and ES depend on that cap unless the policies have limits"
                )
    counts = stated.frequency or FrequencySetsSpec(weights=(1.0,), rate_factor=(1.0,), market_cv=(frequency.market_cv,))
    books = {}
    for company, (profile, cover, programme) in cells.items():
        rated = (spec.rate or 0.0) * profile["rated_exposure"] * recipe.shock.frequency * (cover.claims > 0)
        books[company] = UncertainBook(cover, programme, rated, severities.get(company))
    frequencies = FrequencySets(_weights(counts.weights), np.array(counts.rate_factor), np.array(counts.market_cv))
    settings: dict[str, Any] = {"company_cv": frequency.company_cv, "exact": recipe.exact, "events": events}
    return PreparedLine(UncertainLine.of(recipe.name, books, frequencies, **settings), warnings=warnings)


def _weights(stated: tuple[float, ...]) -> Floats:
    return np.array(stated) / math.fsum(stated)


def policy_cells(recipe: Recipe[PolicyLineSpec]) -> Cells:
    """Each company's profile, cover and programme in a policy line, band for band."""
    assert recipe.profiles
    spec, shock, profiles = recipe.spec, recipe.shock, recipe.profiles.read()
    for company in spec.company_severity.keys() - profiles.keys():
        raise InputError(
            f"lines.{recipe.name}.company_severity: '{company}' has no policies; {nearest(company, profiles)}"
        )
    shared = distribution_of(recipe.spec.severity)
    cells = {}
    for company, profile in profiles.items():
        own = spec.company_severity.get(company)
        cover = Cover.of(
            profile,
            distribution_of(own) if own else shared,
            rate=spec.rate or 0.0,
            per_sum_insured=spec.per_sum_insured,
            frequency_factor=shock.frequency,
            severity_factor=shock.severity,
        )
        with np.errstate(over="ignore"):
            recipe.refuse_overflow(np.minimum(cover.severity.isf(RAREST) * cover.scale, cover.cap).max())
        treaties = recipe.treaties.get(company, ())
        sums_insured = profile["sum_insured"]
        for treaty in treaties:
            if isinstance(treaty, Surplus) and (blank := profile["policies"][np.isinf(sums_insured)].sum()):
                raise InputError(
                    f"reinsurance '{treaty.name}': a surplus shares each policy by its sum_insured, but {blank:,.0f} "
                    f"of the '{recipe.name}' policies of '{company}' have none"
                )
        programme = Programme.of(treaties, band_premiums(profile, recipe.premiums[company], spec.rate), sums_insured)
        programme = replace(programme, uncollected=shock.uncollected, inuring=shock.inuring.get(company, 0.0))
        cells[company] = profile, cover, programme
    return cells


def band_premiums(profile: Profile, premium: float, rate: float | None) -> Floats:
    """The cell's premium over its bands: as the policies have it, else by expected claims times sum insured."""
    sizes = np.where(np.isfinite(profile["sum_insured"]), profile["sum_insured"], 1.0)
    for weights in (profile["premium"], profile.expected_claims(rate or 0.0) * sizes, profile["policies"]):
        if weights.sum() > 0:
            return weights * (premium / weights.sum())
    return np.zeros(len(profile))


def struck(recipe: Recipe[PolicyLineSpec], cells: Cells) -> dict[str, Floats]:
    """By company, the totals of the stress's event; empty without one."""
    assert recipe.profiles
    shock = recipe.shock
    zones = recipe.profiles.read_zones() if shock.zone_damage else {}
    if not zones and not shock.damage:
        return {}
    return {
        company: event_totals(
            zones.get(company) or ZoneProfile.without_zones(profile),
            programme.treaties,
            shock.damage,
            shock.zone_damage,
        )
        for company, (profile, _, programme) in cells.items()
    }
