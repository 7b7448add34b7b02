"""Each kernel that was written for speed, against a plain version."""

import numpy as np
import pytest
from scipy import stats

from riskcore import elementary, sorting
from riskcore.distributions import from_spec
from riskcore.portfolio.cover import Cover
from riskcore.portfolio.programme import Programme
from riskcore.portfolio.treaties import ExcessOfLoss, Layer, QuotaShare
from riskcore.risk.digests import DigestLayout, at_ranks, estimates, estimates_by_row
from riskcore.risk.exceedance import count_above
from riskcore.simulation import claims, draws, ranks
from riskcore.simulation.cubics import evaluate_cubics
from riskcore.simulation.quantile_table import QuantileTable
from riskcore.streams import Streams

SAMPLES = {
    "one sign": lambda generator, n: generator.lognormal(0, 2, n),
    "both signs": lambda generator, n: generator.standard_cauchy(n),
    "ties": lambda generator, n: generator.poisson(0.7, n) * 1.5,
    "constant": lambda generator, n: np.full(n, 3.0),
    "crowded but for one": lambda generator, n: np.append(1 + 1e-7 * generator.random(n - 1), -1e300),
}


def test_the_logarithm_and_the_exponential_are_right_to_two_units_in_the_last_place():
    generator = np.random.default_rng(1)
    powers = np.concatenate([generator.uniform(-1, 1, 5000) * scale for scale in (1e-12, 0.01, 1, 700)] + [[700, -700]])
    edges = [1.0, 1 - 2.0**-53, 2.0**-53, 0.5**0.5, 2**0.5, 1e-307, 1.7e308]
    for own, library, x in ((elementary.exp, np.exp, powers), (elementary.log, np.log, [*np.exp(powers), *edges])):
        expected = library(x)
        assert (abs([own(value) for value in x] - expected) <= 2 * np.spacing(abs(expected))).all()


def test_log_uniforms_are_the_logarithms_of_the_uniforms():
    key = np.uint64(7)
    assert draws.log_uniforms(key, np.empty(1001)) == pytest.approx(np.log(draws.uniforms(key, 1001)), rel=1e-15, abs=0)


@pytest.mark.parametrize("n", [1, 2, 777, 70_000])
@pytest.mark.parametrize("sample", SAMPLES)
def test_the_radix_sort_is_a_stable_argsort(sample, n):
    values = SAMPLES[sample](np.random.default_rng(2), n)
    leading = (values.view(np.int64) >> n.bit_length() << n.bit_length()).view(np.float64)
    assert np.array_equal(ranks.ascending(values), np.argsort(leading, kind="stable"))


