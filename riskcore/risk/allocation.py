"""Euler allocation: a part's share of the total's ES is its mean over the scenarios that make up that ES."""

from collections.abc import Sequence

import numpy as np

from riskcore.arrays import Floats
from riskcore.risk.measures import shortfall_weights


def tail_sums(total: Floats, parts: Sequence[Floats], values_at_risk: Sequence[float]) -> Floats:
    """Per level, over the scenarios above the VaR and over those at it: their number, then each part's sum.

    The shape is (levels, 2, 1 + parts), and the sums of blocks add.
    """
    tail = np.flatnonzero(total >= min(values_at_risk))
    totals, shares = total[tail], np.array([np.ones(len(tail)), *(part[tail] for part in parts)])
    return np.array(
        [[shares[:, chosen].sum(axis=1) for chosen in (totals > var, totals == var)] for var in values_at_risk]
    )


def euler_shares(sums: Floats, n: int, level: float) -> Floats:
    """Each part's share, from one level's tail sums over all n scenarios."""
    beyond, tied = sums
    weight, tied_weight = shortfall_weights(n, level, beyond[0], tied[0])
    return weight * beyond[1:] + tied_weight * tied[1:]
