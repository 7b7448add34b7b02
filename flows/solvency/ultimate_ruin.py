"""The solvency run's table of ultimate ruin: the market's pooled policy lines, each company's, and each cell."""

import math
from typing import Any

import pandas as pd

from flows.jobs.job import Job
from flows.solvency.cases import Case
from flows.solvency.run import Awaited
from riskcore.ruin.book import QUICK
from storage.run.outputs import tables_of
from tasks.batches import joined
from tasks.ruin import cell_rows, line_books, pooled_rows

_COMPANIES_A_TASK = 64


def start_ultimate_ruin(job: Job, case: Case) -> Awaited:
    """It needs no scenario, so it need not wait for them. A model without a policy line has no such table."""
    if not case.book.profiles:
        return dict
    futures = job.meanwhile(lambda: _submit(job, case))
    return lambda: job.stage("ruin", lambda: tables_of(ultimate_ruin=joined(job.gather(futures(), "Ultimate ruin"))))


def _submit(job: Job, case: Case) -> list[Any]:
    cells = case.book.cells[case.book.cells["line"].isin(list(case.book.profiles))]
    capitals = case.book.companies.set_index("company")["capital"].to_dict()
    unpriced = [(cell.company, cell.line) for cell in cells.itertuples() if cell.premium == 0]
    books, writers = net_books(job, case, cells, QUICK), sorted(cells["company"].unique())
    pools: list[dict[str | None, float]] = [{None: math.fsum(capitals.values())}]
    for start in range(0, len(writers), _COMPANIES_A_TASK):
        pools.append({name: capitals[name] for name in writers[start : start + _COMPANIES_A_TASK]})
    futures = [job.submit(pooled_rows, pool, unpriced, books) for pool in pools]
    return futures + [job.submit(cell_rows, batch, capitals, unpriced) for batch in books]


def net_books(job: Job, case: Case, cells: pd.DataFrame, per_octave: int) -> list[Any]:
    """Futures of batches of lines, each line with the books of these cells."""
    expenses, recipes = case.book.companies.set_index("company")["expense_ratio"].to_dict(), case.recipes()
    incomes: dict[str, dict[str, float]] = {}
    for cell in cells.itertuples():
        incomes.setdefault(cell.line, {})[cell.company] = cell.premium * (1 - expenses[cell.company])
    return job.batches(line_books, [(recipes[line], own, per_octave) for line, own in incomes.items()])
