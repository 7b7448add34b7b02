"""The ruin calculator: its questions, and their answers for a given claim."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from flows import terminal
from flows.calculators.answer import FlowAnswer, record
from flows.calculators.typed import typed_distribution
from flows.jobs.job import Job, Where
from riskcore.distributions import Distribution, Empirical
from riskcore.errors import InputError
from riskcore.ruin import Claim, SurplusProcess, adjust
from storage.documents import Row
from storage.wording import place_of

if TYPE_CHECKING:
    from storage.run.folder import RunFolder

_CURVE_POINTS = 41
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class Questions:
    """Without a loading, only the loading that reaches the target can be asked for."""

    loading: float | None
    capitals: tuple[float, ...]
    rate: float | None
    years: float | None
    target: float | None

    def __post_init__(self) -> None:
        if self.loading is not None and not (self.loading <= 0 or 1e-30 <= self.loading <= 1e30):
            raise InputError(f"--loading must be at most 0, or between 1e-30 and 1e30, not {self.loading:g}")
        for capital in self.capitals:
            if not 0 <= capital < math.inf:
                raise InputError(f"--capital must be finite and at least 0, not {capital:g}")
        for flag, value in (("--rate", self.rate), ("--years", self.years)):
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"{flag} must be a finite number above 0, not {value:g}")
        if self.loading == -math.inf:
            raise InputError("--loading must be finite")
        if self.target is not None and not 0 < self.target < 1:
            raise InputError(f"--target is a probability between 0 and 1, such as 0.005, not {self.target:g}")

    @property
    def claims(self) -> float | None:
        """How many claims the horizon expects."""
        if self.rate is None or self.years is None:
            return None
        if not 1e-12 <= self.rate * self.years <= 1e12:
            raise InputError(f"the horizon must expect between 1e-12 and 1e12 claims, not {self.rate * self.years:g}")
        return self.rate * self.years


def from_claims(
    severity: str | None, path: str | None, column: str | None, asked: Questions, out: str | None, where: Where
) -> tuple[Row, "RunFolder | None"]:
    """The answer for a typed distribution, or for a column of a file; and with `out` the folder that keeps it."""
    warnings: list[str] = []
    if severity is not None:
        claim, notes = _typed_severity(severity), []
        source: Row = {"severity": claim.to_spec()}
    else:
        claim, warnings, hashes = _raw_claims(str(path), str(column))
        largest = claim.support[1]
        notes = [f"No claim can exceed the largest in the file, {largest:,.6g}, so a heavy tail is understated."]
        source = {"hashes": hashes, "column": column}
    document = answer(claim, asked, notes)
    if out is None:
        for warning in warnings:
            terminal.warning(warning)
        return document, None

    def work(job: Job, _: Any) -> FlowAnswer:
        return job.stage("ruin", recorded, claim, document, warnings)

    return document, record("ruin", "Ruin", source | asdict(asked), out, where, work)[1]


def _typed_severity(text: str) -> Distribution:
    severity = typed_distribution(text, "--severity")
    if (negative := float(severity.cdf(-np.finfo(float).tiny))) > _NEGLIGIBLE:
        raise InputError(f"--severity: a claim cannot be negative, but this one is with probability {negative:.2g}")
    return severity


def _raw_claims(path: str, column: str) -> tuple[Distribution, list[str], dict[str, str]]:
    """The claims of a file, each as likely as any other; and warnings and the file's hash."""
    from storage.tables import read_columns

    table = read_columns(path, numbers=[column])
    rows, warnings = table.frame, list(table.warnings)
    if len(negative := rows[rows[column] < 0]):
        raise InputError(
            f"{place_of(negative)}: {column} is {negative[column].iloc[0]:g}, but a claim cannot be negative"
        )
    amounts = rows[column].dropna().to_numpy()
    if not amounts.any():
        raise InputError(f"--column: '{column}' holds no claim above 0")
    if len(amounts) < len(rows):
        warnings.append(f"{len(rows) - len(amounts):,} rows have no {column} and are left out")
    values, counts = np.unique(amounts, return_counts=True)
    return Empirical(values=tuple(values.tolist()), weights=tuple(counts.tolist())), warnings, table.hashes


def answer(claim: Claim, asked: Questions, notes: Sequence[str] = ()) -> Row:
    """The document that `--json` prints."""
    process, notes = SurplusProcess(claim, asked.claims), list(notes)
    document: Row = {"mean_claim": claim.mean, "loading": asked.loading, "rate": asked.rate, "years": asked.years}
    document |= dict.fromkeys(("adjustment_coefficient", "cramer_constant", "tijms_alpha"))
    document |= {"ruin": [], "target": None}
    if asked.loading is not None:
        adjustment = adjust(claim, asked.loading)
        document |= adjustment.constants() | {"ruin": list(_rows(process, asked.loading, asked.capitals))}
        notes += [adjustment.reason] if adjustment.reason else []
    if asked.target is not None:
        document["target"] = {
            "probability": asked.target,
            "capital": None if asked.loading is None else process.capital_for(asked.target, asked.loading),
            "loadings": [{"capital": u, "loading": process.loading_for(asked.target, u)} for u in asked.capitals],
        }
    return document | {"notes": notes}


def _rows(process: SurplusProcess, loading: float, capitals: Sequence[float]) -> Iterator[Row]:
    adjustment, ever = adjust(process.claim, loading), process.ultimate(loading, capitals)
    for capital, ultimate in zip(capitals, ever, strict=True):
        bracket = process.within(loading, capital).at_most(ultimate) if process.claims else ultimate
        yield {"capital": capital, **asdict(bracket), **adjustment.formulas(capital), "ultimate": ultimate.probability}


def recorded(claim: Claim, document: Row, warnings: Sequence[str]) -> FlowAnswer:
    """The answer with its tables: the capitals that were asked for, and a curve from 0 to beyond them."""
    from storage.run.outputs import tables_of

    rows = {"ruin": document["ruin"]}
    if (loading := document["loading"]) is not None:
        process = SurplusProcess(claim, document["years"] and document["years"] * document["rate"])
        capitals = [row["capital"] for row in document["ruin"]] + [(document["target"] or {}).get("capital", 0.0)]
        reach = max((capital for capital in capitals if 0 < capital < math.inf), default=100 * claim.mean)
        rows["ruin_curve"] = _rows(process, loading, np.linspace(0, 1.25 * reach, _CURVE_POINTS).tolist())
    return FlowAnswer(document, tables_of(**rows), list(warnings))
