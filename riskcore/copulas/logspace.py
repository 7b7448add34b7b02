"""Functions on the logarithmic scale that keep their precision at both ends (Mächler 2012)."""

import numpy as np

from riskcore.arrays import Floats
from riskcore.kernels import kernel

NEGLIGIBLE = -37.0  # 1 + exp(x) rounds to 1 below this.


def log1mexp(x: Floats | float) -> Floats:
    """log(1 - exp(-x)) for x >= 0."""
    with np.errstate(divide="ignore"):
        return np.where(np.less(x, np.log(2)), np.log(-np.expm1(-x)), np.log1p(-np.exp(-x)))


def log_chance(log_hazard: Floats) -> Floats:
    """log(1 - exp(-t)), from log t."""
    return np.where(log_hazard < NEGLIGIBLE, log_hazard, log1mexp(np.exp(np.minimum(log_hazard, 700.0))))


def log_odds_against(log_hazard: Floats) -> Floats:
    """log(exp(-t) / (1 - exp(-t))), from log t."""
    return -np.exp(log_hazard) - log_chance(log_hazard)


def log_hazard(log_chance: Floats | float) -> Floats:
    """log(-log(1 - p)), from log p: the inverse of `log_chance`."""
    with np.errstate(divide="ignore"):
        return np.where(np.less(log_chance, NEGLIGIBLE), log_chance, np.log(-log1mexp(np.abs(log_chance))))


@kernel
def log_matmul(first: Floats, second: Floats) -> Floats:
    """log(exp(first) @ exp(second))."""
    out = np.empty((first.shape[0], second.shape[1]))
    for i in range(len(first)):
        for k in range(second.shape[1]):
            largest, total = -np.inf, 0.0
            for j in range(len(second)):
                largest = max(largest, first[i, j] + second[j, k])
            for j in range(len(second)):
                gap = first[i, j] + second[j, k] - largest
                if gap > NEGLIGIBLE:
                    total += np.exp(gap)
            out[i, k] = largest + np.log(total)
    return out


@kernel
def log_stirling(alpha: float, degree: int) -> Floats:
    """log B(m, k) for m and k from 0 to the degree, where 0 < alpha <= 1 and

    (-d/dt)^m exp(-v t^alpha) = exp(-v t^alpha) x the sum over k of B(m, k) v^k t^(alpha k - m).
    """
    table = np.full((degree + 1, degree + 1), -np.inf)
    table[0, 0] = 0
    for m in range(degree):
        for k in range(1, m + 2):
            stay = np.log(m - alpha * k) + table[m, k] if k <= m else -np.inf
            table[m + 1, k] = np.logaddexp(stay, np.log(alpha) + table[m, k - 1])
    return table
