"""The business to be reinsured: one cell's gross years, and the same years under many per-claim treaties at once.

A surplus with line m leaves `Y min(1, m / SI)` of a claim Y, and an excess of loss at d `min(Y, d)`. Large claims
are drawn one by one and pass through every candidate. What each candidate leaves of all the small claims is a shifted
gamma with its exact first three cumulants, and one normal variable drives all those gammas (Wilson and Hilferty
1931). So a candidate costs a few operations a year, however low it attaches, and its noise is that of its neighbours.
"""

import math
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from riskcore.arrays import Floats, Ints
from riskcore.kernels import kernel
from riskcore.portfolio.cover import Cover
from riskcore.portfolio.profiles import Profile
from riskcore.portfolio.programme import Programme
from riskcore.retention.event_subject import EventSubject
from riskcore.simulation import draws
from riskcore.simulation.claims import ClaimSource
from riskcore.simulation.factors import Factors
from riskcore.simulation.lines import Line
from riskcore.simulation.outlines import CellOutline
from riskcore.simulation.policy_line import PolicyLine
from riskcore.simulation.quantile_table import standard_normal_table
from riskcore.simulation.split import FEW_CLAIMS, LARGE_CLAIMS, threshold
from riskcore.streams import Streams

# Wilson and Hilferty's approximation is good to 0.01 standard deviations at the 99.5% point from a shape of about 3.
_USUAL_SHAPE, _LEAST_SHAPE = 8.0, 3.0
_MOST_SINGLY = 200.0


@dataclass(frozen=True, eq=False)
class PerClaim:
    """Candidate k leaves `min(Y, Y lines[k] / SI, points[k])` of a claim. `cumulants` are of the small claims' sum."""

    lines: Floats
    points: Floats
    cumulants: Floats


@dataclass(frozen=True, eq=False)
class RatioSubject:
    """A company's share of a line that has no single claims."""

    line: Line
    index: int

    @property
    def outline(self) -> CellOutline:
        return self.line.outline.cells[self.index]

    def years(self, n: int, streams: Streams, candidates: None) -> Floats:
        """The gross, as the only row."""
        years = next(islice(self.line.draw(Factors(n, streams)), self.index, None))[0]
        return streams.generator("order").permutation(years)[None]  # The line may draw them sorted.


@dataclass(frozen=True, eq=False)
class PolicySubject:
    """A claim is small if it pays at most its band's entry in `limits`, and `small` holds each band's yearly count and
    cumulants of those. In a year whose frequency factor is below `least_factor` they too are drawn one by one.
    """

    line: PolicyLine
    profile: Profile
    cover: Cover
    limits: Floats
    small: Floats
    least_factor: float
    large_claims: ClaimSource
    small_claims: ClaimSource

    @classmethod
    def of(
        cls, profile: Profile, cover: Cover, *, market_cv: float = 0.0, company_cv: float = 0.0, exact: bool = False
    ) -> "PolicySubject":
        books = {"": (cover, Programme.of((), np.zeros(len(profile))))}
        line = PolicyLine.of("", books, market_cv=market_cv, company_cv=company_cv, exact=True)
        limits, small, least = np.zeros(len(profile)), np.zeros((4, len(profile))), 0.0
        if not exact and (found := _split(cover, profile["sum_insured"])):
            limits, small, least = found
        table = line.cells[0].singly.table
        sources = ClaimSource.of(cover, table, above=limits), ClaimSource.of(cover, table, up_to=limits)
        return cls(line, profile, cover, limits, small, least, *sources)

    @property
    def outline(self) -> CellOutline:
        return self.line.outline.cells[0]

    def per_claim(self, lines: Floats, points: Floats) -> PerClaim:
        """The gross, then a surplus at each of `lines`, then an excess of loss at each of `points`."""
        columns = [self.small[1:].sum(axis=1)]
        columns += [_shared_cumulants(self.small, kept_shares(self.profile["sum_insured"], line)) for line in lines]
        columns += [self._capped_cumulants(point) for point in points]
        unlimited = np.full(len(columns), np.inf)
        lines, points = np.r_[np.inf, lines, unlimited[: len(points)]], np.r_[unlimited[: 1 + len(lines)], points]
        return PerClaim(lines, points, np.array(columns))

    def _capped_cumulants(self, point: float) -> Floats:
        cut = np.flatnonzero((np.minimum(self.limits, self.cover.cap) > point) & (self.small[0] > 0))
        cumulants = self.small[1:].copy()
        if len(cut):
            below = self.cover.claims[cut] * self.cover.subset(cut).moments_up_to(point, 3)
            cumulants[:, cut] = below[1:] + np.maximum(self.small[0, cut] - below[0], 0) * point ** np.c_[1:4]
        return cumulants.sum(axis=1)

    def years(self, n: int, streams: Streams, candidates: PerClaim) -> Floats:
        """The year's claims that each candidate leaves, one row each. The claims do not depend on the candidates."""
        factors, streams = next(self.line.factors(n, streams))
        nets = np.zeros((len(candidates.lines), n))
        sources = [(self.large_claims, factors, "large")]
        if self.least_factor:
            normals = standard_normal_table().isf(draws.uniforms(streams.key("small"), n))
            _small_sums(normals, factors, self.least_factor, candidates.cumulants, nets)
            if factors.min() < self.least_factor:
                sources.append((self.small_claims, factors * (factors < self.least_factor), "small"))
        sums_insured = self.profile["sum_insured"]
        # Any share will do where there is no sum insured, because then there is no surplus.
        per_unit = 1 / np.where(np.isfinite(sums_insured) & (sums_insured > 0), sums_insured, 1.0)
        for source, frequencies, name in sources:
            for chunk in source.draw(frequencies, streams.under(name)):
                _add_claims(*chunk, per_unit, candidates.lines, candidates.points, nets)
        return nets


