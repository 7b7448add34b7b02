"""The severity calculator: read a column of claims, fit and test distributions, and show or record them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pydantic import Field

from flows import terminal
from flows.calculators.answer import answer_of
from riskcore.errors import InputError, located
from riskcore.fitting import diagnostics
from riskcore.fitting.candidates import FITTED_FAMILIES
from riskcore.fitting.observations import Observations
from riskcore.fitting.severity import REPLICATES, USUAL_FAMILIES, Fit, rank_families
from riskcore.streams import Streams
from storage import yaml_file
from storage.locations import redact
from storage.model.fits import PriceIndex
from storage.run.outputs import rows_from, tables_of
from storage.schema import Date, Number, Section, validate
from storage.tables import Table, read_columns
from storage.wording import check_among, place_of
from tasks.calibration import claim_records
from tasks.calibration.fit_records import FEW_CLAIMS, doubts, failure_rows, fit_row


@dataclass(frozen=True, kw_only=True)
class SeverityRequest:
    """The command's options, as typed."""

    file: str
    column: str
    families: tuple[str, ...] = ()
    truncation: float | None = None
    deductible: str | None = None
    censored: str | None = None
    threshold: float | None = None
    price_index: str | None = None
    period: str | None = None
    date: str | None = None
    as_of: str | None = None
    per_policy: str | None = None
    where: str | None = None
    bootstrap: int = REPLICATES
    seed: int = 1


class _SeverityFlags(Section):
    truncation: Number | None = Field(alias="--truncation")
    threshold: Number | None = Field(alias="--threshold")
    price_index: PriceIndex | None = Field(alias="--price-index")
    as_of: Date | None = Field(alias="--as-of")


@dataclass(frozen=True)
class SeverityRanking:
    data: Observations
    fits: list[Fit]
    p_values: list[dict[str, float] | None]
    failures: dict[str, str]
    warnings: list[str]

    def document(self) -> dict[str, Any]:
        fits = [
            {
                **{name: getattr(fit, name) for name in ("family", "params", "std_errors", "loglik", "aic", "bic")},
                **fit.statistics,
                "p_values": p_values,
                "model": fit.distribution.to_spec(),
            }
            for fit, p_values in zip(self.fits, self.p_values, strict=True)
        ]
        return {
            "points": len(self.data),
            "censored": int(self.data.censored.sum()),
            "fits": fits,
            "failures": [{"family": family, "reason": why} for family, why in self.failures.items()],
            "warnings": self.warnings,
        }

    def tables(self) -> dict[str, pa.Table]:
        tested = zip(self.fits, self.p_values, strict=True)
        rows = [fit_row(fit, chosen=fit is self.fits[0], p_values=p_values) for fit, p_values in tested]
        rows += failure_rows(self.failures, len(self.data))
        thresholds, observed = diagnostics.observed_mean_excess(self.data)
        quantiles, excesses = [], rows_from(threshold=thresholds, mean_excess=observed)
        for fit in self.fits:
            probability, values, fitted = diagnostics.quantile_points(fit.distribution, fit.data)
            quantiles += rows_from(family=fit.family, probability=probability, observed=values, fitted=fitted)
            excess = diagnostics.mean_excess(fit.distribution, thresholds)
            excesses += rows_from(family=fit.family, threshold=thresholds, mean_excess=excess)
        return tables_of(fits=({"quantity": "severity", **row} for row in rows), qq=quantiles, mean_excess=excesses)


def run(request: SeverityRequest, *, as_json: bool, out: str | None, no_prefect: bool) -> None:
    data, warnings, hashes = read_claims(request)
    title, work = f"Severity of {request.column}", partial(rank, request, data, warnings)
    document, folder = answer_of("fit-severity", title, request, hashes, work, out, no_prefect)
    terminal.answer(document, as_json, _show, folder)


def read_claims(request: SeverityRequest) -> tuple[Observations, list[str], dict[str, str]]:
    """The observations, warnings and file hashes. Claims are indexed, then summed, then truncated."""
    values = _checked(request)
    claims, table = _read(request)
    warnings = list(table.warnings)
    with located(redact(request.file)):
        if (blank := claims["amount"].isna()).any():
            warnings.append(f"{blank.sum():,} rows have no {request.column} and are left out")
            claims = claims[~blank]
        if request.deductible:
            claims, notes = claim_records.above_deductibles(claims)
            warnings += notes
        if values.price_index:
            claims, notes = claim_records.indexed(claims, values.price_index, values.as_of)
            warnings += notes
        if request.per_policy:
            claims = claim_records.summed_per_policy(claims, values.price_index or ())
        if request.truncation is not None:
            claims = claims[claims["amount"] > request.truncation]
            claims = claims.assign(deductible=claims["deductible"].clip(lower=request.truncation))
        if claims.empty:
            above = "" if request.truncation is None else f" above {request.truncation:g}"
            raise InputError(f"{request.column} has no value{above} to fit")
    if (low := claims["amount"] <= 0).any() and set(request.families) != {"normal"}:
        raise InputError(
            f"{place_of(claims[low])}: {request.column} is not above 0, which only a normal distribution allows; "
            f"--truncation 0 leaves out all {low.sum():,} such values"
        )
    amounts, truncation = claims["amount"].to_numpy(), claims["deductible"].to_numpy()
    return Observations(amounts, truncation, claims["censored"].to_numpy(dtype=bool)), warnings, table.hashes


