"""Fitting copulas to data by maximum pseudo-likelihood."""

from riskcore.copula_fitting.ranking import CopulaFit as CopulaFit
from riskcore.copula_fitting.ranking import Ranking as Ranking
from riskcore.copula_fitting.ranking import fit_copulas as fit_copulas
