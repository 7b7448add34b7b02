"""The frailties of the Joe and Frank copulas: Sibuya variables, their sums, and their tilted sums.

A Sibuya variable has the generating function 1 - (1 - z)^alpha and no mean. The inner frailty of a nested copula adds
as many of them as the parent's frailty says, which has no mean either, so the work must not grow with that count.
Counts are passed as logarithms, since strong dependence takes them beyond the range of a float.
"""

import math
from functools import lru_cache

import numpy as np

from riskcore.arrays import Bools, Floats, Ints
from riskcore.copulas.frailties import by_rejection, exponentials, in_chunks, log_stable, open_uniforms
from riskcore.copulas.logspace import log_hazard
from riskcore.copulas.saddle import log_large_sums
from riskcore.kernels import kernel

FEW = 16  # Up to this many terms are quicker to draw one by one.
LOG_VAST = 22.0  # From exp(22) terms on, the stable limit has the transform of the sum to within 1e-10.


def log_logarithmic(theta: float, n: int, generator: np.random.Generator) -> Floats:
    """P(V = k) = (1 - exp(-theta))^k / (k theta): geometric, with a chance exp(-theta U) of stopping (Kemp 1981)."""
    log_wait = np.log(exponentials(n, generator)) - log_hazard(-theta * open_uniforms(n, generator))
    return np.maximum(log_wait, np.log(np.floor(np.exp(np.minimum(log_wait, 40))) + 1))


def log_sibuya(alpha: float, n: int, generator: np.random.Generator) -> Floats:
    """Logarithms of n Sibuya variables, 0 < alpha < 1."""
    return in_chunks(n, lambda _, count: _small_sums(alpha, np.ones(count, dtype=np.int64), generator))


@lru_cache(maxsize=64)
def _steps(alpha: float) -> Floats:
    """g(k) for small k, with -1 for g(0) since no variable is 0."""
    log_survival = np.cumsum(np.log1p(-alpha / np.arange(1, 256)))
    return np.append(-1.0, np.exp(-(log_survival + math.lgamma(1 - alpha)) / alpha))


def _small_sums(alpha: float, counts: Ints, generator: np.random.Generator) -> Floats:
    """Term by term, by inversion: P(V > k) = g(k)^-alpha / Gamma(1 - alpha), where k < g(k) < k + 1."""
    log_g = open_uniforms(int(counts.sum()), generator)
    np.log(log_g, out=log_g)
    log_g += math.lgamma(1 - alpha)
    log_g *= -1 / alpha
    sums, log_scales = _round_and_add(alpha, _steps(alpha), log_g, np.exp(np.minimum(log_g, 700)), counts)
    return np.log(sums) + log_scales


@kernel
def _round_and_add(alpha: float, steps: Floats, log_g: Floats, g: Floats, counts: Ints) -> tuple[Floats, Floats]:
    # Sums of unequal length would mispredict a branch each, so one flat loop runs over all terms.
    ends, last, sums = np.cumsum(counts), np.zeros(len(g), np.uint8), np.empty(len(counts))
    for end in ends:
        last[end - 1] = 1
    for j in range(len(g)):
        k = np.floor(g[j])
        near, far = steps[np.uint64(min(k, 255.0))], k + (1 - alpha) / 2 + (1 - alpha**2) / (24 * k)
        g[j] = k + (g[j] > (near if k < 256 else far))
    total, at = 0.0, np.uint64(0)
    for j in range(len(g)):
        total += g[j]
        sums[at] = total
        at += last[j]
        total *= 1 - last[j]
    log_scales = np.zeros(len(counts))
    for i, end in enumerate(ends):
        if sums[i] > 1e300:
            terms = log_g[end - counts[i] : end]
            log_scales[i] = terms.max()
            sums[i] = np.exp(terms - log_scales[i]).sum()
    return sums, log_scales


def log_sibuya_sum(alpha: float, log_counts: Floats, generator: np.random.Generator) -> Floats:
    """For each count, the logarithm of a sum of that many Sibuya variables."""
    return in_chunks(len(log_counts), lambda where, _: _log_sums(alpha, log_counts[where], generator))


def _log_sums(alpha: float, log_counts: Floats, generator: np.random.Generator) -> Floats:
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
    values, log_tilt = np.empty(len(owners)), log_hazard(-theta)

    def trial(positions: Ints) -> tuple[Floats, Bools]:
        n = len(positions)
        if weak:
            proposed = log_logarithmic(theta, n, generator)
            return proposed, proposed <= log_sibuya(alpha, n, generator) + 1e-12
        proposed = _log_sums(alpha, log_sizes[positions], generator)
        return proposed, proposed + log_tilt < np.log(exponentials(n, generator))

    by_rejection(values, np.arange(len(owners)), trial)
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
