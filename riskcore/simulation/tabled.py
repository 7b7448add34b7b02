"""The split into large and small claims, made cheaply for a line of very many companies or bands.

A cell's claims are first summed up, on one ladder of amounts, into a yearly count and a mean between each two rungs.
All else is read off that.

Only the largest claims keep their own policy's terms. Any others that no gamma stands for are still drawn one by one,
but from a table of 1,024 equally likely amounts, each the mean of its stratum. That keeps the count's distribution and
the mean claim. What it loses of the variance is checked.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from riskcore.arrays import Floats, Ints
from riskcore.kernels import kernel
from riskcore.portfolio.cover import Cover
from riskcore.portfolio.programme import Programme
from riskcore.ruin.claims import ClaimTable
from riskcore.ruin.exceedance import exceedance, ladder
from riskcore.simulation import draws, split
from riskcore.simulation.claims import ClaimSource
from riskcore.simulation.draws import STEP, mix, scenario_state
from riskcore.simulation.quantile_table import QuantileTable
from riskcore.streams import Streams

_BITS = 10
_AMOUNTS = 1 << _BITS
_ODD = np.tri(6, k=-1)  # Row k has k ones.
_STRETCH = 512
_RUNGS_AN_OCTAVE = 16
# The claims a year that keep their own policy's terms, besides any that reach a layer.
_LARGE_CLAIMS = 0.25
_MOST_VARIANCE_LOST = 1e-3


@dataclass(frozen=True, eq=False)
class TabledClaims:
    """`rate` claims a year that reach no layer."""

    rate: float
    amounts: Floats

    @classmethod
    def of(cls, sizes: Floats, rates: Floats) -> "TabledClaims":
        """From ascending claim sizes, and how many there are of each a year."""
        counts, costs = np.zeros((2, len(sizes) + 1))
        counts[1:], costs[1:] = rates.cumsum(), (rates * sizes).cumsum()
        stratum = counts[-1] / _AMOUNTS
        so_far = np.interp(stratum * np.arange(_AMOUNTS + 1), counts, costs)
        return cls(float(counts[-1]), (so_far[1:] - so_far[:-1]) / stratum)

    def add_to(self, programme: Programme, factors: Floats, streams: Streams, totals: Floats) -> None:
        counts = draws.poisson(streams.key("tabled counts"), self.rate, factors)
        _add_amounts(streams.key("tabled amounts"), counts, self.amounts, totals[0])


@kernel
def _add_amounts(key: np.uint64, counts: Ints, amounts: Floats, total: Floats) -> None:
    """A draw's bits pick six amounts. First come each year's odd claims, and then rounds of six for the years that have
    more, since the end of each year's own loop would be mispredicted.
    """
    states, bits = np.empty(_STRETCH, dtype=np.uint64), np.empty(_STRETCH, dtype=np.uint64)
    sixes, unfinished = np.empty(_STRETCH, dtype=np.uint32), np.empty(_STRETCH, dtype=np.uint32)
    for start in range(0, len(counts), _STRETCH):
        own, sums, left = counts[start : start + _STRETCH], total[start : start + _STRETCH], np.uint64(0)
        for i in range(len(own)):
            states[i] = scenario_state(key, start + i)
            bits[i], sixes[i] = mix(states[i]), np.uint32(own[i]) // np.uint32(6)
        for i in range(len(own)):
            a, b, c, d, e, _ = _six(amounts, bits[i])
            odd = np.uint64(own[i] - 6 * sixes[i])
            sums[i] += (a * _ODD[odd, 0] + b * _ODD[odd, 1]) + (c * _ODD[odd, 2] + d * _ODD[odd, 3]) + e * _ODD[odd, 4]
            unfinished[left] = i
            left += np.uint64(sixes[i] > 0)
        turn = np.uint64(0)
        while left:
            size, left, turn = left, np.uint64(0), turn + np.uint64(1)
            for place in range(size):
                year = unfinished[place]
                a, b, c, d, e, f = _six(amounts, mix(states[year] + turn * STEP))
                sums[year] += (a + b) + (c + d) + (e + f)
                unfinished[left] = year
                left += np.uint64(sixes[year] > turn)


@kernel
def _six(amounts: Floats, bits: np.uint64) -> tuple[float, ...]:
    def amount(number: int) -> float:
        return amounts[(bits >> np.uint64(_BITS * number)) & np.uint64(_AMOUNTS - 1)]

    return amount(0), amount(1), amount(2), amount(3), amount(4), amount(5)


class Split(NamedTuple):
    """With the mean and variance of a year of Poisson counts."""

    large: ClaimSource
    small: tuple[split.Claims, ...]
    mean: float
    variance: float


def tabled_split(cover: Cover, programme: Programme, quantiles: QuantileTable) -> Split | None:
    """None where no table serves: under a surplus, without a variance, or if it would blur the claims."""
    if len(programme.surplus_shares) or cover.finite_moments() < 2:
        return None
    (mean,), (count,) = exceedance(cover, np.zeros(1))
    if not mean > 0 < count:
        return None
    rungs = ladder(mean / count, cover.cap[cover.claims > 0].max(), _RUNGS_AN_OCTAVE)
    excess, above = exceedance(cover, rungs)
    sizes, rates = ClaimTable(rungs, excess, above).atoms()
    sums = np.cumsum(rates * sizes ** np.arange(4)[:, None], axis=1)  # Of the claims up to each rung but the first.
    highest = min(np.searchsorted(rungs, programme.attachments()[0], side="right") - 1, len(rungs) - 1)

    def rung_with(large: float) -> int:
        # Claims that all pay a common limit fall above it, where they keep their lumps.
        return int(min(np.count_nonzero(above >= large) - 1, highest))

    top, gamma_top = rung_with(_LARGE_CLAIMS), rung_with(split.LARGE_CLAIMS)
    if top < 1 or above[top] > split.MOST_LARGE_CLAIMS:
        return None
    by_gamma = gamma_top > 0 and split.suits_a_gamma(*sums[:3, gamma_top - 1])
    large = ClaimSource.of(cover, quantiles, above=rungs[top])
    # With the exact count of the large claims, the parts' means add up to the whole.
    sizes, rates = ClaimTable(rungs[: top + 1], excess[: top + 1], np.append(above[:top], large.rate)).atoms()
    small: list[split.Claims] = []
    for start, stop in pairwise(sorted({0, gamma_top * by_gamma, top})):
        moments = (rates[start:stop] * sizes[start:stop] ** np.arange(4)[:, None]).sum(axis=1)
        if not moments[1] > 0:
            continue
        tabled = TabledClaims.of(sizes[start:stop], rates[start:stop])
        lost = moments[2] - tabled.rate * np.square(tabled.amounts).mean()
        small.append(tabled)
        if by_gamma and not start:
            small[-1] = gamma = split.SmallClaims(0, *split.gamma_terms(*moments), np.ones(1), tabled)
            lost *= gamma.least_factor  # Only years with fewer claims than that draw from the table.
        if lost > _MOST_VARIANCE_LOST * (moments[2] + above[stop] * rungs[stop] ** 2):
            return None
    variance = cover.yearly_cumulants()[1].sum() if cover.unlimited_claims else sums[2, -1]
    return Split(large, tuple(small), float(mean), float(variance))
