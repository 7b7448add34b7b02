"""One real Dask cluster for all tests, the installed command, and models written on the spot."""

import itertools
import os
import subprocess
import sys
from pathlib import Path

import pytest
import yaml


@pytest.fixture(scope="session", autouse=True)
def private_settings(tmp_path_factory):
    """No test reads the developer's Prefect settings, reports usage or looks for cloud credentials."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("PREFECT_", "RISKAGG_"))]:
            patch.delenv(name)
        patch.setenv("PREFECT_HOME", str(tmp_path_factory.mktemp("prefect")))
        patch.setenv("DO_NOT_TRACK", "1")
        patch.setenv("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        patch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
        yield


@pytest.fixture(scope="session")
def client():
    from tasks.cluster.workers import LocalWorkers

    with LocalWorkers(2) as workers:
        yield workers.client()


@pytest.fixture(scope="session")
def cli():
    def run(*args, cwd=None):
        command = [str(Path(sys.executable).with_name("riskagg")), *map(str, args)]
        return subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=600)

    return run


@pytest.fixture(scope="session")
def write_model(tmp_path_factory):
    """Write a model, and text files beside it, into a new folder; gives the model's path."""

    def write(model, files=None):
        folder = tmp_path_factory.mktemp("model")
        text = model if isinstance(model, str) else yaml.safe_dump(model, sort_keys=False, allow_unicode=True)
        for name, content in {"model.yaml": text, **(files or {})}.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(content, encoding="utf-8")
        return folder / "model.yaml"

    return write


@pytest.fixture(scope="session")
def solve(client, write_model):
    """Run a model (a mapping, YAML text or a path) on the shared cluster; gives the finished RunFolder."""
    from flows.jobs.job import Where
    from flows.solvency.flow import RunOptions, run_solvency

    numbers = itertools.count()

    def run(model, files=None, flow=run_solvency, **options):
        path = model if isinstance(model, Path) else write_model(model, files)
        defaults = {"out": str(path.parent / f"run-{next(numbers)}"), "where": Where(scheduler=client, prefect=False)}
        return flow(path, RunOptions(**defaults | options))

    return run


@pytest.fixture(scope="session")
def row():
    """The one row of a run's table that has these values."""

    def find(folder, table, **values):
        rows = folder.read_table(f"{table}.parquet").to_pylist()
        (found,) = [row for row in rows if all(row[key] == value for key, value in values.items())]
        return found

    return find
