"""A book of policies as one compound Poisson stream of net claims. Books pool by adding."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskcore.arrays import Floats
from riskcore.kernels import kernel
from riskcore.portfolio.cover import Cover
from riskcore.portfolio.programme import Programme
from riskcore.ruin.claims import ClaimTable
from riskcore.ruin.exceedance import ladder
from riskcore.ruin.net_claim import net_of

# Knots for each doubling of the amount. Few are enough for a market, because the bounds hold between knots too.
QUICK, FINE = 16, 256


@dataclass(frozen=True, eq=False)
class NetBook:
    """`yearly` is a claim's table times the yearly number of claims. `income` is what is left of the premium to pay
    net claims with, and `left_out` names the treaties that a single claim cannot show.
    """

    yearly: ClaimTable
    income: float
    mgf_bound: float
    left_out: tuple[str, ...] = ()

    @classmethod
    def of(cls, cover: Cover, programme: Programme, premium: float, per_octave: int = QUICK) -> "NetBook":
        """`premium` is the gross premium less expenses."""
        net, cost, left_out = net_of(cover, programme)
        knots = np.zeros(1)
        excess, count = net.exceedance(knots)
        largest, bound = net.largest, math.inf
        if 0 < excess[0] < math.inf and count[0] > 0:
            knots = ladder(excess[0] / count[0], largest, per_octave)
            excess, count = net.exceedance(knots)
            count[0] = max(count[0], net.rate)  # The severity's table misses claims of next to nothing.
        if math.isinf(largest):
            unlimited = np.isinf(net.cover.cap) & (net.cover.claims > 0)
            bound = cover.severity.mgf_bound / (net.kept[-1] * net.cover.scale[unlimited].max())
        return cls(ClaimTable(knots, excess, count), premium - cost, float(bound), tuple(left_out))

    @classmethod
    def pooled(cls, books: Sequence["NetBook"]) -> "NetBook":
        knots = np.unique(np.concatenate([book.yearly.knots for book in books]))
        excess, count = np.zeros((2, len(knots)))
        for book in books:
            own = book.yearly
            chords, places = own.chords(), np.searchsorted(knots, own.knots)
            falls = chords.fall(knots)
            falls[places] = own.survival
            excess += chords.at(knots)
            count += falls
        return cls(
            ClaimTable(knots, excess, count),
            sum(book.income for book in books),
            min(book.mgf_bound for book in books),
            tuple(dict.fromkeys(name for book in books for name in book.left_out)),
        )

    @property
    def expected_claims(self) -> float:
        """The year's net claims, in money."""
        return self.yearly.mean

    @property
    def rate(self) -> float:
        """The claims a year that cost the insurer something."""
        return float(self.yearly.survival[0])

    @property
    def loading(self) -> float:
        return self.income / self.expected_claims - 1

    @cached_property
    def table(self) -> ClaimTable:
        return ClaimTable(self.yearly.knots, self.yearly.excess / self.rate, self.yearly.survival / self.rate)

    # What follows lets a book be used as the distribution of its net claim.

    @cached_property
    def mean(self) -> float:
        return self.expected_claims / self.rate

    def excess_mean(self, x: Floats) -> Floats:
        return self.table.chords().at(x)

    def sf(self, x: Floats) -> Floats:
        return self.table.chords().fall(x)

    def moment(self, k: int) -> float:
        return _moment(*self._atoms, 1 / self.mean, k) * self.mean**k

    def mgf(self, t: float) -> float:
        sizes, masses = self._atoms
        return 1 + float((masses * np.expm1(t * sizes)).sum()) if self._tilts(t) else math.inf

    def mgf_derivative(self, t: float) -> float:
        sizes, masses = self._atoms
        return float((masses * sizes * np.exp(t * sizes)).sum()) if self._tilts(t) else math.inf

    def _tilts(self, t: float) -> bool:
        return t < self.mgf_bound and t * self._largest < 600

    @cached_property
    def _largest(self) -> float:
        return float(self._atoms[0].max())

    @cached_property
    def _atoms(self) -> tuple[Floats, Floats]:
        """Two parts of the claims at their mean between two knots, and one at the knots: Simpson's rule."""
        knots = self.table.knots
        sizes, masses = self.table.atoms()
        right = masses * (sizes - knots[:-1]) / (knots[1:] - knots[:-1])
        at_knots = np.zeros(len(knots))
        at_knots[:-1] += masses - right
        at_knots[1:] += right
        sizes, masses = np.concatenate([sizes, knots]), np.concatenate([2 * masses, at_knots]) / 3
        return sizes[masses > 0], masses[masses > 0]


@kernel
def _moment(sizes: Floats, masses: Floats, per_unit: float, k: int) -> float:
    terms, total = masses.copy(), 0.0
    for _ in range(k):
        for i in range(len(terms)):
            terms[i] *= sizes[i] * per_unit
    for term in terms:
        total += term
    return total
