"""Families whose cumulative hazard H = -ln sf and its inverse have closed forms."""

from abc import abstractmethod

import numpy as np

from riskcore.arrays import Floats
from riskcore.distributions.base import Distribution


class HazardDistribution(Distribution):
    @abstractmethod
    def _hazard(self, x: Floats) -> Floats: ...

    @abstractmethod
    def _at_hazard(self, hazard: Floats) -> Floats: ...

    def _cdf(self, x: Floats) -> Floats:
        return -np.expm1(-self._hazard(x))

    def _sf(self, x: Floats) -> Floats:
        return np.exp(-self._hazard(x))

    def _logsf(self, x: Floats) -> Floats:
        return -self._hazard(x)

    def _ppf(self, p: Floats) -> Floats:
        return self._at_hazard(-np.log1p(-p))

    def _isf(self, v: Floats) -> Floats:
        return self._at_hazard(-np.log(v))
