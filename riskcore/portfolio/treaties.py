"""Reinsurance treaties, and the orders in which they may follow one another."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from riskcore.arrays import Floats
from riskcore.errors import InputError


@dataclass(frozen=True, kw_only=True)
class QuotaShare:
    name: str
    ceded: float
    commission: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Surplus:
    name: str
    retention: float
    max_lines: float = math.inf
    commission: float = 0.0

    def ceded_shares(self, sums_insured: Floats) -> Floats:
        """min(max(SI - retention, 0), max_lines x retention) / SI"""
        capacity = self.max_lines * self.retention if math.isfinite(self.max_lines) else math.inf
        ceded = np.clip(sums_insured - self.retention, 0, capacity)
        return np.divide(ceded, sums_insured, out=np.zeros(len(ceded)), where=sums_insured > 0)


@dataclass(frozen=True, kw_only=True)
class Layer:
    """`limit` in excess of `retention`. Without a `premium` it costs (1 + loading) x its expected recovery.

    `reinstatements` holds the price of each as a share of the premium; None means free and unlimited.
    """

    retention: float
    limit: float = math.inf
    aggregate_deductible: float = 0.0
    reinstatements: tuple[float, ...] | None = None
    premium: float | None = None
    loading: float = 0.0

    @property
    def yearly_limit(self) -> float:
        return math.inf if self.reinstatements is None else (1 + len(self.reinstatements)) * self.limit

    @property
    def has_yearly_terms(self) -> bool:
        return self.aggregate_deductible > 0 or self.reinstatements is not None

    def loss(self, amounts: Floats) -> Floats:
        return np.clip(amounts - self.retention, 0, self.limit)

    def recovery(self, yearly_loss: Floats) -> Floats:
        if not self.has_yearly_terms:
            return yearly_loss
        return np.clip(yearly_loss - self.aggregate_deductible, 0, self.yearly_limit)

    def reinstatement_cost(self, recovery: Floats) -> Floats | None:
        """The year's reinstatement premium as a multiple of the layer's premium; None where all are free.

        >>> Layer(retention=10, limit=10, reinstatements=(1.0, 0.5)).reinstatement_cost(np.array([15.0]))
        array([1.25])
        """
        if not self.reinstatements or not any(self.reinstatements):
            return None
        used, cost = recovery / self.limit, np.zeros(len(recovery))
        for done, price in enumerate(self.reinstatements):
            cost += price * np.clip(used - done, 0, 1)
        return cost


@dataclass(frozen=True, kw_only=True)
class ExcessOfLoss:
    name: str
    layers: tuple[Layer, ...]

    def __post_init__(self) -> None:
        for lower, upper in pairwise(sorted(self.layers, key=lambda layer: layer.retention)):
            if lower.retention + lower.limit > upper.retention * (1 + 1e-12):
                raise InputError(
                    f"the layers at retentions {lower.retention:g} and {upper.retention:g} overlap, "
                    "so a claim would be recovered twice"
                )


@dataclass(frozen=True, kw_only=True)
class StopLoss:
    name: str
    layer: Layer


Treaty = QuotaShare | Surplus | ExcessOfLoss | StopLoss


def check_order(treaties: Sequence[Treaty]) -> None:
    """Refuse an order that has no meaning for a single claim."""
    yearly: Treaty | None = None
    excess: Treaty | None = None
    for treaty in treaties:
        if yearly and isinstance(treaty, Surplus | ExcessOfLoss):
            raise InputError(
                f"'{treaty.name}' is a per-claim treaty and cannot follow '{yearly.name}', whose yearly terms "
                "(stop-loss, aggregate deductible or limited reinstatements) do not say what is left of each claim; "
                "change their order"
            )
        if excess and isinstance(treaty, Surplus):
            raise InputError(
                f"the surplus '{treaty.name}' cannot follow the excess of loss '{excess.name}', "
                "which leaves no share of the sum insured; change their order"
            )
        if isinstance(treaty, ExcessOfLoss):
            excess = treaty
            if any(layer.has_yearly_terms for layer in treaty.layers):
                yearly = treaty
        elif isinstance(treaty, StopLoss):
            yearly = treaty
