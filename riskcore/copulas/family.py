"""What an Archimedean family has to supply."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from riskcore.arrays import Floats

LARGEST_THETA = 1e6


@dataclass(frozen=True)
class Family(ABC):
    """C(u) = psi(sum of psi^-1(u_i)), where psi is the Laplace transform of a positive frailty V.

    The argument t of psi is always passed as its logarithm. Methods are called with theta above `independence`.
    """

    name: ClassVar[str]
    independence: ClassVar[float]  # The least theta.
    whole_frailty: ClassVar[bool] = False  # Whether V is a whole number.
    negative_pairs: ClassVar[bool] = False  # Whether -theta means that one member of a pair is mirrored.

    @abstractmethod
    def psi(self, log_t: Floats, theta: float) -> Floats:
        """The generator."""

    @abstractmethod
    def log_inverse(self, u: Floats, theta: float) -> Floats:
        """log psi^-1(u)."""

    @abstractmethod
    def log_rate(self, log_t: Floats, theta: float) -> Floats:
        """log r(t), the factor that each derivative in t brings: see `riskcore.copulas.density`."""

    @abstractmethod
    def log_moments(self, log_t: Floats, theta: float, degree: int) -> Floats:
        """log(E[b_m(V) exp(-V t)] / r(t)^m): a row for each t, and a column for each m from 1 to the degree."""

    @abstractmethod
    def log_frailty(self, theta: float, n: int, generator: np.random.Generator) -> Floats:
        """n draws of log V."""

    @abstractmethod
    def log_inner_frailty(
        self, log_outer: Floats, outer_theta: float, theta: float, generator: np.random.Generator
    ) -> Floats:
        """log V of a group with a larger theta, given its parent's: the transform is exp(-V0 psi0^-1(psi(t)))."""

    @abstractmethod
    def tau(self, theta: float) -> float:
        """Kendall's tau of a pair."""

    @abstractmethod
    def tails(self, theta: float) -> tuple[float, float]:
        """Lower and upper tail dependence of a pair."""

    def is_independent(self, theta: float) -> bool:
        return theta - self.independence < 1e-10

    def theta(self, tau: float) -> float:
        """The theta with this Kendall's tau, from 0 to that of the largest theta."""
        from scipy.optimize import brentq

        least = self.independence + 1e-10
        if tau <= self.tau(least):
            return self.independence
        return float(brentq(lambda theta: self.tau(theta) - tau, least, LARGEST_THETA, xtol=1e-15, maxiter=500))

    def rho(self, theta: float) -> float:
        """Spearman's rho of a pair: 12 times the integral of C(u, v) - uv, taken over v < u and doubled."""
        nodes, weights = np.polynomial.legendre.leggauss(96)
        x = np.sin(np.pi * (nodes + 1) / 4) ** 2  # Crowds the nodes where C bends: at the edges and the diagonal.
        dx = weights * np.pi / 4 * np.sin(np.pi * (nodes + 1) / 2)
        u, v = x[:, None], np.outer(x, x)
        joint = self.psi(np.logaddexp(self.log_inverse(u, theta), self.log_inverse(v, theta)), theta)
        return float(24 * dx @ ((joint - u * v) * u) @ dx)
