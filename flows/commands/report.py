"""`riskagg report`"""

import os
import uuid
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from flows import terminal
from flows.commands.options import Json
from riskcore.errors import InputError, nearest
from riskcore.names import normal_name

if TYPE_CHECKING:
    from storage.run.folder import RunFolder

_COMPANIES = "companies"


def report(
    run: Annotated[str, typer.Argument(metavar="RUN", help="A finished run's folder.")],
    excel: Annotated[
        str | None, typer.Option(metavar="FILE", help="Also write the run's tables to this .xlsx file.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace files that --excel or --out meets.")] = False,
    company: Annotated[
        str | None, typer.Option(metavar="NAME", help="Write a page and a workbook for this company alone.")
    ] = None,
    every_company: Annotated[bool, typer.Option("--every-company", help="Do that for each company.")] = False,
    out: Annotated[
        str | None, typer.Option(metavar="DIR", help=f"The folder for those. Default: RUN/{_COMPANIES}.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Rebuild a run's report.html from its tables, write an Excel workbook, or write one company's report."""
    if overwrite and excel is None and out is None:
        raise InputError("--overwrite is used only with --excel or --out")
    if every_company and (company is not None or excel is not None):
        raise InputError("--every-company names its own files, and goes with neither --company nor --excel")
    if out is not None and company is None and not every_company:
        raise InputError("--out is used only with --company or --every-company")
    path = None if excel is None else _workbook_path(excel, overwrite)

    from storage.run.folder import RunFolder

    folder = RunFolder(run)
    if company is None and not every_company:
        written = [_market_report(folder, path, overwrite)]
    else:
        written = _company_reports(folder, company, out, path, overwrite)
    if as_json:
        terminal.print_json({"reports": written} if every_company else written[0])
    elif every_company:
        terminal.say(f"A page and a workbook for each of {len(written):,}: {written[0]['report'].rpartition('/')[0]}")
    else:
        workbook = written[0]["workbook"]
        terminal.say(f"Workbook: {workbook}\n" * bool(workbook) + f"Report: {written[0]['report']}")


def _market_report(folder: "RunFolder", path: Path | None, overwrite: bool) -> dict[str, Any]:
    from storage.report import REPORT, workbook, write_report

    manifest = folder.manifest()
    # First, so that a run in a read-only archive still gives its workbook.
    if path:
        _save(path, workbook(folder, manifest), overwrite)
    write_report(folder, manifest)
    return {"report": folder.url(REPORT), "workbook": path and str(path)}


def _company_reports(
    folder: "RunFolder", company: str | None, out: str | None, path: Path | None, overwrite: bool
) -> list[dict[str, Any]]:
    from storage.report.company import company_report, file_stem
    from storage.report.run import ReportedRun
    from storage.run.folder import RunFolder

    run = ReportedRun(folder, folder.manifest())
    if not (known := sorted(run.company_names)):
        raise InputError(f"{folder} holds a {run.manifest.get('kind')} run, which has no company's solvency")
    if company is not None and (company := normal_name(company)) not in known:
        raise InputError(f"--company: '{company}' is not in this run; {nearest(company, known)}")
    target = RunFolder(folder.url(_COMPANIES) if out is None else out)
    stems = {name: file_stem(name) for name in (known if company is None else [company])}
    if out is not None and not overwrite:
        for file in (stem + suffix for stem in stems.values() for suffix in (".html", ".xlsx")[: 1 if path else 2]):
            if target.exists(file):
                raise InputError(f"--out: {target.url(file)} exists already; choose another folder, or add --overwrite")
    written = []
    for name, stem in stems.items():
        made = company_report(run, name)
        if path:
            _save(path, made.workbook, overwrite)
        else:
            target.write_bytes(f"{stem}.xlsx", made.workbook)
        target.write_bytes(f"{stem}.html", made.page)
        for stand_in, text in made.withheld.items():
            terminal.warning(f"{name}: '{text}' may name another company, so it is shown as {stand_in}")
        files = {"report": target.url(f"{stem}.html"), "workbook": str(path or target.url(f"{stem}.xlsx"))}
        written.append({"company": name, **files, "withheld": made.withheld})
    if count := len(run.manifest["warnings"]):
        terminal.note(f"Companies' pages leave out the run's warnings ({count:,}). Read them in its report first.")
    return written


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
