import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from riskcore.distributions import from_spec
from riskcore.errors import InputError
from riskcore.fitting import diagnostics
from riskcore.fitting.candidates import FITTED_FAMILIES, FitError
from riskcore.fitting.frequency import fit_negative_binomial, fit_poisson
from riskcore.fitting.goodness import STATISTICS, distances
from riskcore.fitting.observations import observe
from riskcore.fitting.severity import USUAL_FAMILIES, fit_family, rank_families, resampled

LOGNORMAL = {"family": "lognormal", "mu": 2, "sigma": 1.3}
TRUTHS = [
    LOGNORMAL,
    {"family": "gamma", "shape": 1.7, "scale": 5},
    {"family": "gamma", "shape": 2500, "scale": 0.0003},
    {"family": "weibull", "shape": 0.7, "scale": 40},
    {"family": "exponential", "mean": 3},
    {"family": "normal", "mean": -0.2, "sd": 0.5},
    {"family": "beta", "a": 0.8, "b": 6},
    {"family": "pareto", "shape": 1.6, "scale": 10},
    {"family": "gpd", "xi": 0.4, "scale": 2},
    {"family": "gpd", "xi": -0.3, "scale": 2},
    {"family": "loggamma", "shape": 124.493, "scale": 0.1434},
    {"family": "burr", "shape": 1.2, "power": 2, "scale": 7},
    {"family": "mbbefd", "b": 3.67, "g": 30.6},
    {
        "family": "spliced",
        "body": {"family": "lognormal", "mu": 1, "sigma": 0.9},
        "tail": {"family": "gpd", "xi": 0.5, "scale": 6},
        "threshold": 10,
        "tail_probability": 0.15,
    },
]


def recorded(spec, n, seed, *, masked=True):
    """Draws of which half face a deductible and half a limit."""
    law, generator = from_spec(spec), np.random.default_rng(seed)
    x = law.sample(n, generator)
    if not masked:
        return observe(x)
    truncation = generator.choice([-np.inf, law.ppf(0.3)], n)
    limit = generator.choice([np.inf, law.ppf(0.9)], n)
    seen = x > truncation
    return observe(np.minimum(x, limit)[seen], truncation[seen], (x >= limit)[seen])


def assert_within_errors(params, errors, truth):
    for name, error in errors.items():
        if isinstance(error, dict):
            assert_within_errors(params[name], error, truth[name])
        else:
            assert abs(params[name] - truth[name]) < 4 * error


def test_every_family_has_a_truth():
    assert {truth["family"] for truth in TRUTHS} == set(FITTED_FAMILIES)


@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize("truth", TRUTHS, ids=lambda truth: truth["family"])
def test_parameters_are_recovered(truth, masked):
    data = recorded(truth, 4000, 1, masked=masked)
    fit = fit_family(truth["family"], data, truth.get("threshold"))
    assert fit.std_errors
    assert_within_errors(fit.params, fit.std_errors, truth)
    assert 0 <= fit.loglik - fit.data.loglik(from_spec(truth)) < 12
    assert fit.statistics["ad"] < 2.5
    assert all(0 < p <= 1 for p in fit.p_values(np.random.default_rng(1), 3).values())


def test_a_deductible_and_a_limit():
    fit = fit_family("exponential", observe([150, 300, 600], 100, [False, False, True]))
    assert fit.params["mean"] == pytest.approx(375)
    assert fit.std_errors["mean"] == pytest.approx(375 / math.sqrt(2), rel=1e-4)
    assert fit.bic - fit.aic == pytest.approx(math.log(3) - 2)


def test_lognormal_has_its_closed_form():
    data = recorded(LOGNORMAL, 300, 2, masked=False)
    fit, logs = fit_family("lognormal", data), np.log(data.values)
    assert fit.params == pytest.approx({"mu": logs.mean(), "sigma": logs.std()}, rel=1e-6)
    assert fit.std_errors == pytest.approx({"mu": logs.std() / 300**0.5, "sigma": logs.std() / 600**0.5}, rel=1e-4)


def test_a_masked_fit_agrees_with_another_optimiser():
    data = recorded(TRUTHS[3], 400, 3)

    def cost(p):
        law = stats.weibull_min(p[0], scale=p[1])
        each = np.where(data.censored, law.logsf(data.values), law.logpdf(data.values))
        return -np.sum(each - law.logsf(data.truncation))

    other = optimize.minimize(cost, [0.7, 40], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-10})
    fit = fit_family("weibull", data)
    assert_allclose(list(fit.params.values()), other.x, rtol=1e-5)
    assert fit.loglik == pytest.approx(-other.fun, abs=1e-7)


@pytest.mark.parametrize("unit", [1e-9, 1e15])
def test_the_unit_of_money_does_not_matter(unit):
    data = recorded(TRUTHS[7], 600, 4)
    scaled = observe(data.values * unit, data.truncation * unit, data.censored)
    ranked = (rank_families((*USUAL_FAMILIES, "spliced"), each)[0] for each in (data, scaled))
    for fit, other in zip(*ranked, strict=True):
        assert other.family == fit.family
        assert other.distribution.isf(0.01) == pytest.approx(fit.distribution.isf(0.01) * unit, rel=1e-4)


def test_a_family_that_only_approaches_the_data_fails():
    fits, failures = rank_families(["pareto", "beta", "gamma"], recorded(TRUTHS[1], 500, 5, masked=False))
    assert [fit.family for fit in fits] == ["gamma"]
    assert "no maximum" in failures["pareto"]
    assert "below 1" in failures["beta"]
    floored = observe(np.round(1 + np.random.default_rng(1).pareto(1.3, 2000), 2))
    with pytest.raises(FitError, match="no maximum"):
        fit_family("burr", floored)


