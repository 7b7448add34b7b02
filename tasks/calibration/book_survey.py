"""What a calibration must know of the policies: the sums insured of those with claims, and the book's deductibles."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from riskcore.distributions import Distribution
from storage.model.distributions import distribution_of
from storage.model.fits import FrequencyFit, SeverityFit
from storage.model.kinds.policy import PolicyLineSpec
from storage.tables import Part, read_part

_MOST_DEDUCTIBLES = 10_000


@dataclass(frozen=True)
class LineRequest:
    """A line with something to fit. A stated severity is given too, since it bears on a fitted frequency."""

    line: str
    severity: SeverityFit | Distribution | None = None
    basis: Literal["amount", "sum_insured"] = "amount"
    frequency: FrequencyFit | None = None

    @classmethod
    def of(cls, name: str, line: PolicyLineSpec) -> "LineRequest":
        severity = distribution_of(line.severity) if isinstance(line.severity, dict) else line.severity
        frequency = line.frequency if isinstance(line.frequency, FrequencyFit) else None
        return cls(name, severity, "sum_insured" if line.per_sum_insured else "amount", frequency)


@dataclass(frozen=True)
class BookQuestion:
    policy_ids: tuple[str, ...]
    deductible_lines: tuple[str, ...]
    share_lines: tuple[str, ...]


@dataclass(frozen=True)
class Survey:
    sums_insured: pd.DataFrame  # line, company, policy_id, sum_insured
    deductibles: pd.DataFrame  # line, company, deductible (in the severity's unit), exposure


def survey_of_line(line: str, surveys: Sequence[Survey]) -> Survey | None:
    """The parts' surveys as one, without other lines; None if the policies were not read."""
    if not surveys:
        return None
    sums, book = pd.concat(one.sums_insured for one in surveys), pd.concat(one.deductibles for one in surveys)
    return Survey(sums[sums["line"] == line], book[(book["line"] == line) & (book["exposure"] > 0)])


def book_question(requests: Iterable[LineRequest], claims: pd.DataFrame | None) -> BookQuestion | None:
    """What to ask of each part of the policies, or None if they need not be read."""
    requests = list(requests)
    shares = [request for request in requests if request.basis == "sum_insured"]
    policy_ids: tuple[str, ...] = ()
    if claims is not None:
        fitted = claims["line"].isin([request.line for request in shares])
        policy_ids = tuple(claims["policy_id"][fitted & claims["sum_insured"].isna()].dropna().unique())
    lines = tuple(request.line for request in requests if request.frequency)
    return BookQuestion(policy_ids, lines, tuple(request.line for request in shares)) if policy_ids or lines else None


def survey_part(part: Part, question: BookQuestion) -> Survey:
    """Bad rows are passed over here; the run's own reading of the policies reports them."""
    rows = read_part(part)
    table = rows.table
    book = table.select(["line", "company"]).to_pandas()
    book["sum_insured"] = rows.numbers("sum_insured", blank=np.nan)
    ids = (
        table["policy_id"].cast(pa.string()) if "policy_id" in table.column_names else pa.nulls(len(table), pa.string())
    )
    asked = pc.is_in(ids, pa.array(question.policy_ids, pa.string()))
    found = book[np.asarray(asked, dtype=bool)].assign(policy_id=ids.filter(asked).to_pylist())

    unit = book["sum_insured"].where(book["line"].isin(question.share_lines), 1.0)
    book["deductible"] = rows.numbers("deductible", blank=0.0) / unit
    book["exposure"] = rows.numbers("exposure", blank=1.0)
    book = book[book["line"].isin(question.deductible_lines) & np.isfinite(book["deductible"])]
    if book["deductible"].nunique() > _MOST_DEDUCTIBLES:  # Rounded by under 0.2%, so that a survey stays small.
        fraction, exponent = np.frexp(book["deductible"].to_numpy())
        book = book.assign(deductible=np.ldexp(np.round(fraction * 512) / 512, exponent))
    deductibles = book.groupby(["line", "company", "deductible"], observed=True, as_index=False)["exposure"].sum()
    return Survey(*(frame.astype({"line": str, "company": str}) for frame in (found, deductibles)))
