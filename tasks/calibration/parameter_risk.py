"""A policy line's sets of parameters as the calibrated model states them, or what a run leaves out without them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskcore.fitting import posterior
from riskcore.fitting.frequency import CountFit
from riskcore.fitting.severity import Fit
from storage.model.kinds.policy import FrequencySetsSpec, ParameterSetsSpec, SeveritySetsSpec
from tasks.calibration.past_deductibles import PastDeductibles

# A set that needs more ground-up claims than this for each of the estimate's is past sensible arithmetic.
_MOST_RATE_FACTOR = 1e6


class CountFits(NamedTuple):
    """The fits, best first, and the `exposure` and `claim_count` by period that they were fitted to."""

    fits: Sequence[CountFit]
    periods: pd.DataFrame

    @property
    def widest(self) -> CountFit:
        """Counts that do not prove a market factor do not rule one out, so it is kept wherever it was tried."""
        return max(self.fits, key=lambda fit: len(fit.params))


def parameter_sets(
    fits: Mapping[str | None, Fit], counts: CountFits | None, seen: PastDeductibles | None
) -> ParameterSetsSpec | None:
    """`fits` are the severities by company, with the market's under None."""
    if not fits and not counts:
        return None
    severities = {company: _severity_sets(fit, company, seen) for company, fit in fits.items()}
    return ParameterSetsSpec(
        frequency=_frequency_sets(counts) if counts else None,
        severity=severities.get(None),
        company_severity={company: sets for company, sets in severities.items() if company is not None},
    )


def _severity_sets(fit: Fit, company: str | None, seen: PastDeductibles | None) -> SeveritySetsSpec:
    laws, weights = posterior.severity_sets(fit)
    factors = seen.rate_factors(laws, company) if seen else np.ones(len(laws))
    kept = np.flatnonzero(factors < _MOST_RATE_FACTOR)
    return SeveritySetsSpec(
        weights=tuple((weights[kept] / weights[kept].sum()).tolist()),
        rate_factor=tuple(factors[kept].tolist()),
        severity=tuple(laws[k].to_spec() for k in kept),
    )


def _frequency_sets(counts: CountFits) -> FrequencySetsSpec:
    data = counts.periods["claim_count"], counts.periods["exposure"]
    if (market_cv := counts.widest.params.get("market_cv")) is None:
        rates, cvs, weights = posterior.poisson_sets(*data)
    else:
        rates, cvs, weights = posterior.negative_binomial_sets(*data, market_cv)
    factors = rates / counts.fits[0].params["rate"]
    return FrequencySetsSpec(
        weights=tuple(weights.tolist()), rate_factor=tuple(factors.tolist()), market_cv=tuple(cvs.tolist())
    )


def left_out(severity: Fit | None, counts: CountFits | None, resampled: bool, parameter_risk: bool) -> Iterator[str]:
    """What the run takes as known although it is not."""
    if parameter_risk:
        if resampled:
            yield "parameter_risk does not reach a resampled severity, which has no parameters; fit a family"
        return
    errors = []
    if counts:
        errors.append(f"{counts.widest.std_errors['rate'] / counts.widest.params['rate']:.1%} in the rate")
    if severity:
        errors.append(f"{posterior.mean_claim_error(severity):.1%} in the mean claim")
    if errors:
        yield (
            "the fitted parameters are taken as known, which leaves out a standard error of "
            f"{' and of '.join(errors)}, for all companies at once; simulation.parameter_risk: true adds it"
        )
