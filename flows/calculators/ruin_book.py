"""Ruin from a model's policies: one cell, or several pooled."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import pandas as pd

from flows.calculators import cells, ruin
from flows.calculators.answer import FlowAnswer, record
from flows.jobs.job import Job, Where
from flows.solvency.cases import Case
from flows.solvency.dry_run import inspect_model
from flows.solvency.flow import RunOptions
from flows.solvency.inputs import Inputs, read_inputs
from flows.solvency.run import ModelRun
from flows.solvency.ultimate_ruin import net_books
from riskcore.errors import InputError, located
from riskcore.ruin.book import FINE, NetBook
from storage.model.file import load_model
from storage.run.folder import RunFolder
from tasks.batches import joined
from tasks.calibration.loss_history import market_loss_ratios
from tasks.ruin import ASSUMPTION, left_out_note


@dataclass(frozen=True)
class Choice:
    """Which cells to pool (None for all companies, or all policy lines), and whether past years set the loading."""

    company: str | None
    line: str | None
    past_loading: bool


def from_model(
    path: str, as_of: str | None, choice: Choice, asked: ruin.Questions, out: str | None, where: Where
) -> tuple[dict[str, Any], RunFolder | None]:
    """The document that `--json` prints, and with `out` the folder that keeps it."""
    if out is None:
        return inspect_model(path, RunOptions(as_of=as_of), lambda run: _solve(run, choice, asked)[1]), None
    inputs = read_inputs(load_model(path, as_of=as_of), where)
    _lines(inputs, choice)

    def work(job: Job, folder: RunFolder) -> FlowAnswer:
        job.share(folder, inputs.locations)
        return ruin.recorded(*_solve(ModelRun(job, inputs, folder, where), choice, asked), [])

    settings = cells.described(inputs) | asdict(choice) | asdict(asked)
    answer, folder = record("ruin", f"Ruin {inputs.file.title}", settings, out, where, work)
    return answer.document, folder


def _lines(inputs: Inputs, choice: Choice) -> list[str]:
    line = cells.checked_names(inputs, choice.company, choice.line)
    if lines := [name for name, own in inputs.model.lines.items() if own.profiled and line in (None, name)]:
        return lines
    what = f"--line: '{line}' is not a policy line" if line else f"{inputs.file.name} has no policy line"
    raise InputError(f"{what}, so it has no single claims; `riskagg run` gives its ruin at each year's end")


def _solve(run: ModelRun, choice: Choice, asked: ruin.Questions) -> tuple[NetBook, dict[str, Any]]:
    job, inputs, lines = run.job, run.inputs, _lines(run.inputs, choice)
    case = cells.read_case(job, inputs, run.folder)
    chosen = cells.picked(case, lines, choice.company)
    with located(inputs.file.name):
        found = job.stage("prepare", job.gather, net_books(job, case, chosen, FINE), "Netting claims")
        book = NetBook.pooled([book for line in joined(found) for book in line.values()])
        return book, job.stage("ruin", _answer, job, inputs, case, chosen, book, choice, asked)


def _answer(
    job: Job, inputs: Inputs, case: Case, chosen: pd.DataFrame, book: NetBook, choice: Choice, asked: ruin.Questions
) -> dict[str, Any]:
    if not book.expected_claims > 0:
        raise InputError("policy terms and treaties leave no claim to the insurer, so there is no surplus process")
    if math.isinf(book.expected_claims):
        raise InputError("the net claims have no finite mean, so ultimate ruin is certain at any premium")
    company = chosen["company"].iloc[0] if choice.company else None
    notes = [ASSUMPTION, *filter(None, [left_out_note(book.left_out)])]
    loading, capitals = asked.loading, asked.capitals
    if choice.past_loading:
        loading, source = _past_loading(job, inputs, chosen, company)
        notes.append(f"The loading is the mean of premium / claims - 1 over {source}.")
    elif loading is None:
        if len(unpriced := chosen[chosen["premium"] == 0]):
            first = unpriced.iloc[0]
            raise InputError(
                f"'{first['company']}' has no premium in '{first['line']}'; give one, or --loading, or --past-loading"
            )
        loading = book.loading
        notes.append("The loading is that of the premium, less expenses and the cost of reinsurance.")
    if not capitals:
        held = case.book.companies.set_index("company")["capital"]
        if case.book.has_capital:
            capitals = (float(held[company] if company else held.sum()),)
        elif asked.target is None:
            raise InputError("there is no companies table, so give --capital or --target")
    asked = replace(asked, loading=loading, capitals=capitals, rate=book.rate)
    return {"company": company, "line": choice.line and chosen["line"].iloc[0]} | ruin.answer(book, asked, notes)


def _past_loading(job: Job, inputs: Inputs, chosen: pd.DataFrame, company: str | None) -> tuple[float, str]:
    """From the company's own past in the line if the history has it, else from the market's."""
    lines, history = chosen["line"].unique(), inputs.frame("history")
    if len(lines) > 1:
        raise InputError("--past-loading is for one line; choose it with --line")
    if history is None or not len(rows := history[history["line"] == lines[0]]):
        raise InputError(f"--past-loading needs rows for '{lines[0]}' in the history table")
    own = rows[rows["company"] == company]
    table, warnings = market_loss_ratios(own if len(own) else rows)
    ratios = table[lines[0]].dropna() if len(table) else pd.Series()
    for period in ratios.index[ratios <= 0]:
        warnings.append(f"history: period {period} has no claims, so no loading; it is left out")
    if not len(ratios := ratios[ratios > 0]):
        raise InputError(f"--past-loading: the history of '{lines[0]}' has no period with both premium and claims")
    job.warn(*warnings)
    return float((1 / ratios).mean() - 1), f"{len(ratios)} past periods of the {'company' if len(own) else 'market'}"
