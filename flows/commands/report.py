"""`riskagg report`"""

import os
import uuid
from pathlib import Path
from typing import Annotated

import typer

from flows import terminal
from flows.commands.options import Json
from riskcore.errors import InputError


def report(
    run: Annotated[str, typer.Argument(metavar="RUN", help="A finished run's folder.", show_default=False)],
    excel: Annotated[
        str | None, typer.Option("--excel", metavar="FILE", help="Also write the run's tables to this .xlsx file.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace that file if it exists.")] = False,
    as_json: Json = False,
) -> None:
    """Rebuild a run's report.html from its tables, and on request write an Excel workbook."""
    if overwrite and excel is None:
        raise InputError("--overwrite is used only with --excel")
    path = None if excel is None else _workbook_path(excel, overwrite)

    from storage.report import REPORT, workbook, write_report
    from storage.run.folder import RunFolder

    folder = RunFolder(run)
    manifest = folder.manifest()
    # First, so that a run in a read-only archive still gives its workbook.
    if path:
        _save(path, workbook(folder, manifest), overwrite)
    write_report(folder, manifest)
    if as_json:
        terminal.print_json({"report": folder.url(REPORT), "workbook": path and str(path)})
    else:
        terminal.say(f"Workbook: {path}\n" * bool(path) + f"Report: {folder.url(REPORT)}")


def _workbook_path(text: str, overwrite: bool) -> Path:
    if "://" in text:
        raise InputError("--excel takes a file on this machine, not a URL")
    path = Path(text).expanduser()
    if path.suffix.lower() != ".xlsx":
        raise InputError(f"--excel: the file's name must end in .xlsx, and '{text}' does not")
    if path.is_dir():
        raise InputError(f"--excel: {path} is a folder")
    if not path.parent.is_dir():
        raise InputError(f"--excel: there is no folder {path.parent}")
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"--excel: {path} exists already; choose another name, or add --overwrite")
    return path


def _save(path: Path, content: bytes, overwrite: bool) -> None:
    """A write that fails leaves no part of a workbook, and leaves an old one as it was."""
    new = path.with_name(f".{uuid.uuid4().hex}.xlsx") if overwrite else path
    try:
        file = new.open("xb")
        try:
            with file:
                file.write(content)
            new.replace(path)
        except BaseException:
            new.unlink()
            raise
    except OSError as error:
        raise OSError(f"cannot write {path}: {error.strerror}") from error
