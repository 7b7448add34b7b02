"""Reading the `events` table, as far as the prepared line. The vendors' files here are synthetic."""

import numpy as np
import pandas as pd
import pytest

from flows.solvency.book import read_book
from flows.solvency.cases import Case
from flows.solvency.dry_run import inspect_model
from flows.solvency.run import RunOptions
from riskcore.errors import InputError
from riskcore.streams import Streams
from storage.run.events import EventFile
from tasks.events.replay import mean_losses
from tasks.prepare import prepare_line

SPLT = "Period,PeriodWeight,EventId,Year,Month,Day,Hour,Minute,SummaryId,SampleId,Loss,ImpactedExposure\n"
MELT = "EventId,SummaryId,SampleType,EventRate,ChanceOfLoss,MeanLoss,SDLoss,MaxLoss,FootprintExposure\n"


def splt(*rows):
    """Each row is period, weight, event, sample and loss, and perhaps day and summary."""
    rows = [(*row, 1, 1)[:7] for row in rows]
    return SPLT + "".join(f"{p},{w},{e},7,1,{day},0,0,{part},{s},{x},999\n" for p, w, e, s, x, day, part in rows)


@pytest.fixture
def read(write_model):
    """Gives the lines by name and the warnings, or what `then` makes of the first line's file."""

    def run(text, *, lines=None, table=None, dependence=None, then=None, **keys):
        source = {"path": "events.csv", "constants": {} if "company" in text else {"company": "a"}} | (table or {})
        model = {
            "simulation": {"levels": [0.9], "capital_level": 0.9},
            "tables": {"events": source},
            "dependence": dependence or {},
            "lines": {name: {"catastrophe": keys} for name in lines or ["quake"]},
        }

        def look(run):
            case = Case(run.inputs.model, read_book(run.job, run.inputs, run.inputs.model, run.folder)[0])
            if then:
                return then(EventFile(case.recipes()["quake"].rows))
            found = {name: prepare_line(recipe).line for name, recipe in case.recipes().items()}
            return found if lines else found["quake"], " ".join(run.job.warnings)

        return inspect_model(write_model(model, {"events.csv": text}), RunOptions(), look)

    return run


def years(line, n=2000):
    return np.array([totals[0] for totals in line.totals(n, Streams(1), stratified=True)])


def test_an_splts_samples_are_further_years_and_its_statistics_no_losses(read):
    line, _ = read(
        splt((1, 0.25, 9, -1, 70), (1, 0.25, 9, 1, 80), (1, 0.25, 9, 2, 40), (1, 0.25, 5, 2, 8), (1, 0.25, 9, -5, 999))
    )
    values, counts = np.unique(years(line), return_counts=True)
    assert dict(zip(values, counts, strict=True)) == {0: 1500, 48: 250, 80: 250}


def test_an_splts_summaries_add_up_but_its_dates_are_occurrences(read):
    line, warned = read(splt((1, 1, 9, 1, 10, 1, 1), (1, 1, 9, 1, 20, 1, 2), (1, 1, 9, 1, 5, 200, 1)))
    assert line.table.losses["a"].mean.tolist() == [30, 5]
    assert "again" not in warned


def test_an_splt_without_samples_gives_its_means_and_says_so(read):
    line, warned = read(splt((1, 0.5, 9, -1, 70), (1, 0.5, 9, -2, 5)))
    assert line.outline.mean == 35
    assert "no sample above 0" in warned


def test_unequal_period_weights_are_honoured(read):
    line, _ = read(splt((1, 0.1, 9, 1, 100), (3, 0.4, 8, 1, 10), (3, 0.4, 8, 2, 20)))
    values, counts = np.unique(years(line), return_counts=True)
    assert dict(zip(values, counts, strict=True)) == {0: 1100, 10: 400, 20: 400, 100: 100}


@pytest.mark.parametrize(("weight", "periods"), [("0.000333", 3000), ("0.000007", 150_000), ("0.000010", 100_000)])
def test_a_rounded_weight_gives_the_number_of_periods(read, weight, periods):
    line, warned = read(splt((periods - 3, weight, 9, 1, 1)))
    assert line.outline.mean == pytest.approx(1 / periods)
    assert ("is rounded" in warned) == (periods != 100_000)


def test_a_melt_is_read_by_its_sampled_moments(read):
    text = MELT + "1,1,1,{0},0,30,0,100,100\n1,1,2,{0},1,40,20,100,100\n2,1,2,{0},1,100,0.01,100,100\n"
    line, _ = read(text.format(0.01))
    assert (line.outline.mean, line.outline.sd**2) == pytest.approx((1.4, 0.01 * (40**2 + 20**2 + 100**2)))
    assert read(text.format(0.01), table={"where": {"SampleType": 1}})[0].outline.mean == pytest.approx(0.3)
    with pytest.raises(InputError, match=r"(?s)rate \(EventRate\) nan.*Oasis.*constants"):
        read(text.format("nan"))
    assert read(text.format("nan"), table={"constants": {"company": "a", "rate": 0.01}})[0].outline == line.outline


