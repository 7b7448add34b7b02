"""A life line: each company's one-year loss is fitted and checked once, and then sampled in every block."""

from dataclasses import asdict

from riskcore.life.book import LifeBook
from riskcore.life.line import LifeLine
from riskcore.life.market import EconomicShock
from riskcore.life.one_year import OneYear
from riskcore.streams import Streams
from storage.model.kinds.life import LifeLineSpec, holdings
from tasks.prepare import PreparedLine, Recipe


def prepare(recipe: Recipe[LifeLineSpec]) -> PreparedLine:
    name, spec, fall, shift = recipe.name, recipe.spec.life, recipe.shock.equity_fall, recipe.shock.rate_shift
    shock = EconomicShock(equity_fall=fall, rate_shift=shift) if fall or shift else None
    economy, books, checks, warnings = spec.market.build(), {}, [], []
    for company, held in sorted(holdings(recipe.rows).items()):
        book = LifeBook(economy, spec.allocations[company].build(), held)
        streams = Streams(recipe.seed).under("life valuation", name, company)
        books[company] = OneYear.fit(book, spec.paths, streams, shock)
        found = books[company].check(book, spec.paths, streams)
        checks += [asdict(check) | {"company": company, "line": name} for check in found]
        if failed := [check.check for check in found if not check.passed]:
            warnings.append(
                f"{company}, {name}: the fitted one-year loss fails out of sample ({', '.join(failed)} in "
                f"checks.parquet), so its capital is less accurate than stated; try more lines.{name}.life.paths"
            )
    return PreparedLine(LifeLine.of(name, books), {"checks": checks}, warnings)
