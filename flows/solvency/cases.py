"""The prepare stage: each case of a run becomes a market whose lines wait on the workers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import pandas as pd

from flows.jobs.job import Job
from riskcore.errors import InputError
from riskcore.simulation import block_sizes as blocks
from riskcore.simulation.market import Market
from riskcore.simulation.outlines import company_programme
from storage.model.reinsurance import Programmes, programmes
from storage.model.schema import Model
from storage.run.book import Book
from storage.run.folder import RunFolder
from tasks.balance_sheet import SheetShock, asset_classes, reinsurers
from tasks.batches import joined
from tasks.prepare import Recipe, Shock, Summary, prepare_line, rows_of_line, summarise
from tasks.variant import Variant


@dataclass(frozen=True, eq=False)
class Case:
    """One market to simulate: a calibrated model, its book, and what a stress does to its lines and its `sheet`.

    `uncollected` is the share of company-wide recoveries that fails.
    """

    model: Model
    book: Book
    shocks: Mapping[str, Shock] = field(default_factory=dict)
    uncollected: float = 0.0
    sheet: SheetShock = field(default_factory=SheetShock)

    @cached_property
    def programmes(self) -> Programmes:
        written: dict[str, list[str]] = {company: [] for company in self.book.companies["company"]}
        for line, company in zip(self.book.cells["line"], self.book.cells["company"], strict=True):
            if self.model.lines[line].treaties:
                written[company].append(line)
        return programmes(self.model.reinsurance, written)

    def recipes(self) -> dict[str, Recipe]:
        """By line, in order of name."""
        held, found = self.programmes, {}
        for name, spec in sorted(self.model.lines.items()):
            cells, own = rows_of_line(self.book.cells, name), spec.own_table.name if spec.own_table else ""
            rows = rows_of_line(self.book.tables[own], at[own]) if own in (at := spec.reads(name)) else pd.DataFrame()
            found[name] = Recipe(
                name=name,
                spec=spec,
                cells=cells,
                rows=rows,
                treaties={company: held[company, name] for company in cells["company"] if (company, name) in held},
                profiles=self.book.profiles.get(name),
                exact=self.model.simulation.method == "exact",
                seed=self.model.simulation.seed,
                parameter_risk=self.model.simulation.parameter_risk,
                shock=self.shocks.get(name, Shock()),
            )
        return found


@dataclass(frozen=True, eq=False)
class Prepared:
    """`lines` are futures of batches of lines, and `summaries` go with the joined batches. Cases may share a line."""

    cases: Sequence[Case]
    variants: Sequence[Variant]
    lines: Sequence[Any]
    summaries: Sequence[Summary]


def prepare(
    job: Job,
    cases: Sequence[Case],
    folder: RunFolder | None = None,
    *,
    work: str = "work/",
    keep_scenarios: bool = True,
    revisited: int | None = None,
) -> Prepared:
    """Working files go under `work`. With `keep_scenarios` the first case writes the run's `scenarios/`.

    `revisited` is how many of the first cases will have their scenarios read again after measuring (default: all).
    """
    recipes: list[Recipe] = []
    drawn: list[Recipe] = []
    places = [tuple(_place(recipe, recipes) for recipe in case.recipes().values()) for case in cases]
    draws = tuple(_place(recipe.drawn_part(), drawn) for recipe in recipes)
    lines = job.batches(prepare_line, [(recipe, folder, f"{work}lines/{k}.bin") for k, recipe in enumerate(recipes)])
    summaries = joined(job.map("Preparing lines", summarise, [(batch,) for batch in lines]))
    variants = []
    for number, (case, own) in enumerate(zip(cases, places, strict=True)):
        own = tuple(sorted(own, key=lambda k: bool(summaries[k].outline.follows)))
        market = _market(case, [summaries[k] for k in own])
        again = revisited is None or number < revisited
        variants.append(Variant(market, own, draws, f"{work}case-{number}/", keep_scenarios and not number, again))
    for summary in summaries:
        job.warn(*summary.warnings)
    return Prepared(cases, variants, lines, summaries)


def _place(recipe: Recipe, known: list[Recipe]) -> int:
    """Where the recipe stands in the list, which it joins if it is new."""
    place = next((k for k, other in enumerate(known) if other.same_as(recipe)), len(known))
    if place == len(known):
        known.append(recipe)
    return place


def _market(case: Case, summaries: Sequence[Summary]) -> Market:
    settings, companies = case.model.simulation, tuple(case.book.companies["company"])
    stratified = settings.sampling == "stratified"
    # Only the spread between blocks shows how much error stratifying has taken out.
    at_least = blocks.ENOUGH_FOR_SPREAD if stratified else 1
    outlines = tuple(summary.outline for summary in summaries)
    market = Market(
        lines=outlines,
        companies=companies,
        copula=case.model.copula(),
        seed=settings.seed,
        sizes=blocks.block_sizes(
            settings.scenarios, settings.all_levels, len(companies), at_least=at_least, light=blocks.is_light(outlines)
        ),
        levels=settings.levels,
        covers={
            company: replace(company_programme(company, treaties, outlines), uncollected=case.uncollected)
            for (company, line), treaties in case.programmes.items()
            if line is None
        },
        stratified=stratified,
        assets=tuple(asset_classes(case.model, case.book, case.sheet)),
        reinsurers=tuple(reinsurers(case.model, case.book, case.sheet)),
        company_correlation=case.model.company_correlation or 0.0,
    )
    for placement in market.placements:
        if placement.cession.premium is None and not placement.finite:
            raise InputError(
                f"reinsurance '{placement.cession.treaty}' of '{placement.company}': its expected recovery is "
                "infinite, so no loading can price it; give it a limit or a premium"
            )
    return market
