"""Regulators' factor formulas for underwriting risk. The factors themselves are arguments."""

import math
from collections.abc import Iterable

import numpy as np

from riskcore.arrays import Floats
from riskcore.risk.aggregation import square_root


def regulation_69(rows: Iterable[tuple[float, float, float, float]]) -> float:
    """sqrt(sum of max(premium x its factor, claims x its factor)^2), after Iran's Regulation 69.

    Each row is premium, claims, premium factor, claims factor.
    """
    return math.hypot(
        *(max(premium * on_premium, claims * on_claims) for premium, claims, on_premium, on_claims in rows)
    )


def solvency_2(premium_sd: Floats, reserve_sd: Floats, correlation: Floats) -> float:
    """3 sqrt(s' R s) with s^2 = p^2 + p r + r^2 per segment (Delegated Regulation 2015/35, Articles 115 to 117).

    p and r are the segment's premium and reserve, each times its sigma.
    """
    s = np.sqrt(premium_sd**2 + premium_sd * reserve_sd + reserve_sd**2)
    return 3 * square_root(s, correlation)
