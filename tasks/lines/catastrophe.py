"""A catastrophe line: its loss table under its treaties, and the occurrences that a stress adds to every year."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from riskcore.catastrophes.line import CatastropheLine, claim_totals
from riskcore.portfolio.programme import Programme
from storage.model.kinds.catastrophe import CatastropheLineSpec
from storage.run.events import EventFile
from tasks.events.replay import mean_losses
from tasks.prepare import PreparedLine, Recipe


def prepare(recipe: Recipe[CatastropheLineSpec]) -> PreparedLine:
    file, shock, weights = EventFile(recipe.rows), recipe.shock, recipe.by_company("weight")
    table, total = file.read(), math.fsum(weights.values())
    replayed = [mean_losses(file, table, name) for name in shock.replayed]
    books, events = {}, {}
    for company, premium in recipe.premiums.items():
        share = weights[company] / (total or 1.0)
        programme = Programme.of(recipe.treaties.get(company, ()), np.array([premium]))
        programme = replace(programme, uncollected=shock.uncollected, brought=shock.brought.get(company, 0.0))
        amounts = [shock.severity * (share * losses.get(None, 0.0) + losses.get(company, 0.0)) for losses in replayed]
        if amounts := amounts + ([shock.by_company[company]] if company in shock.by_company else []):
            events[company] = claim_totals(programme, np.array(amounts)).sum(axis=1)
        books[company] = share, programme
    line = CatastropheLine.of(
        recipe.name, table, books, frequency=shock.frequency, severity=shock.severity, events=events
    )
    return PreparedLine(line, warnings=[f"lines.{recipe.name}: {text}" for text in _doubts(recipe, line)])


def _doubts(recipe: Recipe[CatastropheLineSpec], line: CatastropheLine) -> Iterator[str]:
    losses, cells = line.table.losses, line.outline.cells
    if None not in losses and (spared := [c for c, premium in recipe.premiums.items() if premium and c not in losses]):
        yield f"{len(spared)} company(ies), such as '{spared[0]}', have a premium in it but no row in events"
    means = [cell.mean or 0.0 for cell in cells]
    largest = cells[int(np.argmax(means))].company
    apart = None not in losses and np.count_nonzero(means) > 2 and not line.events
    if apart and math.isclose(2 * max(means), math.fsum(means), rel_tol=1e-4):
        yield f"the losses of '{largest}' are the sum of all the others'; if it is a total, take its rows out of events"
