"""The Gaussian and t copulas: the ranks of Z, and of Z / sqrt(W / df).

Z is normal with the given correlations and W is chi-square with df degrees of freedom (Demarta and McNeil 2005).
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from riskcore.arrays import Bools, Floats, Ints
from riskcore.copulas.copula import Copula, Pairwise
from riskcore.copulas.frailties import log_gamma
from riskcore.errors import InputError
from riskcore.kernels import kernel
from riskcore.streams import Streams

ROUNDING = 1e-10  # An eigenvalue within this of zero is zero.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


class Points(NamedTuple):
    """Observations on the margins' own scale: 0 where missing, with the distinct patterns of presence."""

    x: Floats
    patterns: Bools
    pattern: Ints

    @property
    def sizes(self) -> Ints:
        return self.patterns.sum(axis=1)[self.pattern]


def solve(matrix: Floats, points: Points) -> tuple[Floats, Floats, Floats]:
    """R^-1 for each pattern, and R^-1 x and log det R for each point, where R leaves out the missing members."""
    both = points.patterns[:, :, None] & points.patterns[:, None, :]
    matrices = np.where(both, matrix, np.eye(len(matrix)))
    if np.linalg.eigvalsh(matrix)[0] <= ROUNDING:
        raise InputError("a copula with a singular correlation matrix has no density")
    inverses = np.linalg.inv(matrices) * both
    solved = inverses[0] @ points.x if len(both) == 1 else np.einsum("nij,jn->in", inverses[points.pattern], points.x)
    return inverses, solved, np.linalg.slogdet(matrices)[1][points.pattern]


@kernel
def _mix(weights: Floats, rows: Floats) -> None:
    """rows = weights @ rows. BLAS would start threads, and its last bits may depend on how many."""
    size, n = rows.shape
    for start in range(0, n, 256):
        old = rows[:, start : start + 256].copy()
        for i in range(size):
            total = np.zeros(old.shape[1])
            for j in range(size):
                weight, row = weights[i, j], old[j]
                for k in range(len(total)):
                    total[k] += weight * row[k]
            target = rows[i, start : start + 256]
            for k in range(len(total)):
                target[k] = total[k]


@dataclass(frozen=True)
class Gaussian(Copula):
    lines: tuple[str, ...]
    correlation: float | tuple[tuple[float, ...], ...]

    @property
    def members(self) -> tuple[str, ...]:
        return self.lines

    @property
    def matrix(self) -> Floats:
        return np.where(np.eye(len(self.lines), dtype=bool), 1.0, self.correlation)

    def to_spec(self) -> dict[str, Any]:
        return {"family": "gaussian", "correlation": np.array(self.correlation).tolist(), "members": list(self.lines)}

    def survival(self) -> Copula:
        return self

    def scores(self, n: int, streams: Streams) -> Floats:
        scores = np.empty((len(self.lines), n))
        for line, row in zip(self.lines, scores, strict=True):
            streams.generator("member", line).standard_normal(out=row)
        # Unlike Cholesky's factor, the symmetric root exists for a singular matrix and ignores the members' order.
        values, vectors = np.linalg.eigh(self.matrix)
        _mix((vectors * np.sqrt(np.where(values > ROUNDING, values, 0))) @ vectors.T, scores)
        return scores

    def sample(self, n: int, streams: Streams) -> Floats:
        from scipy.special import ndtr

        return ndtr(self.scores(n, streams))

    def cdf_of_columns(self, u: Floats) -> Floats:
        """By seeded quasi-Monte Carlo integration, good to about 1e-5."""
        values = u.min(axis=0)
        for column, point in enumerate(u.T):
            if values[column] > 0 and np.count_nonzero(bound := point < 1) > 1:
                values[column] = min(self._integrate(point[bound], self.matrix[np.ix_(bound, bound)]), values[column])
        return values

    def _integrate(self, point: Floats, matrix: Floats) -> float:
        from scipy.stats import multivariate_normal, norm

        rng = np.random.default_rng(0)
        return float(multivariate_normal.cdf(norm.ppf(point), cov=matrix, allow_singular=True, rng=rng))

    def log_density(self, u: Floats) -> Floats:
        points = self.points(u)
        return self.log_density_at(points, *solve(self.matrix, points)[1:])

    def points(self, u: Floats) -> Points:
        seen = ~np.isnan(u)
        levels, where = np.unique(np.where(seen, u, 0.5), return_inverse=True)  # Ranks repeat, and quantiles are slow.
        if seen.all():
            patterns, pattern = seen[:, :1].T, np.zeros(u.shape[1], dtype=np.int64)
        else:
            _, first, pattern = np.unique(np.packbits(seen, axis=0), axis=1, return_index=True, return_inverse=True)
            patterns = seen[:, first].T
        return Points(self.quantile(levels)[where].reshape(u.shape), patterns, pattern)

    def quantile(self, u: Floats) -> Floats:
        from scipy.special import ndtri

        return ndtri(u)

    def log_density_at(self, points: Points, solved: Floats, log_determinant: Floats) -> Floats:
        return ((points.x * (points.x - solved)).sum(axis=0) - log_determinant) / 2

    def weights(self, distance: Floats, size: Ints) -> Floats:
        """-2 times the slope of the log density in the distance x' R^-1 x, for points with `size` values."""
        return np.ones_like(distance)

    def _radial_survival(self, distance: Floats) -> Floats:
        return np.exp(-distance / 2)

    def pair_cdfs(self, u: Floats, v: Floats, correlations: Floats) -> Floats:
        """C(u, v) of two members, a row for each correlation, by integrating its slope down from 1 (Genz 2004)."""
        span = np.arccos(correlations)[:, None]
        angle = ((_NODES + 1) * span / 2)[:, :, None]
        x, y = self.quantile(u), self.quantile(v)
        distance = (x - y) ** 2 / np.sin(angle) ** 2 + x * y / np.cos(angle / 2) ** 2
        return np.minimum(u, v) - span / (4 * np.pi) * (_WEIGHTS @ self._radial_survival(distance))

    def pairwise(self) -> Pairwise:
        r = self.matrix
        tail = (r == 1).astype(float)
        return Pairwise(2 / np.pi * np.arcsin(r), np.where(abs(r) == 1, r, 6 / np.pi * np.arcsin(r / 2)), tail, tail)


