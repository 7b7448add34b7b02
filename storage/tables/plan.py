"""On the driver: find a table's files, detect how each is written, and cut them into parts."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from riskcore.errors import InputError
from storage.documents import grouped
from storage.locations import is_url
from storage.tables.checks import misfits
from storage.tables.files import File, find_files
from storage.tables.header_rows import header_key
from storage.tables.headers import Matching, check_keys, is_tolerated, match_columns, sought_header
from storage.tables.inline import open_inline
from storage.tables.layouts import Column, TableLayout
from storage.tables.listing import REMOTE_THREADS
from storage.tables.notation import decide_date_order, decide_decimal
from storage.tables.parquet_file import open_parquet
from storage.tables.sheets import Piece, Sheet
from storage.tables.source import TableSource
from storage.tables.text_file import open_text
from storage.tables.units import Units, currencies_in, stated_units
from storage.tables.values import NOT_GIVEN, as_texts, to_numbers
from storage.tables.workbook import open_workbook

_WORKBOOK_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True)
class Part:
    """Consecutive rows of one file, with all that a worker needs to read them as the file's other parts are read."""

    file: str  # the name in messages
    origin: File | None  # None for inline rows
    piece: Piece = field(repr=False)
    index: int
    count: int  # of parts in the file
    source: TableSource = field(repr=False)
    layout: TableLayout = field(repr=False)
    header: tuple[str, ...]  # the file's own columns, then those that its folders add
    folder_values: tuple[str | None, ...]
    matching: Matching
    rows_above: int
    typed_by_hand: bool
    decimal: str | None
    date_order: str | None
    slash_groups: bool
    form: str
    units: Units
    currencies: tuple[str, ...]  # in the first rows of a column that names them
    warnings: tuple[str, ...]

    @property
    def own_columns(self) -> int:
        return len(self.header) - len(self.folder_values)


def plan_parts(source: TableSource, layout: TableLayout, base: str | Path) -> list[Part]:
    """The parts of a table, in order. Their boundaries depend on the input alone."""
    key = f"tables.{layout.name}"
    with _at(key):
        check_keys(source, layout)
        inline = open_inline(source.rows) if source.rows is not None else None
    if inline:
        return _parts(key, None, inline, source, layout)
    if source.database:
        from storage.tables.database import snapshot  # SQLAlchemy is slow to import

        files, warnings = [snapshot(source, layout.name, base)], list[str]()
    else:
        files, warnings = find_files(source.path or "", base)

    def plan_file(file: File) -> list[Part]:
        return _parts(file.name, file, _open(file, source, layout), source, layout)

    with ThreadPoolExecutor(REMOTE_THREADS if is_url(files[0].location) else 1) as pool:
        parts = [part for planned in pool.map(plan_file, files) for part in planned]
    # A column that one file of several lacks would be blank there without anybody noticing.
    for name in (column.name for column in layout.columns if not column.vendor_only):
        lacking = [part.file for part in parts if name not in part.matching.positions]
        if 0 < len(lacking) < len(parts):
            warnings.append(f"{lacking[0]}: has no column {name}, unlike other files of the table")
    return [replace(parts[0], warnings=(*warnings, *parts[0].warnings)), *parts[1:]]


