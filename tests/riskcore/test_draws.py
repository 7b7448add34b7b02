import numpy as np
import pytest
from scipy import stats

from riskcore.distributions import from_spec
from riskcore.simulation import draws
from riskcore.simulation.quantile_table import QuantileTable
from riskcore.streams import Streams

N = 400_000
STREAMS = Streams(1)
LOGNORMAL = {"family": "lognormal", "mu": 0, "sigma": 1.6}


def test_streams_depend_on_their_words_alone():
    assert STREAMS.under("a").key("b") == Streams(1).key("a", "b")
    assert len({STREAMS.key("a", "b"), STREAMS.key("ab"), STREAMS.key("b", "a"), Streams(2).key("a", "b")}) == 4
    assert STREAMS.key(7) != STREAMS.key("7")


def test_uniforms_are_uniform_and_independent():
    one, other = (draws.uniforms(STREAMS.key(name), N) for name in "ab")
    assert 0 < one.min() < one.max() < 1
    for pair in ((one, other), (one[:-1], one[1:])):
        assert stats.chisquare(np.histogram2d(*pair, bins=30, range=[[0, 1]] * 2)[0].ravel()).pvalue > 1e-3


def test_descending_uniforms_are_the_order_statistics_of_a_sample():
    samples = np.array([draws.descending_uniforms(STREAMS.key(k), 5) for k in range(4000)])
    assert (np.diff(samples) < 0).all()
    for rank, values in enumerate(samples.T):
        assert stats.kstest(values, stats.beta(5 - rank, 1 + rank).cdf).pvalue > 1e-3


def test_stratified_uniforms_fill_every_stratum():
    values = draws.descending_uniforms(STREAMS.key(), 5000, stratified=True)
    assert np.array_equal((values * 5000).astype(int), np.arange(5000)[::-1])


@pytest.mark.parametrize("mean", [0.01, 0.7, 3, 9, 29.9, 30, 200, 1e6])
def test_poisson_counts(mean):
    counts, law = draws.poisson(STREAMS.key("poisson"), float(mean), np.ones(N)), stats.poisson(mean)
    edges = np.unique(law.ppf([1e-4, 1e-3, *np.linspace(0.01, 0.99, 30), 0.999, 0.9999]))
    expected = np.diff([0, *law.cdf(edges), 1]) * N
    observed = np.bincount(np.searchsorted(edges, counts), minlength=len(expected))
    assert stats.chisquare(observed, expected).pvalue > 1e-3


def test_a_higher_mean_keeps_each_scenarios_claims():
    low, high = (draws.poisson(STREAMS.key(), mean, np.ones(N)) for mean in (3.0, 3.9))
    assert (high >= low).all()
    assert not draws.poisson(STREAMS.key(), 1.0, np.zeros(100)).any()


@pytest.mark.parametrize("shape", [0.05, 0.9, 1, 2.5, 40, 1e7])
def test_gamma_draws(shape):
    assert stats.kstest(draws.gamma(STREAMS, np.full(N, float(shape))), stats.gamma(shape).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    "spec",
    [
        LOGNORMAL,
        {"family": "pareto", "shape": 0.5, "scale": 3},
        {"family": "beta", "a": 0.02, "b": 6},
        {"family": "gamma", "mean": 1, "cv": 0.001},
        {"family": "mbbefd", "c": 3},
        {"family": "normal", "mean": 0.1, "sd": 1},
        {"family": "empirical", "values": [0, 1, 1, 2.5, 70]},
        {"family": "spliced", "body": LOGNORMAL, "tail": {"family": "gpd", "xi": 0.5, "scale": 7}, "threshold": 10},
        {"family": "mixture", "components": [LOGNORMAL, {"family": "empirical", "values": [2]}], "weights": [0.7, 0.3]},
    ],
    ids=lambda spec: spec["family"],
)
def test_the_table_is_within_a_millionth_of_the_quantile_everywhere(spec):
    law, generator = from_spec(spec), np.random.default_rng(1)
    tails = 2.0 ** -generator.uniform(1, 50, 20_000)
    survival = np.concatenate([generator.random(60_000), tails, 1 - tails, tails**2, [0.5]])
    true = law.isf(survival)
    scale = np.maximum(np.abs(true), law.isf(0.25) - law.ppf(0.25) if law.support[0] < 0 else 0)
    assert (np.abs(QuantileTable.of(law).isf(survival) - true) <= 1e-6 * scale + np.finfo(float).tiny).all()
