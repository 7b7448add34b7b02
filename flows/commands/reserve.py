"""`riskagg reserve`"""

from typing import Annotated

import typer

from flows.commands.options import Json, NoPrefect, Out


def reserve(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A claims triangle: a path, or '{path: ..., columns: ...}'.")
    ],
    last_sigma: Annotated[
        str, typer.Option(metavar="RULE", help="For the last variance: mack or log_linear.")
    ] = "mack",
    tail: Annotated[float, typer.Option(help="The factor from the last age to the ultimate.")] = 1.0,
    as_of: Annotated[str | None, typer.Option(metavar="DATE", help="Leave out later cells.")] = None,
    as_json: Json = False,
    out: Out = None,
    no_prefect: NoPrefect = False,
) -> None:
    """Chain-ladder reserves of one triangle, with Mack's error and the one-year error."""
    from flows.calculators.reserve import ReserveRequest, run

    run(ReserveRequest(file, last_sigma, tail, as_of), as_json=as_json, out=out, no_prefect=no_prefect)
