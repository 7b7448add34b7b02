"""The aggregation comparison: how much of the market's capital is a choice of dependence."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from flows.jobs.job import Job
from flows.solvency.aggregation_rows import Aggregations, aggregation_table
from flows.solvency.cases import Prepared
from flows.solvency.evaluate import merge_digests, tree_sum
from flows.solvency.results import Results
from flows.solvency.run import ModelRun
from riskcore.arrays import Floats
from riskcore.copulas import Copula, from_spec
from riskcore.copulas.fit_spec import FITTED
from riskcore.copulas.spec import ARCHIMEDEAN
from riskcore.errors import InputError
from riskcore.risk.digests import Estimate, WindowMissed
from riskcore.simulation.market import BASES, Market, Series
from storage.run.folder import RunFolder
from tasks.aggregation import Comparison, choose_copula, join_sides, relink_block, var_bounds
from tasks.calibration.loss_history import market_loss_ratios

TEN_COPULAS = {family: (family, False) for family in FITTED} | {f"nested_{name}": (name, True) for name in ARCHIMEDEAN}


def compare_aggregations(run: ModelRun, prepared: Prepared, results: Results) -> None:
    """Add the table `aggregation` to a run whose first case has been simulated."""
    if len(results.priced.variant.market.lines) < 2:
        run.job.warn("aggregation: the model has only one line, so there is nothing to compare")
    else:
        run.job.stage("aggregate", _compare, run, prepared, results)


def _compare(run: ModelRun, prepared: Prepared, results: Results) -> None:
    job, market, claims = run.job, results.priced.variant.market, results.priced.claims
    lines = [line.name for line in market.lines]
    ratios = _loss_ratios(run, lines)
    history = _history_to_fit(job, market, ratios)
    chosen = job.map("Choosing copulas", choose_copula, [(*kind, history, market) for kind in TEN_COPULAS.values()])
    copulas: dict[str, Copula] = dict(zip(TEN_COPULAS, chosen, strict=True))
    # The stored scenarios have the model's dependence, so independence too has to reorder them.
    shuffle = from_spec({"family": "gumbel", "theta": 1}, copulas["gumbel"].members)
    if len(struck := [name for name in shuffle.members if run.inputs.model.lines[name].per_event]) > 1:
        names = ", ".join(struck)
        job.warn(f"aggregation: one event strikes {names} together in the row 'model' alone; the others reorder them")

    bases = BASES if market.placements and not market.covers else BASES[:1]
    if market.covers:
        job.warn("aggregation: only gross claims are compared, since a company-wide treaty ties the lines' net claims")
    own = {(line, b): [e for e in claims[Series(None, line, b)] if e.measure == "var"] for line in lines for b in bases}
    values_at_risk = {
        (basis, level): np.array([own[line, basis][k].value for line in lines])
        for basis in bases
        for k, level in enumerate(market.levels)
    }
    comparison = Comparison(results.priced.variant, [shuffle, *copulas.values()], bases, values_at_risk)
    estimates, bounds = _relink(job, run.folder, comparison)
    fix = results.priced.fix
    keys = [(method, basis) for method in ("independence", *copulas) for basis in bases]
    totals = {key: fix.applied(one, Series(None, None, key[1])) for key, one in zip(keys, estimates, strict=True)}
    premiums = prepared.cases[0].book.cells.groupby("line")["premium"].sum().reindex(lines, fill_value=0.0)
    found = Aggregations(
        market=market,
        bases=bases,
        claims=claims,
        copulas=copulas,
        source="model_tau" if history is None else "history",
        totals=totals,
        bounds=dict(zip(values_at_risk, bounds, strict=True)),
        premiums=premiums.to_numpy(),
        past=_complete_periods(job, market, ratios, premiums),
        standard_formula=run.tables.get("standard_formula"),
    )
    run.tables["aggregation"] = aggregation_table(found)


def _relink(
    job: Job, folder: RunFolder, comparison: Comparison
) -> tuple[list[list[Estimate]], list[tuple[float, float]]]:
    shared, market = job.send(comparison), comparison.market
    blocks = [job.submit(relink_block, shared, block, folder) for block in range(len(market.sizes))]
    sides = tree_sum(job, blocks, join_sides)
    bounds = [job.submit(var_bounds, shared, sides, *key) for key in comparison.values_at_risk]
    del blocks, sides
    found = job.gather(bounds, "Comparing copulas")
    try:
        return merge_digests(job, folder, [comparison.digests], "Measuring risk")[0], found
    except WindowMissed:
        wider = replace(comparison.variant, market=replace(market, width=4 * market.width))
        return _relink(job, folder, replace(comparison, variant=wider))


def _loss_ratios(run: ModelRun, lines: Sequence[str]) -> pd.DataFrame:
    """A column for each line that has a history."""
    history = run.inputs.frame("history")
    if history is None or not history["line"].isin(lines).any():
        return pd.DataFrame()
    ratios, warnings = market_loss_ratios(history[history["line"].isin(lines)])
    run.job.warn(*warnings)
    return ratios[[line for line in run.inputs.model.lines if line in ratios and ratios[line].notna().any()]]


def _history_to_fit(job: Job, market: Market, ratios: pd.DataFrame) -> dict[str, Floats] | None:
    """The history, if it can stand for all of the model's dependence."""
    from riskcore.copula_fitting.observations import PseudoObservations

    history = {line: ratios[line].to_numpy() for line in ratios}
    if not history:
        if not market.copula.members:
            job.warn("aggregation: with no history and no dependence in the model, all ten copulas have a tau of 0")
        return None
    try:
        linked = (line.name for line in market.lines if line.name in market.copula.members)
        if lacking := [line for line in linked if line not in history]:
            raise InputError(f"it lacks {', '.join(lacking)}")
        observations = PseudoObservations.of(history)
    except InputError as error:
        job.warn(f"aggregation: the copulas are matched to the model's Kendall's tau, not to the history: {error}")
        return None
    job.warn(*(f"dependence: {warning}" for warning in observations.warnings()))
    if others := [line.name for line in market.lines if line.name not in history]:
        job.note(f"In every copula the lines without a history stay independent: {', '.join(others)}")
    return history


def _complete_periods(job: Job, market: Market, ratios: pd.DataFrame, premiums: pd.Series) -> Floats | None:
    """Loss ratios of the periods that have all written lines: a column for each line, in the market's order."""
    if ratios.empty:
        return None
    written = [line.name for line in market.lines if line.cells]
    complete = ratios.reindex(columns=written).dropna()
    if lacking := [line for line in written if line not in ratios or not premiums[line] > 0]:
        cause = f"a history and a premium for {', '.join(lacking)}"
    elif len(complete) < 2:
        cause = "at least two periods that have every line"
    else:
        return complete.reindex(columns=premiums.index, fill_value=0.0).to_numpy()
    job.warn(f"aggregation: historical simulation is left out, since it needs {cause}")
    return None
