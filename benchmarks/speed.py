"""Workloads A, B, E and F beside PAL and prospicio. Prints Markdown; `make bench` runs it.

A timing counts only if the results agree: the script fails where a VaR differs from a peer's by over 4 standard errors.
"""

import argparse
import math
import sys
import tempfile
from collections import defaultdict
from pathlib import Path
from statistics import median
from typing import NamedTuple

import workloads
from timing import Measured, draw_seconds, table, time_peer, time_riskagg, warm_runs

from flows.solvency.flow import RunOptions

ROUNDS = 3
STANDARD_ERRORS = 4
# The wall time is taken from a run of this many times the scenarios, less that of the run itself.
MORE = 4


class Peer(NamedTuple):
    """Where it has fewer scenarios than ours, its time is in proportion to their number."""

    name: str
    workload: str
    scenarios: int
    tables: tuple[Path, ...] = ()


def contests(scratch: Path) -> dict[str, tuple[workloads.Model, Peer]]:
    a, b = Peer("pal", "a", 5_000_000), Peer("pal", "b", 100_000)
    return {
        "A": (workloads.workload_a(), a),
        "A lean": (workloads.workload_a(keep_scenarios=False), a),
        "B": (workloads.workload_b(), b),
        "B auto": (workloads.workload_b(10**6, "auto"), b),
        "E": (workloads.workload_e(scratch / "E"), Peer("prospicio", "e", 5_000_000, (scratch / "E/events.csv",))),
        "F": (workloads.workload_f(scratch / "F"), Peer("prospicio", "f", 500_000, (scratch / "F/triangle.csv",))),
    }


def added_wall(path: Path, scenarios: int) -> float:
    """What so many more scenarios add to the whole command on one worker."""
    short, long = (
        time_riskagg(path, "--no-prefect", "--scenarios", times * scenarios, workers=1, watched=False).wall
        for times in (1, MORE)
    )
    return (long - short) / (MORE - 1)


def gap(ours: Measured, theirs: dict[str, float], more: float) -> float:
    """The largest, in standard errors of the difference, where we have `more` times their scenarios."""
    rows = {basis: ours.market_var(basis) for basis in theirs}
    errors = max(abs(row["value"] - theirs[basis]) / row["std_error"] for basis, row in rows.items())
    return errors / math.sqrt(1 + more)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", type=Path, required=True, help="the Python of an environment with peers.txt")
    python = parser.parse_args().peers
    print(f"One draw takes {draw_seconds() * 1e9:.1f} ns.\n")
    theirs, ours, walls = defaultdict(list), defaultdict(list), defaultdict(list)
    with tempfile.TemporaryDirectory() as scratch:
        found = contests(Path(scratch))
        # A machine's speed drifts, so the two sides take turns and each is given its median.
        for turn in range(ROUNDS):
            for name, (model, peer) in found.items():
                if len(theirs[peer]) == turn:
                    theirs[peer].append(time_peer(python, *peer[:3], *peer.tables))
                path = workloads.write(model, Path(scratch, name))
                ours[name] += warm_runs(path, [RunOptions()] * 5)
                walls[name].append(added_wall(path, model["simulation"]["scenarios"]))
    rows, runs = [], {name: sorted(own, key=lambda run: run.cpu)[len(own) // 2] for name, own in ours.items()}
    for name, (model, peer) in found.items():
        more = model["simulation"]["scenarios"] / peer.scenarios
        seconds, wall = more * median(run["cpu_seconds"] for run in theirs[peer]), median(walls[name])
        rows.append(
            {
                "workload": name,
                "peer's CPU s": f"{seconds:.1f}",
                "CPU s": f"{runs[name].cpu:.2f}",
                "times as fast": f"{seconds / runs[name].cpu:.1f}",
                "added wall s": f"{wall:.2f}",
                "times as fast by that": f"{seconds / wall:.1f}",
                "gap in errors": round(gap(runs[name], theirs[peer][0]["var"], more), 1),
            }
            | {stage: f"{runs[name].stages[stage]['cpu_seconds']:.2f}" for stage in ("simulate", "measure", "report")}
        )
    table(rows)
    if (worst := max(row["gap in errors"] for row in rows)) > STANDARD_ERRORS:
        sys.exit(f"The results disagree by {worst} standard errors, so these timings do not count.")


if __name__ == "__main__":
    main()
