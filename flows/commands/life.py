"""`riskagg life`"""

from pathlib import PurePosixPath
from typing import TYPE_CHECKING, Annotated, Any

import typer

from flows import terminal
from flows.commands.options import Json, NoPrefect, Out, Scheduler, Seed, Workers
from flows.jobs.job import Where, warming
from riskcore.errors import InputError

if TYPE_CHECKING:
    from storage.model.life import LifeFile

_FIGURES = {
    "shortfall_probability": "Shortfall probability",
    "expected_deficit": "Expected deficit, share of premium",
    "fair_bonus_rate": "Fair terminal bonus rate",
    "account_value": "Value before that bonus, share of premium",
}


def life(
    path: Annotated[str, typer.Argument(metavar="FILE", help="The life file.")],
    scenarios: Annotated[
        int | None, typer.Option(min=100, max=10**9, help="Simulated paths, in place of the file's.")
    ] = None,
    seed: Seed = None,
    out: Out = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    no_prefect: NoPrefect = False,
    as_json: Json = False,
) -> None:
    """Risk and fair bonus of a participating life contract. With --out, also the allocations of least risk."""
    if out is None:
        if workers is not None or scheduler is not None:
            raise InputError("--workers and --scheduler are for the search over allocations, which needs --out DIR")
        document = _at_once(_read(path, scenarios, seed))
    else:
        with warming(Where(workers, scheduler, not no_prefect)) as where:
            file = _read(path, scenarios, seed)
            from flows.calculators.life_strategy import run_strategy

            answer, folder = run_strategy(file, PurePosixPath(path).stem, out, where)
        document = answer.document
        terminal.note(f"Every allocation and every optimum is in {folder}")
    terminal.answer(document, as_json, _show)


def _read(path: str, scenarios: int | None, seed: int | None) -> "LifeFile":
    from storage import yaml_file
    from storage.locations import redact
    from storage.model.life import LifeFile
    from storage.schema import validate

    file = validate(LifeFile, yaml_file.load(path), redact(path))
    given = {key: value for key, value in {"scenarios": scenarios, "seed": seed}.items() if value is not None}
    return file.model_copy(update={"simulation": file.simulation.model_copy(update=given)})


def _at_once(file: "LifeFile") -> dict[str, Any]:
    from flows.calculators.life import contract_document, contract_figures

    document = contract_document(file, contract_figures(file))
    for text in document["warnings"]:
        terminal.warning(text)
    if "strategy" in file.model_fields_set:
        terminal.note("The file's strategy is searched only with --out DIR.")
    return document


def _show(document: dict[str, Any]) -> None:
    exact, simulated = document["method"] == "closed_form", document["simulated"] or document
    terminal.table(
        ", ".join(f"{share:.1%} {asset}" for asset, share in document["allocation"].items()),
        ["", *["Closed form"] * exact, f"{document['scenarios']:,} paths", "Standard error"],
        [
            [label, *[document[key]] * exact, simulated[key], _error(simulated[f"{key}_std_error"])]
            for key, label in _FIGURES.items()
        ],
    )
    deficit, premium = document["expected_deficit"], document["premium"]
    terminal.say(f"The expected deficit is {terminal.figure(deficit * premium)} on a premium of {premium:,.10g}.")
    if document["arbitrage"]:
        terminal.say("Arbitrage: the contract is worth more than its premium even without a terminal bonus.", "red")
    if "optima" in document:
        terminal.records(
            "Allocations of least risk", [_optimum(row) for row in document["optima"] if not row["varied"]]
        )


def _optimum(row: dict[str, Any]) -> dict[str, Any]:
    return {
        "Minimises": row["minimises"].replace("_", " "),
        **{asset.title(): f"{row[asset]:.1%}" for asset in ("cash", "equity", "bonds")},
        "Shortfall probability": row["shortfall_probability"],
        "Expected deficit": row["expected_deficit"],
        "Fair bonus rate": row["fair_bonus_rate"],
    }


def _error(value: float | None) -> str:
    return "-" if value is None else f"{round(value, 8):.2g}"
