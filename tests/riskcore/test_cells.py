"""A cell's simulated years against an FFT, against the plain claim-by-claim rules, and `auto` against `exact`."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

from riskcore.distributions import from_spec
from riskcore.errors import InputError
from riskcore.portfolio.cover import Cover
from riskcore.portfolio.profiles import Profile
from riskcore.portfolio.programme import Programme
from riskcore.portfolio.treaties import ExcessOfLoss, Layer, QuotaShare, StopLoss, Surplus, check_order
from riskcore.simulation.lines import gamma_factors
from riskcore.simulation.policy_line import MANY_BANDS, PolicyCell, PolicyLine
from riskcore.simulation.quantile_table import QuantileTable
from riskcore.simulation.tabled import TabledClaims, tabled_split
from riskcore.streams import Streams

SHARE = from_spec({"family": "beta", "a": 0.3, "b": 5})
CHANCES = np.array([0.005, 0.05, 0.25, 0.5, 0.75, 0.95, 0.995, 0.9995])


def years(profile, severity, treaties=(), *, n, exact=False, seed=1, share=False, **factors):
    """Gross, net and the outcomes."""
    cover = Cover.of(profile, severity, per_sum_insured=share)
    programme = Programme.of(treaties, profile["premium"], profile["sum_insured"])
    line = PolicyLine.of("line", {"one": (cover, programme)}, exact=exact, **factors)
    (totals,) = line.totals(n, Streams(seed))
    return totals[0], *programme.apply(totals)


def compound_cdf(survival, rate, cv, step, size=2**18):
    """By FFT of the rounded claim, at the amounts (k + 1/2) x step."""
    transform = np.fft.rfft(-np.diff(survival((np.arange(size) + 0.5) * step), prepend=1)) - 1
    total = np.exp(rate * transform) if not cv else (1 - cv**2 * rate * transform) ** (-1 / cv**2)
    return np.cumsum(np.fft.irfft(total))


def assert_follows(sample, cdf, step):
    for point in np.searchsorted(cdf, CHANCES):
        error = math.sqrt(cdf[point] * (1 - cdf[point]) / len(sample))
        assert (sample <= (point + 0.5) * step).mean() == pytest.approx(cdf[point], abs=4.5 * error + 1e-9)


def random_book(generator, claims):
    sizes = generator.lognormal(6, 1.2, 40)
    weights = generator.random(40) / sizes**0.5
    terms = {"deductible": generator.choice([0, 2, 20], 40), "limit": generator.choice([np.inf, 400], 40)}
    return Profile.of_policies(
        sum_insured=sizes, frequency=claims * weights / weights.sum(), premium=sizes / 50, **terms
    )


def random_programme(generator):
    def tower(name, **yearly):
        low, width = generator.choice([0, 3, 40, 150]), generator.uniform(10, 100)
        return ExcessOfLoss(
            name=name, layers=(Layer(retention=low, limit=width, **yearly), Layer(retention=low + width + 5))
        )

    ladder = [
        QuotaShare(name="first quota", ceded=generator.uniform(0, 0.6)),
        Surplus(name="surplus", retention=generator.uniform(50, 600), max_lines=generator.choice([2, math.inf])),
        Surplus(name="second surplus", retention=generator.uniform(50, 600), max_lines=3),
        tower("working"),
        QuotaShare(name="second quota", ceded=generator.uniform(0, 0.6)),
        tower("yearly", aggregate_deductible=generator.uniform(0, 50), reinstatements=(1.0, 0.5)),
        StopLoss(name="stop", layer=Layer(retention=generator.uniform(100, 3000), limit=500)),
    ]
    return [treaty for treaty in ladder if generator.random() < 0.55]


def plain_net(treaties, claims, sums_insured):
    """One year's net, straight from the treaties' definitions."""
    relief = 0.0
    for treaty in treaties:
        if isinstance(treaty, QuotaShare):
            claims, relief = claims * (1 - treaty.ceded), relief * (1 - treaty.ceded)
        elif isinstance(treaty, Surplus):
            ceded = np.minimum(np.maximum(sums_insured - treaty.retention, 0), treaty.max_lines * treaty.retention)
            claims, sums_insured = claims * (1 - ceded / sums_insured), sums_insured - ceded
        elif isinstance(treaty, ExcessOfLoss):
            losses = [np.minimum(np.maximum(claims - layer.retention, 0), layer.limit) for layer in treaty.layers]
            claims = claims - sum(losses)
            for layer, loss in zip(treaty.layers, losses, strict=True):
                most = math.inf if layer.reinstatements is None else layer.limit * (1 + len(layer.reinstatements))
                relief -= loss.sum() - min(max(loss.sum() - layer.aggregate_deductible, 0), most)
        else:
            relief += min(max(claims.sum() - relief - treaty.layer.retention, 0), treaty.layer.limit)
    return claims.sum() - relief


@pytest.mark.parametrize(
    ("rate", "sigma", "cv", "exact"),
    [(0.3, 1.6, 0, False), (40, 1.6, 0, False), (40, 1.6, 0, True), (60, 1.0, 1.5, False), (200, 0.5, 0, False),
     (200, 1.6, 0.2, True), (3000, 1.6, 0.1, False)],
)  # fmt: skip
def test_gross_and_net_against_an_fft(rate, sigma, cv, exact):
    law, step = stats.lognorm(sigma), max(rate, 100) / 8192
    profile = Profile.of_policies(deductible=0.25, limit=500, frequency=rate)
    layer = ExcessOfLoss(name="xl", layers=(Layer(retention=20, limit=30),))
    severity = from_spec({"family": "lognormal", "mu": 0, "sigma": sigma})
    gross, net, _ = years(profile, severity, [layer], n=100_000 if exact else 400_000, exact=exact, market_cv=cv)

    def paid_above(amount):
        return law.sf(amount + 0.25) * (amount < 500)

    step /= 8
    assert_follows(gross, compound_cdf(paid_above, rate, cv, step, 2**21), step)
    assert_follows(net, compound_cdf(lambda x: paid_above(x + 30 * (x >= 20)), rate, cv, step, 2**21), step)


@pytest.mark.parametrize(("rate", "cv"), [(2, 0), (100, 2)])
def test_years_without_claims_are_as_frequent_as_they_should_be(rate, cv):
    gross, *_ = years(Profile.of_policies(sum_insured=1, frequency=rate), SHARE, n=200_000, company_cv=cv)
    chance = (1 + cv**2 * rate) ** (-1 / cv**2) if cv else math.exp(-rate)
    assert (gross == 0).mean() == pytest.approx(chance, abs=4 * math.sqrt(chance / len(gross)))


def test_a_fixed_benefit_keeps_its_lattice():
    gross, *_ = years(Profile.of_policies(frequency=50), from_spec({"family": "empirical", "values": [10]}), n=20_000)
    assert np.array_equal(gross % 10, np.zeros(len(gross)))
    assert gross.mean() == pytest.approx(500, abs=4 * 10 * math.sqrt(50 / len(gross)))


def test_a_few_large_risks_among_very_many_small_ones():
    profile = Profile.of_policies(sum_insured=[1e-3, 100], frequency=[50_000, 9])
    gross, *_ = years(profile, SHARE, n=200_000, share=True)
    # The small risks add an all but constant amount.
    cdf = compound_cdf(lambda x: stats.beta(0.3, 5).sf(x / 100), 9, 0, 0.01)
    assert_follows(gross[:50_000] - 50 * SHARE.mean, cdf, 0.01)


@pytest.mark.parametrize("seed", range(25))
def test_the_kernels_settle_as_the_plain_rules_do(seed):
    generator = np.random.default_rng(seed)
    profile, treaties = random_book(generator, 300), random_programme(generator)
    programme = Programme.of(treaties, profile["premium"], profile["sum_insured"])
    scenarios, bands = np.sort(generator.integers(0, 12, 300)), generator.integers(0, 40, 300)
    paid = profile["sum_insured"][bands] * generator.beta(0.5, 2, 300)
    totals = np.zeros((programme.rows, 13))
    programme.add_claims(scenarios, bands, paid, totals)
    expected = [
        plain_net(treaties, paid[scenarios == k], profile["sum_insured"][bands[scenarios == k]]) for k in range(13)
    ]
    assert programme.apply(totals)[0] == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("seed", range(12))
def test_auto_agrees_with_exact_on_random_programmes(seed):
    generator = np.random.default_rng(100 + seed)
    profile, treaties = random_book(generator, generator.choice([20, 150, 700])), random_programme(generator)
    auto, exact = (
        years(profile, SHARE, treaties, n=20_000, exact=way, seed=seed + way, share=True, market_cv=0.1)
        for way in (False, True)
    )
    for gross, net, outcomes in (auto, exact):
        assert ((net >= 0) & (net <= gross)).all()
        assert net + sum(outcome.recovery for outcome in outcomes) == pytest.approx(gross, rel=1e-12, abs=1e-9)
    series = [[gross, net, *(outcome.recovery for outcome in outcomes)] for gross, net, outcomes in (auto, exact)]
    for one, other in zip(*series, strict=True):
        assert abs(one.mean() - other.mean()) <= 4.5 * math.sqrt((one.var() + other.var()) / len(one)) + 1e-9
        assert stats.ks_2samp(one.round(6), other.round(6)).pvalue > 1e-4


@pytest.mark.parametrize("seed", range(10))
def test_more_cover_never_raises_the_net(seed):
    generator = np.random.default_rng(200 + seed)
    profile, treaties = random_book(generator, 60), random_programme(generator)
    net = years(profile, SHARE, treaties, n=2000, exact=True, share=True)[1]
    for k in range(len(treaties)):
        without = years(profile, SHARE, treaties[:k] + treaties[k + 1 :], n=2000, exact=True, share=True)[1]
        assert (net <= without + 1e-9).all()


def test_reinstatements_are_paid_pro_rata():
    layer = Layer(retention=10, limit=10, premium=2, reinstatements=(1.0, 0.5))
    programme = Programme.of([ExcessOfLoss(name="xl", layers=(layer,))], np.zeros(1))
    totals = np.zeros((2, 2))
    programme.add_claims(np.array([0, 0, 1, 1, 1, 1]), np.zeros(6, int), np.array([20, 15, 30, 30, 30, 30.0]), totals)
    ((recovery, multiple),) = programme.apply(totals)[1]
    assert recovery.tolist() == [15, 30]
    assert (2 * multiple).tolist() == [2.5, 3]


def test_proportional_treaties_cede_the_premium_that_is_left():
    treaties = [Surplus(name="s", retention=100, max_lines=3, commission=0.2), QuotaShare(name="q", ceded=0.5)]
    surplus, quota = Programme.of(treaties, np.array([10.0, 20, 50]), np.array([50.0, 200, 1000])).cessions
    assert (surplus.premium, surplus.commission, quota.premium) == pytest.approx((25, 5, 27.5))


def test_a_quota_share_and_a_surplus_leave_the_same_in_either_order():
    treaties = [QuotaShare(name="q", ceded=0.5), Surplus(name="s", retention=100, max_lines=3)]
    for order in (treaties, treaties[::-1]):
        retained = Programme.of(order, np.ones(3), np.array([50.0, 200, 1000])).retained
        assert retained == pytest.approx([0.5, 0.25, 0.35])


def test_orders_without_meaning_are_refused():
    free, limited = (
        ExcessOfLoss(name="xl", layers=(Layer(retention=1, limit=1, reinstatements=r),)) for r in (None, ())
    )
    surplus, stop = Surplus(name="s", retention=1), StopLoss(name="stop", layer=Layer(retention=1))
    check_order([surplus, free, limited, QuotaShare(name="q", ceded=0.5), stop, stop])
    for order in ([free, surplus], [limited, free], [stop, free], [stop, surplus]):
        with pytest.raises(InputError, match="cannot follow"):
            check_order(order)
    with pytest.raises(InputError, match="overlap"):
        ExcessOfLoss(name="xl", layers=(Layer(retention=5, limit=10), Layer(retention=14)))


def tabled(profile, severity, treaties=(), share=False):
    cover = Cover.of(profile, severity, per_sum_insured=share)
    programme = Programme.of(treaties, profile["premium"], profile["sum_insured"])
    return cover, programme, tabled_split(cover, programme, QuantileTable.of(severity))


@pytest.mark.parametrize(("claims", "cv"), [(0.7, 0), (4, 0.3), (25, 0), (90, 0.6), (400, 0.1)])
@pytest.mark.parametrize("severity", [SHARE, from_spec({"family": "pareto", "shape": 1.3, "scale": 8})])
def test_a_cell_of_a_wide_line_follows_the_fft_and_keeps_its_moments(severity, claims, cv):
    layer, n, step = Layer(retention=150, limit=100), 400_000, 0.02 + claims / 4000
    book = random_book(np.random.default_rng(5), claims)
    cover, programme, found = tabled(book, severity, [ExcessOfLoss(name="xl", layers=(layer,))], severity is SHARE)
    tables = [part if isinstance(part, TabledClaims) else part.singly for part in found.small]
    assert (tables[0] is found.small[0]) == (tables[0].rate < 30)
    mean, variance = cover.yearly_cumulants().sum(axis=1)
    assert (found.mean, found.variance) == (pytest.approx(mean, rel=1e-6), pytest.approx(variance, rel=1e-3))
    threshold = optimize.brentq(lambda x: cover.rate_above(x) - found.large.rate, 0, 1e6, xtol=1e-12)
    small_mean = (cover.claims * cover.moments_up_to(threshold, 1)[1]).sum()
    assert sum(table.rate * table.amounts.mean() for table in tables) == pytest.approx(small_mean, abs=1e-6 * mean)

    factors = gamma_factors(cv, n, Streams(2))
    gross, ceded = PolicyCell(programme, found.large, found.small).totals(factors, Streams(3))

    def survival(x):
        terms = zip(cover.claims, cover.scale, cover.deductible, cover.cap, strict=True)
        return sum(w * severity.sf((x + d) / s) * (x < cap) for w, s, d, cap in terms) / cover.claims.sum()

    cdf = compound_cdf(survival, cover.claims.sum(), cv, step, 2**19)
    # Below the first few steps the FFT's own rounding shows.
    for point in np.maximum(np.searchsorted(cdf, CHANCES), 100):
        error = math.sqrt(cdf[point] * (1 - cdf[point]) / n)
        assert (gross <= (point + 0.5) * step).mean() == pytest.approx(cdf[point], abs=4.5 * error)
    assert gross.mean() == pytest.approx(mean, abs=4.5 * gross.std() / math.sqrt(n))
    x = layer.retention + (np.arange(20_000) + 0.5) * layer.limit / 20_000
    expected = cover.claims.sum() * survival(x).mean() * layer.limit
    assert ceded.mean() == pytest.approx(expected, abs=4.5 * ceded.std() / math.sqrt(n))


def test_a_line_of_very_many_bands_is_tabled_and_agrees_with_exact():
    sizes, n = np.random.default_rng(1).lognormal(4, 1, MANY_BANDS + 1), 100_000
    book = Profile.of_policies(sum_insured=sizes, deductible=1.0, frequency=200 / len(sizes), premium=1.0)
    layer = ExcessOfLoss(name="xl", layers=(Layer(retention=150, limit=100),))
    books = {"a": (Cover.of(book, SHARE, per_sum_insured=True), Programme.of([layer], book["premium"]))}
    auto, exact = (PolicyLine.of("x", books, market_cv=0.2, exact=one) for one in (False, True))
    assert [type(part).__name__ for part in auto.cells[0].small] == ["SmallClaims", "TabledClaims"]
    assert (auto.outline.mean, auto.outline.sd) == pytest.approx((exact.outline.mean, exact.outline.sd), rel=1e-4)
    (one,), (other,) = auto.totals(n, Streams(1)), exact.totals(n, Streams(2))
    assert all(stats.ks_2samp(*rows).pvalue > 1e-3 for rows in zip(one, other, strict=True))


def test_no_table_stands_in_where_it_would_be_wrong():
    book = random_book(np.random.default_rng(5), 10)
    assert tabled(book, SHARE, [Surplus(name="s", retention=100)], share=True)[2] is None
    unlimited = Profile.of_policies(frequency=10.0, premium=1.0)
    assert tabled(unlimited, from_spec({"family": "pareto", "shape": 1.5, "scale": 1}))[2] is None
    # A stratum would mix the rare claims of 900 with those of 1.
    lumps = Profile.of_policies(sum_insured=[1, 900, 1000], frequency=[25, 0.012, 0.26], premium=1.0)
    assert tabled(lumps, from_spec({"family": "lognormal", "mu": 20, "sigma": 0.1}))[2] is None
