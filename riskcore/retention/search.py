"""The best retention of each type of treaty for one cell, in two passes over the same simulated years.

Every treaty is unlimited and costs `(1 + its loading) x its expected recovery`. The first pass prices wide grids. The
second prices a fine grid around each optimum, the stop-loss, and the retentions that are equivalent to the best one.
The objective is that of Cai and Tan (2007).
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from riskcore.arrays import Floats
from riskcore.errors import InputError
from riskcore.retention.analytic import Measure
from riskcore.retention.curves import CostCurve
from riskcore.retention.event_subject import EventSubject
from riskcore.retention.pricing import Digested, Pass, PricedPass
from riskcore.retention.shares import RetainedShares
from riskcore.retention.subjects import PolicySubject, RatioSubject, Subject
from riskcore.risk.digests import USUAL_WIDTH, WindowMissed
from riskcore.simulation.block_sizes import ENOUGH_FOR_SPREAD, USUAL_SIZE, even_sizes
from riskcore.streams import Streams

TYPES = ("quota_share", "surplus", "excess_of_loss", "stop_loss")
_WIDE, _FINE, _WHOLE_YEAR = 16, 8, 24
_NONE = np.zeros(0)


@dataclass(frozen=True)
class Best:
    """A type's optimum. `low` to `high` are the retentions that are as good; infinity stands for no cover."""

    type: str
    decision: str
    retention: float | None
    retention_std_error: float | None
    low: float
    high: float
    flat: bool
    retained_share: float
    premium: float
    total_cost: float
    total_cost_std_error: float


@dataclass(frozen=True)
class Findings:
    """`equivalents` holds the retention of each type that keeps the same share as the best stop-loss, if any."""

    mean: float
    curves: dict[str, CostCurve]
    optima: dict[str, Best]
    equivalents: dict[str, float]


