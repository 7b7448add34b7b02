"""MBBEFD, a share of the sum insured (Bernegger 1997): survival (1 - b) / ((g - 1) b^(1-x) + 1 - g b) below 1.

A total loss has probability 1 / g. Also stated by `c`, the Swiss Re curves: b = exp(3.1 - 0.15 c (1 + c)) and
g = exp(c (0.78 + 0.12 c)). With r = -ln b the odds of X <= x are (g - 1) expm1(r x) / expm1(r), which needs no
special case at g b = 1.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.special import exprel

from riskcore.arrays import Floats
from riskcore.distributions.base import NODES, POSITIVE, WEIGHTS, Distribution, Domain, parameter

_BELOW_ONE = np.asarray(np.nextafter(1.0, 0.0))


@dataclass(frozen=True, kw_only=True)
class Mbbefd(Distribution):
    family = "mbbefd"
    alternative: ClassVar[Mapping[str, Domain]] = {"c": POSITIVE}
    b: float = parameter(Domain(1e-100))
    g: float = parameter(Domain(1))

    @staticmethod
    def _restated(c: float) -> dict[str, float]:
        return {"b": math.exp(3.1 - 0.15 * c * (1 + c)), "g": math.exp(c * (0.78 + 0.12 * c))}

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, 1.0

    @property
    def _rate(self) -> float:
        return -math.log(self.b) or 1e-100  # The limit at b = 1, to every digit.

    @property
    def _density_at_zero(self) -> float:
        return (self.g - 1) / exprel(self._rate)

    def _odds(self, x: Floats) -> Floats:
        return self._density_at_zero * np.expm1(self._rate * x) / self._rate

    def _at_odds(self, odds: Floats) -> Floats:
        return np.log1p(odds / self._density_at_zero * self._rate) / self._rate

    def _cdf(self, x: Floats) -> Floats:
        return np.minimum(1 / (1 + 1 / self._odds(x)), (self.g - 1) / self.g)

    def _sf(self, x: Floats) -> Floats:
        return np.maximum(1 / (1 + self._odds(x)), 1 / self.g)

    def _logpdf(self, x: Floats) -> Floats:
        return np.log(self._density_at_zero) + self._rate * x - 2 * np.log1p(self._odds(x))

    def _ppf(self, p: Floats) -> Floats:
        return np.where(p > self._cdf(_BELOW_ONE), 1.0, np.fmin(self._at_odds(p / (1 - p)), 1.0))

    def _isf(self, v: Floats) -> Floats:
        return np.where(v < self._sf(_BELOW_ONE), 1.0, np.fmin(self._at_odds((1 - v) / v), 1.0))

    # Higher partial moments are polylogarithms, so all are integrated on panels that keep clear of the density's poles.

    @cached_property
    def _edges(self) -> Floats:
        first = min(0.25, 0.25 / self._density_at_zero)
        graded = np.geomspace(first, 1, 2 + int(-2.5 * math.log(first)))
        return np.union1d(graded, np.linspace(0, 1, 3 + int(abs(self._rate))))

    def _integral(self, k: int, low: Floats, high: Floats) -> Floats:
        half = (high - low) / 2
        total = np.zeros(np.shape(half))
        for node, weight in zip(NODES, WEIGHTS, strict=True):
            x = low + half * (1 + node)
            total += weight * x**k * np.exp(self._rate * x) / (1 + self._odds(x)) ** 2
        return self._density_at_zero * half * total

    def _panels(self, k: int) -> Floats:
        return self._integral(k, self._edges[:-1], self._edges[1:])

    def _moment(self, k: int) -> float:
        return self._panels(k).sum() + 1 / self.g

    def _lower_moment(self, k: int, x: Floats) -> Floats:
        panel = np.searchsorted(self._edges, x, side="right") - 1
        return np.append(0.0, np.cumsum(self._panels(k)))[panel] + self._integral(k, self._edges[panel], x)

    def _upper_moment(self, k: int, x: Floats) -> Floats:
        edge = np.searchsorted(self._edges, x, side="right")
        beyond = np.cumsum(np.append(self._panels(k), 1 / self.g)[::-1])[::-1]
        return beyond[edge] + self._integral(k, x, self._edges[edge])
