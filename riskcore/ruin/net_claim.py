"""What a programme leaves of a single claim, and what that cover costs.

The classical surplus process has no year end, so it cannot hold yearly terms. A stop-loss, and a layer with an
aggregate deductible, are left out together with their premiums. A layer with an aggregate limit or few reinstatements
counts as if it had no yearly limit while that cuts off little; otherwise it is left out too.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import pdtr, pdtrc

from riskcore.arrays import Floats, Ints
from riskcore.portfolio.cover import Cover
from riskcore.portfolio.programme import Programme
from riskcore.portfolio.treaties import ROUNDING, ExcessOfLoss, Layer, QuotaShare, StopLoss
from riskcore.ruin.exceedance import exceedance

# The most of a layer's expected loss that its yearly limit may cut off.
MOST_CUT_OFF = 0.1


@dataclass(frozen=True, eq=False)
class NetClaim:
    """Each band's claim after the proportional treaties that come first (`cover`), of which the insurer then keeps the
    share `kept[i]` of the part between `edges[i]` and `edges[i + 1]`.
    """

    cover: Cover
    edges: Floats
    kept: Floats

    @property
    def largest(self) -> float:
        """The most that the insurer can pay on one claim."""
        cap = self.cover.cap[self.cover.claims > 0].max(initial=0.0)
        starts, ends, kept = self._kept_parts
        return float((kept * np.maximum(np.minimum(cap, ends) - starts, 0.0)).sum())

    @property
    def rate(self) -> float:
        """The claims a year that leave the insurer something to pay."""
        return self.cover.rate_above(self._kept_parts[0][0]) if self.kept.any() else 0.0

    def exceedance(self, amounts: Floats) -> tuple[Floats, Floats]:
        """The yearly `sum of max(net - amount, 0)` and count of `net > amount`, in expectation. Amounts must ascend."""
        if not self.kept.any():
            return np.zeros(len(amounts)), np.zeros(len(amounts))
        claims, part = self._claims_leaving(amounts)
        excess, count = exceedance(self._capped, claims)
        if not self._capped.finite_moments():
            return np.full(len(amounts), np.inf), count
        from_end, later = self._beyond_parts
        return np.maximum(self._kept_parts[2][part] * (excess - from_end[part]) + later[part], 0.0), count

    def after(self, layers: Sequence[Layer]) -> "NetClaim":
        """With the placed shares of these layers, which all see the present net claim, taken out."""
        if not layers or not self.kept.any():
            return self
        cuts, _ = self._claims_leaving(np.array([(each.retention, each.retention + each.limit) for each in layers]))
        edges = np.unique(np.append(self.edges, cuts))
        inside = (cuts[:, :1] <= edges[:-1]) & (edges[:-1] < cuts[:, 1:])
        left = 1 - (np.array([[each.share] for each in layers]) * inside).sum(axis=0)
        before = self.kept[np.searchsorted(self.edges, edges[:-1], "right") - 1]
        return NetClaim(self.cover, edges, before * np.where(left > ROUNDING, left, 0.0))

    def layer_loss(self, layer: Layer) -> float:
        """The whole layer's expected loss in a year, before its yearly terms."""
        if not self.kept.any():
            return 0.0
        capped = self
        if math.isfinite(layer.limit):
            (top,), _ = self._claims_leaving(np.array([layer.retention + layer.limit]))
            below = self.edges[:-1] < top
            capped = NetClaim(self.cover, np.append(self.edges[:-1][below], min(top, self.edges[-1])), self.kept[below])
        return float(capped.exceedance(np.array([layer.retention]))[0][0])

    @cached_property
    def _kept_parts(self) -> tuple[Floats, Floats, Floats]:
        live = self.kept > 0
        return self.edges[:-1][live], self.edges[1:][live], self.kept[live]

    @cached_property
    def _capped(self) -> Cover:
        """At the end of the last kept part."""
        return replace(self.cover, cap=np.minimum(self.cover.cap, self._kept_parts[1][-1]))

    @cached_property
    def _beyond_parts(self) -> tuple[Floats, Floats]:
        """For each kept part: the yearly claims above its end, and what the insurer keeps of them."""
        starts, ends, kept = self._kept_parts
        above = exceedance(self._capped, self.edges)[0]
        from_start, from_end = above[self.edges.searchsorted(starts)], above[self.edges.searchsorted(ends)]
        later = np.zeros(len(kept))
        later[:-1] = (kept * (from_start - from_end))[:0:-1].cumsum()[::-1]
        return from_end, later

    def _claims_leaving(self, amounts: Floats) -> tuple[Floats, Ints]:
        """The largest claim that leaves each net amount, and the kept part in which it lies."""
        starts, ends, kept = self._kept_parts
        floors = np.zeros(len(kept))
        floors[1:] = (kept * (ends - starts))[:-1].cumsum()
        part = floors.searchsorted(amounts, side="right") - 1
        return starts[part] + (amounts - floors[part]) / kept[part], part


