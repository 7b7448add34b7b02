import json

import jsonschema
import pytest

from riskcore.errors import InputError
from storage.examples import starter_files
from storage.examples.demo import demo_files
from storage.model.file import json_schema, load_model, model_document
from storage.model.reinsurance import programmes
from storage.model.schema import Model
from storage.yaml_file import loads

BASE = """
tables: {policies: policies.csv, premiums: premiums.csv}
lines:
  fire: {frequency: {rate: 1}, severity: {family: exponential, mean: 1}}
  health: {loss_ratio: {family: gamma, mean: 1, cv: 0.1}}
"""
XL = "{name: xl, line: fire, type: excess_of_loss, layers: [{retention: 1, limit: 2}]}"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("simulaton: {}", "simulaton: unknown key; did you mean 'simulation'"),
        ("simulation: {levels: [99.5]}", r"simulation.levels\[1\]: should be less than 1"),
        ("simulation: {scenarios: 1e10}", "simulation.scenarios: should be less than or equal to 1000000000"),
        ("simulation: {scenarios: 10.5}", "simulation.scenarios.*whole number"),
        ("simulation: {method: fast}", "simulation.method: cannot be 'fast'"),
        ("as_of: 2026-02-30", "as_of"),
        ("dependence: {family: gumbel, theta: 2, members: [fire, helth]}", "dependence.*did you mean 'health'"),
        ("  motor: {frequency: {rate: 1}}", "lines.motor: a line needs one of"),
        ("  motor: {frequency: {rte: 1}, severity: {fit: auto}}", "lines.motor.frequency.rte.*did you mean 'rate'"),
        ("  motor: {severity: {family: gamma, shape: 1}}", "lines.motor.severity: .*scale"),
        ("  motor: {severity: {fit: auto, amount: paid}}", "lines.motor.severity.amount.*did you mean 'amounts'"),
        ("  motor: {severity: {family: exponential, mean: 1, basis: sum}}", "lines.motor.severity: basis cannot be"),
        ("  motor: {severity: {fit: auto}, company_cv: 0.1}", "goes under frequency"),
        ("  motor: {loss_ratio: {fit: auto}, frequency: {rate: 1}}", "frequency is not used beside loss_ratio"),
        ("  'fire ': {loss_ratio: {fit: auto}}", "the key 'fire ' is repeated"),
        (f"reinsurance: [{XL.replace('fire', 'health')}]", r"reinsurance\[1\] 'xl'.*per-claim.*loss-ratio line"),
        (f"reinsurance: [{XL.replace('fire', 'fier')}]", "did you mean 'fire'"),
        (f"reinsurance: [{XL.replace('limit: 2', 'reinstatements: []')}]", "reinstatements need a limit"),
        (f"reinsurance: [{XL.replace('limit: 2', 'premium: 1, loading: 0')}]", "premium or loading, not both"),
        (f"reinsurance: [{XL.replace('limit: 2', 'limit: 0')}]", "limit: should be greater than 0, not 0$"),
        ("reinsurance: [{name: q, type: quota, ceded: 0.1}]", "did you mean 'quota_share'"),
        ("reinsurance: [{name: q, type: quota_share, ceded: 40}]", "ceded: should be less than or equal to 1"),
    ],
)
def test_a_fault_names_the_file_the_key_and_the_cause(write_model, text, message):
    with pytest.raises(InputError, match=f"model.yaml[:,] .*{message}"):
        load_model(write_model(BASE + text))


def test_names_that_look_like_numbers_stay_text(write_model):
    text = (
        BASE.replace("fire", "007").replace("health", "no") + "dependence: {family: joe, tau: 20%, members: [007, no]}"
    )
    model = load_model(write_model(text)).model
    assert list(model.lines) == model.dependence["members"] == ["007", "no"]


def test_options_replace_the_files_settings_and_date_its_paths(write_model):
    path = write_model(BASE.replace("policies.csv", "'{quarter}/*.csv'") + "simulation: {seed: 3, scenarios: 10}")
    model = load_model(path, scenarios=99, as_of="2026-09-30").model
    assert (model.simulation.seed, model.simulation.scenarios, model.tables.policies.path) == (3, 99, "2026-Q3/*.csv")
    with pytest.raises(InputError, match=r"tables\.policies.*as_of"):
        load_model(path)


@pytest.mark.parametrize("files", [starter_files, demo_files])
def test_the_examples_fit_the_json_schema_and_survive_the_manifest(write_model, files):
    text = files()["model.yaml"].decode()
    jsonschema.validate(loads(text, "model"), json.loads(json_schema()))
    model = load_model(write_model(text)).model
    assert Model.model_validate(json.loads(json.dumps(model_document(model)))) == model


def held(write_model, treaties):
    model = load_model(write_model(f"{BASE}reinsurance: [{treaties}]")).model
    found = programmes(model.reinsurance, {"a": ["fire", "health"], "b": ["health"], "idle": []})
    return {cell: [treaty.name for treaty in listed] for cell, listed in found.items()}


def test_a_treaty_without_a_company_goes_to_each_that_writes_the_line(write_model):
    treaties = f"{{name: q, type: quota_share, ceded: 0.1}}, {XL}, {{name: s, type: stop_loss, retention: 1}}"
    assert held(write_model, treaties) == {
        ("a", "fire"): ["q", "xl"],
        ("a", "health"): ["q"],
        ("b", "health"): ["q"],
        ("a", None): ["s"],
        ("b", None): ["s"],
    }


@pytest.mark.parametrize(
    ("treaties", "message"),
    [
        (f"{{name: s, type: stop_loss, retention: 1}}, {XL}", "must come last"),
        (f"{{name: s, line: fire, type: stop_loss, retention: 1}}, {XL}", "cannot follow 's'"),
        (f"{XL}, {XL}", "already has a treaty of this name"),
        (XL.replace("line:", "company: b, line:"), "'b' does not write the line 'fire'"),
        (XL.replace("line:", "company: idel, line:"), "did you mean 'idle'"),
    ],
)
def test_treaties_that_cannot_apply_are_refused(write_model, treaties, message):
    with pytest.raises(InputError, match=message):
        held(write_model, treaties)
