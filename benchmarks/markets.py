"""Whole commands, from a cold start: workloads C, C 400 and D, and the starter. Prints Markdown; `make bench` runs it.

It fails if `auto` and `exact` differ on a slice of C or C 400 by over 5 standard errors.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path
from statistics import median

import numpy as np
import workloads
from timing import draw_seconds, measure, table, time_command, time_riskagg

ROUNDS = 3
STANDARD_ERRORS = 5
STAGES = ("calibrate", "ingest", "profile", "prepare", "simulate", "measure", "ruin", "report")
RISKAGG = Path(sys.executable).with_name("riskagg")


def auto_against_exact(scratch: Path, companies: int) -> float:
    """The largest gap, in standard errors, over the whole market's and the lines' measures on a slice."""
    model, runs = workloads.workload_c(scratch, 300_000, companies, scenarios=20_000, claims=30_000), []
    for seed, method in enumerate(("auto", "exact")):
        model["simulation"] |= {"method": method, "seed": seed}
        risk = measure(workloads.write(model, scratch), warm_up=10_000).risk
        runs.append([(row["value"], row["std_error"]) for row in risk if row["company"] is None])
    (auto, auto_error), (exact, exact_error) = np.transpose(runs, (0, 2, 1))
    gaps = (auto - exact) / np.hypot(auto_error, exact_error)
    print(
        f"On 300,000 policies of {companies} companies, `auto` and `exact` differ by {np.sqrt(np.mean(gaps**2)):.2f} "
        f"standard errors (root mean square) over {len(gaps)} figures, and by {abs(gaps).max():.1f} at most.\n"
    )
    return float(abs(gaps).max())


def markets(scratch: Path) -> None:
    models = {
        "C": workloads.workload_c(scratch / "C"),
        "C 400": workloads.workload_c(scratch / "C 400", companies=400, scenarios=100_000),
        "D": workloads.workload_d(scratch / "D"),
    }
    paths = {name: workloads.write(model, scratch / name) for name, model in models.items()}
    for name in ("C", "D"):
        time_riskagg(paths[name], "--no-prefect", "--scenarios", 2000)  # Compiles the kernels.
    # A machine's speed drifts, so the markets take turns and each figure is a median.
    turns = [{name: whole_command(path) for name, path in paths.items()} for _ in range(ROUNDS)]
    table(
        {"workload": name} | {key: f"{median(turn[name][key] for turn in turns):.3g}" for key in turns[0][name]}
        for name in paths
    )
    for name in ("C", "D"):
        print(f"{name} in each round, in 1e9 draws:", *(f"{turn[name]['draws'] / 1e9:.2f}" for turn in turns))
    for key in ("wall s", "largest process GB"):
        print(f"C 400 against C in each round, {key}:", *(f"{t['C 400'][key] / t['C'][key]:.2f}" for t in turns))


def whole_command(path: Path) -> dict[str, float]:
    out, before = path.with_name("run"), draw_seconds()
    run = time_command([RISKAGG, "run", path, "--out", out, "--workers", 2, "--no-prefect"])
    stages = json.loads((out / "manifest.json").read_text())["timings"]
    shutil.rmtree(out)
    return {
        "wall s": run.wall,
        "draws": run.wall / ((before + draw_seconds()) / 2),
        "GB": run.memory / 1e9,
        "largest process GB": run.largest / 1e9,
    } | {stage: stages.get(stage, {}).get("wall_seconds", 0.0) for stage in STAGES}


def starter(scratch: Path) -> None:
    time_command([RISKAGG, "init", scratch / "starter"])
    model, imports = scratch / "starter/model.yaml", "import numba, pandas, pyarrow.parquet, scipy.special"
    commands = {
        "imports": lambda: time_command([sys.executable, "-c", imports], watched=False),
        "--no-prefect": lambda: time_riskagg(model, "--no-prefect", workers=None, watched=False),
        "under Prefect": lambda: time_riskagg(model, workers=None, watched=False),
        "--help": lambda: time_command([RISKAGG, "--help"], watched=False),
    }
    # The first turn compiles, and makes Prefect's database.
    _, *turns = ([command().wall for command in commands.values()] for _ in range(10))
    walls = dict(zip(commands, map(median, zip(*turns, strict=True)), strict=True))
    first = [RISKAGG, "run", model, "--out", scratch / "first", "--no-prefect"]
    walls["first run"] = time_command(first, watched=False, NUMBA_CACHE_DIR=str(scratch / "cache")).wall
    table(
        {"starter": name, "wall s": f"{wall:.2f}", "against the imports": f"{wall / walls['imports']:.2f}"}
        for name, wall in walls.items()
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        starter(Path(name))
        worst = max(auto_against_exact(Path(name, f"slice-{count}"), count) for count in (30, 400))
        markets(Path(name))
    if worst > STANDARD_ERRORS:
        sys.exit(f"The results disagree by {worst:.1f} standard errors, so these timings do not count.")


if __name__ == "__main__":
    main()
