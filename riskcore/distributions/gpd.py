"""Generalised Pareto: survival (1 + xi (x - threshold) / scale)^(-1/xi) above the threshold (Pickands 1975).

The excess over the threshold is Pareto for xi > 0, exponential at 0, and a scaled beta for xi < 0.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskcore.arrays import Floats
from riskcore.distributions.base import NOT_NEGATIVE, POSITIVE, REAL, Distribution, floats, parameter
from riskcore.distributions.beta import Beta
from riskcore.distributions.exponential import Exponential
from riskcore.distributions.hazard import HazardDistribution
from riskcore.distributions.pareto import Pareto


@dataclass(frozen=True, kw_only=True)
class GeneralisedPareto(HazardDistribution):
    family = "gpd"
    xi: float = parameter(REAL)
    scale: float = parameter(POSITIVE)
    threshold: float = parameter(NOT_NEGATIVE, default=0.0)

    @property
    def _exponential(self) -> bool:
        return abs(self.xi) < 1e-15

    @cached_property
    def _excess(self) -> tuple[Distribution, float]:
        """Y and the unit in X = threshold + unit Y."""
        if self._exponential:
            return Exponential(mean=1), self.scale
        if self.xi > 0:
            return Pareto(shape=1 / self.xi, scale=1 / self.xi), self.scale
        return Beta(a=1, b=-1 / self.xi), -self.scale / self.xi

    @property
    def support(self) -> tuple[float, float]:
        bounded = self.xi < 0 and not self._exponential
        return self.threshold, self.threshold - self.scale / self.xi if bounded else math.inf

    @property
    def mgf_bound(self) -> float:
        return 1 / self.scale if self._exponential else super().mgf_bound

    def _hazard(self, x: Floats) -> Floats:
        z = (x - self.threshold) / self.scale
        return z if self._exponential else np.log1p(np.maximum(self.xi * z, -1)) / self.xi

    def _at_hazard(self, hazard: Floats) -> Floats:
        return self.threshold + self.scale * (hazard if self._exponential else np.expm1(self.xi * hazard) / self.xi)

    def _logpdf(self, x: Floats) -> Floats:
        return -math.log(self.scale) - (1 + self.xi) * self._hazard(x)

    def _shifted(self, k: int, excess_moment: Callable[[int], Floats | float]) -> Floats:
        unit, threshold = np.float64(self._excess[1]), np.float64(self.threshold)
        orders = range(k + 1) if threshold else [k]
        return floats(sum(math.comb(k, j) * threshold ** (k - j) * unit**j * excess_moment(j) for j in orders))

    def _moment(self, k: int) -> float:
        return float(self._shifted(k, self._excess[0].moment))

    def _variance(self) -> float:
        return self.scale**2 / (1 - self.xi) ** 2 / np.float64(1 - 2 * self.xi)

    def _lower_moment(self, k: int, x: Floats) -> Floats:
        excess, unit = self._excess
        return self._shifted(k, lambda j: excess._below(j, (x - self.threshold) / unit))

    def _upper_moment(self, k: int, x: Floats) -> Floats:
        excess, unit = self._excess
        return self._shifted(k, lambda j: excess._above(j, (x - self.threshold) / unit))
