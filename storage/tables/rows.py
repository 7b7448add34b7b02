"""On a worker: one part as typed, checked Arrow columns."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from riskcore.names import normal_name
from storage.tables import values
from storage.tables.checks import Allowed, misfits, row_faults
from storage.tables.columns import constant_column, in_model_units, typed_column, with_percent_signs
from storage.tables.header_rows import header_key
from storage.tables.headers import is_tolerated
from storage.tables.layouts import Column, Kind
from storage.tables.plan import Part
from storage.tables.problems import PROBLEMS, Report
from storage.tables.sheets import ANOTHER_HEADER, NEVER_CALCULATED, Cells, Mask, Positions, Unreadable, mask_of
from storage.tables.totals import FIRST, summary_rows
from storage.tables.units import scale_warning
from storage.tables.values import Typed

_MAX_PROBLEMS = 200  # of one check in one part, where they only go into a message
_MAX_NAMES = 5000
_MAX_HEADERS = 20_000
_CURRENCY = "="  # no column of ours


class PartRows:
    """The good rows of a part in `table`, and what was wrong with the others."""

    def __init__(self, part: Part, cells: Cells) -> None:
        self.part = part
        self.table = pa.table({"row": cells.rows})
        self.warnings: list[str] = []
        self._problems = [PROBLEMS.empty_table()]
        self._bad_rows = [np.empty(0, np.int64)]
        self._report = Report(cells.span, len(cells.rows), self._problems[0], self.warnings)
        if cells.ragged:
            rows, causes = zip(*cells.ragged, strict=True)
            self._record(np.array(rows), None, None, causes)
            # Where so many rows do not fit the header, those that do may have their cells in the wrong columns.
            self._report.fatal = len(rows) > max(len(cells.rows), 1)

    @property
    def problems(self) -> pa.Table:
        return pa.concat_tables(self._problems).sort_by("row")

    def numbers(self, column: str, blank: float) -> NDArray[np.float64]:
        """A column for NumPy, with `blank` where it is blank or absent. It may be read-only."""
        if column not in self.table.column_names:
            return np.full(len(self.table), blank, np.float64)
        cells = self.table[column]
        return (cells.fill_null(float(blank)) if cells.null_count else cells).to_numpy()

    def reject(self, mask: Mask, column: str, cause: str | Sequence[str], skippable: bool = True) -> None:
        """Take rows out of `table` as bad ones. The message is the column's name, then the one cause or the row's."""
        if (bad := np.flatnonzero(mask)).size:
            cells = self.table[column].combine_chunks() if column in self.table.column_names else None
            self._note(bad, column, cells, [cause] * len(bad) if isinstance(cause, str) else cause)
            self._report.fatal |= not skippable
            self.table = self.table.filter(~np.asarray(mask)).combine_chunks()

    def report(self) -> Report:
        bad_rows = len(np.unique(np.concatenate(self._bad_rows)))
        return replace(self._report, kept=len(self.table), bad_rows=bad_rows, problems=self.problems)

    def _note(self, bad: Positions, column: str | None, cells: pa.Array | None, causes: Sequence[str]) -> None:
        texts = None if cells is None else values.as_texts(cells.take(bad))
        # To skip every row that has a formula is no cure.
        self._report.fatal |= texts is not None and pc.equal(texts, NEVER_CALCULATED).true_count > 0
        self._record(self.table["row"].to_numpy()[bad], column, texts, causes)

    def _record(self, rows: Positions, column: str | None, texts: pa.Array | None, causes: Sequence[str]) -> None:
        self._bad_rows.append(rows)
        count = len(rows) if self.part.source.bad_rows == "skip" else min(len(rows), _MAX_PROBLEMS)
        place = self.part.matching.positions.get(column or "")
        if column and place is not None:
            theirs = normal_name(self.part.header[place])
            column = column.strip() if header_key(theirs) == header_key(column) else f"{column} ({theirs})"
        columns = [rows[:count], [column] * count, pa.nulls(count) if texts is None else texts[:count], causes[:count]]
        self._problems.append(pa.table(columns, schema=PROBLEMS))

    def _fill(self, raw: dict[str, pa.Array], selected: Mask | None, allowed: Allowed, cells: Cells) -> None:
        """Select, type and check the raw columns. Every check sees every row, so that all problems show at once."""
        part, layout = self.part, self.part.layout
        if selected is not None:
            self.table = self.table.filter(selected)
            raw = {name: column.filter(selected) for name, column in raw.items()}
        self._report.selected = len(self.table)
        if _CURRENCY in raw:
            named = pc.unique(values.to_names(raw.pop(_CURRENCY))).drop_null().to_pylist()
            self._report.currency_column = {name.upper() for name in named[:_MAX_NAMES]}
        if part.matching.wide:
            raw = self._lengthen(raw, allowed)
        typed = {
            column.name: typed_column(raw[column.name], column, part, allowed, part.decimal)
            for column in layout.columns
            if column.name in raw
        }
        self._merged_amounts(typed, cells.merged)
        left_out = self._repeated_headers(raw, typed)
        self._remark_on(left_out, "left out as repeats of the header")
        if part.source.total_rows == "skip" and part.origin is not None and len(self.table):
            columns = {name: column.values for name, column in typed.items()}
            columns |= {FIRST: values.to_ids(raw[FIRST])} if FIRST in raw else {}
            totals = summary_rows(part, columns, allowed, self.warnings)
            self._remark_on(totals, "left out as totals or statistics; set total_rows: keep if that is wrong")
            left_out |= totals
        for name in typed:
            if is_tolerated(layout[name], part.source):
                typed[name] = self._without_misfits(layout[name], typed[name], left_out)
        typed |= {name: constant_column(name, part, allowed, len(self.table)) for name in part.source.constants}
        dropped = left_out.copy()
        for faulty, bad, causes in row_faults(typed, layout, allowed, bool(part.matching.wide)):
            if not (counts := ~left_out[bad]).all():
                bad, causes = bad[counts], [cause for cause, count in zip(causes, counts, strict=True) if count]
            if len(bad):
                self._note(bad, faulty, raw.get(faulty) if faulty else None, causes)
                dropped[bad] = True
        self._report.fatal |= any(column.ambiguous for column in typed.values())
        self._report.currencies = {currency for column in typed.values() for currency in column.currencies}
        columns = {name: in_model_units(layout[name], typed, part) for name in layout.names if name in typed}
        self.table = pa.table(columns | {"row": self.table["row"]})
        if dropped.any():
            self.table = self.table.filter(~dropped).combine_chunks()
        for name, column in typed.items():
            self._remark(layout[name], column, *allowed.get(name, ((), None)))

    def _without_misfits(self, column: Column, typed: Typed, left_out: Mask) -> Typed:
        bad, cause = misfits(typed, column)
        if cause is None:
            return typed
        unfit = np.isin(np.arange(len(left_out)), bad)
        self._remark_on(unfit & ~left_out, f"{column.name} {cause}, so such values are read as blank")
        return Typed(pc.if_else(unfit, None, typed.values))

    def _remark(self, column: Column, typed: Typed, known: Collection[str], phrase: str | None) -> None:
        """Warn of values that are allowed, but may be mistakes."""
        file, name = self.part.file, column.name.strip()
        for word in sorted(typed.blanks_met - self.part.source.stated_blanks) if not column.required else ():
            self.warnings.append(f"{file}: {word.upper()} in {name} is read as blank; list it under blanks to confirm")
        self.warnings += [f"{file}: {text!r} in {name} {remark}" for remark, text in typed.remarks.items()]
        if column.usual_maximum is not None:
            remark = f"{name} is above {column.usual_maximum:.0%}; if it is a percentage, write its % sign"
            self._remark_on(self.numbers(column.name, 0) > column.usual_maximum, remark)
        if column.kind == "name" and phrase is None and len(typed.values.dictionary) <= _MAX_NAMES:
            names = self._report.names[name] = pc.unique(self.table[column.name]).drop_null().to_pylist()
            self.warnings += [
                f"{file}: the {name} {other!r} is not {close!r}, so its rows do not count there"
                for other in names
                if other not in known
                for close in get_close_matches(other, known, n=1, cutoff=0.75)
            ]

    def _lengthen(self, raw: dict[str, pa.Array], allowed: Allowed) -> dict[str, pa.Array]:
        """One row for each filled cell of the columns that stand for a name each."""
        part = self.part
        name, number = part.layout.wide or ("", "")
        spelling = {known.casefold(): known for known in allowed.get(name, ((), ""))[0]}
        rows, names, cells = [np.empty(0, np.int64)], [], []
        for header in part.matching.wide:
            column = raw.pop(f"{name}={header}")
            typed = typed_column(column, part.layout[number], part, {}, part.decimal)
            if len(typed.bad) and not pc.match_substring_regex(values.as_texts(column), r"\pN").true_count:
                self.warnings.append(f"{part.file}: the column {header!r} holds no numbers, so it is not a {name}")
                continue
            rows.append(np.union1d(np.flatnonzero(mask_of(typed.values.is_valid())), typed.bad))
            names += [spelling.get(header.casefold(), header)] * len(rows[-1])
            cells += values.as_exact_texts(column.take(rows[-1])).to_pylist()
        taken = np.concatenate(rows)
        self.table = self.table.take(taken)
        raw = {ours: column.take(taken) for ours, column in raw.items()}
        return raw | {name: pa.array(names, pa.string()), number: pa.array(cells, pa.string())}

    def _repeated_headers(self, raw: dict[str, pa.Array], typed: dict[str, Typed]) -> Mask:
        """Rows that repeat the header, as pages and joined files do. Another header there would shift the columns."""
        part, found = self.part, np.zeros(len(self.table), bool)
        bad = np.unique(np.concatenate([column.bad for column in typed.values()]))[:_MAX_HEADERS]
        if not len(bad) or part.origin is None:
            return found
        places = {name: at for name, at in part.matching.positions.items() if at < part.own_columns}
        ours = [header_key(part.header[place]) for place in places.values()]
        texts = [values.as_texts(raw[name].take(bad)).fill_null("").to_pylist() for name in places]
        for row, cells in zip(bad, zip(*texts, strict=True), strict=False):
            keys = [header_key(cell) for cell in cells]
            found[row] = keys == ours
            if keys != ours and len(set(keys) & {*ours, *map(header_key, part.layout.names)}) > 1:
                self._note(np.array([row]), None, None, [ANOTHER_HEADER])
                self._report.fatal = True
        return found

    def _merged_amounts(self, typed: dict[str, Typed], merged: Mapping[int, list[int]]) -> None:
        """A merged cell speaks for each of its rows, but an amount that adds up counts once."""
        rows = self.table["row"].to_numpy()
        for name, place in self.part.matching.positions.items():
            column = self.part.layout[name]
            if place not in merged or not (column.adds_up or name == "sum_insured"):
                continue
            repeats, cells = np.isin(rows, merged[place]), typed[name]
            if not column.adds_up:
                self._remark_on(repeats, f"{name} is merged with the row above, and each row gets all of it")
            elif column.default == 0:
                cells.values = pc.if_else(repeats, 0.0, cells.values)
                self._remark_on(repeats, f"{name} is merged with the row above, and counts once, in the first row")
            else:
                cause = "is merged with the row above; give each row its own part"
                cells.bad = np.append(cells.bad, np.flatnonzero(repeats))
                cells.causes += [cause] * int(repeats.sum())

    def _remark_on(self, mask: Mask, remark: str) -> None:
        if mask.any():
            self._report.remarks[remark] = np.unique(self.table["row"].to_numpy()[mask]).tolist()

    def _note_surroundings(self, cells: Cells) -> None:
        """Footnotes, and hidden rows."""
        part = self.part
        if cells.notes:
            remark = f"left out as footnotes, from {cells.notes[0][1][:40]!r} on"
            self._report.remarks[remark] = [row for row, _ in cells.notes]
            doubts = (scale_warning(text, part.layout.columns, part.source) for _, text in cells.notes)
            self.warnings += [f"{part.file}: {doubt}" for doubt in doubts if doubt]
        if cells.hidden and part.source.hidden_rows is None:
            remark = "hidden in the sheet, but read; set hidden_rows: read to confirm, or skip"
            self._remark_on(np.isin(cells.rows, cells.hidden), remark)


def read_part(part: Part, allowed: Allowed | None = None) -> PartRows:
    """Read and check one part. Its problems are in the result, for `merge_reports` to report with all the others."""
    wanted = {name: (place, part.layout[name].kind) for name, place in part.matching.positions.items()}
    if part.layout.wide:
        wanted |= {f"{part.layout.wide[0]}={name}": (place, "number") for name, place in part.matching.wide.items()}
    if part.typed_by_hand and (first := _first_column(part)) is not None:
        wanted[FIRST] = (first, "id")
    if part.matching.currency is not None:
        wanted[_CURRENCY] = (part.matching.currency, "name")
    request: list[tuple[int, Kind]] = [*wanted.values(), *((place, "name") for place, _ in part.matching.where)]
    try:
        return _rows(part, _cells(part, request), list(wanted), allowed or {})
    except Unreadable as error:
        nothing = Cells([pa.array([], pa.string())] * len(request), np.empty(0, np.int64), 0)
        nothing.ragged.append((max(error.row, 1), str(error)))
        rows = _rows(part, nothing, list(wanted), allowed or {})
        rows._report.fatal = True
        return rows


def _first_column(part: Part) -> int | None:
    """The first column with a header, unless it is read as text anyway."""
    first = next(place for place, name in enumerate(part.header) if name.strip())
    kinds = {part.layout[name].kind for name, place in part.matching.positions.items() if place == first}
    return None if kinds & {"name", "id"} else first


def _cells(part: Part, request: list[tuple[int, Kind]]) -> Cells:
    own = part.own_columns
    cells = part.piece.read([(place, kind) for place, kind in request if place < own])
    read = iter(cells.columns)
    cells.columns = []
    for place, kind in request:
        column = next(read) if place < own else _repeated(part.folder_values[place - own], len(cells.rows))
        in_percent = kind == "number" and place in part.units.in_percent
        cells.columns.append(with_percent_signs(column) if in_percent else column)
    return cells


def _rows(part: Part, cells: Cells, names: list[str], allowed: Allowed) -> PartRows:
    tests = zip(cells.columns[len(names) :], part.matching.where, strict=True)
    masks = [values.matches(column, wanted) for column, (_, wanted) in tests]
    if cells.hidden and part.source.hidden_rows == "skip":
        masks.append(~np.isin(cells.rows, cells.hidden))
    rows = PartRows(part, cells)
    rows._note_surroundings(cells)
    allowed = {name: (dict.fromkeys(map(normal_name, known)), phrase) for name, (known, phrase) in allowed.items()}
    rows._fill(dict(zip(names, cells.columns, strict=False)), np.all(masks, axis=0) if masks else None, allowed, cells)
    return rows


def _repeated(text: str | None, count: int) -> pa.DictionaryArray:
    return pa.DictionaryArray.from_arrays(np.zeros(count, np.int32), pa.array([text], "string"))
