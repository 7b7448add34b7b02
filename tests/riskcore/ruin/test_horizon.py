import math

import mpmath
import numpy as np
import pytest

from riskcore.distributions import Empirical, Exponential, Lognormal
from riskcore.errors import InputError
from riskcore.ruin import SurplusProcess

UNIT = Exponential(mean=1)


def exponential_ruin(loading, capital, claims):
    """The single integral that holds for exponential claims of mean 1."""
    load, time = 1 / (1 + loading), claims * (1 + loading)
    root = mpmath.sqrt(load)

    def integrand(x):
        size = mpmath.exp((2 * root * mpmath.cos(x) - 1 - load) * time + capital * (root * mpmath.cos(x) - 1))
        phase = capital * root * mpmath.sin(x)
        return load * size * (mpmath.cos(phase) - mpmath.cos(phase + 2 * x)) / (1 + load - 2 * root * mpmath.cos(x))

    ever = load * math.exp(-(1 - load) * capital) if loading > 0 else 1
    return ever - float(mpmath.quad(integrand, [0, *(math.pi / 2**k for k in range(14, -1, -1))])) / math.pi


def test_thorin_and_wikstads_values():
    assert SurplusProcess(UNIT, 100).within(0.1, 0).probability == pytest.approx(0.88997, abs=1e-4)
    assert SurplusProcess(UNIT, 1000).within(-0.05, 100).probability == pytest.approx(0.18715, abs=1e-4)


@pytest.mark.parametrize(
    ("loading", "capital", "claims"),
    [(0.1, 10, 100), (0.1, 1, 0.01), (0.1, 50, 100), (-0.5, 20, 30), (3, 2, 10), (-0.001, 2000, 1e6), (0.1, 10, 1e7)],
)
def test_the_stated_error_covers_the_true_one(loading, capital, claims):
    found = SurplusProcess(Exponential(mean=1e9), claims).within(loading, capital * 1e9)
    assert found.lower <= exponential_ruin(loading, capital, claims) <= found.upper
    assert found.upper - found.lower < 2e-3 * found.probability


def test_equal_claims():
    # Survival needs no claim, or one that comes after the premium has covered its other half.
    found = SurplusProcess(Empirical(values=(1.0,)), 1).within(0.1, 0.5)
    assert found.lower <= 1 - math.exp(-1) * (2 - 0.5 / 1.1) <= found.upper


@pytest.mark.parametrize(
    ("claim", "loading", "capital"),
    [(Lognormal(mu=0, sigma=1.5), 0.0, 30), (Empirical(values=(0.0, 1.0, 2.0, 9.0)), -0.2, 9)],
)
def test_against_simulated_paths(claim, loading, capital):
    random, n, claims = np.random.default_rng(2), 60_000, 12
    times = random.exponential(size=(n, 45)).cumsum(axis=1)
    paid = claim.sample(times.size, random).reshape(times.shape).cumsum(axis=1)
    share = ((paid > capital + (1 + loading) * claim.mean * times) & (times <= claims)).any(axis=1).mean()
    found = SurplusProcess(claim, claims).within(loading, capital)
    assert found.probability == pytest.approx(share, abs=4 * math.sqrt(share * (1 - share) / n))


def test_inverse_questions_within_a_horizon():
    process, target = SurplusProcess(UNIT, 30), exponential_ruin(-0.5, 20, 30)
    assert process.capital_for(target, -0.5) == pytest.approx(20, rel=1e-4)
    assert process.loading_for(target, 20) == pytest.approx(-0.5, abs=1e-4)
    assert process.loading_for(0.01, 200) == -1


def test_no_premium_is_refused():
    with pytest.raises(InputError, match="positive premium"):
        SurplusProcess(UNIT, 10).within(-1, 5)
