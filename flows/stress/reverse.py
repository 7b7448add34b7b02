"""Reverse stress: how large a stress the market and each company can bear, and what ruins them then."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from flows.solvency.cases import Prepared, prepare
from flows.solvency.cost import refuse_beyond_limits
from flows.solvency.evaluate import evaluate
from flows.solvency.results import Priced, Results
from flows.stress.cases import Stresser
from flows.stress.reverse_ruin import ruin_scenarios
from flows.stress.reverse_searches import ReverseSearch
from riskcore.errors import located
from riskcore.risk.reverse_stress import FIRST_SIZES, Curve
from storage.documents import Row, grouped
from storage.model.stresses import BASE
from storage.run.outputs import columns_for, tables_of

MOST_ROUNDS = 24
# A search still open after this many rounds has met a kink, where only halving is sure to get on.
_ROUNDS_BEFORE_BISECTING = 5

Whose = str | None


@dataclass(frozen=True, eq=False)
class _Trial:
    """One step of a search, simulated. `lines` are the futures of its lines."""

    solvency: dict[Whose, Row]
    priced: Priced
    lines: Sequence[Any]

    @classmethod
    def of(cls, results: Results, prepared: Prepared) -> "_Trial":
        solvency = {row["company"]: row for row in results.tables["solvency"].to_pylist()}
        return cls(solvency, results.priced, prepared.lines)


@dataclass(frozen=True, eq=False)
class _Progress:
    """A search's solvency at each step tried, and the whole trials of the steps at which a target first fails."""

    search: ReverseSearch
    targets: Sequence[Whose]
    solvency: dict[float, dict[Whose, Row]] = field(default_factory=dict)
    kept: dict[float, _Trial] = field(default_factory=dict)

    def add(self, step: float, trial: _Trial) -> None:
        self.solvency[step], self.kept[step] = trial.solvency, trial

    def curve(self, company: Whose) -> Curve:
        steps = sorted(self.solvency)
        rows = [self.solvency[step][company] for step in steps]
        columns = ("capital", "required_capital", "required_capital_std_error", "expected_loss")
        return Curve.of(np.array(steps), *(np.array([row[name] or 0.0 for row in rows]) for name in columns))

    def next_steps(self, bisect: bool) -> list[float]:
        if len(self.solvency) < 2:
            return [step for step in (0.0, *FIRST_SIZES) if step not in self.solvency]
        steps: set[float] = set()
        for name in self.solvency[0.0]:
            curve = self.curve(name)
            steps.update(curve.rough_sizes() or (curve.fine_sizes(bisect=bisect) if name in self.targets else ()))
        return sorted(steps)

    def first_failures(self) -> dict[float, list[Whose]]:
        """By step, the targets that first fail there."""
        return grouped((step, name) for name in self.targets if (step := self.curve(name).crossing().high))

    def spent(self) -> list[_Trial]:
        """Remove and return the trials that are no target's first failure, whose files can go."""
        return [self.kept.pop(step) for step in self.kept.keys() - self.first_failures().keys()]


def reverse_stress(
    stresser: Stresser, prepared: Prepared, base: Results, searches: Sequence[ReverseSearch], companies: Sequence[str]
) -> dict[str, pa.Table]:
    """The searches advance together, so that each round simulates the lines that they spare only once."""
    run, start = stresser.run, _Trial.of(base, prepared)
    states = [_Progress(search, [None, *companies]) for search in searches]
    for state in states:
        if state.search.starts_at_base:
            state.solvency[0.0] = start.solvency
    for number in range(MOST_ROUNDS):
        wanted = [(state, step) for state in states for step in state.next_steps(number >= _ROUNDS_BEFORE_BISECTING)]
        if not wanted:
            break
        run.job.note(f"Reverse stress, round {number + 1}: trying {len(wanted)} size(s)")
        trials = _try(stresser, [(state.search, step) for state, step in wanted], base.priced, f"work/round-{number}/")
        for (state, step), trial in zip(wanted, trials, strict=True):
            state.add(step, trial)
        for trial in (trial for state in states for trial in state.spent()):
            run.folder.remove(trial.priced.variant.work)

    ruined = [name for name, row in start.solvency.items() if row["ruin_probability"]]
    looks = [(BASE, start, ruined)] if ruined else []
    looks += [(s.search.name, s.kept[step], whose) for s in states for step, whose in s.first_failures().items()]
    return tables_of(
        reverse_stress=(row for state in states for row in _crossings(state)),
        reverse_curve=(row for state in states for row in _curve(state.search, state.solvency)),
        ruin_scenarios=[
            {"search": name, **row}
            for name, trial, whose in looks
            for row in ruin_scenarios(run, trial.priced, trial.lines, whose)
        ],
    )


def _try(stresser: Stresser, wanted: Sequence[tuple[ReverseSearch, float]], base: Priced, work: str) -> list[_Trial]:
    run = stresser.run
    with located("--reverse"):
        cases = [stresser.case(search.at(step), capped=True) for search, step in wanted]
        prepared = prepare(run.job, cases, run.folder, work=work, keep_scenarios=False)
        refuse_beyond_limits(run.job, prepared, run.where, run.folder)
    return [_Trial.of(results, prepared) for results in evaluate(run.job, run.folder, prepared, like=base)]


def _crossings(state: _Progress) -> Iterator[Row]:
    search = state.search
    for company in (name for name, row in state.solvency[max(state.solvency)].items() if row["modelled"]):
        found = state.curve(company).crossing()
        steps = {"size": found.size, "low": found.low, "high": found.high}
        yield {
            "search": search.name,
            "kind": search.kind,
            "company": company,
            "outcome": found.outcome,
            "std_error": found.std_error and found.std_error * abs(search.size(1.0) - search.size(0.0)),
            **{column: search.size(step) for column, step in steps.items() if step is not None},
        }


def _curve(search: ReverseSearch, solvency: Mapping[float, Mapping[Whose, Row]]) -> Iterator[Row]:
    for step in sorted(solvency):
        for row in solvency[step].values():
            yield {"search": search.name, "size": search.size(step), **columns_for("reverse_curve", row)}
