"""Frailties against their Laplace transforms and, where they are whole numbers, their exact probabilities."""

import math

import numpy as np
import pytest
from scipy.special import pdtr, pdtrc

from riskcore.copulas.poisson import poisson_quantiles
from riskcore.copulas.saddle import growth_table, log_growth, log_mean_sums, log_rates
from riskcore.copulas.sibuya import log_sibuya_sum, log_tilted_sibuya_sum, tilted_means
from riskcore.copulas.surface import Surface
from riskcore.copulas.tilted_stable import log_tilted_stable, tilted_stable
from riskcore.copulas.tilting import PIECE, _propose
from riskcore.streams import Streams

N = 40_000


def assert_transform(log_values, log_t, expected):
    terms = np.exp(-np.exp(np.minimum(log_values + log_t, 50)))
    assert abs(terms.mean() - expected) < 4.5 * terms.std() / math.sqrt(len(terms)) + 1e-12


@pytest.mark.parametrize("alpha", [0.01, 0.3, 0.7, 0.99])
@pytest.mark.parametrize("size", [0.01, 1.4, 3.9, 7.5, 8.5, 1e4])
def test_tilted_stable(alpha, size):
    values = log_tilted_stable(alpha, np.full(N, math.log(size)), Streams(1).generator(str((alpha, size))))
    for hazard in (0.1, 1, 3):
        log_t = math.log1p(hazard / size) / alpha
        assert_transform(values, log_t + math.log(-math.expm1(-log_t)), math.exp(-hazard))
    assert abs(np.exp(values).mean() - alpha * size) < 5 * math.sqrt(alpha * (1 - alpha) * size / N)


@pytest.mark.parametrize("alpha", [0.05, 0.5, 0.9, 0.995])
@pytest.mark.parametrize(
    ("count", "theta"), [(1, None), (7, None), (17, None), (200, None), (3, 0.6), (60, 4), (9, 1e-5)]
)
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
@pytest.mark.parametrize("count", [1, 17, 3000])
def test_the_steepest_descent_method_is_exact_by_quadrature(alpha, count):
    """Integrating over its two random inputs gives the transform far more closely than any sample could."""
    nodes, weights = np.polynomial.legendre.leggauss(150)
    log_e = np.arange(-22, 3.7, 0.02 if alpha > 0.2 else 0.01)
    angle, e = (grid.ravel() for grid in np.meshgrid((nodes + 1) / 2, np.exp(log_e)))
    means = count * np.exp(log_rates(alpha, angle, e / count)).reshape(len(log_e), -1)
    density = np.exp(log_e - np.exp(log_e)) * (log_e[1] - log_e[0])
    s = (0.5 / count) ** (1 / alpha)
    assert density @ np.exp(-s * means) @ weights / 2 == pytest.approx(((1 - s**alpha) / (1 - s)) ** count, abs=1e-6)


@pytest.mark.parametrize("alpha", [1e-4, 0.05, 0.3, 0.5, 0.8, 0.9999])
def test_the_path_meets_each_angle_once(alpha):
    for angle in (1e-4, 0.2, 0.6, 0.95, 0.9999):
        rates = log_rates(alpha, np.full(400, angle), np.geomspace(1e-11, 2.2, 400))
        assert np.all(np.diff(rates[rates > -50]) < 0)


@pytest.mark.parametrize("alpha", [1e-12, 1e-5, 0.03, 0.5, 1 - 1e-9])
@pytest.mark.parametrize(("count", "theta"), [(1, 0.5), (2, 9)])
def test_tilted_sums_have_the_right_transform_at_extreme_ratios(alpha, count, theta):
    values = log_tilted_sibuya_sum(alpha, theta, np.full(N, math.log(count)), Streams(5).generator(str((alpha, count))))
    for t in (math.exp(-theta), 0.5):
        single = math.expm1(alpha * math.log1p(math.expm1(-theta) * math.exp(-t))) / math.expm1(-alpha * theta)
        terms = np.exp(-t * np.exp(values))
        assert abs(terms.mean() - single**count) < 4.5 * terms.std() / math.sqrt(N) + 1e-8  # The last ratio's effect.


