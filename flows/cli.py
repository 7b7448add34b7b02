"""The `riskagg` command: its list of subcommands, and how errors become exit statuses."""

import importlib
import importlib.util
import sys
from typing import Annotated

import typer

from flows import terminal
from riskcore.errors import InputError

app = typer.Typer(
    help="Aggregate insurance risk: VaR, expected shortfall and ruin per line, company and market.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
fit = typer.Typer(help="Fit and rank distributions or copulas.", no_args_is_help=True)
app.add_typer(fit, name="fit")

for _name in [
    "demo",
    "init",
    "check",
    "run",
    "stress",
    "aggregate",
    "ruin",
    "retention",
    "life",
    "report",
    "compare",
    "runs",
    "ui",
    "serve",
    "fit_severity",
    "fit_copula",
]:
    if importlib.util.find_spec(f"flows.commands.{_name}"):
        _command = getattr(importlib.import_module(f"flows.commands.{_name}"), _name)
        (fit if _name.startswith("fit_") else app).command(_name.removeprefix("fit_"))(_command)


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
    try:
        app()
    except InputError as error:
        terminal.error(str(error))
        sys.exit(2)
    except OSError as error:
        terminal.error(str(error))
        sys.exit(1)
