"""How a line's companies differ, fitted to a history by company."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd

from riskcore.companies.correlation import company_correlation
from riskcore.companies.credibility import Pool
from riskcore.companies.pooling import Experience, fit_pool, replay
from storage.model.company_cv import FittedCompanies
from storage.periods import every_year
from tasks.calibration.fit_records import Notes
from tasks.calibration.loss_history import yearly_amounts

_FEWEST_PERIODS, _FEW_RATIOS = 2, 50


def _experience(history: pd.DataFrame) -> tuple[Experience, pd.DataFrame]:
    """From one line's rows. Also its premiums, which name the periods and companies."""
    rows = yearly_amounts(history)[0].dropna(subset=["company", "claims"])
    sums = rows.groupby(["period", "company"])[["premium", "claims"]].sum()
    years = every_year(rows["period"].unique().tolist())
    premiums, claims = (sums[column].unstack().reindex(years) for column in ("premium", "claims"))
    return Experience.of(premiums.to_numpy(dtype=float), claims.to_numpy(dtype=float)), premiums


def fit_companies(
    history: pd.DataFrame, writing: pd.Series | None, notes: Notes, *, parameter_risk: bool
) -> FittedCompanies | None:
    """None unless the history sets companies side by side. `writing` has next year's premiums by company, if known."""
    if history["company"].nunique() < 2:
        return None
    past, premiums = _experience(history)
    if past.periods < _FEWEST_PERIODS:
        notes.warnings.append(
            f"a fit needs {_FEWEST_PERIODS} periods in which two companies have premium, so all share one loss ratio"
        )
        return None
    pool = fit_pool(past, parameter_risk=parameter_risk)
    replayed, points = replay(pool, past), int(np.count_nonzero(past.premiums))
    records = pd.DataFrame(replayed.records._asdict(), index=premiums.columns).query("periods > 0")
    by_company = {company: _rounded(record) for company, record in records.to_dict("index").items()}
    fitted = FittedCompanies.model_validate({"pool": _rounded(asdict(pool)), "records": by_company})
    row = {"family": "pooled", "chosen": True, "points": points, "loglik": float(replayed.logliks.sum())}
    notes.rows.append(row | {"parameters": json.dumps(fitted.pool.model_dump())})
    if points < _FEW_RATIOS:
        notes.warnings.append(f"{points} loss ratios of companies are few, so how they differ rests partly on priors")
    if writing is not None:
        latest = pd.Series(past.premiums[past.premiums.any(axis=1)][-1], index=premiums.columns)
        notes.warnings += _mismatches(latest, records.index, writing)
    return fitted


def _rounded(values: Mapping[str, float]) -> dict[str, float]:
    return {name: float(f"{value:.6g}") for name, value in values.items()}


def _mismatches(latest: pd.Series, recorded: pd.Index, writing: pd.Series) -> Iterator[str]:
    """Whether next year's companies are those of the history."""
    writing = writing[writing > 0]
    new = writing[~writing.index.isin(recorded)]
    if new.sum() > writing.sum() / 2:
        yield (
            f"{new.sum() / writing.sum():.0%} of the premium is of companies with no history, such as "
            f"'{new.idxmax()}'; they are taken as new, so check that both tables spell them alike"
        )
    elif (share := latest[latest.index.isin(writing.index)].sum() / latest.sum()) < 0.5:
        yield (
            f"the companies in premiums wrote only {share:.0%} of the history's latest premium, yet together they get "
            "the whole market's loss ratio, which understates their risk; list them all, or keep only their history"
        )


def fit_company_correlation(lines: Sequence[tuple[FittedCompanies, pd.DataFrame]]) -> float:
    """From each fitted line and its rows of the history."""
    surprises = []
    for fitted, history in lines:
        past, premiums = _experience(history)
        found = replay(Pool(**fitted.pool.model_dump()), past).surprises
        surprises.append(pd.DataFrame(found, premiums.index, premiums.columns).stack())
    return round(company_correlation(pd.concat(surprises, axis=1).sort_index().to_numpy(dtype=float).T), 4)
