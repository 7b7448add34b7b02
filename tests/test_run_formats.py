"""A run folder of each released format still opens, whole. The folders under `data/` are never written again."""

import shutil
from pathlib import Path

import pytest

import riskagg

FOLDERS = sorted(Path(__file__).with_name("data").glob("format-*"))


@pytest.fixture(params=FOLDERS, ids=lambda folder: folder.name)
def old(request, tmp_path):
    return Path(shutil.copytree(request.param, tmp_path / "old"))


def test_the_present_format_has_a_folder():
    from storage.run.folder import FORMAT_VERSION

    assert [folder.name for folder in FOLDERS] == [f"format-{number}" for number in range(1, FORMAT_VERSION + 1)]


def test_every_table_and_scenario_reads(old):
    run = riskagg.open_run(old)
    assert set(run) == {path.stem for path in old.glob("*.parquet")}
    assert all(len(run[table]) for table in run)
    mean = run["risk"].query("scope == 'industry' and basis == 'net' and measure == 'mean'")["value"].item()
    assert run.scenarios()["industry:net"].mean() == pytest.approx(mean)


def test_its_report_is_rebuilt(old, cli):
    done = cli("report", old, "--excel", old.with_name("tables.xlsx"))
    assert (done.returncode, done.stderr) == (0, "")
    assert "Synthetic market" in (old / "report.html").read_text(encoding="utf-8")


def test_its_model_runs_today_with_the_same_columns_and_compares_with_it(old, solve, client):
    from flows.stress.flow import run_stress

    before = riskagg.open_run(old)
    model = before.manifest["model_as_written"]
    model["dependence"]["theta"] = 3
    after = riskagg.open_run(solve(model, flow=run_stress).location)
    for table in before:
        assert set(before[table].columns) <= set(after[table].columns)
    steps = riskagg.compare(before, after, out=old.with_name("change"), scheduler=client.scheduler.address)["waterfall"]
    assert steps.query("step == 'dependence'")["change"].abs().sum() > 0