def _before_layers(cover: Cover, programme: Programme) -> NetClaim:
    share = np.where(programme.retained > 0, programme.retained, 1.0)
    claims = cover.claims * (programme.retained > 0)
    shared = Cover(cover.severity, claims, cover.scale * share, cover.deductible * share, cover.cap * share)
    return NetClaim(shared, np.array([0.0, np.inf]), np.ones(1))


def layer_losses(cover: Cover, programme: Programme) -> list[tuple[Layer, float]]:
    """Each layer of the programme, and its whole expected loss in a year before its yearly terms."""
    net, losses = _before_layers(cover, programme), list[tuple[Layer, float]]()
    for treaty in programme.treaties:
        if isinstance(treaty, QuotaShare) and losses:
            net = replace(net, kept=net.kept * (1 - treaty.ceded))
        elif isinstance(treaty, ExcessOfLoss):
            losses += [(layer, net.layer_loss(layer)) for layer in treaty.layers]
            net = net.after(treaty.layers)
    return losses


def net_of(cover: Cover, programme: Programme) -> tuple[NetClaim, float, list[str]]:
    """The net claim, the yearly cost of its treaties less commission, and the names of those that were left out."""
    net = _before_layers(cover, programme)
    cost = sum((c.premium or 0.0) - c.commission for c in programme.cessions if c.proportional)
    left_out, layered = [], False
    for treaty in programme.treaties:
        if isinstance(treaty, QuotaShare) and layered:
            net = replace(net, kept=net.kept * (1 - treaty.ceded))
        elif isinstance(treaty, StopLoss):
            left_out.append(treaty.name)
        elif isinstance(treaty, ExcessOfLoss):
            costs = [_yearly_cost(layer, net) for layer in treaty.layers]
            left_out += [f"{treaty.name} layer {k}" for k, price in enumerate(costs, 1) if price is None]
            cost += sum(price for price in costs if price is not None)
            net = net.after([layer for layer, price in zip(treaty.layers, costs, strict=True) if price is not None])
            layered = True
    return net, float(cost), left_out


def _yearly_cost(layer: Layer, net: NetClaim) -> float | None:
    """The expected premium, reinstatements included; None if the layer's yearly terms matter too much."""
    if layer.aggregate_deductible > 0:
        return None
    loss, reinstatement = net.layer_loss(layer), 0.0
    if math.isfinite(layer.yearly_limit) and loss > 0:
        # As if every loss were the largest there can be, which overstates what the yearly limit cuts off.
        full = layer.limit if math.isfinite(layer.limit) else net.largest - layer.retention
        if math.isinf(full):
            return None
        count = loss / full
        if _limited_count(count, layer.yearly_limit / full) < (1 - MOST_CUT_OFF) * count:
            return None
        prices = np.array(layer.reinstatements or (), dtype=float)
        done = np.arange(len(prices))
        reinstatement = float((pdtrc(done, count) * np.clip(layer.reinstatable - done, 0, 1)) @ prices)
    return (1 + layer.loading) * layer.share * loss if layer.premium is None else layer.premium * (1 + reinstatement)


def _limited_count(mean: float, most: float) -> float:
    """E[min(N, most)] for a Poisson count N."""
    whole = math.floor(most)
    return float((mean * pdtr(whole - 1, mean) if whole else 0.0) + most * pdtrc(whole, mean))
