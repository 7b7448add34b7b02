"""Why required capital moved: the earlier run's inputs give way to the later run's, one group at a time.

Every step is simulated on the later run's random numbers, so a group that did not change moves nothing.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from flows.jobs.job import Job, Where
from flows.solvency import cost
from flows.solvency.cases import Case, prepare
from flows.solvency.evaluate import evaluate
from riskcore import copulas
from riskcore.errors import InputError
from storage.documents import Row
from storage.model.kinds.base import LineSpec
from storage.model.lines import KINDS
from storage.model.reinsurance import SurplusSpec, Treaty, check_treaties
from storage.model.schema import Model, Ruin
from storage.run.book import Book
from storage.run.finished import FinishedRun
from storage.run.folder import RunFolder
from tasks.compare import CellFacts

# By line and company, for policy lines.
Facts = Mapping[str, Mapping[str, CellFacts]]


class Step(NamedTuple):
    """The `copula` stands in place of the case's, and may name lines which the case no longer has."""

    name: str
    case: Case
    copula: copulas.Copula


def steps(before: FinishedRun, after: FinishedRun, facts: Sequence[Facts], scenarios: int | None) -> list[Step]:
    """The earlier run's own case, and then the case after each step."""
    old, new = before.model, after.model
    settings = new.simulation.model_copy(update={"scenarios": scenarios or new.simulation.scenarios})
    # A line whose policies are unchanged is read from one file, so that steps can share its scenarios.
    unchanged = {line: file for line, file in after.book.profiles.items() if facts[0].get(line) == facts[1][line]}
    old_book = _without_capital(replace(before.book, profiles={**before.book.profiles, **unchanged}))
    new_book = _without_capital(after.book)

    def case(book: Book, lines: Mapping[str, LineSpec], treaties: Sequence[Treaty], **others: Any) -> Case:
        return Case(start.model_copy(update={"lines": lines, "reinsurance": treaties, **others}), book)

    def under_old_treaties(book: Book, lines: Mapping[str, LineSpec], known: Facts, **others: Any) -> Case:
        treaties = [one for one in old.reinsurance if _still_fits(one, case(book, lines, ()), known)]
        return case(_with_table(book, old_book, "reinsurers"), lines, treaties, **others)

    level, old_level = settings.capital_level, old.simulation.capital_level
    earlier = settings.model_copy(update={"parameter_risk": old.simulation.parameter_risk})
    start = old.model_copy(update={"simulation": earlier, "dependence": {}, "ruin": Ruin()})
    first, last = old.copula(), new.copula()
    at_old_level = earlier.model_copy(update={"capital_level": old_level})
    found = [Step("before", case(old_book, old.lines, old.reinsurance, simulation=at_old_level), first)]
    if level != old_level:
        found.append(Step("capital_level", case(old_book, old.lines, old.reinsurance), first))

    book, lines = old_book, old.lines
    for kind in KINDS:
        if kind.own_step and any(type(line) is kind for model in (old, new) for line in model.lines.values()):
            changed = _with_kind(book, lines, new_book, new.lines, kind)
            if changed[1]:  # A market needs a line, so the last ones leave in `exposure`.
                book, lines = changed
            found.append(Step(kind.own_step, under_old_treaties(book, lines, facts[0]), first))
    if old.assets or new.assets:
        economies = {name for name, line in lines.items() if line.economy()}
        if any(asset.economy and asset.economy not in economies for asset in new.assets.values()):
            life = next(type(line) for line in new.lines.values() if line.economy())
            book, lines = _with_kind(book, lines, new_book, new.lines, life)
        start, book = start.model_copy(update={"assets": new.assets}), _with_table(book, new_book, "holdings")
        found.append(Step("investments", under_old_treaties(book, lines, facts[0]), first))

    carried = {name: _carried(lines.get(name), line, facts[1].get(name, {})) for name, line in new.lines.items()}
    between = _extended(old, new) or first
    linked = {"simulation": settings, "company_correlation": new.company_correlation}
    return [
        *found,
        Step("exposure", under_old_treaties(new_book, carried, facts[1]), between),
        Step("parameters", under_old_treaties(new_book, new.lines, facts[1], simulation=settings), between),
        Step("dependence", under_old_treaties(new_book, new.lines, facts[1], **linked), last),
        Step("reinsurance", case(new_book, new.lines, new.reinsurance, **linked), last),
    ]


def _with_table(book: Book, other: Book, table: str) -> Book:
    """The book with the other's table of this name, or its lack of one, and with the companies that it needs."""
    tables = {name: rows for name, rows in book.tables.items() if name != table}
    if table in other.tables:
        tables[table] = other.tables[table]
    return _with_companies(replace(book, tables=tables), other, tables.get(table, {}).get("company", ()))


