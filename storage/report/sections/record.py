"""What stands behind the figures: warnings, the run's checks on itself, and where everything came from."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from storage.documents import Row, grouped
from storage.report import columns, figures, words
from storage.report.blocks import Beside, Facts, Items, Listing, PageSection, PageTable, Text
from storage.report.run import ReportedRun
from storage.tables.account import in_words

_CHECKS = {
    "gross_mean": "Simulated mean claims agree with the formula",
    "ceded_plus_net": "Ceded and net claims add up to gross",
    "allocation_sum": "The allocated shares add up to the market's ES",
    "life_fit": "A life book's fitted one-year loss agrees with a nested simulation",
    "life_tail": "A life book's fit agrees with it in the tail too",
    "life_position": "A life book's fit gives today's value",
}
_MOST_WARNINGS = 200
_MOST_FILES = 40
_LONGEST_LIST = 60
_LONGEST_LISTING = 40_000


def checks(run: ReportedRun) -> PageSection | None:
    found = list(_said_once(run.manifest["warnings"]))
    if not found and not run.has("checks"):
        return None
    if len(found) > _MOST_WARNINGS:
        found[_MOST_WARNINGS:] = [f"{len(found) - _MOST_WARNINGS:,} more are in manifest.json"]
    warned = Items(found, "doubt") if found else Text("The run gave no warning.")
    title = "Warnings and checks" if run.has("checks") else "Warnings"
    return PageSection("Checks", title, [warned, _tally(run), _failures(run), _rejected(run)])


def _said_once(warnings: Sequence[str]) -> Iterator[str]:
    """What is said of several places is said once, with all the places."""
    for cause, alike in grouped((warning.partition(": ")[2] or warning, warning) for warning in warnings).items():
        yield alike[0] if len(alike) == 1 else f"{', '.join(one.partition(': ')[0] for one in alike)}: {cause}"


def _check(row: Row) -> str:
    return _CHECKS.get(row["check"], words.sentence(words.spaced(row["check"])))


def _tally(run: ReportedRun) -> PageTable | None:
    checked = run.table("checks").select(["check", "passed"]).to_pylist() if run.has("checks") else []
    outcomes = grouped((_check(row), row["passed"]) for row in checked)
    rows = [{"check": check, "found": found, "mark": "bad" * (False in found)} for check, found in outcomes.items()]
    return columns.table(
        "The run's checks on itself",
        rows,
        columns.text("Check", "check"),
        columns.figure("Passed", lambda row: f"{row['found'].count(True):,}"),
        columns.figure("Failed", lambda row: f"{row['found'].count(False):,}"),
        columns.figure("Could not be tested", lambda row: row["found"].count(None) or None, figures.fixed(0)),
        note="They test the calculation, not whether the model suits the market.",
    )


def _failures(run: ReportedRun) -> PageTable | None:
    return columns.table(
        "Checks that failed",
        [row | {"mark": "bad"} for row in run.rows("checks", passed=False)],
        columns.text("Check", _check),
        columns.names("Company", "company", "all"),
        columns.names("Line", "line", "all"),
        columns.figure("Expected", "expected", figures.amount),
        columns.figure("Observed", "observed", figures.amount),
        columns.margins("std_error"),
        columns.text("Note", "note"),
        source="checks",
    )


def _rejected(run: ReportedRun) -> PageTable | None:
    if not run.has("rejected"):
        return None
    table = run.table("rejected")
    return columns.table(
        f"Input that was left out: {words.counted(len(table), 'problem')}",
        table.slice(0, 10).to_pylist(),
        columns.text("Table", "table"),
        columns.text("File", "file"),
        columns.figure("Row", "row", figures.fixed(0)),
        columns.text("Column", "column"),
        columns.text("Cause", "cause"),
        note="These are the first ten; rejected.parquet has them all." * (len(table) > 10),
    )


def tables(run: ReportedRun) -> PageSection | None:
    if not (read := run.manifest.get("tables_read")):
        return None
    facts = [Facts(name, list(in_words(one, _MOST_FILES))) for name, one in read.items()]
    story = Text("A column that is not read counts for nothing.")
    return PageSection("Tables", "How each table was read", [story, *facts])


def provenance(run: ReportedRun) -> PageSection:
    manifest = run.manifest
    inputs = manifest.get("inputs") or {}
    files = columns.table(
        "Input files",
        [dict(zip(("file", "hash"), pair, strict=True)) for pair in dict(_hashes({**inputs, **manifest})).items()],
        columns.text("File", "file"),
        columns.text("Hash of its content", lambda row: words.say("<code>{}</code>", row["hash"][:16])),
        note="manifest.json has the hashes in full.",
        shown=10,
    )
    stages = columns.table(
        "Time taken",
        [{"stage": stage, **times} for stage, times in manifest.get("timings", {}).items()],
        columns.text("Stage", "stage"),
        columns.figure("Seconds", "wall_seconds", figures.fixed(1)),
        columns.bars("", "wall_seconds"),
        style="wide",
    )
    listings = [
        _listing("The model as written", manifest.get("model_as_written")),
        _listing("The model as fitted", run.model) if run.model != manifest.get("model_as_written") else None,
        _listing("The settings of this run", inputs),
    ]
    facts = Facts("This run", list(_settings(run)))
    return PageSection("Provenance", "Provenance", [Beside([facts, stages]), files, *listings])


def identity(run: ReportedRun) -> Iterator[tuple[str, str]]:
    if run.manifest.get("finished_at"):
        yield "Finished", str(run.manifest["finished_at"]).replace("T", " ").replace("+00:00", " UTC")
    if run.manifest.get("fingerprint"):
        yield "Fingerprint of the run", words.say("<code>{}</code>", run.manifest["fingerprint"][:16])


def _settings(run: ReportedRun) -> Iterator[tuple[str, str]]:
    if settings := run.model.get("simulation"):
        yield "Simulated years", f"{run.scenarios:,}, in {words.counted(run.manifest['blocks'], 'block')}"
        yield "Seed", str(settings["seed"])
        yield "Method", f"{settings['method']}, {settings['sampling']} sampling"
    yield from identity(run)
    versions = dict(run.manifest.get("versions", {}))
    if "riskagg" in versions:
        yield "Made by", f"riskagg {versions.pop('riskagg')}"
        yield "With", ", ".join(f"{name} {version}" for name, version in versions.items())
    yield "Tables", ", ".join(run.table_names) or "none"


def _hashes(entries: Mapping[str, Any], inside: bool = False) -> Iterator[tuple[str, str]]:
    for key, value in entries.items():
        if isinstance(value, Mapping) and (inside or key in ("hashes", "input_hashes")):
            yield from _hashes(value, inside=True)
        elif inside:
            yield key, str(value)


def _listing(caption: str, document: Mapping[str, Any] | None) -> Listing | None:
    if not document:
        return None
    text = "\n".join(_outline(document, ""))
    if len(text) > _LONGEST_LISTING:
        text = f"{text[:_LONGEST_LISTING]}…\n\nThe rest is in manifest.json."
    return Listing(caption, text)


def _outline(document: Mapping[str, Any], indent: str) -> Iterator[str]:
    """Two levels of keys, and what lies below them on one line each."""
    for key, value in document.items():
        if value is None or (isinstance(value, Mapping | list | tuple) and not value):
            continue
        if isinstance(value, Mapping) and not indent:
            yield from (f"{key}:", *_outline(value, "  "))
        elif isinstance(value, list | tuple) and isinstance(value[0], Mapping) and not indent:
            yield from (f"{key}:", *(f"  - {_on_one_line(item)}" for item in value))
        else:
            yield f"{indent}{key}: {_on_one_line(value)}"


def _on_one_line(value: Any) -> str:
    return json.dumps(_abridged(value), ensure_ascii=False, default=str)


def _abridged(value: Any) -> Any:
    """A fit's sets of parameters, or its records of hundreds of companies, would crowd out the rest of the model."""
    if isinstance(value, Mapping | list | tuple) and len(value) > _LONGEST_LIST:
        return f"({len(value):,} items, in manifest.json)"
    if isinstance(value, Mapping):
        return {key: _abridged(item) for key, item in value.items()}
    return list(map(_abridged, value)) if isinstance(value, list | tuple) else value
