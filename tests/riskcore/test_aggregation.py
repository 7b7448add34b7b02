import numpy as np
import pytest
from scipy import stats

from riskcore.risk import aggregation


def test_the_worst_var_of_eight_paretos_is_the_dual_bound():
    tail = 0.01 * (1 - (np.arange(2**14) + 0.5) / 2**14)
    found = aggregation.worst_var(np.tile(tail**-0.5 - 1, (8, 1)), np.random.default_rng(1))
    assert found == pytest.approx(141.666, rel=2e-4)


def test_two_risks_reach_makarovs_bounds():
    first, second, generator = stats.lognorm(0.8), stats.gamma(3), np.random.default_rng(1)
    tail, body = np.linspace(0.99, 1 - 1e-12, 4001), np.linspace(0, 0.99, 4001)
    worst = aggregation.worst_var(np.array([first.ppf(tail), second.ppf(tail)]), generator)
    best = aggregation.best_var(np.array([first.ppf(body), second.ppf(body)]), generator)
    assert worst == pytest.approx((first.ppf(tail) + second.ppf(tail[::-1])).min())
    assert best == pytest.approx((first.ppf(body) + second.ppf(body[::-1])).max())


def test_uniform_risks_mix_to_a_constant():
    found = aggregation.best_var(np.tile(np.linspace(0, 0.9, 2000), (5, 1)), np.random.default_rng(1))
    assert found == pytest.approx(5 * 0.45, rel=1e-3)


def test_a_huge_quantile_does_not_swamp_the_others():
    tails = np.tile(np.append(np.linspace(1, 2, 999), 1e30), (2, 1))
    assert aggregation.worst_var(tails, np.random.default_rng(1)) == pytest.approx(3, abs=2e-3)


def test_the_square_root_formula_counts_each_cross_term_once():
    assert aggregation.square_root(np.array([3.0, 5.0]), np.array([[1, 0.5], [0.5, 1]])) == pytest.approx(7)


def test_the_two_methods_that_use_past_loss_ratios():
    premiums, ratios = np.array([100.0, 300.0]), np.array([[0.5, 0.9], [0.8, 0.7], [1.1, 1.0], [0.6, 0.6]])
    total = stats.norm(premiums @ ratios.mean(axis=0), np.sqrt(premiums @ np.cov(ratios.T) @ premiums))
    expected = total.ppf(0.95), total.expect(lb=total.ppf(0.95), conditional=True)
    assert aggregation.variance_covariance(premiums, ratios, 0.95) == pytest.approx(expected)
    assert aggregation.historical_simulation(premiums, ratios, 0.5) == pytest.approx((290, 365))
