"""Fit each candidate copula by maximum pseudo-likelihood, and rank them by AIC (Akaike 1974)."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from riskcore.arrays import Floats
from riskcore.copula_fitting.correlations import Correlations
from riskcore.copula_fitting.form import FitFailed, Form
from riskcore.copula_fitting.inference import goodness_of_fit, standard_errors
from riskcore.copula_fitting.observations import PseudoObservations
from riskcore.copula_fitting.trees import STRONGEST_TAU, fit_flat, fit_nested
from riskcore.copulas import Copula, from_spec
from riskcore.copulas.fit_spec import ELLIPTICAL, families_to_fit
from riskcore.copulas.spec import ARCHIMEDEAN
from riskcore.errors import InputError
from riskcore.streams import Streams

REPLICATES = 199
PERIODS_PER_LINE = 3  # With fewer, a full matrix has so many parameters that its AIC means nothing.


@dataclass(frozen=True)
class CopulaFit:
    """`structure` is flat, nested or matrix. A standard error, distance or p-value that is not known is NaN."""

    family: str
    structure: str
    copula: Copula
    params: dict[str, float]
    std_errors: dict[str, float]
    loglik: float
    aic: float
    bic: float
    cvm: float
    p_value: float


@dataclass(frozen=True)
class Ranking:
    """The fits, best first, and as (family, structure, cause) the candidates that gave none."""

    observations: PseudoObservations
    fits: list[CopulaFit]
    failures: list[tuple[str, str, str]]
    warnings: list[str]


def fit_copulas(
    columns: Mapping[str, ArrayLike],
    family: str = "auto",
    *,
    nested: bool = False,
    survival: bool = False,
    replicates: int = REPLICATES,
    seed: int = 1,
    std_errors: bool = True,
) -> Ranking:
    """Fit one family or all to named series of equal length, with NaN in gaps. Zero `replicates` skips the test."""
    families = families_to_fit(family, nested)
    observed = PseudoObservations.of(columns)
    # The survival copula of the data is the plain copula of their mirror image.
    data = PseudoObservations(observed.names, 1 - observed.u) if survival else observed
    fits, failures = [], []
    for name in families:
        for structure, fit in _candidates(name, data, nested):
            try:
                form, params = fit()
                params = np.array([float(f"{value:.7g}") for value in params])  # Short enough to paste.
                copula = from_spec(form.copula(params).to_spec() | {"survival": survival}, data.names)
            except (FitFailed, InputError) as error:
                failures.append((name, structure, str(error)))
                continue
            loglik = float(form.log_density(params, data.u).sum())
            errors = standard_errors(form, params, data.u) if std_errors else np.full(len(params), np.nan)
            streams = Streams(seed).under("copula test")
            test = goodness_of_fit(form, params, data.u, replicates, streams) if replicates else (math.nan, math.nan)
            aic, bic = (price * len(params) - 2 * loglik for price in (2, math.log(data.n)))
            named = (dict(zip(form.names, values.tolist(), strict=True)) for values in (params, errors))
            fits.append(CopulaFit(name, form.structure, copula, next(named), next(named), loglik, aic, bic, *test))
    if not fits:
        raise InputError("no copula could be fitted: " + "; ".join(f"{name}: {why}" for name, _, why in failures))
    fits.sort(key=lambda fit: round(fit.aic, 6))
    return Ranking(observed, fits, failures, [*observed.warnings(), *_doubts(fits[0], observed)])


def _candidates(
    name: str, data: PseudoObservations, nested: bool
) -> Iterator[tuple[str, Callable[[], tuple[Form, Floats]]]]:
    def tree() -> tuple[Form, Floats]:
        found = (fit_nested if nested else fit_flat)(ARCHIMEDEAN[name], data)
        return found, found.thetas

    def correlations(full: bool) -> tuple[Form, Floats]:
        if full and data.overlap.min() < (needed := PERIODS_PER_LINE * len(data.names)):
            raise FitFailed(f"a full matrix needs {needed} observations of each pair, not {data.overlap.min():.0f}")
        form = Correlations(data.names, student=ELLIPTICAL[name], full=full)
        return form, form.fit(data)

    if name in ARCHIMEDEAN:
        yield "nested" if nested else "flat", tree
    else:
        yield "flat", partial(correlations, False)
        if len(data.names) > 2:
            yield "matrix", partial(correlations, True)


def _doubts(best: CopulaFit, observations: PseudoObservations) -> Iterator[str]:
    pairs = np.triu_indices(len(observations.names), 1)
    tau = best.copula.pairwise().tau[pairs]
    if best.aic > 0:
        negative = observations.tau[pairs].mean() < 0 and not tau.any()
        cause = "; the data depend negatively, which this family cannot describe" if negative else ""
        yield f"by AIC the {best.family} copula fits no better than independence{cause}"
    if np.abs(tau).max() > STRONGEST_TAU - 0.005:
        yield "some series have all but the same ranks, or the opposite: the fit has stopped at its limit"
    if best.p_value <= 0.05:
        yield f"the test of fit rejects the {best.family} copula (p = {best.p_value:.2g})"
