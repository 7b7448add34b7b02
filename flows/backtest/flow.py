"""The back-test flow: calibrate before each year, simulate it, and measure the outcomes against the scenarios."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from operator import itemgetter
from pathlib import Path
from typing import Any
from warnings import catch_warnings, filterwarnings

from flows.backtest import remarks, summary
from flows.backtest.results import result_rows
from flows.backtest.verdicts import verdicts
from flows.backtest.years import Plan, Year, forecast_year, last_day
from flows.calculators.answer import FlowAnswer, record
from flows.jobs.job import Job, warming
from flows.solvency.book import read_book
from flows.solvency.calibrate import calibrate
from flows.solvency.inputs import Inputs, read_inputs
from flows.solvency.run import RunOptions
from riskcore.backtest.tally import OutcomeCounts
from riskcore.errors import InputError
from riskcore.names import normal_name
from riskcore.risk.measures import tail_size
from storage.documents import Row
from storage.model.file import ModelFile, model_document
from storage.run.book import Book
from storage.run.folder import RunFolder
from storage.run.outputs import tables_of
from tasks.backtest import tally_block

_MOST_YEARS, _LATEST_YEAR = 200, 2299
_ENOUGH_BEYOND = 20


def run_backtest(
    path: str | Path, options: RunOptions, periods: str, window: int | None = None, min_volume: float = 0.0
) -> RunFolder:
    """`periods` is FIRST:LAST. Each fit uses the `window` years before its own, or all of them."""
    if window is not None and (type(window) is not int or window < 1):
        raise InputError(f"--window must be a whole number of years, at least 1, not {window!r}")
    if not (isinstance(min_volume, int | float) and 0 <= min_volume < math.inf):
        raise InputError(f"--min-volume must be an amount of 0 or more, not {min_volume!r}")
    plan, file = Plan(_years(periods), window, min_volume), options.load(path)
    with warming(options.where) as where:
        inputs = replace(read_inputs(_valued_through(file, plan.years[-1]), where), file=file)
        settings: Row = {"periods": [plan.years[0], plan.years[-1]], "window": window, "min_volume": min_volume}
        settings |= {"model": model_document(file.model), "hashes": inputs.hashes}

        def work(job: Job, folder: RunFolder) -> FlowAnswer:
            job.share(folder, inputs.locations)
            return _backtest(job, inputs, plan, folder)

        return record("backtest", file.title, settings, options.out, where, work)[1]


def _years(periods: str) -> range:
    if not (found := re.fullmatch(r"(\d{1,4})(?: ?: ?(\d{1,4}))?", normal_name(str(periods)))):
        raise InputError(f"--periods: '{periods}' is not FIRST:LAST in whole years, such as 2016:2025 or 1395:1404")
    first, last = int(found[1]), int(found[2] or found[1])
    if not first <= last <= min(first + _MOST_YEARS - 1, _LATEST_YEAR):
        raise InputError(f"--periods: {first} to {last} is not a run of 1 to {_MOST_YEARS} years, the earliest first")
    return range(first, last + 1)


def _valued_through(file: ModelFile, year: int) -> ModelFile:
    """A valuation date cuts the triangles, and would hide the outcomes after it."""
    if not (file.model.as_of and (end := last_day(year))):
        return file
    return replace(file, model=file.model.model_copy(update={"as_of": max(file.model.as_of, end)}))


def _backtest(job: Job, inputs: Inputs, plan: Plan, folder: RunFolder) -> FlowAnswer:
    settings = inputs.model.simulation
    if (beyond := tail_size(settings.scenarios, settings.all_levels[-1])) < _ENOUGH_BEYOND:
        advice = f"use --scenarios {math.ceil(_ENOUGH_BEYOND * settings.scenarios / beyond)} or more"
        if beyond < 1:
            raise InputError(f"no scenario lies beyond the highest level, so no breach can be judged; {advice}")
        job.warn(f"only {beyond:.0f} scenarios lie beyond the highest level, so its VaR is rough; {advice}")
    today, rejected = _today(job, inputs, folder)
    years, forecasts = job.stage("calibrate", _forecast, job, inputs, today, plan)
    left_out, tested = remarks.left_out(years), [year for year in years if year.outcomes]
    if not tested:
        causes = "".join(f"\n  {remarks.left_out_in_words(row)}" for row in left_out)
        raise InputError(f"{inputs.file.name}: no line can be back-tested in these years:{causes}")
    tallies = job.stage("simulate", _simulate, job, tested, forecasts, folder)
    rows = job.stage("measure", result_rows, tested, tallies, settings)
    document = {
        "scenarios": settings.scenarios,
        "level": settings.capital_level,
        "periods": [str(year.year) for year in tested],
        "window": plan.window,
        "min_volume": plan.min_volume,
        "verdicts": verdicts(rows["backtest_summary"], settings.capital_level),
        "summary": rows["backtest_summary"],
        "left_out": left_out,
        "cautions": list(remarks.cautions(tested)),
    }
    summary.publish(job, document)
    warnings = [*remarks.warnings(tested), *map(remarks.left_out_in_words, left_out), *remarks.cautions(tested)]
    return FlowAnswer(document, tables_of(**rows) | ({"rejected": rejected} if rejected else {}), warnings)


def _today(job: Job, inputs: Inputs, folder: RunFolder) -> tuple[Book, Any]:
    """Today's book, for what the history does not say. Reading policies needs their line's rate, and no other fit."""
    model = inputs.model
    profiled = {name: line for name, line in model.lines.items() if line.profiled}
    alone = model.model_copy(update={"lines": profiled, "dependence": {}, "assets": {}})
    fitted = calibrate(job, replace(inputs, file=replace(inputs.file, model=alone)))[0]
    return read_book(job, inputs, model.model_copy(update={"lines": model.lines | fitted.lines}), folder)


def _forecast(job: Job, inputs: Inputs, today: Book, plan: Plan) -> tuple[list[Year], dict[int, Any]]:
    """What is known of each year, and futures of the forecasts, which stay on the workers."""
    with catch_warnings():
        filterwarnings("ignore", "Sending large graph")
        shared = [job.send(value) for value in (inputs, today, plan)]
    pairs = {year: job.submit(forecast_year, *shared, year) for year in plan.years}
    forecasts = {year: job.submit(itemgetter(1), pair) for year, pair in pairs.items()}
    return job.map("Fitting each year", itemgetter(0), [(pair,) for pair in pairs.values()]), forecasts


def _simulate(job: Job, years: Sequence[Year], forecasts: dict[int, Any], folder: RunFolder) -> list[OutcomeCounts]:
    blocks = [(forecasts[year.year], block, folder) for year in years for block in range(year.blocks)]
    found = job.map("Simulating", tally_block, blocks)
    if done := sum(resumed for _, resumed in found):
        job.note(f"Resumed: {done} of {len(found)} blocks were finished already")
    tallies = (tally for tally, _ in found)
    return [OutcomeCounts.sum([next(tallies) for _ in range(year.blocks)]) for year in years]
