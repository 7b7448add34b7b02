import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from storage.tables import COMPANIES, Column, TableLayout, text_file
from storage.tables.layouts import Vendor

TERMS = "company,line,premium,sum_insured,deductible,share,zone\nA,x,3,2000,10%,80%,qom\nA,x,4,500,25,,\n"


def test_a_percentage_deductible_a_share_and_a_zone(read):
    table = read(TERMS)
    assert table.frame[["deductible", "share"]].to_numpy().tolist() == [[200, 0.8], [25, 1]]
    assert (table.frame.zone[0], table.warnings) == ("qom", [])
    stated = read("company,line,sum_insured\nA,x,400\n", constants={"deductible": "5%"}, scale=10)
    assert stated.frame.deductible[0] == 200


def test_a_total_of_shares_does_not_spoil_them(read):
    assert read("company,line,share\na,x,0.8\nb,x,0.5\nTotal,,1.3\n").frame.share.tolist() == [0.8, 0.5]


def test_a_percentage_needs_something_to_be_a_share_of(refusal):
    assert "row 3: deductible is a percentage, but there is no sum_insured" in refusal(TERMS.replace("500,25", ",2%"))
    assert "row 3: deductible is above 100%" in refusal(TERMS.replace(",25,", ",250%,"))
    assert "premium '3%' is a percentage, where an amount is needed" in refusal(TERMS.replace(",3,", ",3%,"))


def test_scale_multiplies_amounts_only(read, refusal):
    names = ["premium", "sum_insured", "deductible", "share"]
    assert read(TERMS, scale=1000).frame[names].to_numpy().tolist() == [[3e3, 2e6, 2e5, 0.8], [4e3, 5e5, 25e3, 1]]
    assert read(TERMS, scale={"sum_insured": 10}).frame[names].to_numpy()[:, 2].tolist() == [2000, 25]
    assert "'share' is not an amount" in refusal(TERMS, scale={"share": 10})


@pytest.mark.parametrize(
    "columns", ["shares\nA,x,0.5", "Zones\nA,x,1", "share\nA,x,80", "share\nA,x,yes", "share,Share\nA,x,0.5,0.5"]
)
def test_a_column_that_only_looks_like_share_or_zone_warns(read, columns):
    table = read(f"company,line,{columns}\n")
    assert (table.frame.share[0], len(table.warnings)) == (1, 1)


def test_misfits_that_come_late_or_are_nested_warn_too(read, refusal, tmp_path, monkeypatch):
    monkeypatch.setattr(text_file, "_WINDOW_BYTES", 64)
    text = "company,line,share\n" + "A,x,0.5\n" * 40 + "A,x,50\n"
    assert "share 50 is above 1" in read(text).warnings[0]
    assert "row 42: share 50 is above 1" in refusal(text, columns={"share": "share"})
    pq.write_table(pa.table({"company": ["A"], "line": ["x"], "zone": [[1]]}), tmp_path / "t.parquet")
    assert "'zone' is not read" in read(path="t.parquet").warnings[0]


def test_a_layout_declares_other_headers_and_its_own_options(read, refusal):
    layout = TableLayout("t", (Column("loss", "number", aliases=("MeanLoss", "Value")),), options=("cumulative",))
    assert read("title\nValue,Mean loss\n1,2\n", layout, cumulative=False).frame.loss[0] == 2
    assert "cumulative has no use in companies" in refusal("company,capital\nA,1\n", COMPANIES, cumulative=False)


def test_a_vendors_names_win_in_its_files_only(read):
    columns = (Column("year", "number"), Column("loss", "number"), Column("sample", "number", vendor_only=True))
    layout = TableLayout("t", columns, vendors=(Vendor(("SampleId",), {"year": "Period", "sample": "SampleId"}),))
    theirs = "Period,Year,SampleId,Loss\n7,1,2,30\n"
    assert read(theirs, layout).frame[layout.names].to_numpy().tolist() == [[7, 30, 2]]
    assert read(theirs, layout, columns={"year": "Year"}).frame.year[0] == 1
    assert read(theirs, layout, constants={"year": 3}).frame.year[0] == 3
    assert read("Period,Year,Sample\n7,1,2\n", layout).frame[layout.names].fillna(0).to_numpy().tolist() == [[1, 0, 0]]


def test_a_wide_table_takes_the_headers_that_its_layout_allows(read):
    columns = (Column("origin", "name", True), Column("age", "name", True), Column("paid", "number", True))
    layout = TableLayout("t", columns, wide=("age", "paid"), wide_header=str.isdigit, row_names="origin")
    table = read(",12,24,Ultimate\n2024,1,0,9\n2025,1,,9\n", layout)
    assert table.frame[layout.names].to_numpy().tolist() == [["2024", "12", 1], ["2025", "12", 1], ["2024", "24", 0]]
    assert table.warnings == ["t.csv: 'Ultimate' left unread: it names no age"]
