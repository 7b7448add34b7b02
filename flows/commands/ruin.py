"""`riskagg ruin`"""

import math
import re
from contextlib import nullcontext
from typing import Annotated, Any

import typer

from flows import terminal
from flows.commands.options import AsOf, Json, NoPrefect, Out, Scheduler, Workers
from flows.jobs.job import Where, warming
from riskcore.errors import InputError
from storage.wording import SURPLUS_PROCESS

_FORMULAS = {"tijms": "Tijms", "cramer": "Cramér", "lundberg": "Lundberg"}


def ruin(
    model: Annotated[
        str | None, typer.Argument(metavar="[MODEL]", help="Take the claims from this model's policies.")
    ] = None,
    severity: Annotated[
        str | None, typer.Option(metavar="D", help="Claim size: '{family: gamma, shape: 2, scale: 3}'.")
    ] = None,
    claims: Annotated[
        str | None, typer.Option(metavar="FILE", help="Take the claim sizes from this table, as they are.")
    ] = None,
    column: Annotated[str | None, typer.Option(metavar="COLUMN", help="That table's amounts.")] = None,
    loading: Annotated[
        float | None, typer.Option(help="Premium over expected claims, less 1. A model has its own.")
    ] = None,
    capital: Annotated[str | None, typer.Option(metavar="U1,U2", help="Initial capitals. A model has its own.")] = None,
    rate: Annotated[float | None, typer.Option(help="Claims a year, for --years.")] = None,
    years: Annotated[float | None, typer.Option(help="Ruin within this horizon. Default: ever.")] = None,
    target: Annotated[
        float | None, typer.Option(help="Find the capital, and the loading, for this ruin probability.")
    ] = None,
    company: Annotated[str | None, typer.Option(help="The model's company. Default: all, pooled.")] = None,
    line: Annotated[str | None, typer.Option(help="The model's policy line. Default: all, pooled.")] = None,
    past_loading: Annotated[
        bool, typer.Option("--past-loading", help="Take the mean loading of the periods in the model's history.")
    ] = False,
    as_of: AsOf = None,
    out: Out = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    no_prefect: NoPrefect = False,
    as_json: Json = False,
) -> None:
    """The probability of ruin in continuous time, ever or within a horizon, and the capital or loading for a target."""
    if [model, severity, claims].count(None) != 2:
        raise InputError("give exactly one of MODEL, --severity and --claims")
    if (claims is None) != (column is None):
        raise InputError("--claims FILE and --column go together")
    if (model is None or out is None) and (workers is not None or scheduler is not None):
        raise InputError("--workers and --scheduler are for reading a MODEL's policies with --out")
    if model is None:
        if past_loading or (company, line, as_of) != (None, None, None):
            raise InputError("--company, --line, --past-loading and --as-of need a MODEL")
        if rate is None and years is not None:
            raise InputError("--years and --rate go together: a horizon needs the claims a year")
        if rate is not None and years is None:
            terminal.warning("without --years ruin is ultimate, and does not depend on --rate")
        if [loading, capital, target].count(None) > 1:
            raise InputError("give --loading and --capital, or one of them and --target")
    elif rate is not None:
        raise InputError("--rate: a MODEL has its own claim rate")
    elif past_loading and loading is not None:
        raise InputError("give --loading or --past-loading, not both")
    capitals, where = _capitals(capital), Where(workers, scheduler, not no_prefect)

    from flows.calculators.ruin import Questions, from_claims

    asked = Questions(loading, capitals, rate, years, target)
    if model is None:
        document, folder = from_claims(severity, claims, column, asked, out, where)
    else:
        with warming(where) if out else nullcontext(where) as where:
            from flows.calculators.ruin_book import Choice, from_model

            document, folder = from_model(model, as_of, Choice(company, line, past_loading), asked, out, where)
    terminal.answer(document, as_json, _show, folder)


def _capitals(text: str | None) -> tuple[float, ...]:
    parts = [] if text is None else [part.strip() for part in text.split(",")]
    if any(re.fullmatch(r"0\d\d", part) for part in parts):
        raise InputError(f"--capital: commas separate capitals, so write each without any, not '{text}'")
    try:
        return tuple(map(float, parts))
    except ValueError:
        raise InputError(f"--capital takes numbers separated by commas, such as 10,50,2e6, not '{text}'") from None


def _show(document: dict[str, Any]) -> None:
    for key, label in SURPLUS_PROCESS.items():
        if document[key] is not None:
            terminal.say(f"{label:<24}{document[key]:,.7g}")
    years, rows = document["years"], document["ruin"]
    span = "ever" if years is None else f"within {years:g} year{'s' * (years != 1)}"
    if rows:
        columns = {"probability": f"Ruin {span}", "lower": "From", "upper": "To"}
        columns |= {"ultimate": "Ruin ever"} if years else {}
        columns |= {key: label for key, label in _FORMULAS.items() if rows[0][key] is not None}
        terminal.say()
        cells = ([_amount(row["capital"]), *(f"{row[key]:.6g}" for key in columns)] for row in rows)
        terminal.table("", ["Capital", *columns.values()], cells, labels=0)
    if target := document["target"]:
        terminal.say(f"\nFor a probability of {target['probability']:g} of ruin {span}:", "bold")
        if (needed := target["capital"]) is not None:
            enough = "no capital is enough" if math.isinf(needed) else f"the capital must be {_amount(needed)}"
            terminal.say(f"  at a loading of {document['loading']:.6g}, {enough}")
        for row in target["loadings"]:
            loading = row["loading"]
            enough = "next to no premium is needed" if loading == -1 else f"the loading must be {loading:.6g}"
            terminal.say(f"  with a capital of {_amount(row['capital'])}, {enough}")
    if document["notes"]:
        terminal.say("\n" + "\n".join(document["notes"]))


def _amount(value: float) -> str:
    return f"{value:,.0f}" if 1e5 <= value < 1e18 else f"{value:,.6g}"
