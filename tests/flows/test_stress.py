"""Each kind of stress against a closed form, or against a plain run of the model changed by hand."""

import copy
import json

import numpy as np
import pytest
from scipy import stats

from flows.stress import summary
from flows.stress.flow import run_stress
from riskcore.errors import InputError
from storage.run.folder import RunFolder

FIRE = [("a", 1000, 20, 10), ("a", 400, 0, 5), ("a", 100, 30, 2), ("a", 50, 0, 1), ("b", 600, 0, 8), ("b", 200, 0, 3)]
LIFE = {
    "market": {
        "short_rate": 0.0115,
        "mean_reversion": 0.3,
        "long_rate": 0.045,
        "rate_volatility": 0.02,
        "risk_price": -0.23,
        "equity_drift": 0.09,
        "equity_volatility": 0.2,
        "correlation": 0.15,
        "longest_bond": 10,
    },
    "allocations": {"a": {"equity": 1}},
}


def policies(fire):
    keys = ("company", "sum_insured", "deductible", "premium")
    rows = [{"line": "fire", **dict(zip(keys, policy, strict=True))} for policy in fire]
    return [*rows, {"company": "b", "line": "motor", "premium": 30, "exposure": 20}]


MARKET = {
    "simulation": {"scenarios": 20_000, "levels": [0.99]},
    "tables": {
        "companies": [{"company": "a", "capital": 330, "expense_ratio": 0.1}, {"company": "b", "capital": 700}],
        "policies": policies(FIRE),
        "premiums": [
            {"company": "a", "line": "health", "premium": 100},
            {"company": "b", "line": "health", "premium": 150, "relativity": 2},
        ],
    },
    "lines": {
        "fire": {"frequency": {"rate": 0.1}, "severity": {"family": "beta", "a": 0.5, "b": 3, "basis": "sum_insured"}},
        "motor": {"frequency": {"rate": 0.1}, "severity": {"family": "exponential", "mean": 10}},
        "health": {"loss_ratio": {"family": "gamma", "mean": 0.8, "cv": 0.2}},
    },
    "dependence": {"family": "gumbel", "theta": 1.5},
    "reinsurance": [
        {"name": "share", "company": "a", "line": "fire", "type": "surplus", "retention": 500},
        {
            "name": "xl",
            "company": "a",
            "line": "fire",
            "type": "excess_of_loss",
            "layers": [{"retention": 100, "limit": 100, "loading": 0.5}],
        },
        {"name": "quota", "company": "b", "line": "health", "type": "quota_share", "ceded": 0.25},
        {"name": "whole", "company": "b", "type": "stop_loss", "retention": 200, "limit": 100, "premium": 5},
    ],
    "ruin": {"years": 2},
}
STRESSES = {
    "calm": {"severity": 1, "frequency": 1, "loss_ratio": 1, "damage_ratio": 0, "market_loss": 0}
    | {"reinsurer_default": 0, "capital_fall": 0, "portfolio": {}},
    "inflation": {"severity": 1.5, "lines": ["motor"]},
    "storms": {"frequency": 2, "lines": ["motor"]},
    "illness": {"loss_ratio": 1.25},
    "together": {"dependence": {"family": "comonotonic"}},
    "quake": {"damage_ratio": 0.3},
    "flood": {"market_loss": 655, "lines": ["fire"]},
    "epidemic": {"market_loss": 80, "lines": ["health"]},
    "war": {"market_loss": 279},
    "default": {"reinsurer_default": 0.4},
    "health-default": {"reinsurer_default": 0.5, "lines": ["health"]},
    "poorer": {"capital_fall": 0.9, "companies": ["b"]},
    "smaller": {"portfolio": {"drop_largest": 2, "add_smallest": 1}, "companies": ["a"]},
    "both": {"combine": ["inflation", "storms"]},
    "again": {"combine": ["both", "storms", "default", "poorer"], "severity": 2, "reinsurer_default": 0.5},
    "smaller-quake": {"combine": ["quake", "smaller"], "market_loss": 100, "lines": ["fire"]},
}


@pytest.fixture(scope="module")
def stressed(solve):
    return solve(MARKET | {"stresses": STRESSES}, flow=run_stress)


def rows_of(folder, table, stress):
    rows = folder.read_table(f"{table}.parquet").to_pylist()
    return [row for row in rows if row.pop("stress") == stress]


@pytest.fixture(scope="module")
def mean(stressed, row):
    def find(stress, company=None, line=None, basis="gross"):
        return row(stressed, "stress", stress=stress, company=company, line=line, basis=basis, measure="mean")["value"]

    return find


