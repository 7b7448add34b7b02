"""Gaussian and t copulas with one correlation for all pairs, or a full matrix (Demarta and McNeil 2005)."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from riskcore.arrays import Bools, Floats
from riskcore.copula_fitting.form import FitFailed, Form, maximise, slopes
from riskcore.copula_fitting.observations import PseudoObservations
from riskcore.copulas.elliptical import Gaussian, Points, StudentT, solve

DF_RANGE = (1.0, 200.0)  # At the upper end a t copula is Gaussian for all that data can tell.
MARGIN = 1e-4  # The smallest eigenvalue that a fitted matrix may have.


@dataclass(frozen=True)
class Correlations(Form):
    """The parameters are the correlations above the diagonal, or just one, and then df if `student`."""

    student: bool
    full: bool

    @property
    def structure(self) -> str:
        return "matrix" if self.full else "flat"

    @property
    def names(self) -> list[str]:
        pairs = [f"correlation({a}, {b})" for a, b in itertools.combinations(self.lines, 2)]
        return (pairs if self.full else ["correlation"]) + ["df"] * self.student

    def copula(self, params: Floats) -> Gaussian:
        correlation: float | tuple[tuple[float, ...], ...] = float(params[0])
        if self.full:
            matrix = np.eye(len(self.lines))
            upper = np.triu_indices(len(matrix), 1)
            matrix[upper] = matrix.T[upper] = params[: len(upper[0])]
            correlation = tuple(map(tuple, matrix.tolist()))
        if self.student:
            return StudentT(self.lines, correlation, float(params[-1]))
        return Gaussian(self.lines, correlation)

    def interior(self, params: Floats) -> Bools:
        free = np.full(len(params), np.linalg.eigvalsh(self.copula(params).matrix)[0] > 3 * MARGIN * len(self.lines))
        if self.student:
            free[-1] &= DF_RANGE[0] * 1.01 < params[-1] < DF_RANGE[1] * 0.99
        return free

    def pair_cdfs(self, params: Floats, u: Floats, v: Floats) -> Floats:
        copula = self.copula(params)
        values, where = np.unique(copula.matrix[np.triu_indices(len(self.lines), 1)], return_inverse=True)
        return copula.pair_cdfs(u, v, values)[where]

    def scores(self, params: Floats, free: Bools, u: Floats) -> Floats:
        copula = self.copula(params)
        points = copula.points(u)
        inverses, solved, _ = solve(copula.matrix, points)
        i, j = np.triu_indices(len(self.lines), 1)
        weights = copula.weights((points.x * solved).sum(axis=0), points.sizes)
        rows = weights * solved[i] * solved[j] - inverses[:, i, j][points.pattern].T
        rows = rows if self.full else rows.sum(axis=0, keepdims=True)
        if self.student and free[-1]:
            only_df = np.arange(len(params)) == len(rows)
            rows = np.vstack([rows, slopes(lambda moved: self.log_density(moved, u), params, only_df)])
        return rows[free[: len(rows)]]

    def fit(self, observations: PseudoObservations) -> Floats:
        """The best correlations at each df, and the best df over those."""
        best = self._best_matrix(observations) if self.full else self._best_common
        size = len(self.lines)

        def profile(log_df: float) -> tuple[float, Floats]:
            law = StudentT(self.lines, 0.0, math.exp(log_df)) if self.student else Gaussian(self.lines, 0.0)
            loglik, correlations = best(law, law.points(observations.u))
            return loglik, np.append(correlations, [math.exp(log_df)] * self.student)

        low, high = np.log(DF_RANGE)
        log_df = maximise(lambda x: profile(x)[0], low, high, tolerance=1e-3) if self.student else 0.0
        params = profile(log_df)[1]
        if self.full and np.linalg.eigvalsh(self.copula(params).matrix)[0] < 3 * MARGIN * size:
            raise FitFailed("the correlation matrix tends to a singular one")
        return params

    def _best_common(self, law: Gaussian, points: Points) -> tuple[float, Floats]:
        def loglik(r: float) -> float:
            return float(law.log_density_at(points, *solve(Gaussian(self.lines, r).matrix, points)[1:]).sum())

        # The likelihood may have a peak on either side of zero.
        sides = ((MARGIN - 1) / (len(self.lines) - 1), 0.0), (0.0, 1 - MARGIN)
        r = max((maximise(loglik, *side) for side in sides), key=loglik)
        return loglik(r), np.array([r])

    def _best_matrix(self, observations: PseudoObservations) -> Callable[[Gaussian, Points], tuple[float, Floats]]:
        """R = (1 - MARGIN) N N' + MARGIN I, where N is a unit lower triangle with its rows scaled to length 1."""
        size = len(self.lines)
        lower = np.tril_indices(size, -1)
        factor = np.linalg.cholesky(0.9 * correlation_from_tau(observations.tau) + 0.1 * np.eye(size))
        start = (factor / np.diag(factor)[:, None])[lower]

        def build(entries: Floats) -> tuple[Floats, Floats, Floats]:
            triangle = np.eye(size)
            triangle[lower] = entries
            lengths = np.linalg.norm(triangle, axis=1, keepdims=True)
            unit = triangle / lengths
            return (1 - MARGIN) * unit @ unit.T + MARGIN * np.eye(size), unit, lengths

        def cost(entries: Floats, law: Gaussian, points: Points) -> tuple[float, Floats]:
            matrix, unit, lengths = build(entries)
            inverses, solved, log_determinant = solve(matrix, points)
            weighted = solved * law.weights((points.x * solved).sum(axis=0), points.sizes)
            slope = (1 - MARGIN) * (weighted @ solved.T - np.tensordot(np.bincount(points.pattern), inverses, 1)) @ unit
            slope = (slope - unit * (slope * unit).sum(axis=1, keepdims=True)) / lengths
            return -law.log_density_at(points, solved, log_determinant).mean(), -slope[lower] / observations.n

        def best(law: Gaussian, points: Points) -> tuple[float, Floats]:
            options = {"ftol": 1e-13, "gtol": 1e-7}
            found = optimize.minimize(cost, start, (law, points), "L-BFGS-B", jac=True, options=options)
            start[:] = found.x
            return -found.fun * observations.n, build(found.x)[0][np.triu_indices(size, 1)]

        return best


def correlation_from_tau(tau: Floats) -> Floats:
    """sin(pi tau / 2), which need not be a correlation matrix: negative eigenvalues are set to zero."""
    values, vectors = np.linalg.eigh(np.sin(np.pi / 2 * tau))
    matrix = (vectors * np.maximum(values, 0)) @ vectors.T
    scale = np.sqrt(np.diag(matrix))
    return np.clip((matrix + matrix.T) / 2 / np.outer(scale, scale), -1, 1)
