"""Everything that a run does before it simulates, in a temporary folder."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from flows.jobs.inline import InlineJob
from flows.jobs.job import Job, Where, launch
from flows.solvency import cost
from flows.solvency.accumulations import largest_accumulations
from flows.solvency.cases import prepare
from flows.solvency.flow import RunOptions, add_standard_formulas, base_case
from flows.solvency.inputs import SMALL_INPUT, read_inputs
from flows.solvency.run import ModelRun
from flows.stress.cases import Stresser
from riskcore.errors import InputError, located
from storage.run.folder import RunFolder

T = TypeVar("T")


def inspect_model(path: str | Path, options: RunOptions, look: Callable[[ModelRun], T]) -> T:
    """Call `look` on a run that keeps nothing. Only large policy files get local workers; none gets Prefect."""
    file = options.load(path)
    inputs, where = read_inputs(file), Where(options.where.workers, prefect=False)
    with tempfile.TemporaryDirectory(prefix="riskagg-") as scratch:

        def body(job: Job) -> T:
            return look(ModelRun(job, inputs, RunFolder(scratch), where))

        return body(InlineJob()) if inputs.size <= SMALL_INPUT else launch("check", file.title, body, where)


def check_model(path: str | Path, options: RunOptions) -> dict[str, Any]:
    """What the model holds and what its run would cost."""

    def look(run: ModelRun) -> dict[str, Any]:
        case = base_case(run)
        Stresser(run, case).named_cases()
        with located(run.inputs.file.name):
            keep = case.model.simulation.keep_scenarios
            prepared = prepare(run.job, [case], run.folder, keep_scenarios=keep, revisited=0)
        add_standard_formulas(run, prepared)
        needs = cost.estimate(prepared)
        cost.refuse_too_many_claims(needs)
        try:
            cost.refuse_too_large(needs, run.where, RunFolder("."))
        except InputError as error:
            run.job.warn(f"on this machine, {error}")
        workers = min(cost.local_workers(run.where), needs.blocks)
        by_line = case.book.cells.groupby("line")[["policies", "premium"]].sum()
        return {
            "title": run.inputs.file.title,
            "scenarios": case.model.simulation.scenarios,
            "companies": len(case.book.companies),
            "lines": [
                {
                    "line": line.name,
                    "kind": case.model.lines[line.name].kind,
                    "companies": len(line.cells),
                    "policies": int(by_line["policies"][line.name]),
                    "premium": float(by_line["premium"][line.name]),
                    "expected_loss": line.mean,
                }
                for line in prepared.variants[0].market.lines
            ],
            "workers": workers,
            "seconds": needs.cpu_seconds / workers,
            "memory_bytes_per_worker": round(needs.busiest_bytes),
            "disk_bytes": round(needs.disk_bytes),
            "accumulations": largest_accumulations(run.job, case.book),
            "tables_read": run.inputs.tables_read,
            "warnings": run.job.warnings,
        }

    return inspect_model(path, options, look)
