"""The retention search against a plain solvency run of the same cell, in CPU time.

    python benchmarks/retention.py

Both read the same synthetic book of 20,000 policies, simulate the same number of years and write their tables. They run
in this process, with imports, compilation and the report left out.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from flows.calculators.cells import read_case
from flows.calculators.retention_search import Request, search_cell
from flows.jobs.inline import InlineJob
from flows.solvency.cases import prepare
from flows.solvency.evaluate import evaluate
from flows.solvency.inputs import Inputs, read_inputs
from riskcore.retention.search import TYPES
from storage.model.file import load_model
from storage.run.folder import RunFolder

BUDGET = 5.0  # Plain runs, for fifty candidates.
MODEL = """
tables:
  companies: [{company: a, capital: 5000}]
  policies: {path: policies.parquet, constants: {company: a, line: fire}}
lines:
  fire:
    frequency: {rate: 0.05, market_cv: 0.1}
    severity: {family: beta, a: 0.2, b: 4, basis: sum_insured}
"""
Tables = dict[str, pa.Table]


def plain(inputs: Inputs, folder: RunFolder) -> Tables:
    job = InlineJob()
    return evaluate(job, folder, prepare(job, [read_case(job, inputs, folder)]))[0].tables


def search(inputs: Inputs, folder: RunFolder) -> Tables:
    job, request = InlineJob(), Request("a", "fire", "0.6", 0.995)
    return search_cell(job, read_case(job, inputs, folder), request, dict.fromkeys(TYPES, 0.6)).tables


def timed(work: Callable[[Inputs, RunFolder], Tables], inputs: Inputs) -> tuple[float, Tables]:
    """The least of three times."""
    times = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as scratch:
            folder, start = RunFolder(scratch), time.process_time()
            tables = work(inputs, folder)
            for name, table in tables.items():
                folder.write_table(f"{name}.parquet", table)
            times.append(time.process_time() - start)
    return min(times), tables


def main() -> int:
    worst = 0.0
    with tempfile.TemporaryDirectory() as scratch:
        sizes = np.random.default_rng(1).lognormal(4, 1.3, 20_000)
        pq.write_table(pa.table({"sum_insured": sizes, "premium": sizes / 300}), Path(scratch, "policies.parquet"))
        Path(scratch, "model.yaml").write_text(MODEL, encoding="utf-8")
        print(f"{'years':>10} {'plain run':>10} {'search':>10} {'ratio':>6} {'candidates':>11} {'per-claim':>10}")
        for scenarios in (100_000, 1_000_000, 4_000_000):
            inputs = read_inputs(load_model(Path(scratch, "model.yaml"), scenarios=scenarios))
            (once, _), (many, tables) = timed(plain, inputs), timed(search, inputs)
            priced = [row for row in tables["retention_candidates"].to_pylist() if 0 < row["retained_share"] < 1]
            per_claim = sum(row["type"] in ("surplus", "excess_of_loss") for row in priced)
            print(f"{scenarios:10,} {once:9.2f}s {many:9.2f}s {many / once:6.1f} {len(priced):11} {per_claim:10}")
            worst = max(worst, many / once)
    return int(worst > BUDGET)


if __name__ == "__main__":
    sys.exit(main())
