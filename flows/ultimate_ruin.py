"""The solvency run's table of ultimate ruin: the industry's pooled policy lines, each company's, and each cell."""

import math
from itertools import chain
from typing import Any

import pandas as pd
import pyarrow as pa

from flows.cases import Case
from flows.job import Job
from riskcore.ruin.book import QUICK
from tasks import ruin as tasks

_COMPANIES_A_TASK = 64
SCHEMA = pa.schema(
    dict.fromkeys(("scope", "company", "line"), pa.string())
    | dict.fromkeys(("capital", "claim_rate", "mean_claim", "loading"), pa.float64())
    | dict.fromkeys(("adjustment_coefficient", "cramer_constant", "tijms_alpha"), pa.float64())
    | dict.fromkeys(("probability", "lower", "upper", "tijms", "cramer", "lundberg"), pa.float64())
    | {"note": pa.string()}
)


def ultimate_ruin_tables(job: Job, case: Case) -> dict[str, pa.Table]:
    """The table by its name; nothing if the model has no policy line."""
    return {"ultimate_ruin": job.stage("ruin", _table, job, case)} if case.model.lines_of("policy") else {}


def _table(job: Job, case: Case) -> pa.Table:
    cells = case.book.cells[case.book.cells["line"].isin(case.model.lines_of("policy"))]
    capitals = case.book.companies.set_index("company")["capital"].to_dict()
    unpriced, submit = cells[cells["premium"] == 0], job.client.submit
    books, writers = net_books(job, case, cells, QUICK), sorted(cells["company"].unique())
    pools: list[dict[str | None, float]] = [{None: math.fsum(capitals.values())}]
    for start in range(0, len(writers), _COMPANIES_A_TASK):
        pools.append({name: capitals[name] for name in writers[start : start + _COMPANIES_A_TASK]})
    futures = [
        submit(tasks.pooled_rows, pool, list(unpriced["company"]), *books.values(), pure=False) for pool in pools
    ]
    for line, future in books.items():
        without_premium = list(unpriced["company"][unpriced["line"] == line])
        futures.append(submit(tasks.cell_rows, line, future, capitals, without_premium, pure=False))
    return pa.Table.from_pylist(list(chain.from_iterable(job.gather(futures, "Ultimate ruin"))), SCHEMA)


def net_books(job: Job, case: Case, cells: pd.DataFrame, per_octave: int) -> dict[str, Any]:
    """By line, a future of the books of these cells."""
    expenses, recipes = case.book.companies.set_index("company")["expense_ratio"], case.recipes()
    incomes = cells.assign(income=cells["premium"] * (1 - cells["company"].map(expenses))).set_index("company")
    return {
        line: job.client.submit(tasks.line_books, recipes[line], own["income"].to_dict(), per_octave, pure=False)
        for line, own in incomes.groupby("line")
    }
