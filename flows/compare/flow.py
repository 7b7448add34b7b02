"""The comparison flow: what changed between two finished runs, and why required capital moved."""

import os
from collections.abc import Iterator
from typing import Any

from flows.calculators.answer import FlowAnswer, record
from flows.compare import summary
from flows.compare.changes import input_changes, result_changes
from flows.compare.steps import Facts, rerun, steps, waterfall
from flows.jobs.job import Job, Where
from riskcore.errors import InputError
from storage.model.schema import MOST_SCENARIOS
from storage.run.finished import FinishedRun
from storage.run.folder import MANIFEST, RunFolder
from storage.run.outputs import tables_of
from tasks.compare import cell_facts

Location = RunFolder | str | os.PathLike[str]


def compare_runs(
    before: Location,
    after: Location,
    *,
    out: str | None = None,
    scenarios: int | None = None,
    where: Where | None = None,
) -> tuple[FlowAnswer, RunFolder]:
    """`scenarios` is for the reruns, in place of the later run's number."""
    if scenarios is not None and not (type(scenarios) is int and 1 <= scenarios <= MOST_SCENARIOS):
        raise InputError(f"scenarios must be a whole number from 1 to {MOST_SCENARIOS:,}, not {scenarios!r}")
    old, new, place = FinishedRun.open(before), FinishedRun.open(after), where or Where()
    for run in (old, new):
        if out is not None and f"{RunFolder(out).location}/".startswith(f"{run.folder.location}/"):
            raise InputError(f"--out: {out} lies in a run that is being compared; choose a folder of its own")

    def work(job: Job, folder: RunFolder) -> FlowAnswer:
        job.share(folder, [run.folder.url(MANIFEST) for run in (old, new)])
        facts, warnings = [job.stage("profile", _facts, job, run) for run in (old, new)], list(_cautions(old, new))
        try:
            reruns = rerun(job, folder, place, steps(old, new, facts, scenarios))
            moves = list(waterfall(old.folder.rows("solvency"), new.folder.rows("solvency"), reruns))
        except InputError as error:
            moves = []
            warnings.append(
                f"the move in capital is not split, as a step between the runs cannot be simulated: {error}"
            )
        tables = tables_of(
            waterfall=moves, input_changes=input_changes(old, new, facts), result_changes=result_changes(old, new)
        )
        rows = {name: table.to_pylist() for name, table in tables.items()}
        document = {
            "before": _heading(old),
            "after": _heading(new),
            "waterfall": [row for row in rows["waterfall"] if row["company"] is None],
            "result_changes": [row for row in rows["result_changes"] if row["scope"] == "industry"],
        }
        summary.publish(job, rows)
        return FlowAnswer(document, tables, warnings)

    titles = dict.fromkeys(run.manifest["title"] for run in (old, new))
    inputs = {"before": _identity(old), "after": _identity(new), "scenarios": scenarios}
    return record("compare", f"Change in {' to '.join(titles)}", inputs, out, place, work)


def _facts(job: Job, run: FinishedRun) -> Facts:
    found = job.map("Reading risk profiles", cell_facts, [(file,) for file in run.book.profiles.values()])
    return dict(zip(run.book.profiles, found, strict=True))


def _cautions(old: FinishedRun, new: FinishedRun) -> Iterator[str]:
    if old.model.currency and new.model.currency and old.model.currency != new.model.currency:
        yield f"one run is in {old.model.currency} and the other in {new.model.currency}; nothing is converted"
    if old.model.as_of and new.model.as_of and old.model.as_of > new.model.as_of:
        yield f"the first run ({old.model.as_of}) is the later one, so changes are shown backwards in time"


def _identity(run: FinishedRun) -> dict[str, str]:
    return {"run": run.folder.location, "fingerprint": run.manifest["fingerprint"]}


def _heading(run: FinishedRun) -> dict[str, Any]:
    return {
        "run": run.folder.location,
        "title": run.manifest["title"],
        "as_of": run.model.as_of and run.model.as_of.isoformat(),
        "currency": run.model.currency,
        "scenarios": run.model.simulation.scenarios,
        "capital_level": run.model.simulation.capital_level,
    }
