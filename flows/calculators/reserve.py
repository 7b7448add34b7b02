"""The reserve calculator: the chain ladder of one triangle, shown or recorded."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
from pydantic import Field

from flows import terminal
from flows.calculators.answer import answer_of
from riskcore.errors import InputError
from riskcore.reserves.chain_ladder import ChainLadder, ladders_of
from riskcore.reserves.factors import LastSigma
from riskcore.reserves.payments import payments
from storage.documents import Row
from storage.model.kinds.reserve import Tail
from storage.run.outputs import rows_from, tables_of
from storage.schema import Date, Section, validate
from storage.tables import Table, TableLayout, read_table, typed_source
from storage.triangles.table import TRIANGLES, ages_in_months, arranged, triangles
from storage.wording import SIGMA_RULES, some
from tasks.lines.reserve import doubts

_WHOSE = ("company", "line")
_ONE_TRIANGLE: TableLayout = replace(
    TRIANGLES, columns=tuple(replace(one, required=False) if one.name in _WHOSE else one for one in TRIANGLES.columns)
)


@dataclass(frozen=True)
class ReserveRequest:
    """The command's options, as typed."""

    file: str
    last_sigma: str = "mack"
    tail: float = 1.0
    as_of: str | None = None


class _ReserveFlags(Section):
    last_sigma: LastSigma = Field(alias="--last-sigma")
    tail: Tail = Field(alias="--tail")
    as_of: Date | None = Field(alias="--as-of")


@dataclass(frozen=True)
class Reserving:
    ladder: ChainLadder
    table: Table
    asked: LastSigma

    @property
    def origins(self) -> list[str]:
        return self.table.frame.groupby("start")["origin"].first().tolist()

    @property
    def ages(self) -> list[int]:
        return ages_in_months(self.table.frame)

    def document(self) -> dict[str, Any]:
        ladder, factors = self.ladder, self.ladder.factors
        amounts = {"latest": ladder.triangle.latest, "ultimate": ladder.ultimates, "reserve": ladder.reserves}
        errors = {"mack_std_error": ladder.mack, "one_year_std_error": ladder.one_year}
        by_origin = amounts | {name: change.std_errors for name, change in errors.items()}
        sigmas, to_ultimate = np.sqrt(factors.variances), ladder.to_ultimate[:-1]
        warnings = [*self.table.warnings, *(f"the triangle: {text}" for text in doubts(ladder, self.ages))]
        if factors.last_sigma != self.asked:
            warnings.append("fewer than two sigmas are above 0, so Mack's rule is used for the last")
        return {
            **{name: float(values.sum()) for name, values in amounts.items()},
            **{name: change.std_error for name, change in errors.items()},
            "one_year_skewness": ladder.one_year.skewness,
            "last_sigma": factors.last_sigma,
            "tail": ladder.tail,
            "origins": rows_from(origin=self.origins, **by_origin),
            "factors": rows_from(months=self.ages[:-1], factor=factors.factors, sigma=sigmas, to_ultimate=to_ultimate),
            "by_future_year": np.trim_zeros(payments(ladder), "b").tolist(),
            "warnings": warnings,
        }

    def tables(self) -> dict[str, pa.Table]:
        document = self.document()
        return tables_of(origins=document["origins"], factors=document["factors"], development=self.development())

    def development(self) -> Iterator[Row]:
        """Each cell as observed or projected, with the residual of the step that led to it."""
        ladder, ages = self.ladder, self.ages
        residuals = np.pad(ladder.standardised_residuals, ((0, 0), (1, 0)), constant_values=np.nan)
        starts = np.unique(self.table.frame["start"]).tolist()
        rows = zip(self.origins, starts, ladder.triangle.amounts, ladder.expected, residuals, strict=True)
        for (origin, start, amounts, expected, misses), last in zip(rows, ladder.triangle.latest_ages, strict=True):
            for column, months in enumerate(ages):
                if (observed := bool(np.isfinite(amounts[column]))) or column > last:
                    yield {
                        "origin": origin,
                        "months": months,
                        "calendar_month": start + months,
                        "amount": (amounts if observed else expected)[column],
                        "observed": observed,
                        "residual": misses[column],
                    }


def calculate(request: ReserveRequest) -> Reserving:
    flags = {"--last-sigma": request.last_sigma, "--tail": request.tail, "--as-of": request.as_of}
    values, source = validate(_ReserveFlags, flags, "riskagg reserve"), typed_source(request.file)
    table = read_table(source, _ONE_TRIANGLE, ".")
    frame = table.frame.fillna(dict.fromkeys(_WHOSE, "(blank)"))
    for column in _WHOSE:
        if len(names := frame[column].unique().tolist()) > 1:
            raise InputError(
                f"{frame['file'].iloc[0]}: holds several triangles, with the {column} {some(names)}; "
                'pick one with "{path: ..., where: {column: value}}"'
            )
    table = arranged(replace(table, frame=frame), source.cumulative, values.as_of)
    (ladder,) = ladders_of(list(triangles(table.frame).values()), values.last_sigma, values.tail)
    return Reserving(ladder, table, values.last_sigma)


def run(request: ReserveRequest, *, as_json: bool, out: str | None, no_prefect: bool) -> None:
    found = calculate(request)
    document, folder = answer_of("reserve", "Chain ladder", request, found.table.hashes, lambda: found, out, no_prefect)
    terminal.answer(document, as_json, _show, folder)


def _show(document: dict[str, Any]) -> None:
    keys = ("origin", "latest", "ultimate", "reserve", "mack_std_error", "one_year_std_error")
    rows = [[row[key] for key in keys] for row in (*document["origins"], document | {"origin": "Total"})]
    terminal.table("Chain ladder", ("origin", "latest", "ultimate", "reserve", "Mack s.e.", "one-year s.e."), rows)
    terminal.say()
    steps = [
        [row["months"], f"{row['factor']:.4f}", row["sigma"], f"{row['to_ultimate']:.4f}"]
        for row in document["factors"]
    ]
    terminal.table("Development factors", ("from month", "factor", "sigma", "to ultimate"), steps, labels=0)
    terminal.say(
        f"\nThe last sigma is by {SIGMA_RULES[document['last_sigma']]}. The tail factor is {document['tail']:g}."
    )
