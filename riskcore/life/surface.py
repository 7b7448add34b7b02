"""A company's position as a function of the state, fitted by least squares (see `one_year`) and quick to evaluate.

The state (log growth u, short rate r) is normal, and its parts can be almost collinear. So the surface is laid over a
box in u and v = r - shear x u. It is a cubic spline in u, where the first year's bonus leaves kinks, times a Chebyshev
polynomial in v, where it is smooth. It is stored as polynomial coefficients at closely spaced values of u.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev
from scipy.interpolate import make_lsq_spline

from riskcore.arrays import Floats
from riskcore.kernels import kernel

REACH = 5.0  # Standard deviations that the box covers on each side.
_TABLE = np.linspace(-1, 1, 513)
_DEGREE = 14
# The design of the regression, and its basis: half as many spline pieces as points, two degrees fewer than would
# interpolate.
_POINTS, _RATES = 97, 11

Valuation = Callable[[Floats], Floats]


@dataclass(frozen=True)
class StateLaw:
    """A normal law of the state: `mean` (2) plus `loadings` (2, 3) times three standard normals."""

    mean: Floats
    loadings: Floats

    def states(self, normals: Floats) -> Floats:
        return self.mean[:, None] + sum(self.loadings[:, k, None] * normals[k] for k in range(3))

    def expectation(self, function: Valuation) -> float:
        """By the trapezoid rule along the log growth, which copes with kinks, and Gauss-Hermite across it."""
        growth, rate = self.loadings
        sd = np.sqrt((growth**2).sum())
        along = (growth * rate).sum() / sd if sd > 0 else 0.0
        across = np.sqrt(max((rate**2).sum() - along**2, 0.0))
        first = np.linspace(-6, 6, 2401)[:, None]
        second, weights = np.polynomial.hermite_e.hermegauss(15)
        weights = (np.exp(-(first**2) / 2) * weights).ravel()
        moves = np.array(np.broadcast_arrays(sd * first, along * first + across * second)).reshape(2, -1)
        return float((weights * function(self.mean[:, None] + moves)).sum() / weights.sum())


@dataclass(frozen=True)
class Box:
    """The ranges of u and v, mapped to -1..1."""

    shear: float
    centre: Floats
    radius: Floats

    @classmethod
    def around(cls, laws: Sequence[StateLaw]) -> "Box":
        growth, rate = laws[0].loadings
        # Assets that hardly move would ask for an enormous shear, and it would gain nothing.
        shear = float(np.clip((growth * rate).sum() / max((growth**2).sum(), 1e-12), -2, 2))
        ends = []
        for law in laws:
            middle = np.array([law.mean[0], law.mean[1] - shear * law.mean[0]])
            loadings = np.array([law.loadings[0], law.loadings[1] - shear * law.loadings[0]])
            reach = REACH * np.sqrt((loadings**2).sum(axis=1)) + 1e-6
            ends += [middle - reach, middle + reach]
        low, high = np.min(ends, axis=0), np.max(ends, axis=0)
        return cls(shear, (low + high) / 2, (high - low) / 2)

    def grid(self, u: Floats, v: Floats) -> Floats:
        """The states at every pair of the coordinates."""
        u, v = self.centre[:, None] + self.radius[:, None] * np.reshape(np.meshgrid(u, v, indexing="ij"), (2, -1))
        return np.array([u, v + self.shear * u])


@dataclass(frozen=True)
class PositionSurface:
    box: Box
    coefficients: Floats

    @classmethod
    def fit(cls, box: Box, exact: Valuation, simulated: Valuation) -> "PositionSurface":
        """The sum of two valuations: the cheap `exact` one is tabulated, the costly `simulated` one is regressed."""
        v = chebyshev.chebpts1(_DEGREE + 1)
        coefficients = _project(v, exact(box.grid(_TABLE, v)), _DEGREE)

        u, v = np.linspace(-1, 1, _POINTS), chebyshev.chebpts1(_RATES)
        knots = np.pad(u[::2], 3, mode="edge")
        spline = make_lsq_spline(u, _project(v, simulated(box.grid(u, v)), _RATES - 3), knots)
        coefficients[:, : _RATES - 2] += spline(_TABLE)
        return cls(box, coefficients)

    def __call__(self, states: Floats) -> Floats:
        return _evaluate(self.coefficients, self.box.shear, self.box.centre, self.box.radius, states)


def _project(nodes: Floats, values: Floats, degree: int) -> Floats:
    """Least squares in v, for each u. Chebyshev polynomials are orthogonal on their nodes, so sums suffice."""
    basis = chebyshev.chebvander(nodes, degree)
    return (values.reshape(-1, nodes.size, 1) * basis).sum(axis=1) / (basis**2).sum(axis=0)


@kernel
def _evaluate(coefficients: Floats, shear: float, centre: Floats, radius: Floats, states: Floats) -> Floats:
    """Clenshaw's recurrence in v. Outside the box, which one scenario in a million leaves, u goes on in a line."""
    values, pieces = np.empty(states.shape[1]), len(coefficients) - 1
    for state in range(values.size):
        growth, rate = states[0, state], states[1, state]
        place = ((growth - centre[0]) / radius[0] + 1) * pieces / 2
        piece = min(max(int(place), 0), pieces - 1)
        v = min(max((rate - shear * growth - centre[1]) / radius[1], -1.0), 1.0)
        newer = older = 0.0
        for degree in range(coefficients.shape[1] - 1, -1, -1):
            left, right = coefficients[piece, degree], coefficients[piece + 1, degree]
            newer, older = left + (place - piece) * (right - left) - older + 2 * v * newer, newer
        values[state] = newer - v * older
    return values
