"""One battery for all families: samplers against CDFs, CDFs against high precision, and published values."""

import itertools
import math
import pickle
import subprocess
import sys

import mpmath
import numpy as np
import pytest
from scipy import integrate, stats

from riskcore.copulas import from_spec
from riskcore.copulas.spec import ARCHIMEDEAN
from riskcore.streams import Streams

LINES = list("abcde")
MATRIX = [[1, 0.6, -0.3], [0.6, 1, 0.1], [-0.3, 0.1, 1]]


def tree(family, *taus):
    root, middle, inner = taus
    members = ["a", {"tau": middle, "members": ["b", {"tau": inner, "members": ["c", "d"]}, "e"]}]
    return {"family": family, "tau": root, "members": members}


FLAT = [{"family": f, "tau": tau} for f in ARCHIMEDEAN for tau in (0, 1e-7, 0.3, 0.95, 0.99999)]
TAUS = [(0.03, 0.3, 0.6), (0.5, 0.55, 0.9), (0.001, 0.9, 0.999), (0.8, 0.8001, 0.99), (0, 0.2, 0.2)]
NESTED = [tree(family, *taus) for family in ARCHIMEDEAN for taus in TAUS]
OTHERS = [
    *({**tree(family, 0.2, 0.4, 0.7), "survival": True} for family in ARCHIMEDEAN),
    {"family": "frank", "theta": -5, "members": ["b", "a"]},
    {"family": "comonotonic"},
    {"family": "gaussian", "correlation": MATRIX, "members": LINES[:3]},
    {"family": "gaussian", "correlation": -0.5, "members": LINES[:3]},
    {"family": "t", "correlation": MATRIX, "df": 2.5, "members": LINES[:3]},
]
EXTREME = [
    *({"family": f, "theta": theta} for f in ARCHIMEDEAN for theta in (38, 200, 1e6)),
    *({"family": f, "tau": 1e-9, "members": ["a", {"theta": 1e6, "members": ["b", "c"]}]} for f in ARCHIMEDEAN),
    *({"family": f, "theta": 50, "members": ["a", {"theta": 50.0000001, "members": ["b", "c"]}]} for f in ARCHIMEDEAN),
    *({"family": "t", "correlation": 0.3, "df": df} for df in (0.2, 1e6)),
]


@pytest.mark.parametrize("spec", FLAT + NESTED + OTHERS, ids=str)
def test_a_sample_has_the_cdf_and_the_rank_correlations_of_its_copula(spec):
    copula, n = from_spec(spec, LINES), 40_000
    u = copula.sample(n, Streams(1))
    assert max(stats.kstest(row, "uniform", method="asymp").statistic for row in u) < 2.4 / math.sqrt(n)
    points = np.random.default_rng(2).random((len(u), 6)) ** np.array([0.02, 0.1, 0.2, 0.4, 0.7, 1])
    for point, chance in zip(points.T, copula.cdf(points), strict=True):
        share = (u <= point[:, None]).all(axis=0).mean()
        assert abs(share - chance) < 4.5 * math.sqrt((chance * (1 - chance) + 1 / n) / n)
    # Disjoint pairs of draws give an unbiased tau with a known error.
    signs, (tau, rho, *_) = np.sign(u[:, ::2] - u[:, 1::2]), copula.pairwise()
    assert np.all(abs(signs @ signs.T / (n / 2) - tau) <= 4.5 * np.sqrt((1 - tau**2 + 2 / n) / (n / 2)))
    assert np.all(abs(np.corrcoef(u) - rho) < 4.5 / math.sqrt(n))


@pytest.mark.parametrize("spec", FLAT + NESTED + OTHERS + EXTREME, ids=str)
def test_scores_rank_like_the_uniforms_and_saturate_in_neither_tail(spec):
    copula, n = from_spec(spec, LINES), 5000
    scores, u = copula.scores(n, Streams(3)), copula.sample(n, Streams(3))
    assert scores.shape == (len(copula.members), n) and scores.flags.c_contiguous and np.isfinite(scores).all()
    for row, uniforms in zip(scores, u, strict=True):
        assert len(np.unique(row.view(np.int64) >> 24)) >= n - 2
        assert np.diff(uniforms[np.argsort(row)]).min() > -1e-9
        assert abs(uniforms.mean() - 0.5) < 4.5 / math.sqrt(12 * n)
    assert from_spec(copula.to_spec(), LINES) == copula == pickle.loads(pickle.dumps(copula))