@dataclass
class Search:
    """`simulate` digests every block of a pass, wherever it likes."""

    subject: Subject
    loadings: Mapping[str, float]
    level: float
    measure: Measure
    scenarios: int
    streams: Streams
    simulate: Callable[[Pass], Sequence[Digested]]
    shares: RetainedShares | EventSubject | None = field(init=False, default=None)

    def __post_init__(self) -> None:
        if not self.subject.outline.finite_gross:
            raise InputError("its claims have no finite mean, so every unlimited treaty has an infinite premium")
        if self.subject.outline.mean is not None and self.subject.outline.mean <= 0:
            raise InputError("it expects no claims, so there is nothing to reinsure")
        if isinstance(self.subject, PolicySubject):
            self.shares = RetainedShares(self.subject.profile, self.subject.cover)
        elif isinstance(self.subject, EventSubject):
            self.shares = self.subject

    def run(self) -> Findings:
        # The stop-loss that is exceeded with probability 1 / (1 + loading) is one of the gross's quantiles.
        loading = self.loadings["stop_loss"]
        point = loading / (1 + loading)
        levels = (point,) if 0 < point < self.level else ()
        grids = self._wide_grids()
        first = self._price(grids, levels)
        mean = self.subject.outline.mean or first.gross("mean").value
        curves = {kind: [curve] for kind, curve in self._per_claim_curves(first, grids, mean).items()}

        quantile = first.gross("var", point) if levels else None
        inner = quantile.value if quantile and quantile.value > 0 else None
        equivalents = {}
        if inner is not None:
            excess = (first.gross("es", point).value - inner) * (1 - point)
            above = np.array([1 - point])
            share = 1 - float(self._recoveries(np.array([excess]), above, first.gross("mean").value, mean)[0]) / mean
            equivalents = self._equivalents(share) | {"stop_loss": inner}

        top = 2 * first.gross("es", self.level).value - mean
        grids = {kind: self._fine_grid(curve[0]) for kind, curve in curves.items()}
        grids["quota_share"] = np.linspace(0, 1, _WHOLE_YEAR + 1)
        spread = np.linspace(0, top, _WHOLE_YEAR + 1)
        grids["stop_loss"] = np.r_[spread, (inner or 0.0) * np.linspace(0.5, 1.5, 40)]
        grids = {kind: np.unique(np.r_[grid, equivalents.get(kind, _NONE)]) for kind, grid in grids.items()}
        second = self._price(grids, ())
        for kind, curve in self._per_claim_curves(second, grids, mean).items():
            curves[kind].append(curve)
        curves["quota_share"] = [self._shares_kept("quota_share", second, grids["quota_share"], mean)]
        curves["stop_loss"] = [self._stop_losses(second, mean)]

        joined = {
            kind: CostCurve.joined([*curves[kind], self._ends(kind, second, mean)]) for kind in TYPES if kind in curves
        }
        optima = {kind: self._optimum(kind, curve) for kind, curve in joined.items() if kind != "stop_loss"}
        optima["stop_loss"] = self._best_stop_loss(joined["stop_loss"], inner, quantile.std_error if quantile else 0.0)
        return Findings(mean, joined, optima, equivalents if optima["stop_loss"].decision == "stop_loss" else {})

    def _wide_grids(self) -> dict[str, Floats]:
        if self.shares is None:
            return {}
        ranges = {"excess_of_loss": self.shares.excess_range(rare=(1 - self.level) / 10)}
        if isinstance(self.shares, RetainedShares) and self.shares.has_sums_insured:
            ranges["surplus"] = self.shares.surplus_range()
        return {kind: np.geomspace(low, high, _WIDE, endpoint=False) for kind, (low, high) in ranges.items()}

    def _fine_grid(self, wide: CostCurve) -> Floats:
        best = wide.retention[np.argmin(wide.cost(self.measure))]
        steps = np.delete(np.linspace(-1, 1, _FINE + 3)[1:-1], _FINE // 2)
        return best * (wide.retention[1] / wide.retention[0]) ** steps

    def _equivalents(self, share: float) -> dict[str, float]:
        found = {"quota_share": share}
        if isinstance(self.shares, RetainedShares) and self.shares.has_sums_insured:
            found["surplus"] = self.shares.surplus_line(share)
        if self.shares:
            found["excess_of_loss"] = self.shares.excess_point(share)
        return found

    def _price(self, grids: Mapping[str, Floats], gross_levels: tuple[float, ...]) -> PricedPass:
        sizes = even_sizes(self.scenarios, max(math.ceil(self.scenarios / USUAL_SIZE), ENOUGH_FOR_SPREAD))
        per_claim = None
        if not isinstance(self.subject, RatioSubject):
            per_claim = self.subject.per_claim(grids.get("surplus", _NONE), grids["excess_of_loss"])
        stop_losses = grids.get("stop_loss", _NONE)
        work = Pass(self.streams, sizes, self.level, USUAL_WIDTH, per_claim, gross_levels, stop_losses)
        while True:
            try:
                return PricedPass.of(work, self.simulate(work))
            except WindowMissed:
                work = replace(work, width=4 * work.width)

    def _curve(self, kind: str, retentions: Floats, ceded: Floats, mean: float, var: Floats, es: Floats) -> CostCurve:
        """From the measures of retained claims, and the expected recoveries (by block too where they are simulated)."""
        premiums = np.atleast_2d((1 + self.loadings[kind]) * ceded)
        return CostCurve(retentions, 1 - np.atleast_2d(ceded)[0] / mean, premiums[0], var + premiums, es + premiums)

    def _per_claim_curves(self, priced: PricedPass, grids: Mapping[str, Floats], mean: float) -> dict[str, CostCurve]:
        if self.shares is None:
            return {}
        curves, start = {}, 1
        surplus = {"surplus": self.shares.of_surplus} if isinstance(self.shares, RetainedShares) else {}
        for kind, kept in (surplus | {"excess_of_loss": self.shares.of_excess}).items():
            if kind in grids:
                var, es = priced.measures[:, :, start : (start := start + len(grids[kind]))]
                curves[kind] = self._curve(kind, grids[kind], mean * (1 - kept(grids[kind])), mean, var, es)
        return curves

    def _shares_kept(self, kind: str, priced: PricedPass, kept: Floats, mean: float) -> CostCurve:
        var, es = priced.measures[:, :, :1] * kept
        return self._curve(kind, kept, mean * (1 - kept), mean, var, es)

    def _stop_losses(self, priced: PricedPass, mean: float) -> CostCurve:
        retentions, excess = priced.work.stop_losses, priced.excess
        var, es = priced.measures[:, :, :1]
        ceded = self._recoveries(excess, priced.above[0], priced.mean, mean)
        capped = np.where(retentions <= var, retentions, es - excess / (1 - self.level))
        return self._curve("stop_loss", retentions, ceded, mean, np.minimum(var, retentions), capped)

    def _recoveries(self, excess: Floats, above: Floats, simulated: Floats | float, mean: float) -> Floats:
        """A stop-loss's simulated recovery, corrected by the error in the simulated gross mean, which is known.

        With no variance that error lies wholly in the largest years, which every stop-loss covers.
        """
        weight = above if self.subject.outline.finite_gross > 1 else 1.0
        return np.maximum(excess + weight * (mean - simulated), 0)

    def _ends(self, kind: str, priced: PricedPass, mean: float) -> CostCurve:
        """Ceding everything, and ceding nothing."""
        ends = self._shares_kept(kind, priced, np.array([0.0, 1.0]), mean)
        return ends if kind == "quota_share" else replace(ends, retention=np.array([0.0, np.inf]))

    def _optimum(self, kind: str, curve: CostCurve) -> Best:
        index = curve.best(self.measure)
        inside = 0 < index < len(curve.retention) - 1
        error = curve.retention_error(self.measure, index, self.streams.generator("resample")) if inside else None
        return self._described(kind, curve, index, error)

    def _best_stop_loss(self, curve: CostCurve, inner: float | None, error: float) -> Best:
        """Only the known quantile and the two ends can be best, so no search of the grid is needed."""
        index = int(np.searchsorted(curve.retention, inner or 0.0))
        cost = curve.cost(self.measure)
        if cost[index] >= cost[-1]:
            index = len(cost) - 1
        return self._described("stop_loss", curve, index, error if 0 < index < len(cost) - 1 else None)

    def _described(self, kind: str, curve: CostCurve, index: int, error: float | None) -> Best:
        tied, last = curve.ties(self.measure, index), len(curve.retention) - 1
        return Best(
            type=kind,
            decision="no_reinsurance" if index == last else kind if index else "full_reinsurance",
            retention=None if index == last else float(curve.retention[index]),
            retention_std_error=error,
            low=float(curve.retention[tied][0]),
            high=float(curve.retention[tied][-1]),
            flat=curve.is_flat(index, tied),
            retained_share=float(curve.kept[index]),
            premium=float(curve.premium[index]),
            total_cost=float(curve.cost(self.measure)[index]),
            total_cost_std_error=float(curve.std_error(self.measure)[index]),
        )
