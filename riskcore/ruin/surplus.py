"""The questions that can be put to a surplus process: its ruin probability, and the capital or loading for a target."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from riskcore.errors import InputError
from riskcore.ruin.adjustment import adjust
from riskcore.ruin.claims import Claim, ClaimTable
from riskcore.ruin.horizon import horizon_reach, ruin_within
from riskcore.ruin.ultimate import Bracket, Effort, ultimate_ruin

# The best estimate is far closer than the bounds, so a search can do with wide ones.
_SEARCH = Effort(gap=1e-3, products=2**23)
_SMALLEST_WITHIN_HORIZON = 1e-8
_LARGEST_RATIO = 1e100


@dataclass
class SurplusProcess:
    """Compound Poisson claims against a steady premium, watched for ever or while `claims` claims are expected."""

    claim: Claim
    claims: float | None = None
    _table: ClaimTable | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        if math.isinf(self.claim.mean):
            raise InputError("the claims have no finite mean, so no premium can be stated as a loading on it")
        if not 1 / _LARGEST_RATIO < self.claim.mean < _LARGEST_RATIO:
            raise InputError(f"the mean claim must be above 0, between 1e-100 and 1e100, not {self.claim.mean:g}")

    def ultimate(self, loading: float, capitals: Sequence[float]) -> list[Bracket]:
        """Ruin for ever, whatever the horizon."""
        brackets = ultimate_ruin(self._reaching(max(capitals, default=0.0)), loading, capitals)
        return list(map(adjust(self.claim, loading).sharpened, capitals, brackets))

    def within(self, loading: float, capital: float) -> Bracket:
        """Ruin within the horizon, give or take its estimated error."""
        assert self.claims is not None
        table = self._reaching(horizon_reach(self.claim.mean, loading, capital, self.claims))
        value, error = ruin_within(table, loading, capital, self.claims)
        return Bracket(value, max(value - error, 0.0), min(value + error, 1.0))

    def capital_for(self, target: float, loading: float) -> float:
        """The least capital whose ruin probability is at most `target`; infinite if there is none."""
        self._check(target)
        if self.claims is None and loading <= 0:
            return math.inf
        if self._probability(loading, 0.0) <= target:
            return 0.0
        mean = self.claim.mean
        return mean * _positive_root(lambda means: self._probability(loading, means * mean), target)

    def loading_for(self, target: float, capital: float) -> float:
        """The least loading whose ruin probability is at most `target`; -1 if next to no premium is needed."""
        self._check(target)
        if self.claims is None:
            return _positive_root(lambda loading: self._probability(loading, capital), target)
        if self._probability(-1 + 1e-6, capital) <= target:
            return -1.0
        return _positive_root(lambda premium: self._probability(premium - 1, capital), target) - 1

    def _check(self, target: float) -> None:
        least = 1 / _LARGEST_RATIO if self.claims is None else _SMALLEST_WITHIN_HORIZON
        if not least <= target < 1:
            raise InputError(f"the target ruin probability must be at least {least:g} and below 1, not {target:g}")

    def _probability(self, loading: float, capital: float) -> float:
        if self.claims is None:
            return ultimate_ruin(self._reaching(capital), loading, [capital], _SEARCH)[0].probability
        return self.within(loading, capital).probability

    def _reaching(self, reach: float) -> ClaimTable:
        if reach > 16 * _LARGEST_RATIO * self.claim.mean:
            raise InputError(f"amounts above 1e100 mean claims are out of range, and the mean is {self.claim.mean:g}")
        if self._table is None or self._table.knots[-1] < 1.5 * reach:
            self._table = ClaimTable.of(self.claim, 16 * reach)
        return self._table


def _positive_root(probability: Callable[[float], float], target: float) -> float:
    """Where a falling probability passes the target, searched for on a logarithmic scale; 0 or infinity if nowhere."""
    from scipy.optimize import brentq

    known: dict[float, float] = {}

    def excess(log: float) -> float:
        if log not in known:
            known[log] = math.log(max(probability(math.exp(log)), 1e-300) / target)
        return known[log]

    direction = 1.0 if excess(0.0) > 0 else -1.0
    near, far = 0.0, direction
    while direction * excess(far) > 0:
        near, far = far, far + direction * max(1.0, abs(far) / 4)
        if abs(far) > math.log(_LARGEST_RATIO):
            return math.inf if direction > 0 else 0.0
    return math.exp(brentq(excess, near, far, xtol=1e-8))
