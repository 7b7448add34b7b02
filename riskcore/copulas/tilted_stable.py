"""The exponentially tilted stable variable, with Laplace transform exp(-L ((1 + t)^alpha - 1)).

It is the inner frailty of a nested Clayton copula, where L is the parent's frailty. Both methods here are exact, and
between them the expected work is bounded for all L and alpha.
"""

import math

import numpy as np

from riskcore.arrays import Bools, Floats
from riskcore.copulas.frailties import exponentials, log_stable, open_uniforms, sin_pi

LARGE = 2.0  # Rejection from the plain stable takes exp(L) trials, which is the quicker way below this L.


def log_tilted_stable(alpha: float, log_size: Floats, generator: np.random.Generator) -> Floats:
    """Logarithms of one draw for each log L, 0 < alpha < 1."""
    values = np.empty(len(log_size))
    large = log_size > math.log(LARGE)
    for trial, chosen in ((_stable_trial, ~large), (_peak_trial, large)):
        waiting = np.flatnonzero(chosen)
        while len(waiting):
            values[waiting], rejected = trial(alpha, log_size[waiting], generator)
            waiting = waiting[np.flatnonzero(rejected)]
    return values


def _stable_trial(alpha: float, log_size: Floats, generator: np.random.Generator) -> tuple[Floats, Bools]:
    """Propose the stable variable S and keep it with probability exp(-S)."""
    values = log_size / alpha + log_stable(alpha, len(log_size), generator)
    return values, values > np.log(exponentials(len(values), generator))


def _peak_trial(alpha: float, log_size: Floats, generator: np.random.Generator) -> tuple[Floats, Bools]:
    """Rejection on both variables of Kanter's representation at once, for L > 1 (after Devroye 2009).

    With b = 1 - alpha, the variable is alpha L z(u) exp(-b y), where u in (0, 1) and y have a density proportional to
    z exp(alpha y - L (z h - 1)), for

        z(u) = (sin(alpha pi u) / alpha)^alpha (sin(b pi u) / b)^b / sin(pi u) >= exp(alpha b (pi u)^2 / 2),
        h(y) = b exp(alpha y) + alpha exp(-b y) >= 1.

    That is at most exp(-(L - 1) alpha b (pi u)^2 / 2) exp(-g(y)), with the convex g(y) = L (h - 1) - alpha y. So u is
    proposed from a half-normal or a uniform, and y from a flat top between two tangents of g.
    """
    n, b, size = len(log_size), 1 - alpha, np.exp(log_size)
    curvature = (size - 1) * (alpha * b * np.pi**2)
    u = open_uniforms(n, generator)
    narrow = np.flatnonzero(curvature > np.pi / 2)
    u[narrow] = np.abs(generator.standard_normal(len(narrow))) / np.sqrt(curvature[narrow])
    log_envelope = np.zeros(n)
    log_envelope[narrow] = -curvature[narrow] * u[narrow] ** 2 / 2
    outside = u >= 1
    u = np.clip(u, 1e-100, 1 - 1e-16)
    sine = sin_pi(u)
    log_z = alpha * np.log(sin_pi(alpha * u) / (alpha * sine)) + b * np.log(sin_pi(b * u) / (b * sine))

    y, y_envelope = _propose_y(alpha, size, generator)
    rise = b * np.expm1(np.minimum(alpha * y, 300)) + alpha * np.expm1(np.minimum(-b * y, 300))  # h - 1
    log_target = log_z + alpha * y - size * (np.expm1(log_z) * (1 + rise) + rise)
    rejected = outside | (log_envelope + y_envelope - log_target > exponentials(n, generator))
    return math.log(alpha) + log_size + log_z - b * y, rejected


def _propose_y(alpha: float, size: Floats, generator: np.random.Generator) -> tuple[Floats, Floats]:
    """Draws from the envelope of exp(-g), and the logarithm of its height there."""
    b = 1 - alpha
    scale = 1 / (size * b)
    least = 1 - (1 + size * b) * np.log1p(scale)  # The minimum of L b (exp(x) - 1 - x) - x, which is below g(x/alpha).

    def tangent(y: Floats) -> tuple[Floats, Floats]:
        """Where the tangent at y meets the flat top, and 1 / slope."""
        up, down = np.expm1(alpha * y), np.expm1(-b * y)
        run = 1 / (size * (alpha * b) * (up - down) - alpha)
        return y - (size * (b * up + alpha * down) - alpha * y - least) * run, run

    # Any two tangents either side of the peak give a bound. These touch where g has risen by about 1.
    width = np.sqrt(scale * (2 / alpha))
    left, left_run = tangent(np.log1p(b * width) / -b)
    right, right_run = tangent(np.log1p(2 * scale + alpha * width) / alpha)
    place = left + left_run + open_uniforms(len(size), generator) * (right + right_run - left - left_run)
    top = np.clip(place, left, right)
    run = np.where(place < left, left_run, right_run)
    log_height = np.log(np.maximum(1 - (place - top) / run, 1e-300))
    return top - run * log_height, log_height - least
