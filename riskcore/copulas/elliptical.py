"""The Gaussian and t copulas: the ranks of Z, and of Z / sqrt(W / df).

Z is normal with the given correlations and W is chi-square with df degrees of freedom (Demarta and McNeil 2005).
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from riskcore.arrays import Floats
from riskcore.copulas.copula import Copula, Pairwise
from riskcore.copulas.frailties import log_gamma
from riskcore.errors import InputError
from riskcore.kernels import kernel
from riskcore.streams import Streams

ROUNDING = 1e-10  # An eigenvalue within this of zero is zero.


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
        from scipy.special import ndtri

        x = ndtri(u)
        distance, log_determinant = self._distance(x)
        return ((x * x).sum(axis=0) - distance - log_determinant) / 2

    def _distance(self, x: Floats) -> tuple[Floats, float]:
        """x' R^-1 x for each column, and log det R."""
        values, vectors = np.linalg.eigh(self.matrix)
        if values[0] <= ROUNDING:
            raise InputError("a copula with a singular correlation matrix has no density")
        return (1 / values) @ (vectors.T @ x) ** 2, float(np.log(values).sum())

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

    def log_density(self, u: Floats) -> Floats:
        from scipy.special import betaln, stdtrit

        df, size = self.df, len(u)
        levels, where = np.unique(u, return_inverse=True)  # Ranks repeat from row to row, and the quantile is slow.
        x = stdtrit(df, levels)[where].reshape(u.shape)
        distance, log_determinant = self._distance(x)
        constant = sum(betaln(df / 2, 0.5) - betaln((df + k) / 2, 0.5) for k in range(size)) - log_determinant / 2
        return constant - (df + size) / 2 * np.log1p(distance / df) + (df + 1) / 2 * np.log1p(x * x / df).sum(axis=0)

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
