"""`riskagg run`"""

from flows.commands.options import AsOf, Json, ModelFile, NoPrefect, Out, Scenarios, Scheduler, Seed, Workers
from flows.jobs.job import Where, warming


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
