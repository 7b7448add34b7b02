"""The model file's `reinsurance` list, and which of its treaties each cell holds."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from riskcore.errors import InputError, located, nearest
from riskcore.portfolio import treaties
from storage.model.fields import Amount, AmountOrPercentage, Percentage, Positive, PositiveOrPercentage, Rate, Share
from storage.model.kinds.base import LineSpec
from storage.schema import Name, Number, Section
from storage.wording import check_among


class _Cover(Section):
    retention: AmountOrPercentage
    limit: PositiveOrPercentage | None = Field(None, description="Left out: unlimited.")
    premium: AmountOrPercentage | None = Field(None, description="What the company pays for the placed share.")
    loading: Annotated[Number, Field(ge=-1)] | None = Field(None, description="Premium over expected recovery, less 1.")
    share: Share = Field(1.0, description="The share of the cover that is placed.")

    @model_validator(mode="after")
    def _one_price(self) -> Self:
        if self.premium is not None and self.loading is not None:
            raise InputError("give premium or loading, not both")
        return self

    def _layer(self) -> treaties.Layer:
        return treaties.Layer(
            retention=float(self.retention),
            limit=float(self.limit or math.inf),
            share=self.share,
            premium=None if self.premium is None else float(self.premium),
            loading=self.loading or 0.0,
        )


class LayerSpec(_Cover):
    retention: Amount
    limit: Positive | None = Field(None, description="Left out: unlimited.")
    premium: Amount | None = Field(None, description="What the company pays for the placed share.")
    aggregate_deductible: Amount = 0.0
    aggregate_limit: Positive | None = Field(None, description="The most that the whole layer pays in a year.")
    reinstatements: Annotated[tuple[Rate, ...], Field(max_length=100)] | None = Field(
        None, description="The price of each, as a share of the premium. Left out: free and unlimited."
    )

    @model_validator(mode="after")
    def _limited(self) -> Self:
        if self.reinstatements is not None and self.limit is None:
            raise InputError("reinstatements need a limit to reinstate")
        return self

    def terms(self) -> treaties.Layer:
        return replace(
            self._layer(),
            aggregate_deductible=self.aggregate_deductible,
            aggregate_limit=self.aggregate_limit or math.inf,
            reinstatements=self.reinstatements,
        )


class _TreatySection(Section):
    name: Name
    company: Name | None = Field(None, description="Left out: each company that writes the line has its own copy.")
    reinsurers: dict[Name, Share] = Field({}, description="Each one's share of the treaty. The rest cannot default.")

    @model_validator(mode="after")
    def _placed_once(self) -> Self:
        if (placed := math.fsum(self.reinsurers.values())) > 1 + treaties.ROUNDING:
            raise InputError(f"reinsurers: their shares sum to {placed:.10g}, which is more than the whole treaty")
        return self

    @property
    def _parties(self) -> dict[str, Any]:
        """What every type of treaty has."""
        return {"name": self.name, "reinsurers": tuple(sorted(self.reinsurers.items()))}


class QuotaShareSpec(_TreatySection):
    type: Literal["quota_share"]
    line: Name | None = Field(None, description="Left out: every line that takes one.")
    ceded: Share
    commission: Share = 0.0

    def terms(self) -> treaties.Treaty:
        return treaties.QuotaShare(**self._parties, ceded=self.ceded, commission=self.commission)


class SurplusSpec(_TreatySection):
    type: Literal["surplus"]
    line: Name
    retention: Amount
    max_lines: Amount | None = Field(None, description="Left out: unlimited.")
    commission: Share = 0.0

    def terms(self) -> treaties.Treaty:
        lines = math.inf if self.max_lines is None else self.max_lines
        return treaties.Surplus(**self._parties, retention=self.retention, max_lines=lines, commission=self.commission)


class ExcessOfLossSpec(_TreatySection):
    type: Literal["excess_of_loss"]
    line: Name
    layers: Annotated[tuple[LayerSpec, ...], Field(min_length=1, max_length=100)]

    def terms(self) -> treaties.Treaty:
        return treaties.ExcessOfLoss(**self._parties, layers=tuple(layer.terms() for layer in self.layers))


class StopLossSpec(_Cover, _TreatySection):
    """Its retention, limit and premium may be percentages of the premium that earlier proportional treaties left."""

    type: Literal["stop_loss"]
    line: Name | None = Field(None, description="Left out: the company's total over every line that takes one.")

    def terms(self) -> treaties.Treaty:
        terms = ("retention", "limit", "premium")
        ratios = tuple(term for term in terms if isinstance(getattr(self, term), Percentage))
        return treaties.StopLoss(**self._parties, layer=self._layer(), ratios=ratios)


Treaty = Annotated[QuotaShareSpec | SurplusSpec | ExcessOfLossSpec | StopLossSpec, Field(discriminator="type")]
Programmes = dict[tuple[str, str | None], list[treaties.Treaty]]


def check_treaties(entries: Sequence[Treaty], lines: Mapping[str, LineSpec]) -> None:
    """What can be checked without the tables."""
    for number, entry in enumerate(entries, 1):
        with located(f"reinsurance[{number}] '{entry.name}'"):
            entry.terms()
            if entry.line is None:
                continue
            check_among(entry.line, lines, f"line: '{entry.line}' is not a line of the model")
            if entry.type not in (line := lines[entry.line]).treaties:
                what = "is a per-claim treaty, but" if line.treaties else "cannot cover it:"
                raise InputError(f"{entry.type} {what} '{entry.line}' is a {line.label()} {line.why_uncovered}")


def programmes(entries: Sequence[Treaty], written: Mapping[str, Sequence[str]]) -> Programmes:
    """The treaties of each (company, line), in order; a line of None holds the company-wide ones.

    `written` gives the lines of each company that can be reinsured.
    """
    found: Programmes = {}
    for number, entry in enumerate(entries, 1):
        with located(f"reinsurance[{number}] '{entry.name}'"):
            terms = entry.terms()
            for company, line in _holders(entry, written):
                if line is not None and (company, None) in found:
                    raise InputError(
                        f"it follows '{found[company, None][0].name}', but a company-wide stop-loss must come last "
                        f"among the treaties of '{company}'; change their order"
                    )
                held = found.setdefault((company, line), [])
                if any(treaty.name == entry.name for treaty in held):
                    raise InputError(f"'{company}' already has a treaty of this name on the same business")
                held.append(terms)
                treaties.check_order(held)
    return found


def _holders(entry: Treaty, written: Mapping[str, Sequence[str]]) -> list[tuple[str, str | None]]:
    if entry.company is not None and entry.company not in written:
        raise InputError(f"company: '{entry.company}' is in none of the tables; {nearest(entry.company, written)}")
    companies = written if entry.company is None else [entry.company]
    holders: list[tuple[str, str | None]]
    if entry.line is None and isinstance(entry, StopLossSpec):
        holders = [(company, None) for company in companies if written[company]]
    else:
        holders = [(company, line) for company in companies for line in written[company] if entry.line in (None, line)]
    if not holders:
        business = f"the line '{entry.line}'" if entry.line else "any line that can be reinsured"
        whose = f"'{entry.company}' does not write" if entry.company else "no one writes"
        raise InputError(f"{whose} {business}")
    return holders