def _with_companies(book: Book, other: Book, names: Iterable[str]) -> Book:
    joining = other.companies[other.companies["company"].isin(set(names) - set(book.companies["company"]))]
    return replace(book, companies=pd.concat([book.companies, joining]).sort_values("company", ignore_index=True))


def _with_kind(
    book: Book, lines: Mapping[str, LineSpec], later: Book, later_lines: Mapping[str, LineSpec], kind: type[LineSpec]
) -> tuple[Book, dict[str, LineSpec]]:
    """The book and lines once those of one kind are the later run's."""
    coming = {name: line for name, line in later_lines.items() if type(line) is kind}
    staying = {name: line for name, line in lines.items() if type(line) is not kind and name not in coming}
    cells = pd.concat(
        [one.cells[one.cells["line"].isin(list(names))] for one, names in ((book, staying), (later, coming))]
    )
    profiles = {name: file for name, file in book.profiles.items() if name in staying}
    book = replace(book, cells=cells.sort_values(["line", "company"], ignore_index=True), profiles=profiles)
    if kind.own_table:
        book = _with_table(book, later, kind.own_table.name)
    return _with_companies(book, later, cells["company"]), staying | coming


def _extended(old: Model, new: Model) -> copulas.Copula | None:
    """The earlier copula on the later lines, if it links whatever lines there are, all alike."""
    if old.lines.keys() == new.lines.keys() or any(isinstance(value, list) for value in old.dependence.values()):
        return None
    try:
        return copulas.from_spec(old.dependence, new.members(old.dependence))
    except InputError:
        return None


def _without_capital(book: Book) -> Book:
    """Required capital does not depend on it, and without it no ruin is counted."""
    return replace(book, companies=book.companies.assign(capital=np.nan))


def _carried(old: LineSpec | None, new: LineSpec, cells: Mapping[str, CellFacts]) -> LineSpec:
    insured = {company: cell.all_have_sum_insured for company, cell in cells.items()}
    return old.carried(new, insured) if old and type(old) is type(new) else new


def _still_fits(treaty: Treaty, case: Case, facts: Facts) -> bool:
    """Whether the business that the treaty names is still there, and of a kind that it can cover."""
    try:
        check_treaties([treaty], case.model.lines)
        held = replace(case, model=case.model.model_copy(update={"reinsurance": [treaty]})).programmes
    except InputError:
        return False
    return not isinstance(treaty, SurplusSpec) or all(facts[treaty.line][name].all_have_sum_insured for name, _ in held)


def rerun(job: Job, folder: RunFolder, where: Where, chain: Sequence[Step]) -> dict[str, list[Row]]:
    """Each step's solvency table."""
    cases = [step.case for step in chain]
    prepared = job.stage("prepare", prepare, job, cases, folder, keep_scenarios=False, revisited=0)
    pairs = zip(prepared.variants, chain, strict=True)
    prepared = replace(prepared, variants=[replace(v, market=replace(v.market, copula=s.copula)) for v, s in pairs])
    cost.refuse_beyond_limits(job, prepared, where, folder)
    results = evaluate(job, folder, prepared)
    return {step.name: found.tables["solvency"].to_pylist() for step, found in zip(chain, results, strict=True)}


def waterfall(before: Sequence[Row], after: Sequence[Row], reruns: Mapping[str, Sequence[Row]]) -> Iterator[Row]:
    """From solvency tables. What the reruns miss of the published figures, at either end, is the `simulation` step."""
    tables = [{row["company"]: row for row in rows} for rows in (before, *reruns.values(), after)]
    absent = {"required_capital": 0.0, "required_capital_std_error": 0.0}
    for company in [None, *sorted((tables[0].keys() | tables[-1].keys()) - {None})]:
        rows = [table.get(company, absent) for table in tables]
        first, *levels, last = (row["required_capital"] or 0.0 for row in rows)
        errors = [row["required_capital_std_error"] for row in rows]
        missed = first - levels[0]
        found: list[tuple[str, float | None, float, float | None]] = [("before", None, first, errors[0])]
        for k, name in enumerate(list(reruns)[1:], 1):
            found.append((name, levels[k] - levels[k - 1], levels[k] + missed, errors[k + 1]))
        found += [("simulation", last - levels[-1] - missed, last, errors[-1]), ("after", None, last, errors[-1])]
        for step, change, level, error in found:
            yield {"company": company, "step": step, "change": change, "required_capital": level, "std_error": error}
