import pickle

import numpy as np
import pytest

from riskcore.streams import Streams
from storage.model.kinds.life import CONTRACTS, LifeLineSpec, LifeSection
from storage.schema import validate
from storage.tables import TableSource, read_table
from storage.yaml_file import loads
from tasks.prepare import Recipe, Shock, prepare_line

LINE = """
market: {short_rate: 0.0115, mean_reversion: 0.3, long_rate: 0.045, rate_volatility: 0.02, risk_price: -0.23,
         equity_drift: 0.09, equity_volatility: 0.2, correlation: 0.15, longest_bond: 10}
allocations: {small: {equity: 0.3, bonds: 0.7}, large: {equity: 0.3, bonds: 0.7}, liquid: {cash: 1}}
paths: 5000
"""
SPEC = validate(LifeSection, loads(LINE, "line"), "line")
MUST = {"line": "savings", "years_left": 5, "guarantee": 0.02, "bonus": "must"}
MUST |= {"participation": 0.9, "bonds_at_market": 0.75}
STREAMS = Streams(1).under(0, "savings")


def contracts(*rows):
    return read_table(validate(TableSource, [MUST | row for row in rows], "rows"), CONTRACTS, ".").frame


def prepare(spec, rows, shock=None):
    return prepare_line(
        Recipe("savings", LifeLineSpec(life=spec), rows[["company"]], rows, seed=1, shock=shock or Shock())
    )


def losses(prepared, n):
    return np.concatenate(list(prepared.line.totals(n, STREAMS)))


def companies(prepared):
    return tuple(cell.company for cell in prepared.line.outline.cells)


BOOKS = contracts(
    {"company": "small", "premium": 10}, {"company": "large", "premium": 1000}, {"company": "liquid", "premium": 50}
)


@pytest.fixture(scope="module")
def line():
    return prepare(SPEC, BOOKS)


def test_companies_share_one_economy(line):
    assert companies(line) == ("large", "liquid", "small")
    large, _, small = losses(line, 20_000)
    assert np.std(large - 100 * small) < 0.02 * large.std()


def test_losses_have_the_stated_mean(line):
    drawn = losses(line, 100_000)
    assert (
        abs(drawn.mean(axis=1) - [cell.mean for cell in line.line.outline.cells])
        < 4 * drawn.std(axis=1) / np.sqrt(100_000)
    ).all()


def test_every_company_is_checked(line):
    assert [(row["company"], row["line"], row["passed"]) for row in line.rows["checks"]] == [
        (company, "savings", True) for company in companies(line) for _ in range(3)
    ]
    assert not line.warnings


def test_a_company_does_not_depend_on_the_others(line):
    alone = prepare(SPEC, BOOKS[BOOKS["company"] == "small"])
    assert np.array_equal(losses(pickle.loads(pickle.dumps(alone)), 1000)[0], losses(line, 1000)[2])


def test_an_equity_shock_touches_only_those_who_hold_equity(line):
    base = losses(line, 1000)
    assert np.array_equal(losses(prepare(SPEC, BOOKS, Shock()), 1000), base)
    shocked = losses(prepare(SPEC, BOOKS, Shock(equity_fall=0.3)), 1000)
    assert np.array_equal(shocked[1], base[1])
    assert (shocked[0] > base[0]).all()


def test_too_few_paths_are_reported():
    row = {"company": "small", "premium": 1, "years_left": 60, "terminal_bonus": 0.9, "bonus": "is"}
    row |= {"target_rate": 0.045, "reserve_low": 0.05, "reserve_high": 0.3}
    line = prepare(SPEC.model_copy(update={"paths": 1000}), contracts(row))
    assert not all(check["passed"] for check in line.rows["checks"])
    assert "lines.savings.life.paths" in line.warnings[0]
