"""A loss-ratio line: its fit, and the companies' shares under its treaties."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from riskcore.companies.credibility import Pool, Records, forecast
from riskcore.companies.noise import Noise
from riskcore.portfolio.programme import Programme
from riskcore.simulation.loss_ratio_line import LossRatioLine
from storage.model.company_cv import FittedCompanies, cvs_of
from storage.model.distributions import distribution_of
from storage.model.fits import LossRatioFit
from storage.model.kinds.loss_ratio import LossRatioLineSpec
from tasks.prepare import RAREST, Calibrated, Past, PreparedLine, Recipe


def calibrate(name: str, line: LossRatioLineSpec, past: Past) -> Calibrated:
    from tasks.calibration.companies import fit_companies
    from tasks.calibration.loss_ratio import calibrate_ratio

    assert isinstance(line.loss_ratio, LossRatioFit)
    history, premiums, risk = past.tables.get("history"), past.tables.get("premiums"), past.parameter_risk
    ratio, done = calibrate_ratio(name, line.loss_ratio, history, past.seed, parameter_risk=risk, as_of=past.as_of)
    if (company_cv := line.company_cv) is None:
        writing = None if premiums is None else premiums.groupby("company")["premium"].sum()
        with done.fitting(name, "company_cv") as notes:
            company_cv = fit_companies(history, writing, notes, parameter_risk=risk)
    calibrated = line.model_copy(update={"loss_ratio": ratio, "company_cv": company_cv})
    return Calibrated(calibrated, {"fits": done.rows}, done.warnings)


def prepare(recipe: Recipe[LossRatioLineSpec]) -> PreparedLine:
    cells, company_cv, rows = recipe.cells.set_index("company").sort_index(), recipe.spec.company_cv, {}
    if isinstance(company_cv, FittedCompanies):
        fitted, noise = _forecast(company_cv, cells)
        cells = cells.assign(weight=fitted["premium"] * fitted["level"])
        rows["companies_fit"] = fitted.assign(line=recipe.name).reset_index().to_dict("records")
    else:
        noise = Noise.gamma(cvs_of(company_cv, cells["premium"].to_numpy()))
    books = {}
    for company, premium, weight in cells[["premium", "weight"]].itertuples():
        programme = Programme.of(recipe.treaties.get(company, ()), np.array([premium]))
        books[company] = weight, replace(programme, uncollected=recipe.shock.uncollected)
    ratio = distribution_of(recipe.spec.loss_ratio)
    volume = math.fsum(recipe.premiums.values()) * recipe.shock.loss_ratio
    recipe.refuse_overflow(volume * max(float(ratio.isf(RAREST)), -float(ratio.ppf(RAREST))))
    line = LossRatioLine.of(recipe.name, books, ratio, volume, noise=noise, events=recipe.shock.by_company)
    return PreparedLine(line, rows)


def _forecast(fitted: FittedCompanies, cells: pd.DataFrame) -> tuple[pd.DataFrame, Noise]:
    """By company, the columns of `companies_fit`; and the companies' own variation."""
    new = {name: values[0] for name, values in Records.new(1)._asdict().items()}
    known = [dict(fitted.records.get(company, new)) for company in cells.index]
    records = Records(*(np.array([record[name] for record in known], dtype=float) for name in Records._fields))
    premiums, stated = cells["premium"], cells["relativity"].notna()
    levels, credibility, noise = forecast(Pool(**dict(fitted.pool)), records, premiums.to_numpy())
    table = pd.DataFrame(
        {
            "premium": premiums,
            # A company's rows may state several relativities, which its weight has summed.
            "level": np.where(stated, (cells["weight"] / premiums).fillna(cells["relativity"]), levels),
            "credibility": np.where(stated, np.nan, credibility),
            "cv": np.where(premiums > 0, noise.cvs, np.nan),
            "periods": records.periods.astype(int),
        }
    )
    return table, noise
