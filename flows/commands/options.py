"""Options that several commands share."""

from typing import Annotated

import typer

ModelFile = Annotated[str, typer.Argument(metavar="MODEL", help="The model file.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document; progress goes to standard error.")]
Out = Annotated[
    str | None, typer.Option("--out", metavar="DIR", help="The run folder: a path or a URL such as s3://bucket/run.")
]
Scenarios = Annotated[int | None, typer.Option("--scenarios", min=1, help="Simulated years, in place of the file's.")]
Seed = Annotated[int | None, typer.Option("--seed", min=0, help="The random seed, in place of the file's.")]
AsOf = Annotated[
    str | None, typer.Option("--as-of", metavar="DATE", help="The valuation date, in place of the file's.")
]
Workers = Annotated[int | None, typer.Option("--workers", min=1, help="Local worker processes. Default: one a core.")]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Use this Dask scheduler, not local workers.")
]
NoPrefect = Annotated[bool, typer.Option("--no-prefect", help="Run the same stages without recording them in Prefect.")]
Port = Annotated[int, typer.Option("--port", min=0, max=65535, help="The UI's port on 127.0.0.1; 0 picks a free one.")]