def test_an_mplt_is_years_whose_losses_have_their_sampled_moments(read):
    header = SPLT.replace("SampleId,Loss,ImpactedExposure", "SampleType,ChanceOfLoss,MeanLoss,SDLoss,MaxLoss")
    rows = [
        (1, 7, 1, 30, 0),
        (1, 7, 2, 40, 20),
        (1, 8, 1, 100, 0),
        (1, 8, 2, 100, 0),
        (3, 7, 1, 30, 0),
        (3, 7, 2, 40, 20),
    ]
    line, _ = read(
        header + "".join(f"{p},0.25,{e},{p},1,1,0,0,1,{kind},0.9,{x},{sd},100\n" for p, e, kind, x, sd in rows)
    )
    mean, variance = (140 + 40) / 4, (140**2 + 40**2 + 2 * 20**2) / 4 - 45**2
    assert (line.outline.mean, line.outline.sd**2) == pytest.approx((mean, variance))
    (drawn,) = years(line, 40_000)
    assert np.mean(drawn == 0) == 0.5
    assert drawn.mean() == pytest.approx(mean, abs=4 * np.sqrt(2 * 20**2 / 4 / len(drawn)))


@pytest.mark.parametrize("header", ["id,rate,mean,sdevi,sdevc,exp", "EVENTID,RATE,PERSPVALUE,STDDEVI,STDDEVC,EXPVALUE"])
def test_the_rms_layouts_two_sds_add_up(read, header):
    line, _ = read(f"{header}\n1,0.01,500,300,200,9000\n")
    assert [values.tolist() for values in line.table.losses["a"][1:]] == [[500], [500], [9000]]


def test_the_order_of_rows_changes_no_bit(read):
    random = np.random.default_rng(1)
    rows = pd.DataFrame({"event": random.integers(0, 30, 200), "company": random.choice(["a", "b", "c"], 200)})
    rows = rows.assign(peril=random.choice(["quake", "flood"], 200), loss=random.random(200), sd=0.001, max_loss=2)
    for table, keys in ((rows.assign(rate=0.1), {}), (rows.assign(year=random.integers(1, 4, 200)), {"years": 5})):
        (one, warned), (other, _) = (read(own.to_csv(index=False), **keys) for own in (table, table[::-1]))
        np.testing.assert_array_equal(years(one), years(other))
        assert one.outline.mean == pytest.approx(rows["loss"].sum() * (0.2 if keys else 0.1))
        assert "list an event again" in warned


@pytest.mark.parametrize(("column", "value", "keys"), [("rate", 0.5, {}), ("year", 2, {"years": 3})])
def test_an_event_of_one_peril_strikes_two_lines_together(read, column, value, keys):
    text = f"line,peril,event,loss,{column}\nfire,{{0}},1,1,{value}\nmotor,{{0}},1,1,{value}\n"
    linked, _ = read(text.format("quake"), lines=["fire", "motor"], **keys)
    np.testing.assert_array_equal(years(linked["fire"]), years(linked["motor"]))
    apart, warned = read(text.format(""), lines=["fire", "motor"], **keys)
    assert abs(np.corrcoef(years(apart["fire"]), years(apart["motor"]))[0, 1]) < 4.5 / 2000**0.5
    assert "no peril" in warned


def test_a_copula_that_parts_the_lines_of_one_peril_is_warned_of(read):
    text = "line,peril,event,loss,rate\nfire,quake,1,1,0.01\nmotor,quake,1,1,0.01\n"
    copula = {"family": "gumbel", "theta": 2, "members": ["fire", "motor"]}
    assert "no longer strikes fire and motor" in read(text, lines=["fire", "motor"], dependence=copula)[1]
    assert not read(text, lines=["fire", "motor"])[1]


def test_an_events_name_is_spelt_as_a_stress_spells_it(read):
    text = "event,rate,loss\n\u0631\u064a,0.01,7\n"
    assert read(text, then=lambda file: mean_losses(file, file.read(), "\u0631\u06cc")) == {"a": 7}


def test_a_replayed_event_costs_its_mean_over_all_samples(read):
    text = splt((1, 0.25, 9, 1, 80), (2, 0.25, 9, 1, 10), (2, 0.25, 9, 2, 30), (2, 0.25, 5, 2, 8))
    assert read(text, then=lambda file: mean_losses(file, file.read(), "9")) == {"a": 30}


