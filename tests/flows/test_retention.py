import json
import math

import pytest

from flows.calculators.retention_search import Request, run_retention
from flows.commands.retention import retention
from flows.jobs.job import Where
from riskcore.distributions import Gamma
from riskcore.errors import InputError
from riskcore.retention.analytic import StopLossChoice
from storage.run.folder import RunFolder

MODEL = """
simulation: {scenarios: 100000}
tables:
  policies:
    - {company: a, line: fire, sum_insured: 50, exposure: 400}
    - {company: a, line: fire, sum_insured: 2000, exposure: 20}
    - {company: b, line: fire, exposure: 10}
  premiums: [{company: a, line: health, premium: 100}, {company: b, line: health, premium: 300}]
lines:
  fire: {frequency: {rate: 0.2}, severity: {family: lognormal, mu: 0, sigma: 2}}
  health: {loss_ratio: {family: gamma, mean: 0.9, cv: 0.3}}
reinsurance: [{name: half, type: quota_share, ceded: 0.5}]
"""


@pytest.fixture
def search(write_model, client, tmp_path):
    path = write_model(MODEL)

    def run(out="out", **request):
        return run_retention(str(path), Request(**request), str(tmp_path / out), Where(scheduler=client, prefect=False))

    return run


def test_a_typed_loss_with_a_run_folder(capsys, tmp_path):
    retention(loss="{family: exponential, mean: 1000}", loading="20%", out=str(tmp_path), no_prefect=True, as_json=True)
    found = json.loads(capsys.readouterr().out)
    assert found["retention"] == pytest.approx(1000 * math.log(1.2))
    curve = RunFolder(tmp_path).read_table("retention_curve.parquet")
    assert min(curve["total_cost"].to_pylist()) == found["total_cost"]


def test_a_loss_ratio_cell_agrees_with_the_formula(search):
    answer, _ = search(company="b", line="health", loading="0.3")
    truth = StopLossChoice(Gamma.stated_as(mean=270, cv=0.3), 0.3, 0.995).optimum()
    share, stop_loss = answer.document["optima"]
    assert stop_loss["retention"] == pytest.approx(truth.retention, abs=4 * stop_loss["retention_std_error"])
    assert stop_loss["total_cost"] == pytest.approx(truth.total_cost, abs=4 * stop_loss["total_cost_std_error"])
    assert (share["decision"], share["total_cost"]) == ("full_reinsurance", pytest.approx(1.3 * 270))


def test_all_four_types_and_the_same_answer_again(search):
    terms = "{quota_share: 3, surplus: 1, excess_of_loss: 0.8, stop_loss: 2}"
    answer, folder = search(company="a", line="fire", loading=terms, measure="es")
    rows = folder.read_table("retention_candidates.parquet").to_pylist()
    for best in answer.document["optima"]:
        own = [row for row in rows if row["type"] == best["type"]]
        assert best["total_cost"] <= min(row["es"] for row in own) + 2 * best["total_cost_std_error"]
        assert own[-1]["es"] == answer.document["cost_without_cover"]
    assert len(answer.document["equivalents"]) == 4
    frontier = sorted((row["expected_cost"], row["es"]) for row in rows if row["efficient"])
    assert [es for _, es in frontier] == sorted((es for _, es in frontier), reverse=True)
    for out in ("out", "elsewhere"):
        assert search(out, company="a", line="fire", loading=terms, measure="es")[0].document == answer.document


def test_the_command_as_typed(cli, write_model):
    path = write_model(MODEL)
    options = ["--company", "b", "--line", "fire", "--scenarios", 5000, "--workers", 1, "--no-prefect"]
    done = cli("retention", path, *options, cwd=path.parent)
    assert done.returncode == 0
    assert "excess of loss" in done.stdout and "No surplus is priced" in done.stdout
    assert "loading of 0.2" in done.stderr and "only 25 scenarios" in done.stderr


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ({}, "--line is needed"),
        ({"line": "fire"}, "--company is needed"),
        ({"line": "fire", "company": "c"}, "no business"),
        ({"line": "fire", "loading": "{stoploss: 1}"}, "did you mean 'stop_loss'"),
        ({"line": "fire", "loading": "{stop_loss: 1}"}, "missing: quota_share"),
        ({"line": "fire", "loading": "dear"}, "must be a number"),
        ({"line": "fire", "scenarios": 50}, "at least 1,000"),
    ],
)
def test_refusals(search, request_, cause):
    with pytest.raises(InputError, match=cause):
        search(**request_)


def test_a_mistyped_company_does_not_spoil_the_folder(search):
    with pytest.raises(InputError, match="no business"):
        search(line="health", company="bb", scenarios=2000)
    assert search(line="health", company="b", scenarios=2000)[0].document["company"] == "b"


def test_a_company_called_inf_is_still_a_name_in_a_finished_run(write_model, client, tmp_path):
    path, where = write_model(MODEL.replace("company: b", "company: inf")), Where(scheduler=client, prefect=False)
    request = Request(company="inf", line="health", scenarios=2000)
    first, again = (run_retention(str(path), request, str(tmp_path / "out"), where)[0].document for _ in range(2))
    assert again["company"] == "inf"
    assert again == first
