"""`riskagg retention`"""

import math
from enum import StrEnum
from typing import Annotated, Any

import typer

from flows import terminal
from flows.commands.options import AsOf, Json, NoPrefect, Out, Scenarios, Scheduler, Seed, Workers
from flows.jobs.job import Where, warming
from riskcore.errors import InputError

_USUAL_LEVEL = 0.995
_DECISIONS = {"no_reinsurance": "buy none", "full_reinsurance": "cede all"}


class _Measure(StrEnum):
    VAR = "var"
    ES = "es"


def retention(
    model: Annotated[
        str | None, typer.Argument(metavar="[MODEL]", help="Simulate a company's line under all types of treaty.")
    ] = None,
    loss: Annotated[
        str | None, typer.Option(metavar="D", help="The year's loss: '{family: gamma, mean: 900, cv: 0.2}'.")
    ] = None,
    loading: Annotated[
        str | None, typer.Option(metavar="L", help="The reinsurer's loading; with a MODEL also one for each type.")
    ] = None,
    level: Annotated[
        float | None, typer.Option(help="The measure's level. Default: the model's capital level, or 0.995.")
    ] = None,
    measure: Annotated[
        _Measure, typer.Option(case_sensitive=False, help="What to minimise, of the total cost.")
    ] = _Measure.VAR,
    company: Annotated[str | None, typer.Option(help="The model's company.")] = None,
    line: Annotated[str | None, typer.Option(help="The model's line.")] = None,
    out: Out = None,
    scenarios: Scenarios = None,
    seed: Seed = None,
    as_of: AsOf = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    no_prefect: NoPrefect = False,
    as_json: Json = False,
) -> None:
    """The retention that minimises the VaR or ES of retained claims plus reinsurance premium."""
    if (model is None) == (loss is None):
        raise InputError("give either MODEL or --loss")
    if level is not None and not 0 < level < 1:
        raise InputError(f"--level must lie between 0 and 1, such as 0.995, not {level:g}")
    where = Where(workers, scheduler, not no_prefect)
    if loss is not None:
        if any(value is not None for value in (company, line, scenarios, seed, as_of, workers, scheduler)):
            raise InputError("--company, --line, --scenarios, --seed, --as-of, --workers and --scheduler need a MODEL")
        if loading is None:
            raise InputError("--loss needs --loading: the reinsurer's premium over its expected recovery, less 1")
        from flows.calculators.retention import from_loss

        document, folder = from_loss(loss, loading, level or _USUAL_LEVEL, measure.value, out, where)
    else:
        with warming(where) as where:
            from flows.calculators.retention_search import Request, run_retention

            request = Request(company, line, loading, level, measure.value, scenarios, seed, as_of)
            answer, folder = run_retention(str(model), request, out, where)
        document = answer.document
    terminal.answer(document, as_json, _show_search if model else _show_stop_loss, folder)


def _show_stop_loss(document: dict[str, Any]) -> None:
    advice = _DECISIONS.get(document["decision"], f"a stop-loss at {terminal.figure(document['retention'])}")
    terminal.say(f"Best: {advice}. {document['reason']}", "bold")
    rows = [
        ["Best", document["premium"], document["total_cost"]],
        ["No cover", 0.0, document["cost_without_cover"]],
    ]
    risk = terminal.measure(document["measure"], document["level"])
    terminal.table("", ["", "Premium", f"{risk} of total cost"], rows)


def _show_search(document: dict[str, Any]) -> None:
    risk = terminal.measure(document["measure"], document["level"])
    terminal.say(f"{document['company']}, {document['line']}: {document['scenarios']:,} simulated years", "bold")
    expected, bare = (terminal.figure(document[key]) for key in ("expected_loss", "cost_without_cover"))
    terminal.say(f"With no cover the claims have a mean of {expected} and a {risk} of {bare}.\n")
    header = ["Treaty", "Best retention", "Error", "As good", "Keeps", "Premium", risk, "Error"]
    terminal.table(f"Least {risk} of retained claims plus premium", header, map(_optimum_row, document["optima"]))
    for best in document["optima"]:
        if best["flat"]:
            terminal.say(f"The {_name(best)} objective is flat: any retention from {_range(best)} does as well.")
    if document["equivalents"]:
        rows = (
            [_name(row), _retention(row, "retention"), _kept(row), row["premium"], row[document["measure"]]]
            for row in document["equivalents"]
        )
        terminal.say()
        terminal.table("Equivalent to the best stop-loss", ["Treaty", "Retention", "Keeps", "Premium", risk], rows)
    terminal.say("\n" + "\n".join(document["notes"]))


def _optimum_row(best: dict[str, Any]) -> list[Any]:
    return [
        _name(best),
        _DECISIONS.get(best["decision"]) or _retention(best, "retention"),
        best["retention_std_error"],
        "-" if best["low"] == best["high"] else _range(best),
        _kept(best),
        *(best[key] for key in ("premium", "total_cost", "total_cost_std_error")),
    ]


def _name(row: dict[str, Any]) -> str:
    return row["type"].replace("stop_", "stop-").replace("_", " ")


def _kept(row: dict[str, Any]) -> str:
    return f"{row['retained_share']:.1%}"


def _range(best: dict[str, Any]) -> str:
    return f"{_retention(best, 'low')} to {_retention(best, 'high')}"


def _retention(row: dict[str, Any], key: str) -> str:
    if row["type"] == "quota_share":
        return f"{row[key]:.1%}"
    return "no cover" if math.isinf(row[key]) else terminal.figure(row[key])
