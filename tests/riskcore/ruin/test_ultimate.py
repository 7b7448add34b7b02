import math

import mpmath
import numpy as np
import pytest

from riskcore.distributions import Empirical, Exponential, Gamma, Loggamma, Lognormal, Mixture, Normal, Pareto
from riskcore.errors import InputError
from riskcore.ruin import SurplusProcess, adjust
from riskcore.ruin.claims import ClaimTable
from riskcore.ruin.ultimate import Effort, ultimate_ruin

PAPER = Gamma(shape=124.493, scale=0.1434)
TABLE_2 = [
    *(40.89, 40.09, 39.63, 39.30, 39.06, 38.85, 38.68, 38.54, 38.41, 38.29),
    *(38.19, 38.09, 38.01, 37.93, 37.85, 37.78, 37.72, 37.66, 37.60, 37.54),
]
NO_REFINING = Effort(gap=1.0)


def exponentials(means, weights):
    return Mixture(components=tuple(Exponential(mean=mean) for mean in means), weights=tuple(weights))


def phase_type_ruin(means, weights, loading, capital):
    """The ladder height of a mixture of exponentials is another, so ruin is a matrix exponential."""
    with mpmath.workdps(60):
        means, weights = [mpmath.mpf(m) for m in means], [mpmath.mpf(w) for w in weights]
        start = mpmath.matrix([m * w for m, w in zip(means, weights, strict=True)]).T
        start /= sum(start) * (1 + mpmath.mpf(loading))
        exits = mpmath.matrix([1 / mean for mean in means])
        return float(sum(start * mpmath.expm((exits * start - mpmath.diag(exits)) * capital)))


def unit_claim_ruin(loading, capital):
    """Erlang's waiting time in the M/D/1 queue."""
    with mpmath.workdps(150):
        load = 1 / (1 + mpmath.mpf(loading))
        terms = (load * (k - mpmath.mpf(capital)) for k in range(int(capital) + 1))
        return float(1 - (1 - load) * sum(x**k * mpmath.exp(-x) / mpmath.factorial(k) for k, x in enumerate(terms)))


def assert_brackets(bracket, truth):
    assert bracket.lower <= truth * (1 + 1e-9)
    assert truth * (1 - 1e-9) <= bracket.upper


def test_the_papers_constants():
    found = adjust(PAPER, 0.307)
    assert found.coefficient == pytest.approx(0.028496, abs=5e-7)
    assert found.cramer_constant == pytest.approx(0.84171, abs=5e-6)
    assert found.tijms_alpha == pytest.approx(2.9828, abs=5e-5)


def test_table_2_is_tijms_formula_at_the_logarithm_of_capital():
    found = adjust(PAPER, 0.307)
    assert [100 * found.tijms(math.log(u * 1e10)) for u in range(10, 201, 10)] == pytest.approx(TABLE_2, abs=0.02)


def test_the_papers_book_in_rials():
    found = SurplusProcess(Loggamma(shape=124.493, scale=0.1434)).ultimate(0.307, [1e10, 2e11, 1e11, 2e12])
    assert [bracket.probability for bracket in found] == pytest.approx([0.2342, 0.00737, 0.02044, 0.000168], rel=2e-3)


@pytest.mark.parametrize("loading", [1e-9, 1e-5, 1e-3, 0.1, 50])
@pytest.mark.parametrize("mean", [1e-12, 3e15])
def test_exponential_claims_at_any_loading_and_scale(loading, mean):
    claim, k = Exponential(mean=mean), loading / (1 + loading) / mean
    capitals, found = [0.0, 0.3 / k, 12 / k], adjust(claim, loading)
    assert found.coefficient == pytest.approx(k, rel=1e-9, abs=0)
    assert found.tijms_alpha is None and "vanishes" in found.reason
    for capital, bracket in zip(capitals, SurplusProcess(claim).ultimate(loading, capitals), strict=True):
        truth = math.exp(-k * capital) / (1 + loading)
        assert_brackets(bracket, truth)
        assert bracket.upper - bracket.lower < 1e-3 * truth
        assert bracket.probability == pytest.approx(truth, rel=5e-5, abs=0)
        assert found.tijms(capital) == pytest.approx(truth, rel=1e-8, abs=0)


def test_tijms_is_exact_for_two_phases():
    found = adjust(exponentials([1.0, 8.0], [0.8, 0.2]), 0.25)
    for capital in (0, 1, 10, 100):
        assert found.tijms(capital) == pytest.approx(phase_type_ruin([1, 8], [0.8, 0.2], 0.25, capital), rel=1e-8)


