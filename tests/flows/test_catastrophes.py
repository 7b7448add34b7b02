"""Whole runs with a catastrophe line. Every table is synthetic."""

import math
import shutil

import numpy as np
import pytest

from flows.calculators.retention_search import Request, run_retention
from flows.compare.flow import compare_runs
from flows.jobs.job import Where
from flows.solvency.dry_run import check_model
from flows.solvency.flow import run_aggregation
from flows.solvency.run import RunOptions
from flows.stress.flow import run_stress
from riskcore.errors import InputError
from storage.run.folder import RunFolder

N = 40_000
LAYER = {"retention": 100, "limit": 400, "premium": 20, "reinstatements": [1.0]}
COVER = {"name": "cat", "line": "quake", "type": "excess_of_loss", "layers": [LAYER]}


def model(events, **more):
    rows = [dict(zip(("event", "rate", "company", "loss"), row, strict=True)) for row in events]
    companies = [{"company": "a", "capital": 400}, {"company": "b", "capital": 150}]
    tables = {"companies": companies, "events": rows} | more.pop("tables", {})
    lines = {"quake": {"catastrophe": {}}} | more.pop("lines", {})
    return {"simulation": {"scenarios": N}, "tables": tables, "lines": lines, "reinsurance": [COVER]} | more


EVENTS = [("north", 0.004, "a", 900), ("north", 0.004, "b", 600), ("<south>", 0.02, "a", 300)]
NEVER = [(name, 1e-12, company, loss) for name, _, company, loss in EVENTS]
POLICIES = [
    {"company": company, "line": "fire", "sum_insured": size, "zone": zone, "frequency": 1e-12}
    for company, size, zone in (("a", 1000, "tehran"), ("a", 4000, "yazd"), ("b", 4000, "tehran"))
]
WITH_FIRE = {"tables": {"policies": POLICIES}, "lines": {"fire": {"severity": {"family": "exponential", "mean": 1}}}}


@pytest.fixture(scope="module")
def run(solve):
    return solve(model(EVENTS))


def test_one_event_ruins_two_companies_at_once(run, row):
    both = row(run, "defaults", count=2)
    assert both["probability"] == pytest.approx(1 - math.exp(-0.004), abs=4.5 * both["std_error"])
    assert all(check["passed"] for check in run.rows("checks"))
    worst = run.rows("ruinous_events")[0]
    assert (worst["event"], worst["ruined"], worst["deficit"], worst["companies"]) == ("north", 2, 120 + 70, "a, b")


def test_the_memory_that_check_reports_grows_with_the_table(write_model):
    def needs(rows):
        table = "event,company,rate,loss\n" + "".join(f"{k},a,1e-6,{k + 1}\n" for k in range(rows))
        path = write_model(model(EVENTS, tables={"events": "events.csv"}), {"events.csv": table})
        return check_model(path, RunOptions())["memory_bytes_per_worker"]

    # At the least, a worker holds each row's key, rate, place and loss.
    assert needs(100_010) - needs(10) >= 100_000 * 4 * 8


def test_the_report_names_the_run_as_its_manifest_does(run):
    assert run.manifest()["fingerprint"][:16].encode() in run.read_bytes("report.html")


def test_aggregate_warns_that_other_copulas_part_the_lines_of_one_peril(solve):
    events = [{"line": line, "peril": "quake", "event": 1, "rate": 0.1, "company": "a", "loss": 5} for line in "xy"]
    lines = {line: {"catastrophe": {}} for line in "xy"}
    folder = solve(
        {"simulation": {"scenarios": 20_000}, "tables": {"events": events}, "lines": lines}, flow=run_aggregation
    )
    assert any("one event strikes x, y together" in warning for warning in folder.manifest()["warnings"])


def test_the_curves_are_in_tables_and_report(run, row):
    assert row(run, "occurrence", company=None, basis="gross", return_period=500)["value"] == 1500
    for basis in ("gross", "net"):
        measured = row(run, "risk", scope="line", basis=basis, measure="var", level=0.995)["value"]
        assert row(run, "aggregate", company=None, basis=basis, level=0.995)["value"] == measured
    page = run.read_bytes("report.html").decode()
    assert "The events that ruin the most companies" in page
    assert "&lt;south&gt;" in page


