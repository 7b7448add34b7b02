from dataclasses import replace

import numpy as np
import pytest

from riskcore.errors import InputError
from riskcore.life.contracts import credit
from riskcore.life.point_to_point import closed_form
from riskcore.life.shortfall import simulate
from riskcore.life.strategy import least_risk, risks, triangle
from riskcore.streams import Streams

CASH, EQUITY, BONDS = np.eye(3)[:, None]
FIGURES = ("shortfall_probability", "expected_deficit", "fair_bonus_rate", "account_value")


def close(figures, name, expected, rounding=1e-12):
    return (abs(getattr(figures, name) - expected) <= 4 * getattr(figures, f"{name}_std_error") + rounding).all()


class TestGrafKlingRuss:
    """The paper's figures, as recomputed independently."""

    def test_point_to_point_shortfall_is_21_and_22_percent(self, market, contracts):
        figures = closed_form(market, contracts["point_to_point"], np.eye(3)[:2])
        assert figures.shortfall_probability == pytest.approx([0.215102, 0.225129], abs=5e-7)

    def test_point_to_point_is_safest_with_2_percent_equity_and_no_cash(self, market, contracts):
        contract, shares = contracts["point_to_point"], triangle(200)
        for cash, equity, _ in least_risk(market, contract, shares, risks(market, [contract], shares, 0, None)[0]):
            assert cash == 0
            assert 0.02 <= equity <= 0.025

    def test_the_lowest_point_to_point_fair_rate_is_about_55_percent_in_all_equity(self, market, contracts):
        shares = triangle(100)
        rates = closed_form(market, contracts["point_to_point"], shares).fair_bonus_rate
        assert rates.min() == pytest.approx(0.559, abs=1e-3)
        assert shares[rates.argmin()].tolist() == [0, 1, 0]

    def test_must_in_cash_falls_short_44_percent_of_the_time_and_by_57_percent_more(self, market, contracts):
        must = simulate(market, contracts["must"], CASH, 400_000, Streams(1))
        deficit = closed_form(market, contracts["point_to_point"], CASH).expected_deficit
        assert close(must, "shortfall_probability", 0.442, 5e-4)
        assert close(must, "expected_deficit", 1.57 * deficit, 0.005 * deficit)

    def test_must_in_equity_is_point_to_point(self, market, contracts):
        must, plain = (simulate(market, contracts[k], EQUITY, 20_000, Streams(1)) for k in ("must", "point_to_point"))
        assert must == plain

    def test_is_in_equity_is_an_arbitrage(self, market, contracts):
        figures = simulate(market, contracts["is"], EQUITY, 200_000, Streams(1))
        assert close(figures, "fair_bonus_rate", -0.86, 0.005)
        assert figures.arbitrage.all()

    def test_two_figures_that_differ_from_the_paper(self, market, contracts):
        contract = contracts["point_to_point"]
        assert closed_form(market, contract, CASH).fair_bonus_rate == pytest.approx(0.974, abs=5e-4)
        at_4_percent = closed_form(market, replace(contract, guarantee=0.04), triangle(100))
        assert at_4_percent.shortfall_probability.min() == pytest.approx(0.119, abs=5e-4)


@pytest.mark.parametrize("seed", range(5))
def test_simulation_agrees_with_the_closed_form_in_other_markets(market, contracts, seed):
    generator = np.random.default_rng(seed)
    market = replace(
        market,
        mean_reversion=generator.uniform(0.02, 1),
        correlation=generator.uniform(-1, 1),
        risk_price=generator.uniform(-0.2, 0.2),
        longest_bond=int(generator.integers(1, 30)),
    )
    contract = replace(contracts["point_to_point"], term=int(generator.integers(1, 15)), guarantee=0.03)
    # With enough equity that shortfall and surplus are both common, as a standard error presumes.
    shares = 0.3 * EQUITY + 0.7 * generator.dirichlet(np.ones(3), 4)
    exact, simulated = closed_form(market, contract, shares), simulate(market, contract, shares, 50_000, Streams(seed))
    for name in FIGURES:
        assert close(simulated, name, getattr(exact, name)), name


def test_standard_errors_match_the_spread_between_seeds(market, contracts):
    shares = np.array([[1, 0, 0], [0.1, 0.3, 0.6], [0, 1, 0]])
    runs = [simulate(market, contracts["is"], shares, 2500, Streams(seed)) for seed in range(200)]
    for name in FIGURES:
        spread = np.std([getattr(run, name) for run in runs], axis=0, ddof=1)
        stated = np.mean([getattr(run, f"{name}_std_error") for run in runs], axis=0)
        assert spread / stated == pytest.approx(1, abs=4 / np.sqrt(2 * len(runs))), name


