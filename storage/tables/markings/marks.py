"""The markings of one sheet, in any format. Rows and columns count from 0."""

import posixpath
import re
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from xml.etree import ElementTree

from storage.documents import grouped
from storage.tables.sheets import NEVER_CALCULATED

Cell = tuple[int, int]

_BUILT_IN_FORMATS = {9: "0%", 10: "0.00%"}
_LITERAL = re.compile(r'"[^"]*"|\\.')
_UNSEEN = re.compile(r"[_*].|\[[^\]]*\]")  # padding, colours and locales


@dataclass
class Markings:
    faults: dict[Cell, str] = field(default_factory=dict)  # an error such as #N/A, or NEVER_CALCULATED
    percents: dict[Cell, int] = field(default_factory=dict)  # the power of ten by which the cell shows before its %
    merged: list[tuple[Cell, Cell]] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)

    def add_placeholders(self, formulas: Mapping[Cell, bool]) -> None:
        """A library that cannot calculate saves 0 for each formula, so those that are `True` here may be no results.

        One that was given the results saves a true zero now and then.
        """
        for cells in grouped((column, (row, column)) for row, column in formulas).values():
            zeros = [cell for cell in cells if formulas[cell]]
            if 2 * len(zeros) >= len(cells):
                self.faults |= dict.fromkeys(zeros, NEVER_CALCULATED)


def percent_styles(styles: list[int], formats: Mapping[int, str]) -> dict[int, int]:
    """The styles that show a percent sign, with their power of ten: 2 for 0%, and 0 for 0"%"."""
    found = {}
    for style, number in enumerate(styles):
        code = formats.get(number) or _BUILT_IN_FORMATS.get(number, "")
        if "%" in _UNSEEN.sub("", _LITERAL.sub("", code)):
            found[style] = 2
        elif re.search("[%٪]", "".join(_LITERAL.findall(code))):
            found[style] = 0
    return found


def member(archive: zipfile.ZipFile, name: str) -> bytes:
    """A file of the archive, or nothing. Writers differ in case and in their slashes."""
    names = {held.lower().replace("\\", "/"): held for held in archive.namelist()}
    return archive.read(names[name.lower()]) if name.lower() in names else b""


def linked_member(archive: zipfile.ZipFile, workbook: str, link: str) -> bytes:
    """The file that `workbook` refers to by the id `link`."""
    links = ElementTree.fromstring(member(archive, f"xl/_rels/{workbook}.rels"))
    target = next(entry.attrib["Target"] for entry in links if entry.get("Id") == link)
    return member(archive, posixpath.normpath(posixpath.join("/xl", target)).lstrip("/"))
