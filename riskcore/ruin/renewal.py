"""The renewal equation of ultimate ruin, solved from above, from below and as closely as a grid allows.

With money in mean claims, write `T(x) = E[(X - x)+]` and, for a function f that is 1 below zero,

    R(u) = loading x f(u) - integral over [0, u] of T(u - y) d(1 - f)(y).

The ruin probability is the f with R = 0 (the Pollaczek-Khinchine formula; Feller 1971). Any f with R >= 0 everywhere
lies above it, and any f with R <= 0 below it. We build such an f as a broken line, cell by cell. Inside a cell, R is a
sum of convex and concave terms, because T is convex. Those that bend the wrong way are replaced by the straight line
through their values at the next two nodes, which costs a known second difference at the cell's left end.

Rounding every ladder height down and up also gives bounds, but their gap grows with 1 / loading. The gap here is at
most of the first order in the step, whatever the loading, and of the second order once the step is below a claim. No
Fourier transform is involved, so a probability of 1e-100 has as many good digits as one of 0.1.
"""

from dataclasses import dataclass

import numpy as np

from riskcore.arrays import Floats, plain
from riskcore.kernels import kernel
from riskcore.ruin.claims import BrokenLine

ABOVE, CLOSEST, BELOW = 1.0, 0.0, -1.0
_NO_MARGINS = np.zeros(0)


@dataclass(frozen=True)
class Equation:
    """The equation on `cells` cells of width `step`, with T at the nodes and its integral over each cell.

    Both arrays reach two cells further, or stop where T has fallen to 0.
    """

    loading: float
    step: float
    cells: int
    tail: Floats
    areas: Floats

    def closest(self) -> Floats:
        """The broken line with R = 0 at every node."""
        return self._solved(CLOSEST, self.tail[0] / (self.loading + self.tail[0]))

    def above(self) -> Floats:
        # Leave room at the first node for the slope that the first cell will want.
        total = self.loading + self.tail[0]
        slope = self.loading * (self.tail[0] - self.tail[1]) / total / (self.loading * self.step + self.areas[0])
        return self._solved(ABOVE, min((self.tail[0] + slope * (self.areas[0] - self.areas[1])) / total, 1.0))

    def below(self, line: BrokenLine) -> Floats:
        """`line` is T itself, which is needed where a cell is so wide that T collapses inside the first one."""
        rises = self.tail[1:] - self.tail[:-1]
        sags = np.maximum(rises[1:] - rises[:-1], 0.0)
        height = max(self.tail[0] - sags[0], 0.0)
        start, slope = height / (self.loading + height), 0.0
        if height < self.tail[0] / 2 and (count := int(line.knots.searchsorted(self.step))) > 1:
            # Pick a knot in the first cell. The drop at zero keeps R <= 0 before it, and a steep start after it.
            heights, areas = line.values[1:count], line.on_grid(line.knots[:count])[1].cumsum()
            starts = heights / (self.loading + heights)
            slopes = self.loading * starts / np.maximum(areas, 1e-30)
            kept = starts - self.step * (slopes - self.loading * starts / self.areas[0])
            if kept[best := kept.argmax()] > start:
                start, slope, sags[0] = starts[best], slopes[best], self.tail[0]
        return self._solved(BELOW, start, slope, (1 - start) * sags)

    def _solved(self, side: float, start: float, slope: float = 0.0, margins: Floats = _NO_MARGINS) -> Floats:
        return _march(side, start, slope, margins, plain(self.tail), self.areas, self.loading, self.step, self.cells)


@kernel
def _march(
    side: float, start: float, slope: float, margins: Floats, tail: Floats, areas: Floats, loading: float, step: float,
    cells: int,
) -> Floats:  # fmt: skip
    """`known[n]` is the integral in R from the cells chosen so far, and `owed[n]` the margin that R needs at node n."""
    known, owed, bends = np.zeros(cells + len(tail)), np.zeros(cells + len(tail)), np.empty(len(areas))
    _add(known[: len(tail)], 1 - start, tail)
    _add(owed[: len(margins)], 1.0, margins)
    for n in range(len(areas)):
        bends[n] = max(areas[n] - (areas[n + 1] if n + 1 < len(areas) else 0.0), 0.0)
    f = np.zeros(cells + 1)
    f[0] = start
    stiffness = loading * step + areas[0]
    spare = max(side * (loading * start - known[0]) - owed[0], 0.0)
    for n in range(cells):
        count = min(len(areas), cells + 1 - n)
        residual = loading * f[n] - known[n + 1] - slope * stiffness
        if side == 0:
            slope += residual / stiffness
        else:
            room = side * residual - owed[n + 1]
            if room <= 0:
                turn, spare = room / stiffness, 0.0
            else:
                # After the first cell, keep some margin for the next change of slope; without it the line zigzags.
                turn = room / (stiffness + bends[1] + (bends[0] if n else 0.0))
                if turn * bends[0] > spare:
                    turn = spare / bends[0]
                spare = max(room - turn * (stiffness + bends[1]), 0.0)
                _add(owed[n : n + count], turn, bends)
            slope += side * turn
        f[n + 1] = f[n] - step * slope
        if max(abs(f[n]), abs(f[n + 1])) < 1e-305:
            break
        _add(known[n + 1 : n + 1 + count], slope, areas)
    return f


@kernel
def _add(target: Floats, factor: float, terms: Floats) -> None:
    for i in range(len(target)):
        target[i] += factor * terms[i]
