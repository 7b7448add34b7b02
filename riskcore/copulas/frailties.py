"""Gamma and positive stable variables on the logarithmic scale, where no parameter makes them overflow.

Each scenario takes its own fixed share of the random numbers, so a nearby parameter gives nearby values.
"""

import math
from collections.abc import Callable

import numpy as np

from riskcore.arrays import Bools, Floats, Ints
from riskcore.draws import uniforms
from riskcore.kernels import kernel

CHUNK = 16_384  # Short enough for a sampler's temporary arrays to stay in the processor's cache.
_SINE_SERIES = tuple((-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(10, -1, -1))


def new_key(generator: np.random.Generator) -> np.uint64:
    return np.uint64(generator.bit_generator.random_raw())


def open_uniforms(n: int, generator: np.random.Generator) -> Floats:
    """Uniforms that are never 0 or 1."""
    return uniforms(new_key(generator), n)


def in_chunks(n: int, draw: Callable[[slice, int], Floats]) -> Floats:
    """n values from `draw(where, how many)`."""
    values = np.empty(n)
    for start in range(0, n, CHUNK):
        values[start : start + CHUNK] = draw(slice(start, start + CHUNK), min(CHUNK, n - start))
    return values


def by_rejection(values: Floats, waiting: Ints, trial: Callable[[Ints], tuple[Floats, Bools]]) -> None:
    """Fill `values[waiting]`. `trial(positions)` gives a proposal for each, and whether it is accepted."""
    values[waiting] = np.nan
    while len(waiting):
        copies = max(min(1024 // len(waiting), 16), 1)  # The last few take several trials at once, to save rounds.
        positions = np.repeat(waiting, copies) if copies > 1 else waiting
        for start in range(0, len(positions), CHUNK):
            chunk = positions[start : start + CHUNK]
            _keep(values, chunk, *trial(chunk))
        waiting = waiting[np.flatnonzero(np.isnan(values[waiting]))]


@kernel
def _keep(values: Floats, positions: Ints, proposed: Floats, accepted: Bools) -> None:
    for i, position in enumerate(positions):
        either = (values[position], proposed[i])  # Indexing, because a branch here is unpredictable.
        values[position] = either[int(accepted[i])]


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
    return in_chunks(n, lambda _, count: _log_stable(alpha, count, generator))


def _log_stable(alpha: float, n: int, generator: np.random.Generator) -> Floats:
    angle = open_uniforms(n, generator)
    sine = sin_pi(angle)
    values = np.log(sin_pi((1 - alpha) * angle) / (sine * exponentials(n, generator)))
    values *= (1 - alpha) / alpha
    values += np.log(sin_pi(alpha * angle) / sine)
    return values
