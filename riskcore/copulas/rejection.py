"""Rejection sampling on whole arrays, for variables that have a size each and are kept as logarithms."""

from collections.abc import Callable

import numpy as np

from riskcore.arrays import Bools, Floats

Trial = Callable[[Floats], tuple[Floats, Bools]]  # For each log size, a proposal and whether it is accepted.

BATCH = 32_768  # Trials at a time.
LAST_ROUND = 1024  # Fewer than this many take several trials at once, to save rounds.


def by_rejection(log_sizes: Floats, trial: Trial) -> Floats:
    """An accepted proposal for each size. Each round calls the next, so trials need a fair chance."""
    n = len(log_sizes)
    if n == 0:
        return np.empty(0)
    if (copies := min(LAST_ROUND // n, 16)) > 1:
        proposed, accepted = trial(log_sizes.repeat(copies))
        first = accepted.reshape(n, copies).argmax(axis=1) + np.arange(n) * copies
        values, accepted = proposed[first], accepted[first]
    else:
        trials = [trial(log_sizes[start : start + BATCH]) for start in range(0, n, BATCH)]
        values, accepted = map(np.concatenate, zip(*trials, strict=True))
    rejected = np.flatnonzero(~accepted)
    values[rejected] = by_rejection(log_sizes[rejected], trial)
    return values
