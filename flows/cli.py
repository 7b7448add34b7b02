"""The `riskagg` command: its list of subcommands, and how errors become exit statuses."""

import atexit
import gc
import sys
from typing import Annotated

import typer

from flows import terminal
from flows.commands.aggregate import aggregate
from flows.commands.check import check
from flows.commands.compare import compare
from flows.commands.demo import demo
from flows.commands.fit_copula import fit_copula
from flows.commands.fit_severity import fit_severity
from flows.commands.init import init
from flows.commands.life import life
from flows.commands.report import report
from flows.commands.retention import retention
from flows.commands.ruin import ruin
from flows.commands.run import run
from flows.commands.runs import runs
from flows.commands.serve import serve
from flows.commands.stress import stress
from flows.commands.ui import ui
from riskcore.errors import InputError

app = typer.Typer(
    help="Aggregate insurance risk: VaR, expected shortfall and ruin per line, company and market.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
fit = typer.Typer(help="Fit and rank distributions or copulas.", no_args_is_help=True)
app.add_typer(fit, name="fit")

for _command in (demo, init, check, run, stress, aggregate, ruin, retention, life, report, compare, runs, ui, serve):
    app.command()(_command)
fit.command("severity")(fit_severity)
fit.command("copula")(fit_copula)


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
    # Imports make many objects and no garbage. Collecting among them, and again at exit, would take a second.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        app()
    except InputError as error:
        terminal.error(str(error))
        sys.exit(2)
    except OSError as error:
        terminal.error(str(error))
        sys.exit(1)