def rank(request: SeverityRequest, data: Observations, warnings: list[str]) -> SeverityRanking:
    usual = (*USUAL_FAMILIES, *["gpd"] * bool(request.truncation), *["spliced"] * (request.threshold is not None))
    with located(f"{redact(request.file)}, column {request.column}"):
        fits, failures = rank_families(request.families or usual, data, request.threshold)
    streams = Streams(request.seed).under("fit")
    p_values = [
        fit.p_values(streams.generator(fit.family), request.bootstrap) if request.bootstrap else None for fit in fits
    ]
    found = [f"{family} could not be fitted: {why}" for family, why in failures.items()]
    if len(data) < FEW_CLAIMS:
        found.append(f"{len(data)} values are too few to support the tail of a fit")
    return SeverityRanking(data, fits, p_values, failures, [*warnings, *found, *doubts(fits[0], p_values[0])])


def _checked(request: SeverityRequest) -> _SeverityFlags:
    for family in request.families:
        check_among(family, FITTED_FAMILIES, f"--family: cannot fit {family!r}")
    if request.threshold is not None and request.families and "spliced" not in request.families:
        raise InputError("--threshold is used only by the spliced family; a gpd takes its threshold from --truncation")
    if request.price_index and not (request.period or request.date):
        raise InputError("--price-index needs --period or --date, to know when each claim was")
    if (request.period or request.date) and not (request.price_index or request.per_policy):
        raise InputError("--period and --date are used only with --price-index or --per-policy")
    if request.as_of and not request.price_index:
        raise InputError("--as-of is used only with --price-index")
    given = {
        "--truncation": request.truncation,
        "--threshold": request.threshold,
        "--price-index": request.price_index and yaml_file.loads(request.price_index, "--price-index"),
        "--as-of": request.as_of,
    }
    return validate(_SeverityFlags, given, "option")


def _read(request: SeverityRequest) -> tuple[pd.DataFrame, Table]:
    """The file's columns under the names of the `claims` table. No truncation is a deductible of minus infinity."""
    numbers = {"amount": request.column, "deductible": request.deductible, "censored": request.censored}
    texts, dates = {"period": request.period, "policy_id": request.per_policy}, {"date": request.date}
    where = request.where and yaml_file.loads(request.where, "--where")
    table = read_columns(
        request.file, *([name for name in kind.values() if name] for kind in (numbers, texts, dates)), where=where
    )
    chosen = {ours: table.frame[theirs] if theirs else np.nan for ours, theirs in (numbers | texts | dates).items()}
    place = {"file": redact(request.file), "row": table.frame.get("row", "?")}
    claims = pd.DataFrame({**chosen, **place, "company": "", "sum_insured": np.nan})
    if (negative := claims["deductible"] < 0).any():
        raise InputError(f"{place_of(claims[negative])}: {request.deductible} is negative")
    deductible = claims["deductible"].fillna(0.0 if request.deductible else -math.inf)
    return claims.assign(deductible=deductible, censored=claims["censored"].fillna(0) != 0), table


def _show(document: dict[str, Any]) -> None:
    fits = document["fits"]
    censored = f", {document['censored']:,} of them censored" if document["censored"] else ""
    best = min(fit["aic"] for fit in fits)
    rows = [
        {
            "family": fit["family"],
            "parameters ± standard error": "\n".join(_estimates(fit["params"], fit["std_errors"])),
            "AIC": f"{fit['aic']:,.1f}",
            "above best": f"{fit['aic'] - best:,.1f}",
            "BIC": f"{fit['bic']:,.1f}",
        }
        for fit in fits
    ]
    title = f"Fits to {document['points']:,} values{censored}, best first"
    terminal.table(title, list(rows[0]), [row.values() for row in rows], labels=2)
    terminal.say()
    names = {"ks": "KS", "cvm": "CvM", "ad": "AD", "watson": "Watson", "chi2": "chi-square"}
    terminal.table(
        "Distance from the data" + (" (p-value)" if fits[0]["p_values"] else ""),
        ["family", *names.values()],
        [[fit["family"], *(_tested(fit, name) for name in names)] for fit in fits],
    )
    terminal.say(f"\nFor a model file:\n  severity: {_flow(fits[0]['model'])}")


def _tested(fit: dict[str, Any], name: str) -> str:
    value = terminal.figure(float(f"{float(fit[name]):.3g}"))
    return f"{value} ({fit['p_values'][name]:.3f})".replace("(0.", "(.") if fit["p_values"] else value


def _estimates(params: dict[str, Any], errors: dict[str, Any]) -> Iterator[str]:
    for key, value in params.items():
        if isinstance(value, dict):
            yield from (f"{key} {line}" for line in _estimates(value, errors[key]))
        elif isinstance(value, str):
            yield value
        else:
            error = f" ± {terminal.figure(terminal.rough(errors[key]))}" if key in errors else ""
            yield f"{key} {terminal.figure(value)}{error}"


def _flow(value: Any) -> str:
    """YAML on one line."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_flow(item)}" for key, item in value.items()) + "}"
    return value if isinstance(value, str) else f"{value:.7g}"
