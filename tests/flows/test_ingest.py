"""From the tables to the book."""

import numpy as np
import pandas as pd
import pytest

from flows.solvency.dry_run import inspect_model
from flows.solvency.flow import RunOptions, base_case
from riskcore.errors import InputError
from storage.run.book import Book

FIRE = {"frequency": {"rate": 2}, "severity": {"family": "exponential", "mean": 10}}
HEALTH = {"loss_ratio": {"family": "gamma", "mean": 0.8, "cv": 0.1}}
MODEL = {"simulation": {"scenarios": 20_000}, "tables": {"policies": "policies.csv"}, "lines": {"fire": FIRE}}


@pytest.fixture
def read(write_model):
    """The cells, the expected claims by company and the warnings of a model with these policies."""

    def look(run):
        book = base_case(run).book
        claims = {name: profile.expected_claims(2).sum() for name, profile in book.profiles["fire"].read().items()}
        return book.cells, claims, run.job.warnings

    return lambda policies, **more: inspect_model(
        write_model(MODEL | more, {"policies.csv": policies}), RunOptions(), look
    )


def test_dates_give_exposure_and_earn_the_premium(read):
    policies = """company,line,premium,start,end,exposure,frequency
dates,fire,730,2026-07-01,2027-06-30,,
stated,fire,100,2020-01-01,2020-12-31,0.5,
own,fire,100,,,,7
expired,fire,100,2020-01-01,2020-12-31,,
"""
    cells, claims, _ = read(policies, as_of="2026-12-31")
    assert claims == pytest.approx({"dates": 2 * 181 / 365, "stated": 1, "own": 7, "expired": 0})
    assert cells.set_index("company")["premium"].to_dict() == pytest.approx(
        {"dates": 362, "stated": 100, "own": 100, "expired": 0}
    )
    _, renewed, _ = read(policies, as_of="2026-12-31", tables={"policies": {"path": "policies.csv", "renew": True}})
    assert renewed == pytest.approx({"dates": 2, "stated": 1, "own": 7, "expired": 0})


def test_duplicate_ids_are_reported_within_a_company_and_line_only(read):
    rows = "policy_id,company,line\n007,a,fire\n7,a,fire\n007,b,fire\n,a,fire\n,a,fire\nlong-policy-number-1,a,fire\n"
    assert read(rows + "long-policy-number-2,a,fire\n")[2] == []
    _, claims, (warning,) = read(rows + "007,a,fire\n")
    assert "1 row(s) have a duplicate policy_id" in warning
    assert "'007' of a, fire (policies.csv, row 2 and policies.csv, row 8)" in warning
    assert claims["a"] == 12


def test_a_stated_premium_replaces_that_of_the_policies(read):
    premiums = [{"company": "a", "line": "fire", "premium": 40, "claims": 9}] * 2
    cells, _, (warning,) = read(
        "company,line,premium\na,fire,50\n", tables={"policies": "policies.csv", "premiums": premiums}
    )
    assert cells[["premium", "claims"]].to_numpy().tolist() == [[80, 18]]
    assert "80 is used in place of the policies' 50" in warning


@pytest.mark.parametrize(
    ("policies", "more", "message"),
    [
        ("company,line\na,fire\na,fier\n", {}, "policies.csv, row 3.*'fier'.*did you mean 'fire'"),
        ("company,line,start,end\na,fire,2026-01-01,2026-12-31\n", {}, "policies.csv.*as_of"),
        ("company,line,start,end\na,fire,2026-01-01,\n", {"as_of": "2026-01-01"}, "row 2.*end"),
        (
            "company,line,frequency\na,fire,1\na,fire,\n",
            {"lines": {"fire": {"severity": FIRE["severity"]}}},
            "row 3: frequency",
        ),
        (
            "company,line\na,fire\n",
            {"lines": {"fire": FIRE | {"severity": {"family": "mbbefd", "c": 3, "basis": "sum_insured"}}}},
            "row 2: sum_insured",
        ),
        ("company,line\na,fire\n", {"lines": {"fire": FIRE, "health": HEALTH}}, "lines.health: the line has no rows"),
        (
            "company,line\na,fire\nb,fire\n",
            {"tables": {"policies": "policies.csv", "companies": [{"company": "a", "capital": 1}]}},
            "row 3.*'b' is not in the companies table",
        ),
        (
            "company,line\na,fire\n",
            {"tables": {"policies": "policies.csv", "premiums": [{"company": "b", "line": "fire", "premium": 1}]}},
            "'b' has a premium in the policy line 'fire', but no policies",
        ),
        (
            "company,line\n" + "".join(f"c{k},fire\n" for k in range(5001)),
            {},
            "5,001 companies, and the limit is 5,000",
        ),
    ],
    ids=range(9),
)
def test_tables_that_do_not_fit_the_model_are_refused(read, policies, more, message):
    with pytest.raises(InputError, match=message):
        read(policies, **more)


def test_skipped_rows_are_listed(solve, row):
    model = MODEL | {"tables": {"policies": {"path": "policies.csv", "bad_rows": "skip"}}}
    run = solve(model, {"policies.csv": "company,line,premium\na,fire,5\na,fire,-1\n"})
    assert row(run, "rejected", row=3)["column"] == "premium"
    assert row(run, "solvency", company="a")["premium"] == 5


def test_one_large_file_and_many_small_ones_give_the_same_book(solve, write_model):
    generator, n = np.random.default_rng(1), 1_200_000
    policies = pd.DataFrame(
        {
            "policy_id": np.arange(n) % (n - 2),
            "company": pd.Categorical.from_codes(np.arange(n) % 2, ["a", "b"]),
            "line": "fire",
            "sum_insured": generator.lognormal(3, 1, n),
            "premium": generator.random(n),
        }
    )
    path = write_model(MODEL | {"tables": {"policies": "policies"}})
    (folder := path.with_name("policies")).mkdir()
    policies.to_parquet(folder / "all.parquet", row_group_size=300_000)
    whole = solve(path)
    (folder / "all.parquet").unlink()
    for k, start in enumerate(range(0, n, 15_000)):
        policies[start : start + 15_000].to_parquet(folder / f"{k:03d}.parquet")
    means = []
    for run in (whole, solve(path)):
        cells = Book.load(run).cells
        assert cells["policies"].tolist() == [n / 2] * 2
        assert cells["premium"].sum() == pytest.approx(policies["premium"].sum(), rel=1e-12)
        assert "2 row(s) have a duplicate policy_id" in run.manifest()["warnings"][0]
        means.append(run.read_table("checks.parquet")["expected"][0].as_py())
    assert means == pytest.approx([(20 * -np.expm1(-policies["sum_insured"] / 10)).sum()] * 2, rel=2e-5)