def exact_cdf(family, theta, u):
    """The textbook formulas, which need hundreds of digits."""
    theta, u = mpmath.mpf(theta), [mpmath.mpf(value) for value in u]
    return {
        "gumbel": lambda: mpmath.exp(-(sum((-mpmath.log(x)) ** theta for x in u) ** (1 / theta))),
        "clayton": lambda: (1 + sum(x**-theta - 1 for x in u)) ** (-1 / theta),
        "frank": lambda: (
            -mpmath.log(
                1 + mpmath.expm1(-theta) * mpmath.fprod(mpmath.expm1(-theta * x) / mpmath.expm1(-theta) for x in u)
            )
            / theta
        ),
        "joe": lambda: 1 - (1 - mpmath.fprod(1 - (1 - x) ** theta for x in u)) ** (1 / theta),
    }[family]()


@pytest.mark.parametrize("family", ARCHIMEDEAN)
@pytest.mark.parametrize("excess", [1e-8, 0.5, 63, 300])
def test_cdf_agrees_with_high_precision(family, excess):
    theta = ARCHIMEDEAN[family].independence + excess
    copula = from_spec({"family": family, "theta": theta}, LINES[:3])
    with mpmath.workdps(1000):
        for u in ([0.3, 0.5, 0.31], [1e-9, 0.2, 1e-8], [0.99, 0.991, 0.995]):
            assert copula.cdf(u) == pytest.approx(float(exact_cdf(family, theta, u)), rel=1e-10, abs=0)
    assert copula.cdf([[0, 1, 1], [0.5, 0.4, 1], [1, 1, 1]]) == pytest.approx([0, 0.4, 1])


@pytest.mark.parametrize("family", ARCHIMEDEAN)
@pytest.mark.parametrize("thetas", [(1.2, 1.9, 4), (1.001, 1.002, 1.003), (20, 40, 63), (2, 2, 2)])
def test_nested_density_is_the_derivative_of_the_cdf_also_with_gaps(family, thetas):
    inner = {"theta": thetas[1], "members": ["b", {"theta": thetas[2], "members": ["c", "d"]}]}
    copula = from_spec({"family": family, "theta": thetas[0], "members": ["a", inner, "e"]}, LINES)

    def cdf(a, b, c, d, e):
        middle = exact_cdf(family, thetas[1], [b, exact_cdf(family, thetas[2], [c, d])])
        return exact_cdf(family, thetas[0], [a, middle, e])

    point = np.array([0.3, 0.45, 0.5, 0.42, 0.6])
    for seen in ([1, 1, 1, 1, 1], [1, 1, 0, 0, 1], [0, 0, 1, 1, 0], [1, 0, 0, 0, 1], [0, 1, 0, 1, 1]):
        with mpmath.workdps(200):
            h, total = mpmath.mpf(10) ** -20, 0
            for corner in itertools.product(*([-1, 1] if there else [0] for there in seen)):
                at = [mpmath.mpf(x) + step * h if step else 1 for x, step in zip(point, corner, strict=True)]
                total += (-1) ** corner.count(-1) * cdf(*at)
            expected = float(mpmath.log(total / (2 * h) ** sum(seen)))
        assert copula.log_density(np.where(seen, point, np.nan)[:, None])[0] == pytest.approx(expected, abs=1e-9)


def test_elliptical_densities_agree_with_scipy_also_with_gaps():
    u = np.array([[0.2, 0.9, np.nan], [0.35, np.nan, 0.01], [0.97, 0.6, 0.3]])
    for spec, joint, margin in (
        ({"family": "gaussian"}, lambda r: stats.multivariate_normal(cov=r), stats.norm),
        ({"family": "t", "df": 3}, lambda r: stats.multivariate_t(shape=r, df=3), stats.t(3)),
    ):
        found = from_spec({**spec, "correlation": MATRIX}, LINES[:3]).log_density(u)
        for value, point in zip(found, u.T, strict=True):
            x = margin.ppf(point[seen := ~np.isnan(point)])
            assert value == pytest.approx(
                joint(np.array(MATRIX)[np.ix_(seen, seen)]).logpdf(x) - margin.logpdf(x).sum()
            )


