"""Ruin of a compound Poisson surplus in continuous time: for ever, within a horizon, and the inverse questions."""

from riskcore.ruin.adjustment import adjust as adjust
from riskcore.ruin.claims import Claim as Claim
from riskcore.ruin.surplus import SurplusProcess as SurplusProcess
