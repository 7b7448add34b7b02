"""The probability that the surplus `u + (1 + loading) x rate x mean x t - S(t)` ever falls below zero.

S is compound Poisson. The claim rate cancels, so the answer depends on the claim size and the loading alone
(Asmussen and Albrecher 2010).
"""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from riskcore.arrays import Floats
from riskcore.ruin.claims import BrokenLine, ClaimTable
from riskcore.ruin.renewal import Equation

_FIRST_CELLS = 256
_MOST_CELLS = 2**19
# Cutting the claim's tail may add this share to the upper bound.
_NEGLIGIBLE = 1e-9
_UNDERFLOW = 1e-290


@dataclass(frozen=True)
class Bracket:
    """A best estimate, and bounds on the true value."""

    probability: float
    lower: float
    upper: float

    def at_most(self, other: "Bracket") -> "Bracket":
        return Bracket(*map(min, astuple(self), astuple(other)))


@dataclass(frozen=True)
class Effort:
    """Refine until the bounds are within `gap` of each other, relatively, or a solution would exceed `products`."""

    gap: float = 1e-4
    products: int = 2**27


CAREFUL = Effort()


def ultimate_ruin(
    table: ClaimTable, loading: float, capitals: Sequence[float], effort: Effort = CAREFUL
) -> list[Bracket]:
    """The ruin probability at each capital. The table must reach a little beyond the largest."""
    if loading <= 0:
        return [Bracket(1.0, 1.0, 1.0)] * len(capitals)
    at_zero = 1 / (1 + loading)
    found = {0.0: Bracket(at_zero, at_zero, at_zero)}
    ladder = _Ladder(table.in_means(), loading)
    wanted = [capital / table.mean if capital > table.knots[1] else 0.0 for capital in capitals]
    for reach in sorted(set(wanted), reverse=True):
        if reach in found:
            continue
        curves = ladder.refined(reach, effort)
        for capital in set(wanted) - set(found):
            bracket = curves.at(capital)
            # A grid of its own would hardly be finer for a capital in the upper half of this one.
            if 2 * capital > reach or _is_tight(bracket, effort):
                found[capital] = bracket
    return [found[capital] for capital in wanted]


def _is_tight(bracket: Bracket, effort: Effort) -> bool:
    return bracket.upper - bracket.lower <= effort.gap * bracket.upper


@dataclass(frozen=True)
class _Curves:
    """Bounds on the ruin probability over [0, reach], and estimates on grids of a quarter, half and all the cells."""

    reach: float
    lower: Floats
    upper: Floats
    log_estimates: list[Floats]

    def at(self, capital: float) -> Bracket:
        upper = min(max(self._read(self.upper, capital), 0.0), 1.0)
        if upper < _UNDERFLOW:
            return Bracket(0.0, 0.0, 0.0)
        lower = min(max(self._read(self.lower, capital), 0.0), upper)
        rough, better, best = (self._read(logs, capital) for logs in self.log_estimates)
        # Richardson's extrapolation, at the observed order, which lies between one and two.
        ratio = min(max((better - rough) / (best - better), 2.0), 4.0) if best != better else 4.0
        estimate = math.exp(min(best + (best - better) / (ratio - 1), 0.0))
        return Bracket(min(max(estimate, lower), upper), lower, upper)

    def _read(self, values: Floats, capital: float) -> float:
        if capital == self.reach:
            return float(values[-1])
        return float(np.interp(capital, np.linspace(0.0, self.reach, len(values)), values))


class _Ladder:
    """The two broken lines around a claim's excess mean, with money in mean claims."""

    def __init__(self, table: ClaimTable, loading: float) -> None:
        self.loading = loading
        self.below, self.above = table.tangents(), table.chords()

    def refined(self, reach: float, effort: Effort) -> _Curves:
        cells, cut = _FIRST_CELLS, 0.0
        while True:
            curves = self._curves(reach, cells, cut)
            end = curves.at(reach)
            if _is_tight(end, effort):
                return curves
            # A light tail soon stops mattering, and a short tail makes a fine grid cheap.
            cut = _NEGLIGIBLE * self.loading * end.lower
            share = min(self._length(cut) / reach, 1.0)
            affordable = min(np.sqrt(2 * effort.products / (share * (2 - share))), _MOST_CELLS)
            needed = 1.5 * cells * np.sqrt((1 - end.lower / end.upper) / effort.gap)
            finer = 4 * int(min(affordable, max(needed, 4 * cells)) / 4)
            if finer < 1.5 * cells:
                return curves
            cells = finer

    def _length(self, cut: float) -> float:
        """The knot from which the excess mean stays at or below `cut`."""
        above_cut = (self.above.values > cut).nonzero()[0]
        return float(self.above.knots[min(above_cut[-1] + 1, len(self.above.knots) - 1)])

    def _curves(self, reach: float, cells: int, cut: float) -> _Curves:
        step = reach / cells
        edges = step * np.arange(min(cells, int(self._length(cut) / step) + 8) // 4 * 4 + 9, dtype=np.float64)
        below, above = (_lowered(line, cut) for line in (self.below, self.above))
        (low_tail, low_areas), (high_tail, high_areas) = below.on_grid(edges), above.on_grid(edges)
        # The chords are twice as far from a smooth curve as the tangents are.
        tail, areas = (2 * low_tail + high_tail) / 3, (2 * low_areas + high_areas) / 3
        closest = []
        for k in (1, 2, 4):
            closest.append(Equation(self.loading, k * step, cells // k, tail, areas).closest())
            tail, areas = tail[::2], areas[:-1:2] + areas[1::2]
        return _Curves(
            reach,
            Equation(self.loading, step, cells, low_tail, low_areas).below(below),
            Equation(self.loading, step, cells, high_tail, high_areas).above() + cut / self.loading,
            [np.log(np.maximum(f, 1e-320)) for f in reversed(closest)],
        )


def _lowered(line: BrokenLine, cut: float) -> BrokenLine:
    """`max(line - cut, 0)`. The ruin probability falls by at most `cut / loading`."""
    if line.values[-1] >= cut:
        return BrokenLine(line.knots, line.values - cut)
    end = int(np.argmax(line.values < cut))
    root = np.interp(cut, line.values[[end, end - 1]], line.knots[[end, end - 1]])
    return BrokenLine(np.append(line.knots[:end], root), np.append(line.values[:end] - cut, 0.0))
