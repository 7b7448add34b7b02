"""The calibrate stage: a model in which every `fit` has become ordinary parameters."""

from typing import Any
from warnings import catch_warnings, filterwarnings

import pyarrow as pa

from flows.jobs.job import Job
from flows.solvency.inputs import Inputs
from riskcore.copulas import check_fit
from riskcore.errors import InputError, located
from storage.documents import Row
from storage.model.assets import Asset, ReturnFit
from storage.model.kinds.base import LineSpec
from storage.model.schema import Model
from storage.run.outputs import tables_of
from tasks.prepare import Past, calibrate_line, rows_of_line


def calibrate(job: Job, inputs: Inputs) -> tuple[Model, dict[str, pa.Table]]:
    """The calibrated model, and the tables that say what was fitted and how well."""
    model, rows = inputs.model, dict[str, list[Row]]()
    with located(inputs.file.name), catch_warnings():
        # Claims and history travel with their tasks, so that a dying worker cannot lose them. Dask advises otherwise.
        filterwarnings("ignore", "Sending large graph")
        if fitted := {name: line for name, line in model.lines.items() if line.needs_fit}:
            lines, rows = job.stage("calibrate", _fit_lines, job, inputs, fitted)
            model = model.model_copy(update={"lines": model.lines | lines})
            if model.company_correlation is None:
                model = model.model_copy(update={"company_correlation": _company_correlation(inputs, lines)})
        if classes := {name: asset for name, asset in model.assets.items() if isinstance(asset.law, ReturnFit)}:
            assets, found = job.stage("calibrate", _fit_assets, job, inputs, classes)
            model = model.model_copy(update={"assets": model.assets | assets})
            rows["fits"] = [*rows.get("fits", ()), *found]
        if "fit" in model.dependence:
            dependence, rows["copula_fits"] = job.stage("calibrate", _fit_dependence, job, inputs)
            model = model.model_copy(update={"dependence": dependence})
    return model, tables_of(**rows)


def _fit_lines(job: Job, inputs: Inputs, lines: dict[str, Any]) -> tuple[dict[str, LineSpec], dict[str, list[Row]]]:
    # The optimisers are slow to import, and most runs fit nothing.
    from tasks.calibration.book_survey import LineRequest, book_question, survey_part

    requests = [LineRequest.of(name, line) for name, line in lines.items() if line.profiled]
    model, question = inputs.model, book_question(requests, inputs.frame("claims"))
    surveys = [job.submit(survey_part, part, question) for part in inputs.parts] if question else []
    futures = []
    for name, line in lines.items():
        own = {table: rows_of_line(frame, line.reads(name).get(table, name)) for table, frame in inputs.frames.items()}
        past = Past(own, (), model.as_of, model.simulation.seed, model.simulation.parameter_risk)
        futures.append(job.submit(calibrate_line, name, line, past, surveys))
    rows: dict[str, list[Row]] = {}
    calibrated = dict(zip(lines, job.gather(futures, "Fitting lines"), strict=True))
    for done in calibrated.values():
        for table, found in done.rows.items():
            rows.setdefault(table, []).extend(found)
        job.warn(*done.warnings)
    return {name: done.spec for name, done in calibrated.items()}, rows


def _company_correlation(inputs: Inputs, lines: dict[str, LineSpec]) -> float | None:
    """From the lines whose companies were fitted in this run, if there are two or more."""
    from tasks.calibration.companies import fit_company_correlation

    fitted = [
        (found, rows_of_line(inputs.frames["history"], name))
        for name, line in lines.items()
        if (found := line.fitted_companies)
    ]
    return fit_company_correlation(fitted) if len(fitted) > 1 else None


def _fit_assets(job: Job, inputs: Inputs, classes: dict[str, Asset]) -> tuple[dict[str, Asset], list[Row]]:
    from tasks.calibration.assets import calibrate_asset

    settings, returns = inputs.model.simulation, inputs.frame("returns")
    calls = [(name, asset, returns, settings.seed, settings.parameter_risk) for name, asset in classes.items()]
    assets, notes = zip(*job.map("Fitting asset classes", calibrate_asset, calls), strict=True)
    job.warn(*(warning for own in notes for warning in own.warnings))
    return dict(zip(classes, assets, strict=True)), [row for own in notes for row in own.rows]


def _fit_dependence(job: Job, inputs: Inputs) -> tuple[dict[str, Any], list[Row]]:
    from tasks.calibration.assets import past_losses
    from tasks.calibration.dependence import fit_dependence
    from tasks.calibration.loss_history import market_loss_ratios

    model, by_member, warnings = inputs.model, {}, list[str]()
    named = check_fit(model.dependence, model.members(model.dependence)).members
    with located("dependence"):
        if lines := [name for name in named if name not in model.assets]:
            if (history := inputs.frame("history")) is None:
                raise InputError("this fit needs the table 'history' under tables")
            ratios, warnings = market_loss_ratios(history[history["line"].isin(lines)])
            by_member = {line: ratios[line].dropna().to_dict() for line in ratios}
        for name in (name for name in named if name in model.assets):
            losses, more = past_losses(name, model.assets[name], inputs.frame("returns"))
            by_member[name], warnings = losses.to_dict(), warnings + more
        members, seed = model.members(model.dependence), model.simulation.seed
        fitted = job.call("Fitting the copula", fit_dependence, model.dependence, members, by_member, seed)
    job.warn(*warnings, *fitted.warnings)
    return fitted.spec, fitted.rows