@pytest.mark.parametrize("spec", [{"family": "gaussian"}, {"family": "t", "df": 3}])
@pytest.mark.parametrize("r", [-0.9, 0.2, 0.95])
def test_the_quick_cdf_of_a_pair_agrees_with_the_general_one(spec, r):
    copula, u = from_spec({**spec, "correlation": r}, LINES[:2]), np.array([[0.05, 0.5, 0.9], [0.1, 0.5, 0.3]])
    assert copula.pair_cdfs(*u, np.array([r]))[0] == pytest.approx(copula.cdf(u), abs=3e-5)


@pytest.mark.parametrize(
    ("spec", "published"),
    [
        ({"family": "t", "correlation": 0.186589, "df": 4}, (0.1194, None, 0.1233, 0.1233)),
        ({"family": "gumbel", "theta": 1.21349}, (0.1759, None, 0, 0.2296)),
        ({"family": "clayton", "theta": 0.3965544}, (0.1654, None, 0.1741, 0)),
        ({"family": "frank", "theta": 1.475072}, (0.1604, 0.2389, 0, 0)),
        ({"family": "joe", "theta": 1.300043}, (0.1455, None, 0, 0.2956)),
    ],
)
def test_table_3_of_mirbagherijam_and_others_which_truncates(spec, published):
    for matrix, value in zip(from_spec(spec, LINES).pairwise(), published, strict=True):
        assert value is None or value <= matrix[0, 1] < value + 1e-4


@pytest.mark.parametrize(
    ("family", "theta"), [("gumbel", 1.21349), ("clayton", 0.3965544), ("joe", 2.005), ("frank", 0.1)]
)
def test_tau_and_rho_by_adaptive_quadrature(family, theta):
    tau, rho, *_ = from_spec({"family": family, "theta": theta}, LINES[:2]).pairwise()
    copula = from_spec({"family": family, "theta": theta}, LINES[:2])
    volume = integrate.cubature(lambda x: copula.cdf(x.T), [0, 0], [1, 1], rtol=1e-8).estimate
    assert rho[0, 1] == pytest.approx(12 * volume - 3, abs=1e-7)
    # tau = 1 - 4 x the integral of t psi'(t)^2.
    x = np.linspace(-90, 60, 300_001)
    slope = np.gradient(ARCHIMEDEAN[family].psi(x, theta), x)
    assert tau[0, 1] == pytest.approx(1 - 4 * np.trapezoid(slope**2, x), abs=1e-6)


def test_the_values_of_hofert_and_maechler():
    names = [str(k) for k in range(9)]
    middle = {"theta": 2, "members": [*names[3:7], {"theta": 8, "members": names[7:]}]}
    clayton = from_spec({"family": "clayton", "theta": 0.5, "members": [*names[:3], middle]}, names)
    assert clayton.cdf([0.5] * 9) == pytest.approx(0.09375995, abs=1e-8)
    assert clayton.cdf([0.99] * 9) == pytest.approx(0.91747302, abs=1e-8)
    assert clayton.survival().cdf([0.2] * 9) == pytest.approx(0.001061674, abs=1e-9)
    joe = from_spec({"family": "joe", "theta": 2.856238}, names[:3])
    assert joe.cdf([0.5] * 3) == pytest.approx(0.3009056, abs=1e-7)
    assert joe.survival().cdf([0.2] * 3) == pytest.approx(0.1293358, abs=1e-7)


@pytest.mark.parametrize("family", [*ARCHIMEDEAN, "gaussian"])
def test_random_numbers_follow_names_and_survive_a_change_of_parameter(family):
    def sample(tau, members):
        return from_spec({"family": family, "tau": tau, "members": members}, LINES).sample(5000, Streams(1))

    assert sample(0.3, LINES)[::-1] == pytest.approx(sample(0.3, LINES[::-1]))
    assert np.corrcoef(sample(0.3, LINES)[0], sample(0.32, LINES)[0])[0, 1] > 0.98


def test_a_singular_matrix_gives_equal_and_opposite_ranks():
    matrix = [[1, 1, -1], [1, 1, -1], [-1, -1, 1]]
    a, b, c = from_spec({"family": "t", "df": 3, "correlation": matrix}, LINES[:3]).sample(1000, Streams(1))
    assert a == pytest.approx(b) and a == pytest.approx(1 - c)


def test_a_plain_run_does_not_import_scipy_stats():
    code = (
        "import sys; from riskcore.copulas import from_spec; from riskcore.streams import Streams;"
        "from_spec({'family': 't', 'df': 4, 'correlation': 0.2}, ['a', 'b']).scores(10, Streams(1));"
        "sys.exit('scipy.stats' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
