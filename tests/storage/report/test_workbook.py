"""`riskagg report` and its workbook, read back by another library and as raw XML."""

import io
import math
import shutil
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import pyarrow as pa
import pytest
from python_calamine import CalamineWorkbook

from flows.commands.report import report
from riskcore.errors import InputError
from storage.report import workbook
from storage.run.folder import RunFolder


def sheets(content):
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


def test_each_sheet_is_its_table_and_no_text_is_a_formula(market, names):
    content = workbook(market, market.manifest())
    found = sheets(content)
    assert list(found)[:3] == ["about", "solvency", "risk"]
    assert {row[0] for row in found["solvency"][2:]} == set(names)
    assert any("not a statutory ratio" in value for _, value in found.pop("about"))
    for name, (header, *rows) in found.items():
        table = market.read_table(f"{name}.parquet")
        assert header == table.column_names
        for row, stored in zip(rows, table.to_pylist(), strict=True):
            # Excel keeps sixteen digits.
            kept = [float(f"{value:.16g}") if isinstance(value, float) else value for value in stored.values()]
            assert row == ["" if value is None else value for value in kept]
    with zipfile.ZipFile(io.BytesIO(content)) as files:
        parts = (ElementTree.fromstring(files.read(name)) for name in files.namelist())
        assert not {element.tag.rpartition("}")[2] for part in parts for element in part.iter()} & {"f", "hyperlink"}


def test_odd_values_and_long_tables_lose_nothing(tmp_path, monkeypatch):
    texts = ["007", "{=1+1}", "http://localhost/", "_x0041_", "@SUM(1)"]
    folder = RunFolder(tmp_path)
    folder.write_table("odd.parquet", pa.table({"text": texts, "value": [math.inf, -math.inf, math.nan, None, 0.0]}))
    monkeypatch.setattr("storage.report.sheets._ROWS", 3)
    found = sheets(workbook(folder, {"title": "odd", "warnings": []}))
    assert found["odd"][1:] + found["odd (2)"][1:] == [
        list(row) for row in zip(texts, ["inf", "-inf", "", "", 0], strict=True)
    ]


def test_the_command_rebuilds_the_report_from_a_moved_folder(market, cli, tmp_path):
    shutil.copytree(market.location, tmp_path / "moved", ignore=shutil.ignore_patterns("report.html", "scenarios"))
    done = cli("report", "moved", "--excel", "board.xlsx", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    pages = (market.read_bytes("report.html"), (tmp_path / "moved/report.html").read_bytes())
    first, again = (page.partition(b'<section id="provenance">')[0] for page in pages)
    assert first == again
    assert "solvency" in sheets((tmp_path / "board.xlsx").read_bytes())


def test_a_file_is_replaced_only_on_request(market, tmp_path):
    path = tmp_path / "board.xlsx"
    path.write_text("my notes")
    with pytest.raises(InputError, match=r"exists already.*--overwrite"):
        report(market.location, str(path))
    assert path.read_text() == "my notes"
    report(market.location, str(path), overwrite=True)
    assert "risk" in sheets(path.read_bytes())
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("excel", "overwrite", "cause"),
    [
        ("model.yaml", True, "must end in .xlsx"),
        ("nowhere/a.xlsx", False, "there is no folder nowhere"),
        (None, True, "only with --excel"),
        ("a.xlsx", False, "not a run folder"),
    ],
)
def test_bad_requests_are_refused_and_write_nothing(tmp_path, monkeypatch, excel, overwrite, cause):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=cause):
        report(".", excel, overwrite)
    assert not list(Path().iterdir())
