"""`riskagg runs`"""

from typing import Annotated

import typer

from flows import terminal
from flows.commands.options import Json


def runs(
    folder: Annotated[str, typer.Argument(metavar="[DIR]", help="A path or URL that holds run folders.")] = "runs",
    company: Annotated[
        str | None, typer.Option(metavar="NAME", help="Show this company's figures, not the market's.")
    ] = None,
    as_json: Json = False,
) -> None:
    """List the runs in a folder, and the trend of required capital by quarter."""
    from flows.compare.runs import list_runs, show

    terminal.answer(list_runs(folder, company), as_json, lambda found: show(found, folder, company))
