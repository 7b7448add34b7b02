"""Reverse stress on normal loss ratios, where every answer has a closed form."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

from flows.stress.flow import run_stress
from riskcore.errors import InputError

Z = stats.norm.ppf(0.99)
CAPITAL = {"a": 60, "b": 50, "weak": 0, None: 110}
# Premium in the lines x and y, whose loss ratios have a mean of 0.8, and sds of 0.2 and 0.1.
PREMIUMS = {"a": (100, 100), "b": (0, 200), "weak": (10, 0), None: (110, 300)}
MODEL = {
    "simulation": {"scenarios": 40_000, "levels": [0.99], "capital_level": 0.99},
    "tables": {
        "companies": [{"company": name, "capital": held} for name, held in CAPITAL.items() if name],
        "premiums": [
            {"company": name, "line": line, "premium": premium}
            for name, own in PREMIUMS.items()
            for line, premium in zip("xy", own, strict=True)
            if name and premium
        ],
    },
    "lines": {
        line: {"loss_ratio": {"family": "normal", "mean": 0.8, "sd": sd}} for line, sd in (("x", 0.2), ("y", 0.1))
    },
    "dependence": {"family": "gaussian", "correlation": 0.5},
    "stresses": {
        "epidemic": {"market_loss": 10, "lines": ["x"]},
        "slump": {"loss_ratio": 1.1, "capital_fall": 0.1},
        "linked": {"dependence": {"family": "comonotonic"}},
        "linked-slump": {"combine": ["linked"], "loss_ratio": 1.1},
    },
}
COVARIANCE = np.array([[0.04, 0.01], [0.01, 0.01]])


def claims_at_risk(company, covariance=COVARIANCE):
    own = np.array(PREMIUMS[company])
    return 0.8 * own.sum() + Z * np.sqrt(own @ covariance @ own)


def resources(company):
    return CAPITAL[company] + sum(PREMIUMS[company])


@pytest.fixture(scope="module")
def reversed_run(solve):
    searches = ["loss_ratio", "capital_fall", "epidemic", "slump", "linked-slump"]
    return solve(MODEL, flow=partial(run_stress, reverse=searches, companies=["a"]))


@pytest.mark.parametrize("company", [None, "a", "b"])
def test_breaking_sizes_match_their_closed_forms(reversed_run, row, company):
    spare, claims = resources(company) - claims_at_risk(company), claims_at_risk(company)
    expected = {
        "loss_ratio": ("loss_ratio", resources(company) / claims),
        "capital_fall": ("capital_fall", spare / CAPITAL[company]),
        "slump": ("multiple", spare / (0.1 * claims + 0.1 * CAPITAL[company])),
        "linked-slump": ("loss_ratio", resources(company) / claims_at_risk(company, np.outer([0.2, 0.1], [0.2, 0.1]))),
    }
    if PREMIUMS[company][0]:
        expected["epidemic"] = "market_loss", spare * 110 / PREMIUMS[company][0]
    for search, (kind, size) in expected.items():
        found = row(reversed_run, "reverse_stress", search=search, company=company)
        assert (found["kind"], found["outcome"]) == (kind, "found")
        assert found["low"] <= found["size"] <= found["high"]
        assert found["size"] == pytest.approx(size, abs=4 * found["std_error"])
        assert found["std_error"] < 0.03 * size
        if company != "b":
            assert found["high"] - found["low"] <= max(2 * found["std_error"], 0.004 * size)


def test_interpolation_sees_through_the_floor_on_required_capital(solve, row):
    # The premium of 100 covers claims of 20 many times over, so nothing is required until the event nears 80.
    tables = {
        "companies": [{"company": "a", "capital": 1}, {"company": "idle", "capital": 10**6}],
        "premiums": [{"company": "a", "line": "x", "premium": 100}],
    }
    lines = {"x": {"loss_ratio": {"family": "normal", "mean": 0.2, "sd": 0.001}}}
    model = {"simulation": MODEL["simulation"], "tables": tables, "lines": lines}
    found = row(solve(model, flow=partial(run_stress, reverse=["market_loss"])), "reverse_stress", company="a")
    error = 0.1 * np.sqrt(0.99 * 0.01 / 40_000) / stats.norm.pdf(Z)
    assert found["size"] == pytest.approx(81 - 0.1 * Z, abs=4 * error)
    assert found["std_error"] == pytest.approx(error, rel=0.4)


def test_those_who_never_or_already_fail(reversed_run, row):
    spared = row(reversed_run, "reverse_stress", search="epidemic", company="b")
    assert (spared["outcome"], spared["size"], spared["low"]) == ("holds", None, pytest.approx(1100))
    assert row(reversed_run, "reverse_stress", search="epidemic", company="weak")["outcome"] == "fails_already"


def test_the_bracket_is_what_a_plain_stress_of_that_size_gives(reversed_run, solve, row):
    found = row(reversed_run, "reverse_stress", search="loss_ratio", company=None)
    folder = solve(MODEL | {"stresses": {end: {"loss_ratio": found[end]} for end in ("low", "high")}}, flow=run_stress)
    low, high = (row(folder, "stress_solvency", stress=end, company=None) for end in ("low", "high"))
    assert (low["fails"], high["fails"]) == (False, True)
    on_curve = row(reversed_run, "reverse_curve", search="loss_ratio", company=None, size=found["high"])
    assert on_curve["required_capital"] == high["required_capital"]
    looked_at = row(reversed_run, "ruin_scenarios", search="loss_ratio", company=None, line="x", basis="net")
    assert looked_at["scenarios"] == round(high["ruin_probability"] * 40_000)


@pytest.mark.parametrize("company", [None, "a"])
def test_lines_in_the_ruinous_scenarios_follow_the_normal_regression(reversed_run, row, company):
    own = np.array(PREMIUMS[company])
    with_total = own * (COVARIANCE @ own)
    excesses = with_total / np.sqrt(with_total.sum()) * stats.norm.pdf(Z) / 0.01
    for line, premium, excess in zip("xy", own, excesses, strict=True):
        found = row(reversed_run, "ruin_scenarios", search="capital_fall", company=company, line=line, basis="net")
        assert found["mean"] == pytest.approx(0.8 * premium, rel=0.005)
        assert found["ruin_mean"] == pytest.approx(0.8 * premium + excess, abs=5 * found["std_error"])
        assert found["share"] == pytest.approx(excess / excesses.sum(), abs=0.02)


def test_as_the_market_stands_a_one_line_company_is_ruined_by_that_lines_worst_years(reversed_run, row):
    found = row(reversed_run, "ruin_scenarios", search="base", company="weak", basis="gross")
    chance = row(reversed_run, "solvency", company="weak")["ruin_probability"]
    assert (found["line"], found["share"], found["scenarios"]) == ("x", 1, round(chance * 40_000))
    assert found["market_percentile"] == pytest.approx(1 - chance / 2)


@pytest.mark.parametrize(
    ("reverse", "companies", "message"),
    [
        (["los_ratio"], [], "did you mean 'loss_ratio'"),
        (["severity"], [], "severity would change nothing"),
        (["reinsurer_default"], [], "has no treaty"),
        (["linked"], [], "no size to turn up"),
        (["slump"], ["week"], "did you mean 'weak'"),
        ([], ["a"], "needs --reverse"),
    ],
)
def test_a_search_that_cannot_be_made_is_refused(solve, reverse, companies, message):
    with pytest.raises(InputError, match=message):
        solve(MODEL, flow=partial(run_stress, reverse=reverse, companies=companies))
