"""Excel and OpenDocument workbooks, one sheet at a time."""

import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from riskcore.errors import InputError, nearest
from storage.tables.files import File
from storage.tables.headers import HEADER_SEARCH_ROWS, check_single, find_header, header_key
from storage.tables.layouts import Kind
from storage.tables.sheets import Cells, Request, Sheet
from storage.tables.source import TableSource

MAX_CELLS = 50_000_000
MAX_UNPACKED_BYTES = 2 << 30
_SAMPLE_ROWS = 20_000
_ERROR_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]*? t="e"[^>]*>.*?<v>([^<]*)</v>', re.DOTALL)
_UNCALCULATED_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"(?: s="\d+")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>()')


@contextmanager
def _opened(file: File) -> Iterator[tuple[CalamineWorkbook, bytes]]:
    with file.open() as stream:
        data = stream.read()
    try:
        if data.startswith(b"PK"):
            unpacked = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())
            if unpacked > MAX_UNPACKED_BYTES:
                raise InputError(f"{file.name}: the workbook is too large to read; save the sheet as CSV")
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            yield book, data
    except (CalamineError, zipfile.BadZipFile, zlib.error, NotImplementedError, ElementTree.ParseError) as error:
        raise InputError(
            f"{file.name}: cannot be read as a workbook ({error}); unpack an archive, and remove any password"
        ) from None


@dataclass(frozen=True)
class WorkbookPiece:
    file: File
    sheet: str
    rows_above: int
    last_row: int | None = None

    def read(self, request: Request) -> Cells:
        with _opened(self.file) as (book, data):
            sheet = book.get_sheet_by_name(self.sheet)
            grid = _grid(sheet, self.file, self.last_row)
            for row, column, text in _faulty_cells(data, self.sheet):
                if row < len(grid) and column < len(grid[row]):
                    grid[row][column] = text
            # A cell merged down several rows speaks for each of them.
            for (top, left), (bottom, _) in sheet.merged_cell_ranges or []:
                if self.rows_above <= top < len(grid) and left < len(grid[top]):
                    for cells in grid[top + 1 : bottom + 1]:
                        cells[left] = grid[top][left]
        body = grid[self.rows_above :]
        rows = [row for row, cells in enumerate(body) if any(not isinstance(c, str) or c.strip() for c in cells)]
        columns = [_column([body[row][position] for row in rows], kind) for position, kind in request]
        return Cells(columns, np.array(rows, np.int64) + 1, len(body))


def open_workbook(file: File, source: TableSource, expected: Collection[str], table: str) -> Sheet:
    with _opened(file) as (book, _):
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        if source.sheet is None:
            names = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        elif not (names := [sheet.name for sheet in sheets if header_key(sheet.name) == header_key(source.sheet)]):
            hint = nearest(source.sheet, book.sheet_names)
            raise InputError(f"{file.name}: there is no sheet {source.sheet!r}; {hint}")
        found, names_in = {}, {}
        for name in names:
            grid = _grid(book.get_sheet_by_name(name), file, (source.header_row or HEADER_SEARCH_ROWS) + 30)
            rows = [[_text(cell) for cell in cells] for cells in grid]
            if header := find_header(rows, expected, source.header_row and source.header_row - 1):
                found[name], names_in[name] = header, rows[header.row]
    if not found:
        raise InputError(f"{file.name}: {f'row {source.header_row}' if source.header_row else 'the sheet'} is empty")
    # Another sheet with most of the columns may be another year of the same table, so it is never passed over unasked.
    most = max(header.known for header in found.values())
    fitting = [name for name in found if 2 * found[name].known > most or not most]
    fitting = [name for name in found if header_key(name) == table and found[name].known] or fitting
    if len(fitting) > 1:
        raise InputError(f"{file.name}: the sheets {', '.join(map(repr, fitting))} could each be meant; set sheet")
    check_single(found[fitting[0]], file.name)
    above = found[fitting[0]].row + 1
    piece = WorkbookPiece(file, fitting[0], above)
    return Sheet(names_in[fitting[0]], [piece], replace(piece, last_row=above + _SAMPLE_ROWS), rows_above=above)


def _grid(sheet: Any, file: File, rows: int | None = None) -> list[list[Any]]:
    if sheet.end and (sheet.end[0] + 1) * (sheet.end[1] + 1) > MAX_CELLS:
        raise InputError(f"{file.name}: the sheet {sheet.name!r} spans over {MAX_CELLS:,} cells; save it as CSV")
    return sheet.to_python(skip_empty_area=False, nrows=rows)


def _text(cell: object) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def _column(cells: list[Any], kind: Kind) -> pa.Array:
    if kind != "number":
        return pa.array([_text(cell) or None for cell in cells], pa.string())
    if all(type(cell) in (int, float) or cell == "" for cell in cells):
        return pa.array([None if cell == "" else float(cell) for cell in cells], pa.float64())
    # Among numbers typed as text, the true ones take an exponent, which reads the same under either decimal mark.
    return pa.array([f"{cell:.16e}" if type(cell) is float else str(cell) or None for cell in cells], pa.string())


def _faulty_cells(data: bytes, sheet: str) -> Iterator[tuple[int, int, str]]:
    """Cells of an .xlsx file with an error such as #N/A or a formula never calculated: calamine gives them as blank."""
    if not data.startswith(b"PK") or "xl/workbook.xml" not in (archive := zipfile.ZipFile(io.BytesIO(data))).namelist():
        return
    entries = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    link = next(v for e in entries if e.get("name") == sheet for key, v in e.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(entry.attrib["Target"] for entry in links if entry.get("Id") == link)
    xml = archive.read(posixpath.join("/xl", target).lstrip("/"))
    for pattern, sign in ((_ERROR_CELL, b't="e"'), (_UNCALCULATED_CELL, b"<f>")):
        for letters, row, text in pattern.findall(xml) if sign in xml else ():
            column = sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(letters[::-1]))
            yield int(row) - 1, column - 1, text.decode() or "=(never calculated)"
