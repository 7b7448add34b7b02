import numpy as np
import pyarrow as pa
import pytest

from riskcore.errors import InputError
from storage.tables import COMPANIES, HISTORY, POLICIES, TableSource, merge_reports, plan_parts, read_columns, read_part
from storage.yaml_file import loads

LINES = {"line": (["fire", "آتش سوزی"], "a line of the model")}
FAULTY = """company,line,premium,deductible,start,end
A,fire,1,0,2026-01-01,2026-01-01
,fire,-1,0,,
A,fier,nan,10%,,
A,fire,1e999,NA,2026-02-01,2026-01-31
"""


def test_all_problems_come_together(refusal):
    assert refusal(FAULTY, allowed=LINES).splitlines() == [
        "t.csv, row 3: company is blank",
        "t.csv, row 3: premium -1 is negative",
        "t.csv, row 4: deductible is a percentage, but there is no sum_insured",
        "t.csv, row 4: line 'fier' is not a line of the model; did you mean 'fire'?",
        "t.csv, row 4: premium nan is not a finite number",
        "t.csv, row 5: deductible 'NA' is not a number",
        "t.csv, row 5: end 2026-01-31 is before the start",
        "t.csv, row 5: premium inf is not a finite number",
        "t.csv: 3 bad rows; put them right, or set bad_rows: skip",
    ]


def test_skipped_rows_are_counted_and_listed(read):
    table = read(FAULTY, allowed=LINES, bad_rows="skip")
    assert table.frame.row.tolist() == [2]
    assert set(table.rejected["row"].to_pylist()) == {3, 4, 5}
    assert {
        "table": "policies",
        "file": "t.csv",
        "row": 3,
        "column": "premium",
        "value": "-1",
        "cause": "-1 is negative",
    } in (table.rejected.to_pylist())
    assert "skipped 3 bad row(s) of 4" in table.warnings[0]


def test_a_flood_of_problems_is_capped_but_counted(refusal):
    message = refusal("company,line,premium\n" + "".join(f"A,fire,-{n}\n" for n in range(1, 1000)) + ",fire,1\n")
    assert len(message.splitlines()) < 60
    assert "row 1001: company is blank" in message
    assert "1,000 bad rows" in message


def test_a_part_is_typed_and_takes_the_callers_problems(tmp_path):
    (tmp_path / "t.csv").write_text("Title\ncompany,line,limit,end\nA,آتشسوزي,,\nA ,fire,0,\nA,fire,5,\n", "utf-8")
    parts = plan_parts(TableSource(path="t.csv"), POLICIES, tmp_path)
    rows = read_part(parts[0], LINES)
    name = pa.dictionary(pa.int32(), pa.string())
    assert rows.table.schema.types == [name, name, pa.float64(), pa.date32(), pa.int64()]
    assert rows.table["company"].chunk(0).dictionary.to_pylist() == ["A"]
    assert rows.table["line"].to_pylist() == ["آتش سوزی", "fire", "fire"]
    assert rows.numbers("limit", np.inf).tolist() == [np.inf, 0, 5]
    assert merge_reports(parts, [rows.report()]).place(0, rows.table["row"][2].as_py()) == "t.csv, row 5"
    rows.reject(rows.numbers("limit", np.inf) == 0, "limit", "is no cover")
    with pytest.raises(InputError, match="row 4: limit is no cover"):
        merge_reports(parts, [rows.report()])


def test_where_columns_and_constants(read, refusal):
    text = "Year,Code,Premium,Net\n2010.0,007,1,10\n2010,7,2,20\n2011,007,3,-30\n۲۰۱۰,007,4,40\n"
    options = loads(
        "{where: {year: 2010, Code: [007, 8]}, columns: {premium: Net}, constants: {company: 01, line: x}}", ""
    )
    assert read(text, **options).frame[["company", "premium"]].to_numpy().tolist() == [["01", 10], ["01", 40]]
    assert "row 4: premium (Net) -30" in refusal(text, **options | {"where": {}})
    assert "where keeps no row; none has Year: 2012" in refusal(text, **options | {"where": {"Year": 2012}})
    assert "did you mean 'Year'?" in refusal(text, **options | {"where": {"Yeer": 2010}})
    assert "write it as premium: Net" in refusal(text, columns={"Net": "premium"})
    assert "both a column and a constant" in refusal(text, constants={"company": "A", "line": "x", "premium": 1})
    assert "constants: limit -1 is negative" in refusal(text, constants={"company": "A", "line": "x", "limit": -1})


@pytest.mark.parametrize("header", ["deductable", "Limits", "premuim", "Premium (EUR)", "sum_insure"])
def test_a_misspelt_optional_column_is_refused(refusal, header):
    assert f"the column {header!r} looks like" in refusal(f"company,line,{header}\nA,fire,1\n")


def test_headers_that_are_near_or_twice(read, refusal):
    assert read("company,line,Sum Insured\nA,fire,1\n").frame.sum_insured[0] == 1
    assert "'StartDate' is not read as start" in read("company,line,StartDate\nA,fire,1\n").warnings[0]
    assert read("company,line,limits\nA,fire,1\n", columns={"limit": None}).warnings == []
    assert "columns 3 and 4 are both called 'limit'" in refusal("company,line,limit,Limit\nA,fire,1,2\n")


def test_codes_for_blanks(read):
    table = read("company,line,limit\nA,x,-99.0\nA,x,none\nA,x,NA\nA,x,5\n", blanks=[-99, "None"])
    assert table.frame.limit.fillna(0).tolist() == [0, 0, 0, 5]
    assert table.warnings == ["t.csv: NA in limit is read as blank; list it under blanks to confirm"]


