"""The frailties of the Joe and Frank copulas: Sibuya variables, their sums, and their tilted sums.

A Sibuya variable has the generating function 1 - (1 - z)^alpha and no mean. The inner frailty of a nested copula adds
as many of them as the parent's frailty says, which has no mean either, so the work must not grow with that count.
Counts are passed as logarithms, since strong dependence takes them beyond the range of a float.
"""

import math

import numpy as np

from riskcore.arrays import Floats, Ints
from riskcore.copulas.frailties import exponentials, log_stable, open_uniforms
from riskcore.copulas.logspace import log_hazard
from riskcore.copulas.saddle import log_large_sums
from riskcore.kernels import kernel

FEW = 24  # Up to this many terms are quicker to draw one by one.
LOG_VAST = 25.0  # From exp(25) terms on, the stable limit has the transform of the sum to within 1e-11.


def log_logarithmic(theta: float, n: int, generator: np.random.Generator) -> Floats:
    """P(V = k) = (1 - exp(-theta))^k / (k theta): geometric, with a chance exp(-theta U) of stopping (Kemp 1981)."""
    log_wait = np.log(exponentials(n, generator)) - log_hazard(-theta * open_uniforms(n, generator))
    return np.maximum(log_wait, np.log(np.floor(np.exp(np.minimum(log_wait, 40))) + 1))


def log_sibuya(alpha: float, n: int, generator: np.random.Generator) -> Floats:
    """Logarithms of n Sibuya variables, 0 < alpha < 1."""
    return _small_sums(alpha, np.ones(n, dtype=np.int64), generator)


def _small_sums(alpha: float, counts: Ints, generator: np.random.Generator) -> Floats:
    """Term by term, by inversion: P(V > k) = g(k)^-alpha / Gamma(1 - alpha), where k < g(k) < k + 1."""
    k = np.arange(1, 256)
    steps = np.exp(-(np.cumsum(np.log1p(-alpha / k)) + math.lgamma(1 - alpha)) / alpha)
    log_g = open_uniforms(int(counts.sum()), generator)
    np.log(log_g, out=log_g)
    log_g += math.lgamma(1 - alpha)
    log_g *= -1 / alpha
    sums, log_scales = _round_and_add(alpha, np.append(-1.0, steps), log_g, np.exp(np.minimum(log_g, 700)), counts)
    return np.log(sums) + log_scales


@kernel
def _round_and_add(alpha: float, steps: Floats, log_g: Floats, g: Floats, counts: Ints) -> tuple[Floats, Floats]:
    sums, log_scales, start = np.empty(len(counts)), np.zeros(len(counts)), 0
    for i, count in enumerate(counts):
        total = 0.0
        for j in range(start, start + count):
            k = np.floor(g[j])
            step = steps[int(k)] if k < len(steps) else k + (1 - alpha) / 2 + (1 - alpha**2) / (24 * k)
            total += k + (g[j] > step)
        if total > 1e300:
            log_scales[i], total = log_g[start : start + count].max(), 0.0
            for j in range(start, start + count):
                total += math.exp(log_g[j] - log_scales[i])
        sums[i] = total
        start += count
    return sums, log_scales


def log_sibuya_sum(alpha: float, log_counts: Floats, generator: np.random.Generator) -> Floats:
    """For each count, the logarithm of a sum of that many Sibuya variables."""
    values = np.empty(len(log_counts))
    is_few, is_vast = log_counts < math.log(FEW + 0.5), log_counts > LOG_VAST
    few, many, vast = map(np.flatnonzero, (is_few, ~(is_few | is_vast), is_vast))
    values[few] = _small_sums(alpha, np.rint(np.exp(log_counts[few])).astype(np.int64), generator)
    if len(many):
        values[many] = log_large_sums(alpha, np.rint(np.exp(log_counts[many])), generator)
    if len(vast):
        values[vast] = log_counts[vast] / alpha + log_stable(alpha, len(vast), generator)
    return values


def log_tilted_sibuya_sum(alpha: float, theta: float, log_counts: Floats, generator: np.random.Generator) -> Floats:
    """The same for terms whose probabilities are Sibuya's times c^k, with c = 1 - exp(-theta).

    A plain sum S is kept with probability c^S. A long sum is cut into pieces that each have a fair chance. With a weak
    parent not even one term has, so terms are proposed from the logarithmic distribution and kept with probability
    P(Sibuya >= term) instead (Hofert 2011).
    """
    weak = alpha * theta < 0.7
    log_pieces = log_counts if weak else np.minimum(log_counts, log_counts + log_hazard(-alpha * theta))
    pieces = np.maximum(np.rint(np.exp(log_pieces)), 1).astype(np.int64)
    owners, log_sizes = _cut(log_counts, pieces)
    values, waiting, log_tilt = np.empty(len(owners)), np.arange(len(owners)), log_hazard(-theta)
    while n := len(waiting):
        if weak:
            proposed = log_logarithmic(theta, n, generator)
            rejected = proposed > log_sibuya(alpha, n, generator) + 1e-12
        else:
            proposed = log_sibuya_sum(alpha, log_sizes[waiting], generator)
            rejected = proposed + log_tilt > np.log(exponentials(n, generator))
        values[waiting] = proposed
        waiting = waiting[np.flatnonzero(rejected)]
    return _join(values, owners, len(log_counts))


@kernel
def _cut(log_counts: Floats, pieces: Ints) -> tuple[Ints, Floats]:
    """Split each count into near-equal whole pieces: which count each belongs to, and its log size."""
    owners, log_sizes, at = np.empty(pieces.sum(), np.int64), np.empty(pieces.sum()), 0
    for i, parts in enumerate(pieces):
        for j in range(parts):
            owners[at] = i
            if parts == 1:
                log_sizes[at] = log_counts[i]
            elif log_counts[i] > LOG_VAST:
                log_sizes[at] = log_counts[i] - math.log(parts)
            else:
                log_sizes[at] = math.log((round(math.exp(log_counts[i])) + j) // parts)
            at += 1
    return owners, log_sizes


@kernel
def _join(log_values: Floats, owners: Ints, n: int) -> Floats:
    sums = np.empty(n)
    for at, i in enumerate(owners):
        sums[i] = np.logaddexp(sums[i], log_values[at]) if at and owners[at - 1] == i else log_values[at]
    return sums
