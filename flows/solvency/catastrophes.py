"""The catastrophe lines' own tables of results, and the lines that a stress's event strikes."""

from collections.abc import Sequence

import pyarrow as pa

from flows.jobs.job import Job
from flows.solvency.cases import Case, Prepared
from flows.solvency.results import Results
from flows.solvency.run import Awaited
from riskcore.errors import InputError
from storage.run.events import EventFile
from storage.run.outputs import tables_of
from tasks.batches import joined
from tasks.events.replay import perils_of
from tasks.events.results import curve_rows, ruinous_rows
from tasks.prepare import rows_of_line


def _files(case: Case) -> dict[str, EventFile]:
    """Of the lines that are struck by events."""
    tables = {name: line.own_table for name, line in case.model.lines.items() if line.per_event}
    return {name: EventFile(rows_of_line(case.book.tables[own.name], name)) for name, own in tables.items() if own}


def _lines(prepared: Prepared) -> list[tuple[str, int, EventFile]]:
    """Each such line of the first case, its place among the prepared lines, and its table."""
    files, variant = _files(prepared.cases[0]), prepared.variants[0]
    places = {line.name: place for line, place in zip(variant.market.lines, variant.lines, strict=True)}
    return [(name, place, files[name]) for name, place in places.items() if name in files]


def start_curves(job: Job, prepared: Prepared) -> Awaited:
    """`occurrence` and `aggregate` of the first case, if it has a catastrophe line."""
    if not (lines := _lines(prepared)):
        return dict
    about = prepared.variants[0].market, prepared.cases[0].model.simulation.all_levels
    futures = job.meanwhile(
        lambda: [job.submit(curve_rows, prepared.lines, place, file, *about) for _, place, file in lines]
    )

    def tables() -> dict[str, pa.Table]:
        found = job.gather(futures(), "Working out exceedance curves")
        return tables_of(**{table: joined(rows[table] for rows in found) for table in found[0]})

    return lambda: job.stage("measure", tables)


def ruinous_events(job: Job, prepared: Prepared, results: Results) -> dict[str, pa.Table]:
    """That table of the first case, if it has a catastrophe line."""
    if not (lines := _lines(prepared)):
        return {}
    companies, accounts = prepared.cases[0].book.companies, results.priced.end.accounts
    capital = dict(zip(companies["company"], companies["capital"].tolist(), strict=True))
    premiums: dict[str | None, dict[str, list[float]]] = {}
    for placement, premium in zip(accounts.market.placements, accounts.treaty_premiums, strict=True):
        premiums.setdefault(placement.line, {}).setdefault(placement.company, []).append(premium)
    calls = [(prepared.lines, place, file, capital, premiums.get(name, {})) for name, place, file in lines]
    return tables_of(ruinous_events=joined(job.stage("measure", job.map, "Ranking events", ruinous_rows, calls)))


def lines_struck(job: Job, case: Case, names: Sequence[str], lines: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """Those of the catastrophe `lines` whose tables have any of these events, and which."""
    files, struck = _files(case), dict[str, tuple[str, ...]]()
    for name in names:
        listed = job.map("Finding an event", perils_of, [(files[line], name) for line in lines])
        found = {line: own for line, own in zip(lines, listed, strict=True) if own}
        meanings = {f"'{p}/{name}'" if p else f"that of '{line}'" for line, perils in found.items() for p in perils}
        if not meanings:
            raise InputError(f"event: '{name}' is not an event of {' or '.join(lines)}")
        if len(meanings) > 1:
            choices = " or ".join(sorted(meanings))
            raise InputError(
                f"event: '{name}' may be {choices}; write its peril before it, or name its line under lines"
            )
        struck |= {line: (*struck.get(line, ()), name) for line in found}
    return struck
