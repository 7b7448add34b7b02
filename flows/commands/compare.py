"""`riskagg compare`"""

from typing import Annotated

import typer

from flows import terminal
from flows.commands.options import Json, NoPrefect, Out, Scheduler, Workers
from flows.jobs.job import Where, warming


def compare(
    before: Annotated[str, typer.Argument(help="The earlier run's folder.")],
    after: Annotated[str, typer.Argument(help="The later run's folder.")],
    out: Out = None,
    scenarios: Annotated[
        int | None, typer.Option(min=1, help="Simulated years of each step. Default: the later run's.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    no_prefect: NoPrefect = False,
    as_json: Json = False,
) -> None:
    """What changed between two runs, and why required capital moved."""
    with warming(Where(workers, scheduler, prefect=not no_prefect)) as where:
        from flows.compare import summary
        from flows.compare.flow import compare_runs

        answer, folder = compare_runs(before, after, out=out, scenarios=scenarios, where=where)
    terminal.answer(summary.document(answer, folder), as_json, lambda found: summary.show(found, folder))