@pytest.fixture(scope="module")
def rise(mean):
    return lambda stress, *where: mean(stress, *where) - mean("base", *where)


def test_the_base_is_the_plain_run(stressed, solve):
    plain = solve(MARKET)
    for table in ("risk", "solvency", "treaties", "ruin_by_year", "allocation"):
        assert stressed.read_table(f"{table}.parquet").equals(plain.read_table(f"{table}.parquet"))
    assert rows_of(stressed, "stress", "base") == plain.read_table("risk.parquet").to_pylist()
    assert not stressed.exists("reverse_stress.parquet")
    assert not [warning for warning in stressed.manifest()["warnings"] if "checks" in warning]


@pytest.mark.parametrize("table", ["stress", "stress_solvency", "stress_treaties"])
def test_a_stress_that_changes_nothing_is_the_base_to_the_bit(stressed, table):
    assert rows_of(stressed, table, "calm") == rows_of(stressed, table, "base")


@pytest.mark.parametrize(("stress", "line"), [("inflation", "motor"), ("illness", "health"), ("quake", "fire")])
def test_other_lines_keep_their_own_figures(stressed, stress, line):
    for now, was in zip(rows_of(stressed, "stress", stress), rows_of(stressed, "stress", "base"), strict=True):
        # The whole-account cover of b ties its lines' net claims together.
        if now["line"] not in (None, line) and (now["basis"] == "gross" or now["company"] == "a"):
            assert now == was
        elif now["line"] == line and now["measure"] == "mean":
            assert now["value"] > was["value"]


def test_factors_scale_the_very_same_scenarios(stressed, row, mean):
    for stress, line, factor in (("inflation", "motor", 1.5), ("illness", "health", 1.25)):
        where = {"company": None, "line": line, "basis": "gross", "measure": "var"}
        now, was = (row(stressed, "stress", stress=name, **where)["value"] for name in (stress, "base"))
        assert now == pytest.approx(factor * was, rel=1e-9)
    # Four exponential claims of mean 10 a year have a variance of 800.
    assert mean("storms", None, "motor") == pytest.approx(40, abs=4 * np.sqrt(800 / 20_000))


def test_comonotonic_lines_add_their_values_at_risk(stressed):
    rows = [r for r in rows_of(stressed, "stress", "together") if (r["basis"], r["measure"]) == ("gross", "var")]
    (industry,) = (r["value"] for r in rows if r["scope"] == "industry")
    assert industry == pytest.approx(sum(r["value"] for r in rows if r["scope"] == "line"))


def test_an_event_passes_through_deductibles_and_treaties(stressed, rise, row):
    # At 30%, a's policies pay 280, 120, 0 and 15. The surplus takes half of the first, and the layer 40 and 20.
    assert rise("quake", "a", "fire") == pytest.approx(415)
    assert rise("quake", "a", "fire", "net") == pytest.approx(415 - 140 - 60)
    assert rise("quake", "b", "fire") == pytest.approx(240)
    now, was = (row(stressed, "stress_treaties", stress=name, treaty="xl") for name in ("quake", "base"))
    assert now["expected_recovery"] - was["expected_recovery"] == pytest.approx(60)
    assert now["premium"] == was["premium"]
    now, was = (row(stressed, "stress_solvency", stress=name, company="a") for name in ("quake", "base"))
    assert now["required_capital"] - was["required_capital"] == pytest.approx(215)


def test_a_market_loss_is_shared_by_exposure(rise):
    assert (rise("flood", "a", "fire"), rise("flood", "b", "fire")) == pytest.approx((415, 240))
    assert (rise("epidemic", "a", "health"), rise("epidemic", "b", "health")) == pytest.approx((20, 60))
    assert [rise("war", None, line) for line in ("fire", "health", "motor")] == pytest.approx([29, 250, 0])


@pytest.mark.parametrize("company", ["a", "b"])
def test_a_default_adds_its_share_of_all_recoveries_and_no_other_treaty_makes_it_good(mean, rise, company):
    recoveries = mean("base", company) - mean("base", company, None, "net")
    assert rise("default", company, None, "net") == pytest.approx(0.4 * recoveries)
    assert rise("default", company) == 0


def test_a_default_on_one_line_spares_the_other_treaties(mean, rise):
    assert rise("health-default", "a", None, "net") == 0
    assert rise("health-default", "b", None, "net") == pytest.approx(0.5 * 0.25 * mean("base", "b", "health"))


