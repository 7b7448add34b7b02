"""The solvency flow: calibrate, ingest, profile, prepare, simulate, measure, publish."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from flows.jobs.job import Job, warming
from flows.jobs.publishing import publish, run_folder, run_once
from flows.solvency import cost
from flows.solvency.accumulations import accumulation_tables
from flows.solvency.aggregation import compare_aggregations
from flows.solvency.book import read_book
from flows.solvency.calibrate import calibrate
from flows.solvency.cases import Case, Prepared, prepare
from flows.solvency.catastrophes import ruinous_events, start_curves
from flows.solvency.evaluate import evaluate
from flows.solvency.headlines import publish_headlines
from flows.solvency.inputs import read_inputs
from flows.solvency.results import Results
from flows.solvency.run import ModelRun, RunOptions
from flows.solvency.ultimate_ruin import start_ultimate_ruin
from riskcore.errors import InputError, located
from storage.model.file import model_document
from storage.report import headline_svg
from storage.run.folder import RunFolder
from tasks.balance_sheet import holdings_warnings
from tasks.calibration.dependence import dependence_tables
from tasks.standard_formulas import standard_formulas


def run_solvency(path: str | Path, options: RunOptions) -> RunFolder:
    def body(run: ModelRun) -> None:
        run.job.expect(run.inputs.preparing_seconds)
        prepared = prepare_cases(run, [base_case(run)])
        (results,) = evaluate(run.job, run.folder, prepared)
        conclude(run, prepared, results)

    return run_model("solvency", path, options, body)


def run_aggregation(path: str | Path, options: RunOptions) -> RunFolder:
    """A solvency run with `aggregation.parquet`, whether the model asks for it or not."""

    def body(run: ModelRun) -> None:
        if len(run.inputs.model.lines) < 2:
            raise InputError(f"{run.inputs.file.name}: lines: there is only one, and so nothing to aggregate")
        prepared = prepare_cases(run, [base_case(run)], revisited=True)
        (results,) = evaluate(run.job, run.folder, prepared)
        compare_aggregations(run, prepared, results)
        conclude(run, prepared, results)

    return run_model("aggregation", path, options, body)


def run_model(
    kind: str, path: str | Path, options: RunOptions, body: Callable[[ModelRun], None], **settings: Any
) -> RunFolder:
    """Read the model and its inputs, and call `body` in a flow unless the folder holds that very run already."""
    with warming(options.where) as where:
        file = options.load(path)
        inputs = read_inputs(file, where)
        fingerprint = inputs.fingerprint(kind=kind, **settings)
        folder = run_folder(options.out, file.title, fingerprint, options.runs)

        def shared(job: Job) -> None:
            job.share(folder, inputs.locations)
            body(ModelRun(job, inputs, folder, where, kind))

        run_once(kind, file.title, fingerprint, folder, where, shared)
    return folder


def base_case(run: ModelRun) -> Case:
    """Calibrate the model and read its book."""
    model, fits = calibrate(run.job, run.inputs)
    book, rejected = read_book(run.job, run.inputs, model, run.folder)
    run.tables.update(fits | ({"rejected": rejected} if rejected else {}))
    run.job.warn(*holdings_warnings(model, book))
    return Case(model, book)


def prepare_cases(run: ModelRun, cases: Sequence[Case], *, revisited: bool = False) -> Prepared:
    """The cases ready to simulate, if they fit in the machine. The first may be `revisited` once it is measured."""
    model = cases[0].model
    keep, again = model.simulation.keep_scenarios, int(revisited or model.aggregation)
    with located(run.inputs.file.name):
        prepared = run.job.stage("prepare", prepare, run.job, cases, run.folder, keep_scenarios=keep, revisited=again)
    cost.refuse_beyond_limits(run.job, prepared, run.where, run.folder)
    add_standard_formulas(run, prepared)
    run.awaited.extend([start_curves(run.job, prepared), start_ultimate_ruin(run.job, cases[0])])
    return prepared


def add_standard_formulas(run: ModelRun, prepared: Prepared) -> None:
    """Of the first case, whose lines have by now worked out their reserves."""
    model, cells = prepared.cases[0].model, prepared.cases[0].book.cells
    if not model.standard_formulas:
        return
    reserves = [row for k in prepared.variants[0].lines for row in prepared.summaries[k].rows.get("reserves", ())]
    underwritten = [name for name, line in model.lines.items() if line.underwritten]
    written = cells[cells["line"].isin(underwritten) | (cells["premium"] > 0)]
    with located(run.inputs.file.name):
        formulas = standard_formulas(model.standard_formulas, written, run.inputs.file.base, reserves)
    run.tables["standard_formula"] = formulas.table
    run.job.warn(*formulas.warnings)


def conclude(run: ModelRun, prepared: Prepared, results: Results, manifest: Mapping[str, Any] | None = None) -> None:
    """Publish the first case as the run's result."""
    case, market = prepared.cases[0], results.priced.variant.market
    run.job.warn(*results.warnings)
    for awaited in run.awaited:
        run.tables.update(awaited())
    run.tables.update(dependence_tables(market.copula) | ruinous_events(run.job, prepared, results))
    run.tables.update(accumulation_tables(run.job, case.book))
    if case.model.aggregation and "aggregation" not in run.tables:
        compare_aggregations(run, prepared, results)
    case.book.save(run.folder)
    publish_headlines(run.job, results.tables)
    entries = {
        "kind": run.kind,
        "title": run.inputs.file.title,
        "model": model_document(case.model),
        "model_as_written": model_document(run.inputs.model),
        "input_hashes": run.inputs.hashes,
        "tables_read": run.inputs.tables_read,
        "blocks": len(market.sizes),
        **(manifest or {}),
    }
    publish(run.job, run.folder, results.tables | run.tables, entries)
    run.job.publish("Chart", lambda: headline_svg(run.folder, entries))
