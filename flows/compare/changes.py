"""What differs between two runs, in their inputs and in their results."""

import hashlib
import json
import math
from collections.abc import Iterator
from typing import Any

from flows.compare.steps import Facts
from riskcore.risk.capital import ratio_error
from storage.documents import Row
from storage.model.file import model_document
from storage.model.lines import OWN_TABLES
from storage.run.finished import FinishedRun

SECTIONS = ("exposure", "capital", "parameters", "dependence", "reinsurance", "settings", "files", "software")
STANDARD_ERRORS = 3
_LONGEST_TEXT = 120
_MOST_ITEMISED = 20  # A longer list, such as a fit's sets of parameters, changes as one item.
_ROUNDING = 1e-9

Items = Iterator[tuple[str, str, Any]]
Figures = dict[tuple[Any, ...], tuple[float | None, float | None]]


def input_changes(before: FinishedRun, after: FinishedRun, facts: list[Facts]) -> list[Row]:
    old, new = (
        {(section, item): _text(value) for section, item, value in _inputs(run, known)}
        for run, known in zip((before, after), facts, strict=True)
    )
    changed = [key for key in {**old, **new} if old.get(key) != new.get(key)]
    changed.sort(key=lambda key: SECTIONS.index(key[0]))
    return [{"section": key[0], "item": key[1], "before": old.get(key), "after": new.get(key)} for key in changed]


def _inputs(run: FinishedRun, facts: Facts) -> Items:
    yield from _book(run, facts)
    model = model_document(run.model)  # With today's defaults, so that a newer release alone changes nothing.
    for name, line in model.pop("lines").items():
        exposure = tuple(f"lines.{name}.{key}." for key in run.model.lines[name].exposure_keys)
        for _, item, value in _leaves("", f"lines.{name}", line):
            yield "exposure" if item.startswith(exposure) else "parameters", item, value
    yield from _leaves("parameters", "assets", model.pop("assets", {}))
    yield "dependence", "company_correlation", model.pop("company_correlation", None)
    dependence = model.pop("dependence") or {"family": "independence"}
    members = {} if dependence.get("family") == "independence" else {"members": run.model.members({})}
    yield from _leaves("dependence", "dependence", members | dependence)
    names = []
    for treaty in model.pop("reinsurance"):
        held = "".join(f", {treaty[key]}" for key in ("company", "line") if key in treaty)
        names.append(treaty["name"] + held)
        terms = {key: value for key, value in treaty.items() if key not in ("name", "company", "line")}
        yield from _leaves("reinsurance", f"reinsurance[{names[-1]}]", terms)
    if len(names) > 1:
        yield "reinsurance", "order of treaties", "; ".join(names)
    for table, source in model.pop("tables").items():
        source.pop("rows", None)  # Rows that stand in the model show as changes in the book.
        yield from _leaves("files", f"tables.{table}", source)
    for key, value in model.items():
        yield from _leaves("settings", key, value)
    for table, hashes in run.manifest["input_hashes"].items():
        yield from (("files", f"{table}: {file}", _mark(hashed)) for file, hashed in hashes.items())
    yield from (("software", package, version) for package, version in run.manifest["versions"].items())


def _book(run: FinishedRun, facts: Facts) -> Items:
    book = run.book
    for company, capital, expense_ratio in book.companies[["company", "capital", "expense_ratio"]].to_numpy():
        yield "capital", f"{company}: capital", capital
        yield "exposure", f"{company}: expense_ratio", expense_ratio
    for cell in book.cells.to_dict("records"):
        line, place = run.model.lines[cell["line"]], f"{cell['company']}, {cell['line']}"
        yield "exposure", f"{place}: reserve", cell["reserve"]
        if "premiums" not in line.reads(cell["line"]):
            continue
        yield "exposure", f"{place}: premium", cell["premium"]
        if cell["line"] not in facts:
            yield "exposure", f"{place}: relativity", cell["weight"] / cell["premium"] if cell["premium"] else None
        else:
            known = facts[cell["line"]][cell["company"]]
            yield "exposure", f"{place}: policies", cell["policies"]
            yield "exposure", f"{place}: sum insured", known.sum_insured or None
            yield "exposure", f"{place}: risk profile", _mark(known.profile_hash)
    for table, kind in OWN_TABLES.items():
        if table in book.tables:
            yield from (("exposure", item, value) for item, value in kind.described(book.tables[table]))
    if (holdings := book.tables.get("holdings")) is not None:
        for (company, asset), own in holdings.groupby(["company", "asset"]):
            value, weighted = own["value"].sum(), (own["value"] * own["duration"]).sum()
            yield "exposure", f"{company}, {asset}: value", value
            yield "exposure", f"{company}, {asset}: duration", weighted / value if weighted else None
    if (reinsurers := book.tables.get("reinsurers")) is not None:
        for row in reinsurers.to_dict("records"):
            for key in ("default_probability", "recovery_rate"):
                yield "reinsurance", f"{row['reinsurer']}: {key}", row[key]


def _leaves(section: str, key: str, value: Any) -> Items:
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _leaves(section, f"{key}.{name}", inner)
    elif isinstance(value, list) and 0 < len(value) <= _MOST_ITEMISED and all(isinstance(one, dict) for one in value):
        for number, inner in enumerate(value, 1):
            yield from _leaves(section, f"{key}[{number}]", inner)
    else:
        yield section, key, value


def _mark(hashed: str) -> str:
    return f"#{hashed.rpartition(':')[2][:10]}"


def _text(value: Any) -> str | None:
    """Twelve digits hide the rounding of sums, and a long value is cut and marked so that two still differ."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return None
    if isinstance(value, float):
        return f"{value:,.12g}"
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    if len(text) <= _LONGEST_TEXT:
        return text
    hashed = hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()
    return f"{text[: _LONGEST_TEXT - 15]}... {_mark(hashed)}"


def result_changes(before: FinishedRun, after: FinishedRun) -> Iterator[Row]:
    """The error of a change is that of two independent runs, which is on the safe side where they share a seed."""
    old, new = _figures(before), _figures(after)
    for key in {**new, **old}:
        (was, old_error), (now, new_error) = old.get(key, (None, None)), new.get(key, (None, None))
        row: Row = dict(zip(("scope", "company", "line", "basis", "measure", "level"), key, strict=True))
        row |= {"before": was, "after": now}
        if was is not None and now is not None and not (math.isinf(was) and math.isinf(now)):
            row["change"] = now - was
            if old_error is not None and new_error is not None:
                row["std_error"] = error = math.hypot(old_error, new_error)
                row["significant"] = abs(now - was) > STANDARD_ERRORS * error + _ROUNDING * abs(was)
        if was is not None or now is not None:
            yield row


def _figures(run: FinishedRun) -> Figures:
    """Each figure's value and standard error."""
    found: Figures = {}
    for row in run.folder.rows("solvency"):
        ratio, error = row["solvency_ratio"], row["required_capital_std_error"]
        errors = {
            "premium": 0.0,
            "capital": 0.0,
            "required_capital": error,
            "solvency_ratio": ratio_error(ratio, row["required_capital"], error),
            "ruin_probability": row["ruin_std_error"],
        }
        scope = "industry" if row["company"] is None else "company"
        found |= {(scope, row["company"], None, None, name, None): (row[name], e) for name, e in errors.items()}
    for row in run.folder.rows("risk"):
        if row["scope"] != "company_line":
            key = tuple(row[column] for column in ("scope", "company", "line", "basis", "measure", "level"))
            found[key] = row["value"], row["std_error"]
    return found