def test_a_fall_in_capital_moves_who_fails_and_no_claim(stressed, row):
    assert rows_of(stressed, "stress", "poorer") == rows_of(stressed, "stress", "base")
    market, a, b = rows_of(stressed, "stress_solvency", "poorer")
    assert [one["capital"] for one in (market, a, b)] == pytest.approx([400, 330, 70])
    assert (a["fails"], b["fails"]) == (False, True)
    assert b["shortfall"] == pytest.approx(b["required_capital"] - 70)
    summary = row(stressed, "stress_summary", stress="poorer")
    assert (summary["failing"], summary["newly_failing"], summary["shortfall"]) == (1, 1, b["shortfall"])
    assert summary["description"] == "capital falls by 90% at b"


def test_a_portfolio_change_is_the_run_of_the_changed_policies(stressed, solve, row):
    changed = copy.deepcopy(MARKET)
    changed["tables"]["policies"] = policies([*FIRE[2:], FIRE[3]])
    by_hand = solve(changed)
    for now, expected in zip(
        rows_of(stressed, "stress", "smaller"), by_hand.read_table("risk.parquet").to_pylist(), strict=True
    ):
        assert now["value"] == pytest.approx(expected["value"])
    now, expected = (
        row(stressed, "stress_solvency", stress="smaller", company="a"),
        row(by_hand, "solvency", company="a"),
    )
    kept_price = row(stressed, "treaties", treaty="xl")["premium"]
    assert now["premium"] == pytest.approx(104)
    assert now["required_capital"] == pytest.approx(expected["required_capital"] + kept_price)


def test_stresses_combine_each_once(stressed, mean, row):
    assert mean("both", None, "motor") == pytest.approx(1.5 * mean("storms", None, "motor"))
    assert mean("again", None, "motor") == pytest.approx(3 * mean("storms", None, "motor"))
    recovered = row(stressed, "stress_treaties", stress="again", treaty="quota")["expected_recovery"]
    assert recovered == pytest.approx(0.6 * 0.5 * 0.25 * mean("base", "b", "health"))
    # The quake meets a's changed policies, which pay 0, 15 and 15, and the market loss comes on top.
    assert mean("smaller-quake", None, "fire") - mean("smaller", None, "fire") == pytest.approx(30 + 240 + 100)


def test_market_shocks_to_a_life_book(solve, row):
    contract = {"company": "a", "line": "savings", "premium": 1000, "years_left": 5, "guarantee": 0.0}
    model = {
        "simulation": {"scenarios": 20_000},
        "tables": {"contracts": [contract | {"bonus": "point_to_point", "terminal_bonus": 0}]},
        "lines": {"savings": {"life": LIFE}},
        "stresses": {"crash": {"equity_fall": 0.3}, "cut": {"rate_shift": -0.01}},
    }
    folder = solve(model, flow=run_stress)
    where = {"scope": "industry", "basis": "gross", "measure": "mean"}
    base, crash, cut = (row(folder, "stress", stress=name, **where)["value"] for name in ("base", "crash", "cut"))
    # With no bonus the insurer holds equity and owes a zero bond, so it loses 30% of the equity's value in a year.
    assert crash - base == pytest.approx(300 * np.exp(0.09), abs=4 * 300 * 0.22 / np.sqrt(20_000))
    # Vasicek: the bond then has four years to run, and a year leaves exp(-a) of the shift in the short rate.
    a, sigma, long_rate = 0.3, 0.02, 0.045 + 0.23 * 0.02 / 0.3
    duration = (1 - np.exp(-4 * a)) / a
    level = (long_rate - sigma**2 / (2 * a**2)) * (duration - 4) - sigma**2 * duration**2 / (4 * a)
    rate, variance = 0.045 + (0.0115 - 0.045) * np.exp(-a), sigma**2 * (1 - np.exp(-2 * a)) / (2 * a)
    bond = 1000 * np.exp(level - duration * rate + duration**2 * variance / 2)
    assert cut - base == pytest.approx(bond * np.expm1(duration * 0.01 * np.exp(-a)), rel=0.002)
    assert row(folder, "stress_summary", stress="crash")["failing"] is None


