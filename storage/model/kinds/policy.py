"""A policy line: claim counts and sizes, on the terms of each policy."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, Tag, model_validator

from riskcore.errors import InputError
from storage.model.distributions import FAMILY, Spec, distribution_of, either
from storage.model.fields import Rate, Variation, plain, refuse_percentages
from storage.model.fits import FrequencyFit, SeverityFit
from storage.model.kinds.base import LineSpec
from storage.schema import Name, Section
from storage.wording import check_among

BASES = ("amount", "sum_insured")


def _stated_severity(spec: Spec) -> Spec:
    basis = spec.get("basis", "amount")
    check_among(basis, BASES, f"basis cannot be {basis!r}")
    if basis == "amount":
        refuse_percentages(spec)
    distribution_of(spec)
    return plain(spec)


class FittedSeverity(SeverityFit):
    basis: Literal["amount", "sum_insured"] = "amount"


class Frequency(Section):
    rate: Rate | None = Field(None, description="Ground-up claims a year of a policy that states no frequency.")
    market_cv: Variation = Field(0.0, description="Variation of the yearly factor that all companies share.")
    company_cv: Variation = Field(0.0, description="Variation of each company's own yearly factor.")


class FittedFrequency(FrequencyFit):
    company_cv: Variation = 0.0


StatedSeverity = Annotated[Spec, AfterValidator(_stated_severity), FAMILY]
Severity = Annotated[
    Annotated[StatedSeverity, Tag("Spec")] | Annotated[FittedSeverity, Tag("FittedSeverity")],
    either("Spec", "FittedSeverity"),
]
AnyFrequency = Annotated[
    Annotated[Frequency, Tag("Frequency")] | Annotated[FittedFrequency, Tag("FittedFrequency")],
    either("Frequency", "FittedFrequency"),
]


class _Sets(Section):
    weights: Annotated[tuple[Rate, ...], Field(min_length=1, max_length=10_000)]
    rate_factor: tuple[Rate, ...] = Field(description="What each set multiplies the line's rate by.")

    @model_validator(mode="after")
    def _aligned(self) -> Self:
        if any(len(values) != len(self.weights) for _, values in self):
            raise InputError("every list needs one entry for each of the weights")
        if abs(sum(self.weights) - 1) > 1e-4:
            raise InputError(f"weights must sum to 1, not {sum(self.weights):g}")
        if not all(self.rate_factor):
            raise InputError("a rate_factor must be above 0")
        return self


class FrequencySetsSpec(_Sets):
    market_cv: tuple[Variation, ...]


class SeveritySetsSpec(_Sets):
    severity: tuple[StatedSeverity, ...]


class ParameterSetsSpec(Section):
    """What a fit leaves uncertain, as weighted sets of parameters. Each scenario takes one set of each fit."""

    frequency: FrequencySetsSpec | None = None
    severity: SeveritySetsSpec | None = None
    company_severity: dict[Name, SeveritySetsSpec] = Field({}, description="Of companies with a fit of their own.")


def _basis(severity: Spec | FittedSeverity | None) -> str:
    return severity.basis if isinstance(severity, FittedSeverity) else (severity or {}).get("basis", "amount")


class PolicyLineSpec(LineSpec):
    kind, key, tables, profiled = "policy", "severity", ("policies", "premiums"), True
    treaties = ("quota_share", "surplus", "excess_of_loss", "stop_loss")
    stresses = ("frequency", "severity", "damage_ratio", "market_loss", "portfolio", "reinsurer_default")

    frequency: AnyFrequency | None = None
    severity: Severity
    company_severity: dict[Name, StatedSeverity] = Field(
        {}, description="Companies whose severity differs from the line's."
    )
    parameter_sets: ParameterSetsSpec | None = Field(None, description="A run with parameter_risk fits these.")

    @model_validator(mode="after")
    def _one_basis(self) -> Self:
        if any(_basis(spec) != _basis(self.severity) for spec in self.company_severity.values()):
            raise InputError("company_severity must have the same basis as severity")
        if self.parameter_sets and self.needs_fit:
            raise InputError("parameter_sets goes with stated parameters; beside a fit, set simulation.parameter_risk")
        return self

    def carried(self, later: Self, insured: Mapping[str, bool]) -> Self:
        update: Spec = {"company_severity": {c: spec for c, spec in self.company_severity.items() if c in insured}}
        if self.rate is None and later.rate is not None:
            update["frequency"] = Frequency.model_validate({**dict(self.frequency or {}), "rate": later.rate})
        if self.per_sum_insured and not all(insured.values()):
            update |= {key: getattr(later, key) for key in ("severity", "company_severity", "parameter_sets")}
        return self.model_copy(update=update)

    @property
    def draws_parameters(self) -> bool:
        return self.parameter_sets is not None

    @property
    def per_sum_insured(self) -> bool:
        return _basis(self.severity) == "sum_insured"

    @property
    def rate(self) -> float | None:
        return self.frequency.rate if isinstance(self.frequency, Frequency) else None