@dataclass(frozen=True)
class StudentT(Gaussian):
    df: float

    def to_spec(self) -> dict[str, Any]:
        return {"family": "t", "df": self.df} | super().to_spec() | {"family": "t"}

    def scores(self, n: int, streams: Streams) -> Floats:
        scores = super().scores(n, streams)
        scores *= np.exp((math.log(self.df / 2) - log_gamma(self.df / 2, n, streams.generator("frailty"))) / 2)
        return scores

    def sample(self, n: int, streams: Streams) -> Floats:
        from scipy.special import stdtr

        return stdtr(self.df, self.scores(n, streams))

    def _integrate(self, point: Floats, matrix: Floats) -> float:
        from scipy.stats import multivariate_t, t

        if self.df < 1:  # SciPy's integral is wrong there.
            raise InputError("the CDF of a t copula is available for df of 1 or more")
        law = multivariate_t(shape=matrix, df=self.df, allow_singular=True)
        return float(law.cdf(t.ppf(point, self.df), maxpts=50_000, random_state=0))

    def quantile(self, u: Floats) -> Floats:
        from scipy.special import stdtrit

        return stdtrit(self.df, u)

    def log_density_at(self, points: Points, solved: Floats, log_determinant: Floats) -> Floats:
        from scipy.special import betaln

        df, x, size = self.df, points.x, points.sizes
        constants = np.append(0, np.cumsum(betaln(df / 2, 0.5) - betaln((df + np.arange(len(x))) / 2, 0.5)))
        joint = (df + size) * np.log1p((x * solved).sum(axis=0) / df) + log_determinant
        return constants[size] + ((df + 1) * np.log1p(x * x / df).sum(axis=0) - joint) / 2

    def weights(self, distance: Floats, size: Ints) -> Floats:
        return (self.df + size) / (self.df + distance)

    def _radial_survival(self, distance: Floats) -> Floats:
        return np.exp(-self.df / 2 * np.log1p(distance / self.df))

    def pairwise(self) -> Pairwise:
        from scipy.special import gammaincinv, stdtr

        r = self.matrix
        with np.errstate(divide="ignore"):
            tail = 2 * stdtr(self.df + 1, -np.sqrt((self.df + 1) * (1 - r) / (1 + r)))
        # rho = (6/pi) E arcsin(r sqrt(W1 / (W0 + W1) x W2 / (W0 + W2))) for three independent chi-squares.
        nodes, weights = np.polynomial.legendre.leggauss(48)
        w = gammaincinv(self.df / 2, (nodes + 1) / 2)
        share = np.sqrt(w / (w[:, None] + w))
        shrink = share[:, :, None] * share[:, None, :]
        values, where = np.unique(r, return_inverse=True)
        rho = np.array([6 / np.pi * np.arcsin(value * shrink) @ weights @ weights @ weights / 8 for value in values])
        return Pairwise(2 / np.pi * np.arcsin(r), np.where(abs(r) == 1, r, rho[where].reshape(r.shape)), tail, tail)
