"""The model file's `lines`."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, WithJsonSchema, model_validator

from riskcore import distributions
from riskcore.errors import InputError, nearest
from storage.model.fields import Amount, Variation, plain
from storage.model.fits import FrequencyFit, LossRatioFit, SeverityFit
from storage.model.life import LifeLine
from storage.schema import Name, Section

BASES = ("amount", "sum_insured")
Spec = dict[str, Any]


def distribution_of(spec: Any) -> distributions.Distribution:
    """The distribution of a severity or a loss ratio whose parameters are known."""
    return distributions.from_spec({key: value for key, value in spec.items() if key != "basis"})


def _stated_severity(spec: Spec) -> Spec:
    if (basis := spec.get("basis", "amount")) not in BASES:
        raise InputError(f"basis cannot be {basis!r}; {nearest(basis, BASES)}")
    distribution_of(spec)
    return plain(spec)


def _stated_ratio(spec: Spec) -> Spec:
    distributions.from_spec(spec)
    return plain(spec)


def _either(stated: str, fitted: str) -> Discriminator:
    """Tells by the key `fit` which of two forms is meant, so that errors speak of that one alone."""
    return Discriminator(
        lambda spec: fitted if hasattr(spec, "fit") or (isinstance(spec, dict) and "fit" in spec) else stated
    )


class FittedSeverity(SeverityFit):
    basis: Literal["amount", "sum_insured"] = "amount"


class Frequency(Section):
    rate: Amount | None = Field(None, description="Ground-up claims a year of a policy that states no frequency.")
    market_cv: Variation = Field(0.0, description="Variation of the yearly factor that all companies share.")
    company_cv: Variation = Field(0.0, description="Variation of each company's own yearly factor.")


class FittedFrequency(FrequencyFit):
    company_cv: Variation = 0.0


_FAMILY = WithJsonSchema(
    {"type": "object", "required": ["family"], "properties": {"family": {"enum": list(distributions.FAMILIES)}}}
)
StatedSeverity = Annotated[Spec, AfterValidator(_stated_severity), _FAMILY]
Severity = Annotated[
    Annotated[StatedSeverity, Tag("Spec")] | Annotated[FittedSeverity, Tag("FittedSeverity")],
    _either("Spec", "FittedSeverity"),
]
LossRatio = Annotated[
    Annotated[Spec, AfterValidator(_stated_ratio), _FAMILY, Tag("Spec")] | Annotated[LossRatioFit, Tag("LossRatioFit")],
    _either("Spec", "LossRatioFit"),
]
AnyFrequency = Annotated[
    Annotated[Frequency, Tag("Frequency")] | Annotated[FittedFrequency, Tag("FittedFrequency")],
    _either("Frequency", "FittedFrequency"),
]


def _basis(severity: Spec | FittedSeverity | None) -> str:
    return severity.basis if isinstance(severity, FittedSeverity) else (severity or {}).get("basis", "amount")


class Line(Section):
    """A policy line (severity, frequency), a loss-ratio line (loss_ratio, company_cv) or a life line (life)."""

    frequency: AnyFrequency | None = None
    severity: Severity | None = None
    company_severity: dict[Name, StatedSeverity] = Field(
        {}, description="Companies whose severity differs from the line's."
    )
    loss_ratio: LossRatio | None = None
    company_cv: Variation | None = Field(None, description="Variation of the companies' shares of a loss-ratio line.")
    life: LifeLine | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        kinds = [key for key in ("severity", "loss_ratio", "life") if getattr(self, key) is not None]
        if len(kinds) != 1:
            found = f"has both {kinds[0]} and {kinds[1]}" if kinds else "has none"
            raise InputError(f"a line needs one of severity (with frequency), loss_ratio and life, but {found}")
        if self.severity is None and (self.frequency or self.company_severity):
            raise InputError(f"{'frequency' if self.frequency else 'company_severity'} is not used beside {kinds[0]}")
        if self.company_cv is not None and self.loss_ratio is None:
            raise InputError("company_cv goes beside loss_ratio; on a policy line it goes under frequency")
        if any(_basis(spec) != _basis(self.severity) for spec in self.company_severity.values()):
            raise InputError("company_severity must have the same basis as severity")
        return self

    @property
    def kind(self) -> Literal["policy", "loss_ratio", "life"]:
        return "life" if self.life else "loss_ratio" if self.loss_ratio else "policy"

    @property
    def per_sum_insured(self) -> bool:
        return _basis(self.severity) == "sum_insured"

    @property
    def rate(self) -> float | None:
        return self.frequency.rate if isinstance(self.frequency, Frequency) else None
