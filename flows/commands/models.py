"""`riskagg run`, `aggregate`, `stress` and `backtest`: the commands that simulate a model."""

from typing import Annotated

import typer

from flows.commands.options import AsOf, Json, ModelFile, NoPrefect, Out, Scenarios, Scheduler, Seed, Workers
from flows.jobs.job import Where, warming

_REVERSE = "Find the size at which this stress, or this kind (such as severity), leaves capital short. Repeatable."
Reverse = Annotated[list[str] | None, typer.Option("--reverse", metavar="NAME", help=_REVERSE)]
Companies = Annotated[
    list[str] | None,
    typer.Option("--company", metavar="NAME", help="With --reverse: narrow down this company's size too. Repeatable."),
]


def run(
    model: ModelFile,
    out: Out = None,
    scenarios: Scenarios = None,
    seed: Seed = None,
    as_of: AsOf = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    no_prefect: NoPrefect = False,
    as_json: Json = False,
) -> None:
    """The solvency run: VaR, ES and ruin for every line, every company and the market."""
    with warming(Where(workers, scheduler, prefect=not no_prefect)) as where:
        from flows.solvency import summary
        from flows.solvency.flow import RunOptions, run_solvency

        folder = run_solvency(model, RunOptions(out, scenarios, seed, as_of, where))
    summary.show(folder, as_json)


def aggregate(
    model: ModelFile,
    out: Out = None,
    scenarios: Scenarios = None,
    seed: Seed = None,
    as_of: AsOf = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    no_prefect: NoPrefect = False,
    as_json: Json = False,
) -> None:
    """Compare the market's VaR and ES under ten copulas, the usual formulas and the bounds."""
    with warming(Where(workers, scheduler, prefect=not no_prefect)) as where:
        from flows.solvency import aggregation_summary
        from flows.solvency.flow import RunOptions, run_aggregation

        folder = run_aggregation(model, RunOptions(out, scenarios, seed, as_of, where))
    aggregation_summary.show(folder, as_json)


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


def backtest(
    model: ModelFile,
    periods: Annotated[str, typer.Option(metavar="FIRST:LAST", help="The years to forecast, such as 2016:2025.")],
    window: Annotated[
        int | None, typer.Option(min=1, help="Fit on only this many years before each. Default: all.")
    ] = None,
    min_volume: Annotated[
        float, typer.Option(min=0, help="Simulate but do not score companies with less premium or reserves.")
    ] = 0.0,
    out: Out = None,
    scenarios: Scenarios = None,
    seed: Seed = None,
    as_of: AsOf = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    no_prefect: NoPrefect = False,
    as_json: Json = False,
) -> None:
    """Forecast each past year from the years before it: was the VaR passed as often as it should be?"""
    with warming(Where(workers, scheduler, prefect=not no_prefect)) as where:
        from flows.backtest import summary
        from flows.backtest.flow import run_backtest
        from flows.solvency.run import RunOptions

        folder = run_backtest(model, RunOptions(out, scenarios, seed, as_of, where), periods, window, min_volume)
    summary.show(folder, as_json)
