"""`riskagg check`"""

from typing import Any

from flows import terminal
from flows.commands.options import AsOf, Json, ModelFile, Scenarios, Workers
from flows.jobs.job import Where

_MOST_FILES = 40


def check(
    model: ModelFile, scenarios: Scenarios = None, as_of: AsOf = None, workers: Workers = None, as_json: Json = False
) -> None:
    """Check a model and its tables, and estimate the run's time, memory and disk."""
    from flows.solvency.dry_run import check_model
    from flows.solvency.flow import RunOptions

    found = check_model(model, RunOptions(scenarios=scenarios, as_of=as_of, where=Where(workers)))
    terminal.answer(found, as_json, _show)


def _show(found: dict[str, Any]) -> None:
    from flows.solvency.cost import size
    from storage.tables.account import in_words

    for table, read in found.get("tables_read", {}).items():
        terminal.say(table, "bold")
        for term, text in in_words(read, _MOST_FILES):
            terminal.say(f"  {term}: {text}")
        terminal.say()
    header = ["line", "kind", "companies", "policies", "premium", "expected loss"]
    terminal.table(found["title"], header, [list(line.values()) for line in found["lines"]], labels=2)
    if zones := found.get("accumulations"):
        terminal.say()
        header = ["company", "zone", "sum insured", "share of its total", "times its capital"]
        terminal.table("Largest accumulations", header, [list(row.values()) for row in zones], labels=2)
    seconds = found["seconds"]
    time = f"{seconds / 60:,.0f} minutes" if seconds > 120 else f"{max(seconds, 1):.0f} s"
    terminal.say(
        f"\nThe model and its tables are in order. {found['scenarios']:,} scenarios should take about {time} on "
        f"{found['workers']} worker(s), after start-up and reading, with {size(found['memory_bytes_per_worker'])} of "
        f"memory each and {size(found['disk_bytes'])} of disk."
    )
