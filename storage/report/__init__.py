"""A run's report: one HTML file drawn from the run folder's tables, and on request a picture or a workbook."""

from collections.abc import Mapping
from typing import Any

from storage.run.folder import RunFolder

REPORT = "report.html"


def write_report(folder: RunFolder, manifest: Mapping[str, Any]) -> None:
    """Write `report.html` from the tables that the folder holds. The manifest need not be written yet."""
    from storage.report.page import render
    from storage.report.run import Run

    folder.write_bytes(REPORT, render(Run(folder, manifest)).encode())


def headline_png(folder: RunFolder, manifest: Mapping[str, Any]) -> bytes:
    """The tail of the market's claims as a small picture, for a run that has simulated a market."""
    from storage.report.picture import tail_png
    from storage.report.run import Run

    return tail_png(Run(folder, manifest))


def workbook(folder: RunFolder, manifest: Mapping[str, Any]) -> bytes:
    """The run's tables as the content of an .xlsx file."""
    from storage.report.run import Run
    from storage.report.sheets import workbook_bytes

    return workbook_bytes(Run(folder, manifest))
