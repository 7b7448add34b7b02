"""Frailties against their Laplace transforms and, where they are whole numbers, their exact probabilities."""

import math

import numpy as np
import pytest

from riskcore.copulas.saddle import log_rates
from riskcore.copulas.sibuya import log_sibuya_sum, log_tilted_sibuya_sum
from riskcore.copulas.tilted_stable import log_tilted_stable
from riskcore.streams import Streams

N = 40_000


def assert_transform(log_values, log_t, expected):
    terms = np.exp(-np.exp(np.minimum(log_values + log_t, 50)))
    assert abs(terms.mean() - expected) < 4.5 * terms.std() / math.sqrt(len(terms)) + 1e-12


@pytest.mark.parametrize("alpha", [0.01, 0.3, 0.7, 0.99])
@pytest.mark.parametrize("size", [0.01, 1.4, 1.6, 8, 1e4])
def test_tilted_stable(alpha, size):
    values = log_tilted_stable(alpha, np.full(N, math.log(size)), Streams(1).generator(str((alpha, size))))
    for hazard in (0.1, 1, 3):
        log_t = math.log1p(hazard / size) / alpha
        assert_transform(values, log_t + math.log(-math.expm1(-log_t)), math.exp(-hazard))
    assert abs(np.exp(values).mean() - alpha * size) < 5 * math.sqrt(alpha * (1 - alpha) * size / N)


@pytest.mark.parametrize("alpha", [0.05, 0.5, 0.9, 0.995])
@pytest.mark.parametrize(("count", "theta"), [(1, None), (7, None), (17, None), (200, None), (3, 0.6), (60, 4)])
def test_sums_of_sibuyas_have_the_convolved_probabilities(alpha, count, theta):
    k, generator = np.arange(1, 1500), Streams(2).generator(str((alpha, count)))
    single = np.cumprod(np.append(alpha, (k - alpha) / (k + 1)))  # Of 1, 2, ...
    counts = np.full(N, math.log(count))
    if theta is None:
        logs = log_sibuya_sum(alpha, counts, generator)
    else:
        single *= (-math.expm1(-theta)) ** np.arange(1, 1501) / -math.expm1(-alpha * theta)
        logs = log_tilted_sibuya_sum(alpha, theta, counts, generator)
    chances = np.ones(1)
    for _ in range(count):
        chances = np.convolve(chances, single)[:1500]
    excess = np.rint(np.exp(np.minimum(logs, 30))) - count
    observed = np.searchsorted(np.sort(excess), np.arange(1500), "right") / N
    assert abs(observed - np.cumsum(chances)).max() < 2.2 / math.sqrt(N)


@pytest.mark.parametrize("alpha", [0.001, 0.3, 0.95])
@pytest.mark.parametrize("log_count", [math.log(3), math.log(40), math.log(10**6), 21, 23, 900])
def test_sums_of_any_length_have_the_right_transform(alpha, log_count):
    values = log_sibuya_sum(alpha, np.full(N, log_count), Streams(4).generator(str((alpha, log_count))))
    for hazard in (0.05, 0.7, 3):
        # (1 - s^alpha)^n = exp(-hazard), with s = 1 - exp(-t).
        share = hazard * math.exp(-log_count)
        log_s = (math.log(-math.expm1(-share)) if log_count < 30 else math.log(hazard) - log_count) / alpha
        assert_transform(values, math.log(-math.log1p(-math.exp(log_s))) if log_s > -30 else log_s, math.exp(-hazard))


@pytest.mark.parametrize("alpha", [0.1, 0.5, 0.97])
@pytest.mark.parametrize("count", [17, 3000])
def test_the_steepest_descent_method_is_exact_by_quadrature(alpha, count):
    """Integrating over its two random inputs gives the transform far more closely than any sample could."""
    nodes, weights = np.polynomial.legendre.leggauss(150)
    log_e = np.arange(-22, 3.7, 0.02 if alpha > 0.2 else 0.01)
    angle, e = (grid.ravel() for grid in np.meshgrid((nodes + 1) / 2, np.exp(log_e)))
    means = count * np.exp(log_rates(alpha, angle, e / count)).reshape(len(log_e), -1)
    density = np.exp(log_e - np.exp(log_e)) * (log_e[1] - log_e[0])
    s = (1 / count) ** (1 / alpha)
    assert density @ np.exp(-s * means) @ weights / 2 == pytest.approx(((1 - s**alpha) / (1 - s)) ** count, abs=1e-6)


@pytest.mark.parametrize("alpha", [1e-4, 0.05, 0.3, 0.5, 0.8, 0.9999])
def test_the_path_meets_each_angle_once(alpha):
    for angle in (1e-4, 0.2, 0.6, 0.95, 0.9999):
        rates = log_rates(alpha, np.full(400, angle), np.geomspace(1e-11, 2.2, 400))
        assert np.all(np.diff(rates[rates > -50]) < 0)