def test_a_stress_may_fit_its_dependence(solve, row):
    scores = stats.multivariate_normal(cov=[[1, 0.9], [0.9, 1]], seed=1).rvs(40)
    history = [
        {"period": 1980 + year, "line": line, "loss_ratio": float(np.exp(0.1 * score))}
        for year, pair in enumerate(scores)
        for line, score in zip("xy", pair, strict=True)
    ]
    model = {
        "simulation": {"scenarios": 20_000},
        "tables": {"history": history, "premiums": [{"company": "a", "line": line, "premium": 100} for line in "xy"]},
        "lines": {line: {"loss_ratio": {"family": "normal", "mean": 1, "sd": 0.1}} for line in "xy"},
        "stresses": {"fitted": {"dependence": {"fit": "gaussian"}}},
    }
    found = row(solve(model, flow=run_stress), "stress", stress="fitted", scope="industry", basis="gross", measure="sd")
    assert found["value"] == pytest.approx(10 * np.sqrt(2 + 2 * 0.9), rel=0.03)


@pytest.mark.parametrize(
    ("stress", "message"),
    [
        (
            {"damage_ratio": 0.1, "lines": ["motor"]},
            "would change nothing: no policy in force in 'motor' has a sum_ins",
        ),
        ({"market_loss": 5, "lines": ["motor", "fire"]}, "would not touch 'motor'"),
        ({"market_loss": 2301, "lines": ["fire"]}, "pay only 2,300 if every sum insured is destroyed"),
        ({"reinsurer_default": 1, "lines": ["motor"]}, "'motor' has no treaty"),
        ({"portfolio": {"drop_largest": 1}, "lines": ["motor"]}, "has a sum_insured or a limit"),
        ({"capital_fall": 0.1, "companies": ["aa"]}, "did you mean 'a'"),
    ],
)
def test_what_the_book_cannot_feel_is_refused_before_any_simulation(solve, tmp_path, stress, message):
    with pytest.raises(InputError, match=f"stresses.odd: .*{message}"):
        solve(MARKET | {"stresses": {"odd": stress}}, flow=run_stress, out=str(tmp_path / "run"), scenarios=10**9)
    assert not (tmp_path / "run").exists()


def test_a_model_without_stresses_or_capital_is_told_so(solve):
    with pytest.raises(InputError, match="has no stresses"):
        solve(MARKET, flow=run_stress)
    tables = {name: rows for name, rows in MARKET["tables"].items() if name != "companies"}
    with pytest.raises(InputError, match="capital is unknown"):
        solve(MARKET | {"tables": tables, "stresses": {"poorer": {"capital_fall": 0.1}}}, flow=run_stress)


def test_a_company_may_lose_all_its_policies(solve, row):
    folder = solve(MARKET | {"stresses": {"exit": {"portfolio": {"drop_largest": 3}}}}, flow=run_stress)
    assert row(folder, "stress", stress="exit", company="b", line="fire", basis="gross", measure="es")["value"] == 0
    assert any("such as 'b', have fewer 'fire' policies" in warning for warning in folder.manifest()["warnings"])


def test_the_command_shows_who_fails_and_keeps_names_as_text(cli, client, write_model, capsys):
    name = "[red]<script>alert(1)</script>"
    model = {
        "simulation": {"scenarios": 20_000},
        "tables": {
            "companies": [{"company": name, "capital": 50}],
            "premiums": [{"company": name, "line": "health", "premium": 100}],
        },
        "lines": {"health": MARKET["lines"]["health"]},
        "stresses": {"[bold]=1+1": {"loss_ratio": 1.5}},
    }
    path = write_model(model)
    where = ("--out", path.parent / "run", "--no-prefect", "--scheduler", client.scheduler.address)
    shown = cli("stress", path, "--reverse", "loss_ratio", *where)
    assert shown.returncode == 0, shown.stderr
    assert f"[bold]=1+1: loss ratios × 1.5 in health\n  newly short: {name}" in shown.stdout
    summary.show(RunFolder(path.parent / "run"), as_json=True)
    document = json.loads(capsys.readouterr().out)
    assert [stress["failing"] for stress in document["stresses"]] == [0, 1]
    assert document["reverse_stress"][0]["outcome"] == "found"


def test_a_factor_that_misses_a_line_is_warned_of_while_the_rest_acts(solve, row):
    model = {
        "simulation": {"scenarios": 20_000},
        "tables": {"premiums": [{"company": "a", "line": "health", "premium": 100}]},
        "lines": {"health": {"loss_ratio": {"family": "gamma", "mean": 0.8, "cv": 0.1}}},
        "stresses": {"inflation": {"severity": 1.3, "loss_ratio": 1.1}},
    }
    run, where = solve(model, flow=run_stress), {"scope": "industry", "basis": "gross", "measure": "mean"}
    base, stressed = (row(run, "stress", stress=name, **where)["value"] for name in ("base", "inflation"))
    assert stressed == pytest.approx(1.1 * base)
    assert run.manifest()["warnings"][0].startswith("stresses.inflation: severity would change nothing")
