"""A run's tables as an Excel workbook: a sheet that says what they are, then a sheet for each."""

import io
import math
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import xlsxwriter

from storage.model.coverage import coverage
from storage.report.run import ReportedRun

_ROWS = 1_048_575  # All that a sheet holds below its header.
_LONGEST_TEXT = 32_000
_ABOUT = ("title", "kind", "as_of", "currency", "scenarios", "seed", "capital_level", "finished_at", "fingerprint")
_FIRST = ("solvency", "risk", "allocation", "stress_summary", "waterfall")


def workbook_bytes(run: ReportedRun) -> bytes:
    """Numbers are not rounded for show, and a text is never read as a formula, a link or a number."""
    output = io.BytesIO()
    with xlsxwriter.Workbook(output, {"in_memory": True}) as book:
        sheets = _Sheets(book)
        sheets.add("about", pa.Table.from_pylist([{"item": item, "value": value} for item, value in _about(run)]))
        for name in sorted(run.table_names, key=lambda name: _FIRST.index(name) if name in _FIRST else len(_FIRST)):
            table = run.table(name)
            for start in range(0, len(table), _ROWS):
                sheets.add(name, table.slice(start, _ROWS))
    return output.getvalue()


def _about(run: ReportedRun) -> Iterator[tuple[str, str]]:
    settings = run.manifest | run.model | run.model.get("simulation", {})
    for key in _ABOUT:
        if settings.get(key) is not None:
            yield key, str(settings[key])
    yield "note", "Each sheet is the run's table of that name. A blank does not apply, and inf is infinite."
    if run.has("solvency"):
        yield "note", "A blank company is the whole market. " * bool(run.market) + "A blank line is all lines."
        scope = coverage(run.model) if run.risks else "Not modelled."
        yield "note", f"On required capital, the solvency ratio and ruin: {scope}"
        unreached = "A simulated probability of 0 means that no scenario reached it."
        yield "note", f"{unreached} Its upper bound is in the same row."
    for warning in run.manifest["warnings"]:
        yield "warning", warning


class _Sheets:
    def __init__(self, book: Any) -> None:
        self.book = book
        self.heading = book.add_format({"bold": True, "bottom": 1, "bg_color": "#f4f6f9"})
        # Marked as typed after an apostrophe, a name such as =1+1 stays text even when its cell is edited.
        self.text = book.add_format({"quote_prefix": True})
        self.large = book.add_format({"num_format": "#,##0"})

    def add(self, name: str, table: pa.Table) -> None:
        sheet = self.book.add_worksheet(self._free(name))
        for column, (heading, values) in enumerate(table.to_pydict().items()):
            sheet.write_string(0, column, heading, self.heading)
            longest = max((len(value) for value in values if isinstance(value, str)), default=13)
            sheet.set_column(column, column, min(max(longest, len(heading) + 2), 110) + 2)
            for row, value in enumerate(values, 1):
                if value is not None and value == value:
                    self._write(sheet, row, column, value)
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, len(table), table.num_columns - 1)

    def _free(self, name: str) -> str:
        """A name that Excel allows and no other sheet has."""
        stem = "".join(letter if letter.isalnum() else "_" for letter in name)[:26]
        taken = {sheet.name.lower() for sheet in self.book.worksheets()}
        names = (stem, *(f"{stem} ({k})" for k in range(2, len(taken) + 2)))
        return next(one for one in names if one.lower() not in taken)

    def _write(self, sheet: Any, row: int, column: int, value: Any) -> None:
        if isinstance(value, bool):
            sheet.write_boolean(row, column, value)
        elif isinstance(value, int | float) and math.isfinite(value):
            sheet.write_number(row, column, value, self.large if abs(value) >= 10_000 else None)
        else:
            text = str(value).encode(errors="backslashreplace").decode()
            text = text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}… (cut; see the Parquet table)"
            if text.startswith("<r>"):
                # XlsxWriter would take it for its own rich-text XML, and write it unescaped.
                sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:], self.text)
            else:
                sheet.write_string(row, column, text, self.text)
