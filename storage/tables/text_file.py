"""Delimited text: its dialect is detected once, and then it is cut into byte ranges that start on a row."""

import bz2
import codecs
import csv
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from statistics import mode
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from riskcore.errors import InputError
from storage.encodings import CODE_PAGES, marked_encoding, unmarked_encoding
from storage.tables import sheets
from storage.tables.files import File
from storage.tables.header_rows import HEADER_SEARCH_ROWS, Header, Sought, check_header, find_header, header_key, titles
from storage.tables.notes import MOST_FOOTNOTES, first_footnote
from storage.tables.sheets import ANOTHER_HEADER, Cells, Request, Sheet, Unreadable, mask_of
from storage.tables.source import TableSource

MAX_PART_BYTES = 64 << 20
_MAX_UNCUT_BYTES = 512 << 20
_HEAD_BYTES = 4 << 20
_WINDOW_BYTES = 1 << 18  # longer than the longest cell that the csv module accepts
_MOST_HEADERS = 1000  # rows of the wrong length that are looked at for another header
_FOOT_BYTES = 1 << 14
_MARKUP = re.compile(
    r"\s*(<(!doctype|html|head|body|meta|table|div|style|\?xml|workbook)\b|mime-version:)", re.IGNORECASE
)
_SEPARATORS = ",;\t|"
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?\r?\n', re.IGNORECASE)
_DECOMPRESSORS: dict[bytes, Callable[[BinaryIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}


@contextmanager
def _stream(file: File) -> Iterator[BinaryIO]:
    with file.open() as raw:
        magic = raw.read(8)
        raw.seek(0)
        opener = next((opener for start, opener in _DECOMPRESSORS.items() if magic.startswith(start)), None)
        try:
            yield opener(raw) if opener else raw
        except (EOFError, zlib.error, lzma.LZMAError) as error:
            raise InputError(f"{file.name}: the compressed file is damaged or incomplete: {error}") from None


@dataclass(frozen=True)
class TextPiece:
    file: File
    encoding: str
    separator: str
    newline: str
    width: int  # cells in the header
    named: int  # cells up to the header's last name
    usual: int  # cells in most rows: some programs end each row with a separator
    keys: frozenset[str]  # the header's names
    start: int
    stop: int | None = None

    def read(self, request: Request) -> Cells:
        data, notes = self._utf8(), list[tuple[int, str]]()
        if self.stop is None:
            data, notes = self._without_footnotes(data)
        positions = sorted({position for position, _ in request}) or [0]
        cells = self._read_clean(data, positions) or self._read_untidy(data, positions)
        columns = [cells.columns[positions.index(position)] for position, _ in request]
        return replace(cells, columns=columns, notes=[(cells.span + row, text) for row, text in notes])

    def _without_footnotes(self, data: bytes) -> tuple[bytes, list[tuple[int, str]]]:
        """The rows, and the footnotes with their lines counted from the last row."""
        lines = data[-_FOOT_BYTES:].split(b"\n")[len(data) > _FOOT_BYTES :][-MOST_FOOTNOTES:]
        rows: list[list[str]] = []
        for line in reversed(lines):
            try:
                rows.insert(0, next(_reader(line.decode(), self.separator, strict=True), []))
            except (csv.Error, UnicodeDecodeError):
                break
            if line.count(b'"') % 2:  # the end of a cell of several lines
                del rows[0]
                break
        first = first_footnote(rows, self.width)
        notes = [(row, text) for row, cells in enumerate(rows[first:], 1) if (text := " ".join(cells).strip())]
        return (data[: -len(b"\n".join(lines[first - len(rows) :]))] if notes else data), notes

    def _utf8(self) -> bytes:
        with _stream(self.file) as stream:
            stream.seek(self.start)
            data = stream.read(min(self.stop - self.start, _MAX_UNCUT_BYTES) if self.stop else _MAX_UNCUT_BYTES)
        if len(data) == _MAX_UNCUT_BYTES:
            raise Unreadable(
                "no row can be seen to start for hundreds of megabytes from here; check the quotation marks"
            )
        if self.encoding != "utf-8":
            data = _decode(data, self.encoding).encode()
        data = data.removesuffix(b"\x1a")  # the end-of-file mark of DOS
        return data.replace(b"\r", b"\n") if self.newline == "\r" else data

    def _read_clean(self, data: bytes, positions: list[int]) -> Cells | None:
        """At Arrow's speed, provided that each line is one full row."""
        quoted = b'"' in data
        if quoted and f'{self.separator} "'.encode() in data:
            return None
        names = [str(position) for position in positions]
        try:
            table = pyarrow.csv.read_csv(
                pa.py_buffer(data),
                pyarrow.csv.ReadOptions(use_threads=False, column_names=[str(place) for place in range(self.width)]),
                pyarrow.csv.ParseOptions(delimiter=self.separator, newlines_in_values=quoted, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()),
                    include_columns=names,
                    null_values=[""],
                    strings_can_be_null=True,
                ),
            )
        except pa.ArrowInvalid:
            return None
        lines = data.count(b"\n") + (not data.endswith(b"\n"))
        last_line = data[data.rfind(b"\n", 0, -1) + 1 :]
        if table.num_rows != lines or last_line.count(b'"') % 2:
            return None
        cells = Cells([column.combine_chunks() for column in table.columns], np.arange(1, lines + 1), lines)
        empty = np.ones(lines, bool)
        for column in cells.columns:
            empty &= mask_of(column.is_null()) | mask_of(pc.utf8_is_space(column))
            if not empty.any():
                return cells
        texts, filler = data.split(b"\n"), f'{self.separator} \t\r"'.encode()
        empty[empty] = [not texts[line].strip(filler) for line in np.flatnonzero(empty)]
        return Cells([column.filter(~empty) for column in cells.columns], cells.rows[~empty], lines)

    def _read_untidy(self, data: bytes, positions: list[int]) -> Cells:
        """Row by row, for cells that hold line breaks and for rows of the wrong length."""
        reader = _reader(_decode(data, "utf-8"), self.separator, strict=True)
        columns: list[list[str | None]] = [[] for _ in positions]
        rows, ragged = [], []
        while True:
            row = reader.line_num + 1
            try:
                cells = next(reader)
            except StopIteration:
                break
            except csv.Error as error:
                if reader.line_num > row or "end of data" in str(error):
                    raise Unreadable("a quotation mark opens a cell here and none closes it properly", row) from None
                ragged.append((row, "has a stray quotation mark or line end, or a cell that is too long"))
                continue
            if not "".join(cells).strip():
                continue
            # One row with a blank cell too many may be a row in which 1,5 has pushed the others along.
            if not self.named <= len(cells) <= max(self.width, self.usual) or "".join(cells[self.width :]).strip():
                if len(ragged) < _MOST_HEADERS and len(self.keys.intersection(map(header_key, cells))) > 1:
                    raise Unreadable(ANOTHER_HEADER, row)
                hint = f"; quote any cell that holds {self.separator!r}" if len(cells) > self.width else ""
                ragged.append((row, f"has {len(cells)} cell(s) where the header has {self.named}{hint}"))
                continue
            rows.append(row)
            for column, position in zip(columns, positions, strict=True):
                column.append(cells[position] or None)
        arrays = [pa.array(column, pa.string()) for column in columns]
        return Cells(arrays, np.array(rows, np.int64), reader.line_num, ragged)


def open_text(file: File, source: TableSource, sought: Sought) -> Sheet:
    with _stream(file) as stream:
        head = stream.read(_HEAD_BYTES)
    encoding, mark = marked_encoding(head) or (_codec(source.encoding, head), 0)
    text = head[mark:][:_WINDOW_BYTES].decode(encoding, "replace")
    if text.count("\0") > len(text) / 50 or "\0" in text[:16] or text.startswith("%PDF"):
        raise InputError(f"{file.name}: not a CSV, Parquet or Excel file")
    if _MARKUP.match(text):
        kind = "an XML file" if text.lstrip().lower().startswith(("<?xml", "<workbook")) else "an HTML page"
        raise InputError(f"{file.name}: this is {kind}, whatever its name says; open it in Excel and save it as .xlsx")
    newline = "\r" if "\r" in text and "\n" not in text else "\n"
    found, separator, ends, rows = _find_dialect(text.replace(newline, "\n"), file.name, source, sought)
    header, above, body = list(found.names), ends[found.stop - 1], rows[found.stop :]

    codec = _unit_codec(encoding)
    window = head[mark:][:_WINDOW_BYTES].decode(codec, "replace")
    start = mark + len("".join(line + newline for line in window.split(newline)[:above]).encode(codec))
    try:
        _decode(head[mark:start], encoding)
    except Unreadable as error:
        raise InputError(f"{file.name}, row {error.row}: {error}") from None
    named = max(place for place, name in enumerate(header, 1) if name.strip())
    usual = mode([len(cells) for cells in body if "".join(cells).strip()] or [named])
    keys = frozenset(map(header_key, header)) - {""}
    whole = TextPiece(file, encoding, separator, newline, len(header), named, usual, keys, start)
    row_bytes = len(window.encode(codec)) / (window.count(newline) + 1)
    step = min(int(row_bytes * sheets.ROWS_PER_PART), MAX_PART_BYTES) // 4 * 4 + 4
    cuts = [start, *_cuts(whole, step), None]
    sheet = Sheet(
        header,
        [replace(whole, start=first, stop=last) for first, last in pairwise(cuts) if first is not None],
        sample=replace(whole, stop=next(_cuts(whole, _WINDOW_BYTES), None)),
        form=f"{encoding} text, separated by {separator!r}, header in row {ends[found.row]}",
        rows_above=above,
        titles=titles(rows, found),
        units=found.units,
        decimal="." if separator == "," else None,
    )
    if encoding in CODE_PAGES and not source.encoding:
        sheet.warnings.append(f"not UTF-8, so read as {encoding}; set encoding to confirm or change that")
    return sheet


def _codec(given: str | None, head: bytes) -> str:
    name = codecs.lookup(given or unmarked_encoding(head)).name.removesuffix("-sig")
    if name in ("utf-16", "utf-32"):
        return name + ("-be" if unmarked_encoding(head) == "utf-16-be" else "-le")
    return name


def _decode(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        row = data[: error.start].decode(encoding).count("\n") + 1
        raise Unreadable(f"this is not {encoding} text; set encoding, such as cp1252 or cp1256", row) from None


def _reader(text: str, separator: str, strict: bool = False) -> Any:
    lines = io.StringIO(text.replace("\r\r\n", "\n"), newline="\n")
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _find_dialect(
    text: str, name: str, source: TableSource, sought: Sought
) -> tuple[Header, str, list[int], list[list[str]]]:
    """The most convincing header, its separator, the line that each of the first rows ends on, and those rows."""
    declared = _DECLARED_SEPARATOR.match(text)
    candidates = []
    separators = source.separator or (declared[1] if declared else _SEPARATORS)
    absent = [mark for mark in separators if mark not in text]  # these all give the same single column
    for separator in (mark for mark in separators if mark not in absent[1:]):
        reader = _reader(text, separator)
        rows: list[list[str]] = []
        ends = []
        with suppress(csv.Error):  # the rows so far are enough to judge by
            for cells in islice(reader, (source.header_row or HEADER_SEARCH_ROWS) + 30):
                rows.append([] if declared and not rows else cells)
                ends.append(reader.line_num)
        given = None if source.header_row is None else sum(end < source.header_row for end in ends)
        if header := find_header(rows, sought, given):
            candidates.append((header, separator, ends, rows))
    if not candidates:
        given = source.header_row
        searched = f"row {given} holds" if given else f"the first {HEADER_SEARCH_ROWS} rows hold"
        cause = f"{searched} no header; set header_row" if text.strip() else "the file is empty"
        raise InputError(f"{name}: {cause}")
    best = max(candidates, key=lambda candidate: candidate[0].rank)
    lines = text.split("\n")[HEADER_SEARCH_ROWS:1000] if best[0].known < 2 and not source.header_row else []
    check_header(best[0], name, [re.split(f'["{re.escape(separators)}]', line) for line in lines], sought)
    return best


def _unit_codec(encoding: str) -> str:
    """It reads any slice of the file as text in which ASCII is itself and from which byte offsets can be recovered."""
    return encoding if encoding.startswith(("utf-16", "utf-32")) else "latin-1"


def _cuts(piece: TextPiece, step: int) -> Iterator[int]:
    """Offsets about `step` apart at which a row starts, found without reading what lies between them.

    A line break may be inside a quoted cell. After a quote that follows text and ends a cell, we are certainly outside
    one. The piece before each cut confirms it, by ending with every quote closed.
    """
    mark, newline, codec = re.escape(piece.separator), piece.newline, _unit_codec(piece.encoding)
    closing = re.compile(rf'[^"\r\n{mark}](?:"")*"(?=[\r\n{mark}])')
    rest_of_row = re.compile(rf'(?:{mark}(?: *"(?:[^"]|"")*+"|(?! *")[^\r\n{mark}]*+))*+\r*?{newline}')
    offset = piece.start
    with _stream(piece.file) as stream:
        while True:
            offset += step
            stream.seek(offset)
            data = stream.read(_WINDOW_BYTES)
            window = data.decode(codec, "replace")
            if found := closing.search(window) if '"' in window else None:
                found = rest_of_row.match(window, found.end())
            elif '"' not in window.replace('""', ""):
                found = re.search(newline, window)
            if found and found.end() < len(window):
                offset += len(window[: found.end()].encode(codec))
                yield offset
            elif len(data) < _WINDOW_BYTES:
                return
