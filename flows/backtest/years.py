"""One past year: the tables as they stood before it, put through the stages of an ordinary run.

Each year is one task, so that the years are fitted side by side.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from flows.jobs.inline import InlineJob
from flows.solvency.calibrate import calibrate
from flows.solvency.cases import Case, prepare
from flows.solvency.inputs import Inputs
from riskcore.errors import InputError
from riskcore.streams import Streams
from storage.documents import grouped
from storage.model.schema import Model
from storage.quarters import Quarter
from storage.run.book import Book
from storage.tables import Table
from storage.tables.problems import REJECTED
from storage.triangles.periods import DATED
from tasks.backtest import Forecast, Outcomes, gather_outcomes
from tasks.batches import joined
from tasks.outcomes import outcomes_of
from tasks.outcomes.record import PastYear, Record
from tasks.prepare import rows_of_line


class Plan(NamedTuple):
    years: range
    window: int | None = None
    min_volume: float = 0.0


@dataclass
class Year:
    """What the driver learns of a year. `left_out` gives the cause by line, and `cautions` the lines by caution."""

    year: int
    blocks: int = 0
    outcomes: Outcomes | None = None
    left_out: dict[str, str] = field(default_factory=dict)
    cautions: dict[str, list[str]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


class _SilentJob(InlineJob):
    """It keeps its warnings for the driver."""

    def warn(self, *texts: str) -> None:
        self.warnings += texts


def last_day(year: int) -> date | None:
    """In the year's own calendar; None if years are only numbered."""
    return Quarter(year, 4).last_day if 12 * year >= DATED else None


def forecast_year(inputs: Inputs, today: Book, plan: Plan, year: int) -> tuple[Year, Forecast | None]:
    told, replays = Year(year), {}
    for name in sorted(inputs.model.lines):
        try:
            replays[name] = _replay(inputs, today, plan, year, name)
        except InputError as cause:
            told.left_out[name] = str(cause)
    try:
        return told, _forecast(inputs, replays, plan, told)
    except InputError:
        # One line that cannot be fitted yet must not cost the others their year.
        for name in list(replays):
            try:
                _forecast(inputs, {name: replays[name]}, plan, Year(year))
            except InputError as cause:
                told.left_out[name] = _cause(cause, inputs)
                del replays[name]
    try:
        return told, _forecast(inputs, replays, plan, told)
    except InputError as cause:
        told.left_out |= dict.fromkeys(replays, _cause(cause, inputs))
        return told, None


def _cause(error: InputError, inputs: Inputs) -> str:
    return str(error).removeprefix(f"{inputs.file.name}: ")


def _replay(inputs: Inputs, today: Book, plan: Plan, year: int, name: str) -> PastYear:
    line = inputs.model.lines[name]
    if not (kind := outcomes_of(line)):
        raise InputError(f"no table holds the past outcomes of a {line.label()}")
    names = line.reads(name)
    own = {
        table: rows[rows["line"] == names.get(table, name)] for table, rows in inputs.frames.items() if "line" in rows
    }
    record = Record(year, plan.window, own, rows_of_line(today.cells, name), today.profiles.get(name))
    replay: PastYear = kind.replay(name, line, record)
    return replace(replay, cells=replay.cells.reindex(columns=today.cells.columns))


def _forecast(inputs: Inputs, replays: Mapping[str, PastYear], plan: Plan, told: Year) -> Forecast | None:
    outcomes = gather_outcomes(replays, {name: inputs.model.lines[name].risk for name in replays}, plan.min_volume)
    if not outcomes.targets:
        told.left_out |= dict.fromkeys(replays, "it had nothing at stake")
        return None
    job, then = _SilentJob(), _inputs_then(inputs, replays, told.year)
    model = calibrate(job, then)[0]
    prepared = prepare(job, [Case(model, _book_then(replays, then))])
    (variant,), lines = prepared.variants, joined(job.gather(prepared.lines, "Preparing lines"))
    # A stated copula may name what is left out here, and is the same for the rest with or without it.
    market = variant.market
    if "fit" not in inputs.model.dependence:
        market = replace(market, copula=inputs.model.copula())
    scales = {
        (company, name): scale
        for name, replay in replays.items()
        for company, scale in replay.outcomes[["company", "scale"]].itertuples(index=False)
    }
    told.blocks, told.outcomes, told.warnings = len(market.sizes), outcomes, job.warnings
    told.cautions = grouped((caution, name) for name, replay in replays.items() for caution in replay.cautions)
    in_order = [lines[place].line for place in variant.lines]
    return Forecast(told.year, market, in_order, scales, outcomes, model.simulation.all_levels)


def _inputs_then(inputs: Inputs, replays: Mapping[str, PastYear], year: int) -> Inputs:
    """Only what the lines say was known, so no fit can see a later row."""
    small = {}
    for table in {table for replay in replays.values() for table in replay.known}:
        rows = pd.concat([replay.known[table] for replay in replays.values() if table in replay.known])
        # Two lines may read the same rows.
        rows = rows[~rows.set_index("line", append=True).index.duplicated()]
        small[table] = Table(rows, REJECTED.empty_table(), [], {})
    return replace(inputs, file=replace(inputs.file, model=_model_then(inputs.model, replays, year)), small=small)


def _model_then(model: Model, replays: Mapping[str, PastYear], year: int) -> Model:
    """The replayed lines alone, before reinsurance. Each year has random numbers of its own."""
    dependence = {}
    if "fit" in model.dependence:
        members = [name for name in model.dependence.get("members", model.members({})) if name in replays]
        dependence = model.dependence | {"members": members} if len(members) > 1 else {}
    seed = int(Streams(model.simulation.seed).key("year", year))
    return model.model_copy(
        update={
            "as_of": last_day(year - 1),
            "simulation": model.simulation.model_copy(update={"seed": seed}),
            "lines": {name: model.lines[name] for name in replays},
            "dependence": dependence,
            "assets": {},
            "reinsurance": (),
        }
    )


def _book_then(replays: Mapping[str, PastYear], then: Inputs) -> Book:
    cells = pd.concat([replay.cells for replay in replays.values()]).sort_values(["line", "company"], ignore_index=True)
    companies = pd.DataFrame({"company": sorted(set(cells["company"])), "capital": np.nan, "expense_ratio": 0.0})
    profiles = {name: replay.profiles for name, replay in replays.items() if replay.profiles}
    return Book(companies, cells, profiles, then.frames)
