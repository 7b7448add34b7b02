"""Maximum-likelihood fits of claim sizes or loss ratios, ranked by AIC (Akaike 1974) and tested by bootstrap.

>>> from riskcore.fitting.observations import observe
>>> claims = observe([150, 300, 600], truncation=100, censored=[False, False, True])
>>> round(fit_family("exponential", claims).distribution.mean)
375
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from riskcore.arrays import Floats
from riskcore.distributions import Distribution, Empirical, from_spec
from riskcore.errors import InputError, nearest
from riskcore.fitting.candidates import FITTED_FAMILIES, Candidate, FitError, Spec, candidates
from riskcore.fitting.goodness import STATISTICS, distances
from riskcore.fitting.newton import Maximum, climb
from riskcore.fitting.observations import Observations

# Loggamma is left out because its fit depends on the unit of money.
USUAL_FAMILIES = ("lognormal", "gamma", "weibull", "exponential", "pareto", "burr")
REPLICATES = 199
# The statistics' null distributions have converged by this size, so larger samples are simulated at it.
_BOOTSTRAP_SIZE = 500


@dataclass(frozen=True, eq=False)
class Fit:
    data: Observations = field(repr=False)
    candidate: Candidate = field(repr=False)
    maximum: Maximum = field(repr=False)
    distribution: Distribution

    @property
    def family(self) -> str:
        return self.distribution.family

    @property
    def loglik(self) -> float:
        return self.maximum.height

    @property
    def aic(self) -> float:
        return 2 * self.candidate.size - 2 * self.loglik

    @property
    def bic(self) -> float:
        return math.log(len(self.data)) * self.candidate.size - 2 * self.loglik

    @property
    def params(self) -> Spec:
        return {key: value for key, value in self.distribution.to_spec().items() if key != "family"}

    @property
    def std_errors(self) -> Spec:
        """From the observed information, by the delta method; nested like `params`, without those that were fixed."""
        h, point = 1e-5, self.maximum.point
        moved = [[self.candidate.spec(point + sign * h * axis) for axis in self.maximum.axes.T] for sign in (1, -1)]
        return _errors(moved, h)

    def distance(self, point: Floats) -> float:
        """sqrt(2 x the fall of the log-likelihood) at another point of the search: about its standard errors away."""
        with np.errstate(all="ignore"):
            return math.sqrt(2 * max(self.loglik - _loglik(self.candidate, self.data, point), 0.0))

    @cached_property
    def statistics(self) -> dict[str, float]:
        return distances(self.distribution, self.data)

    def p_values(self, generator: np.random.Generator, replicates: int = REPLICATES) -> dict[str, float]:
        """Parametric bootstrap: draw claims from the fit under the same deductibles and limits, refit, and measure."""
        n = len(self.data)
        size = min(n, _BOOTSTRAP_SIZE * (2 if self.family == "spliced" else 1))
        observed = np.array([self.statistics[name] for name in STATISTICS])
        observed[STATISTICS.index("ks")] *= math.sqrt(n / size)
        axes = self.maximum.axes * math.sqrt(n / size)
        as_far, made = np.zeros(len(STATISTICS)), 0
        for _ in range(replicates):
            data = self._simulate(size, generator)
            if data.censored.all():
                continue
            # A replicate with no true maximum is kept, at the best point that the search reached.
            maximum = climb(partial(_loglik, self.candidate, data), self.maximum.point, axes, tolerance=0.3, steps=12)
            measured = distances(from_spec(self.candidate.spec(maximum.point)), data)
            as_far += np.array([measured[name] for name in STATISTICS]) >= observed * (1 - 1e-12)
            made += 1
        return dict(zip(STATISTICS, ((as_far + 1) / (made + 1)).tolist(), strict=True))

    def _simulate(self, size: int, generator: np.random.Generator) -> Observations:
        n, law = len(self.data), self.distribution
        chosen = np.arange(n) if size == n else generator.choice(n, size, replace=False)
        truncation, limits = self.data.truncation[chosen], self.data.draw_limits(chosen, generator)
        if np.isfinite(truncation).any():
            values = law.isf(np.maximum(law.sf(truncation) * generator.random(size), 1e-300))
        else:
            values = law.sample(size, generator)
        # Rounding must not put a claim on its deductible or on the edge of the support.
        values = np.maximum(values, np.nextafter(np.maximum(truncation, law.support[0]), np.inf))
        return _as_recorded(self.family, Observations(np.minimum(values, limits), truncation, values >= limits))


def fit_family(family: str, data: Observations, threshold: float | None = None) -> Fit:
    """The maximum-likelihood fit, or a FitError that says why there is none. `threshold` is where a splice joins."""
    if family not in FITTED_FAMILIES:
        raise InputError(f"cannot fit the family {family!r}; {nearest(family, FITTED_FAMILIES)}")
    data = _as_recorded(family, data)
    different = len(np.unique(data.values[~data.censored]))
    if different < (needed := {"exponential": 1, "burr": 3}.get(family, 2)):
        raise FitError(f"it needs {needed} or more different values that are not censored")
    fits = []
    for search in candidates(family, data, threshold):
        maximum = climb(partial(_loglik, search, data), np.zeros(search.size))
        if maximum.found:
            fits.append(Fit(data, search, maximum, from_spec(search.spec(maximum.point))))
    if not fits:
        raise FitError("its likelihood has no maximum: a parameter runs to the edge of its range")
    return min(fits, key=lambda fit: fit.aic)


def rank_families(
    families: Iterable[str], data: Observations, threshold: float | None = None
) -> tuple[list[Fit], dict[str, str]]:
    """The fits, lowest AIC first, and the reason for each family that failed. It is an error if all do."""
    fits, failures = [], {}
    for family in dict.fromkeys(families):
        try:
            fits.append(fit_family(family, data, threshold))
        except FitError as error:
            failures[family] = str(error)
    if not fits:
        by_reason = {why: [family for family in failures if failures[family] == why] for why in failures.values()}
        raise FitError("; ".join(f"cannot fit {', '.join(names)}: {why}" for why, names in by_reason.items()))
    # Rounded, so that two families that describe the same distribution keep the order given.
    return sorted(fits, key=lambda fit: round(fit.aic, 5)), failures


def resampled(data: Observations) -> Empirical:
    """The data's own distribution. What is censored beyond the last exact value stays at the largest value."""
    if data.censored.all():
        raise FitError("there is no exact value to resample")
    if not data.censored.any() and data.truncation.max() < data.values.min():
        values, counts = np.unique(data.values, return_counts=True)
        return Empirical(values=tuple(values), weights=tuple(counts))
    points, survival = data.product_limit()
    largest = data.values.max()
    if survival[-1] == 0 and (points[-1] < largest or np.any(survival[:-1] == 0)):
        raise FitError(
            f"no claim shows what happens just above {points[np.argmin(survival)]:g}, because all larger claims have "
            "higher deductibles; fit a family instead"
        )
    return Empirical(values=(*points, largest), weights=(*-np.diff(survival, prepend=1.0), survival[-1]))


def _as_recorded(family: str, data: Observations) -> Observations:
    """MBBEFD's total loss is an atom, which enters a likelihood as a censored value does."""
    return replace(data, censored=data.censored | (data.values == 1)) if family == "mbbefd" else data


def _loglik(candidate: Candidate, data: Observations, point: Floats) -> float:
    try:
        value = data.loglik(from_spec(candidate.spec(point.tolist())))
    except (InputError, ArithmeticError):
        return -math.inf
    return value if math.isfinite(value) else -math.inf


def _errors(moved: list[list[Any]], h: float) -> Spec:
    """The length of each parameter's gradient, from specs moved by `h` up and down each axis of the covariance."""
    errors: Spec = {}
    for key, value in moved[0][0].items():
        inner = [[spec[key] for spec in side] for side in moved]
        if isinstance(value, dict):
            errors[key] = _errors(inner, h)
        elif inner[0] != inner[1]:
            errors[key] = math.dist(inner[0], inner[1]) / (2 * h)
    return errors
