"""What ruin theory needs to know of one claim, and a table that pins its excess mean between two broken lines.

The excess mean `E[(X - x)+]` is convex in x with slope `-P(X > x)`, so between two knots it lies below the chord and
above both tangents. At a given mean and loading the ruin probability rises with it, because the surplus's successive
record lows are that much deeper. So the two lines lead to true bounds.
"""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from riskcore.arrays import Floats, plain
from riskcore.kernels import kernel

# Below this share of the mean the excess mean is a straight line to twelve digits.
_FIRST_KNOT = 2.0**-40
# Below this share it is nearly straight, and one knot for each doubling will do.
_FIRST_CLOSE_KNOT = 2.0**-14
_KNOTS_PER_OCTAVE = 512


class Claim(Protocol):
    """A claim size. Every distribution is one, and so is the net claim of a book of policies."""

    @property
    def mean(self) -> float: ...

    @property
    def mgf_bound(self) -> float: ...

    def moment(self, k: int) -> float: ...

    def mgf(self, t: float) -> float: ...

    def mgf_derivative(self, t: float) -> float: ...

    def sf(self, x: Floats) -> Any: ...

    def excess_mean(self, x: Floats) -> Any: ...


@dataclass(frozen=True)
class BrokenLine:
    """A function that is linear between its knots."""

    knots: Floats
    values: Floats

    def at(self, x: Floats) -> Floats:
        return np.interp(x, self.knots, self.values)

    def fall(self, x: Floats) -> Floats:
        """Minus the slope just to the right of each x; 0 beyond the last knot."""
        falls = np.append(np.maximum(-np.diff(self.values) / np.diff(self.knots), 0.0), 0.0)
        return falls[np.searchsorted(self.knots, x, side="right") - 1]

    def on_grid(self, edges: Floats) -> tuple[Floats, Floats]:
        """Its value at each edge, and its integral over each cell."""
        heights = self.at(edges)
        return heights, _areas(self.knots, self.values, edges, heights)


@kernel
def _areas(knots: Floats, values: Floats, edges: Floats, heights: Floats) -> Floats:
    """Summed piece by piece, so that a far tail keeps its digits."""
    areas, k = np.empty(len(edges) - 1), 0
    for cell in range(len(areas)):
        x, y, area = edges[cell], heights[cell], 0.0
        while k < len(knots) and knots[k] < edges[cell + 1]:
            if knots[k] > x:
                area += (knots[k] - x) * (y + values[k]) / 2
                x, y = knots[k], values[k]
            k += 1
        areas[cell] = area + (edges[cell + 1] - x) * (y + heights[cell + 1]) / 2
    return areas


@dataclass(frozen=True)
class ClaimTable:
    """`E[(X - x)+]` and `P(X > x)` at increasing knots x, the first of which is 0."""

    knots: Floats
    excess: Floats
    survival: Floats

    @classmethod
    def of(cls, claim: Claim, reach: float) -> "ClaimTable":
        """Tabulate from 0 to at least `reach`, on knots that scale with the mean."""
        first, close = math.log2(_FIRST_KNOT), math.log2(_FIRST_CLOSE_KNOT)
        last = math.log2(max(reach / claim.mean, 1.0)) + 1
        powers = np.append(np.arange(first, close), np.arange(close, last, 1 / _KNOTS_PER_OCTAVE))
        knots = np.append(0.0, claim.mean * np.exp2(powers))
        return cls(knots, np.maximum(claim.excess_mean(knots), 0.0), np.asarray(claim.sf(knots), dtype=float))

    @property
    def mean(self) -> float:
        return float(self.excess[0])

    def in_means(self) -> "ClaimTable":
        """The same claim with its mean as the unit of money."""
        return ClaimTable(self.knots / self.mean, self.excess / self.mean, self.survival)

    def thinned(self) -> "ClaimTable":
        """Every second knot, and the last."""
        keep = np.append(np.arange(0, len(self.knots) - 1, 2), -1)
        return ClaimTable(self.knots[keep], self.excess[keep], self.survival[keep])

    def atoms(self) -> tuple[Floats, Floats]:
        """The mean claim between each pair of knots, and its probability."""
        return _atoms(plain(self.knots), plain(self.excess), plain(self.survival))

    def chords(self) -> BrokenLine:
        return BrokenLine(self.knots, self.excess)

    def tangents(self) -> BrokenLine:
        """The tangents at neighbouring knots meet at the mean claim between them."""
        corners, _ = self.atoms()
        heights = self.excess[1:] + self.survival[1:] * (self.knots[1:] - corners)
        knots = np.concatenate([self.knots[:1], corners, self.knots[-1:]])
        return BrokenLine(knots, np.concatenate([self.excess[:1], heights, self.excess[-1:]]))


@kernel
def _atoms(knots: Floats, excess: Floats, survival: Floats) -> tuple[Floats, Floats]:
    sizes, masses = np.empty(len(knots) - 1), np.empty(len(knots) - 1)
    for i in range(len(sizes)):
        width, mass = knots[i + 1] - knots[i], max(survival[i] - survival[i + 1], 0.0)
        beyond_left = excess[i] - excess[i + 1] - survival[i + 1] * width
        offset = min(max(beyond_left, 0.0), mass * width) / mass if mass > 0 else width / 2
        sizes[i], masses[i] = min(knots[i] + offset, knots[i + 1]), mass
    return sizes, masses
