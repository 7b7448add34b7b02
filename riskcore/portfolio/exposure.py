"""How much of each policy falls in the simulated year: the 365 days after the valuation date."""

import numpy as np

from riskcore.arrays import Floats

YEAR = 365


def earned(stated: Floats, start: Floats, end: Floats, *, renew: bool = False) -> tuple[Floats, Floats]:
    """Each policy's exposure in years, and the share of its premium that the year earns.

    `stated` is its own exposure; `start` and `end` are its first and last day, counted from the valuation date. NaN is
    a blank. A stated exposure wins over dates and leaves the premium whole. With `renew`, a policy that is in force on
    the valuation date runs on for the whole year, at the same premium a day.

    >>> earned(np.array([np.nan, 0.5]), np.array([-291.0, np.nan]), np.array([73.0, np.nan]))
    (array([0.2, 0.5]), array([0.2, 1. ]))
    """
    days = np.maximum(np.minimum(end, YEAR) - np.maximum(start, 1) + 1, 0)
    if renew:
        in_force = np.where(np.isnan(start), stated != 0, (start <= 0) & (end >= 0))
        days = np.where(in_force & ~np.isnan(start), YEAR, days)
    by_dates = np.isnan(stated) & ~np.isnan(days)
    exposure = np.where(by_dates, days / YEAR, np.where(np.isnan(stated), 1.0, stated))
    return np.where(in_force, 1.0, exposure) if renew else exposure, np.where(by_dates, days / (end - start + 1), 1.0)
