"""Functions on the logarithmic scale that keep their precision at both ends (Mächler 2012)."""

import numpy as np

from riskcore.arrays import Floats

NEGLIGIBLE = -37.0  # 1 + exp(x) rounds to 1 below this.


def log1mexp(x: Floats | float) -> Floats:
    """log(1 - exp(-x)) for x >= 0."""
    with np.errstate(divide="ignore"):
        return np.where(np.less(x, np.log(2)), np.log(-np.expm1(-x)), np.log1p(-np.exp(-x)))


def log_chance(log_hazard: Floats) -> Floats:
    """log(1 - exp(-t)), from log t."""
    return np.where(log_hazard < NEGLIGIBLE, log_hazard, log1mexp(np.exp(np.minimum(log_hazard, 700.0))))


def log_hazard(log_chance: Floats | float) -> Floats:
    """log(-log(1 - p)), from log p: the inverse of `log_chance`."""
    with np.errstate(divide="ignore"):
        return np.where(np.less(log_chance, NEGLIGIBLE), log_chance, np.log(-log1mexp(np.abs(log_chance))))
