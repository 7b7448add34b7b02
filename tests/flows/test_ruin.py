import json
import math

import pytest

from flows.calculators.ruin import Questions
from flows.calculators.ruin_book import Choice, from_model
from flows.commands.ruin import ruin
from flows.jobs.job import Where
from riskcore.errors import InputError
from storage.run.folder import RunFolder

CLAIM = "{family: exponential, mean: 2}"
# Every net claim is exponential with a mean of 2: in the first line after a quota share, and despite the deductible.
MODEL = """
simulation: {scenarios: 2000}
tables:
  companies: [{company: a, capital: 30, expense_ratio: 0.1}, {company: b, capital: 10}, {company: c, capital: 5}]
  policies:
    - {company: a, line: fire, premium: 60}
    - {company: a, line: theft, premium: 10, deductible: 1}
    - {company: b, line: theft, premium: 9}
  premiums: [{company: c, line: health, premium: 10}]
  history:
    - {period: 1, company: a, line: theft, premium: 12, claims: 10}
    - {period: 2, company: a, line: theft, premium: 16, claims: 10}
    - {period: 1, company: c, line: theft, premium: 18, claims: 10}
lines:
  fire: {frequency: {rate: 10}, severity: {family: exponential, mean: 4}}
  theft: {frequency: {rate: 5}, severity: {family: exponential, mean: 2}}
  health: {loss_ratio: {family: gamma, mean: 0.9, cv: 0.1}}
reinsurance:
  - {name: half, company: a, line: fire, type: quota_share, ceded: 0.5, commission: 0.1}
  - {name: top, company: a, line: theft, type: stop_loss, retention: 20, premium: 1}
"""
THEFT = 10 * math.exp(-0.5)


def exact(loading, capital):
    return math.exp(-loading / (1 + loading) * capital / 2) / (1 + loading)


@pytest.fixture
def ask(capsys):
    def run(*args, **options):
        ruin(*map(str, args), **options, as_json=True)
        return json.loads(capsys.readouterr().out)

    return run


def test_the_command_as_typed(cli):
    done = cli("ruin", "--severity", CLAIM, "--loading", "-0.1", "--capital", "10,1e3", "--target", "0.01")
    assert done.returncode == 0
    assert "no capital is enough" in done.stdout and "ultimate ruin is certain" in done.stdout


def test_a_horizon_keeps_the_ultimate_beside_it(ask):
    (found,) = ask(severity=CLAIM, loading=0.1, capital="20", rate=10, years=10)["ruin"]
    assert found["lower"] < 0.26053 < found["upper"]
    assert (found["ultimate"], found["cramer"]) == pytest.approx((exact(0.1, 20),) * 2)


def test_the_loading_for_a_target_needs_no_loading(ask):
    found = ask(severity=CLAIM, capital="20", target=exact(0.3, 20))
    assert found["ruin"] == [] and found["target"]["loadings"][0]["loading"] == pytest.approx(0.3)


def test_raw_claims_and_a_run_folder(ask, tmp_path):
    path, out = tmp_path / "claims.csv", tmp_path / "run"
    path.write_text("id,paid\n1,1\n2,\n3,4\n4,1\n")
    found = ask(claims=str(path), column="paid", loading=0.2, capital="8", out=str(out), no_prefect=True)
    typed = ask(severity="{family: empirical, values: [1, 1, 4]}", loading=0.2, capital="8")
    assert found["ruin"] == typed["ruin"]
    folder = RunFolder(out)
    assert folder.read_table("ruin.parquet").to_pylist() == found["ruin"]
    assert folder.read_table("ruin_curve.parquet")["probability"][0].as_py() == pytest.approx(1 / 1.2)
    assert "1 rows have no paid" in folder.manifest()["warnings"][0]
    path.write_text("id,paid\n1,1\n2,-3\n")
    with pytest.raises(InputError, match="row 3: paid is -3"):
        ask(claims=str(path), column="paid", loading=0.2, capital="8")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"capital": "1,000,000"}, "commas separate"),
        ({"capital": "ten"}, "numbers separated"),
        ({"capital": "nan"}, "finite"),
        ({"capital": None}, "--target"),
        ({"loading": math.nan}, "--loading"),
        ({"years": 5}, "go together"),
        ({"years": 5, "rate": 0}, "above 0"),
        ({"target": 5}, "between 0 and 1"),
        ({"line": "fire"}, "need a MODEL"),
        ({"severity": "{family: normal, mean: 1, sd: 1}"}, "cannot be negative"),
        ({"severity": "{family: empirical, values: [0]}"}, "above 0"),
        ({"severity": "{family: gama}"}, "--severity.*gamma"),
    ],
)
def test_refusals(ask, options, cause):
    with pytest.raises(InputError, match=cause):
        ask(**{"severity": CLAIM, "loading": 0.1, "capital": "10"} | options)


