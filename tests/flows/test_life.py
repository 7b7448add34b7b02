import json

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from flows.calculators.life import contract_document, contract_figures
from flows.calculators.life_strategy import run_strategy
from flows.jobs.job import Where
from riskcore.errors import InputError
from riskcore.life.strategy import evaluate, triangle
from riskcore.streams import Streams
from storage.model.life import LifeFile
from storage.schema import validate

MARKET = {"short_rate": 0.0115, "mean_reversion": 0.3, "long_rate": 0.045, "rate_volatility": 0.02}
MARKET |= {"risk_price": -0.23, "equity_drift": 0.09, "equity_volatility": 0.2, "correlation": 0.15, "longest_bond": 10}
PLAIN = {"term": 10, "guarantee": 0.0225, "bonus": "point_to_point"}
IS = PLAIN | {"bonus": "is", "participation": 0.9, "bonds_at_market": 0.75}
IS |= {"target_rate": 0.045, "reserve_corridor": [0.05, 0.3]}


def life_file(contract, **sections):
    return {"market": MARKET, "contract": contract, "allocation": {"equity": 1}} | sections


def checked(contract, **sections):
    return validate(LifeFile, life_file(contract, **sections), "life.yaml")


class TestCalculator:
    def test_json_has_the_closed_form_and_its_simulation(self, cli, write_model):
        done = cli("life", write_model(life_file(PLAIN)), "--json", "--scenarios", 20_000)
        answer = json.loads(done.stdout)
        assert (answer["method"], answer["scenarios"], answer["arbitrage"]) == ("closed_form", 20_000, False)
        assert answer["shortfall_probability"] == pytest.approx(0.225129, abs=5e-7)
        for key in ("shortfall_probability", "expected_deficit", "fair_bonus_rate"):
            assert abs(answer["simulated"][key] - answer[key]) < 4 * answer["simulated"][f"{key}_std_error"]

    def test_an_arbitrage_is_said_in_words(self, cli, write_model):
        assert "Arbitrage" in cli("life", write_model(life_file(IS))).stdout

    def test_bad_input_names_the_file_and_the_key(self, cli, write_model):
        done = cli("life", write_model(life_file(PLAIN | {"guarantee": 2.25})))
        assert done.returncode == 2
        assert "model.yaml: contract: guarantee must lie between" in done.stderr

    @pytest.mark.parametrize(
        ("contract", "allocation", "words"),
        [
            (IS | {"guarantee": 0.3}, {"bonds": 1}, "no terminal bonus rate is fair"),
            (IS, {"equity": 0.1, "bonds": 0.9}, "end in a shortfall"),
            (IS | {"term": 100}, {"equity": 1}, "likely understated"),
            (IS, {"equity": 0.685, "bonds": 0.315}, "`arbitrage` is uncertain"),
        ],
    )
    def test_rough_figures_come_with_a_warning(self, contract, allocation, words):
        file = checked(contract, allocation=allocation, simulation={"scenarios": 200})
        assert any(words in text for text in contract_document(file, contract_figures(file))["warnings"])


class TestStrategy:
    def test_the_pieces_make_up_one_search_on_common_paths(self, client, tmp_path):
        strategy = {"step": 0.04, "scenarios": 2000, "guarantees": [0.0225, 0.07], "target_rates": [0.08]}
        file, where = checked(IS, strategy=strategy), Where(scheduler=client, prefect=False)
        answer, folder = run_strategy(file, "life", str(tmp_path / "run"), where)

        grid = folder.read_table("life_allocations.parquet").to_pandas()
        whole = evaluate(file.market.build(), file.contract.build(), triangle(25), 2000, Streams(1, ("life search",)))
        for name, values in whole.columns().items():
            assert np.array_equal(grid[name], values)

        optima = folder.read_table("life_optima.parquet").to_pandas()
        shares = optima[["cash", "equity", "bonds"]].to_numpy()
        assert optima["varied"].fillna("").tolist() == [""] * 2 + ["guarantee"] * 4 + ["target_rate"] * 2
        assert shares[1].tolist() == grid.loc[grid["expected_deficit"].idxmin(), ["cash", "equity", "bonds"]].tolist()
        assert np.array_equal(shares[:2], shares[2:4])
        # As in the paper: mostly bonds, and at a high guarantee only the expected deficit keeps equity down.
        assert (shares[:2, 2] >= 0.8).all()
        assert shares[4, 1] > 0.5 > shares[5, 1]

        assert run_strategy(file, "life", str(tmp_path / "run"), where)[0].document == answer.document

    def test_the_command_finds_the_papers_optimum(self, cli, write_model):
        path = write_model(life_file(PLAIN, strategy={"guarantees": []}))
        done = cli("life", path, "--out", path.parent / "run", "--no-prefect", "--workers", 1, "--json")
        optima = json.loads(done.stdout)["optima"]
        assert [(row["equity"], row["bonds"]) for row in optima] == [(0.02, 0.98)] * 2


