"""The rows of the `events` table become a loss table for each catastrophe line, whatever their order."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from riskcore.arrays import Ints
from riskcore.catastrophes.table import Losses, LossTable
from riskcore.errors import InputError
from riskcore.simulation.draws import STEP
from storage.documents import Row
from storage.run.events import write_events
from storage.run.folder import RunFolder
from storage.tables import TableSummary
from tasks.events import doubts
from tasks.events.rows import EventRows
from tasks.events.years import Years, years_of

MOST_A_YEAR = 100_000
# Rates that agree to five digits are one rate, rounded in two ways.
_SAME_RATE = 1e-5
_MEAN_SAMPLE = -1


def build_tables(
    folder: RunFolder, parts: Sequence[str], summary: TableSummary, stated: Mapping[str, int | None], level: float
) -> tuple[list[Row], list[str]]:
    """Write each line's table from the working files `parts`. Returns the rows of their index, and warnings.

    `stated` holds each line's `years`, and `level` is the run's highest.
    """
    index: list[Row] = []
    warnings: list[str] = []
    rows = _losses_only(EventRows.read(folder, parts, summary), warnings)
    codes, names = rows.codes("line", blank=min(stated))
    for line in sorted(stated.keys() - set(names)):
        raise InputError(f"lines.{line}: the line has no rows in events; add some, or take the line out")
    own = {line: rows.where(codes == code) for code, line in enumerate(names)}
    for lines in _catalogues(own):
        shared = rows.where(np.isin(codes, [names.index(line) for line in lines]))
        years = _years(shared, {line: stated[line] for line in lines}, warnings)
        if years is None and len(lines) > 1:
            perils, known = shared.codes("peril")
            named = shared if known[0] else shared.where(perils > 0)
            _rates(named, *_distinct(named.keys("")))
        for line in lines:
            table, events = _table(line, own[line], years, lines[0], warnings)
            about = {"years": years.periods if years else 0, "samples": years.samples if years else 1}
            written = write_events(folder, f"book/events/line-{names.index(line):03d}", table, events)
            warnings += doubts.too_short(line, table, about["years"], level)
            index += [{"line": line, **row, **about, "file": folder.location} for row in written]
    return index, warnings + doubts.unlinked(own)


def _losses_only(rows: EventRows, warnings: list[str]) -> EventRows:
    """Leave out a vendor's rows of statistics, which repeat the losses in its other rows."""
    codes, perspectives = rows.codes("perspective")
    if len(named := [name for name in perspectives if name]) > 1:
        rows.refuse(
            codes == perspectives.index(named[1]),
            f"the table holds the perspectives {' and '.join(named)}; keep the one before reinsurance, "
            "such as where: {PERSPCODE: GR}",
        )
    kept = np.ones(len(rows), dtype=bool)
    for column in {"sample", "sample_type"} & set(rows.table.column_names):
        values, highest = rows.numbers(column), np.full(len(rows.summary.files), -np.inf)
        np.fmax.at(highest, rows.files, values)
        if column == "sample_type":  # The sampled moments (2) have an sd, and the analytical ones (1) do not.
            kept &= ~(values < highest[rows.files])
            continue
        kept &= ~(values <= 0) | ((values == _MEAN_SAMPLE) & (highest[rows.files] <= 0))
        for file in np.unique(rows.files[kept & (values <= 0)]):
            warnings.append(
                f"{rows.summary.files[file]}: has no sample above 0, so its mean losses (sample {_MEAN_SAMPLE}) are "
                "read, which leave out secondary uncertainty"
            )
    if not kept.any():
        rows.refuse(~kept, "the sample is a statistic, not a loss, and no row holds a loss")
    return rows.where(kept)


def _catalogues(rows: Mapping[str, EventRows]) -> list[list[str]]:
    """The lines, in groups that have perils in common."""
    groups: list[tuple[set[str], list[str]]] = []
    for line, own in rows.items():
        perils, lines = set(own.codes("peril")[1]) - {""}, [line]
        for group in [group for group in groups if group[0] & perils]:
            groups.remove(group)
            perils, lines = perils | group[0], lines + group[1]
        groups.append((perils, sorted(lines)))
    return [lines for _, lines in groups]


def _years(rows: EventRows, stated: Mapping[str, int | None], warnings: list[str]) -> Years | None:
    """None for an event loss table."""
    key, numbers = f"lines.{min(stated)}", {years for years in stated.values() if years}
    whose = f"the line {min(stated)}" if len(stated) == 1 else f"the lines {' and '.join(stated)}, which share a peril,"
    if len(numbers) > 1:
        raise InputError(f"{key}: {whose} must have the same years")
    dated, rated = ~np.isnan(rows.numbers("year")), ~np.isnan(rows.numbers("rate"))
    if dated.all() and (numbers or not rated.all() or not np.isnan(rows.numbers("period_weight")).all()):
        return years_of(rows, min(numbers, default=None), key, warnings)
    if not rated.all():
        rows.refuse(~dated, f"has a rate, but other rows of {whose} have a year; give each kind a line of its own")
    if numbers:
        raise InputError(f"{key}.catastrophe.years: the line's events have rates, so it has no use; take it out")
    if dated.all():
        warnings.append(
            f"{key}: its events have both a rate and a year, and the rates are used; give years to use those"
        )
    return None