def test_the_bits_do_not_depend_on_the_workers_or_the_files(solve):
    random = np.random.default_rng(1)
    rows = [f"{k // 3},{0.01 + k // 3 / 1e4},{'abc'[k % 3]},{random.uniform(5, 200)},20,900" for k in range(300)]
    header, written = "event,rate,company,loss,sd,max_loss", model([], simulation={"scenarios": 140_000})
    written["tables"] = {"events": "events/*.csv"}
    whole = solve(written, {"events/all.csv": "\n".join([header, *rows])})
    pieces = {f"events/{k}.csv": "\n".join([header, *rows[k::2][::-1]]) for k in range(2)}
    other = solve(written, pieces, where=Where(1, prefect=False))
    for name in ("risk", "solvency", "treaties", "occurrence", "aggregate", "ruinous_events"):
        assert whole.rows(name) == other.rows(name), name


def test_events_go_through_the_per_event_covers(solve, row):
    quota = {"name": "quota", "line": "fire", "type": "quota_share", "ceded": 0.5}
    stresses = {
        "replay": {"event": "north"},
        "zone": {"damage_ratio": {"tehran": 0.5}},
        "stated": {"market_loss": 360, "lines": ["quake"]},
        "three": {"event": ["north", "<south>"], "combine": ["zone"]},
    }
    folder = solve(model(NEVER, **WITH_FIRE, reinsurance=[quota, COVER], stresses=stresses), flow=run_stress)

    def mean(stress, company, basis):
        return row(folder, "stress", stress=stress, scope="company", company=company, basis=basis, measure="mean")[
            "value"
        ]

    expected = {
        "replay": [900, 500, 600, 200],
        "zone": [500, 100, 2000, 600],
        "stated": [240, 100, 120, 100],
        # Of a's 150 + 400 + 200 to the layer, the one reinstatement pays all; of b's 400 + 400, too.
        "three": [1700, 700, 2600, 800],
    }
    for stress, means in expected.items():
        assert [mean(stress, company, basis) for company in "ab" for basis in ("gross", "net")] == pytest.approx(means)
    assert row(folder, "stress_treaties", stress="zone", treaty="cat", company="b")["expected_premium"] == 40


@pytest.mark.parametrize(
    ("stress", "message"),
    [
        ({"event": "west"}, "'west' is not an event of quake"),
        ({"damage_ratio": {"teheran": 0.1}}, "'teheran' is the zone of no policy.*tehran"),
        ({"damage_ratio": 0.1, "lines": ["quake"]}, "would change nothing"),
    ],
)
def test_a_stress_that_names_nothing_is_refused(write_model, stress, message):
    with pytest.raises(InputError, match=message):
        check_model(write_model(model(NEVER, **WITH_FIRE, stresses={"bad": stress})), RunOptions())


def test_a_comparison_needs_only_the_folders(run, solve, client, row, tmp_path):
    later = solve(model([*EVENTS[:2], ("<south>", 0.02, "a", 700)]))
    moved = RunFolder(shutil.move(later.location, tmp_path / "moved"))
    _, folder = compare_runs(
        run.location, moved.location, out=str(tmp_path / "out"), where=Where(scheduler=client, prefect=False)
    )
    changes = {step["step"]: step["change"] for step in folder.rows("waterfall") if step["company"] == "a"}
    assert changes.pop("catastrophes") == pytest.approx((300 + 20) - (100 + 10))
    assert not any(changes.values())
    assert row(folder, "input_changes", item="a, quake: average annual loss")["after"] == "17.6"


def test_the_retention_search_prices_a_layer_per_occurrence(write_model, client):
    path, where = write_model(model([("x", 2.0, "a", 100)])), Where(scheduler=client, prefect=False)
    answer, _ = run_retention(str(path), Request(company="a", loading="0.3"), None, where)
    priced = [one for one in answer.tables["retention_candidates"].to_pylist() if one["type"] == "excess_of_loss"]
    for one in (one for one in priced if one["retention"] <= 100):
        # With 6 occurrences the chance of more is 0.45%.
        assert one["premium"] == pytest.approx(1.3 * 2 * (100 - one["retention"]))
        assert one["var"] - one["premium"] in (pytest.approx(k * one["retention"]) for k in (6, 7))
    assert len(priced) > 10