@pytest.mark.parametrize("seed", range(40))
def test_bounds_hold_on_a_coarse_grid_whatever_the_scales(seed):
    random = np.random.default_rng(seed)
    means, loading = 10 ** random.uniform(-3, 3, 3), 10 ** random.uniform(-7, 1)
    weights = 10 ** random.uniform(-5, 0, 3)
    weights /= weights.sum()
    claim = exponentials(means, weights)
    capitals = (
        10 ** random.uniform(-3, 1.5) * claim.moment(2) / claim.mean / loading * np.array([1, 0.37, 0.01])
    ).tolist()
    found = ultimate_ruin(ClaimTable.of(claim, capitals[0]), loading, capitals, NO_REFINING)
    for capital, bracket in zip(capitals, found, strict=True):
        assert_brackets(bracket, phase_type_ruin(means, weights, loading, capital))


@pytest.mark.parametrize("effort", [NO_REFINING, Effort()])
def test_bounds_hold_at_the_kinks_of_equal_claims(effort):
    capitals = [0.4, 1.0, 1.3, 2.0, 7.7, 90.0]
    found = ultimate_ruin(ClaimTable.of(Empirical(values=(1.0,)), 90), 0.1, capitals, effort)
    for capital, bracket in zip(capitals, found, strict=True):
        assert_brackets(bracket, unit_claim_ruin(0.1, capital))


def test_bounds_bracket_a_simulation_of_a_heavy_tail():
    # A Pareto's ladder height is a Pareto of one shape less, and the deepest fall is a geometric sum of them.
    random, n = np.random.default_rng(5), 400_000
    counts = random.geometric(0.2 / 1.2, n) - 1
    falls = np.bincount(np.repeat(np.arange(n), counts), 4 * random.pareto(0.8, counts.sum()), n)
    capitals = [10, 1e3, 1e5]
    for capital, bracket in zip(
        capitals, SurplusProcess(Pareto(shape=1.8, scale=4)).ultimate(0.2, capitals), strict=True
    ):
        error = math.sqrt(bracket.probability * (1 - bracket.probability) / n)
        assert bracket.lower - 4 * error < np.mean(falls > capital) < bracket.upper + 4 * error


def test_a_far_heavy_tail_is_one_large_claim():
    claim = Lognormal(mu=0, sigma=2)
    (bracket,) = SurplusProcess(claim).ultimate(0.2, [1e10])
    assert bracket.probability == pytest.approx(claim.excess_mean(1e10) / (0.2 * claim.mean), rel=1e-3, abs=0)
    assert bracket.upper < 1.002 * bracket.lower < 1e-19


def test_underflow_is_zero():
    (bracket,) = SurplusProcess(PAPER).ultimate(0.307, [1e5])
    assert (bracket.probability, bracket.lower, bracket.upper) == (0, 0, 0)


def test_what_does_not_exist_has_a_reason():
    assert "heavy-tailed" in adjust(Pareto(shape=5, scale=4), 0.2).reason
    assert adjust(Pareto(shape=5, scale=4), 0.2).formulas(1.0) == {"tijms": None, "cramer": None, "lundberg": None}
    assert "certain" in adjust(PAPER, 0.0).reason
    assert SurplusProcess(PAPER).ultimate(-0.1, [1e9])[0].lower == 1
    rare_giant = adjust(Empirical(values=(1.0, 1000.0), weights=(1.0, 1e-9)), 0.2)
    assert "negative" in rare_giant.reason and rare_giant.tijms(1.0) is None and rare_giant.cramer(1.0) > 0
    with pytest.raises(InputError, match="no finite mean"):
        SurplusProcess(Pareto(shape=1, scale=1))


def test_the_coefficient_solves_its_equation_far_from_the_origin():
    for claim, loading in ((Gamma(shape=0.05, scale=7), 3.0), (Normal(mean=10, sd=1), 40.0)):
        k = adjust(claim, loading).coefficient
        assert claim.mgf(k) == pytest.approx(1 + (1 + loading) * claim.mean * k, rel=1e-8)


def test_inverse_questions():
    process = SurplusProcess(Exponential(mean=2))
    capital = -2 * 1.1 / 0.1 * math.log(1.1 * 1e-4)
    assert process.capital_for(1e-4, 0.1) == pytest.approx(capital, rel=1e-6)
    assert process.loading_for(1e-4, capital) == pytest.approx(0.1, rel=1e-6)
    assert process.loading_for(0.2, 0.0) == pytest.approx(4)
    assert process.capital_for(0.95, 0.1) == 0
    assert process.capital_for(0.5, 0.0) == math.inf


def test_a_claim_too_rare_for_the_moments_still_sets_the_coefficient():
    claim = Empirical(values=(1.0, 1e6), weights=(1.0, 1e-80))
    k = adjust(claim, 1e-3).coefficient
    assert 1e-80 * math.exp(k * 1e6) + math.expm1(k) - k == pytest.approx(1e-3 * k, rel=1e-6)