def _distinct(*columns: np.ndarray) -> tuple[Ints, Ints]:
    """A row for each distinct set of values, in order of the last column first; and each row's place among those."""
    # Each column costs a sort, and a time is often blank throughout.
    columns = columns[:1] + tuple(column for column in columns[1:] if np.ptp(column))
    order = np.lexsort(columns)
    new = np.zeros(len(order), dtype=bool)
    new[:1] = True
    for column in columns:
        ordered = column[order]
        new[1:] |= ordered[1:] != ordered[:-1]
    places = np.empty(len(order), dtype=np.int64)
    places[order] = np.cumsum(new) - 1
    return order[new], places


def _rates(rows: EventRows, firsts: Ints, events: Ints) -> np.ndarray:
    """Each event's rate."""
    rate, rates = rows.numbers("rate"), np.zeros(len(firsts))
    if (differs := ~np.isclose(rate, rate[firsts][events], rtol=_SAME_RATE, atol=0)).any():
        row = int(differs.argmax())
        other = firsts[events[row]]
        rows.refuse(
            differs,
            f"the rate of {rows.event(row)} is {rate[row]:g}, but {rate[other]:g} in {rows.place(other)}; an event has "
            "one rate, so give different events different names or perils",
        )
    np.maximum.at(rates, events, rate)
    return rates


def _table(
    line: str, rows: EventRows, years: Years | None, catalogue: str, warnings: list[str]
) -> tuple[LossTable, pa.Table]:
    holders, companies = rows.codes("company")
    if not companies[0] and len(companies) > 1:
        rule = "a line's losses are all by company or all the market's"
        rows.refuse(holders == 0, f"company is blank, unlike in other rows of the line {line}; {rule}")
    keys = rows.keys(line)
    when = () if years is None else (rows.numbers("time", 0.0), numbers := years.numbers(rows))
    firsts, events = _distinct(keys, *when)
    rates, starts = _rates(rows, firsts, events) if years is None else None, None
    # Oasis's summaries are parts of one portfolio, so rows that differ in that are no repeats.
    pieces, summaries = rows.codes("summary")
    if (repeats := _repeats((events * len(companies) + holders) * len(summaries) + pieces, rows)).any():
        row = int((repeats > 0).argmax())
        meaning = "such rows are added up" if years is None else "each counts as a further occurrence in its year"
        warnings.append(
            f"{rows.place(row)}: {np.count_nonzero(repeats):,} row(s) list an event again for the same company, "
            f"here {rows.event(row)}; {meaning}"
        )
        if years:
            keys = keys + repeats.astype(np.uint64) * STEP
            firsts, events = _distinct(keys, *when)
    names = rows.names(firsts)
    if years:
        starts, rates = years.stretches(numbers[firsts])
        names = names.append_column("year", pa.array(rows.numbers("year")[firsts].astype(np.int32)))
    assert rates is not None
    if rates.sum() > MOST_A_YEAR:
        raise InputError(
            f"lines.{line}: its events occur {rates.sum():,.0f} times a year, and the limit is {MOST_A_YEAR:,}; "
            "a rate is the number of occurrences a year, not a return period"
        )
    losses = dict(zip((name or None for name in companies), _losses(rows, holders, events, len(firsts)), strict=True))
    return LossTable(keys[firsts], rates, losses, starts, catalogue), names


def _repeats(identities: Ints, rows: EventRows) -> Ints:
    """For each row, how many with its identity have a larger loss or the same."""
    repeats = np.zeros(len(rows), dtype=np.int64)
    if not np.diff(np.sort(identities)).all():
        order = np.lexsort((rows.numbers("max_loss", 0.0), rows.numbers("sd", 0.0), -rows.numbers("loss"), identities))
        ordered = identities[order]
        repeats[order] = np.arange(len(rows)) - np.searchsorted(ordered, ordered)
    return repeats


def _losses(rows: EventRows, holders: Ints, events: Ints, count: int) -> list[Losses]:
    """Each holder's losses. Its rows of one event add up, sds and all."""
    amounts = [rows.numbers("loss")]
    if rows.numbers("sd", 0.0).any():
        amounts += [rows.numbers("sd", 0.0), np.fmax(rows.numbers("max_loss"), amounts[0])]
    cells = holders * count + events
    order = np.argsort(cells)
    if len(firsts := np.flatnonzero(np.diff(cells[order], prepend=-1))) < len(order):
        order = np.lexsort((*amounts, cells))
    owners, places = np.divmod(cells[order[firsts]], count)
    columns = [places, *(np.add.reduceat(values[order], firsts) for values in amounts)]
    ends = np.flatnonzero(np.diff(owners)) + 1
    return [Losses(*own) for own in zip(*(np.split(values, ends) for values in columns), strict=True)]
