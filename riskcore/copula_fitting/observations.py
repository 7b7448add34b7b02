"""Data as a copula sees it: ranks, with ties and gaps (Genest, Ghoudi and Rivest 1995)."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from riskcore.arrays import Floats
from riskcore.errors import InputError

FEWEST = 5
SHORT = 30


def scaled_ranks(values: Floats) -> Floats:
    return stats.rankdata(values, axis=1, nan_policy="omit") / (
        np.count_nonzero(~np.isnan(values), axis=1)[:, None] + 1
    )


@dataclass(frozen=True, eq=False)
class PseudoObservations:
    """Pseudo-observations `rank / (n + 1)`: a row for each name and a column for each period, NaN in gaps."""

    names: tuple[str, ...]
    u: Floats

    @classmethod
    def of(cls, columns: Mapping[str, ArrayLike]) -> "PseudoObservations":
        """Ties take their average rank. Each series is ranked among all the values that it has."""
        series = [np.asarray(column, dtype=float) for column in columns.values()]
        if len(series) < 2 or any(values.ndim != 1 or len(values) != len(series[0]) for values in series):
            raise InputError("a copula is fitted to at least two series of equal length")
        values = np.array(series)
        joint = np.count_nonzero(~np.isnan(values), axis=0) > 1
        for name, row in zip(columns, values, strict=True):
            shared = row[joint & ~np.isnan(row)]
            if len(shared) < FEWEST:
                raise InputError(
                    f"'{name}' has {len(shared)} values that another series has too; a copula needs at least {FEWEST}"
                )
            if shared.min() == shared.max():
                raise InputError(f"'{name}' has the same value throughout, so it has no ranks to link")
        return cls(tuple(columns), np.ascontiguousarray(scaled_ranks(values)[:, joint]))

    @property
    def n(self) -> int:
        return self.u.shape[1]

    @cached_property
    def overlap(self) -> Floats:
        """How many periods each pair shares."""
        seen = (~np.isnan(self.u)).astype(float)
        return seen @ seen.T

    @cached_property
    def tau(self) -> Floats:
        """Kendall's tau-b of each pair over the periods that it shares; the mean of the others where it has none."""
        tau = np.full((len(self.names),) * 2, np.nan)
        for i, j in itertools.combinations(range(len(self.names)), 2):
            pair = self.u[[i, j]][:, ~np.isnan(self.u[i] + self.u[j])]
            if pair.shape[1] > 2 and np.ptp(pair, axis=1).all():
                tau[i, j] = tau[j, i] = stats.kendalltau(*pair).statistic
        known = tau[~np.isnan(tau)]
        tau = np.where(np.isnan(tau), known.mean() if len(known) else 0, tau)
        np.fill_diagonal(tau, 1)
        return tau

    def warnings(self) -> Iterator[str]:
        """What makes a fit to these observations less trustworthy than it looks."""
        if (n := self.n) < SHORT:
            error = np.sqrt((4 * n + 10) / (9 * n * (n - 1)))
            yield (
                f"{n} observations are too few to tell copulas apart: a pair's Kendall's tau has a standard error of "
                f"about {error:.2f}, and the data say next to nothing about the tails"
            )
        if self.overlap.min() < FEWEST:
            i, j = np.unravel_index(self.overlap.argmin(), self.overlap.shape)
            yield (
                f"'{self.names[i]}' and '{self.names[j]}' share only {self.overlap[i, j]:.0f} observations, so their "
                "dependence is inferred from the others"
            )
        tied, persistent = [], []
        for name, row in zip(self.names, self.u, strict=True):
            values = row[~np.isnan(row)]
            if np.unique(values, return_counts=True)[1].max() > max(0.2 * len(values), 2):
                tied.append(name)
            elif np.corrcoef(values[1:], values[:-1])[0, 1] > max(0.4, 2 / np.sqrt(len(values))):
                persistent.append(name)
        if tied:
            yield f"over a fifth of the values are equal in {', '.join(tied)}; so many ties bias the fit"
        if persistent:
            yield (
                f"each value resembles the one before in {', '.join(persistent)}: a shared trend or cycle is read as "
                "dependence, and standard errors and p-values are too small"
            )