def test_the_fair_rate_makes_the_contract_worth_its_premium(market, contracts, final_account):
    shares = np.array([0.1, 0.3, 0.6])
    rate = simulate(market, contracts["is"], shares[None], 200_000, Streams(1)).fair_bonus_rate
    _, summed = market.pricing.paths(market.short_rate, np.random.default_rng(1).standard_normal((3, 10, 100_000)))
    assets = market.assets(shares, summed)
    account = final_account(contracts["is"], shares, 1, 1, assets)
    paid = np.exp(-summed[0, -1]) * (account + rate * np.maximum(assets[-1] - account, 0))
    assert abs(paid.mean() - 1) < 4 * paid.std() / np.sqrt(paid.size)


@pytest.mark.parametrize("bonus", ["point_to_point", "must", "is"])
@pytest.mark.parametrize("guarantee", [-0.01, 0.0225, 0.06])
def test_the_kernel_follows_the_bonus_rules(contracts, final_account, bonus, guarantee):
    contract, shares = replace(contracts[bonus], guarantee=guarantee), np.array([0.2, 0.3, 0.5])
    assets = np.exp(np.random.default_rng(1).normal(0.04, 0.15, (8, 500)).cumsum(axis=0))
    accounts, scales = np.full(500, 0.9), np.linspace(0.9, 1.2, 8)
    credit(contract.rule(shares), accounts, assets, scales)
    assert accounts == pytest.approx(final_account(contract, shares, 0.9, 1, assets * scales[:, None]), rel=1e-12)


@pytest.mark.parametrize(("guarantee", "short"), [(0.02, False), (0.05, True)])
def test_a_market_without_risk(market, contracts, guarantee, short):
    market = replace(market, short_rate=0.04, long_rate=0.04, rate_volatility=0, equity_volatility=0)
    contract = replace(contracts["point_to_point"], guarantee=guarantee)
    for figures in closed_form(market, contract, BONDS), simulate(market, contract, BONDS, 1000, Streams(1)):
        assert figures.shortfall_probability == figures.arbitrage == short
        assert figures.expected_deficit == pytest.approx(max((1 + guarantee) ** 10 - np.exp(0.4), 0))
        assert figures.fair_bonus_rate == pytest.approx(np.nan if short else 1, nan_ok=True)


def test_seeing_no_shortfall_leaves_an_error(market, contracts):
    figures = simulate(market, replace(contracts["point_to_point"], guarantee=0), BONDS, 1000, Streams(1))
    assert figures.shortfall_probability == 0
    assert figures.shortfall_probability_std_error > 0.5 / 1000


def test_an_allocations_figures_do_not_depend_on_its_neighbours(market, contracts):
    shares = triangle(4)
    together = simulate(market, contracts["is"], shares, 3000, Streams(1)).columns()
    alone = simulate(market, contracts["is"], shares[7:8], 3000, Streams(1)).columns()
    assert all(alone[name] == together[name][7] for name in alone)


def test_the_triangle_has_every_allocation_once():
    shares = triangle(100)
    assert len(np.unique(shares, axis=0)) == len(shares) == 5151
    assert shares.min() == 0
    assert shares.sum(axis=1) == pytest.approx(1)


def test_ties_go_to_the_other_measure_and_then_to_the_exact_deficit(market, contracts):
    shares = np.eye(3)
    risk = np.array([[0.1, 0.1, 0.2], [0.03, 0.02, 0.01]])
    assert np.array_equal(least_risk(market, contracts["must"], shares, risk), shares[1:])
    assert np.array_equal(least_risk(market, contracts["must"], shares, 0 * risk), shares[[2, 2]])


@pytest.mark.parametrize(
    ("bonus", "change", "words"),
    [
        ("must", {"bonus": "mus"}, "did you mean 'must'"),
        ("must", {"participation": None}, "needs participation"),
        ("must", {"participation": 90}, "0.05 for 5%"),
        ("must", {"target_rate": 0.04}, "does not use target_rate"),
        ("is", {"reserve_corridor": (0.3, 0.05)}, "lower end"),
        ("is", {"term": 0}, "term"),
    ],
)
def test_a_bad_contract_is_refused(contracts, bonus, change, words):
    with pytest.raises(InputError, match=words):
        replace(contracts[bonus], **change)
