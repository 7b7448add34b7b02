"""The CPU time of ruin probabilities and the gap between their bounds, with imports and compilation left out.

python benchmarks/ruin.py
"""

import sys
import time
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from riskcore.distributions import Beta, Distribution, Exponential, Gamma, Lognormal, Pareto
from riskcore.portfolio.cover import Cover
from riskcore.portfolio.profiles import Profile
from riskcore.portfolio.programme import Programme
from riskcore.portfolio.treaties import ExcessOfLoss, Layer
from riskcore.ruin import SurplusProcess
from riskcore.ruin.book import NetBook
from tasks.ruin import cell_rows

T = TypeVar("T")
BUDGET = 0.005  # Seconds a cell.
CASES: list[tuple[Distribution, float, float]] = [
    (Gamma(shape=124.493, scale=0.1434), 0.307, 200),
    (Pareto(shape=5, scale=4), 0.2, 1e6),
    (Lognormal(mu=0, sigma=2), 0.01, 1e6),
    (Exponential(mean=1), 1e-8, 1e9),
    (Exponential(mean=1), 0.1, 660),
]


def timed(work: Callable[..., T], *arguments: object) -> tuple[float, T]:
    """The least of five times."""
    times = []
    for _ in range(5):
        start = time.process_time()
        result = work(*arguments)
        times.append(time.process_time() - start)
    return min(times), result


def cell(severity: Distribution, per_sum_insured: bool) -> dict[str, float]:
    """A synthetic cell of 1,500 bands under an excess of loss, as the solvency run treats it."""
    profile = Profile.of_policies(sum_insured=np.geomspace(1, 1e4, 1500), exposure=np.geomspace(20, 0.02, 1500))
    cover = Cover.of(profile, severity, rate=0.5, per_sum_insured=per_sum_insured)
    treaty = ExcessOfLoss(name="xl", layers=(Layer(retention=50, limit=500, loading=0.3),))
    book = NetBook.of(cover, Programme.of([treaty], profile["premium"]), 3500.0)
    return cell_rows([{("a", "fire"): book}], {"a": 600.0}, [])[0]


def main() -> int:
    for claim, loading, capital in CASES:
        seconds, (ever,) = timed(lambda *case: SurplusProcess(case[0]).ultimate(*case[1:]), claim, loading, [capital])
        print(
            f"{claim.family:12} loading {loading:<6g} capital {capital:<6g} ruin {ever.probability:.2e}",
            f"gap {1 - ever.lower / ever.upper:.3%} {1000 * seconds:5.0f} ms",
        )
    for claims, loading, capital in ((100, 0.1, 10), (1e6, -0.001, 2000)):
        seconds, found = timed(SurplusProcess(Exponential(mean=1), claims).within, loading, capital)
        print(
            f"within {claims:g} claims: {found.probability:.5f} +- {found.upper - found.probability:.0e}",
            f"{1000 * seconds:5.0f} ms",
        )
    slowest = 0.0
    for severity, per_sum_insured in ((Beta(a=0.2, b=4), True), (Lognormal(mu=-0.5, sigma=1.6), False)):
        seconds, row = timed(cell, severity, per_sum_insured)
        print(
            f"cell of {severity.family} claims: ruin {row['probability']:.2e}",
            f"gap {1 - row['lower'] / row['upper']:.1%} {1000 * seconds:5.1f} ms",
        )
        slowest = max(slowest, seconds)
    return int(slowest > BUDGET)


if __name__ == "__main__":
    sys.exit(main())
