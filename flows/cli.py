"""The `riskagg` command: its list of subcommands, and how errors become exit statuses."""

import atexit
import os
import sys
from typing import Annotated, Any

import typer

from flows import terminal
from flows.commands.analyses import ANALYSES
from flows.commands.demo import demo
from flows.commands.init import init
from flows.commands.report import report
from flows.commands.runs import runs
from flows.commands.serve import serve
from flows.commands.ui import ui
from flows.commands.verify import verify
from riskcore.errors import InputError
from tasks.cluster.workers import set_up_driver

app = typer.Typer(
    help="Aggregate insurance risk: VaR, expected shortfall and ruin per line, company and market.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
fit = typer.Typer(help="Fit and rank distributions or copulas.", no_args_is_help=True)
app.add_typer(fit, name="fit")

_COMMANDS: dict[str, Any] = {
    "demo": demo,
    "init": init,
    **ANALYSES,
    "report": report,
    "runs": runs,
    "verify": verify,
    "ui": ui,
    "serve": serve,
}
for _name, _command in _COMMANDS.items():
    (fit if _name.startswith("fit ") else app).command(_name.removeprefix("fit "))(_command)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(version("riskagg"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


def main() -> None:
    set_up_driver()
    status = 1

    @atexit.register
    def leave() -> None:
        """After all later exit handlers. Unloading the libraries would only keep the user waiting."""
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)

    try:
        app()
    except SystemExit as end:
        status = end.code if isinstance(end.code, int) else int(end.code is not None)
        raise
    except (InputError, OSError) as error:
        terminal.error(str(error))
        sys.exit(status := 2 if isinstance(error, InputError) else 1)
