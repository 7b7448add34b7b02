"""The runs under a folder, and each model's trend by quarter."""

from collections.abc import Iterator, Sequence

from flows import terminal
from riskcore.errors import InputError, nearest
from riskcore.names import normal_name
from riskcore.risk.capital import shortfall
from storage.documents import Row, grouped
from storage.locations import file_system, reading
from storage.run.folder import MANIFEST, UNFINISHED, RunFolder
from storage.run.series import model_name, quarter_of

# `riskagg serve` keeps a folder a model, and in it a folder a quarter.
_DEPTH = 2
_REQUIRED = ("required_capital", "required_capital_std_error")
_FIGURES = ("premium", "capital", *_REQUIRED, "solvency_ratio", "ruin_probability")
_OF_MANIFEST = ("kind", "title", "finished_at")
_KEYS = ("run", "state", *_OF_MANIFEST, "model", "as_of", "quarter", "currency", "scenarios", "failing")


def list_runs(root: str, company: str | None = None) -> dict[str, list[Row]]:
    """`runs`, oldest first, and their `trend`. The figures are the market's, or the company's."""
    top, companies = RunFolder(root), set[str]()
    company = company if company is None else normal_name(company)
    with reading(top.location):
        runs = [_entry(folder, company, companies) for folder in _folders(top, _DEPTH)]
    if company is not None and company not in companies:
        raise InputError(f"--company: '{company}' is in none of the runs; {nearest(company, sorted(companies))}")
    runs.sort(key=lambda run: (run["finished_at"] is None, run["finished_at"] or "", run["run"]))
    return {"runs": runs, "trend": list(_trend(runs))}


def _folders(folder: RunFolder, depth: int) -> Iterator[RunFolder]:
    system, path = file_system(folder.location)
    entries = {entry["name"].rstrip("/"): entry for entry in system.ls(path, detail=True)}
    if entries.get(path, {}).get("type") == "file":
        raise InputError(f"{folder} is a file, not a folder of runs")
    names = {name.rpartition("/")[2]: name for name in entries if name != path}
    if MANIFEST in names or UNFINISHED in names:
        yield folder
        return
    for name in sorted(names) if depth else ():
        if not name.startswith(".") and system.isdir(names[name]):
            try:
                yield from _folders(RunFolder(folder.url(name)), depth - 1)
            except PermissionError:
                terminal.warning(f"{folder.url(name)} cannot be read, and is left out")


def _entry(folder: RunFolder, company: str | None, companies: set[str]) -> Row:
    """Adds the run's companies to those seen."""
    entry: Row = {**dict.fromkeys((*_KEYS, *_FIGURES)), "run": folder.location, "state": "unfinished"}
    if not folder.exists(MANIFEST):
        return entry
    try:
        manifest = folder.manifest()
        solvency = folder.rows("solvency") if folder.exists("solvency.parquet") else []
    except (InputError, OSError) as error:
        terminal.warning(str(error))
        return entry | {"state": "unreadable"}
    entry |= {"state": "finished", **{key: manifest.get(key) for key in _OF_MANIFEST}}
    if not solvency or "model" not in manifest:
        return entry
    model = manifest["model"]
    entry |= {
        "model": model_name(manifest) if model.get("as_of") else manifest["title"],
        "as_of": model.get("as_of"),
        "quarter": model.get("as_of") and quarter_of(manifest),
        "currency": model.get("currency"),
        "scenarios": model["simulation"]["scenarios"],
    }
    by_company = {row["company"]: row for row in solvency}
    companies.update(filter(None, by_company))
    if company is None and by_company[None]["capital"] is not None:
        entry["failing"] = sum(bool(shortfall(row["capital"], row["required_capital"])) for row in solvency[1:])
    return entry | {figure: by_company.get(company, {}).get(figure) for figure in _FIGURES}


def _trend(runs: Sequence[Row]) -> Iterator[Row]:
    """A quarter is shown by its latest valuation date, and of that by the run that finished last."""
    dated = [run for run in runs if run["quarter"] and run["required_capital"] is not None]
    dated.sort(key=lambda run: (run["model"], run["as_of"]))
    previous: Row = {}
    for run in {(run["model"], run["quarter"]): run for run in dated}.values():
        follows = (previous.get("model"), previous.get("currency")) == (run["model"], run["currency"])
        change = run["required_capital"] - previous["required_capital"] if follows else None
        row = {key: run[key] for key in ("model", "quarter", "run", "currency", *_FIGURES, "failing")}
        yield row | {"change": change}
        previous = run


def show(found: dict[str, list[Row]], root: str, company: str | None) -> None:
    top = RunFolder(root).location
    if not found["runs"]:
        terminal.say(f"There is no run in {top}")
        return
    whose = f"; figures of {company}" if company else ""
    rows = [
        (
            run["run"].removeprefix(top).strip("/") or ".",
            run["kind"] or run["state"],
            run["title"] or "",
            (run["finished_at"] or "")[:16].replace("T", " "),
            run["required_capital"],
            terminal.ratio(run["solvency_ratio"]),
        )
        for run in found["runs"]
    ]
    header = ["folder", "kind", "title", "finished (UTC)", "required", "ratio"]
    terminal.table(f"Runs in {top}{whose}", header, rows, labels=4)
    for model, trend in grouped((run["model"], run) for run in found["trend"]).items():
        quarters = [
            (
                *(run[key] for key in ("quarter", "premium", "capital", "required_capital", "change")),
                terminal.ratio(run["solvency_ratio"]),
                *([] if company else [run["failing"]]),
            )
            for run in trend
        ]
        header = ["quarter", "premium", "capital", "required", "change", "ratio", *([] if company else ["short"])]
        terminal.say()
        terminal.table(f"{model}, by quarter{whose}", header, quarters)
