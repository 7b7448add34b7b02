"""The calibrate stage: a model in which every `fit` has become ordinary parameters."""

from typing import Any
from warnings import catch_warnings, filterwarnings

import pyarrow as pa

from flows.jobs.job import Job
from flows.solvency.inputs import Inputs
from riskcore.errors import InputError, located
from storage.model import lines as schema
from storage.model.fits import LossRatioFit
from storage.model.schema import Model


def _fitted_lines(model: Model) -> list[str]:
    parts = {name: (line.severity, line.frequency, line.loss_ratio) for name, line in model.lines.items()}
    return [name for name, stated in parts.items() if any(hasattr(part, "fit") for part in stated)]


def calibrate(job: Job, inputs: Inputs) -> tuple[Model, dict[str, pa.Table]]:
    """The calibrated model, and the tables that say what was fitted and how well."""
    model, tables = inputs.model, {}
    with located(inputs.file.name), catch_warnings():
        # Claims and history travel with their tasks, so that a dying worker cannot lose them. Dask advises otherwise.
        filterwarnings("ignore", "Sending large graph")
        if _fitted_lines(model):
            lines, tables["fits"] = job.stage("calibrate", _fit_lines, job, inputs)
            model = model.model_copy(update={"lines": model.lines | lines})
        if "fit" in model.dependence:
            dependence, tables["copula_fits"] = job.stage("calibrate", _fit_dependence, job, inputs)
            model = model.model_copy(update={"dependence": dependence})
    return model, tables


def _fit_lines(job: Job, inputs: Inputs) -> tuple[dict[str, schema.Line], pa.Table]:
    # The optimisers are slow to import, and most runs fit nothing.
    from tasks.calibration.book_survey import LineRequest, book_question, survey_part
    from tasks.calibration.fit_records import fits_table
    from tasks.calibration.lines import calibrate_line

    model, claims, history = inputs.model, inputs.frame("claims"), inputs.frame("history")
    requests = []
    for name in _fitted_lines(model):
        line = model.lines[name]
        requests.append(
            LineRequest(
                line=name,
                severity=schema.distribution_of(line.severity) if isinstance(line.severity, dict) else line.severity,
                basis="sum_insured" if line.per_sum_insured else "amount",
                frequency=line.frequency if isinstance(line.frequency, schema.FittedFrequency) else None,
                loss_ratio=line.loss_ratio if isinstance(line.loss_ratio, LossRatioFit) else None,
            )
        )
    submit, question = job.client.submit, book_question(requests, claims)
    surveys = [submit(survey_part, part, question, pure=False) for part in inputs.parts] if question else []
    futures = []
    for request in requests:
        own = [None if frame is None else frame[frame["line"] == request.line] for frame in (claims, history)]
        settings = {"as_of": model.as_of, "seed": model.simulation.seed}
        futures.append(submit(calibrate_line, request, *own, surveys, **settings, pure=False))
    lines, rows = {}, []
    for request, done in zip(requests, job.gather(futures, "Fitting lines"), strict=True):
        lines[request.line] = _with_parameters(model.lines[request.line], done)
        rows += done.rows
        for warning in done.warnings:
            job.warn(warning)
    return lines, fits_table(rows)


def _with_parameters(line: schema.Line, done: Any) -> schema.Line:
    update: dict[str, Any] = {}
    if done.loss_ratio:
        update["loss_ratio"] = done.loss_ratio
    if done.severity:
        basis = {"basis": "sum_insured"} if line.per_sum_insured else {}
        update["severity"] = done.severity | basis
        own = {company: spec | basis for company, spec in done.company_severities.items()}
        update["company_severity"] = own | line.company_severity
    if isinstance(line.frequency, schema.FittedFrequency):
        factors = {"market_cv": float(done.market_cv or 0.0), "company_cv": line.frequency.company_cv}
        update["frequency"] = schema.Frequency(rate=float(done.rate), **factors)
    return line.model_copy(update=update)


def _fit_dependence(job: Job, inputs: Inputs) -> tuple[dict[str, Any], pa.Table]:
    from tasks.calibration.dependence import FIT_SCHEMA, fit_dependence
    from tasks.calibration.loss_history import market_loss_ratios

    with located("dependence"):
        if (history := inputs.frame("history")) is None:
            raise InputError("this fit needs the table 'history' under tables")
        ratios, warnings = market_loss_ratios(history[history["line"].isin(list(inputs.model.lines))])
        by_line = {line: ratios[line].dropna().to_dict() for line in ratios}
        model = inputs.model
        settings = {"seed": model.simulation.seed, "pure": False}
        future = job.client.submit(fit_dependence, model.dependence, list(model.lines), by_line, **settings)
        (fitted,) = job.gather([future], "Fitting the copula")
    for warning in (*warnings, *fitted.warnings):
        job.warn(warning)
    return fitted.spec, pa.Table.from_pylist(fitted.rows, FIT_SCHEMA)
