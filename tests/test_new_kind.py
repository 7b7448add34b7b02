"""A new kind of line needs only the files that docs/architecture.md lists. One is added to a copy of the source."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import openpyxl
import pytest
from scipy import stats

from storage.run.folder import RunFolder

ROOT = Path(__file__).parents[1]
SCENARIOS = 20_000

NEW_FILES = {
    "storage/model/kinds/fines.py": """
from storage.model.fields import Share
from storage.model.kinds.base import LineSpec
from storage.tables import Column, TableLayout

COLUMNS = Column("company", "name"), Column("line", "name"), Column("fine", "number")

class FinesLineSpec(LineSpec):
    kind, key, tables, own_table = "fines", "chance", ("fines",), TableLayout("fines", COLUMNS)
    treaties, stresses, own_step = ("quota_share", "stop_loss"), ("severity",), "fines"

    chance: Share

    def cells(self, name, written, tables):
        return tables["fines"][["company"]]
""",
    "riskcore/fines.py": """
from dataclasses import dataclass
from riskcore.simulation.lines import Line

@dataclass(frozen=True, eq=False)
class Fines(Line):
    chance: float
    amounts: list

    def totals(self, n, streams, stratified=False):
        fined = streams.generator().random(n) < self.chance
        return ((amount * fined)[None] for amount in self.amounts)
""",
    "tasks/lines/fines.py": """
import numpy as np
from riskcore.fines import Fines
from riskcore.portfolio.programme import Programme
from riskcore.simulation.outlines import CellOutline, LineOutline
from tasks.prepare import PreparedLine

def prepare(recipe):
    fines, p = recipe.rows.groupby("company")["fine"].sum() * recipe.shock.severity, recipe.spec.chance
    programmes = tuple(Programme.of(recipe.treaties.get(name, ()), np.zeros(1)) for name in fines.index)
    cells = tuple(CellOutline.of(name, p * x, None, 2, own) for (name, x), own in zip(fines.items(), programmes))
    outline = LineOutline(recipe.name, cells, p * fines.sum(), None)
    return PreparedLine(Fines(outline, programmes, p, fines.tolist()))
""",
}
EDITS = {
    "storage/model/lines.py": lambda text: re.sub(
        r"\nKINDS(.*\n)", r"\nfrom storage.model.kinds.fines import FinesLineSpec\nKINDS\1FinesLineSpec,\n", text
    ),
    "storage/examples/tables.yaml": lambda text: text + "fines: {about: Fines., fine: The amount.}\n",
}
MODEL = """
simulation: {{scenarios: {scenarios}}}
tables:
  companies: [{{company: a, capital: 50}}, {{company: b, capital: 500}}]
  fines: [{{company: a, line: conduct, fine: {fine}}}, {{company: b, line: conduct, fine: 300}}]
lines:
  conduct: {{chance: 0.1}}
reinsurance: [{{name: half, company: b, type: quota_share, ceded: 0.5}}]
stresses: {{double: {{severity: 2}}}}
"""
COMMANDS = [
    "init --excel starter",
    "check before.yaml",
    "stress before.yaml --out before --no-prefect",
    "run after.yaml --out after --no-prefect",
    "compare before after --out change --no-prefect",
    "report before --company a",
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Where the commands have run, on the source with the new kind."""
    source, work = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("work")
    for package in ("riskcore", "storage", "tasks", "flows"):
        shutil.copytree(ROOT / package, source / package)
    for name, text in NEW_FILES.items():
        (source / name).write_text(text)
    for name, edit in EDITS.items():
        (source / name).write_text(edit((source / name).read_text(encoding="utf-8")), encoding="utf-8")
    for name, fine in (("before", 100), ("after", 140)):
        (work / f"{name}.yaml").write_text(MODEL.format(scenarios=SCENARIOS, fine=fine))
    for command in COMMANDS:
        done = subprocess.run(
            [sys.executable, "-c", "from flows.cli import main; main()", *command.split()],
            cwd=work,
            env=os.environ | {"PYTHONPATH": str(source)},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0 and "could not be drawn" not in done.stderr, done.stderr
    return work


def test_the_page_lists_every_file_that_was_touched():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    table = page.partition("A kind of line needs these files")[2].split("\n\n")[1]
    listed = {name.replace("KIND", "fines") for name in re.findall(r"^\| [^|`]*`([^`]+)`", table, re.MULTILINE)}
    # The toy has no past to replay.
    assert listed - {"riskcore/", "tasks/outcomes/fines.py"} == {*NEW_FILES, *EDITS} - {"riskcore/fines.py"}


def test_its_capital_and_ruin_are_those_of_the_closed_form(folder, row):
    run = RunFolder(folder / "before")
    required = {one["company"]: one["required_capital"] for one in run.rows("solvency")}
    assert required == {None: 250, "a": 100, "b": 150}
    ruin = row(run, "solvency", company="a")["ruin_probability"]
    assert ruin == pytest.approx(0.1, abs=4 * stats.bernoulli.std(0.1) / SCENARIOS**0.5)
    assert row(run, "stress_solvency", stress="double", company=None)["required_capital"] == 500


def test_compare_gives_it_the_step_that_it_declares(folder):
    manifest = json.loads((folder / "change/manifest.json").read_text())
    assert {step["step"]: step["change"] for step in manifest["answer"]["waterfall"] if step["change"]} == {"fines": 40}
    assert "a, conduct: fines" in {one["item"] for one in RunFolder(folder / "change").rows("input_changes")}


def test_the_starter_workbook_has_its_sheet(folder):
    assert "fines" in openpyxl.load_workbook(folder / "starter/tables.xlsx").sheetnames
