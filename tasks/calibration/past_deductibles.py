"""From claims seen above their deductibles to ground-up claims.

A claim seen above a deductible d stands for 1 / P(X > d) ground-up claims (Horvitz and Thompson 1952). Only the
claims' own deductibles enter, so today's have no say in the rate.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import kruskal

from riskcore.arrays import Floats
from riskcore.distributions import Distribution
from riskcore.errors import InputError
from storage.wording import place_of

_CHANGED = 0.01  # The p-value below which the periods' deductibles count as different.


@dataclass(frozen=True, eq=False)
class PastDeductibles:
    """`claims` has company, period, deductible (in the severity's unit), and what each `stands_for`."""

    claims: pd.DataFrame
    severity: Distribution
    own: Mapping[str, Distribution]

    @classmethod
    def of(cls, claims: pd.DataFrame, severity: Distribution, own: Mapping[str, Distribution]) -> "PastDeductibles":
        chances = _exceeding(claims, severity, own)
        if (never := ~(chances > 1e-100)).any():
            raise InputError(
                f"under this severity no claim exceeds the deductible of the claim in {place_of(claims[never])}"
            )
        return cls(claims[["company", "period", "deductible"]].assign(stands_for=1 / chances), severity, own)

    def reported_shares(self, periods: Sequence[str]) -> Floats | float:
        """The share of ground-up claims that was seen: in each period if deductibles changed, else in all alike.

        A change of deductibles moves the counts, and must not pass for a market factor.
        """
        groups = self.claims[self.claims["period"].isin(periods)].groupby("period")["stands_for"]
        means = groups.mean()
        if means.nunique() < 2 or not kruskal(*(values for _, values in groups)).pvalue < _CHANGED:
            return float(1 / self.claims["stands_for"].mean())
        return 1 / means.reindex(periods).ffill().bfill().to_numpy()

    def rate_factors(self, laws: Sequence[Distribution], company: str | None) -> Floats:
        """How the ground-up rate moves if a fit's severity is each of `laws`. A company of None is the market."""
        theirs = ~self.claims["company"].isin(list(self.own)) if company is None else self.claims["company"] == company
        points, counts = np.unique(self.claims["deductible"][theirs | ~theirs.any()], return_counts=True)
        estimate = self.severity if company is None else self.own[company]
        with np.errstate(divide="ignore", over="ignore"):
            return np.array([(counts / law.sf(points)).sum() for law in laws]) / (counts / estimate.sf(points)).sum()

    def doubts(self, book: pd.DataFrame | None, counted: float) -> Iterator[str]:
        """`book` has today's exposure by company and deductible. `counted` is the number of claims in the fit."""
        weights = self.claims["stands_for"].to_numpy()
        share = 1 / weights.mean()
        if share < 0.1:
            yield (
                f"the severity puts {1 - share:.2%} of claims below the deductibles, where none was seen, so the rate "
                "holds only for deductibles like those of the claims"
            )
        if counted > 2 * len(weights):
            yield (
                f"history counts {counted:,.0f} claims and the claims table lists {len(weights):,}; all are taken to "
                "have been seen above deductibles like those listed, so the rate is too high if only large ones are"
            )
        heaviest = np.sort(weights)[::-1][: max(len(weights) // 20, 1)]
        if len(weights) >= 20 and heaviest.sum() > weights.sum() / 4:
            yield (
                f"the {len(heaviest):,} claim(s) of highest deductible make {heaviest.sum() / weights.sum():.0%} "
                "of the ground-up rate; if such policies are larger risks than the rest, give them a line of their own"
            )
        if book is not None and len(book):
            today = np.average(_exceeding(book, self.severity, self.own), weights=book["exposure"])
            if not 0.8 < today / share < 1.25:
                yield (
                    f"under today's deductibles a unit of exposure has {today / share:.3g} times as many claims above "
                    "them as in the past; if deductibles have not changed, the rate is off by that factor"
                )


def _exceeding(rows: pd.DataFrame, severity: Distribution, own: Mapping[str, Distribution]) -> Floats:
    deductibles = rows["deductible"].to_numpy()
    chances = severity.sf(deductibles)
    for company, law in own.items():
        theirs = (rows["company"] == company).to_numpy(dtype=bool, na_value=False)
        chances[theirs] = law.sf(deductibles[theirs])
    return chances