def model(**sections):
    terms = {"line": "savings", "years_left": 7, "guarantee": 0.0225, "bonus": "point_to_point"}
    must = {"bonus": "must", "participation": 0.9, "bonds_at_market": 0.75, "terminal_bonus": 0.5}
    allocations = {"pure": {"equity": 1}, "mixed": {"equity": 0.3, "bonds": 0.7}}
    return {
        "simulation": {"scenarios": 100_000},
        "tables": {
            "companies": [{"company": "pure", "capital": 250}, {"company": "mixed", "capital": 100}],
            "premiums": [{"company": "mixed", "line": "health", "premium": 100}],
            "contracts": [
                terms | {"company": "pure", "premium": 1000},
                terms | must | {"company": "mixed", "premium": 500},
            ],
        },
        "lines": {
            "health": {"loss_ratio": {"family": "gamma", "mean": 0.9, "cv": 0.2}},
            "savings": {"life": {"market": MARKET | {"rate_volatility": 0}, "allocations": allocations, "paths": 5000}},
        },
    } | sections


class TestSolvencyRun:
    def test_a_book_in_equity_has_the_capital_and_ruin_of_a_lognormal(self, solve, row):
        run = solve(model(dependence={"family": "gumbel", "theta": 2}))
        # With certain rates and no terminal bonus, the guarantee's value just accrues.
        integrals = [0.045 * t + (0.0115 - 0.045) * (1 - np.exp(-0.3 * t)) / 0.3 for t in (1, 7)]
        accrual = 1000 * 1.0225**7 * np.exp(-integrals[1]) * np.expm1(integrals[0])
        pure = row(run, "solvency", company="pure")
        capital = 1000 + accrual - 1000 * np.exp(0.07 + 0.2 * ndtri(0.005))
        ruin = ndtr((np.log((750 + accrual) / 1000) - 0.07) / 0.2)
        assert pure["premium"] == 0
        assert abs(pure["required_capital"] - capital) < 4 * pure["required_capital_std_error"]
        assert abs(pure["ruin_probability"] - ruin) < 4 * pure["ruin_std_error"]

        mean = row(run, "risk", scope="company", company="pure", basis="net", measure="mean")
        assert abs(mean["value"] - (accrual - 1000 * np.expm1(0.09))) < 4 * mean["std_error"]
        checks = run.read_table("checks.parquet").to_pandas()
        assert checks["passed"].all()
        assert (checks["check"] == "life_tail").sum() == 2

    def test_the_line_joins_the_copula_and_the_allocation(self, solve, row):
        run = solve(model(dependence={"family": "comonotonic"}))
        for line in ("health", "savings"):
            alone = row(run, "risk", scope="line", line=line, basis="net", measure="es", level=0.99)
            share = row(run, "allocation", scope="line", line=line, basis="net", level=0.99)
            assert share["value"] == pytest.approx(alone["value"], rel=0.005)

    def test_a_companys_stop_loss_leaves_its_life_book_alone(self, solve, row):
        run = solve(model(reinsurance=[{"name": "all", "company": "mixed", "type": "stop_loss", "retention": 0}]))
        own = {"scope": "company_line", "company": "mixed", "measure": "es", "level": 0.99}
        assert row(run, "risk", line="health", basis="net", **own)["value"] == pytest.approx(0, abs=1e-9)
        gross, net = (row(run, "risk", line="savings", basis=basis, **own)["value"] for basis in ("gross", "net"))
        assert gross == net > 0

    def test_a_second_life_line_is_refused(self, solve):
        two = model()
        two["lines"]["pensions"] = two["lines"]["savings"]
        with pytest.raises(InputError, match="same economy"):
            solve(two)
