"""Measuring a run: CPU time over all its processes, wall time and peak memory."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from flows.jobs.job import Where
from flows.solvency.flow import RunOptions, run_solvency
from tasks.cluster.workers import ONE_THREAD, LocalWorkers, set_up_driver


@dataclass(frozen=True)
class Command:
    """`memory` is the peak of all its processes together, shared pages counted once; `largest` of any one of them."""

    wall: float
    cpu: float
    memory: float
    largest: float
    output: str


@dataclass(frozen=True)
class Measured:
    """`cpu` is over driver, scheduler and workers, once started and compiled; `serial` over the first two."""

    cpu: float
    serial: float
    scheduler: float
    wall: float
    tasks: int
    stages: dict[str, dict[str, float]]
    risk: list[dict[str, Any]]
    checksums: dict[str, str]

    def market_var(self, basis: str, level: float = 0.995) -> dict[str, Any]:
        key = {"scope": "industry", "basis": basis, "measure": "var", "level": level}
        return next(row for row in self.risk if key.items() <= row.items())


def draw_seconds() -> float:
    """The yardstick: NumPy's time for one standard normal."""
    generator, out, times = np.random.Generator(np.random.SFC64()), np.empty(2**16), []
    for _ in range(1500):
        start = time.perf_counter()
        generator.standard_normal(out=out)
        times.append(time.perf_counter() - start)
    return float(np.median(times)) / len(out)


def time_command(arguments: Sequence[object], *, watched: bool = True, **settings: str) -> Command:
    """To watch the memory takes time, which a short command would feel."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        start, before = time.perf_counter(), sum(os.times()[2:4])
        process = subprocess.Popen(list(map(str, arguments)), stdout=output, stderr=errors, env=os.environ | settings)
        memory = largest = 0
        while watched and process.poll() is None:
            with suppress(psutil.Error):
                own = psutil.Process(process.pid)
                each = [one.memory_full_info() for one in (own, *own.children(recursive=True))]
                memory = max(memory, sum(getattr(one, "pss", one.rss) for one in each))
                largest = max(largest, *(one.rss for one in each))
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.5)
        process.wait()
        wall, cpu = time.perf_counter() - start, sum(os.times()[2:4]) - before
        output.seek(0)
        errors.seek(0)
        if process.returncode:
            raise subprocess.SubprocessError(f"{arguments} failed:\n{errors.read()[-2000:]}")
        return Command(wall, cpu, memory, largest, output.read())


def time_riskagg(model: Path, *options: object, workers: int | None = 2, watched: bool = True) -> Command:
    """The whole command, from a cold start."""
    out = model.with_name("run")
    try:
        command = Path(sys.executable).with_name("riskagg")
        return time_command(
            [command, "run", model, "--out", out, *(["--workers", workers] if workers else []), *options],
            watched=watched,
            PREFECT_HOME=str(model.with_name("prefect")),
        )
    finally:
        shutil.rmtree(out, ignore_errors=True)


def time_peer(python: Path, peer: str, workload: str, scenarios: int, *tables: Path) -> dict[str, Any]:
    """On one thread."""
    arguments = [python, Path(__file__).with_name("peers.py"), peer, workload, scenarios, *tables]
    command = time_command(arguments, watched=False, RAYON_NUM_THREADS="1", **ONE_THREAD)
    return json.loads(command.output.splitlines()[-1])


def _cpu_seconds(processes: Iterable[psutil.Process]) -> float:
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def warm_runs(model: Path, runs: Iterable[RunOptions], warm_up: int = 70_000, workers: int = 2) -> list[Measured]:
    """Whole runs in warm processes. As in the command, a small job leaves the workers idle."""
    set_up_driver()
    out, measured = model.with_name("run"), []
    with LocalWorkers(workers) as pool:
        client, driver = pool.client(), psutil.Process()
        everyone = [driver, *driver.children(recursive=True)]
        serial = [driver, psutil.Process(client.run_on_scheduler(os.getpid))]

        def counters() -> np.ndarray:
            tasks = client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)
            return np.array([*map(_cpu_seconds, (everyone, serial, serial[1:])), time.perf_counter(), tasks])

        by_default, on_workers = Where(prefect=False, started=pool), Where(scheduler=client, prefect=False)
        first = RunOptions(scenarios=warm_up)
        for where, options in [(on_workers, first), *((by_default, one) for one in (first, *runs))]:
            before = counters()
            folder = run_solvency(model, replace(options, out=str(out), where=where))
            cpu, alone, scheduler, wall, tasks = counters() - before
            risk = folder.read_table("risk.parquet").to_pylist()
            manifest = folder.manifest()
            sums = {name: one for name, one in manifest["checksums"]["files"].items() if name.endswith(".parquet")}
            measured.append(Measured(cpu, alone, scheduler, wall, int(tasks), manifest["timings"], risk, sums))
            shutil.rmtree(out)
    return measured[2:]


def measure(model: Path, warm_up: int = 70_000) -> Measured:
    return warm_runs(model, [RunOptions()], warm_up)[0]


def table(rows: Iterable[Mapping[str, object]]) -> None:
    first, *rest = rows
    lines = [list(first), ["---"] * len(first), *(row.values() for row in (first, *rest))]
    print(*(f"| {' | '.join(map(str, line))} |" for line in lines), "", sep="\n", flush=True)