@pytest.mark.parametrize("alpha", [0.01, 0.3, 0.9, 1 - 1e-9])
def test_the_table_of_sums_meets_the_roots_that_it_stands_for(alpha):
    generator = np.random.default_rng(6)
    edge = np.append(generator.exponential(size=N), generator.uniform(0, 20, N))
    log_target = np.append(generator.uniform(-5, 4, N), generator.uniform(-24, 6, N))
    assert abs(growth_table(alpha)(edge, log_target) - log_growth(alpha, edge, log_target)).max() < 1e-6


@pytest.mark.parametrize("alpha", [0.01, 0.3, 0.9])
def test_below_its_table_a_sum_follows_the_stable_limit(alpha):
    angle = np.linspace(0.01, 0.99, 50)
    expected = 40 + np.logaddexp(0, log_rates(alpha, angle, np.full(50, math.exp(-40))))
    assert log_mean_sums(alpha, np.full(50, 40.0), angle, np.full(50, math.exp(-1))) == pytest.approx(
        expected, abs=1e-6
    )


def test_a_surface_asks_its_function_only_at_a_kink_or_beyond_its_edges():
    asked = []

    def function(x, y):
        asked.append(len(x))
        return np.sin(3 * x) * np.exp(y) + abs(x - 1.3)

    surface = Surface.of(function, range(2), range(-1, 1))
    x, y = np.array([0, 0.4, 1.9, 1.3, 2, 0.5]), np.array([-1, 0.2, 0.99, 0, 0, 7])
    values = surface(x, y)
    assert asked[-1] == 3
    assert values == pytest.approx(function(x, y), abs=1e-6)


@pytest.mark.parametrize("alpha", [1e-5, 0.03, 0.5, 0.99])
@pytest.mark.parametrize("theta", [None, 0.5, 9])
def test_the_cells_of_a_tilting_bound_the_chance_of_being_kept_and_waste_few_trials(alpha, theta):
    tilting = tilted_stable(alpha) if theta is None else tilted_means(alpha, theta)
    loads = np.random.default_rng(7).uniform(0, PIECE, N)
    angle, level, bar = _propose(np.uint64(7), loads, *tilting._envelope)
    cells, bounds = tilting._envelope
    # With bounds of 1, the same key gives the uniform that the bound was multiplied by.
    bound = bar / _propose(np.uint64(7), loads, cells, np.ones_like(bounds))[2]
    values = tilting.log_plain(np.log(loads) - tilting.log_rate, angle, level)
    kept = np.exp(tilting.shift * loads - tilting.tilted(values))
    assert np.all(kept <= bound)
    assert np.mean(kept / bound) > 0.5


def test_poisson_quantiles_invert_the_distribution_function_far_into_both_tails():
    generator = np.random.default_rng(8)
    tails = 10 ** generator.uniform(-11, 0, N)
    survival = np.concatenate([generator.random(N), tails, 1 - tails])
    means = 10 ** generator.uniform(-2, 3, 3 * N)
    counts = poisson_quantiles(survival, means)
    upper, before = survival < 0.5, np.maximum(counts - 1, 0)
    assert np.all(np.where(upper, pdtrc(counts, means) <= survival, pdtr(counts, means) >= 1 - survival))
    assert np.all((counts == 0) | np.where(upper, pdtrc(before, means) > survival, pdtr(before, means) < 1 - survival))


def test_poisson_quantiles_of_no_mean_and_of_a_vast_one():
    counts = poisson_quantiles(np.array([1e-15, 0.5, 0.15865525393145707]), np.array([0, 0, 1e16]))
    assert counts - [0, 0, 1e16] == pytest.approx([0, 0, 1e8], rel=1e-6)


def test_a_nearby_theta_moves_each_sum_only_a_little():
    counts = np.log(np.arange(1.0, 2001))
    first, second = (log_sibuya_sum(alpha, counts, Streams(9).generator()) for alpha in (0.5, 0.499))
    assert np.median(abs(second - first)) < 0.1
