"""The table of the aggregation comparison."""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from riskcore.arrays import Floats
from riskcore.copulas import Copula
from riskcore.risk import aggregation
from riskcore.risk.digests import Estimate, existing
from riskcore.simulation.market import Market, Series
from storage.documents import Row
from storage.run.outputs import table_of

MEASURES = ("var", "es")


@dataclass(frozen=True, eq=False, kw_only=True)
class Aggregations:
    """`totals` are by method and basis, and `bounds` by basis and level. `past` has loss ratios by period and line."""

    market: Market
    bases: tuple[str, ...]
    claims: Mapping[Series, list[Estimate]]
    copulas: Mapping[str, Copula]
    source: str  # Of the copulas: history or model_tau.
    totals: Mapping[tuple[str, str], list[Estimate]]
    bounds: Mapping[tuple[str, float], tuple[float, float]]
    premiums: Floats
    past: Floats | None
    standard_formula: pa.Table | None

    def of_lines(self, basis: str, measure: str, level: float | None = None) -> Floats:
        series = (Series(None, line.name, basis) for line in self.market.lines)
        return np.array([_pick(self.claims[one], measure, level).value for one in series])

    @property
    def correlation(self) -> Floats:
        """Between all lines: that of the Gaussian copula, and of the lines that follow another."""
        gaussian, lines = self.copulas["gaussian"], [line.name for line in self.market.lines]
        places = [lines.index(line) for line in gaussian.members]
        matrix = aggregation.gaussian_correlation(gaussian.pairwise().tau, places, len(lines))
        for own, line in enumerate(self.market.lines):
            if line.follows and own not in places and line.follows[0] in lines:
                matrix[own] = matrix[:, own] = line.follows[1] * matrix[lines.index(line.follows[0])]
                matrix[own, own] = 1.0
        return matrix


def _pick(estimates: list[Estimate], measure: str, level: float | None) -> Estimate:
    return next(one for one in estimates if (one.measure, one.level) == (measure, level))


def aggregation_table(found: Aggregations) -> pa.Table:
    """`capital` is the value less the model's expected claims, and the benefit is the lines' own sum less the value."""
    rows = []
    for basis in found.bases:
        mean = float(found.of_lines(basis, "mean").sum())
        for level in found.market.levels:
            for measure in MEASURES:
                alone = float(found.of_lines(basis, measure, level).sum())
                for row in (*_simulated(found, basis, measure, level), *_formulas(found, basis, measure, level)):
                    capital = row["value"] - mean if math.isfinite(mean) else None
                    key = {"basis": basis, "measure": measure, "level": level}
                    rows.append(row | key | {"capital": capital, "diversification_benefit": alone - row["value"]})
    if found.standard_formula is not None:
        rows += [
            {"method": row["regime"], "source": "regulation", "capital": row["required_capital"]}
            for row in found.standard_formula.to_pylist()
            if row["company"] is None
        ]
    return table_of("aggregation", rows)


def _simulated(found: Aggregations, basis: str, measure: str, level: float) -> Iterator[Row]:
    industry = Series(None, None, basis)
    finite = found.market.finite_moments(industry)
    methods = [
        ("model", "model", found.market.copula, found.claims[industry]),
        ("independence", "margins", None, existing(found.totals["independence", basis], finite)),
        *((name, found.source, c, existing(found.totals[name, basis], finite)) for name, c in found.copulas.items()),
    ]
    for method, source, copula, estimates in methods:
        estimate = _pick(estimates, measure, level)
        spec = copula and json.dumps(copula.to_spec(), ensure_ascii=False)
        row = {"method": method, "source": source, "copula": spec}
        yield row | {"value": estimate.value, "std_error": estimate.std_error}


def _formulas(found: Aggregations, basis: str, measure: str, level: float) -> Iterator[Row]:
    """A formula that needs a moment which some line lacks is left out."""
    means, sds, alone = (found.of_lines(basis, *key) for key in (("mean",), ("sd",), (measure, level)))
    which, correlation = MEASURES.index(measure), found.correlation
    values = [("sum", "margins", alone.sum())]
    if np.isfinite(means).all():
        values.append(("square_root", found.source, means.sum() + aggregation.square_root(alone - means, correlation)))
    if found.past is not None and basis == "gross":
        for method in (aggregation.variance_covariance, aggregation.historical_simulation):
            values.append((method.__name__, "history", method(found.premiums, found.past, level)[which]))
    elif np.isfinite(sds).all():
        normal = aggregation.normal_measures(means.sum(), aggregation.square_root(sds, correlation), level)
        values.append(("variance_covariance", "model", normal[which]))
    if measure == "var":
        best, worst = found.bounds[basis, level]
        values += [("best", "margins", best), ("worst", "margins", worst)]
    return ({"method": method, "source": source, "value": float(value)} for method, source, value in values)
