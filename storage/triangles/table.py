"""The rows of a `triangles` table: cumulative, placed in time and cut at the valuation date."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from typing import TYPE_CHECKING

import numpy as np

from riskcore.errors import InputError
from riskcore.reserves.triangle import Triangle, accumulate
from storage.tables import Column, Table, TableLayout
from storage.triangles.periods import DATED, BadLabel, Placed, is_development, month_before, months_by, place
from storage.wording import place_of, some

if TYPE_CHECKING:
    import pandas as pd

TRIANGLES = TableLayout(
    "triangles",
    (
        *(Column(name, "name", required=True) for name in ("company", "line", "origin", "development")),
        # A long table often lists the future cells, with blank amounts.
        *(
            Column(name, "number", minimum=-1e30, maximum=1e30, amount=True, adds_up=True)
            for name in ("amount", "paid")
        ),
    ),
    wide=("development", "amount"),
    wide_header=is_development,
    row_names="origin",
    options=("cumulative",),
    totals_over=("company", "line"),
)
# `start` is the origin's first month, and `age` is in months.
COLUMNS = ["company", "line", "origin", "start", "age", "amount", "paid"]
_CELL = ["company", "start", "age"]
_MOST_CELLS = 20_000_000


def arranged(table: Table, cumulative: bool, as_of: date | None) -> Table:
    """The table with `COLUMNS` as its frame, and a warning for whatever was left out or assumed."""
    import pandas as pd

    frame = table.frame[table.frame["amount"].notna()]
    if table.frame.empty:
        return replace(table, frame=pd.DataFrame(columns=COLUMNS))
    if frame.empty:
        file = next(iter(table.hashes), "tables.triangles")
        raise InputError(f"{file}: there are no amounts; name their column with columns: {{amount: ...}}")
    lines, warnings = [], list(table.warnings)
    for line, rows in frame.groupby("line"):
        notes: list[str] = []
        lines.append(_line(rows, cumulative, as_of, notes).assign(line=line)[COLUMNS])
        where = rows["file"].iloc[0] + f", line {line}" * (frame["line"].nunique() > 1)
        warnings += [f"{where}: {note}" for note in notes]
    return replace(table, frame=pd.concat(lines, ignore_index=True), warnings=warnings)


def triangles(rows: "pd.DataFrame") -> dict[str, Triangle]:
    """By company, from the arranged rows of one line. All have the same ages."""
    first, step, count = _ages(rows)
    columns = ((rows["age"] - first) // step).to_numpy()
    starts, values = rows["start"].to_numpy(), rows[["amount", "paid"]].to_numpy(float).T
    found = {}
    for company, own in sorted(rows.groupby("company").indices.items()):
        origins, index = np.unique(starts[own], return_inverse=True)
        amounts, paid = cells = np.full((2, len(origins), count), np.nan)
        cells[:, index, columns[own]] = values[:, own]
        found[company] = Triangle(amounts, origins // step, 12 // step, paid if np.isfinite(paid).any() else None)
    return found


def ages_in_months(rows: "pd.DataFrame") -> list[int]:
    first, step, count = _ages(rows)
    return list(range(first, first + step * count, step))


def _ages(rows: "pd.DataFrame") -> tuple[int, int, int]:
    """The first age, the step from one to the next, and their number."""
    ages = np.unique(rows["age"])
    step = int(np.gcd.reduce([12, *np.diff(ages)]))
    return int(ages[0]), step, int(ages[-1] - ages[0]) // step + 1


def _placed(rows: "pd.DataFrame") -> Placed:
    """Each company may count its development in its own way, if only that gives all the same last valuation."""
    labels = rows["origin"].to_numpy(), rows["development"].to_numpy()
    joint, companies = place(*labels), list(rows.groupby("company").indices.values())
    ends = joint.starts + joint.ages
    if len({ends[own].max() for own in companies}) == 1:
        return joint
    apart = [place(*(column[own] for column in labels)) for own in companies]
    if len({((one.starts + one.ages).max(), one.span) for one in apart}) > 1:
        return joint
    for own, one in zip(companies, apart, strict=True):
        joint.starts[own], joint.ages[own] = one.starts, one.ages
    return joint._replace(span=apart[0].span)


def _line(rows: "pd.DataFrame", cumulative: bool, as_of: date | None, notes: list[str]) -> "pd.DataFrame":
    try:
        placed = _placed(rows)
    except BadLabel as fault:
        raise InputError(f"{place_of(rows[rows[fault.column] == fault.label])}: {fault}") from None
    notes += placed.warnings
    rows = rows.assign(start=placed.starts, age=placed.ages, end=placed.starts + placed.ages)
    file = rows["file"].iloc[0]
    if rows["company"].nunique() * rows["start"].nunique() * _ages(rows)[2] > _MOST_CELLS:
        raise InputError(f"{file}: one line has over {_MOST_CELLS:,} cells; check the origins and the developments")
    if cumulative:
        _refuse_repeats(rows)
    rows = _known(rows, cumulative, as_of, notes)
    rows = _on_one_grid(rows, notes) if cumulative else _summed(rows, notes)
    if lacking := sorted(set(ages_in_months(rows)) - set(rows["age"])):
        raise InputError(
            f"{file}: no cell is {lacking[0]} months old, though some are older; ages must be evenly spaced"
        )
    rows = rows.sort_values(_CELL)
    notes += _doubts(rows, placed.span)
    return rows


def _refuse_repeats(rows: "pd.DataFrame") -> None:
    if (again := rows.duplicated(_CELL)).any():
        second = rows[again].iloc[0]
        first = rows[(rows[_CELL] == second[_CELL]).all(axis=1)]
        raise InputError(
            f"{place_of(rows[again])}: origin {second['origin']} at development {second['development']} is also in "
            f"{place_of(first)}; if the file holds several triangles, name the company and line under columns, or pick "
            "one with where; if the rows are payments, set cumulative: false"
        )


def _known(rows: "pd.DataFrame", cumulative: bool, as_of: date | None, notes: list[str]) -> "pd.DataFrame":
    """Without the cells that lie in the future."""
    newest = rows[rows["start"] == rows["start"].max()]
    # A book in run-off has no origin on its diagonal. An increment of 0 is common, so it cannot show where that lies.
    beyond = rows["end"] > (rows["end"][rows["amount"] != 0].max() if cumulative else newest["end"].min())
    square = newest["age"].max() == rows["age"].max() and beyond.any()
    if square and not rows["amount"][beyond].any() and rows["amount"].any():
        notes.append("every cell below the diagonal is 0, so those are taken as blank")
        rows = rows[~beyond]
    if as_of is None or rows["start"].min() < DATED:
        return rows
    now = months_by(as_of, rows["start"].min())
    known = rows[rows["end"] <= now]
    if known.empty:
        raise InputError(f"{rows['file'].iloc[0]}: every cell is later than as_of, {as_of}")
    if (valued := known["end"].max()) < now:
        cause = "the next cells end after as_of" if len(known) < len(rows) else "there are no later cells"
        notes.append(f"the reserves are those at the end of {month_before(valued)}, since {cause}")
    return known


def _on_one_grid(rows: "pd.DataFrame", notes: list[str]) -> "pd.DataFrame":
    """Without a last valuation that lies between the ages of all the others: no factor leads on from it."""
    earlier = rows[rows["end"] < rows["end"].max()]
    if earlier["age"].nunique() < 2 or _ages(earlier)[1] == _ages(rows)[1]:
        return rows
    notes.append(
        "the last valuation lies between the ages of the earlier ones, so it is left out, and the reserves are those "
        f"of {rows['end'].max() - earlier['end'].max()} months before; give every year's valuation for that month"
    )
    return earlier


def _summed(rows: "pd.DataFrame", notes: list[str]) -> "pd.DataFrame":
    """Increments as cumulative amounts. A cell with no row had none, unless it lies before the company's records."""
    import pandas as pd

    ages, valued = np.array(ages_in_months(rows)), rows["end"].max()
    labels = dict(zip(rows["start"], rows["origin"], strict=True))
    parts, late = [], []
    for company, own in rows.groupby("company"):
        starts, index = np.unique(own["start"], return_inverse=True)
        ends, opening = starts[:, None] + ages, own[own["end"] == own["end"].min()]
        since = opening["end"].iloc[0] if opening["start"].nunique() > 1 else 0
        observed = (since <= ends) & (ends <= valued)
        if not observed[:, 0].all():
            late.append(company)
        # An origin whose early cells are estimated gains the cell that it starts from.
        sums = {}
        for name in ("amount", "paid"):
            increments = np.where(observed, 0.0, np.nan)
            np.add.at(increments, (index, np.searchsorted(ages, own["age"])), own[name].fillna(0).to_numpy())
            sums[name] = accumulate(increments) if own[name].notna().any() else increments * np.nan
        origin, age = np.nonzero(np.isfinite(sums["amount"]))
        cells = {name: values[origin, age] for name, values in sums.items()}
        parts.append(pd.DataFrame({"company": company, "start": starts[origin], "age": ages[age], **cells}))
    if late:
        whose = f" of {some(late)}" * (len(parts) > 1)
        notes.append(f"the records{whose} begin after the oldest origins did, so their early amounts are estimated")
    summed = pd.concat(parts, ignore_index=True)
    return summed.assign(origin=summed["start"].map(labels), end=summed["start"] + summed["age"])


def _doubts(rows: "pd.DataFrame", span: int) -> Iterator[str]:
    before = rows.groupby(["company", "start"])["amount"].shift()
    if (rows["amount"] < 0.75 * before)[before > 0].mean() > 0.3:
        yield "many amounts fall steeply from one age to the next; if they are increments, set cumulative: false"
    latest = rows.loc[rows.groupby(["company", "start"])["age"].idxmax()]
    last_ages = latest.groupby("company")["age"].transform("max")
    behind = latest[(latest["end"] <= rows["end"].max() - _ages(rows)[1]) & (latest["age"] < last_ages)]
    if (latest["age"] == rows["age"].max()).all() and latest["start"].nunique() > 1:
        yield "every origin has reached the last age; if the table holds later years too, set as_of"
    elif not behind.empty:
        names = behind["company"].unique() if rows["company"].nunique() > 1 else behind["origin"]
        yield f"the last valuation lacks origins ({some(list(names))}), which are projected from their latest cells"
    if not (young := latest[latest["age"] < span]).empty:
        yield (
            f"the origin {young['origin'].iloc[0]} is only {young['age'].iloc[0]} months old, so its chain-ladder "
            "reserve includes claims that have yet to occur"
        )