def test_a_short_table_is_warned_of(read):
    assert "only 49.9 of its 499 years" in read("event,year,loss\n1,1,5\n", years=499)[1]
    assert not read("event,year,loss\n1,1,5\n", years=500)[1]
    assert "once in 5 years" in read("event,rate,loss\n1,0.2,5\n")[1]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("event,rate,loss\n1,0.1,5\n2,nan,5\n", {}, "events.csv, row 3: rate .*nan"),
        ("event,rate,loss,company\n1,0.1,5,a\n1,0.2,5,b\n", {}, "row 3: the rate of the event '1' is 0.2, but 0.1 in"),
        ("line,peril,event,rate,loss\na,q,1,0.1,5\nb,q,1,0.2,5\n", {"lines": "ab"}, "rate of the q event '1'"),
        ("event,rate,loss\n1,1000000,5\n", {}, "not a return period"),
        ("event,year,loss\n1,4,5\n2,5,5\n", {"years": 4}, "row 3: year 5 is beyond the 4 years"),
        ("event,year,loss\n1,0,5\n2,4,5\n", {"years": 4}, "count from 0"),
        ("event,year,loss\n1,9950,5\n", {}, "years: 10000"),
        ("event,rate,loss\n1,0.1,5\n", {"years": 4}, "have rates"),
        ("event,rate,year,loss\n1,0.1,,5\n2,,1,5\n", {"years": 4}, "row 2: has a rate, but other rows"),
        ("event,rate,loss,sd,max_loss\n1,0.1,100,800,4000\n", {}, "row 2: sd 800 is more than any beta.* 624.4998"),
        ("event,rate,loss,sd\n1,0.1,100,80\n", {}, "row 2: max_loss is not given"),
        ("event,rate,loss,max_loss\n1,0.1,100,80\n", {}, "row 2: loss 100 is above max_loss"),
        ("event,rate,loss,company\n1,0.1,5,a\n2,0.1,5,\n", {}, "row 3: company is blank"),
        ("event,rate,loss,company\n1,0.1,5,\n", {}, "no premium to share them by"),
        ("event,rate,loss\n1,0.1,5\n", {"shares": "fire"}, "by company already"),
        ("event,rate,loss\n1,0.1,5\n", {"lines": "ab"}, "no column 'line'"),
        ("event,rate,loss,line\n1,0.1,5,a\n", {"lines": "ab"}, "lines.b: the line has no rows in events"),
        ("EVENTID,RATE,PERSPVALUE,PERSPCODE\n1,0.1,5,GR\n1,0.1,9,GU\n", {}, "perspectives GR and GU"),
        (splt((1, 0.25, 9, 1, 8)), {"years": 5}, "does not go with the 5 years"),
        (splt((1, 0.2, 9, 1, 8), (1, 0.3, 8, 1, 8)), {}, "row 3: period 1 has the weight 0.3, but 0.2"),
        (splt((1, 0.7, 9, 1, 8), (2, 0.6, 8, 1, 8)), {}, "add up to 1.3"),
        (splt((5, 0.25, 9, 1, 8)), {}, "year 5 is beyond the 4 years"),
    ],
)
def test_bad_tables_are_refused(read, text, keys, message):
    with pytest.raises(InputError, match=message):
        read(text, **keys)


def test_an_event_saved_as_a_float_is_the_same_event(read):
    line, _ = read("event,company,rate,loss\n101,a,0.5,5\n101.0,b,0.5,3\n101.05,b,0.1,1\n")
    assert len(line.table.keys) == 2 and line.table.market().mean.max() == 8


def test_a_total_among_the_companies_and_a_quota_share_for_nothing_warn(solve):
    losses = {"a": 10, "b": 20, "Industry": 30}
    model = {
        "simulation": {"scenarios": 1000},
        "tables": {
            "events": [{"event": 1, "rate": 0.1, "company": c, "loss": x} for c, x in losses.items()],
            "premiums": [{"company": "a", "line": "fire", "premium": 100}],
        },
        "lines": {"quake": {"catastrophe": {}}, "fire": {"loss_ratio": {"family": "gamma", "mean": 0.5, "cv": 0.1}}},
        "reinsurance": [{"name": "half", "company": "a", "line": "quake", "type": "quota_share", "ceded": 0.5}],
    }
    warned = " ".join(solve(model).manifest()["warnings"])
    assert "'Industry' are the sum of all the others'" in warned and "'half' costs 'a' nothing" in warned
    del model["reinsurance"][0]["line"]  # Now the fire premium pays for it.
    assert "costs 'a'" not in " ".join(solve(model).manifest()["warnings"])
