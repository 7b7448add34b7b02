"""How workload C grows with policies, scenarios, companies and workers, and what stratifying gains. Prints Markdown.

With `--large` the tenfold runs are ten times C itself, which takes 5 GB of policies and 10 GB of scenarios on disk.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import workloads
from timing import Command, measure, table, time_riskagg, warm_runs

from flows.solvency.flow import RunOptions


def market(scratch: Path, name: str, **size: int) -> Path:
    return workloads.write(workloads.workload_c(scratch / name, **size), scratch / name)


def growth(scratch: Path, scale: int) -> None:
    policies, scenarios = 1_000_000 * scale, 100_000 * scale
    small, large = (market(scratch, f"{k}", policies=k * policies, scenarios=scenarios) for k in (1, 10))
    wide = market(scratch, "wide", policies=policies, scenarios=scenarios, companies=400)
    time_riskagg(small, "--no-prefect", "--scenarios", 1000)  # Compiles the kernels.
    runs: dict[str, Command] = {
        f"{policies:,} policies, {scenarios:,} scenarios, 30 companies": time_riskagg(small, "--no-prefect"),
        "ten times the policies": time_riskagg(large, "--no-prefect"),
        "ten times the scenarios": time_riskagg(small, "--no-prefect", "--scenarios", 10 * scenarios),
        "400 companies": time_riskagg(wide, "--no-prefect"),
    }
    base = next(iter(runs.values()))
    table(
        {
            "run": name,
            "wall s": f"{run.wall:.1f}",
            "ratio": f"{run.wall / base.wall:.2f}",
            "largest process GB": f"{run.largest / 1e9:.2f}",
            "its ratio": f"{run.largest / base.largest:.2f}",
        }
        for name, run in runs.items()
    )


def workers(scratch: Path) -> None:
    path = market(scratch, "C")
    one, two = (time_riskagg(path, "--no-prefect", workers=count).wall for count in (1, 2))
    print(f"C takes {one:.1f} s on one worker and {two:.1f} s on two: {one / two:.2f} times as fast.\n")

    runs = {scenarios: measure(path, repeats=1, scenarios=scenarios) for scenarios in (1_000_000, 4_000_000)}
    table(
        {
            "scenarios": f"{count:,}",
            "tasks": run.tasks,
            "CPU s": f"{run.cpu:.1f}",
            "driver and scheduler": f"{run.serial:.2f}",
        }
        for count, run in runs.items()
    )
    small, large = runs.values()
    serial, whole = (
        getattr(small, key) + (getattr(large, key) - getattr(small, key)) * 33 for key in ("serial", "cpu")
    )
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
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--large", action="store_true")
    parser.add_argument("parts", nargs="*", default=["growth", "workers", "stratifying"])
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        if "growth" in options.parts:
            growth(Path(name), 10 if options.large else 1)
        if "workers" in options.parts:
            workers(Path(name))
        if "stratifying" in options.parts:
            stratifying(Path(name))


if __name__ == "__main__":
    main()
