"""How workload C grows with policies, scenarios, companies and workers, and what stratifying gains. Prints Markdown.

`make bench-growth` runs it. It takes about 12 minutes, and 15 GB of temporary disk.
"""

import tempfile
from pathlib import Path

import numpy as np
import workloads
from timing import Command, table, time_riskagg, warm_runs

from flows.solvency.flow import RunOptions


def market(scratch: Path, name: str, **size: int) -> Path:
    return workloads.write(workloads.workload_c(scratch / name, **size), scratch / name)


def growth(scratch: Path, path: Path) -> None:
    large, wide = market(scratch, "large", policies=100_000_000), market(scratch, "wide", companies=400)
    runs: dict[str, Command] = {
        "C": time_riskagg(path, "--no-prefect"),
        "C on one worker": time_riskagg(path, "--no-prefect", workers=1),
        "100 million policies": time_riskagg(large, "--no-prefect"),
        "10 million scenarios": time_riskagg(path, "--no-prefect", "--scenarios", 10_000_000),
        "400 companies, 100,000 scenarios": time_riskagg(wide, "--no-prefect", "--scenarios", 100_000),
    }
    table(
        {
            "run": name,
            "wall s": f"{run.wall:.1f}",
            "against C": f"{run.wall / runs['C'].wall:.2f}",
            "largest process GB": f"{run.largest / 1e9:.2f}",
            "against C's": f"{run.largest / runs['C'].largest:.2f}",
        }
        for name, run in runs.items()
    )


def second_worker(path: Path) -> None:
    one, two = (warm_runs(path, [RunOptions()], workers=count)[0].wall for count in (1, 2))
    print(
        f"Without start-up, C takes {one:.1f} s on one worker and {two:.1f} s on two: {one / two:.2f} times as fast.\n"
    )


def serial_share(path: Path) -> None:
    """What the driver and the scheduler do cannot be spread over workers."""
    counts = (250_000, 2_500_000)
    small, large = runs = warm_runs(path, [RunOptions(scenarios=count) for count in counts])
    table(
        {
            "scenarios": f"{count:,}",
            "tasks": run.tasks,
            "CPU s": f"{run.cpu:.1f}",
            "driver and scheduler": f"{run.serial:.2f}",
        }
        for count, run in zip(counts, runs, strict=True)
    )
    steps = (100_000_000 - counts[0]) / (counts[1] - counts[0])
    serial, whole = small.serial + steps * (large.serial - small.serial), small.cpu + steps * (large.cpu - small.cpu)
    print(
        f"Carried on in a straight line to 100 million scenarios, the driver and the scheduler would use "
        f"{serial:.0f} of {whole:,.0f} CPU seconds ({serial / whole:.2%}), "
        f"beside {(whole - serial) / 200:.0f} for each of 200 workers.\n"
    )


def stratifying(scratch: Path, seeds: int = 60) -> None:
    """The true error, from the spread over seeds, beside the error that the runs report."""
    ratio = {"loss_ratio": {"family": "lognormal", "mean": 1, "cv": 0.25}}
    premiums = [{"company": "one", "line": line, "premium": 4.0**-k} for k, line in enumerate(workloads.TEN_LINES)]
    models = {
        "A": workloads.workload_a(100_000),
        "A with one line dominant": workloads.workload_a(100_000)
        | {"tables": {"premiums": premiums}, "lines": dict.fromkeys(workloads.TEN_LINES, ratio)},
    }
    rows = []
    for name, model in models.items():
        for sampling in ("random", "stratified"):
            model["simulation"]["sampling"] = sampling
            runs = warm_runs(workloads.write(model, scratch / name), [RunOptions(seed=k) for k in range(seeds)])
            found = [run.industry_var("gross") for run in runs]
            true, reported = (
                np.std([one["value"] for one in found], ddof=1),
                np.mean([one["std_error"] for one in found]),
            )
            rows.append(
                {"model": name, "sampling": sampling, "true error": f"{true:.2g}", "reported": f"{reported:.2g}"}
            )
    table(rows)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        path = market(Path(name), "C")
        time_riskagg(path, "--no-prefect", "--scenarios", 20_000)  # Compiles the kernels.
        growth(Path(name), path)
        second_worker(path)
        serial_share(path)
        stratifying(Path(name))


if __name__ == "__main__":
    main()
