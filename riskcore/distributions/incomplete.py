"""Incomplete beta and gamma functions where SciPy's stop: near 1, past underflow and at negative parameters."""

import math

import numpy as np
from scipy import special

from riskcore.arrays import Floats


def beta_share(a: float, b: float, u: Floats, w: Floats) -> Floats:
    """The regularised incomplete beta I_u(a, b). Both u and w = 1 - u are given, so neither loses digits."""
    u, w = np.asarray(u), np.asarray(w)
    result = np.empty(u.shape)
    close = w < 1e-3  # The complement is several times slower, so it is kept for where 1 - u matters.
    result[~close] = special.betainc(a, b, u[~close])
    result[close] = special.betaincc(b, a, w[close])
    return result


def divergent_beta(a: float, b: float, u: Floats, log_w: Floats) -> Floats:
    """The integral of t^(a-1) (1-t)^(b-1) from 0 to u = 1 - w, for b <= 0, where the complete integral diverges.

    Up to a joint it is hypergeometric; beyond, (1-s)^(a-1) is expanded in s = 1 - t and integrated term by term.
    """
    u, log_w = np.asarray(u), np.asarray(log_w)
    joint = min(0.5, 2 / a)
    beyond = log_w < math.log(joint)
    result = np.empty(u.shape)

    def head(u: Floats | float) -> Floats:
        return u**a / a * special.hyp2f1(a, 1 - b, a + 1, u)

    result[~beyond] = head(u[~beyond])
    span = math.log(joint) - log_w[beyond]
    total = np.full(span.shape, head(1 - joint))
    coefficient = np.float64(joint) ** b
    smallest = 1e-18 * coefficient
    n = 0
    while abs(coefficient) > smallest:
        total += coefficient * (-np.expm1(-(b + n) * span) / (b + n) if b + n else span)
        n += 1
        coefficient *= joint * (n - a) / n
    result[beyond] = np.where(np.isnan(total), np.inf, total)  # Overflowing terms alternate in sign.
    return result


def log_gamma_tail(a: float, z: Floats) -> Floats:
    """The log of the regularised upper incomplete gamma, by Legendre's continued fraction once it underflows."""
    z = np.asarray(z)
    lower = special.gammainc(a, z)
    result = np.asarray(np.log1p(-lower))
    upper = lower > 0.9
    result[upper] = np.log(special.gammaincc(a, z[upper]))
    if (lost := (result < -690) & np.isfinite(z)).any():
        far = z[lost]
        fraction = np.zeros(far.shape)
        for n in range(8, 0, -1):
            fraction = n * (a - n) / (far + 2 * n + 1 - a + fraction)
        result[lost] = a * np.log(far) - far - special.gammaln(a) - np.log(far + 1 - a + fraction)
    return result
