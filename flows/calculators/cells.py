"""For a calculator that works from a model: its book, and the cells that `--company` and `--line` pick."""

from typing import Any

import pandas as pd

from flows.jobs.job import Job
from flows.solvency.book import read_book
from flows.solvency.calibrate import calibrate
from flows.solvency.cases import Case
from flows.solvency.inputs import Inputs
from riskcore.errors import InputError, nearest
from riskcore.names import normal_name
from storage.model.file import model_document
from storage.run.folder import RunFolder
from storage.wording import check_among


def described(inputs: Inputs) -> dict[str, Any]:
    """What an answer from this model depends on."""
    return {"model": model_document(inputs.model), "input_hashes": inputs.hashes}


def checked_names(inputs: Inputs, company: str | None, line: str | None) -> str | None:
    """Refuse what can be refused before any policy is read. Gives the line as the model spells it."""
    listed = inputs.frame("companies")
    if company is not None and listed is not None and normal_name(company) not in set(listed["company"]):
        raise InputError(f"--company: '{company}' is not in the companies table; {nearest(company, listed['company'])}")
    name = None if line is None else normal_name(line)
    if name is not None:
        check_among(name, inputs.model.lines, f"--line: '{name}' is not a line of {inputs.file.name}")
    return name


def read_case(job: Job, inputs: Inputs, folder: RunFolder) -> Case:
    model, _ = calibrate(job, inputs)
    book, _ = read_book(job, inputs, model, folder)
    return Case(model, book)


def picked(case: Case, lines: list[str], company: str | None) -> pd.DataFrame:
    """The book's cells in these lines, of one company or of all."""
    cells = case.book.cells[case.book.cells["line"].isin(lines)]
    if company is None:
        return cells
    name, where = normal_name(company), f"'{lines[0]}'" if len(lines) == 1 else "any line that this command can use"
    check_among(name, cells["company"].unique(), f"--company: '{name}' has no business in {where}")
    return cells[cells["company"] == name]