def part_hash(part: Part) -> str:
    """The SHA-256 of the part's share of its file. The shares of a file's parts cover it exactly once."""
    if part.origin is None:
        return hashlib.sha256(json.dumps(part.source.rows).encode()).hexdigest()
    start, stop = (part.origin.size * index // part.count for index in (part.index, part.index + 1))
    sha = hashlib.sha256()
    with part.origin.open() as stream:
        stream.seek(start)
        for offset in range(start, stop, 8 << 20):
            sha.update(stream.read(min(8 << 20, stop - offset)))
    return sha.hexdigest()


def file_hashes(parts: Sequence[Part], part_hashes: Sequence[str]) -> dict[str, str]:
    """A hash for each file: its SHA-256 if it is one part, else the SHA-256 of its parts' hashes."""
    return {
        name: texts[0] if len(texts) == 1 else hashlib.sha256("".join(texts).encode()).hexdigest()
        for name, texts in grouped(zip((part.file for part in parts), part_hashes, strict=True)).items()
    }


@contextmanager
def _at(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError("\n".join(f"{place}: {line}" for line in str(error).split("\n"))) from None


def _open(file: File, source: TableSource, layout: TableLayout) -> Sheet:
    """By content, because a name's ending is often wrong."""
    with file.open() as stream:
        magic = stream.read(4)
    if magic in _WORKBOOK_MAGIC:
        return open_workbook(file, source, sought_header(source, layout), layout.name)
    if source.sheet is not None:
        raise InputError(f"{file.name}: sheet is set, but this is not a workbook")
    return open_parquet(file) if magic == b"PAR1" else open_text(file, source, sought_header(source, layout))


def _parts(name: str, file: File | None, sheet: Sheet, source: TableSource, layout: TableLayout) -> list[Part]:
    own = set(map(header_key, sheet.header))
    folders = {key: value for key, value in (file.partition if file else ()) if header_key(key) not in own}
    header = (*sheet.header, *folders)
    with _at(name):
        matching = match_columns(header, source, layout)
    tolerated = [ours for ours in matching.positions if is_tolerated(layout[ours], source)]
    kinds = [(place, layout[ours].kind) for ours, place in matching.positions.items() if ours not in tolerated]
    kinds += [(place, "number") for place in matching.wide.values()]
    untyped = [(place, kind) for place, kind in kinds if place < len(sheet.header) and place not in sheet.typed]
    warnings = [*sheet.warnings, *matching.warnings]
    amounts = [place for ours, place in matching.positions.items() if layout[ours].amount]
    decimal, slash_groups = decide_decimal(sheet, untyped, source, warnings, amounts)
    order = source.date_order or decide_date_order(sheet, untyped, warnings)
    numbers = {place: layout[ours] for ours, place in matching.positions.items() if layout[ours].kind == "number"}
    numbers |= {place: layout[layout.wide[1]] for place in matching.wide.values() if layout.wide}
    numbers = {place: column for place, column in numbers.items() if place < len(sheet.header)}
    units = stated_units(sheet, numbers, decimal, source)
    warnings += units.warnings
    for ours in tolerated:
        place = matching.positions[ours]
        bare = place < len(sheet.header) and place not in units.in_percent
        if bare and (cause := _misfit(sheet, place, layout[ours], decimal, source)):
            del matching.positions[ours]
            cure = f"put that right, or add columns: {{{ours}: null}} to leave it"
            warnings.append(f"the column {header[place]!r} is not read as {ours}, because {cause}; {cure}")
    currencies = currencies_in(sheet, matching.currency) if (matching.currency or 0) < len(sheet.header) else ()
    return [
        Part(
            file=name,
            origin=file,
            piece=piece,
            index=index,
            count=len(sheet.pieces),
            source=source,
            layout=layout,
            header=header,
            folder_values=tuple(folders.values()),
            matching=matching,
            rows_above=sheet.rows_above,
            typed_by_hand=sheet.typed_by_hand,
            decimal=decimal,
            date_order=order,
            slash_groups=slash_groups,
            form=(file and file.form) or sheet.form,
            units=units,
            currencies=currencies,
            warnings=tuple(f"{name}: {warning}" for warning in warnings) if index == 0 else (),
        )
        for index, piece in enumerate(sheet.pieces)
    ]


def _misfit(sheet: Sheet, place: int, column: Column, decimal: str | None, source: TableSource) -> str | None:
    """Why the first rows of a file's column cannot be `column`, if they cannot."""
    try:
        (cells,) = sheet.sample.read([(place, column.kind)]).columns
        if column.kind != "number":
            as_texts(cells)
            return None
        typed = to_numbers(cells, decimal, column.ratio, {*NOT_GIVEN, *source.stated_blanks})
        bad, cause = misfits(typed, column)
        # A few may be totals, or slips.
        return cause if 2 * len(bad) >= len(cells) - typed.values.null_count + len(typed.bad) else None
    except InputError as error:
        return str(error)
