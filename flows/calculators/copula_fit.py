"""The copula calculator: read some series, fit and test copulas, and show or record them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import pyarrow as pa
import yaml

from flows import terminal
from flows.calculators.answer import answer_of
from riskcore.copula_fitting import Ranking, fit_copulas
from riskcore.copulas.fit_spec import families_to_fit
from riskcore.errors import InputError, located
from storage import yaml_file
from storage.locations import redact
from storage.tables import Table, read_columns
from tasks.calibration.dependence import dependence_tables, describe, fit_rows, pair_rows, tree_rows

_MOST_LISTED = 15


@dataclass(frozen=True)
class CopulaRequest:
    """The command's options, as typed."""

    file: str
    columns: tuple[str, ...]
    family: str
    nested: bool
    survival: bool
    where: str | None
    bootstrap: int
    seed: int


class _Fitted(NamedTuple):
    ranking: Ranking
    table: Table

    def document(self) -> dict[str, Any]:
        ranking = self.ranking
        return {
            "points": ranking.observations.n,
            "fits": [
                describe(fit) | {"pairs": pair_rows(fit.copula), "tree": tree_rows(fit.copula)} for fit in ranking.fits
            ],
            "failures": [dict(zip(("family", "structure", "reason"), one, strict=True)) for one in ranking.failures],
            "warnings": [*self.table.warnings, *ranking.warnings],
        }

    def tables(self) -> dict[str, pa.Table]:
        return dependence_tables(self.ranking.fits[0].copula, fit_rows(self.ranking))


def run(request: CopulaRequest, *, as_json: bool, out: str | None, no_prefect: bool) -> None:
    table, title = _read(request), f"Copula of {', '.join(request.columns)}"
    work = partial(_fit, request, table)
    document, folder = answer_of("fit-copula", title, request, table.hashes, work, out, no_prefect)
    terminal.answer(document, as_json, _show, folder)


def _read(request: CopulaRequest) -> Table:
    with located("--family"):
        families_to_fit(request.family, request.nested)
    names = [name.casefold() for name in request.columns]
    if len(names) < 2 or not all(names) or len(set(names)) < len(names):
        raise InputError("--columns: name at least two different columns, with commas between, as in fire,motor")
    where = request.where and yaml_file.loads(request.where, "--where")
    return read_columns(request.file, request.columns, where=where)


def _fit(request: CopulaRequest, table: Table) -> _Fitted:
    series = {name: table.frame[name].to_numpy() for name in request.columns}
    with located(redact(request.file)):
        ranking = fit_copulas(
            series,
            request.family,
            nested=request.nested,
            survival=request.survival,
            replicates=request.bootstrap,
            seed=request.seed,
        )
    return _Fitted(ranking, table)


def _label(fit: dict[str, Any]) -> str:
    words = ("survival" * fit.get("model", {}).get("survival", False), fit["structure"], fit["family"])
    return " ".join(word for word in words if word not in ("", "flat")).replace("matrix", "full")


def _show(document: dict[str, Any]) -> None:
    fits = document["fits"]
    header = ["copula", "loglik", "AIC", "p-value", "tau", "rho", "lower tail", "upper tail"]
    terminal.table(f"Fits to {document['points']:,} observations, best first", header, map(_row, fits))
    best = fits[0]
    if len(best["pairs"]) > 1:
        terminal.say("Tau, rho and tail dependence are means over all pairs.", "dim")
    for failure in document["failures"]:
        terminal.say(f"No {_label(failure)}: {failure['reason']}.", "dim")
    terminal.say(f"\nThe {_label(best)} copula, ± standard error", "bold")
    for line in _tree(best) if best["structure"] == "nested" else _parameters(best):
        terminal.say(f"  {line}")
    section = yaml.safe_dump(
        {"dependence": best["model"]}, sort_keys=False, default_flow_style=None, allow_unicode=True, width=10_000
    )
    terminal.say(f"\nFor a model file:\n{section.rstrip()}")


def _row(fit: dict[str, Any]) -> Iterator[str]:
    yield _label(fit)
    yield from (f"{fit[key]:,.1f}" for key in ("loglik", "aic"))
    for key in ("p_value", "tau", "rho", "tail_lower", "tail_upper"):
        yield "-" if fit[key] is None else f"{fit[key]:.3f}"


def _estimate(fit: dict[str, Any], name: str) -> str:
    error = fit["std_errors"][name]
    return terminal.figure(fit["params"][name]) + (" (at a bound)" if error is None else f" ± {error:.2g}")


def _parameters(fit: dict[str, Any]) -> Iterator[str]:
    names = list(fit["params"])
    if len(names) > _MOST_LISTED:
        yield "--json lists the correlations' standard errors"
        names = [name for name in names if name == "df"]
    yield from (f"{name} {_estimate(fit, name)}" for name in names)


def _tree(fit: dict[str, Any]) -> Iterator[str]:
    """The tree in box-drawing characters. Its nodes and the parameters both come parents first."""
    names, nodes = iter(fit["params"]), fit["tree"]

    def draw(node: dict[str, Any], branch: str, stem: str) -> Iterator[str]:
        if node["line"] is not None:
            yield branch + node["line"]
            return
        yield f"{branch}theta {_estimate(fit, next(names))}, tau {node['tau']:.2f}"
        *elder, youngest = [other for other in nodes if other["parent"] == node["node"]]
        for child in elder:
            yield from draw(child, stem + "├─ ", stem + "│  ")
        yield from draw(youngest, stem + "└─ ", stem + "   ")

    return draw(nodes[0], "", "")
