"""Gamma and positive stable variables on the logarithmic scale, where no parameter makes them overflow.

Each scenario takes its own fixed share of the random numbers, so a nearby parameter gives nearby values.
"""

import math

import numpy as np

from riskcore.arrays import Floats
from riskcore.kernels import kernel

_SINE_SERIES = tuple((-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(10, -1, -1))


def open_uniforms(n: int, generator: np.random.Generator) -> Floats:
    """Uniforms that are never 0 or 1."""
    u = generator.random(n)
    return np.maximum(u, 2.0**-54, out=u)


def exponentials(n: int, generator: np.random.Generator) -> Floats:
    """Standard exponentials that are never 0."""
    return -np.log(open_uniforms(n, generator))


@kernel
def sin_pi(x: Floats) -> Floats:
    """sin(pi x) on [0, 1] to full relative precision. Unlike the library's sine, a polynomial vectorises."""
    out = np.empty_like(x)
    for i in range(len(x)):
        y = min(x[i], 1.0 - x[i])
        total = 0.0
        for coefficient in _SINE_SERIES:
            total = total * (y * y) + coefficient
        out[i] = total * y
    return out


def log_gamma(shape: float, n: int, generator: np.random.Generator) -> Floats:
    """Logarithms of Gamma(shape, 1), as Gamma(shape + 1) U^(1/shape) (Marsaglia and Tsang 2000)."""
    centre = shape + 2 / 3
    normal = generator.standard_normal(n)
    log_cube = 3 * np.log1p(np.maximum(normal / math.sqrt(9 * centre), -1 + 1e-16))
    rejected = -exponentials(n, generator) > normal**2 / 2 + centre * (log_cube - np.expm1(log_cube))
    shrink = exponentials(n, generator) / shape
    values = log_cube + math.log(centre)
    values[rejected] = np.log(generator.standard_gamma(shape + 1, np.count_nonzero(rejected)))
    return values - shrink


def log_stable(alpha: float, n: int, generator: np.random.Generator) -> Floats:
    """Logarithms of the positive stable variable with Laplace transform exp(-t^alpha), 0 < alpha < 1 (Kanter 1975)."""
    angle = open_uniforms(n, generator)
    sine = sin_pi(angle)
    values = np.log(sin_pi((1 - alpha) * angle) / (sine * exponentials(n, generator)))
    values *= (1 - alpha) / alpha
    values += np.log(sin_pi(alpha * angle) / sine)
    return values