Subject = RatioSubject | PolicySubject | EventSubject


def kept_shares(sums_insured: Floats, line: float) -> Floats:
    """What a surplus with unlimited lines leaves of each policy."""
    return np.divide(line, sums_insured, out=np.ones(len(sums_insured)), where=sums_insured > line)


def _shared_cumulants(moments: Floats, shares: Floats) -> Floats:
    return (moments[1:] * shares ** np.c_[1:4]).sum(axis=1)


def _split(cover: Cover, sums_insured: Floats) -> tuple[Floats, Floats, float] | None:
    """Limits below which a gamma suits the claims, both gross and under a surplus, where small policies count more."""
    sizes = sums_insured[cover.claims > 0]
    probes = [np.ones(len(sums_insured))]
    if len(sizes) and sizes.min() < sizes.max() < math.inf:
        probes += [kept_shares(sums_insured, line) for line in np.geomspace(sizes.min(), sizes.max(), 4)[:-1]]
    rate = LARGE_CLAIMS / math.sqrt(len(probes))
    while True:
        limits = np.min([threshold(_shared(cover, shares), rate) / shares for shares in probes], axis=0)
        small = cover.claims * cover.moments_up_to(limits, 3)
        if small[0].sum() < FEW_CLAIMS or not small[3].sum() > 0:
            return None
        cumulants = [_shared_cumulants(small, shares) for shares in probes]
        shape = min(4 * second * (second / third) ** 2 for _, second, third in cumulants)
        if shape >= _USUAL_SHAPE or 2 * rate > _MOST_SINGLY:
            count = small[0].sum()
            return limits, small, min(max(FEW_CLAIMS / 2 / count, _LEAST_SHAPE / shape), _MOST_SINGLY / count)
        rate *= 2


def _shared(cover: Cover, shares: Floats) -> Cover:
    return replace(cover, scale=cover.scale * shares, deductible=cover.deductible * shares, cap=cover.cap * shares)


@kernel
def _small_sums(normals: Floats, factors: Floats, least: float, cumulants: Floats, nets: Floats) -> None:
    drawn = np.where(factors >= least, factors, 0.0)
    spread = 1 / np.sqrt(np.maximum(factors, least))
    for k in range(len(cumulants)):
        first, second, third = cumulants[k]
        if not third > 0:
            continue
        scale = third / (2 * second)
        size, row = second / scale, nets[k]
        width = math.sqrt(scale / size) / 3
        for i in range(len(normals)):
            cube = 1 + width * spread[i] * (normals[i] - width * spread[i])
            row[i] = drawn[i] * max(first + size * (cube * cube * cube - 1), 0.0)


@kernel
def _add_claims(
    scenarios: Ints, bands: Ints, paid: Floats, per_unit: Floats, lines: Floats, points: Floats, nets: Floats
) -> None:
    year = np.zeros(len(lines))
    for i in range(len(paid)):
        claim = paid[i]
        damage = claim * per_unit[bands[i]] + 1e-300  # Above 0, since it may be multiplied by infinity.
        for k in range(len(lines)):
            year[k] += min(min(claim, points[k]), damage * lines[k])
        if i + 1 == len(paid) or scenarios[i + 1] != scenarios[i]:
            for k in range(len(lines)):
                nets[k, np.uint64(scenarios[i])] += year[k]
                year[k] = 0.0
