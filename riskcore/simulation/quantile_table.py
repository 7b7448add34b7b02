"""A distribution's quantile function as a table, for drawing at a few nanoseconds a value.

This is numerical inversion by cubic pieces, after Hörmann and Leydold (2003).

The table is indexed by the floating-point bits of the probability in the nearer tail, so every halving of it gets 128
cubic pieces. Each piece is checked when the table is built. One that holds a jump or a kink, or that misses the true
quantile by a relative 2e-7, is left out; there and beyond the last knot the distribution itself is asked. So a value is
within a relative 1e-6 of the true quantile everywhere. (Where values can be negative, and so pass through zero, the
error is relative to the interquartile range.)
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from riskcore.arrays import Floats
from riskcore.distributions import Distribution, from_spec
from riskcore.kernels import kernel
from riskcore.simulation.cubics import evaluate_cubics

_OCTAVES, BY_CHANCE = 32, 19
_PIECE_BITS = 7
_SHIFT = 52 - _PIECE_BITS
_PIECES = _OCTAVES << _PIECE_BITS
# Row 0 of each half stands for everything beyond the last knot, and its last row for a probability of exactly 1/2.
_ROWS = _PIECES + 2
_BEFORE_FIRST = ((1023 - 1 - _OCTAVES) << _PIECE_BITS) - 1
_BEYOND = np.int64(_BEFORE_FIRST << _SHIFT).view(np.float64)
_WITHIN, _ONE = np.uint64((1 << _SHIFT) - 1), np.float64(1).view(np.uint64)
_NODES = np.array([0.0, 0.25, 0.75])  # A piece's last node is the next one's first.
_CHECKS = np.array([0.08, 0.5, 0.92])
_TOLERANCE = 2e-7


@dataclass(frozen=True, eq=False)
class QuantileTable:
    distribution: Distribution
    coefficients: Floats

    @staticmethod
    @lru_cache(maxsize=32)
    def of(distribution: Distribution, upper_octaves: int = _OCTAVES) -> "QuantileTable":
        """Large claims are drawn from far out in the upper tail alone. Any other tail is reached only by chance."""
        edges = ((np.arange(_PIECES + 1) + _BEFORE_FIRST + 1) << _SHIFT).view(np.float64)
        signed = distribution.support[0] < 0
        floor = float(distribution.isf(0.25) - distribution.ppf(0.25)) if signed else 0.0
        coefficients = np.full((2, _ROWS, 4), np.nan)
        upper, lower = (distribution.isf, distribution.sf), (distribution.ppf, distribution.cdf)
        for half, functions, octaves in zip(coefficients, (upper, lower), (upper_octaves, BY_CHANCE), strict=True):
            pieces = octaves << _PIECE_BITS
            half[-1 - pieces : -1] = _checked_cubics(*functions, edges[-1 - pieces :], floor)
        return QuantileTable(distribution, coefficients.ravel())

    def isf(self, survival: Floats, out: Floats | None = None) -> Floats:
        """The values that are exceeded with these probabilities."""
        values = np.empty(len(survival)) if out is None else out
        if look_up(self.coefficients, survival, values):
            missing = np.flatnonzero(np.isnan(values))
            values[missing] = self.distribution.isf(survival[missing])
        return values


def _checked_cubics(quantile: Callable, tail: Callable, edges: Floats, floor: float) -> Floats:
    """For each piece between two edges, the cubic through the quantiles at its nodes, or NaN where it misses.

    The `tail` probability of the cubic's value costs far less than a quantile. It clears the pieces that are right with
    much to spare, which are nearly all.
    """
    starts, widths = edges[:-1, None], np.diff(edges)[:, None]
    nodes = quantile(np.append(starts + widths * _NODES, edges[-1]))
    with np.errstate(over="ignore", invalid="ignore"):
        # Taken about the first value, so that an atom is reproduced to the bit.
        first = nodes[:-1:3, None]
        rises = nodes[1:].reshape(-1, 3) - first
        weights = np.linalg.inv(np.vander(np.append(_NODES[1:], 1.0), 4, increasing=True)[:, 1:])
        cubics = np.hstack([first, (rises[:, None] * weights).sum(axis=2)])
        values = np.polynomial.polynomial.polyval(_CHECKS, cubics.T)
        chances = tail(values.ravel()).reshape(values.shape)
        errors = np.abs(((chances - starts) / widths - _CHECKS) * rises[:, 2:])
        allowed = np.where(np.isfinite(values), _TOLERANCE * np.maximum(np.abs(values), floor), np.nan)
        good = (errors <= allowed / 100).all(axis=1)
        if (doubted := ~good).any():
            expected = quantile((starts + widths * _CHECKS)[doubted].ravel()).reshape(-1, len(_CHECKS))
            good[doubted] = (np.abs(values[doubted] - expected) <= allowed[doubted]).all(axis=1)
    return np.where(good[:, None], cubics, np.nan)


@kernel
def locate(survival: float) -> tuple[np.int64, float]:
    """Where the cubic of this probability starts in the coefficients, and how far along its piece it lies."""
    lower = survival > 0.5
    tail = 1.0 - survival if lower else survival
    bits = np.float64(tail if tail > _BEYOND else _BEYOND).view(np.uint64)
    # The last bits become the fraction of a float from 1 to 2, since few processors convert integers as vectors.
    along = np.uint64((bits & _WITHIN) << np.uint64(_PIECE_BITS) | _ONE).view(np.float64) - 1.0
    return 4 * (np.int64(bits >> np.uint64(_SHIFT)) - _BEFORE_FIRST + _ROWS * lower), along


@kernel
def look_up(coefficients: Floats, survival: Floats, out: Floats) -> bool:
    # Short passes on vectors, over stretches that stay in the first cache.
    places, missing = np.empty(512, dtype=np.uint32), 0
    for start in range(0, len(survival), len(places)):
        chances, values = survival[start : start + len(places)], out[start : start + len(places)]
        for i in range(len(chances)):
            places[i], values[i] = locate(chances[i])
        evaluate_cubics(coefficients, places, values)
        for i in range(len(chances)):
            missing += values[i] != values[i]
    return missing > 0


@cache
def standard_normal_table() -> QuantileTable:
    return QuantileTable.of(from_spec({"family": "normal", "mean": 0, "sd": 1}))


@cache
def factor_table(cv: float) -> QuantileTable | None:
    """The gamma factor of mean 1 and this coefficient of variation; None where it is the constant 1."""
    return QuantileTable.of(from_spec({"family": "gamma", "mean": 1, "cv": cv}), BY_CHANCE) if cv else None