@pytest.mark.parametrize("n", [1, 2, 777, 70_000])
@pytest.mark.parametrize("sample", SAMPLES)
def test_floats_sort_and_rank_as_in_numpy(sample, n):
    values = SAMPLES[sample](np.random.default_rng(2), n)
    order, ascending = np.argsort(values, kind="stable"), values.copy()
    sorting.sort(ascending)
    assert np.array_equal(ascending, values[order])
    for first, last in ((0, n - 1), (n // 3, n // 2), (n * 99 // 100, n * 995 // 1000), (n - 1, n - 1)):
        assert np.array_equal(at_ranks(values, first, last), np.sort(order[first : last + 1]))


@pytest.mark.parametrize("sample", SAMPLES)
def test_exceedances_are_counted_as_by_comparison(sample):
    generator = np.random.default_rng(3)
    values = SAMPLES[sample](generator, 5003)
    for amounts in (np.sort(generator.choice(values, 200)), np.sort(values[:1]), np.array([-1e308, 0.0, 1e308])):
        assert np.array_equal(count_above(values, amounts), (values > amounts[:, None]).sum(axis=1))


def test_cubics_in_fours_have_the_bits_of_horners_rule():
    generator = np.random.default_rng(4)
    cubics, rows, t = generator.normal(size=(50, 4)), generator.integers(50, size=103), generator.random(103)
    expected = np.polynomial.polynomial.polyval(t, cubics[rows].T, tensor=False)
    evaluate_cubics(cubics.ravel(), 4 * rows.astype(np.uint32), t)
    assert np.array_equal(t, expected)


@pytest.mark.parametrize("shares", [[1.0], [0.2, 0.3, 0.5]])
def test_a_claim_is_drawn_from_its_scenario_and_its_number_alone(shares):
    table = QuantileTable.of(from_spec({"family": "lognormal", "mu": 0, "sigma": 1}))
    terms = np.array([[0.1 * k, 0.5, 1 + k, 0.3, 9.0] for k in range(len(shares))])
    cumulative, streams, factors = np.cumsum(shares), Streams(5), np.array([0.0, 0.001, 40, 0.003, 0, 1])
    source = claims.ClaimSource(table, 1000.0, np.arange(len(shares)), cumulative, np.zeros(8, dtype=np.uint32), terms)
    chunks = [[column.copy() for column in chunk] for chunk in source.draw(factors, streams)]
    scenarios, bands, paid = map(np.concatenate, zip(*chunks, strict=True))
    counts = draws.poisson(streams.key("counts"), 1000.0, factors)

    def uniforms(key):
        states = [np.uint64(draws.scenario_state(key, scenario)) for scenario in range(len(counts))]
        return np.concatenate([draws.uniforms(state, count) for state, count in zip(states, counts, strict=True)])

    picks = np.searchsorted(cumulative, uniforms(streams.key("amounts") ^ claims._BAND_KEY), side="right")
    start, width, scale, deductible, cap = terms[picks].T
    assert len(chunks) > 1
    assert np.array_equal(scenarios, np.repeat(np.arange(len(counts)), counts))
    assert np.array_equal(bands, picks)
    amounts = table.isf(start + width * uniforms(streams.key("amounts")))
    assert np.array_equal(paid, np.clip(amounts * scale - deductible, 0, cap))


@pytest.mark.parametrize("retention", [0.0, 4.0, 1e9])
@pytest.mark.parametrize("holes", [0, 7])
@pytest.mark.parametrize("bands", [1, 30])
def test_short_years_have_the_totals_of_their_claims_one_by_one(retention, holes, bands):
    generator, table = np.random.default_rng(9), with_holes(holes)
    terms = [generator.uniform(low, high, bands) for low, high in ((0, 6 / bands), (0.5, 2), (0, 1), (3, 30))]
    source = claims.ClaimSource.of(Cover(table.distribution, *terms), table)
    tower = (Layer(retention=retention, limit=2.0, share=0.5), Layer(retention=retention + 2))
    treaties = [
        QuotaShare(name="first", ceded=0.2),
        ExcessOfLoss(name="xl", layers=tower),
        QuotaShare(name="second", ceded=0.3),
        ExcessOfLoss(name="again", layers=(Layer(retention=0.3, limit=1.0),)),
    ]
    factors, programme = generator.gamma(0.5, 2, 1203), Programme.of(treaties, np.ones(bands))
    found, expected = np.zeros((2, programme.rows, len(factors)))
    source.add_to(programme, factors, Streams(6), found)
    for chunk in source.draw(factors, Streams(6)):
        programme.add_claims(*chunk, expected)
    assert expected[[0, -1]].any(axis=1).all() and found == pytest.approx(expected, rel=1e-12)


def with_holes(holes):
    """A table that lacks one in so many pieces."""
    table = QuantileTable.of(from_spec({"family": "lognormal", "mu": 0, "sigma": 1}))
    cubics = table.coefficients.reshape(-1, 4).copy()
    cubics[:: holes or len(cubics)] = np.nan
    return QuantileTable(table.distribution, cubics.ravel())


@pytest.mark.parametrize("retention", [0.0, 4.0, 1e9])
@pytest.mark.parametrize("holes", [0, 7])
def test_long_years_have_the_totals_of_their_claims_one_by_one(retention, holes):
    table, terms = with_holes(holes), np.array([[0.001, 0.9, 2.0, 0.8, 15.0]])
    source = claims.ClaimSource(table, 100.0, np.array([1]), np.ones(1), np.zeros(8, dtype=np.uint32), terms)
    treaty = ExcessOfLoss(name="xl", layers=(Layer(retention=retention, limit=5.0),))
    factors, programme = np.array([0.0, 0.01, 700, 0.03, 0, 1, 5.2, 1]), Programme.of([treaty], np.ones(2))
    found, expected, bare = np.zeros((2, 8)), np.zeros((2, 8)), np.zeros((1, 8))
    source.add_to(programme, factors, Streams(6), found)
    for chunk in source.draw(factors, Streams(6)):
        programme.add_claims(*chunk, expected)
    assert found == pytest.approx(expected, rel=1e-12)
    source.add_to(Programme.of([], np.ones(2)), factors, Streams(6), bare)
    assert np.array_equal(bare[0], found[0])


def test_a_poisson_count_is_the_quantile_of_its_scenarios_uniform():
    key, means = np.uint64(8), np.random.default_rng(7).choice([0, 1e-9, 0.3, 4, 17, 29.99, 30, 500], 3001)
    small = means < 30
    expected = stats.poisson.ppf(draws.uniforms(key, len(means))[small], means[small])
    assert np.array_equal(draws.poisson(key, 1.0, means)[small], expected)
    assert np.array_equal(
        draws.poisson(key, 1.0, means)[means == 500], draws.poisson(key, 1.0, np.full(3001, 500.0))[means == 500]
    )


@pytest.mark.parametrize("count", [3, 24])
def test_a_quantitys_estimates_do_not_depend_on_those_merged_with_it(count):
    generator, layouts = np.random.default_rng(8), [DigestLayout(900 + k % 2, (0.5, 0.99)) for k in range(count)]
    blocks = [np.array([one.digest(draw(generator, one.n)) for draw in list(SAMPLES.values())[:4]]) for one in layouts]
    alone = [estimates(layouts, [block[row] for block in blocks]) for row in range(4)]
    assert estimates_by_row(layouts, blocks) == alone


@pytest.mark.parametrize("n", [0, 5, 3001])
def test_a_sample_is_the_table_at_the_uniforms_even_where_it_has_gaps(n):
    steps = from_spec({"family": "empirical", "values": np.random.default_rng(1).lognormal(size=50).tolist()})
    table, key = QuantileTable.of(steps), np.uint64(7)
    assert np.isnan(table.coefficients).any()
    assert np.array_equal(draws.sample(table, key, n), table.isf(draws.uniforms(key, n)))
