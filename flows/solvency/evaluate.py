"""The simulate and measure stages, for all the cases of a run together and on the same random numbers."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from flows.jobs.job import Job
from flows.solvency import cost, results
from flows.solvency.cases import Prepared
from flows.solvency.pricing import priced_beforehand
from riskcore.risk.digests import Estimate, WindowMissed
from storage.heap import keep_freed_memory
from storage.run.digest_files import DigestFiles
from storage.run.folder import RunFolder
from tasks import measure, year_end
from tasks.batches import added
from tasks.simulate import simulate_blocks

_FAN_IN = 8
_LIGHT_SECONDS = 0.1


def evaluate(
    job: Job, folder: RunFolder, prepared: Prepared, *, same_prices: bool = False, like: results.Priced | None = None
) -> list[results.Results]:
    """Each case's results. Loading-priced treaties cost what they do in `like`, or with `same_prices` in the first."""
    keep_freed_memory()
    prepared = priced_beforehand(job, prepared, same_prices, like)
    while True:
        variants = [job.send(variant) for variant in prepared.variants]
        points = job.stage("simulate", _simulate, job, folder, prepared, variants)
        try:
            return job.stage("measure", _measure, job, folder, prepared, variants, points, same_prices, like)
        except WindowMissed:
            job.note("A quantile lay outside the scenarios that a block kept; simulating again and keeping more")
            wider = [replace(v, market=replace(v.market, width=4 * v.market.width)) for v in prepared.variants]
            prepared = replace(prepared, variants=wider)


def tree_sum(job: Job, futures: Sequence[Any], add: Callable[[Sequence[Any]], Any] = added) -> Any:
    """A future of the sum, taken in an order that depends on the number of futures alone."""
    while len(futures) > 1:
        futures = [job.submit(add, futures[k : k + _FAN_IN]) for k in range(0, len(futures), _FAN_IN)]
    return futures[0]


def merge_digests(job: Job, folder: RunFolder, files: Sequence[DigestFiles], label: str) -> list[list[list[Estimate]]]:
    """For each set of files, the estimates of each row."""
    shares = [(k, rows) for k, one in enumerate(files) for rows in measure.shares(one)]
    futures = [job.submit(measure.measure, files[k], rows, folder) for k, rows in shares]
    merged: list[list[list[Estimate]]] = [[] for _ in files]
    for (k, _), found in zip(shares, job.gather(futures, label), strict=True):
        merged[k] += found
    return merged


def _simulate(job: Job, folder: RunFolder, prepared: Prepared, variants: Sequence[Any]) -> list[Any]:
    """Returns the futures of each variant's `curve_points`."""
    longest = max(prepared.variants, key=lambda variant: len(variant.market.sizes))
    runs, futures, points = longest.runs_of_blocks(least_tasks=4 * job.threads), [], []
    if len(runs) > 2 and cost.cpu_seconds(prepared) < _LIGHT_SECONDS * len(longest.market.sizes):
        # To wait for one light block costs less than to read all the others again.
        futures, runs[0] = [job.submit(simulate_blocks, variants, prepared.lines, range(1), folder)], runs[0][1:]
        points = [job.submit(year_end.curve_points, variant, folder, futures[0]) for variant in variants]
    futures += [job.submit(simulate_blocks, variants, prepared.lines, blocks, folder, points) for blocks in runs]
    count = len(longest.market.sizes)
    if done := count - sum(job.gather(futures, "Simulating")):
        job.note(f"Resumed: {done} of {count} blocks were finished already")
    return points or [job.submit(year_end.curve_points, variant, folder) for variant in variants]


def _measure(
    job: Job,
    folder: RunFolder,
    prepared: Prepared,
    variants: Sequence[Any],
    points: list[Any],
    same_prices: bool,
    like: results.Priced | None,
) -> list[results.Results]:
    files = [variant.digests for variant in prepared.variants]
    cessions = [job.submit(measure.mean_cessions, one, folder) for one in files]
    claims = merge_digests(job, folder, files, "Measuring risk")
    priced: list[results.Priced] = []
    for case, variant, found, (means, errors) in zip(
        prepared.cases, prepared.variants, claims, job.gather(cessions, "Pricing treaties"), strict=True
    ):
        agreed = priced[0] if same_prices and priced else like
        priced.append(results.price(case, variant, found, means, errors, agreed))

    totals = []
    for one, variant, amounts in zip(priced, variants, points, strict=True):
        end = job.send(one.end)
        # These runs decide the order of a sum, so they must not depend on the workers.
        tallies = [
            job.submit(year_end.tally_blocks, variant, end, one.values_at_risk, amounts, blocks, folder)
            for blocks in one.variant.runs_of_blocks()
        ]
        totals.append(tree_sum(job, tallies))
        del tallies
    closed = job.gather(totals + points, "Closing the year")

    files = [one.variant.loss_digests(one.end) for one in priced]
    files += [one.variant.deficit_digests for one in priced if one.end.accounts.capital is not None]
    merged = merge_digests(job, folder, files, "Measuring capital")
    deficits = iter(merged[len(priced) :])
    return [
        results.assemble(
            one,
            closed[k],
            closed[len(priced) + k],
            merged[k],
            next(deficits)[0] if one.end.accounts.capital is not None else [],
            [prepared.summaries[line].rows for line in one.variant.lines],
        )
        for k, one in enumerate(priced)
    ]
