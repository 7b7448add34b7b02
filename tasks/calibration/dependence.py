"""The model's dependence: fitted to the history if it says so, and described in tables for the run folder."""

import itertools
import json
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa

from riskcore.arrays import Floats
from riskcore.copulas import Copula, check_fit
from riskcore.copulas.archimedean import Archimedean, Group
from riskcore.copulas.copula import Survival
from riskcore.errors import InputError
from storage.documents import Row
from storage.periods import period_order
from storage.run.outputs import tables_of

if TYPE_CHECKING:
    from riskcore.copula_fitting import CopulaFit, Ranking

Ratios = Mapping[str, Mapping[str, float]]  # By line, then period.


class FittedDependence(NamedTuple):
    spec: dict[str, Any]
    rows: list[Row]
    warnings: list[str]


def fit_dependence(spec: Mapping[str, Any], lines: Sequence[str], ratios: Ratios, seed: int = 1) -> FittedDependence:
    """Turn `{fit: ...}` into the best copula for the market's past loss ratios. `seed` is for the test of fit."""
    from riskcore.copula_fitting import fit_copulas

    request = check_fit(spec, lines)
    columns = aligned(ratios, request.members)
    if lacking := [line for line, values in columns.items() if np.isnan(values).all()]:
        raise InputError(
            f"the history has no loss ratio for {', '.join(lacking)}; add some, or list the other lines under "
            "`members`, which leaves these independent"
        )
    ranking = fit_copulas(columns, request.family, nested=request.nested, survival=request.survival, seed=seed)
    warnings = [f"dependence: {warning}" for warning in ranking.warnings]
    return FittedDependence(ranking.fits[0].copula.to_spec(), fit_rows(ranking), warnings)


def aligned(ratios: Ratios, lines: Sequence[str]) -> dict[str, Floats]:
    """Each line's loss ratios over the same periods, in order, with NaN in gaps."""
    known = {line: dict(ratios[line].items()) if line in ratios else {} for line in lines}
    periods = sorted({period for values in known.values() for period in values}, key=lambda p: period_order(str(p)))
    return {line: np.array([values.get(period, math.nan) for period in periods]) for line, values in known.items()}


def describe(fit: "CopulaFit") -> dict[str, Any]:
    """A fit in plain values. Tau, rho and tail dependence are means over the pairs."""
    pairs = np.triu_indices(len(fit.copula.members), 1)
    return {
        "family": fit.family,
        "structure": fit.structure,
        **{name: _known(getattr(fit, name)) for name in ("loglik", "aic", "bic", "cvm", "p_value")},
        **{name: float(matrix[pairs].mean()) for name, matrix in fit.copula.pairwise()._asdict().items()},
        "params": fit.params,
        "std_errors": {name: _known(error) for name, error in fit.std_errors.items()},
        "model": fit.copula.to_spec(),
    }


def _known(value: float) -> float | None:
    return None if math.isnan(value) else value


def fit_rows(ranking: "Ranking") -> list[Row]:
    rows = []
    for place, fit in enumerate(ranking.fits):
        row = describe(fit)
        row["parameters"] = row.pop("params")
        texts = {key: json.dumps(row[key], ensure_ascii=False) for key in ("parameters", "std_errors", "model")}
        rows.append(row | texts | {"chosen": place == 0})
    for family, structure, cause in ranking.failures:
        rows.append({"family": family, "structure": structure, "chosen": False, "failure": cause})
    return [row | {"points": ranking.observations.n} for row in rows]


def pair_rows(copula: Copula) -> list[Row]:
    """A row for each pair of linked lines."""
    matrices = copula.pairwise()._asdict()
    return [
        {"line": line, "other_line": other, **{name: float(matrix[i, j]) for name, matrix in matrices.items()}}
        for (i, line), (j, other) in itertools.combinations(enumerate(copula.members), 2)
    ]


def tree_rows(copula: Copula) -> list[Row]:
    """An Archimedean copula's tree, depth first: a group has theta and tau, a leaf a line, and the root no parent."""
    plain = copula.original if isinstance(copula, Survival) else copula
    if not isinstance(plain, Archimedean):
        return []
    family, rows = plain.family, list[Row]()

    def visit(member: str | Group, parent: int | None) -> None:
        row = {"node": (node := len(rows)), "parent": parent, "line": None, "theta": None, "tau": None}
        if isinstance(member, str):
            rows.append(row | {"line": member})
            return
        tau = 0.0 if family.is_independent(member.theta) else family.tau(member.theta)
        rows.append(row | {"theta": member.theta, "tau": tau})
        for inner in member.members:
            visit(inner, node)

    visit(plain.root, None)
    return rows


def dependence_tables(copula: Copula, fits: Sequence[Row] = ()) -> dict[str, pa.Table]:
    """The tables for a run folder that have any rows, by name."""
    tables = tables_of(copula_fits=fits, dependence=pair_rows(copula), dependence_tree=tree_rows(copula))
    return {name: table for name, table in tables.items() if len(table)}