def test_a_cell_of_a_model(ask, write_model):
    path = write_model(MODEL)
    found = ask(path, company="a", line="fire")
    assert (found["rate"], found["mean_claim"], found["loading"]) == pytest.approx((10, 2, 27 / 20 - 1))
    assert found["ruin"][0]["probability"] == pytest.approx(exact(0.35, 30), rel=1e-4)
    assert ask(path, company="a", line="theft", past_loading=True)["loading"] == pytest.approx(0.4)
    assert ask(path, company="b", line="theft", past_loading=True)["loading"] == pytest.approx(0.55)
    for options, cause in [
        ({"line": "health"}, "not a policy line"),
        ({"line": "fira"}, "did you mean 'fire'"),
        ({"company": "b", "line": "fire"}, "no business in 'fire'"),
        ({"line": "fire", "past_loading": True}, "history"),
    ]:
        with pytest.raises(InputError, match=cause):
            ask(path, **options)


def test_the_solvency_run_covers_cells_and_pools(solve, row, client, write_model):
    folder = solve(MODEL)
    assert len(folder.read_table("ultimate_ruin.parquet")) == 6
    for company, line, income, claims, capital in [
        ("a", "fire", 27, 20, 30),
        ("a", "theft", 9, THEFT, 30),
        ("a", None, 36, 20 + THEFT, 30),
        (None, None, 45, 30 + THEFT, 45),
    ]:
        found = row(folder, "ultimate_ruin", company=company, line=line)
        truth = exact(income / claims - 1, capital)
        assert found["lower"] < truth < found["upper"] < 1.03 * truth
        assert (found["probability"], found["tijms"]) == pytest.approx((truth, truth), rel=1e-3)
        assert "independent Poisson" in found["note"] and ("'top'" in found["note"]) == (line != "fire")
    assert row(folder, "ultimate_ruin", company="b", line="theft")["probability"] == 1

    path, asked = write_model(MODEL), Questions(None, (), None, None, None)
    where = Where(scheduler=client, prefect=False)
    pooled, _ = from_model(str(path), None, Choice(None, None, False), asked, str(path.parent / "out"), where)
    assert pooled["ruin"][0]["probability"] == pytest.approx(truth, rel=1e-4)


def test_without_premium_or_capital(solve, row, ask, write_model):
    model = {
        "simulation": {"scenarios": 2000},
        "tables": {"policies": [{"company": "a", "line": "fire"}, {"company": "b", "line": "fire", "premium": 3}]},
        "lines": {"fire": {"frequency": {"rate": 1}, "severity": {"family": "exponential", "mean": 2}}},
    }
    folder = solve(model)
    assert "no premium" in row(folder, "ultimate_ruin", company=None)["note"]
    priced = row(folder, "ultimate_ruin", company="b", line="fire")
    assert (priced["capital"], priced["probability"]) == (None, None)
    assert priced["adjustment_coefficient"] == pytest.approx(1 / 6, rel=1e-4)
    with pytest.raises(InputError, match="no premium"):
        ask(write_model(model), capital="5")
    with pytest.raises(InputError, match="--capital"):
        ask(write_model(model), company="b")