@pytest.mark.parametrize(
    ("family", "data", "message"),
    [
        ("gamma", observe([2, 2, 2]), "2 or more different"),
        ("exponential", observe([1, 2], censored=True), "not censored"),
        ("lognormal", observe([0, 1, 2]), "above 0"),
        ("loggamma", observe([0.5, 3, 2]), "above 1"),
        ("spliced", observe(np.arange(1, 30)), "above the threshold"),
        ("gama", observe([1, 2]), "did you mean 'gamma'"),
    ],
)
def test_impossible_fits_say_why(family, data, message):
    with pytest.raises(InputError, match=message):
        fit_family(family, data)


def test_statistics_match_the_textbook_sums():
    law, data, n = from_spec(LOGNORMAL), recorded(LOGNORMAL, 60, 6, masked=False), 60
    u, i = np.sort(law.cdf(data.values)), np.arange(1, n + 1)
    cvm = stats.cramervonmises(u, "uniform").statistic
    assert distances(law, data) == pytest.approx(
        {
            "ks": stats.kstest(u, "uniform").statistic,
            "cvm": cvm,
            "ad": -n - np.mean((2 * i - 1) * (np.log(u) + np.log1p(-u[::-1]))),
            "watson": cvm - n * (u.mean() - 0.5) ** 2,
            "chi2": stats.chisquare(np.histogram(u, 11, (0, 1))[0]).statistic,
        }
    )


def test_censored_statistics_match_their_integrals():
    law = from_spec({"family": "beta", "a": 1, "b": 1})
    data = observe([0.1, 0.2, 0.45, 0.5, 0.8], censored=[0, 1, 0, 0, 1])
    u = (np.arange(80_000) + 0.5) * 1e-5
    gap = stats.ecdf(stats.CensoredData.right_censored(data.values, data.censored)).cdf.evaluate(u) - u
    found = distances(law, data)
    assert found["cvm"] == pytest.approx(5 * 0.8 * np.mean(gap**2), rel=1e-6)
    assert found["watson"] == pytest.approx(5 * 0.8 * np.var(gap), rel=1e-6)
    assert found["ad"] == pytest.approx(5 * 0.8 * np.mean(gap**2 / u / (1 - u)), rel=1e-6)


@pytest.mark.parametrize(("n", "masked"), [(80, True), (3000, False)])
def test_p_values_are_uniform_when_the_family_is_right(n, masked):
    trials, found = 60, []
    for seed in range(trials):
        fit = fit_family("lognormal", recorded(LOGNORMAL, n, seed, masked=masked))
        found.append(list(fit.p_values(np.random.default_rng(1000 + seed), 19).values()))
    # With 19 replicates the mean is 0.525. Ignoring that the parameters were fitted would give about 0.8.
    assert np.abs(np.mean(found, axis=0) - 0.525).max() < 3.5 / math.sqrt(12 * trials)


def test_a_wrong_family_is_rejected_and_p_values_are_seeded():
    data = recorded(LOGNORMAL, 700, 7)
    assert fit_family("gamma", data).p_values(np.random.default_rng(1), 49) == dict.fromkeys(STATISTICS, 0.02)
    fit = fit_family("lognormal", data)
    assert fit.p_values(np.random.default_rng(2), 19) == fit.p_values(np.random.default_rng(2), 19)


def test_resampling_undoes_deductibles_and_limits():
    law, truth = resampled(recorded(LOGNORMAL, 20_000, 8)), from_spec(LOGNORMAL)
    levels = np.array([0.1, 0.5, 0.95])
    assert np.all(np.abs(law.cdf(truth.ppf(levels)) - levels) < 4 * np.sqrt(levels * (1 - levels) / 10_000))
    assert resampled(observe([1, 2, 9], censored=[0, 0, 1])).mean == pytest.approx(4)
    with pytest.raises(FitError, match="just above 2"):
        resampled(observe([2, 30], [1, 20]))


def test_plots_compare_like_with_like():
    law = from_spec({"family": "exponential", "mean": 3})
    data = observe(5 + law.ppf((np.arange(2000) + 0.5) / 2000), 5)
    _, observed, fitted = diagnostics.quantile_points(law, data)
    assert_allclose(fitted, observed, rtol=1e-9)
    thresholds, excess = diagnostics.observed_mean_excess(data)
    assert_allclose(excess, [np.mean(data.values[data.values > d] - d) for d in thresholds])
    assert_allclose(diagnostics.mean_excess(law, thresholds), 3)
    assert diagnostics.mean_ratio(law, data) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("size", [30, 1e7])
def test_counts_give_back_rate_and_market_factor(size):
    generator = np.random.default_rng(9)
    exposure = size * generator.uniform(5, 20, 300)
    counts = generator.poisson(0.1 * exposure * generator.gamma(25, 0.04, 300))
    fit = fit_negative_binomial(counts, exposure)
    assert_within_errors(fit.params, fit.std_errors, {"rate": 0.1, "market_cv": 0.2})
    shape = fit.params["market_cv"] ** -2
    other = stats.nbinom.logpmf(counts, shape, shape / (shape + fit.params["rate"] * exposure))
    assert fit.loglik == pytest.approx(other.sum())
    assert fit.aic < fit_poisson(counts, exposure).aic


def test_steady_counts_have_no_market_factor():
    fit = fit_negative_binomial([100, 201, 99, 0], [10, 20, 10, 0.01])
    assert fit.params == pytest.approx({"rate": 400 / 40.01, "market_cv": 0})
    assert fit.loglik == pytest.approx(
        stats.poisson.logpmf([100, 201, 99, 0], fit.params["rate"] * np.array([10, 20, 10, 0.01])).sum()
    )
    with pytest.raises(FitError, match="no claim"):
        fit_poisson([0, 0], [1, 1])
