"""A reserve line: each method's fit, the stresses on it, and its rows of `reserves`."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from riskcore.arrays import Floats
from riskcore.companies.noise import Noise
from riskcore.distributions import from_spec
from riskcore.reserves import booked
from riskcore.reserves.chain_ladder import ChainLadder, ladders_of
from riskcore.reserves.line import DevelopingLine, Follows, StatedLine, calendar_correlation, one_year_law
from riskcore.reserves.payments import inflated, patterns, with_paid
from riskcore.reserves.triangle import Triangle
from storage.documents import Row
from storage.model.company_cv import cvs_of
from storage.model.kinds.reserve import ReserveLineSpec
from storage.triangles.periods import DATED, month_before
from storage.triangles.table import ages_in_months, triangles
from storage.wording import some
from tasks.prepare import PreparedLine, Recipe

_FEW_CHANGES = 30


def prepare(recipe: Recipe[ReserveLineSpec]) -> PreparedLine:
    keys = recipe.spec.reserve
    of = keys.of or recipe.name
    method = {"chain_ladder": _chain_ladder, "booked": _booked, "cv": _stated}[keys.chosen]
    done = method(recipe, (of, keys.correlation) if of != recipe.name else None)
    rows = [
        {"company": cell.company, "line": recipe.name, "of": of, "method": keys.chosen}
        | row
        | {"expected_development": cell.mean}
        for cell, row in zip(done.line.outline.cells, done.rows["reserves"], strict=True)
    ]
    fit = [{"line": recipe.name} | row for row in done.rows.get("reserve_fit", ())]
    warnings = [f"{recipe.name}: {warning}" for warning in done.warnings]
    return PreparedLine(done.line, {"reserves": rows, "reserve_fit": fit}, warnings)


def doubts(ladder: ChainLadder, ages: Sequence[int]) -> Iterator[str]:
    """Where the triangle falls short of what the chain ladder needs."""
    factors = ladder.factors
    for steps, outcome in (
        (factors.borrowed, "so the market's is used"),
        (factors.doubtful & ~factors.borrowed, "so the reserve and its errors may be far off"),
    ):
        if steps.any():
            named = some([str(ages[step]) for step in np.flatnonzero(steps).tolist()])
            yield f"too thin or broken to show the development after {named} months, {outcome}"
    if not ladder.triangle.latest.any():
        yield "every origin stands at 0, so there is no reserve"
    elif ladder.overlooks_zeros:
        yield "an origin stands at 0 and gets no reserve, though others have grown from 0"


def _chain_ladder(recipe: Recipe[ReserveLineSpec], follows: Follows) -> PreparedLine:
    keys, found, ages = recipe.spec.reserve, triangles(recipe.rows), ages_in_months(recipe.rows)
    ladders = ladders_of(list(found.values()), keys.last_sigma or "mack", keys.tail or 1.0)
    rows = [
        {
            "reserve": ladder.reserves.sum(),
            "outstanding": ladder.reserves.sum() + np.nansum(ladder.triangle.unpaid),
            "mack_std_error": ladder.mack.std_error,
            "one_year_std_error": ladder.one_year.std_error,
            "last_sigma": ladder.factors.last_sigma,
            "note": "; ".join(doubts(ladder, ages)) or None,
        }
        for ladder in ladders
    ]
    outstanding = np.array([row["outstanding"] for row in rows])
    growth = _growth(recipe, list(found.values()))
    own = np.array([one_year_law(ladder.one_year) for ladder in ladders]) * growth[:, None]
    own += ((growth - 1) * np.maximum(outstanding, 0))[:, None]
    correlation = calendar_correlation(ladders)
    line = DevelopingLine.of(recipe.name, list(found), own, follows, correlation=correlation)
    lent = np.array([ladder.factors.borrowed.any() for ladder in ladders])
    doubtful, negative = np.array([bool(row["note"]) for row in rows]), outstanding < 0
    faults = {
        "thin or broken triangles borrow from the market's": lent,
        "the triangles are empty or too thin for a sound reserve; see reserves.parquet": doubtful & ~lent,
        "the reserve is negative, so stresses and formulas take it as 0; with incurred claims, give paid too": negative,
    }
    fit = [{"parameter": "calendar_correlation", "value": correlation}] * (len(found) > 1)
    return PreparedLine(line, {"reserves": rows, "reserve_fit": fit}, _naming(list(found), faults))


def _booked(recipe: Recipe[ReserveLineSpec], follows: Follows) -> PreparedLine:
    found = triangles(recipe.rows)
    unknown = np.array([np.isnan(triangle.unpaid).any() for triangle in found.values()])
    completed = with_paid(list(found.values()))
    model, growth = booked.fit(completed), _growth(recipe, completed)
    outstanding = np.array([triangle.unpaid.sum() for triangle in completed])
    exposures = model.history.volumes[:, -1] * growth
    own = model.own(recipe.parameter_risk) * exposures[:, None] + ((growth - 1) * np.maximum(outstanding, 0))[:, None]
    effect = model.effect(recipe.parameter_risk)
    line = DevelopingLine.of(recipe.name, list(found), own, follows, effect=effect, exposures=exposures)
    unchanged = np.isnan(model.history.shares).all(axis=1)
    faults = {
        "paid is blank, so it is taken as the market's share at that age": unknown,
        "nothing is outstanding, so there is no reserve risk": exposures == 0,
        "no past change is known, so the market's model stands alone": (exposures > 0) & unchanged,
    }
    rows = [
        {"reserve": outstanding[k], "outstanding": outstanding[k], "one_year_std_error": cell.sd}
        | {"note": "; ".join(fault for fault, flags in faults.items() if flags[k]) or None}
        for k, cell in enumerate(line.outline.cells)
    ]
    warnings = _naming(list(found), faults)
    if model.changes < _FEW_CHANGES:
        warnings.append(f"only {model.changes} past changes of reserves are known, so the fit leans on its priors")
    return PreparedLine(line, {"reserves": rows, "reserve_fit": list(_fit_rows(recipe, model))}, warnings)


def _fit_rows(recipe: Recipe[ReserveLineSpec], model: booked.Booked) -> Iterator[Row]:
    values = model.parameters._asdict() | {"usual_outstanding": model.usual, "carry": model.carry}
    yield from ({"parameter": name, "value": value} for name, value in values.items())
    now = int((recipe.rows["start"] + recipe.rows["age"]).max())
    for ago, effect in zip(model.years_ago.tolist(), model.effects.tolist(), strict=True):
        end = now - 12 * ago
        period = month_before(end) if end > DATED else str((end - 1) // 12)
        yield {"parameter": "calendar_effect", "period": period, "value": effect}


def _stated(recipe: Recipe[ReserveLineSpec], follows: Follows) -> PreparedLine:
    keys, shock, companies = recipe.spec.reserve, recipe.shock, recipe.cells["company"].tolist()
    held = recipe.cells["reserve"].fillna(0.0).to_numpy(float)
    needed = held * (1 + shock.reserve_shortfall) * (1 + shock.claims_inflation) ** (keys.duration or 1.0)
    company_cv = recipe.spec.company_cv or keys.company_cv
    noise = Noise.gamma(cvs_of(company_cv, held)) if company_cv else None
    factor = from_spec({"family": "lognormal", "mean": 1, "cv": max(keys.cv or 0.0, 1e-12)})
    line = StatedLine.of(recipe.name, companies, held, needed, factor, noise, follows)
    rows = [
        {"reserve": amount, "outstanding": amount, "one_year_std_error": cell.sd}
        for amount, cell in zip(held.tolist(), line.outline.cells, strict=True)
    ]
    warnings = _naming(companies, {"the reserve is blank, and is taken as 0": recipe.cells["reserve"].isna()})
    if shock.claims_inflation and not keys.duration:
        warnings.append("claims inflation acts for one year only; give duration, the mean years until payment")
    return PreparedLine(line, {"reserves": rows}, warnings)


def _growth(recipe: Recipe[ReserveLineSpec], found: Sequence[Triangle]) -> Floats:
    """The factor by which a stress raises each company's outstanding claims."""
    growth = np.full(len(found), 1 + recipe.shock.reserve_shortfall)
    if rate := recipe.shock.claims_inflation:
        growth *= [inflated(pattern, rate) for pattern in patterns(found, recipe.spec.reserve.tail or 1.0)]
    return growth


def _naming(companies: Sequence[str], faults: Mapping[str, Iterable[bool]]) -> list[str]:
    named = {fault: [c for c, has in zip(companies, flags, strict=True) if has] for fault, flags in faults.items()}
    return [f"for {some(names)}, {fault}" for fault, names in named.items() if names]
