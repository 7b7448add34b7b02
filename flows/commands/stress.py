"""`riskagg stress`"""

from typing import Annotated

import typer

from flows.commands.options import AsOf, Json, ModelFile, NoPrefect, Out, Scenarios, Scheduler, Seed, Workers
from flows.jobs.job import Where, warming

Reverse = Annotated[
    list[str] | None,
    typer.Option(
        "--reverse",
        metavar="NAME",
        help="Find the size at which this stress, or this kind (such as severity), leaves capital short. Repeatable.",
    ),
]
Companies = Annotated[
    list[str] | None,
    typer.Option("--company", metavar="NAME", help="With --reverse: narrow down this company's size too. Repeatable."),
]


def stress(
    model: ModelFile,
    reverse: Reverse = None,
    companies: Companies = None,
    out: Out = None,
    scenarios: Scenarios = None,
    seed: Seed = None,
    as_of: AsOf = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    no_prefect: NoPrefect = False,
    as_json: Json = False,
) -> None:
    """The base run and each of the model's stresses, on the same random numbers: who falls short of capital."""
    with warming(Where(workers, scheduler, prefect=not no_prefect)) as where:
        from flows.solvency.flow import RunOptions
        from flows.stress import summary
        from flows.stress.flow import run_stress

        folder = run_stress(model, RunOptions(out, scenarios, seed, as_of, where), reverse or (), companies or ())
    summary.show(folder, as_json)
