"""Copulas: how the lines' yearly totals move together."""

from riskcore.copulas.copula import Copula as Copula
from riskcore.copulas.copula import Pairwise as Pairwise
from riskcore.copulas.fit_spec import check_fit as check_fit
from riskcore.copulas.spec import FAMILIES as FAMILIES
from riskcore.copulas.spec import from_spec as from_spec
