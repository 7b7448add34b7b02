"""The strategy as a flow: every allocation's figures, the least risky ones, and how those move with the terms."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from flows.calculators.answer import FlowAnswer, record
from flows.calculators.life import FEW_SHORTFALLS, contract_document, contract_figures
from flows.jobs.job import Job, Where
from riskcore.arrays import Floats
from riskcore.life.strategy import RISK_MEASURES, least_risk, triangle
from storage.model.life import LifeFile
from storage.run.folder import RunFolder
from storage.run.outputs import schema_of
from tasks.life_strategy import PIECE, figures_table, measure_optima, search_piece


def run_strategy(file: LifeFile, title: str, out: str | None, where: Where) -> tuple[FlowAnswer, RunFolder]:
    def work(job: Job, folder: RunFolder) -> FlowAnswer:
        methods = job.stage("contract", contract_figures, file)
        allocations, risk = job.stage("search", search, job, file)
        optima = job.stage("optima", find_optima, job, file, risk)
        document = contract_document(file, methods)
        document["warnings"] += _warnings(file, risk, optima)
        document["optima"] = optima.to_pylist()
        shares = file.allocation.build().shares[None]
        contract = pa.concat_tables(figures_table(shares, figures) for figures in methods.values())
        contract = contract.add_column(0, "method", pa.array(list(methods)))
        tables = {"life": contract, "life_allocations": allocations, "life_optima": optima}
        return FlowAnswer(document, tables, document["warnings"])

    return record("life", title, file.model_dump(mode="json"), out, where, work)


def search(job: Job, file: LifeFile) -> tuple[pa.Table, Floats]:
    """The contract's figures over the triangle, and the risks of its variants: (variants, measures, allocations)."""
    market, variants = file.market.build(), [contract for _, contract in file.variants()]
    shares, settings = triangle(file.strategy.steps), (file.strategy.scenarios, file.simulation.seed)
    calls = [(market, variants, shares[start : start + PIECE], *settings) for start in range(0, len(shares), PIECE)]
    tables, risks = zip(*job.map("Allocations", search_piece, calls), strict=True)
    return pa.concat_tables(tables).combine_chunks(), np.concatenate(risks, axis=-1)


def find_optima(job: Job, file: LifeFile, risk: Floats) -> pa.Table:
    """One row for each variant of the contract and each risk measure."""
    market, variants, shares = file.market.build(), file.variants(), triangle(file.strategy.steps)
    settings = file.strategy.scenarios, file.simulation.seed
    futures, labels = [], []
    for (varied, contract), its_risk in zip(variants, risk, strict=True):
        best = np.array(least_risk(market, contract, shares, its_risk))
        futures.append(job.submit(measure_optima, market, contract, best, *settings))
        labels += [(varied, contract.guarantee, contract.target_rate, measure) for measure in RISK_MEASURES]
    table = pa.concat_tables(job.gather(futures, "Optima")).combine_chunks()
    for place, column in enumerate(schema_of("life_variants")):
        table = table.add_column(place, column, pa.array([label[place] for label in labels], column.type))
    return table


def _warnings(file: LifeFile, risk: Floats, optima: pa.Table) -> Iterator[str]:
    shortfalls = round(risk[0, 0].min() * file.strategy.scenarios)
    if not file.contract.build().has_closed_form and shortfalls < FEW_SHORTFALLS:
        yield (
            f"the safest allocation has only {shortfalls} shortfalls, so its neighbours may be as good; "
            "raise strategy.scenarios"
        )
    if any(optima["arbitrage"].to_pylist()[: len(RISK_MEASURES)]):
        yield "the allocation of least risk makes the contract an arbitrage: no terminal bonus can make it fair"
