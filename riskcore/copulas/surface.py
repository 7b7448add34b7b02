"""A smooth and costly function of two variables as a table of polynomial patches.

Each unit square is cut into as few patches as meet the function to 5e-7 at their nodes. A patch that misses even at the
finest cut is left out. There and beyond the table the function itself is asked, so a value is within 1e-6 everywhere.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from riskcore.arrays import Floats
from riskcore.kernels import kernel

Function = Callable[[Floats, Floats], Floats]

_CUTS = (2, 4, 8, 16, 32)
_MOST_PATCHES = 6144  # For each cut.
_DEGREE = 4
_POWERS = np.array([(_DEGREE - j, j - k) for j in range(_DEGREE + 1) for k in range(j + 1)])  # In Horner's order.
_TERMS = len(_POWERS)
_NODES = (1 - np.cos(np.linspace(0, np.pi, _DEGREE + 2))) / 2  # Where the error of a best fit peaks, edges included.
_TOLERANCE = 5e-7


@dataclass(frozen=True, eq=False)
class Surface:
    function: Function
    corner: tuple[int, int]
    squares: np.ndarray  # By x and y: the first patch, and the cuts along a side. The last row and column are beyond.
    patches: Floats  # A row of coefficients each. The first is NaN, for all that is beyond.

    @classmethod
    def of(cls, function: Function, xs: range, ys: range) -> "Surface":
        """The table of the unit squares that start at these values. It must not be asked for less than the first."""
        squares = np.zeros((len(xs) + 1, len(ys) + 1, 2), np.uint32)
        patches = [np.full((1, _TERMS), np.nan)]
        rows, columns = np.indices((len(xs), len(ys))).reshape(2, -1)
        for cuts in _CUTS:
            across, along = np.indices((cuts, cuts)).reshape(2, -1) / cuts
            fitted = _checked(function, xs.start + rows[:, None] + across, ys.start + columns[:, None] + along, cuts)
            done = ~np.isnan(fitted).any(axis=(1, 2))
            # The work is capped, and squares of small x come first.
            done |= (np.cumsum(~done) * (2 * cuts) ** 2 > _MOST_PATCHES) | (cuts == _CUTS[-1])
            squares[rows[done], columns[done], 0] = sum(map(len, patches)) + cuts**2 * np.arange(done.sum())
            squares[rows[done], columns[done], 1] = cuts
            patches.append(fitted[done].reshape(-1, _TERMS))
            rows, columns = rows[~done], columns[~done]
        return cls(function, (xs.start, ys.start), squares, np.concatenate(patches))

    def __call__(self, x: Floats, y: Floats) -> Floats:
        values = _look_up(self.squares, self.patches.ravel(), *self.corner, x, y)
        if len(missing := np.flatnonzero(np.isnan(values))):
            values[missing] = self.function(x[missing], y[missing])
        return values


def _checked(function: Function, x_starts: Floats, y_starts: Floats, cuts: int) -> Floats:
    """For each patch, the least-squares polynomial on 36 nodes, or NaN where it misses one of them."""
    across, along = (grid.reshape(-1, 1) for grid in np.meshgrid(_NODES, _NODES))
    x, y = x_starts[..., None] + across.ravel() / cuts, y_starts[..., None] + along.ravel() / cuts
    values = function(x.ravel(), y.ravel()).reshape(x.shape)
    basis = across ** _POWERS[:, 0] * along ** _POWERS[:, 1]
    # Unlike a matrix product, einsum starts no threads, on whose number the last bits could depend.
    fitted = np.einsum("ijn,tn->ijt", values, np.linalg.pinv(basis))
    errors = np.abs(np.einsum("ijt,nt->ijn", fitted, basis) - values).max(axis=2, keepdims=True)
    return np.where(errors <= _TOLERANCE, fitted, np.nan)


@kernel
def _look_up(squares: np.ndarray, coefficients: Floats, x_start: int, y_start: int, x: Floats, y: Floats) -> Floats:
    # Arithmetic and look-ups take turns, so that the arithmetic runs on vectors.
    n, (rows, columns, _), flat = len(x), squares.shape, squares.ravel()
    starts, cuts, across, values = np.empty(n, np.uint32), np.empty(n, np.uint32), np.empty(n), np.empty(n)
    for i in range(n):
        u, v = min(x[i] - x_start, rows - 1.0), min(y[i] - y_start, columns - 1.0)
        starts[i] = np.int32(2 * (np.floor(u) * columns + np.floor(v)))
        across[i], values[i] = u - np.floor(u), v - np.floor(v)
    for i in range(n):
        starts[i], cuts[i] = flat[starts[i]], flat[starts[i] + np.uint32(1)]
    for i in range(n):
        u, v = across[i] * cuts[i], values[i] * cuts[i]
        starts[i] = np.int32((starts[i] + np.floor(u) * cuts[i] + np.floor(v)) * _TERMS)
        across[i], values[i] = u - np.floor(u), v - np.floor(v)
    for i in range(n):
        u, v, at = across[i], values[i], np.uint64(starts[i])
        total = coefficients[at]
        for j in range(1, _DEGREE + 1):
            inner = coefficients[at + np.uint64(j * (j + 1) // 2)]
            for k in range(1, j + 1):
                inner = inner * v + coefficients[at + np.uint64(j * (j + 1) // 2 + k)]
            total = total * u + inner
        values[i] = total
    return values
