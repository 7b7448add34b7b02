"""`riskagg report`"""

from typing import Annotated

import typer

from flows import terminal


def report(
    run: Annotated[str, typer.Argument(metavar="RUN", help="A finished run's folder.", show_default=False)],
) -> None:
    """Rebuild a run's report.html from its tables."""
    from storage.folder import RunFolder
    from storage.report import REPORT, write_report

    folder = RunFolder(run)
    write_report(folder, folder.manifest())
    terminal.say(f"Report: {folder.url(REPORT)}")
