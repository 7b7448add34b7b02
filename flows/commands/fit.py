"""`riskagg fit severity` and `riskagg fit copula`"""

from typing import Annotated

import typer

from flows.commands.options import AsOf, Json, NoPrefect, Out

KeptRows = Annotated[str | None, typer.Option("--where", metavar="ROWS", help="Keep these rows: '{line: fire}'.")]
Bootstrap = Annotated[int, typer.Option("--bootstrap", min=0, help="Replicates behind each p-value; 0 for none.")]
BootstrapSeed = Annotated[int, typer.Option("--seed", min=0, help="The bootstrap's random seed.")]


def _column(text: str) -> typer.models.OptionInfo:
    return typer.Option(metavar="COLUMN", help=text)


def fit_severity(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A table of claims.")],
    column: Annotated[str, _column("The amounts, before any deductible.")],
    family: Annotated[
        list[str] | None, typer.Option(help="Fit only these; repeat it or use commas. Default: the usual ones.")
    ] = None,
    truncation: Annotated[float | None, typer.Option(help="Keep the values above this, and condition on that.")] = None,
    deductible: Annotated[str | None, _column("Each claim's own truncation point.")] = None,
    censored: Annotated[str | None, _column("Not zero where the amount is only a lower bound.")] = None,
    threshold: Annotated[
        float | None, typer.Option(help="Where a spliced fit's tail starts. Default: the 90% point.")
    ] = None,
    price_index: Annotated[
        str | None, typer.Option(metavar="INDEX", help="Prices by period: '{2024: 100, 2025: 132}'.")
    ] = None,
    period: Annotated[str | None, _column("Each claim's period.")] = None,
    date: Annotated[str | None, _column("Each claim's date; its year is the period.")] = None,
    as_of: AsOf = None,
    per_policy: Annotated[str | None, _column("Sum the claims of each of these ids and period.")] = None,
    where: KeptRows = None,
    bootstrap: Bootstrap = 199,
    seed: BootstrapSeed = 1,
    as_json: Json = False,
    out: Out = None,
    no_prefect: NoPrefect = False,
) -> None:
    """Fit distributions to claim sizes, rank them and test them."""
    from flows.calculators import severity_fit

    request = severity_fit.SeverityRequest(
        file=file,
        column=column,
        families=tuple(name.strip() for names in family or () for name in names.split(",")),
        truncation=truncation,
        deductible=deductible,
        censored=censored,
        threshold=threshold,
        price_index=price_index,
        period=period,
        date=date,
        as_of=as_of,
        per_policy=per_policy,
        where=where,
        bootstrap=bootstrap,
        seed=seed,
    )
    severity_fit.run(request, as_json=as_json, out=out, no_prefect=no_prefect)


def fit_copula(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A table with a column a series.")],
    columns: Annotated[str, typer.Option(metavar="A,B,...", help="The series to link.")],
    family: Annotated[str, typer.Option(help="gaussian, t, gumbel, clayton, frank or joe; auto tries all.")] = "auto",
    nested: Annotated[bool, typer.Option("--nested", help="Find a tree of groups (not for gaussian and t).")] = False,
    survival: Annotated[bool, typer.Option("--survival", help="Fit mirror images, which swap the two tails.")] = False,
    where: KeptRows = None,
    bootstrap: Bootstrap = 199,
    seed: BootstrapSeed = 1,
    as_json: Json = False,
    out: Out = None,
    no_prefect: NoPrefect = False,
) -> None:
    """Fit copulas to series such as yearly loss ratios, rank them and test them."""
    from flows.calculators import copula_fit

    names = tuple(name.strip() for name in columns.split(","))
    request = copula_fit.CopulaRequest(file, names, family, nested, survival, where, bootstrap, seed)
    copula_fit.run(request, as_json=as_json, out=out, no_prefect=no_prefect)