def test_a_column_of_mostly_stated_blanks_is_still_read(read):
    table = read("company,line,share\nA,x,SOLE\nA,x,SOLE\nA,x,0.4\n", blanks=["SOLE"])
    assert (table.frame.share.tolist(), table.warnings) == ([1, 1, 0.4], [])


def test_inline_rows(read, refusal):
    rows = loads("[{company: 007, capital: -1e3}, {company: 7, capital: 1.500, expense_ratio: 25%}]", "")
    frame = read(layout=COMPANIES, rows=rows).frame
    assert frame[COMPANIES.names].to_numpy().tolist() == [["007", -1000, 0], ["7", 1.5, 0.25]]
    source = TableSource.model_validate(rows)
    assert TableSource.model_validate(source.model_dump(mode="json")) == source
    for row, message in [
        ("{company: a, capitol: 1}", "unknown column 'capitol'; did you mean 'capital'?"),
        ("{company: a, capital: true}", "row 1: capital 'true' is not a number"),
        ("{company: a, capital: 1,200}", "row 1: write numbers without thousands separators"),
        ("{company: a, capital: 1, expense_ratio: 25}", "write a percentage with its % sign"),
        ("{company: a, capital: 1}, {company: a, capital: 2}", "row 2: company 'a' is listed more than once"),
    ]:
        assert message in refusal(layout=COMPANIES, rows=loads(f"[{row}]", ""), bad_rows="skip")


def test_names_that_differ_in_case_are_pointed_out(read):
    assert "'Dana' and 'DANA' in company" in read("company,line\nDana,x\nDANA,x\n1.1,x\n11,x\n").warnings[0]
    assert read("company,line\n1.1,x\n11,x\n").warnings == []


def test_history_long_and_wide(read, refusal):
    table = read(
        "Period;FIRE;motor;Total;Note\n2020;65%;0,8;0,7;ok\n2021;;-0,1;0,7;\n",
        HISTORY,
        LINES | {"line": (["fire", "motor"], "")},
    )
    assert table.frame[["period", "line", "loss_ratio", "row"]].to_numpy().tolist() == [
        ["2020", "fire", 0.65, 2],
        ["2020", "motor", 0.8, 2],
        ["2021", "motor", -0.1, 3],
    ]
    assert len(read("period,line,exposure,claim_count\n1,x,10,2\n", HISTORY).frame) == 1
    assert read("period,line,exposure\n1,x,10\n", HISTORY).frame.claim_count.isna().all()
    assert "history needs loss_ratio, or premium and claims" in refusal("period,line,premium\n1,x,10\n", HISTORY)
    assert "row 3: needs premium and claims" in refusal("period,line,premium,claims\n1,x,-1,2\n2,x,1,\n", HISTORY)


@pytest.mark.parametrize("label", ["Total", "TOTAL:", "Grand total", "Total 2026", "مجموع", ""])
def test_a_total_is_no_policy_even_where_nothing_else_is_missing(read, label):
    text = f"Ref,premium\nP1,10\nP2,25\n{label},35\n"
    constants = {"company": "A", "line": "fire"}
    table = read(text, constants=constants)
    assert table.frame.premium.tolist() == [10, 25]
    assert "row 4: left out as totals" in table.warnings[0]
    assert len(read(text, constants=constants, total_rows="keep").frame) == 3


def test_subtotals_go_and_companies_called_total_stay(read):
    text = "company,line,premium\nA,fire,1\nA Total,fire,1\nTotal Re,fire,2\nTotal,fire,3\n"
    assert read(text).frame.company.tolist() == ["A", "Total Re"]
    listed = {"company": (["A", "Total Re", "Total"], "listed")}
    assert read(text, allowed=listed).frame.company.tolist() == ["A", "Total Re", "Total"]


def test_a_calculator_gets_its_columns_with_their_blanks(tmp_path):
    path = tmp_path / "t.csv"
    path.write_text("Date,y,Y,row\n2026-01-01,1,,5\n2026-01-02,NA,-2%,6\nTotal,1,1,1\n")
    frame = read_columns(path, ["y", "Y", "row"], dates=["Date"], sheet=None).frame
    np.testing.assert_array_equal(frame[["y", "Y", "row"]], [[1, np.nan, 5], [np.nan, -0.02, 6]])
    with pytest.raises(InputError, match="there is no column 'Dates'; did you mean 'Date'"):
        read_columns(path, ["Dates"])
    path.write_text("loss\n1\n2\n3\n4\n5\n15\n")
    assert "the last row is the sum of the others" in read_columns(path, ["loss"]).warnings[0]


def test_a_calculators_file_may_be_typed_with_options(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "t.csv").write_text("year;loss\n2026;1.200\n")
    with pytest.raises(InputError, match=r"(?s)set decimal.*\{path: t.csv, option: value\}"):
        read_columns("t.csv", ["loss"])
    assert read_columns("{path: t.csv, decimal: ','}", ["loss"]).frame.loss.tolist() == [1200]


def test_an_open_list_settles_spellings_and_points_out_near_misses(read):
    table = read("period,FIRE,motr,marine\n1,0.5,0.5,0.5\n", HISTORY, {"line": (["fire", "motor"], None)})
    assert table.frame.line.tolist() == ["fire", "motr", "marine"]
    assert table.warnings == ["t.csv: the line 'motr' is not 'motor', so its rows do not count there"]
