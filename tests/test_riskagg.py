import inspect
import json
import os
import subprocess
import sys
from datetime import date

import numpy as np
import pytest

import riskagg
import riskcore
from storage.run.folder import FORMAT_VERSION

MODEL = {
    "simulation": {"scenarios": 20_000, "levels": [0.99]},
    "tables": {
        "companies": [{"company": "007", "capital": 80}],
        "premiums": [{"company": "007", "line": "health", "premium": 100}],
    },
    "lines": {"health": {"loss_ratio": {"family": "gamma", "mean": 0.8, "cv": 0.2}}},
    "stresses": {"illness": {"loss_ratio": 1.2}},
}


def test_the_public_names():
    assert riskagg.__all__ == ["InputError", "Run", "compare", "open_run", "run", "stress"]
    where = ["workers", "scheduler", "prefect"]
    options = ["out", "scenarios", "seed", "as_of", *where]
    assert {name: list(inspect.signature(getattr(riskagg, name)).parameters) for name in riskagg.__all__[2:]} == {
        "compare": ["before", "after", "out", "scenarios", *where],
        "open_run": ["location"],
        "run": ["model", *options],
        "stress": ["model", "reverse", "companies", *options],
    }


def test_the_public_mathematics():
    assert riskcore.__all__ == [
        "InputError",
        "Streams",
        "copula",
        "distribution",
        "expected_shortfall",
        "value_at_risk",
    ]
    assert all(callable(getattr(riskcore, name)) for name in riskcore.__all__)
    assert riskcore.InputError is riskagg.InputError


def test_a_run_opens_as_frames(solve):
    folder = solve(MODEL, scenarios=70_000)
    run = riskagg.open_run(folder.location)
    assert run.manifest["format_version"] == FORMAT_VERSION
    assert {"risk", "solvency"} <= set(run) and "stress" not in run
    assert run["solvency"]["company"].tolist()[1] == "007"
    years = run.scenarios("industry:gross")
    assert years.index.tolist() == list(range(70_000))
    var = run["risk"].query("scope == 'industry' and basis == 'gross' and measure == 'var'")["value"].item()
    assert np.sort(years["industry:gross"])[69_299] == var
    with pytest.raises(KeyError, match="did you mean 'risk'"):
        run["risks"]
    with pytest.raises(KeyError, match="did you mean 'line:health:net'"):
        run.scenarios(["line:helth:net"])
    folder.remove("scenarios/part-00001")
    with pytest.raises(riskagg.InputError, match="files are gone"):
        run.scenarios()


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({}, "not a run folder"),
        ({"unfinished.json": "{}"}, "not finished"),
        ({"manifest.json": "[]"}, "damaged"),
        ({"manifest.json": '{"format_version": 99}'}, "format_version is 99"),
    ],
)
def test_what_is_no_finished_run_is_refused(tmp_path, files, message):
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    with pytest.raises(riskagg.InputError, match=message):
        riskagg.open_run(tmp_path)


def test_stress_and_compare_on_a_given_scheduler(client, write_model, solve, tmp_path, capsys):
    path, address = write_model(MODEL), client.scheduler.address
    options = {"seed": np.int64(2), "as_of": date(2026, 9, 30), "scheduler": address}
    stressed = riskagg.stress(path, reverse="illness", out=tmp_path / "stress", **options)
    assert stressed["stress_summary"]["stress"].tolist() == ["base", "illness"]
    assert "Reverse stress, round 1" in capsys.readouterr().err
    change = riskagg.compare(solve(path).location, stressed, out=tmp_path / "change", scheduler=address)
    assert set(change["input_changes"]["item"]) == {"simulation.seed", "as_of"}


def test_bad_input_is_an_input_error(client, tmp_path):
    with pytest.raises(riskagg.InputError, match=r"none\.yaml: there is no such file"):
        riskagg.run(tmp_path / "none.yaml", scheduler=client.scheduler.address)
    with pytest.raises(riskagg.InputError, match=r"client\.scheduler\.address"):
        riskagg.run("model.yaml", scheduler=client)


def test_it_works_beside_the_users_own_flows_tasks_and_storage(write_model):
    script = (
        "import tasks, riskagg\n"
        "run = riskagg.run('model.yaml', workers=1)\n"
        "import flows, storage, json\n"
        "print(json.dumps([tasks.MINE, flows.MINE, storage.MINE, len(run['solvency'])]))\n"
    )
    mine = dict.fromkeys(("tasks.py", "flows.py", "storage/__init__.py"), "MINE = True")
    folder = write_model(MODEL, {"script.py": script, **mine}).parent
    env = os.environ | {"PYTHONPATH": str(folder)}
    done = subprocess.run([sys.executable, "script.py"], cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == [True, True, True, 2]
